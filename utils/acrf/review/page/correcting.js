// Commands that change the recording.

import { post } from "./api.js";
import { edit, loadTiers } from "./document.js";
import { byId, element, sentence } from "./dom.js";
import { discardTyping, saidAs, typed, waysOf } from "./editor.js";
import { nextUnchecked } from "./moving.js";
import { currentPhrase, currentWord, intervalAt, length, middle, reveal, select, speakers, state } from "./state.js";

function needed(found, what) {
  if (!found) throw new Error(`Select a ${what} first.`);
  return found;
}

const phrase = () => needed(currentPhrase(), "phrase");
const word = () => needed(currentWord(), "word");

function showFocus({ focus }) {
  if (!focus) return;
  const [speaker, start, end] = focus;
  select(start, end, { speaker, kind: "phrases" });
  reveal({ start, end });
}

/** Select again the interval that is now where the selection was. */
function reselect(time = middle(state.selection)) {
  const found = intervalAt(state.tier, time);
  if (found) select(found.start, found.end);
}

/** Send what has been typed. If it is refused, it stays in the field. */
export async function saveText() {
  const pending = typed();
  if (!pending) return;
  const { name, speaker, start, end, text } = pending;
  const isSame = (each) => each.speaker === speaker && each.end > pending.phrase.start && each.start < pending.phrase.end;
  const old = pending.phrase && state.recording.phrases.find(isSame);
  if (name !== state.recording.name || (pending.phrase && old?.text !== pending.phrase.text)) {
    discardTyping();
    throw new Error(`The phrase changed while you typed. Your text was: ${text}`);
  }
  const answer = await (old ? edit("set_text", old, { text }) : edit("add_phrase", null, { start, end, text, speaker }));
  discardTyping();
  showFocus(answer);
}

export const realign = () => edit("set_text", phrase(), { text: phrase().text }).then(() => reselect());

export async function check() {
  const checked = !phrase().checked;
  await edit("check", phrase(), { checked });
  if (checked) await nextUnchecked();
}

export async function split() {
  const time = state.selection.start;
  await edit("split", phrase(), { time });
  state.tier.kind = "phrases";
  reselect();
}

export const join = async () => showFocus(await edit("join", phrase()));

export const remove = () => edit("remove_phrase", phrase());

export const undo = async () => showFocus(await edit("undo"));

export const redo = async () => showFocus(await edit("redo"));

export async function moveBoundary({ phrase: owner, time }, kind, to) {
  await edit(kind === "phrases" ? "move_edge" : "move_boundary", owner, { old: time, new: to });
}

/** Move the selected interval's "start" or "end". */
export async function nudge(side, seconds) {
  const interval = needed(intervalAt(state.tier, middle(state.selection)), "phrase, a word or a phone");
  await moveBoundary({ phrase: interval.phrase, time: interval[side] }, state.tier.kind, interval[side] + seconds);
  reselect(side === "start" ? interval.end - 1e-4 : interval.start);
}

/** Without a `way`, the word's next. */
export async function pronounce(way) {
  const chosen = word();
  const { ways } = await waysOf(chosen);
  const next = way ?? ways[(ways.indexOf(saidAs(chosen, ways)) + 1) % ways.length];
  await edit("choose_pronunciation", chosen.phrase, { word: chosen.number, way: next });
  await loadTiers();
  const [, start, end] = state.details[chosen.phrase.number].words[chosen.number];
  select(start, end, { ...state.tier, kind: "words" });
}

/** Show a dialog. It stays open, with the reason, if `act` fails. */
function ask(id, values, act) {
  const dialog = byId(id);
  const form = dialog.querySelector("form");
  form.reset();
  form.querySelector(".problem").textContent = "";
  for (const [name, value] of Object.entries(values)) form.elements[name].value = value;
  form.onsubmit = async (event) => {
    if (!event.submitter.value) return;
    event.preventDefault();
    try {
      await act(form.elements);
      dialog.close();
    } catch (error) {
      form.querySelector(".problem").textContent = sentence(error.message);
    }
  };
  dialog.showModal();
  form.querySelector("input").select();
}

export function changeSpeaker() {
  const given = phrase();
  byId("speakers").replaceChildren(...speakers().filter(Boolean).map((value) => element("option", { value })));
  ask("speaker-dialog", { speaker: given.speaker }, async (fields) => {
    const speaker = fields.speaker.value.trim();
    await edit("set_speaker", given, { speaker, everywhere: fields.everywhere.checked });
    state.tier = { speaker, kind: "phrases" };
    reselect(middle(given));
  });
}

export async function addWord() {
  const chosen = word();
  const { ways } = await waysOf(chosen);
  byId("word-title").textContent = `How is “${chosen.text}” said?`;
  ask("word-dialog", { phones: length(chosen) ? saidAs(chosen, ways) : ways[0] }, async (fields) => {
    const phones = fields.phones.value.trim().split(/\s+/).join(" ");
    await post("word", { name: state.recording.name, word: chosen.text, phones });
    const now = (await waysOf(chosen)).ways;
    await pronounce(now.includes(phones) ? phones : now[0]);
    post("prepare", { name: state.recording.name }).catch(() => {}); // it only saves time later
  });
}
