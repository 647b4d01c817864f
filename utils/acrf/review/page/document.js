// The open recording: loading it, keeping up with its file, and sending edits.

import { get, oneAtATime, post } from "./api.js";
import { byId, tell } from "./dom.js";
import { changed, frame, length, on, select, state } from "./state.js";

const WATCH_EVERY = 1500; // milliseconds
const BESIDE_VIEW = 10; // seconds of words that are fetched on each side, for the arrows to move into
let opening = 0;
let isEditing = false;

function take(outline) {
  outline.phrases.forEach((phrase, number) => (phrase.number = number));
  state.recording = outline;
  state.details = {};
  if (outline.notices.length) tell(outline.notices.join(" "));
  changed("recording");
}

export const loadTiers = oneAtATime(async () => {
  const { name, revision } = state.recording;
  const margin = length(state.view) < 60 ? BESIDE_VIEW : 0;
  const stretch = { start: Math.max(state.view.start - margin, 0), end: state.view.end + margin };
  const tiers = await get("tiers", { name, ...stretch });
  if (name !== state.recording.name || revision !== state.recording.revision || tiers.revision !== revision) return;
  state.details = tiers.details;
  state.others = tiers.others;
  changed("tiers");
});

/** Returns whether it is now open. `place` chooses what to select, from the recording's phrases. */
export async function open(name, place) {
  const turn = ++opening;
  if (name !== state.recording?.name) {
    try {
      const outline = await post("recording", { name });
      if (turn !== opening) return false;
      state.others = [];
      take(outline);
    } catch (error) {
      byId("name").textContent = name;
      byId("blank").textContent = error.message;
      state.recording = null;
      return false;
    } finally {
      byId("blank").hidden = Boolean(state.recording);
      byId("work").hidden = !state.recording;
    }
  }
  const { phrases, duration } = state.recording;
  const span = place(phrases) ?? { start: 0, end: Math.min(duration, 10), speaker: "" };
  select(span.start, span.end, { speaker: span.speaker, kind: span.kind ?? "phrases" });
  frame(span);
  await loadTiers();
  return true;
}

/** Returns the server's answer. Its `focus` is the speaker, start and end of the phrase that came of the edit. */
export async function edit(method, phrase, values = {}) {
  const { name, revision } = state.recording;
  byId("saved").textContent = "Saving…";
  isEditing = true;
  try {
    const outline = await post(`edit/${method}`, { name, revision, phrase: phrase?.number, ...values });
    if (name === state.recording?.name) {
      take(outline);
      await loadTiers();
    }
    byId("saved").textContent = `Saved in ${outline.file}`;
    return outline;
  } catch (error) {
    byId("saved").textContent = "";
    throw error;
  } finally {
    isEditing = false;
  }
}

async function watch() {
  const { name, revision } = state.recording ?? {};
  if (name && !isEditing && !document.hidden) {
    try {
      const outline = await post("recording", { name, revision });
      if (outline.name === state.recording?.name && !isEditing && outline.revision >= state.recording.revision) {
        take(outline);
        await loadTiers();
      }
    } catch (error) {
      tell(error.message, { error: true });
    }
  }
  setTimeout(watch, WATCH_EVERY);
}

on("view", () => loadTiers().catch((error) => tell(error.message, { error: true })));
setTimeout(watch, WATCH_EVERY);
