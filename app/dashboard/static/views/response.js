// A plant or an echo path: the impulse and step response for each input.

import { wholeTicks } from "../axes.js";
import { card, element, expander, fill, named } from "../dom.js";
import { count, counted, digits, isComplex, largest, magnitude, signed, withUnit, worthwhile } from "../format.js";
import { inputsOf, targetOf, targetUnit, titled, unitOf } from "../kinds.js";
import { Plot } from "../plot.js";
import { stressed } from "../session/answer.js";
import { bySupport } from "../session/terms.js";
import { Z95 } from "./effects.js";
import { filterOf, impulseResponse, simulated, stepResponse } from "./plant.js";

const FEW = 4;
const MOST = 40;
const MOST_STEMS = 160;
const ONSET = 0.1;

function responsesOf(session, estimate) {
  const { b, a } = filterOf(session, estimate);
  const [errors, sizes] = [bySupport(estimate, estimate.std_error), bySupport(estimate, estimate.importance)];
  const responses = inputsOf(session).map((name, i) => {
    const impulse = impulseResponse(b[i], a);
    const [step, heights] = [stepResponse(impulse), impulse.map(magnitude)];
    const columns = b[i].map((_, lag) => i * b[i].length + lag);
    const peak = largest(heights);
    return {
      name,
      impulse,
      step,
      // With feedback, a value is no single coefficient, and its error is not known here.
      errors: a.length ? [] : columns.map((column) => errors.get(column)),
      ...(estimate.gains?.[i] ?? { gain: step.at(-1) }),
      delay: peak ? heights.findIndex((height) => height >= ONSET * peak) : undefined,
      peakAt: heights.indexOf(peak),
      importance: Math.hypot(...columns.map((column) => sizes.get(column) ?? 0)),
    };
  });
  return responses.sort((one, other) => other.importance - one.importance);
}

function gainText(session, { name, gain, std_error }) {
  if (gain === null) return "none, as it never settles";
  const [unit, per] = [targetUnit(session), unitOf(session, name)];
  const error = std_error ? ` ±\u00a0${digits(Z95 * std_error, 2)}` : "";
  return withUnit(signed(gain, std_error ? worthwhile(gain, std_error) : 3) + error, per ? `${unit} per ${per}`.trim() : unit && `${unit} per unit`);
}

function summary(session, estimate) {
  const acting = responsesOf(session, estimate).filter(({ delay }) => delay !== undefined);
  const fit = session.dictionary.feedback ? "one step ahead, the fit" : "the fit";
  if (!acting.length) return { lead: "No input has a response that stands out from the noise", fit };
  const [first] = acting;
  const when = element("strong", {}, first.delay ? `after ${counted(first.delay, "sample")}` : "at once");
  const gain = first.gain === null ? ", and never settles" : [", with a steady gain of ", element("strong", {}, signed(first.gain))];
  const rank = acting.length > 1 && ` matters most of ${count(acting.length)} inputs. It`;
  return { lead: [session.dictionary.inputs?.length || acting.length > 1 ? stressed([first.name]) : "The input", rank, " acts ", when, gain], fit };
}

function figures(session, { name, impulse, step, errors, gain }) {
  const isReal = !isComplex(impulse[0]);
  const x = [...impulse.keys()];
  const figure = (label, values, marks) => {
    const y = isReal ? values : values.map(magnitude);
    return {
      label: `${label} to ${name}`,
      height: 220,
      x: { title: "Lag, samples", ticks: wholeTicks },
      y: { title: `${label} of ${titled(session, targetOf(session))}${isReal ? "" : ", magnitude"}`, include: [0] },
      marks: marks(y),
      points: { x, y, text: (i) => `Lag ${i}: ${digits(values[i], 4)}` },
    };
  };
  const bounds = (y) => Object.fromEntries([["low", -1], ["high", 1]].map(([end, side]) => [end, y.map((v, i) => v + side * Z95 * errors[i])]));
  const type = x.length > MOST_STEMS && session.dictionary.feedback ? "line" : "stems";
  const level = gain === null ? NaN : isReal ? gain : magnitude(gain);
  return [
    figure("Impulse response", impulse, (y) => [{ type, x, y: type === "stems" ? y.map((v) => v || NaN) : y }, { type: "whiskers", x, ...bounds(y) }]),
    figure("Step response", step, (y) => [{ type: "line", tone: "fit dashed", x: [0, x.at(-1)], y: [level, level] }, { type: "line", x, y }]),
  ];
}

function newPanel() {
  const plots = [0, 1].map(() => new Plot({ onZoom: (range) => plots.forEach((plot) => plot.zoomTo(range)) }));
  const [title, facts] = [element("h3"), element("p.muted")];
  return { title, facts, plots, node: element("div.response", {}, title, facts, element("div.pair", {}, plots.map(({ node }) => node))) };
}

export function responseView(page) {
  const { session } = page;
  const panels = [];
  const list = element("div");
  const more = expander(FEW, () => show(page.estimate));

  function show(estimate) {
    const responses = more.shown(responsesOf(session, estimate), MOST);
    while (panels.length > responses.length) panels.pop().node.remove();
    responses.forEach((response, i) => {
      if (!panels[i]) list.append((panels[i] = newPanel()).node);
      const { title, facts, plots } = panels[i];
      const timing = `Delay ${response.delay} · peak at lag ${response.peakAt} · steady gain `;
      title.hidden = responses.length < 2;
      fill(title, named(response.name));
      fill(facts, response.delay === undefined ? "No response was found." : [timing, named(gainText(session, response), 80)]);
      figures(session, response).forEach((figure, j) => plots[j].show(figure));
    });
  }

  const caption = "The answers to one unit of the input: for one sample, and held. The delay is the first lag with a tenth of the peak. Intervals are 95%.";
  return {
    node: card("response", "Responses", list, more, element("p.caption", {}, caption)),
    show,
    summary: (estimate) => summary(session, estimate),
    fitted: (estimate, { inputs, y }) => simulated(filterOf(session, estimate), estimate.intercept, inputsOf(session).map((name) => inputs[name]), y),
  };
}
