// A spectrum: its periodogram with the lines marked, and a table of them.

import { LOG, periodTicks } from "../axes.js";
import { card, element, expander, fill, named, scroller, switcher, table } from "../dom.js";
import { SECONDS, angle, count, digits, duration, fittingUnit, largest, listOf, signed, smallest, withUnit, worthwhile } from "../format.js";
import { frequencyUnit, kindOf, targetOf, targetUnit, timeUnit, titled } from "../kinds.js";
import { Plot } from "../plot.js";

const POINTS = 3000;
const FEW = 8;
const MOST_LABELS = 8;
const BEYOND_LINES = 12;
const MOST_DECADES = 5;

/** A line's period in the units that people use, or its pitch if it is faster than one a second. */
function nameOf(session, { frequency, frequency_error }, most = 4) {
  const unit = timeUnit(session);
  const precision = Math.max(worthwhile(frequency, frequency_error, most), 4);
  if (!frequency) return "constant";
  if (isPitched(session, frequency)) return withUnit(digits(frequency, precision), unit === "s" ? "Hz" : "");
  return duration(1 / frequency, unit, precision);
}

const isPitched = (session, frequency) => session.dtype === "complex" || (timeUnit(session) === "s" && frequency > 1);

function trendOf(session, { trend, span }) {
  if (!span || !trend || listOf(trend.coefficients).length < 2 || session.dtype === "complex") return [];
  const [name, size] = fittingUnit(span.last - span.first, timeUnit(session));
  const slope = trend.coefficients[1];
  const isClear = Math.abs(slope) > 2 * trend.std_error[1];
  return [["Trend", isClear ? [withUnit(signed(slope * size), targetUnit(session)), element("small", {}, `per ${name || "unit of x"}`)] : "None"]];
}

function summary(session, estimate) {
  const { components, fundamental } = estimate;
  const base = fundamental ? [["Fundamental", nameOf(session, fundamental, 7)]] : [];
  const figures = [...base, ...trendOf(session, estimate)];
  if (!components.length) return { lead: "No cycle stands out from the noise", fit: estimate.trend ? "the trend" : "the fit", figures };
  const [first] = components;
  const strong = (text) => element("strong", {}, text);
  const which = components.length > 1 ? `The strongest of ${count(components.length)} cycles` : "The one cycle";
  const where = isPitched(session, first.frequency) || !first.frequency ? " is at " : timeUnit(session) ? " repeats every " : " has a period of ";
  const size = [", with an amplitude of ", named(withUnit(digits(first.amplitude), targetUnit(session)))];
  const whole = fundamental && first.harmonic > 1 && [", and the whole pattern has a fundamental of ", strong(nameOf(session, fundamental))];
  return { lead: [which, where, strong(nameOf(session, first)), size, whole], figures };
}

function linesTable(session, { fundamental }, lines) {
  const give = (value, error, most) => [digits(value, worthwhile(value, error, most)), error > 0 && element("small.spread", {}, ` ±\u00a0${digits(error, 2)}`)];
  const unit = targetUnit(session);
  // Far from x = 0, as dates are, the error of the frequency leaves nothing of the phase.
  const isVague = ({ phase_error }) => phase_error > 1.5;
  const hasPhases = lines.filter(isVague).length < lines.length / 2;
  const headings = [
    ["Period", isPitched(session, lines[0].frequency) ? "optional" : ""],
    [["Amplitude", unit && [", ", named(unit)]], "number"],
    [`Frequency, ${frequencyUnit(session).replace("cycles ", "")}`, isPitched(session, lines[0].frequency) ? "number" : "number optional"],
    hasPhases && ["Phase, rad", "number optional"],
    fundamental && ["Harmonic", "number"],
  ];
  const row = ({ frequency, frequency_error, ...line }) => [
    frequency ? duration(1 / Math.abs(frequency), timeUnit(session), Math.max(worthwhile(frequency, frequency_error, 7), 4)) : "constant",
    give(line.amplitude, line.amplitude_error),
    give(frequency, frequency_error, 9),
    isVague(line) ? "unknown" : angle(line.phase),
    line.harmonic ?? "",
  ];
  return table(headings.filter(Boolean), lines.map((line) => row(line).filter((_, i) => headings[i])));
}

