// Every command, with its keys. The list of keys, the buttons and the keyboard all work from this one table.

import { get } from "./api.js";
import * as correcting from "./correcting.js";
import { byId, dismiss, element, tell } from "./dom.js";
import { focusList, minutesText } from "./list.js";
import { changeTier, step, stepDoubt, stepRecording } from "./moving.js";
import { isPlaying, play, stop } from "./player.js";
import { playHits, stepHit } from "./search.js";
import { changed, frame, length, middle, scroll, setView, state, zoom } from "./state.js";

const NUDGE = 0.005; // seconds

function playOrStop(span) {
  if (isPlaying()) stop();
  else play(span).catch(report);
}

const selected = () => (length(state.selection) ? state.selection : { start: state.selection.start, end: state.view.end });

function centre() {
  const time = middle(state.selection);
  return state.view.start <= time && time <= state.view.end ? time : middle(state.view);
}

async function train() {
  const { commands, minutes } = await get("commands");
  byId("train-title").textContent = minutesText(minutes);
  byId("train-none").hidden = minutes >= 10;
  [byId("run-command").textContent, byId("adapt-command").textContent] = commands;
  byId("train-dialog").showModal();
}

function theme() {
  const root = document.documentElement.dataset;
  const isDark = root.theme ? root.theme === "dark" : matchMedia("(prefers-color-scheme: dark)").matches;
  root.theme = isDark ? "light" : "dark";
  changed("theme");
}

// By group, each command's name, keys, description and action.
const GROUPS = {
  Listening: {
    play: [["Tab", "Space"], "Play the selection, or stop", () => playOrStop(selected())],
    playView: [["Shift+Tab"], "Play all that is in view", () => playOrStop(state.view)],
  },
  Moving: {
    nextDoubt: [["D"], "Next doubt", () => stepDoubt(1)],
    lastDoubt: [["Shift+D"], "Previous doubt", () => stepDoubt(-1)],
    left: [["←"], "Previous interval", () => step(-1)],
    right: [["→"], "Next interval", () => step(1)],
    extendLeft: [["Shift+←"], "Select the previous one too", () => step(-1, true)],
    extendRight: [["Shift+→"], "Select the next one too", () => step(1, true)],
    up: [["↑"], "The tier above", () => changeTier(-1)],
    down: [["↓"], "The tier below", () => changeTier(1)],
    lastRecording: [["["], "Previous recording", () => stepRecording(-1)],
    nextRecording: [["]"], "Next recording", () => stepRecording(1)],
    list: [["Escape"], "Go to the list", focusList],
  },
  Viewing: {
    zoomIn: [["I", "+"], "Zoom in", () => zoom(0.5, centre())],
    zoomOut: [["O", "-"], "Zoom out", () => zoom(2, centre())],
    zoomSelection: [["N"], "Zoom to the selection", () => frame(state.selection, 0.1)],
    zoomAll: [["A"], "Show the whole recording", () => setView(0, state.recording.duration)],
    back: [["PageUp"], "Scroll back", () => scroll(-0.8)],
    forward: [["PageDown"], "Scroll on", () => scroll(0.8)],
  },
  Correcting: {
    type: [["Enter"], "Edit the text; then Enter saves, Escape cancels", () => byId("text").focus()],
    check: [["C"], "Check the phrase and go on, or uncheck it", correcting.check],
    pronounce: [["P"], "The word's next pronunciation", correcting.pronounce],
    addWord: [["W"], "Add the word to the lexicon", correcting.addWord],
    startEarlier: [[","], "Move its start 5 ms earlier", () => correcting.nudge("start", -NUDGE)],
    startLater: [["."], "Move its start 5 ms later", () => correcting.nudge("start", NUDGE)],
    endEarlier: [["<"], "Move its end 5 ms earlier", () => correcting.nudge("end", -NUDGE)],
    endLater: [[">"], "Move its end 5 ms later", () => correcting.nudge("end", NUDGE)],
    realign: [["R"], "Align the phrase again", correcting.realign],
    split: [["S"], "Split the phrase before the selection", correcting.split],
    join: [["J"], "Join it with the next", correcting.join],
    speaker: [["K"], "Change its speaker", correcting.changeSpeaker],
    remove: [["Delete"], "Remove it", correcting.remove],
    undo: [["Ctrl+Z"], "Undo", correcting.undo],
    redo: [["Ctrl+Y", "Ctrl+Shift+Z"], "Redo", correcting.redo],
  },
  "Searching, and the rest": {
    search: [["/"], "Search", () => byId("query").select()],
    nextHit: [["H"], "Play the next hit", () => stepHit(1)],
    lastHit: [["Shift+H"], "Play the previous hit", () => stepHit(-1)],
    playHits: [["L"], "Play the hits one after another", () => void playHits().catch(report)],
    train: [["T"], "Train on what is checked", train],
    theme: [["B"], "Light or dark", theme],
    help: [["?"], "These keys", () => byId("help-dialog").showModal()],
  },
};
const COMMANDS = Object.assign({ dismiss: [[], "", dismiss] }, ...Object.values(GROUPS));
const WITHOUT_RECORDING = new Set([...Object.keys(GROUPS["Searching, and the rest"]), "dismiss", "list", "nextDoubt", "lastRecording", "nextRecording"]);
const BESIDE_TYPING = new Set(["play", "playView", "dismiss"]);

const report = (error) => tell(error.message, { error: true });
let queue = Promise.resolve();

/** Do something once all before it is done, and what was typed is saved. So quick keys never act on a stale view. */
export function inTurn(action) {
  queue = queue.then(correcting.saveText).then(action).catch(report);
  return queue;
}

export function run(name, value) {
  const action = () => (state.recording || WITHOUT_RECORDING.has(name)) && COMMANDS[name][2](value);
  return BESIDE_TYPING.has(name) ? action() : inTurn(action);
}

export const commandOf = (key) => Object.keys(COMMANDS).find((name) => COMMANDS[name][0].includes(key));

for (const [title, commands] of Object.entries(GROUPS)) {
  const lines = Object.values(commands).map(([keys, description]) => {
    return element("p", {}, description, element("span", {}, ...keys.flatMap((key) => [" ", element("kbd", {}, key)])));
  });
  byId("keys").append(element("section", {}, element("h3", {}, title), ...lines));
}
