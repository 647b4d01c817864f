// The ruler, the tiers and the selection, all on the view's time axis.

import { byId, clock, element, shade } from "./dom.js";
import { intervalsOf, length, on, speakers, state } from "./state.js";

const KINDS = ["phrases", "words", "phones"];
const STEPS = [0.001, 0.002, 0.005, 0.01, 0.02, 0.05, 0.1, 0.2, 0.5, 1, 2, 5, 10, 20, 30, 60, 120, 300, 600, 1800, 3600];
const MOST_INTERVALS = 500; // in a lane: more could not be read, and the overview shows them
const TICK_PIXELS = 100;

export const ownTiers = () => speakers().flatMap((speaker) => KINDS.map((kind) => ({ speaker, kind })));

export const percent = (time) => `${(100 * (time - state.view.start)) / length(state.view)}%`;

const isVisible = ({ start, end }) => end >= state.view.start && start <= state.view.end;

/** Cut to the view, so that a long interval's label stays in sight. */
function laid(made, { start, end }) {
  const [first, last] = [Math.max(start, state.view.start), Math.min(end, state.view.end)];
  made.style.left = percent(first);
  made.style.width = `${(100 * Math.max(last - first, 0)) / length(state.view)}%`;
  return made;
}

function box(interval, title) {
  const label = element("span", { dir: "auto" }, interval.text || "no text");
  const made = element("div", { className: interval.text ? "interval" : "interval blank", title }, label);
  return laid(Object.assign(made, { interval }), interval);
}

function handles(intervals, kind) {
  const made = new Map();
  for (const { start, end, phrase } of intervals) {
    for (const time of [start, end]) {
      const isPinned = kind !== "phrases" && state.details[phrase.number]?.pins.includes(time);
      const handle = element("div", { className: isPinned ? "handle pinned" : "handle", boundary: { time, phrase } });
      handle.style.left = percent(time);
      made.set(time, handle);
    }
  }
  return [...made.values()];
}

function row(title, className, children, tier) {
  const lane = element("div", { className: "lane" }, ...children);
  return element("div", { className: `row ${className}`, tier }, element("span", { className: "title", title, dir: "auto" }, title), lane);
}

function ownRow(tier) {
  const visible = intervalsOf(tier).filter(isVisible);
  const intervals = visible.length > MOST_INTERVALS ? [] : visible;
  const boxes = intervals.map((interval) => {
    const made = box(interval, `${interval.text}\nConfidence ${interval.confidence.toFixed(2)}`);
    made.style.background = shade(interval.confidence, interval.phrase.checked);
    return made;
  });
  // Handles would cover intervals that are only a few pixels wide.
  const hasRoom = intervals.length < byId("ruler").clientWidth / 9;
  const title = tier.kind === "phrases" ? tier.speaker || tier.kind : tier.kind;
  return row(title, tier.kind, [...boxes, ...(hasRoom ? handles(intervals, tier.kind) : [])], tier);
}

function otherRow(name, number) {
  const intervals = (state.others[number] ?? []).map(([start, end, text]) => ({ start, end, text })).filter(isVisible);
  return row(name, "other", intervals.slice(0, MOST_INTERVALS).map((interval) => box(interval, interval.text)));
}

function drawRuler() {
  const least = (length(state.view) * TICK_PIXELS) / byId("ruler").clientWidth;
  const step = STEPS.find((each) => each >= least) ?? least;
  const ticks = [];
  for (let count = Math.ceil(state.view.start / step); count * step < state.view.end; count++) {
    ticks.push(element("span", {}, clock(count * step, Math.max(Math.ceil(-Math.log10(step) - 1e-9), 0))));
    ticks.at(-1).style.left = percent(count * step);
  }
  byId("ruler").replaceChildren(...ticks);
}

function drawSelection() {
  const { selection, tier } = state;
  laid(byId("selection"), selection).hidden = !isVisible(selection);
  for (const each of byId("tiers").children) {
    const isCurrent = each.tier?.speaker === tier.speaker && each.tier.kind === tier.kind;
    each.classList.toggle("current", isCurrent);
    if (isCurrent) each.scrollIntoView({ block: "nearest" });
    for (const made of each.querySelectorAll(".interval")) {
      made.classList.toggle("chosen", isCurrent && made.interval.start === selection.start && made.interval.end === selection.end);
    }
  }
}

on("view tiers", () => {
  drawRuler();
  byId("tiers").replaceChildren(...ownTiers().map(ownRow), ...state.recording.others.map(otherRow));
  drawSelection();
});
on("selection", drawSelection);
