// The panel under the tiers: the selected phrase's text, and the selected word's pronunciations.

import { get, oneAtATime } from "./api.js";
import { byId, clock, element } from "./dom.js";
import { currentPhrase, currentWord, length, on, state } from "./state.js";

let typedFor = null; // the recording, and the phrase or the stretch, that the text field shows

/** What has been typed and not yet sent, with its place; or null. */
export function typed() {
  const text = byId("text").value.trim();
  return typedFor && text !== (typedFor.phrase?.text ?? "") ? { ...typedFor, text } : null;
}

export function discardTyping() {
  typedFor = null;
  drawPhrase();
}

function drawPhrase() {
  const { selection, recording } = state;
  const phrase = currentPhrase();
  const details = state.details[phrase?.number];
  const span = length(selection) ? `${clock(selection.start)} to ${clock(selection.end)} (${(1000 * length(selection)).toFixed(0)} ms)` : clock(selection.start);
  const doubts = phrase?.checked ? [] : (details?.doubts.map(([, , label]) => label) ?? []);
  if (details && !details.aligned) doubts.push("not aligned yet: press R");
  byId("where").replaceChildren(span, ...doubts.flatMap((doubt) => [" · ", element("b", {}, element("bdi", {}, doubt))]));
  if (!typed()) {
    typedFor = { name: recording.name, phrase, speaker: state.tier.speaker, ...selection };
    if (byId("text").value !== (phrase?.text ?? "")) byId("text").value = phrase?.text ?? "";
  }
  byId("text").disabled = !phrase && !length(selection) && !typed();
  byId("text").placeholder = byId("text").disabled ? "Select a phrase, or drag over speech that has none." : "Type what is said here, and press Enter.";
  for (const button of byId("actions").querySelectorAll("button")) button.disabled = !phrase;
  byId("check").textContent = phrase?.checked ? "Uncheck" : "Check";
  for (const [number, name] of ["undo", "redo"].entries()) {
    byId(name).disabled = !recording.history[number];
    byId(name).title = recording.history[number];
  }
}

export function waysOf(word) {
  const { name, revision } = state.recording;
  return get("pronunciations", { name, revision, phrase: word.phrase.number, word: word.number });
}

/** The way that a word is said now, without the stress digits that only its labels may have. */
export function saidAs(word, ways) {
  const said = word.chosen || word.phones.map(([label]) => label).join(" ");
  return ways.includes(said) ? said : said.replace(/(?<=[A-Z])[012]\b/g, "");
}

const drawWays = oneAtATime(async () => {
  const word = state.recording && currentWord();
  if (!word) {
    byId("ways").replaceChildren("Select a word to see how it may be said.");
    return;
  }
  const { ways = [], guessed, problem } = await waysOf(word).catch((error) => ({ problem: error.status === 409 ? "" : error.message }));
  const buttons = ways.map((way) => {
    const button = element("button", { type: "button", className: "way", ariaPressed: String(way === saidAs(word, ways)) }, way);
    Object.assign(button.dataset, { do: "pronounce", value: way });
    return button;
  });
  const add = element("button", { type: "button", title: "W" }, guessed ? "Add to the lexicon…" : "Another…");
  add.dataset.do = "addWord";
  const label = ["“", element("bdi", {}, word.text), guessed ? "” is not in the lexicon. Guessed:" : "” is said:"];
  byId("ways").replaceChildren(...(problem === undefined ? [element("span", {}, ...label), ...buttons, add] : [problem]));
});

on("selection tiers recording", drawPhrase);
on("selection tiers", drawWays);
