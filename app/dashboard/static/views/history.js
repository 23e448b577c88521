// A session's past: its error and main coefficients slice by slice, and the choice of a period.

import { isAdmin } from "../api.js";
import { LINEAR, LOG, wholeTicks } from "../axes.js";
import { button, card, confirmed, element, field, fill, switcher } from "../dom.js";
import { asSentence, count, counted, digits, isComplex, largest, listOf, magnitude, median, moment, smallest, sum, trimmed } from "../format.js";
import { targetUnit } from "../kinds.js";
import { Plot } from "../plot.js";
import { Z95 } from "./effects.js";

const MOST_LANES = 4;
const FEWEST_SAMPLES = 32;
const LONG = 20_000;
const RECENT = 300;
const AXIS_WIDTH = 52;

/** Slices grow with their age, so a long past is squeezed to leave the newest some room. */
function sampleAxis(n) {
  const common = { range: [0, n], margins: [0, 0] };
  if (n < LONG) return { ...common, scale: LINEAR, ticks: wholeTicks, title: "Sample number" };
  const scale = { to: (at) => -Math.log(Math.max(n - at, 0) + RECENT), from: (place) => n + RECENT - Math.exp(-place) };
  const ages = Array.from({ length: Math.floor(Math.log10(n)) - 1 }, (_, i) => 10 ** (i + 2)).reverse();
  const ticks = () => [...ages.map((age) => [n - age, trimmed(age, 7)]), [n, "now"]];
  return { ...common, scale, ticks, title: "Samples ago, on a log scale" };
}

const real = (value) => (isComplex(value) ? magnitude(value) : value);

/** Each slice has baselines of its own, so its labels are measured anew from those of the page. */
function rebase(found, slice, shown) {
  for (const { name, labels } of slice.categories ?? []) {
    const baseline = shown?.categories?.find((category) => category.name === name)?.baseline;
    const base = labels.find(({ label }) => label === baseline) ?? { difference: 0 };
    for (const { column, share, difference, std_error } of labels) {
      const value = difference === null || base.difference === null ? NaN : real(difference) - real(base.difference);
      found.set(column, { value, error: Math.hypot(std_error, base.std_error ?? 0), size: value * Math.sqrt(share * (1 - share)) || 0 });
    }
  }
  return found;
}

/** A slice's coefficients by column. One with too few samples to tell has none. */
function coefficientsOf(slice, fewest, shown) {
  const isKnown = slice.n_used >= fewest && slice.values && !slice.warnings.some(({ code }) => code === "too_few_samples");
  if (!isKnown) return undefined;
  const entry = (value, i) => [slice.support[i], { value: real(value), error: slice.std_error[i], size: slice.importance[i] }];
  return rebase(new Map(listOf(slice.values).map(entry)), slice, shown);
}

/** The columns that have mattered most, over the whole past. */
function mainColumns(slices, found) {
  const totals = new Map();
  found.forEach((own, i) => own?.forEach(({ size }, column) => totals.set(column, (totals.get(column) ?? 0) + slices[i].n_used * size ** 2)));
  const ranked = [...totals].sort((a, b) => b[1] - a[1]).slice(0, MOST_LANES);
  return ranked.filter(([, total]) => total > 1e-3 * ranked[0][1]).map(([column]) => column).sort((a, b) => a - b);
}

function columnName({ dictionary }, estimate, column) {
  return estimate?.features?.[column] ?? (dictionary?.kind === "fir" ? `lag ${column}` : `theta[${column}]`);
}

const stretch = ({ first, last }) => `${count(first)} to ${count(last)}`;

function arrival({ since, until }) {
  if (!since) return "";
  return moment(since) === moment(until) ? ` They arrived at ${moment(since)}.` : ` They arrived from ${moment(since)} to ${moment(until)}.`;
}

function lanesOf(page, slices) {
  const twice = (values) => values.flatMap((value) => [value, value]);
  const x = slices.flatMap(({ first, last }) => [first - 1, last]);
  const points = (y) => ({
    x: slices.map(({ first, last }) => (first - 1 + last) / 2),
    y,
    text: (i) => `${digits(y[i])} in samples ${stretch(slices[i])}${slices[i].until ? `, until ${moment(slices[i].until)}` : ""}`,
  });
  // From a handful of samples, auto keeps no term at all, which would look like a change.
  const fewest = Math.max(Math.min(FEWEST_SAMPLES, largest(slices.map(({ n_used }) => n_used))), 1);
  const found = slices.map((slice) => coefficientsOf(slice, fewest, page.estimate));
  const usual = median(slices.filter((_, i) => found[i]).map(({ n_used }) => n_used));
  const lanes = mainColumns(slices, found).map((column) => {
    const values = found.map((own) => (own ? (own.get(column)?.value ?? 0) : NaN));
    const halves = found.map((own) => Z95 * (own?.get(column)?.error ?? 0));
    const [low, high] = [-1, 1].map((side) => values.map((value, i) => value + side * halves[i]));
    // The smallest slices are wild, and would flatten the rest.
    const steady = (ends) => ends.filter((_, i) => slices[i].n_used >= usual);
    const title = columnName(page.session, page.estimate, column);
    return {
      label: `The coefficient of ${title}, slice by slice`,
      y: { title, range: [smallest([0, ...steady(low)]), largest([0, ...steady(high)])], margins: [0.12, 0.12] },
      marks: [{ type: "band", x, low: twice(low), high: twice(high) }, { type: "line", x, y: twice(values) }],
      points: points(values),
    };
  });
  const errors = slices.map(({ rmse }) => rmse || NaN);
  const unit = targetUnit(page.session);
  const error = {
    label: "The prediction error, slice by slice",
    y: { title: `Prediction error${unit && ` (${unit})`}`, scale: LOG, margins: [0.1, 0.25] },
    marks: [{ type: "line", tone: "ink", x, y: twice(errors) }],
    points: points(errors),
  };
  return [error, ...lanes];
}

