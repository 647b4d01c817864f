// Commands that move the selection: along a tier, between tiers, and to the next doubt.

import { loadTiers, open } from "./document.js";
import { tell } from "./dom.js";
import { firstDoubt, position, recordings } from "./list.js";
import { currentPhrase, frame, intervalAt, intervalsOf, length, middle, reveal, select, state } from "./state.js";
import { ownTiers } from "./tiers.js";

const DOUBTFUL = 0.5;
const READABLE = 4.5; // seconds in a view whose phones can be read

function beside(intervals, by) {
  const { start, end } = state.selection;
  return by > 0 ? intervals.find((each) => middle(each) > end) : intervals.findLast((each) => middle(each) < start);
}

/** With `extend`, the selection grows by the interval, and does not move to it. */
export async function step(by, extend = false) {
  const { tier, selection } = state;
  if (!beside(intervalsOf(tier), by) && tier.kind !== "phrases") {
    const phrase = beside(intervalsOf({ ...tier, kind: "phrases" }), by);
    const edge = phrase?.[by > 0 ? "start" : "end"];
    if (phrase) frame({ start: edge, end: edge }, Math.min(length(state.view), 20));
    await loadTiers();
  }
  const next = beside(intervalsOf(tier), by);
  if (!next) return;
  select(extend ? Math.min(next.start, selection.start) : next.start, extend ? Math.max(next.end, selection.end) : next.end);
  reveal(state.selection);
}

export function changeTier(by) {
  const tiers = ownTiers();
  const tier = tiers[tiers.findIndex(({ speaker, kind }) => speaker === state.tier.speaker && kind === state.tier.kind) + by];
  if (!tier) return;
  const { start, end } = state.selection;
  const inside = by > 0 && intervalsOf(tier).find((each) => each.start >= start && each.end <= end);
  const found = inside || intervalAt(tier, middle(state.selection)) || state.selection;
  select(found.start, found.end, tier);
}

export function stepRecording(by) {
  const next = recordings[position() + by];
  return next && open(next.name, firstDoubt);
}

/** Within a doubtful phrase, the word that is most so. */
export function pointAtDoubt() {
  const phrase = currentPhrase();
  const tier = { speaker: state.tier.speaker, kind: "words" };
  const words = intervalsOf(tier).filter((word) => word.phrase === phrase && word.confidence < DOUBTFUL);
  const [worst] = words.sort((a, b) => (length(a) < 0.15) - (length(b) < 0.15) || a.confidence - b.confidence);
  if (!worst || !phrase.doubtful) return;
  if (length(state.view) > READABLE) frame(worst, READABLE);
  if (length(worst) > 0.01) select(worst.start, worst.end, tier);
}

/** Go to the next phrase for which `isWanted` holds, in this recording or in one that `mayHave` any. */
async function seek(by, isWanted, mayHave) {
  const from = state.recording && currentPhrase();
  const isBeyond = (phrase) => by * (from ? phrase.number - from.number : middle(phrase) - middle(state.selection)) > 0;
  const pick = (phrases) => (by > 0 ? phrases.find(isWanted) : phrases.findLast(isWanted));
  const here = state.recording && pick(state.recording.phrases.filter(isBeyond));
  if (here) return open(state.recording.name, () => here);
  const first = position();
  for (let count = 1; count <= recordings.length; count++) {
    const recording = recordings.at((first + by * count) % recordings.length);
    if (mayHave(recording) && (await open(recording.name, pick)) && pick(state.recording.phrases)) return true;
  }
  return false;
}

export async function stepDoubt(by) {
  if (await seek(by, (phrase) => phrase.doubtful, (recording) => recording.doubts)) pointAtDoubt();
  else tell("No doubts are left.", { brief: true });
}

export async function nextUnchecked() {
  const isFound = await seek(1, (phrase) => !phrase.checked, ({ phrases, checked }) => checked < phrases || !phrases);
  if (!isFound) tell("Everything is checked. Press T to train on it.");
}
