// Making and finding elements. Text is only ever set as text, so a transcript cannot become markup.

export const byId = (id) => document.getElementById(id);

export function element(tag, properties = {}, ...children) {
  const made = Object.assign(document.createElement(tag), properties);
  made.append(...children);
  return made;
}

export const counted = (count, noun) => `${count.toLocaleString("en")} ${noun}${count === 1 ? "" : "s"}`;

/** A time as 1:02:03.456, with so many decimals. */
export function clock(seconds, decimals = 3) {
  const [whole, fraction] = seconds.toFixed(decimals).split(".");
  const parts = [Math.floor(whole / 3600), Math.floor(whole / 60) % 60, whole % 60].slice(whole < 3600 ? 1 : 0);
  const text = parts.map((part, at) => String(part).padStart(at ? 2 : 1, "0")).join(":");
  return fraction ? `${text}.${fraction}` : text;
}

/** From red for no confidence, through amber, to none for a sure one. */
export function shade(confidence, checked = false) {
  if (checked) return "var(--checked)";
  if (confidence < 0.5) return `color-mix(in oklab, var(--unsure) ${200 * confidence}%, var(--wrong))`;
  return `color-mix(in oklab, var(--sure) ${Math.min(300 * (confidence - 0.5), 100)}%, var(--unsure))`;
}

/** The red, green and blue of one of the style sheet's colours, in the present theme. */
export function rgbOf(name) {
  const probe = document.body.appendChild(element("i"));
  probe.style.color = `var(--${name})`;
  const values = getComputedStyle(probe).color.match(/[\d.]+/g).slice(0, 3).map(Number);
  probe.remove();
  return values;
}

export const sentence = (text) => text.replace(/^[a-z](?=[a-z]* )/, (first) => first.toUpperCase());

let noticeTimer;

/** A `brief` one goes by itself. */
export function tell(text, { error = false, brief = false } = {}) {
  clearTimeout(noticeTimer);
  byId("notice-text").textContent = sentence(text);
  byId("notice").classList.toggle("error", error);
  byId("notice").hidden = false;
  if (brief) noticeTimer = setTimeout(dismiss, 4000);
}

export function dismiss() {
  byId("notice").hidden = true;
}