export function historyView(page) {
  const { choice } = page;
  const plots = [];
  const [lanes, chosen, problem] = [element("div.lanes"), element("span"), element("p.error", { role: "alert" })];
  const periods = switcher("Period", { recent: "Since the last change", all: "All samples" }, (period) => choice.set({ period }));
  const ends = ["first", "last"].map((name) => element("input", { type: "number", name, min: 1, required: true }));
  const form = element("form.fields", {}, field("From sample", ends[0]), field("To sample", ends[1]), element("button", {}, "Show period"));
  const discarding = button("Discard…", () => discard().catch((error) => fill(problem, asSentence(error.message))), "button.danger");
  const selection = element("p.selection", { hidden: true }, chosen, discarding);
  const caption = "Drag across the plots to see the answer for a period. Each step is one slice of the past, with its 95% interval. The newest are too short to tell.";
  const node = card("history", "History", lanes, element("p.caption", {}, caption), selection, form, problem);
  node.heading.append(periods);
  let past, recent;

  function select(range) {
    const [first, last] = range.map((end) => Math.min(Math.max(Math.round(end), 1), page.session.n)).sort((a, b) => a - b);
    fill(problem);
    choice.set({ period: `${first}-${last}` });
  }

  const picked = () => /\d/.test(choice.period) && page.estimate?.window;

  async function discard() {
    const { window, n_used } = page.estimate;
    const loss = `This takes ${counted(n_used, "sample")} out of every answer, and cannot be undone.`;
    if (!(await confirmed(`Discard samples ${stretch(window)}?`, loss, "Discard for good"))) return;
    await page.get("/discard", { json: { first: window.first, last: window.last } });
    refresh();
    choice.set({ period: "all" });
  }

  const hasChanged = () => past && recent && recent.first > past.slices.find(({ n_used }) => n_used)?.first;

  function draw() {
    const window = picked();
    periods.choose(choice.period);
    selection.hidden = !window;
    discarding.hidden = !isAdmin() || !page.estimate?.n_used;
    fill(chosen, window && [page.sentence(), arrival(window)]);
    if (!past) return;
    const figures = lanesOf(page, past.slices);
    const axis = sampleAxis(past.n);
    const shading = [
      ...past.discards.map(({ first, last }) => ({ type: "span", from: first - 1, to: last, tone: "discarded" })),
      window && { type: "span", from: window.first - 1, to: window.last, tone: "chosen" },
    ];
    while (plots.length > figures.length) plots.pop().node.remove();
    figures.forEach((figure, i) => {
      if (!plots[i]) lanes.append((plots[i] = new Plot({ onSelect: select })).node);
      const isLast = i === figures.length - 1;
      const change = hasChanged() && { type: "rule", at: recent.first - 1, text: i ? undefined : "last change" };
      const x = isLast ? axis : { ...axis, title: "", isBare: true };
      plots[i].show({ ...figure, height: (i ? 68 : 96) + (isLast ? 18 : 0), x, y: { ...figure.y, width: AXIS_WIDTH }, marks: [...shading, ...figure.marks, change] });
    });
    tell();
  }

  function tell() {
    const when = hasChanged() && `near sample ${count(recent.first)}${recent.since ? `, at ${moment(recent.since)}` : ""}`;
    const show = (text, period) => [text, () => choice.set({ period })];
    const left = sum(past.slices.filter(({ last }) => last < recent?.first).map(({ n_used }) => n_used));
    const notices = {
      recent: when && { title: "Something changed", detail: `It was ${when}, so the ${count(left)} earlier samples are left out.`, action: show("Use all samples", "all"), tone: "remark" },
      all: when && { title: "This answer mixes two periods", detail: `Something changed ${when}.`, action: show("Show since the change", "recent") },
    };
    const chosenPeriod = { title: "This is one period", detail: "Later samples do not change it.", action: show("Back to the present", "recent"), tone: "remark" };
    page.notify("history", [notices[choice.period] ?? (picked() && chosenPeriod)].filter(Boolean));
  }

  const refresh = page.follow(async (signal) => {
    past = await page.get("/history", { query: { estimate: "auto", format: "sparse" }, signal });
    draw();
    if (choice.period === "recent") return;
    ({ window: recent } = await page.get("/theta", { query: { estimate: "auto", window: "auto", format: "sparse" }, signal }));
    draw();
  });
  form.addEventListener("submit", (event) => {
    event.preventDefault();
    select(ends.map((input) => input.valueAsNumber));
  });

  return {
    node,
    show(estimate) {
      if (choice.period === "recent") recent = estimate.window;
      if (!form.contains(document.activeElement)) ends.forEach((input) => (input.value = picked()?.[input.name] ?? ""));
      draw();
    },
  };
}
