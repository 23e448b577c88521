// A regression: each input's effect on one scale, the most important first.

import { card, element, expander, fill, named, table } from "../dom.js";
import { chance, count, digits, inProse, isComplex, largest, listOf, magnitude, percent, signed, sum, worthwhile } from "../format.js";
import { targetOf, targetUnit, unitOf } from "../kinds.js";
import { stressed } from "../session/answer.js";
import { bySupport } from "../session/terms.js";

export const Z95 = 1.96;
const SURE = 0.95;
const FEW = 15;
const MOST = 500;
const FEW_LABELS = 8;

/** `scale` turns a coefficient into its effect: for a number, the usual spread of its column. */
function numberEffects(session, estimate) {
  const [errors, sizes] = [bySupport(estimate, estimate.std_error), bySupport(estimate, estimate.importance)];
  // Two deviations, from one below the mean to one above, compare fairly with a switch of label.
  const reach = session.intercept ? 2 : 1;
  return listOf(estimate.theta).map((value, index) => {
    const [size, error, probability] = [magnitude(value), errors.get(index), estimate.probability?.[index]];
    const importance = sizes.get(index) ?? size;
    const isSure = probability === undefined ? size > Z95 * (error ?? 0) : probability > SURE && size > 0;
    const name = estimate.features?.[index] ?? `h[${index}]`;
    const scale = estimate.importance && size ? (reach * importance) / size : 1;
    return { name, index, value, error, probability, importance, isSure, scale };
  });
}

function categoryEffect({ name, baseline, labels }, columnOf) {
  const parts = labels.map(({ label, column, share, difference, std_error }) => {
    const own = columnOf(column);
    const isBaseline = label === baseline;
    const isAbsent = difference === null;
    const isClear = magnitude(difference) > Z95 * (std_error ?? 0);
    const probability = isBaseline || isAbsent ? undefined : own?.probability;
    const isSure = !isBaseline && (probability === undefined ? isClear : probability > SURE);
    return { name: label, index: own?.index, value: difference ?? 0, isAbsent, error: std_error, share, probability, isSure, isBaseline, scale: 1 };
  });
  const spread = (part) => {
    const mean = sum(parts.map(({ share, value }) => share * part(value)));
    return sum(parts.map(({ share, value }) => share * (part(value) - mean) ** 2));
  };
  const importance = Math.sqrt(spread((value) => value.re ?? value) + spread((value) => value.im ?? 0));
  const weight = ({ value, share, isBaseline }) => (isBaseline ? Infinity : magnitude(value) * Math.sqrt(share));
  parts.sort((a, b) => weight(b) - weight(a) || b.share - a.share);
  return { name, baseline, labels: parts, importance, isSure: parts.some((part) => part.isSure) };
}

/** One for each number and each category, the most important first. */
export function effectsOf(session, estimate) {
  const numbers = numberEffects(session, estimate);
  const byName = new Map(numbers.map((effect) => [effect.name, effect]));
  const columnOf = (column) => (typeof column === "number" ? numbers[column] : byName.get(column));
  const categories = (estimate.categories ?? []).map((category) => categoryEffect(category, columnOf));
  const labelled = new Set(categories.flatMap(({ labels }) => labels.map(({ index }) => index)));
  const effects = [...numbers.filter(({ index }) => !labelled.has(index)), ...categories];
  return effects.sort((a, b) => b.importance - a.importance || (b.probability ?? 0) - (a.probability ?? 0));
}

export function ranking(session, estimate, noun = "column") {
  if (!estimate.importance) return [`The ${estimate.estimate} estimate uses ${count(estimate.support.length)} of ${count(estimate.p)} ${noun}s`];
  const effects = effectsOf(session, estimate);
  const sure = effects.filter((effect) => effect.isSure).map(({ name }) => name);
  const likely = effects.filter((effect) => effect.importance > 0).map(({ name }) => name);
  // Columns that move together share their probability, though between them they may do the most.
  const ahead = likely.slice(0, Math.max(likely.indexOf(sure[0]), 0));
  if (ahead.length) return [stressed(sure.slice(0, 3)), sure.length > 1 ? " matter, and " : " matters, and ", stressed(ahead.slice(0, 3)), " may matter more"];
  if (sure.length > 4) return [stressed(sure.slice(0, 3)), ` matter most, ahead of ${count(sure.length - 3)} more`];
  if (sure.length) return [stressed(sure), sure.length > 1 ? " matter, in that order" : " matters"];
  if (likely.length) return [`No single ${noun} is sure to matter, though `, stressed(likely.slice(0, 2)), " may"];
  return [`No ${noun} stands out from the noise`];
}

function interval({ value, error }) {
  if (!error) return "";
  if (isComplex(value)) return `± ${digits(Z95 * error, 2)}`;
  return [-1, 1].map((side) => value + side * Z95 * error).map((end) => digits(end, worthwhile(end, error))).join(" to ");
}

