// A plot in plain SVG. Its colours come from the style sheet, so it follows light and dark.
//
// A figure is { label, height, x, y, marks, points }.
// - An axis may have a title, a scale, ticks, a range, and values that it must `include`.
// - `points` has the x, y and text(i) of what the pointer and the arrow keys can read out.

import { LINEAR, LOG, evenTicks, logTicks } from "./axes.js";
import { button, element, fill, named } from "./dom.js";
import { largest, smallest } from "./format.js";
import { MARKS, shape, widthOf } from "./marks.js";

const LEAST_DRAG = 6;
let clips = 0;

/** The stretch of an axis that holds these values, in the units of its scale. */
function extent({ scale = LINEAR, range, include = [], margins }, values) {
  const scaled = (range ?? [...values, ...include]).filter(Number.isFinite).map(scale.to).filter(Number.isFinite);
  if (!scaled.length) return [0, 1];
  const [low, high] = [smallest(scaled), largest(scaled)];
  const isFlat = high - low <= 1e-12 * Math.abs(high);
  const length = isFlat ? 10 * Math.abs(high) || 10 : high - low;
  return [low - margins[0] * length, high + margins[1] * length];
}

function ticksOf({ scale = LINEAR, ticks }, [low, high], most) {
  return (ticks ?? (scale === LOG ? logTicks : evenTicks))(scale.from(low), scale.from(high), Math.max(most, 2));
}

function mapping({ scale = LINEAR }, [low, high], start, end) {
  const pixel = (value) => start + ((scale.to(value) - low) / (high - low)) * (end - start);
  // Far outside the frame nothing shows, and a browser may refuse to draw at all.
  const place = (value) => Math.round(10 * Math.min(Math.max(pixel(value), -1e5), 1e5)) / 10;
  place.invert = (at) => scale.from(low + ((at - start) / (end - start)) * (high - low));
  return place;
}

function grid(frame, xTicks, yTicks) {
  const across = ([value, text]) => [
    shape("path", { d: `M${frame.left},${frame.y(value)}H${frame.right}`, class: value ? "grid" : "grid zero" }),
    shape("text", { x: frame.left - 6, y: frame.y(value) + 4, "text-anchor": "end" }, text),
  ];
  let free = 0;
  const along = ([value, text]) => {
    const [x, half] = [frame.x(value), widthOf(text) / 2];
    if (x - half < free || x < frame.left || x > frame.right) return [];
    free = x + half + 8;
    return [
      shape("path", { d: `M${x},${frame.bottom}v4`, class: "grid zero" }),
      shape("text", { x: Math.min(x, frame.right + 8 - half), y: frame.bottom + 17, "text-anchor": "middle" }, text),
    ];
  };
  const base = shape("path", { d: `M${frame.left},${frame.bottom}H${frame.right}`, class: "grid" });
  return [base, ...yTicks.flatMap(across), ...xTicks.flatMap(along)];
}

export class Plot {
  #figure;
  #frame;
  #zoom;
  #onZoom;
  #read = -1;
  #clip = `clip-${(clips += 1)}`;
  #svg = shape("svg", { "aria-hidden": true });
  #titles = [element("div.axis-title.x"), element("div.axis-title.y")];
  #brush = element("div.brush", { hidden: true });
  #spot = element("div.spot", { hidden: true });
  #tip = element("div.tip", { role: "status" });
  #reset = button("Show all", () => this.#zoomed(undefined), "button.reset");
  #area = element("div.area", { tabIndex: 0, role: "group" }, this.#svg, this.#brush, this.#spot, this.#tip);

