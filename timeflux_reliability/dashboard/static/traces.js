// Scrolling raw and repaired traces. Each bin of time holds the lowest and highest value in it.

import { blank, clamp, colour, nextFrame, shortName, unpack } from "./dom.js";

const LEFT = 58;
const BOTTOM = 16;
const LANE_PIXELS = 34;
const MAX_LANES = 16;
const LEVEL_STRIDE = 7;
const CHANGED_MICROVOLTS = 0.5;
const AGREEING_BINS = 8; // for less than this, the two agree by chance

/** The middle of a trace, whatever its offset, from the same few bins for as long as they show. */
function level(values, last) {
  const picked = [];
  for (let bin = values.length / 2 - 1 - (last % LEVEL_STRIDE); bin >= 0; bin -= LEVEL_STRIDE) {
    if (!Number.isNaN(values[2 * bin])) picked.push((values[2 * bin] + values[2 * bin + 1]) / 2);
  }
  return Float32Array.from(picked).sort()[picked.length >> 1] ?? NaN;
}

export class Traces {
  /** `onWatch` is told the channels to send; it returns false if it could not pass that on. */
  constructor(canvas, onWatch) {
    Object.assign(this, { canvas, onWatch, names: [], scale: 100, offset: 0, pinned: [], pops: [], states: [] });
    this.redraw = nextFrame(() => this.draw());
    new ResizeObserver(this.redraw).observe(canvas);
  }

  setLayout({ names, step, bins }) {
    Object.assign(this, { names, step, bins, lanes: new Map(), asked: null, last: null });
    this.redraw();
  }

  get room() {
    return clamp(Math.floor((this.canvas.clientHeight - BOTTOM) / LANE_PIXELS), 4, MAX_LANES);
  }

  /** Channels in trouble come first, unless all fit; the others are paged through, the worst first if graded. */
  choose(states, selected, pops, replaced, worstFirst) {
    const all = this.names.map((_, index) => index);
    const touched = [...pops.flatMap((pop) => pop.channels), ...replaced].map((name) => this.names.indexOf(name));
    const urgent = [selected, ...all.filter((index) => states[index] === "faulty"), ...touched];
    const fits = all.length <= this.room;
    const pinned = fits ? [] : [...new Set(urgent)].filter((index) => index in states).slice(0, this.room - 2);
    const others = (worstFirst.length && !fits ? worstFirst : all).filter((index) => !pinned.includes(index));
    const spare = this.room - pinned.length;
    this.offset = clamp(this.offset, 0, Math.max(0, others.length - spare));
    const wanted = [...pinned, ...others.slice(this.offset, this.offset + spare).sort((a, b) => a - b)];
    Object.assign(this, { states, pops, pinned, more: [this.offset > 0, this.offset + spare < others.length] });
    if (wanted.join() !== this.asked && this.onWatch(wanted)) this.asked = wanted.join();
    this.redraw();
  }

  page(direction) {
    this.offset += direction * (this.room - this.pinned.length);
  }

  add({ channels, first, raw, repaired }) {
    const fresh = [raw, repaired].map((text) => new Float32Array(unpack(text).buffer));
    const count = fresh[0].length / 2 / channels.length;
    const shift = clamp(first + count - 1 - this.last, 0, this.bins);
    const empty = () => new Float32Array(2 * this.bins).fill(NaN);
    this.lanes = new Map(channels.map((channel) => [channel, this.lanes.get(channel) ?? [empty(), empty()]]));
    this.last = first + count - 1;
    channels.forEach((channel, column) => {
      this.lanes.get(channel).forEach((values, kind) => {
        values.copyWithin(0, 2 * shift).fill(NaN, 2 * (this.bins - shift));
        for (let row = 0; row < 2 * count; row++) {
          values[2 * (this.bins - count) + row] = fresh[kind][row * channels.length + column];
        }
      });
    });
    this.redraw();
  }

