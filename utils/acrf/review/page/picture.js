// The waveform, the spectrogram, and the strip that shows the whole recording.

import { getBytes, oneAtATime } from "./api.js";
import { byId, element, rgbOf } from "./dom.js";
import { length, on, setView, state } from "./state.js";

const READ_AGAIN = 400; // milliseconds, while the server is still reading a long recording
let drawn = null; // the recording and the stretch that the canvases show

function sized(canvas) {
  canvas.width = Math.max(Math.round(canvas.clientWidth * devicePixelRatio), 1);
  canvas.height = Math.max(Math.round(canvas.clientHeight * devicePixelRatio), 1);
  return canvas.getContext("2d");
}

function drawWave(outline) {
  const context = sized(byId("wave"));
  const { width, height } = context.canvas;
  const columns = outline.length / 2;
  const peak = outline.reduce((most, value) => Math.max(most, Math.abs(value) || 0), 0.01);
  const level = (value) => (height / 2) * (1 - (0.94 * value) / peak);
  context.fillStyle = `rgb(${rgbOf("faint")})`;
  for (let at = 0; at < columns; at++) {
    const before = Math.max(at - 1, 0); // each column reaches the last, so that single samples make a line
    const low = Math.min(outline[2 * at], outline[2 * before + 1]);
    const high = Math.max(outline[2 * at + 1], outline[2 * before]);
    context.fillRect((at * width) / columns, level(high), width / columns, Math.max(level(low) - level(high), 1));
  }
}

function drawSpectrum(darkness, columns) {
  const context = sized(byId("spectrum"));
  const bands = darkness.length / columns;
  if (!bands) return;
  const image = new ImageData(columns, bands);
  const [paper, ink] = [rgbOf("paper"), rgbOf("ink")];
  for (let at = 0; at < darkness.length; at++) {
    const pixel = 4 * ((bands - 1 - (at % bands)) * columns + Math.floor(at / bands));
    const share = (darkness[at] / 255) ** 1.4;
    for (let colour = 0; colour < 3; colour++) image.data[pixel + colour] = paper[colour] + share * (ink[colour] - paper[colour]);
    image.data[pixel + 3] = 255;
  }
  const source = element("canvas", { width: columns, height: bands });
  source.getContext("2d").putImageData(image, 0, 0);
  context.drawImage(source, 0, 0, context.canvas.width, context.canvas.height);
}

/** Until the new picture comes, the old one is moved to where its times now are. */
function place() {
  const { view } = state;
  for (const { style } of [byId("wave"), byId("spectrum")]) {
    style.visibility = drawn?.name === state.recording.name ? "" : "hidden";
    style.transformOrigin = "left";
    const shift = (100 * (drawn?.start - view.start)) / length(view);
    style.transform = drawn ? `translateX(${shift}%) scaleX(${length(drawn) / length(view)})` : "";
  }
}

const draw = oneAtATime(async () => {
  if (!state.recording) return;
  const wanted = { name: state.recording.name, ...state.view };
  const columns = Math.min(Math.max(Math.round(byId("wave").clientWidth * devicePixelRatio), 1), 2048);
  try {
    const bytes = await getBytes("picture", { ...wanted, columns });
    const outline = new Float32Array(bytes, 0, 2 * columns);
    const darkness = new Uint8Array(bytes, 8 * columns);
    drawWave(outline);
    drawSpectrum(darkness, columns);
    byId("sound-note").textContent = darkness.length ? "" : "Zoom in to 30 seconds or less to see the spectrogram.";
    drawn = wanted;
    if (outline.some(Number.isNaN)) setTimeout(draw, READ_AGAIN);
  } catch (error) {
    byId("sound-note").textContent = error.message;
    drawn = null;
  }
  if (state.recording) place();
  byId("timeline").dataset.drawn = `${wanted.name} ${wanted.start} ${wanted.end}`;
});

function drawOverview() {
  const context = sized(byId("overview"));
  const { width, height } = context.canvas;
  const { phrases, duration } = state.recording;
  const box = ({ start, end }) => [(start / duration) * width, 0, Math.max(((end - start) / duration) * width, 2), height];
  const layers = {
    line: () => true,
    checked: (phrase) => phrase.checked,
    unsure: (phrase) => phrase.doubtful,
    wrong: (phrase) => phrase.doubtful && phrase.confidence < 0.2,
  };
  context.fillStyle = `rgb(${rgbOf("sure")})`;
  context.fillRect(0, 0, width, height);
  for (const [colour, has] of Object.entries(layers)) {
    context.fillStyle = `rgb(${rgbOf(colour)})`;
    for (const phrase of phrases.filter(has)) context.fillRect(...box(phrase));
  }
  context.strokeStyle = `rgb(${rgbOf("accent")})`;
  context.lineWidth = 3 * devicePixelRatio;
  context.strokeRect(...box(state.view));
}

function goThere(event) {
  if (!event.buttons) return;
  const time = (event.offsetX / event.target.clientWidth) * state.recording.duration;
  setView(time - length(state.view) / 2, time + length(state.view) / 2);
}

byId("overview").addEventListener("pointerdown", goThere);
byId("overview").addEventListener("pointermove", goThere);
on("view theme", () => {
  place();
  draw();
});
on("view theme recording", drawOverview);
new ResizeObserver(() => state.recording && setView(state.view.start, state.view.end)).observe(byId("spectrum-row"));
