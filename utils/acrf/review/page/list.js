// The list of recordings, and how much has been checked. Its order stays as it was when the page was opened.

import { get } from "./api.js";
import { open } from "./document.js";
import { byId, counted, element, shade } from "./dom.js";
import { on, state } from "./state.js";

const BATCH = 100; // rows that are added at a time
export const recordings = [];
const rows = new Map();

const isDone = ({ phrases, checked }) => phrases > 0 && checked === phrases;

export const firstDoubt = (phrases) => phrases.find((p) => p.doubtful) ?? phrases.find((p) => !p.checked) ?? phrases[0];

function fill(button, recording) {
  const { name, doubts, checked, phrases, confidence } = recording;
  const dot = element("span", { className: "dot" });
  dot.style.background = isDone(recording) ? "var(--good)" : shade(doubts ? Math.min(confidence, 0.5) : 1);
  const partly = checked ? `${checked}/${phrases}` : "";
  const note = isDone(recording) ? "checked" : [doubts ? counted(doubts, "doubt") : "", partly].filter(Boolean).join(" · ");
  button.replaceChildren(dot, element("span", { className: "label", dir: "auto", title: name }, name), element("small", {}, note));
}

function showUpTo(count) {
  for (const recording of recordings.slice(rows.size, count)) {
    const button = element("button", { onclick: () => open(recording.name, firstDoubt).then(() => byId("timeline").focus()) });
    fill(button, recording);
    rows.set(recording.name, button);
    byId("recordings").append(element("li", {}, button));
  }
}

export const minutesText = (minutes) => `${minutes.toFixed(1)} minutes checked`;

function showProgress(minutes) {
  const done = recordings.filter(isDone).length;
  Object.assign(byId("progress"), { max: recordings.length, value: done });
  byId("progress-text").textContent = `${done.toLocaleString("en")} of ${counted(recordings.length, "recording")} checked`;
  byId("minutes").textContent = `${minutesText(minutes)}: train…`;
}

export async function loadList() {
  const folder = await get("folder");
  for (const [name, phrases, checked, doubts, confidence] of folder.recordings) {
    recordings.push({ name, phrases, checked, doubts, confidence });
  }
  byId("folder").textContent = folder.name;
  showUpTo(BATCH);
  showProgress(folder.minutes);
}

export const position = () => recordings.findIndex(({ name }) => name === (state.recording?.name ?? byId("name").textContent));

export function focusList() {
  (byId("hits").hidden ? rows.get(recordings[position()]?.name) : byId("query"))?.focus();
}

on("recording", () => {
  const { name, phrases, minutes } = state.recording;
  const recording = Object.assign(recordings[position()], {
    phrases: phrases.length,
    checked: phrases.filter((phrase) => phrase.checked).length,
    doubts: phrases.filter((phrase) => phrase.doubtful).length,
  });
  showUpTo(position() + 10);
  byId("recordings").querySelector("[aria-current]")?.removeAttribute("aria-current");
  fill(rows.get(name), recording);
  rows.get(name).setAttribute("aria-current", "true");
  rows.get(name).scrollIntoView({ block: "nearest" });
  showProgress(minutes);
  document.title = `${name} · acrf review`;
  byId("name").textContent = name;
  byId("standing").textContent = phrases.length
    ? `${recording.checked} of ${counted(phrases.length, "phrase")} checked · ${counted(recording.doubts, "doubt")}`
    : "No words: select some speech, and type them";
});

byId("recordings").addEventListener("scroll", ({ target }) => {
  if (target.scrollTop + 2 * target.clientHeight > target.scrollHeight) showUpTo(rows.size + BATCH);
});
