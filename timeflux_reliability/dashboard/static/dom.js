// Small helpers. Text from the graph only ever becomes text nodes, never markup.

export const byId = (id) => document.getElementById(id);

function fill(node, attributes, children) {
  for (const [name, value] of Object.entries(attributes)) node.setAttribute(name, value);
  node.append(...children);
  return node;
}

export const element = (tag, attributes = {}, ...children) =>
  fill(document.createElement(tag), attributes, children);

export const shape = (tag, attributes = {}, ...children) =>
  fill(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes, children);

export function setText(target, text) {
  const node = typeof target === "string" ? byId(target) : target;
  if (node.textContent !== text) node.textContent = text;
}

/** Show an element with this text, or hide it if there is none. */
export function showText(id, text) {
  byId(id).hidden = !text;
  setText(id, text || "");
}

const lastShown = new Map();

/** Rebuild an element's children only when `data` has changed, which keeps its scroll position. */
export function setChildren(id, data, build) {
  const key = JSON.stringify(data);
  if (lastShown.get(id) === key) return;
  lastShown.set(id, key);
  byId(id).replaceChildren(...build(data));
}

export function clockText(seconds) {
  const whole = Math.floor(Math.abs(seconds));
  const two = (value) => String(Math.floor(value)).padStart(2, "0");
  const minutes = whole < 3600 ? Math.floor(whole / 60) : `${Math.floor(whole / 3600)}:${two((whole / 60) % 60)}`;
  return `${seconds < 0 ? "−" : ""}${minutes}:${two(whole % 60)}`;
}

export const clamp = (value, low, high) => Math.min(high, Math.max(low, value));

/** A channel's name for a tight spot: `EEG C3-REF` gives `C3`, and `EXG Channel 12` `EXG 12`. */
export function shortName(name) {
  const bare = name.replace(/^EEG[\s:_-]+(?=\D)|-ref$|\.+$/gi, "") || name;
  if (bare.length <= 8) return bare;
  const number = bare.match(/\d{1,4}$/);
  return number ? `${bare.slice(0, 3)} ${number[0]}` : `${bare.slice(0, 7)}…`;
}

export function unpack(base64) {
  const text = atob(base64);
  const bytes = new Uint8Array(text.length);
  for (let index = 0; index < text.length; index++) bytes[index] = text.charCodeAt(index);
  return bytes;
}

const colours = {};

export const colour = (name) =>
  (colours[name] ??= getComputedStyle(document.documentElement).getPropertyValue(`--${name}`).trim());

/** A cleared context in CSS pixels, sharp on dense screens. */
export function blank(canvas) {
  const { clientWidth: width, clientHeight: height } = canvas;
  const ratio = window.devicePixelRatio;
  if (canvas.width !== Math.round(width * ratio)) canvas.width = Math.round(width * ratio);
  if (canvas.height !== Math.round(height * ratio)) canvas.height = Math.round(height * ratio);
  const pen = canvas.getContext("2d");
  pen.setTransform(ratio, 0, 0, ratio, 0, 0);
  pen.clearRect(0, 0, width, height);
  pen.font = '11px -apple-system, "Segoe UI", Roboto, "Liberation Sans", sans-serif';
  pen.textBaseline = "middle";
  return { pen, width, height };
}

/** A function that asks for `draw` to run once, at the next frame. */
export function nextFrame(draw) {
  let asked = false;
  return () => {
    if (asked) return;
    asked = true;
    requestAnimationFrame(() => {
      asked = false;
      draw();
    });
  };
}
