// Searching, and the list of hits.

import { addressOf, get } from "./api.js";
import { open } from "./document.js";
import { byId, clock, counted, element, sentence, shade } from "./dom.js";
import { play, stop } from "./player.js";

const PLAYED_MARGIN = 0.15; // seconds on each side, since a hit in a lattice has rough times
const BETWEEN_HITS = 350; // milliseconds
let hits = [];
let current = -1;
let round = null; // while they are being played one after another
let asked = 0;

function contextOf({ context }) {
  const [, before = context, hit = "", after = ""] = context.match(/^((?:.*? )??)\[(.*?)\]((?: .*)?)$/) ?? [];
  return element("span", { className: "context", dir: "auto" }, before, element("mark", {}, hit || "…"), after);
}

function rowOf(hit, number) {
  const dot = element("span", { className: "dot", title: `Confidence ${hit.confidence.toFixed(2)}` });
  dot.style.background = shade(hit.confidence);
  const button = element(
    "button",
    { onclick: () => goToHit(number) },
    dot,
    element("small", { className: "label", dir: "auto" }, hit.recording),
    element("small", {}, clock(hit.start, 1)),
    contextOf(hit),
    element("small", { className: "context" }, hit.durations),
  );
  return element("li", {}, button);
}

async function search(query) {
  const turn = ++asked;
  endRound();
  byId("hits").hidden = byId("hits-bar").hidden = !query;
  byId("recordings").hidden = Boolean(query);
  byId("hits").replaceChildren();
  byId("hits-count").textContent = "Searching…";
  [hits, current] = [[], -1];
  if (!query) return;
  const found = await get("search", { query }).catch((error) => ({ hits: [], count: 0, problem: error.message }));
  if (turn !== asked) return;
  hits = found.hits;
  const advice = found.problem ?? "nothing was found. A star stands for any letters, as in walk*. Phones go between slashes, as in /[nasal] [vowel] [nasal]/.";
  byId("hits").replaceChildren(...(hits.length ? hits.map(rowOf) : [element("li", { className: "empty" }, sentence(advice))]));
  byId("hits-count").textContent = (hits.length < found.count ? `${hits.length} of ` : "") + counted(found.count, "hit");
  byId("hits-csv").href = addressOf("search.csv", { query });
  byId("hits-csv").hidden = byId("play-hits").hidden = !hits.length;
}

async function playHit(number) {
  const hit = hits[(current = number)];
  byId("hits").querySelector("[aria-current]")?.removeAttribute("aria-current");
  const button = byId("hits").children[number].firstChild;
  button.setAttribute("aria-current", "true");
  button.scrollIntoView({ block: "nearest" });
  if (!(await open(hit.recording, () => ({ ...hit, kind: hit.query.startsWith("/") ? "phones" : "words" })))) return true;
  const margin = hit.parts.length ? 0 : PLAYED_MARGIN;
  return play({ start: Math.max(hit.start - margin, 0), end: hit.end + margin });
}

function endRound() {
  round = null;
  byId("play-hits").textContent = "Play all";
}

function goToHit(number) {
  endRound();
  if (hits[number]) playHit(number).catch(() => {}); // the picture says what is wrong with the sound
}

export const stepHit = (by) => goToHit(current + by);

export async function playHits() {
  if (round) {
    endRound();
    stop();
    return;
  }
  const own = (round = {});
  byId("play-hits").textContent = "Stop";
  try {
    for (let number = current + 1 < hits.length ? current + 1 : 0; number < hits.length && own === round; number++) {
      if (!(await playHit(number))) break;
      await new Promise((resolve) => setTimeout(resolve, BETWEEN_HITS));
    }
  } finally {
    if (own === round) endRound();
  }
}

byId("search-form").addEventListener("submit", async (event) => {
  event.preventDefault();
  await search(byId("query").value.trim());
  if (hits.length) byId("hits").querySelector("button").focus();
});
byId("query").addEventListener("input", ({ target }) => target.value || search(""));