  draw() {
    const { pen, width, height } = blank(this.canvas);
    if (!this.lanes?.size) return;
    const pitch = (width - LEFT) / this.bins;
    const lane = (height - BOTTOM) / this.lanes.size;
    this.drawSeconds(pen, width, height, pitch);
    [...this.lanes].forEach(([channel, [raw, repaired]], row) => {
      const faulty = this.states[channel] === "faulty";
      pen.save();
      pen.translate(LEFT, (row + 0.5) * lane);
      pen.textAlign = "right";
      pen.fillStyle = colour(faulty ? "bad" : "soft");
      pen.fillText(`${faulty ? "■ " : ""}${shortName(this.names[channel])}`, -8, 0, LEFT - 8);
      this.drawLane(pen, raw, repaired, pitch, lane / 2 - 1);
      this.drawPops(pen, this.names[channel], pitch, lane / 2);
      pen.restore();
    });
  }

  drawSeconds(pen, width, height, pitch) {
    for (let second = 0; second <= 8; second += 2) {
      const x = Math.round(width - 1 - (second / this.step) * pitch);
      pen.fillStyle = colour("line");
      pen.fillRect(x, 0, 1, height - BOTTOM);
      pen.fillStyle = colour("soft");
      pen.textAlign = second ? "center" : "right";
      pen.fillText(second ? `−${second} s` : "now", x, height - 6);
    }
  }

  drawLane(pen, raw, repaired, pitch, half) {
    const same = (index) => Math.abs(raw[index] - repaired[index]) < CHANGED_MICROVOLTS;
    const [rawMiddle, middle] = [level(raw, this.last), level(repaired, this.last)];
    let changed = false;
    pen.fillStyle = `${colour("info")}26`;
    for (let bin = 0, start = null, stop = 0; bin <= this.bins + AGREEING_BINS; bin++) {
      const differs = Number.isFinite(repaired[2 * bin]) && !(same(2 * bin) && same(2 * bin + 1));
      changed ||= differs || (Number.isNaN(repaired[2 * bin]) && !Number.isNaN(raw[2 * bin]));
      if (differs) {
        start ??= bin;
        stop = bin + 1;
      } else if (start !== null && bin - stop >= AGREEING_BINS) {
        pen.fillRect(start * pitch, -half, (stop - start) * pitch, 2 * half);
        start = null;
      }
    }
    if (changed) {
      const apart = !(Math.abs(rawMiddle - middle) < this.scale);
      this.drawLine(pen, raw, apart ? rawMiddle : middle, pitch, half, colour("raw"));
    }
    this.drawLine(pen, repaired, middle, pitch, half, colour("ink"));
  }

  drawLine(pen, values, middle, pitch, half, stroke) {
    const y = (value) => clamp((middle - value) / this.scale, -1, 1) * half;
    pen.beginPath();
    for (let bin = 0, previous = NaN; bin < this.bins; bin++) {
      // Start at the end of the bin that is nearer to where the line already is.
      const near = previous > (values[2 * bin] + values[2 * bin + 1]) / 2 ? 1 : 0;
      const to = values[2 * bin + 1 - near];
      if (!Number.isNaN(to)) {
        if (Number.isNaN(previous)) pen.moveTo(bin * pitch, y(values[2 * bin + near]));
        else pen.lineTo(bin * pitch, y(values[2 * bin + near]));
        pen.lineTo((bin + 0.5) * pitch, y(to));
      }
      previous = to;
    }
    // One device pixel wide is far cheaper to draw than anything wider.
    Object.assign(pen, { strokeStyle: stroke, lineWidth: 1 / window.devicePixelRatio });
    pen.stroke();
  }

  drawPops(pen, name, pitch, half) {
    Object.assign(pen, { fillStyle: colour("pop"), textAlign: "center" });
    for (const pop of this.pops) {
      const x = (this.bins - 1 - this.last + pop.bin) * pitch;
      if (x < 0 || !pop.channels.includes(name)) continue;
      pen.fillRect(x, -half, 1, 2 * half);
      pen.fillText("▼", x, 5 - half);
    }
  }
}
