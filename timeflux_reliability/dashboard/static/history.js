// Reliability over time: a row a channel and a column a second. Brighter is worse.

import { blank, colour, nextFrame, shortName, unpack } from "./dom.js";

const LEFT = 58;
const BOTTOM = 16;
const UNKNOWN = 255;
const LABEL_PIXELS = 11;

/** The colour of each reliability from 0 to 100. */
function ramp() {
  const pen = new OffscreenCanvas(101, 1).getContext("2d");
  const gradient = pen.createLinearGradient(0, 0, 101, 0);
  [[0.2, "bad"], [0.55, "caution"], [0.95, "good-fill"]].forEach(([at, name]) => gradient.addColorStop(at, colour(name)));
  pen.fillStyle = gradient;
  pen.fillRect(0, 0, 101, 1);
  return new Uint32Array(pen.getImageData(0, 0, 101, 1).data.buffer);
}

export class History {
  constructor(canvas) {
    Object.assign(this, { canvas, ramp: ramp() });
    this.redraw = nextFrame(() => this.draw());
    new ResizeObserver(this.redraw).observe(canvas);
  }

  setLayout({ names }) {
    Object.assign(this, { names, values: null, last: null });
    this.redraw();
  }

  add({ first, seconds, values }) {
    const fresh = unpack(values);
    const last = first + fresh.length / this.names.length - 1;
    const shift = Math.min(seconds, last - this.last) * this.names.length;
    this.values ??= new Uint8Array(seconds * this.names.length);
    this.values.copyWithin(0, shift).fill(UNKNOWN, this.values.length - shift);
    this.values.set(fresh, this.values.length - fresh.length);
    Object.assign(this, { last, seconds });
    this.redraw();
  }

  /** Each channel has a row if there is room; else the worst do, and the rest share the last. */
  rows(room) {
    const count = this.names.length;
    const all = this.names.map((name, index) => ({ label: shortName(name), channels: [index] }));
    if (count <= room) return all;
    const trouble = new Float64Array(count);
    this.values.forEach((value, index) => {
      if (value < 80) trouble[index % count] += 100 - value;
    });
    const ranked = [...trouble.keys()].filter((index) => trouble[index]).sort((a, b) => trouble[b] - trouble[a]);
    const worst = ranked.slice(0, room - 1).sort((a, b) => a - b);
    const rest = [...trouble.keys()].filter((index) => !worst.includes(index));
    return [...worst.map((index) => all[index]), { label: worst.length ? `other ${rest.length}` : `all ${count}`, channels: rest }];
  }

  draw() {
    const { pen, width, height } = blank(this.canvas);
    if (!this.values?.length) return;
    const rows = this.rows(Math.max(2, Math.floor((height - BOTTOM) / LABEL_PIXELS)));
    const image = new ImageData(this.seconds, rows.length);
    const pixels = new Uint32Array(image.data.buffer);
    rows.forEach(({ channels }, row) => {
      for (let second = 0; second < this.seconds; second++) {
        let lowest = UNKNOWN;
        for (const channel of channels) lowest = Math.min(lowest, this.values[second * this.names.length + channel]);
        pixels[row * this.seconds + second] = this.ramp[lowest] ?? 0;
      }
    });
    const sheet = new OffscreenCanvas(this.seconds, rows.length);
    sheet.getContext("2d").putImageData(image, 0, 0);
    const lane = Math.min(28, (height - BOTTOM) / rows.length);
    const bottom = lane * rows.length;
    pen.fillStyle = colour("raised");
    pen.fillRect(LEFT, 0, width - LEFT, bottom);
    pen.imageSmoothingEnabled = false;
    pen.drawImage(sheet, LEFT, 0, width - LEFT, bottom);
    Object.assign(pen, { fillStyle: colour("soft"), textAlign: "right" });
    rows.forEach(({ label }, row) => {
      pen.clearRect(LEFT, Math.round((row + 1) * lane) - 1, width, 1);
      pen.fillText(label, LEFT - 8, (row + 0.5) * lane, LEFT - 8);
    });
    for (let minute = 0; minute * 60 < this.seconds; minute++) {
      pen.textAlign = minute ? "center" : "right";
      pen.fillText(minute ? `−${minute} min` : "now", width - ((width - LEFT) * minute * 60) / this.seconds, bottom + 10);
    }
  }
}
