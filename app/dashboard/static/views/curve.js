// A polynomial: its curve along one input with a band, its formula, and its terms.

import { card, element, expander, field, fill, named, option } from "../dom.js";
import { digits, isComplex, listOf, magnitude, trimmed, withUnit, worthwhile } from "../format.js";
import { inputsOf, targetOf, targetUnit, titled } from "../kinds.js";
import { Plot } from "../plot.js";
import { stressed } from "../session/answer.js";
import { predicted } from "../session/prediction.js";
import { effectsOf, effectsTable, ranking } from "./effects.js";

const POINTS = 101;
const MOST_IN_FORMULA = 12;

/** With enough digits to be copied into a device: large terms may nearly cancel. */
function formula(session, estimate) {
  if (estimate.support.length > MOST_IN_FORMULA) return "";
  const theta = listOf(estimate.theta);
  const plain = (value) => trimmed(value, 9).replaceAll(",", "");
  const term = (value, name) => (isComplex(value) ? ` + (${plain(value)})` : ` ${value < 0 ? "−" : "+"} ${plain(magnitude(value))}`) + `\u00a0${name}`;
  const terms = estimate.support.map((i) => term(theta[i], estimate.features[i]));
  if (session.intercept || !terms.length) terms.unshift(` ${plain(estimate.intercept)}`);
  return [named(targetOf(session)), " =", terms.map((text, i) => named(i ? text : text.replace(/^ \+/, ""), Infinity))];
}

function summary(session, estimate) {
  const names = inputsOf(session);
  if (names.length > 1 || !estimate.support.length) return { lead: ranking(session, estimate, "term") };
  // A doubtful higher term may help the predictions a little, but says nothing of the shape.
  const sure = effectsOf(session, estimate).filter(({ isSure }) => isSure).map(({ index }) => index);
  const degree = 1 + Math.max(...(sure.length ? sure : estimate.support));
  const shape = degree > 1 ? `a curve of degree ${degree}` : "a straight line";
  return { lead: [named(targetOf(session)), " follows ", element("strong", {}, shape), " in ", stressed(names)] };
}

export function curveView(page) {
  const { session } = page;
  const names = inputsOf(session);
  const plot = new Plot({ onZoom() {} });
  const along = element("select", { onchange: () => page.choice.set({}) }, names.map((name, i) => option(i, name)));
  const [caption, equation, terms] = [element("p.caption"), element("p.formula"), element("div.effects")];
  const more = expander(10, () => show(page.estimate));
  const chooser = names.length > 1 && field("Along", along, "label.inline");

  function show(estimate) {
    const effects = more.shown(effectsOf(session, estimate).filter(({ importance }) => importance > 0), 500);
    fill(equation, formula(session, estimate));
    fill(terms, names.length > 1 && effects.length > 0 && effectsTable(session, estimate, effects));
  }

  async function complete(estimate, signal) {
    const place = along.selectedIndex;
    const own = estimate.inputs?.[place];
    plot.node.hidden = !own || !estimate.n_used;
    if (plot.node.hidden) return fill(caption);
    const measured = names.length === 1 && page.file && { x: page.file.inputs[names[0]], y: page.file.y };
    const [low, high] = measured ? [Math.min(...measured.x), Math.max(...measured.x)] : [own.low, own.high];
    const x = Array.from({ length: POINTS }, (_, i) => low + ((high - low) * i) / (POINTS - 1));
    const rows = x.map((value) => (names.length > 1 ? estimate.inputs.map(({ mean }, i) => (i === place ? value : mean)) : value));
    // A band is for a sample of weight 1, which means nothing where each has its own error.
    const { y, lower, upper } = await predicted(page, { x: rows }, signal, !page.file?.hasErrors);
    const half = (i) => (lower ? (upper[i] - lower[i]) / 2 : 0);
    const reading = (i) => digits(y[i], worthwhile(y[i], half(i))) + (lower ? ` ± ${digits(half(i), 2)}` : "");
    plot.show({
      label: `${targetOf(session)} against ${names[place]}`,
      height: 340,
      x: { title: titled(session, names[place]) },
      y: { title: titled(session, targetOf(session)) },
      marks: [lower && { type: "band", tone: "fit", x, low: lower, high: upper }, measured && { type: "dots", ...measured }, { type: "line", tone: "fit", x, y }],
      points: { x, y, text: (i) => `At ${digits(x[i], 4)}: ${withUnit(reading(i), targetUnit(session))}` },
    });
    fill(caption, lower && "The band holds 95% of new samples. ", names.length > 1 && "The other inputs are held at their means.");
  }

  return {
    node: card("curve", "The curve", chooser, plot.node, caption, equation, terms, more),
    show,
    complete,
    summary: (estimate) => summary(session, estimate),
  };
}
