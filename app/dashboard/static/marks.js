// What a plot can draw. Each mark turns its data into SVG, given the plot's frame.

export function shape(tag, attributes, ...children) {
  const node = document.createElementNS("http://www.w3.org/2000/svg", tag);
  for (const [name, value] of Object.entries(attributes)) node.setAttribute(name, value);
  node.append(...children);
  return node;
}

const CHARACTER_WIDTH = 7;

export const widthOf = (text) => CHARACTER_WIDTH * text.length;

const places = ({ x, y }, frame) =>
  x.flatMap((value, i) => (Number.isFinite(y[i]) ? [`${frame.x(value)},${frame.y(y[i])}`] : []));

const path = (pieces, kind, { tone = "data" }) => shape("path", { d: pieces.join(""), class: `${kind} ${tone}` });

function line(mark, frame) {
  const { x, y } = mark;
  const step = (value, i) => `${Number.isFinite(y[i - 1]) ? "L" : "M"}${frame.x(value)},${frame.y(y[i])}`;
  return [path(x.map((value, i) => (Number.isFinite(y[i]) ? step(value, i) : "")), "line", mark)];
}

// One path of round caps draws ten thousand points far faster than as many circles.
function dots(mark, frame) {
  const seen = mark.x.filter((value) => frame.x(value) >= frame.left && frame.x(value) <= frame.right).length;
  const size = seen > 2000 ? "crowded" : seen > 120 ? "many" : "";
  return [path(places(mark, frame).map((place) => `M${place}h0`), `dots ${size}`, mark)];
}

function stems(mark, frame) {
  const stalks = places(mark, frame).map((place) => `M${place}V${frame.y(0)}`);
  return [path(stalks, "line", mark), ...dots(mark, frame)];
}

/** `low` to `high` around each x. Where they are not known, the band has a gap. */
function band(mark, frame) {
  const runs = [[]];
  mark.x.forEach((_, i) => (Number.isFinite(mark.low[i] + mark.high[i]) ? runs.at(-1).push(i) : runs.push([])));
  const edge = (run, y) => run.map((i) => `${frame.x(mark.x[i])},${frame.y(y[i])}`).join("L");
  const outlines = runs.filter((run) => run.length).map((run) => `M${edge(run, mark.low)}L${edge(run.toReversed(), mark.high)}Z`);
  return [path(outlines, "band", mark)];
}

function whiskers(mark, frame) {
  const bar = (value, i) => `M${frame.x(value)},${frame.y(mark.low[i])}V${frame.y(mark.high[i])}`;
  return [path(mark.x.map((value, i) => (mark.high[i] > mark.low[i] ? bar(value, i) : "")), "whiskers", mark)];
}

/** Text by the first few peaks, most important first. One that would cover a peak or another text is left out. */
function labels({ x, y, texts }, frame) {
  const peaks = x.map((value, i) => ({ across: frame.x(value), up: frame.y(y[i]) }));
  const taken = [];
  const isFree = (box) =>
    box.left >= frame.left && box.right <= frame.right &&
    !peaks.some(({ across, up }) => across > box.left - 3 && across < box.right + 3 && up < box.y + 4) &&
    !taken.some((other) => box.left < other.right + 4 && other.left < box.right + 4 && Math.abs(box.y - other.y) < 15);
  return texts.flatMap((text, i) => {
    const [{ across, up }, width] = [peaks[i], widthOf(text)];
    if (across < frame.left || across > frame.right) return [];
    const offers = [[across - width / 2, up - 9], [across + 8, up + 4], [across - width - 8, up + 4], [across - width, up - 9], [across, up - 9]];
    const box = offers.map(([left, y]) => ({ left, right: left + width, y })).find(isFree);
    if (!box) return [];
    taken.push(box);
    return [shape("text", { x: box.left + width / 2, y: box.y, "text-anchor": "middle", class: "label" }, text)];
  });
}

/** A vertical line `at` an x. */
function rule({ at, text, tone = "fit" }, frame) {
  const x = frame.x(at);
  const isLate = x + widthOf(text ?? "") + 8 > frame.right;
  const place = { x: x + (isLate ? -6 : 6), y: frame.top + 12, "text-anchor": isLate ? "end" : "start" };
  const words = text ? [shape("text", { ...place, class: `label ${tone}` }, text)] : [];
  return [path([`M${x},${frame.top}V${frame.bottom}`], "line dashed", { tone }), ...words];
}

/** A shaded stretch of x. */
function span({ from, to, tone }, frame) {
  return [path([`M${frame.x(from)},${frame.top}H${frame.x(to)}V${frame.bottom}H${frame.x(from)}Z`], "span", { tone })];
}

export const MARKS = { line, dots, stems, band, whiskers, labels, rule, span };