function figureOf(session, estimate, periodogram, byPeriod) {
  const unit = timeUnit(session);
  const place = (frequency) => (byPeriod ? 1 / frequency : frequency);
  const lines = estimate.components.filter(({ frequency }) => frequency || !byPeriod);
  const [x, y] = [lines.map(({ frequency }) => place(frequency)), lines.map(({ amplitude }) => amplitude)];
  // A log scale would give half of its width to the few longest periods, where no line is.
  const slowest = lines.length ? 1 / (BEYOND_LINES * largest(x)) : 0;
  const shown = periodogram ? [...periodogram.frequency.keys()].filter((i) => periodogram.frequency[i] > slowest || !byPeriod) : [];
  const heights = shown.map((i) => periodogram.amplitude[i]);
  const top = largest([...heights, ...y]);
  const floor = Math.max(Math.min(heights.toSorted((a, b) => a - b)[Math.floor(heights.length / 50)], smallest(y) / 2), top / 10 ** MOST_DECADES);
  const grid = session.dictionary.frequencies ?? [];
  const { fundamental } = estimate;
  return {
    label: "Amplitude against " + (byPeriod ? "period" : "frequency"),
    height: 340,
    x: byPeriod
      ? { title: unit ? "Period" : "Period, in units of x", scale: LOG, ticks: Object.hasOwn(SECONDS, unit) ? periodTicks(unit) : undefined }
      : { title: `Frequency, ${frequencyUnit(session)}`, include: [smallest(grid), largest(grid)] },
    y: {
      title: `Amplitude of ${titled(session, targetOf(session))}`,
      ...(periodogram && top > 0 ? { scale: LOG, range: [floor, top] } : { include: [0] }),
      margins: [0, fundamental ? 0.18 : 0.1],
    },
    marks: [
      periodogram && { type: "line", tone: "data thin", x: shown.map((i) => place(periodogram.frequency[i])), y: heights.map((height) => Math.max(height, floor)) },
      fundamental && { type: "rule", at: place(fundamental.frequency), text: "fundamental" },
      { type: periodogram ? "dots" : "stems", tone: "fit", x, y },
      { type: "labels", x, y, texts: lines.slice(0, MOST_LABELS).map((line) => (unit || byPeriod ? nameOf(session, line) : digits(line.frequency, 4))) },
    ],
    points: { x, y, text: (i) => `${nameOf(session, lines[i], 7)}: ${withUnit(digits(y[i]), targetUnit(session))}` },
  };
}

export function spectrumView(page) {
  const { session } = page;
  const findsLines = kindOf(session) === "spectrum";
  const plot = new Plot({ onZoom() {} });
  const list = scroller("Lines");
  const more = expander(FEW, () => draw());
  let periodogram, axis;
  const axes = switcher("Axis", { period: "Period", frequency: "Frequency" }, (chosen) => {
    axis = chosen;
    plot.zoomTo(undefined);
    draw();
  });
  const caption = findsLines ? "Dots are the lines that stand above the noise near them. Errors are standard errors. " : "";
  const node = card("spectrum", "Cycles", plot.node, list, more, element("p.caption", {}, `${caption}Drag across the plot to zoom.`));
  if (findsLines && session.dtype !== "complex") node.heading.append(axes);

  function draw() {
    const { estimate } = page;
    const usual = findsLines && !isPitched(session, estimate.components[0]?.frequency) ? "period" : "frequency";
    axes.choose(axis ?? usual);
    if (periodogram || !findsLines) plot.show(figureOf(session, estimate, periodogram, (axis ?? usual) === "period"));
    const lines = more.shown(estimate.components, 500);
    fill(list, lines.length > 0 && linesTable(session, estimate, lines));
  }

  return {
    node,
    summary: (estimate) => summary(session, estimate),
    show: draw,
    async complete(estimate, signal) {
      if (!findsLines || !estimate.n) return;
      periodogram = await page.get("/periodogram", { query: { points: POINTS }, signal });
      draw();
    },
  };
}