  /** Dragging calls `onSelect` with a stretch of x. With `onZoom` it zooms, as do + and -, and tells. */
  constructor({ onSelect, onZoom } = {}) {
    this.node = element("figure.plot", {}, this.#titles[1], this.#reset, this.#area, this.#titles[0]);
    this.#onZoom = onZoom;
    this.#reset.hidden = true;
    new ResizeObserver(() => this.#draw()).observe(this.#area);
    this.#area.addEventListener("pointermove", (event) => this.#readNearest(event));
    this.#area.addEventListener("pointerdown", (event) => this.#readNearest(event));
    this.#area.addEventListener("pointerleave", (event) => event.pointerType === "mouse" && this.#readOut(-1));
    this.#area.addEventListener("blur", () => this.#readOut(-1));
    this.#area.addEventListener("keydown", (event) => this.#onKey(event));
    if (onSelect || onZoom) this.#allowDragging(onSelect ?? ((range) => this.#zoomed(range)));
  }

  show(figure) {
    this.#figure = figure;
    this.#area.style.height = `${figure.height ?? 260}px`;
    this.#area.ariaLabel = `${figure.label}. The arrow keys read its values.`;
    [figure.x, figure.y].forEach((axis, i) => fill(this.#titles[i], named(axis.title ?? "", 120)));
    this.#draw();
  }

  zoomTo(range) {
    this.#zoom = range;
    this.#reset.hidden = !range;
    this.#draw();
  }

  #zoomed(range) {
    if (this.#reset === document.activeElement) this.#area.focus();
    this.zoomTo(range);
    this.#onZoom(range);
  }

  #draw() {
    const width = this.#area.clientWidth;
    if (!this.#figure || !width) return;
    const { x, y, height = 260 } = this.#figure;
    const marks = this.#figure.marks.filter(Boolean);
    const data = marks.filter((mark) => mark.x);
    const xAxis = { margins: [0.02, 0.02], ...x, ...(this.#zoom && { range: this.#zoom }) };
    const xExtent = extent(xAxis, data.flatMap((mark) => mark.x));
    const isShown = (value) => !this.#zoom || (value >= this.#zoom[0] && value <= this.#zoom[1]);
    const heights = data.flatMap((mark) =>
      [mark.y, mark.low, mark.high].flatMap((values) => values?.filter((_, i) => isShown(mark.x[i])) ?? []),
    );
    const yExtent = extent({ margins: [0.06, 0.06], ...y }, heights);
    const yTicks = ticksOf(y, yExtent, Math.floor(height / 34));
    const left = y.width ?? largest([30, ...yTicks.map(([, text]) => widthOf(text) + 8)]);
    const frame = { left, right: width - 8, top: 4, bottom: height - (x.isBare ? 4 : 22) };
    frame.x = mapping(x, xExtent, left, frame.right);
    frame.y = mapping(y, yExtent, frame.bottom, frame.top);
    this.#frame = frame;

    const trial = ticksOf(x, xExtent, Math.floor((width - left) / 60));
    const room = largest([60, ...trial.map(([, text]) => widthOf(text) + 20)]);
    const xTicks = ticksOf(x, xExtent, Math.floor((width - left) / room));
    const box = shape("rect", { x: left, y: 0, width: Math.max(frame.right - left, 0), height: frame.bottom });
    const drawn = marks.flatMap((mark) => MARKS[mark.type](mark, frame));
    this.#svg.replaceChildren(
      shape("clipPath", { id: this.#clip }, box),
      ...grid(frame, x.isBare ? [] : xTicks, yTicks),
      shape("g", { "clip-path": `url(#${this.#clip})` }, ...drawn),
    );
    this.#readOut(this.#read);
  }

  #pointer({ clientX, clientY }) {
    const { left, top } = this.#area.getBoundingClientRect();
    return [Math.min(Math.max(clientX - left, this.#frame.left), this.#frame.right), clientY - top];
  }

  #isReadable(index) {
    const { x, y } = this.#figure.points ?? {};
    const place = x && this.#frame.x(x[index]);
    return Number.isFinite(y?.[index]) && place >= this.#frame.left && place <= this.#frame.right;
  }

  #readNearest(event) {
    const points = this.#frame && this.#figure.points;
    if (!points || !this.#brush.hidden) return this.#readOut(-1);
    const [across, up] = this.#pointer(event);
    const distances = points.x.map((x, i) =>
      this.#isReadable(i) ? Math.hypot(this.#frame.x(x) - across, (this.#frame.y(points.y[i]) - up) / 3) : Infinity,
    );
    this.#readOut(distances.indexOf(smallest(distances)));
  }

  #readOut(index) {
    const isShown = Boolean(this.#frame) && this.#isReadable(index);
    this.#read = isShown ? index : -1;
    this.#spot.hidden = !isShown;
    fill(this.#tip, isShown && this.#figure.points.text(index));
    if (!isShown) return;
    const [x, y] = ["x", "y"].map((axis) => this.#frame[axis](this.#figure.points[axis][index]));
    const top = Math.min(Math.max(y, this.#frame.top), this.#frame.bottom);
    Object.assign(this.#spot.style, { left: `${x}px`, top: `${top}px` });
    const left = Math.min(Math.max(x - this.#tip.offsetWidth / 2, 0), this.#area.clientWidth - this.#tip.offsetWidth);
    Object.assign(this.#tip.style, { left: `${left}px`, top: `${top - this.#tip.offsetHeight - 10}px` });
  }

  #onKey(event) {
    const frame = this.#frame;
    if (!frame || event.ctrlKey || event.metaKey || event.altKey) return;
    const xs = this.#figure.points?.x ?? [];
    const order = [...xs.keys()].filter((i) => this.#isReadable(i)).sort((a, b) => frame.x(xs[a]) - frame.x(xs[b]));
    const at = order.indexOf(this.#read);
    const next = { ArrowRight: order[at + 1] ?? order.at(-1), ArrowLeft: order[at - 1] ?? order[0], Home: order[0], End: order.at(-1) };
    const factor = this.#onZoom && { "+": 0.25, "=": 0.25, "-": 1 }[event.key];
    if (Object.hasOwn(next, event.key)) this.#readOut(next[event.key] ?? -1);
    else if (event.key === "Escape") this.#readOut(-1);
    else if (factor) {
      const middle = at < 0 ? (frame.left + frame.right) / 2 : frame.x(xs[this.#read]);
      this.#zoomed([-1, 1].map((side) => frame.x.invert(middle + side * factor * (frame.right - frame.left))));
    } else return;
    event.preventDefault();
  }

  #allowDragging(onDragged) {
    const area = this.#area;
    let start;
    const stretch = (event) => [start, this.#pointer(event)[0]].sort((a, b) => a - b);
    area.classList.add("draggable");
    area.addEventListener("pointerdown", (event) => {
      if (event.button || !this.#frame) return;
      [start] = this.#pointer(event);
      area.setPointerCapture(event.pointerId);
    });
    area.addEventListener("pointermove", (event) => {
      if (start === undefined) return;
      const [from, to] = stretch(event);
      this.#brush.hidden = to - from < LEAST_DRAG;
      if (!this.#brush.hidden) this.#readOut(-1);
      Object.assign(this.#brush.style, { left: `${from}px`, width: `${to - from}px`, height: `${this.#frame.bottom}px` });
    });
    for (const type of ["pointerup", "pointercancel"]) {
      area.addEventListener(type, (event) => {
        if (type === "pointerup" && !this.#brush.hidden) onDragged(stretch(event).map(this.#frame.x.invert));
        [start, this.#brush.hidden] = [undefined, true];
      });
    }
  }
}
