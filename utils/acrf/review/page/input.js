// The keyboard and the pointer.

import { commandOf, inTurn, run } from "./commands.js";
import { moveBoundary } from "./correcting.js";
import { byId, dismiss } from "./dom.js";
import { discardTyping, typed } from "./editor.js";
import { length, scroll, select, state, zoom } from "./state.js";
import { percent } from "./tiers.js";

const NAMES = { ArrowLeft: "←", ArrowRight: "→", ArrowUp: "↑", ArrowDown: "↓", " ": "Space", "=": "+", Backspace: "Delete" };
const PRAAT_WITH_CTRL = ["I", "O", "N", "A"];
const LEAST_DRAG = 3; // pixels
const timeline = byId("timeline");

/** As the table of commands writes it. Praat's Alt with an arrow, and its Ctrl with a zoom, are taken too. */
function keyOf(event) {
  const isLetter = /^Key[A-Z]$/.test(event.code) && /^\p{L}$/u.test(event.key);
  const latin = /^[a-z]$/i.test(event.key) ? event.key.toUpperCase() : event.code.slice(3); // on a keyboard of any script
  const name = isLetter ? latin : (NAMES[event.key] ?? event.key);
  const hasShift = event.shiftKey && (isLetter || event.key.length > 1);
  const hasCtrl = (event.ctrlKey || event.metaKey) && !event.altKey && !PRAAT_WITH_CTRL.includes(name);
  return `${hasCtrl ? "Ctrl+" : ""}${hasShift ? "Shift+" : ""}${name}`;
}

function typingKey(event, key) {
  if (key === "Enter") inTurn(() => timeline.focus());
  else if (key.endsWith("Tab")) run(commandOf(key));
  else if (key === "Escape") {
    discardTyping();
    timeline.focus();
  } else return;
  event.preventDefault();
}

document.addEventListener("keydown", (event) => {
  const { target } = event;
  const key = keyOf(event);
  if (event.isComposing || document.querySelector("dialog[open]")) return;
  if (target === byId("text")) return typingKey(event, key);
  if (key === "Escape") dismiss();
  if (target === byId("query")) return key === "Escape" ? timeline.focus() : undefined;
  // On a button or a link, the keys that work those are left to the browser.
  if (target.closest("button, a")) {
    const neighbour = target.closest("li")?.[key === "↓" ? "nextSibling" : "previousSibling"];
    if (["Tab", "Shift+Tab", "Enter", "Space"].includes(key)) return;
    if (key === "Escape") return timeline.focus();
    if (target.closest("li") && "↑↓".includes(key)) {
      event.preventDefault();
      return neighbour?.firstChild.focus();
    }
  }
  if (commandOf(key)) {
    event.preventDefault();
    run(commandOf(key));
  }
});

document.addEventListener("click", (event) => {
  const button = event.target.closest("[data-do]");
  if (!button) return;
  if (event.detail && !(typed() && button.dataset.do === "play")) timeline.focus(); // so that Tab goes on playing
  run(button.dataset.do, button.dataset.value);
});

// Leaving the field for the list saves its text first, while its recording is still the open one.
byId("text").addEventListener("blur", (event) => event.relatedTarget?.closest("aside") && typed() && inTurn(() => {}));
addEventListener("beforeunload", (event) => typed() && event.preventDefault());

function timeAt(event) {
  const { left, width } = byId("ruler").getBoundingClientRect();
  return state.view.start + Math.min(Math.max((event.clientX - left) / width, 0), 1) * length(state.view);
}

timeline.addEventListener("pointerdown", (down) => {
  if (down.button || !down.target.closest(".lane")) return;
  const tier = down.target.closest(".row").tier ?? state.tier;
  const { boundary } = down.target;
  const interval = down.target.closest(".interval")?.interval;
  const from = down.shiftKey ? state.selection.start : timeAt(down);
  let hasMoved = false;
  timeline.setPointerCapture(down.pointerId);
  timeline.onpointermove = (event) => {
    hasMoved ||= Math.abs(event.clientX - down.clientX) >= LEAST_DRAG;
    if (hasMoved && boundary) {
      byId("guide").hidden = false;
      byId("guide").style.left = percent(timeAt(event));
    } else if (hasMoved && !typed()) select(from, timeAt(event), tier);
  };
  timeline.onlostpointercapture = () => {
    timeline.onpointermove = timeline.onpointerup = null;
    byId("guide").hidden = true;
  };
  timeline.onpointerup = (event) => {
    const to = timeAt(event);
    inTurn(async () => {
      if (hasMoved && boundary) {
        await moveBoundary(boundary, tier.kind, to);
        select(to, to, tier);
      } else if (hasMoved || down.shiftKey) select(from, to, tier);
      else select(interval?.start ?? boundary?.time ?? to, interval?.end ?? boundary?.time ?? to, tier);
    });
  };
});

timeline.addEventListener("dblclick", () => inTurn(() => length(state.selection) && run("play")));

timeline.addEventListener(
  "wheel",
  (event) => {
    const tiers = byId("tiers");
    const isOverTiers = tiers.contains(event.target) && tiers.scrollHeight > tiers.clientHeight;
    if (isOverTiers && !event.ctrlKey && Math.abs(event.deltaY) > Math.abs(event.deltaX)) return;
    event.preventDefault();
    const pixels = (event.deltaX || event.deltaY) * (event.deltaMode ? 30 : 1);
    if (event.ctrlKey || event.metaKey) zoom(Math.exp(pixels / 250), timeAt(event));
    else scroll(pixels / byId("ruler").clientWidth);
  },
  { passive: false },
);
