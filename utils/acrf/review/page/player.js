// Playing a stretch. The server cuts it at the sample, so nothing depends on the browser's seeking.

import { getBytes } from "./api.js";
import { byId } from "./dom.js";
import { state } from "./state.js";
import { percent } from "./tiers.js";

const PIECE = 60; // seconds that are fetched at a time
let context;
let playing = null;

export const isPlaying = () => playing !== null;

function show(play) {
  playing = play;
  byId("play").textContent = play ? "Stop" : "Play";
  byId("playhead").hidden = true;
}

export function stop() {
  playing?.sources.forEach((source) => source.stop());
  show(null);
}

async function sourceOf(name, start, end) {
  const values = new Float32Array(await getBytes("samples", { name, start, end }));
  const buffer = new AudioBuffer({ length: Math.max(values.length - 1, 1), sampleRate: values[0] });
  buffer.copyToChannel(values.subarray(1), 0);
  const source = new AudioBufferSourceNode(context, { buffer });
  source.connect(context.destination);
  return source;
}

function follow(play) {
  if (play !== playing) return;
  byId("playhead").hidden = false;
  byId("playhead").style.left = percent(play.start + context.currentTime - play.began);
  requestAnimationFrame(() => follow(play));
}

/** Resolves when it ends, with whether it was played to its end. */
export async function play({ start, end }) {
  stop();
  if (end <= start) return true;
  context ??= new AudioContext();
  const { name } = state.recording;
  const own = { start, sources: [] };
  show(own);
  const ends = [];
  try {
    for (let from = start; from < end && own === playing; from += PIECE) {
      await ends.at(-2); // one piece is fetched while the one before it plays
      const source = await sourceOf(name, from, Math.min(from + PIECE, end));
      if (own !== playing) break;
      if (!own.sources.length) {
        own.began = context.currentTime + 0.02;
        follow(own);
      }
      own.sources = [...own.sources.slice(-1), source];
      ends.push(new Promise((resolve) => (source.onended = resolve)));
      source.start(own.began + from - start);
    }
    await ends.at(-1);
    return own === playing;
  } finally {
    if (own === playing) show(null);
  }
}
