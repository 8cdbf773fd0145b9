// The electrodes on a head, or in a grid. Each state has a shape of its own as well as a colour.

import { element, setText, shape, shortName } from "./dom.js";

const CIRCLE = "M-1 0a1 1 0 1 0 2 0a1 1 0 1 0-2 0";
const SHAPES = {
  good: CIRCLE,
  doubtful: "M0-1.25L1.25 0L0 1.25L-1.25 0Z",
  faulty: "M-.96-.96H.96V.96H-.96Z",
  excluded: `${CIRCLE}M-.7.7L.7-.7`,
  unknown: CIRCLE,
};
const WORDS = { good: "healthy", doubtful: "doubtful", faulty: "faulty", excluded: "excluded", unknown: "not judged" };
const OUTLINE =
  "M-1 0a1 1 0 1 0 2 0a1 1 0 1 0-2 0M-.13-.992L0-1.17L.13-.992" +
  "M-.99-.15C-1.16-.22-1.16.22-.99.15M.99-.15C1.16-.22 1.16.22.99.15";
const SMALLEST_LABELLED = 0.055;

export const stateWord = (state) => WORDS[state];

export function legend() {
  return Object.entries(WORDS).map(([state, word]) => {
    const icon = shape("svg", { viewBox: "-1.4 -1.4 2.8 2.8", class: `electrode ${state}` }, shape("path", { d: SHAPES[state] }));
    return element("li", {}, icon, word);
  });
}

function grid(count, top, columns, pitch) {
  return Array.from({ length: count }, (_, index) => [
    ((index % columns) - (Math.min(columns, count) - 1) / 2) * pitch,
    top + Math.floor(index / columns) * pitch,
  ]);
}

/** The radius at which nine in ten electrodes clear their nearest neighbour. */
function radiusFor(points) {
  const gaps = points.map((one) =>
    Math.min(...points.map((other) => (other === one ? 9 : Math.hypot(one[0] - other[0], one[1] - other[1])))),
  );
  const gap = gaps.sort((a, b) => a - b)[Math.floor(gaps.length / 10)];
  return Math.min(0.14, Math.max(0.025, 0.47 * gap));
}

function arrange(places) {
  // Electrodes on the face and neck are drawn closer in, which leaves more room for the scalp.
  const known = places.filter(Boolean).map(([x, y]) => {
    const scale = Math.min(1, 0.5 + 0.62 / Math.hypot(x, y));
    return [scale * x, -scale * y];
  });
  if (known.length < 0.6 * places.length || !known.length) {
    const columns = Math.ceil(Math.sqrt(places.length));
    const pitch = Math.min(0.5, 2.3 / columns);
    const top = (-(Math.ceil(places.length / columns) - 1) * pitch) / 2;
    return { head: false, radius: 0.42 * pitch, points: grid(places.length, top, columns, pitch) };
  }
  const radius = radiusFor(known);
  const below = Math.max(1, ...known.map(([, y]) => y)) + 2.6 * radius;
  const spare = grid(places.length - known.length, below, Math.floor(1 / radius), 2.3 * radius);
  return { head: true, radius, points: places.map((place) => (place ? known : spare).shift()) };
}

export class HeadMap {
  constructor(svg, onSelect) {
    this.svg = svg;
    this.onSelect = onSelect;
    this.nodes = [];
  }

  setLayout({ names, places }) {
    const { head, radius, points } = arrange(places);
    Object.assign(this, { names, radius, points, marked: null });
    const extent = (values) => Math.max(1.19, ...values.map((value) => value + 1.35 * radius));
    const side = extent(points.map(([x]) => Math.abs(x)));
    const [top, bottom] = [extent(points.map(([, y]) => -y)), extent(points.map(([, y]) => y))];
    this.svg.setAttribute("viewBox", `${-side} ${-top} ${2 * side} ${top + bottom}`);
    this.svg.dataset.layout = head ? "head" : "grid";
    this.nodes = names.map((name, index) => this.electrode(name, index));
    this.pairs = shape("g");
    this.callouts = shape("g");
    const outline = head ? [shape("path", { class: "outline", d: OUTLINE })] : [];
    this.svg.replaceChildren(...outline, this.pairs, ...this.nodes, this.callouts);
  }

  electrode(name, index) {
    const [x, y] = this.points[index];
    const label = shortName(name);
    const node = shape("g", { transform: `translate(${x} ${y}) scale(${this.radius})` }, shape("path"), shape("title"));
    node.dataset.name = name;
    if (this.radius >= SMALLEST_LABELLED) {
      // Drawn large and scaled down: browsers have a smallest font size.
      const size = Math.min(16, 56 / Math.max(3.6, label.length));
      node.append(shape("text", { "font-size": size, transform: "scale(.05)" }, label));
    }
    node.addEventListener("click", () => this.onSelect(index));
    return node;
  }

  /** `channels` holds each one's state and description; `pairs` those swapped or bridged. */
  show(channels, pairs, selected) {
    channels.forEach(({ state, text }, index) => {
      const node = this.nodes[index];
      const kind = `electrode ${state}${index === selected ? " selected" : ""}`;
      setText(node.children[1], `${this.names[index]}: ${text}`);
      if (node.getAttribute("class") === kind) return;
      node.setAttribute("class", kind);
      node.firstChild.setAttribute("d", SHAPES[state]);
    });
    const named = channels.flatMap(({ state }, index) => (state === "faulty" || index === selected ? [index] : []));
    const marked = JSON.stringify([named, pairs]);
    if (marked === this.marked) return;
    this.marked = marked;
    this.pairs.replaceChildren(
      ...pairs.map((pair) => shape("polyline", { class: "pair", points: pair.map((index) => this.points[index]).join(" ") })),
    );
    if (this.radius < SMALLEST_LABELLED) this.callouts.replaceChildren(...named.slice(0, 24).map((index) => this.callout(index, named)));
  }

  /** The name goes above its electrode, or below if another named one is just above. */
  callout(index, named) {
    const [x, y] = this.points[index];
    const crowded = named.some((other) => {
      const [right, down] = [this.points[other][0] - x, this.points[other][1] - y];
      return Math.abs(right) < 0.25 && down > -0.15 && (down < 0 || (down === 0 && other < index));
    });
    const transform = `translate(${x} ${y + (crowded ? 1.5 * this.radius + 0.07 : -1.7 * this.radius)}) scale(.005)`;
    return shape("text", { class: "callout", "font-size": 17, transform }, shortName(this.names[index]));
  }
}
