// The fit against the rows of a dropped file, and what it leaves over.

import { dateTicks, wholeTicks, yearTicks } from "../axes.js";
import { card, element, fill } from "../dom.js";
import { count, digits, duration, largest, median, percent, smallest, sum } from "../format.js";
import { inputsOf, kindOf, targetOf, timeUnit, titled } from "../kinds.js";
import { Plot } from "../plot.js";
import { predicted } from "../session/prediction.js";

const SHARED_AXIS_WIDTH = 56; // Plots above each other must line up.
const MOST_CYCLES = 30;
const PIXELS_PER_CYCLE = 35;
const POINTS_PER_CYCLE = 5;

/** Each layout gives the x of every row, its axis, and how the fit is drawn along it. */
function againstFit(target, fit) {
  return { x: fit, axis: { title: `Predicted ${target}` }, caption: "Points on the line are predicted exactly." };
}

function inTime({ session, file }, { components, fundamental }) {
  const [times, unit] = [file.inputs.x, timeUnit(session)];
  const period = (fundamental ?? components[0])?.period;
  const sorted = times.toSorted((a, b) => a - b);
  const gaps = sorted.slice(1).map((time, i) => time - sorted[i]);
  const isSparse = median(gaps) * POINTS_PER_CYCLE > period || sum(gaps) > gaps.length * period;
  if (isSparse) {
    const x = times.map((time) => ((time - sorted[0]) / period) % 1);
    const caption = "There are few samples to a cycle, so all cycles are laid over each other. The fit is orange.";
    return { x, axis: { title: `Phase, in cycles of ${duration(period, unit, 6)}` }, caption, isScattered: true };
  }
  const axis = file.hasDates
    ? { title: "Time, UTC", ticks: dateTicks(unit) }
    : { title: titled({ units: { [file.xName]: unit } }, file.xName), ticks: unit === "yr" ? yearTicks : undefined };
  const shown = period * Math.min(innerWidth / PIXELS_PER_CYCLE, MOST_CYCLES);
  const zoom = sum(gaps) > 3 * shown ? [sorted[0], sorted[0] + shown] : undefined;
  return { x: times, axis, zoom, caption: "" };
}

function bySample({ file }, fit) {
  const known = [...fit.keys()].filter((i) => Number.isFinite(fit[i] + file.y[i]));
  const mean = sum(known.map((i) => file.y[i])) / known.length;
  const share = 1 - sum(known.map((i) => (file.y[i] - fit[i]) ** 2)) / sum(known.map((i) => (file.y[i] - mean) ** 2));
  const caption = `The line is simulated from the inputs alone, and explains ${percent(Math.max(share, 0))} of the variation.`;
  return { x: fit.map((_, i) => i + 1), axis: { title: "Sample number", ticks: wholeTicks }, caption };
}

export function fitView(page, main) {
  const { session, file } = page;
  const [kind, names] = [kindOf(session), session.features ?? inputsOf(session)];
  const isSeries = kind === "spectrum" || kind === "arx";
  const isCurve = kind === "polynomial" && names.length === 1; // Its own view has the points already.
  const target = titled(session, targetOf(session));
  const plots = [0, 1].map(() => new Plot({ onZoom: (range) => plots.forEach((plot) => plot.zoomTo(range)) }));
  const caption = element("p.caption");
  const both = element(isSeries || isCurve ? "div" : "div.pair", {}, plots.slice(isCurve ? 1 : 0).map(({ node }) => node));
  let isDrawn = false;

  function layoutOf(estimate, fit) {
    if (isCurve) return { x: file.inputs[names[0]], axis: { title: titled(session, names[0]) }, caption: "" };
    return kind === "spectrum" ? inTime(page, estimate) : kind === "arx" ? bySample(page, fit) : againstFit(target, fit);
  }

  function body() {
    if (!session.dictionary) return { h: file.inputs };
    return { x: names.length > 1 ? file.y.map((_, i) => names.map((name) => file.inputs[name][i])) : file.inputs[names[0]] };
  }

  async function complete(estimate, signal) {
    const fit = main.fitted?.(estimate, file) ?? (await predicted(page, body(), signal, false)).y;
    const { x, axis, zoom, isScattered, caption: note } = layoutOf(estimate, fit);
    const order = [...x.keys()].sort((a, b) => x[a] - x[b]);
    const residuals = file.y.map((value, i) => value - fit[i]);
    const drawn = isSeries ? { x: order.map((i) => x[i]), y: order.map((i) => fit[i]) } : { x: [smallest(x), largest(x)], y: [smallest(x), largest(x)] };
    const measured = { type: "dots", x, y: file.y };
    const fitted = { type: isScattered ? "dots" : "line", tone: isSeries ? "fit thin" : "fit", ...drawn };
    const width = isSeries ? SHARED_AXIS_WIDTH : undefined;
    const text = (i) => `Measured ${digits(file.y[i], 5)}, predicted ${digits(fit[i], 5)}`;
    plots[0].show({
      label: "The measured values and the fit",
      x: isSeries ? { ...axis, title: "" } : axis,
      y: { title: `Measured ${target}`, width },
      marks: isScattered ? [fitted, measured] : [measured, fitted],
      points: { x, y: file.y, text },
    });
    plots[1].show({
      label: "The residuals",
      height: isSeries || isCurve ? 190 : undefined,
      x: axis,
      y: { title: "Residual: measured less predicted", include: [0], width },
      marks: [{ type: "dots", x, y: residuals }],
      points: { x, y: residuals, text },
    });
    if (!isDrawn) plots.forEach((plot) => plot.zoomTo(zoom));
    isDrawn = true;
    const part = file.y.length < file.rows && ` This is ${isSeries ? "the first " : ""}${count(file.y.length)} of the ${count(file.rows)} rows.`;
    fill(caption, note, " A pattern in the residuals is something that the model misses.", part);
  }

  return { node: card("fit", isCurve ? "Residuals" : "The fit against the data", both, caption), complete };
}
