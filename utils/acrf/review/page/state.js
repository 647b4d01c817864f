// What is open, what is in view and what is selected. Whoever changes one says so, and the views draw themselves.

const NARROWEST = 0.02; // seconds

export const state = {
  recording: null, // its outline, as the server gives it
  details: {}, // the words of the phrases near the view, by the phrases' numbers
  others: [], // the intervals of the user's own tiers there
  view: { start: 0, end: 1 },
  selection: { start: 0, end: 0 },
  tier: { speaker: "", kind: "phrases" }, // the one that the arrows move along
};

const events = new EventTarget();

/** The names are "recording", "view", "tiers", "selection" and "theme". */
export function on(names, listener) {
  for (const name of names.split(" ")) events.addEventListener(name, () => state.recording && listener());
}

export function changed(name) {
  events.dispatchEvent(new Event(name));
}

export const middle = ({ start, end }) => (start + end) / 2;

export const length = ({ start, end }) => end - start;

export function setView(start, end) {
  const { duration } = state.recording;
  const width = Math.min(Math.max(end - start, NARROWEST), duration);
  const first = Math.min(Math.max((start + end - width) / 2, 0), duration - width);
  state.view = { start: first, end: first + width };
  changed("view");
}

export function zoom(factor, about) {
  const { start, end } = state.view;
  setView(about - (about - start) * factor, about + (end - about) * factor);
}

export function scroll(share) {
  const by = share * length(state.view);
  setView(state.view.start + by, state.view.end + by);
}

/** Show a stretch with a little on each side. */
export function frame(span, least = 3) {
  const half = Math.max(0.56 * length(span), least / 2);
  setView(middle(span) - half, middle(span) + half);
}

export function reveal(span) {
  const { view } = state;
  if (span.start >= view.start && span.end <= view.end) return;
  frame(span, length(view));
}

export function select(start, end, tier = state.tier) {
  const within = (time) => Math.min(Math.max(time, 0), state.recording.duration);
  state.selection = { start: within(Math.min(start, end)), end: within(Math.max(start, end)) };
  state.tier = { speaker: tier.speaker, kind: tier.kind };
  changed("selection");
}

export function speakers() {
  const names = [...new Set(state.recording.phrases.map((phrase) => phrase.speaker))].sort();
  return names.length ? names : [""];
}

/** The present speaker's phrase at the selection, or undefined. */
export function currentPhrase() {
  const time = middle(state.selection);
  const isThere = (phrase) => phrase.speaker === state.tier.speaker && phrase.start <= time && time < phrase.end;
  return state.recording.phrases.find(isThere);
}

/** The intervals of a tier, as far as they are known. Each has its `phrase`, and a word has its `number` in that. */
export function intervalsOf({ speaker, kind }) {
  const phrases = state.recording.phrases.filter((phrase) => phrase.speaker === speaker);
  if (kind === "phrases") return phrases.map((phrase) => ({ ...phrase, phrase }));
  const words = phrases.flatMap((phrase) =>
    (state.details[phrase.number]?.words ?? []).map(([text, start, end, confidence, phones, chosen], number) => {
      return { text, start, end, confidence, phones, chosen, number, phrase };
    }),
  );
  if (kind === "words") return words;
  return words.flatMap(({ phones, phrase }) =>
    phones.map(([text, start, end, confidence]) => ({ text, start, end, confidence, phrase })),
  );
}

export function intervalAt(tier, time) {
  return intervalsOf(tier).find(({ start, end }) => start <= time && time < end);
}

/** The word that is selected, or that the selection lies within. */
export function currentWord() {
  const word = intervalAt({ speaker: state.tier.speaker, kind: "words" }, middle(state.selection));
  const isWhole = state.tier.kind === "phrases" && length(state.selection) > 0;
  return word && !isWhole && word.start <= state.selection.start && state.selection.end <= word.end ? word : undefined;
}