/** Where a bar ends, and where its whisker starts and ends. */
function reachOf({ value, error, scale }) {
  const end = scale * (isComplex(value) ? magnitude(value) : value);
  const half = scale * Z95 * (error ?? 0);
  return [end, isComplex(value) ? Math.max(end - half, 0) : end - half, end + half];
}

function barDrawer(parts) {
  const ends = parts.flatMap(reachOf);
  const [low, high] = [-largest([0, ...ends.map((end) => -end)]), largest([0, ...ends])];
  const place = (value) => (100 * (value - low)) / (high - low || 1);
  const stretch = (tag, from, to) =>
    element(tag, { style: { left: `${place(Math.min(from, to))}%`, width: `${Math.abs(place(to) - place(from))}%` } });
  return (part) => {
    const [end, from, to] = reachOf(part);
    const bar = stretch(`span.bar.${end < 0 ? "negative" : ""}.${part.isSure ? "" : "doubtful"}`, 0, end);
    const title = end ? `Effect: ${signed(end)}` : "";
    return element("span.track", { title }, stretch("span.origin", 0, 0), bar, to > from && stretch("span.whisker", from, to));
  };
}

export function effectsTable(session, estimate, effects, labelLimit = FEW_LABELS) {
  const shownLabels = ({ labels }) => labels.slice(0, labelLimit);
  const bar = barDrawer(effects.flatMap((effect) => (effect.labels ? shownLabels(effect) : [effect])));
  const unit = targetUnit(session);

  function row(part, title, per, className = "") {
    const value = magnitude(part.value) ? signed(part.value, worthwhile(part.value, part.error)) : "0";
    const cells = [
      title,
      bar(part),
      part.isBaseline || part.isAbsent ? element("small", {}, part.isAbsent ? "no samples" : "baseline") : [value, magnitude(part.value) > 0 && per && element("small", {}, " ", named(per))],
      interval(part),
      part.probability === undefined ? "" : chance(part.probability),
    ];
    return { cells: cells.filter((_, i) => headings[i]), className: `${className} ${part.isSure ? "" : "doubtful"}` };
  }

  const headings = [
    ["Input", "name"],
    [estimate.importance ? ["Effect on ", named(targetOf(session))] : "Size", "picture"],
    ["Coefficient", "number value"],
    estimate.std_error && ["95% interval", "number interval"],
    estimate.probability && ["Probability", "number probability"],
  ];
  const rows = effects.flatMap((effect) => {
    const own = unitOf(session, effect.name);
    if (!effect.labels) return [row(effect, named(effect.name), own ? `${unit} per ${own}`.trim() : unit && `${unit} per unit`)];
    const blank = (first, className) => ({ cells: headings.filter(Boolean).map((_, i) => (i ? "" : first)), className });
    const title = (part) => [named(part.name), " ", element("small", {}, percent(part.share))];
    const more = effect.labels.length - labelLimit;
    return [
      blank(named(effect.name), `category ${effect.isSure ? "" : "doubtful"}`),
      ...shownLabels(effect).map((part) => row(part, title(part), unit, "label")),
      ...(more > 0 ? [blank(element("small", {}, `and ${count(more)} more`), "label")] : []),
    ];
  });
  return table(headings.filter(Boolean), rows);
}

function legend(session, estimate) {
  if (!estimate.importance) {
    return `Bars are raw coefficients, so columns in different units do not compare. The estimate auto puts them on one scale.`;
  }
  const change = session.intercept ? "from one standard deviation below its mean to one above" : "from zero to its usual size";
  const labels = estimate.categories?.length ? ", or from the baseline to a label (with its share of the samples)" : "";
  return ["A bar is the change in ", named(targetOf(session)), ` as an input goes ${change}${labels}. Pale bars may be chance.`];
}

export function effectsView(page) {
  const list = element("div.effects");
  const [rest, caption] = [element("p.muted"), element("p.caption")];
  let labelLimit = FEW_LABELS;
  const more = expander(FEW, (isOpen) => {
    labelLimit = isOpen ? MOST : FEW_LABELS;
    show(page.estimate);
  });

  function show(estimate) {
    const { session } = page;
    const all = effectsOf(session, estimate);
    const [kept, idle] = all.length > FEW ? [true, false].map((is) => all.filter(({ importance }) => importance > 0 === is)) : [all, []];
    const effects = more.shown(kept, MOST, kept.some(({ labels }) => labels?.length > FEW_LABELS));
    fill(list, effects.length > 0 && effectsTable(session, estimate, effects, labelLimit));
    const names = [...idle.slice(0, 8).map(({ name }) => named(name)), ...(idle.length > 8 ? [`${count(idle.length - 8)} more`] : [])];
    fill(rest, idle.length > 0 && ["No effect was found for ", inProse(names), "."]);
    fill(caption, legend(session, estimate), session.intercept && ` The intercept is ${digits(estimate.intercept, 4)}.`);
  }

  return {
    node: card("effects", "What matters", list, more, rest, caption),
    show,
    summary: (estimate) => ({ lead: ranking(page.session, estimate) }),
  };
}
