// A form to try a prediction.

import { serverNow } from "../api.js";
import { card, element, field, fill, named, option } from "../dom.js";
import { SECONDS, asSentence, count, digits, listOf, magnitude, median, withUnit, worthwhile } from "../format.js";
import { inputsOf, kindOf, targetOf, targetUnit, timeUnit, titled } from "../kinds.js";
import { effectsOf } from "../views/effects.js";
import { notice, warningNotice } from "./answer.js";

const MOST_FIELDS = 24;
const MOST_STEPS = 10_000;
const YEAR = 1000 * SECONDS.yr;
const REAL = String.raw`(?:\d+\.?\d*|\.\d+)(?:e[+-]?\d+)?`;
const COMPLEX = new RegExp(`^(?<re>[+-]?${REAL}(?=[+-]|$))?(?:(?<im>[+-]?${REAL})[ij])?$`, "i");

/** With 95% bounds, if the estimate has them and there are enough samples for them. */
export async function predicted(page, json, signal, wantsBounds = true) {
  const ask = (level) => page.get("/predict", { json, query: { ...page.choice.query, level }, signal });
  if (!(wantsBounds && page.choice.hasIntervals)) return ask();
  return ask(0.95).catch((error) => (error.status === 422 ? ask() : Promise.reject(error)));
}

function numberField(session, name, value, takesComplex = session.dtype === "complex") {
  const control = element("input", { required: true, value: value ?? "", ...(takesComplex ? { placeholder: "1+2j" } : { type: "number", step: "any" }) });
  function read() {
    if (!takesComplex) return control.valueAsNumber;
    const parts = control.value.replaceAll(" ", "").replaceAll("−", "-").match(COMPLEX)?.groups;
    if (!parts) throw new Error(`write ${name} as a number such as 1.5 or 1+2j`);
    return { re: Number(parts.re ?? 0), im: Number(parts.im ?? 0) };
  }
  return { name, node: field(named(titled(session, name)), control), read };
}

function labelField({ name, labels }) {
  const control = element("select", {}, labels.map((label) => option(label.name)));
  return { name, node: field(named(name), control), read: () => control.value };
}

/** The session does not record that its x came from dates, but a recent moment since 1970 is one. */
function timeField({ session, file }, { span }) {
  const size = 1000 * SECONDS[session.time_unit];
  const areDates = file ? file.hasDates : span?.first * size > 20 * YEAR && span.last * size < serverNow() + YEAR;
  if (!areDates) return numberField({ units: { x: timeUnit(session) } }, "x", span?.last, false);
  const value = new Date(span.last * size).toISOString().slice(0, 19);
  const control = element("input", { type: "datetime-local", step: "any", required: true, value });
  return { node: field("Time, UTC", control, "label.wide"), read: () => Date.parse(`${control.value}Z`) / size };
}

function typical({ file }, name) {
  if (!file || !Object.hasOwn(file.inputs, name)) return undefined;
  const middle = median(file.inputs[name].filter(Number.isFinite));
  return Math.abs(middle) < 1e6 ? Number(middle.toPrecision(6)) : middle;
}

/** Each of these gives `{ key, build }`. The fields are built again only when the key changes. */
function regressionForm(page, estimate) {
  const { session } = page;
  const effects = effectsOf(session, estimate);
  const asked = effects.length > MOST_FIELDS ? effects.filter(({ importance, labels }, i) => labels || (i < MOST_FIELDS && importance > 0)) : effects;
  const place = ({ index, labels }) => index ?? labels[0]?.index;
  const fieldOf = (effect) => (effect.labels ? labelField(effect) : numberField(session, effect.name, typical(page, effect.name) ?? (effects.length > MOST_FIELDS ? 0 : "")));
  asked.sort((a, b) => place(a) - place(b));
  return {
    key: asked.map(({ name, labels }) => [name, labels?.length]),
    note: asked.length < effects.length && `The other ${count(effects.length - asked.length)} inputs count as ${page.file ? "their medians" : "zero"}.`,
    build: () => asked.map(fieldOf),
    body(fields) {
      const given = new Map(fields.map(({ name, read }) => [name, read()]));
      const pairs = effects.toSorted((a, b) => place(a) - place(b)).map(({ name }) => [name, given.get(name) ?? typical(page, name) ?? 0]);
      return { h: session.features ? Object.fromEntries(pairs) : pairs.map(([, value]) => value) };
    },
  };
}

function dictionaryForm(page, estimate) {
  const { session } = page;
  const kind = kindOf(session);
  if (kind === "spectrum" || kind === "sinusoids") return { build: () => [timeField(page, estimate)], body: ([time]) => ({ x: time.read() }) };
  const names = kind === "fourier2d" ? ["u", "v"] : inputsOf(session);
  const start = (name, i) => typical(page, name) ?? (estimate.inputs && Number(estimate.inputs[i].mean.toPrecision(4)));
  const inputs = () => names.map((name, i) => numberField(session, name, start(name, i), kind !== "fourier2d" && session.dtype === "complex"));
  const rowOf = (fields) => (fields.length > 1 ? fields.map(({ read }) => read()) : fields[0].read());
  if (!session.dictionary.taps) return { build: inputs, body: (fields) => ({ x: [rowOf(fields)] }) };
  const control = element("input", { type: "number", min: 1, max: MOST_STEPS, required: true, value: session.dictionary.taps });
  return {
    note: `It starts from ${kind === "arx" && session.intercept ? "the plant's average state" : "rest"}, and holds the inputs at these values.`,
    build: () => [...inputs(), { node: field("Held for, samples", control), read: () => control.valueAsNumber }],
    body: (fields) => ({ x: Array(fields.at(-1).read()).fill(rowOf(fields.slice(0, -1))) }),
  };
}

export function predictionView(page) {
  const [controls, note] = [element("div.inputs"), element("p.caption")];
  const [result, cautions, problem] = [element("output"), element("ul.notices"), element("p.error", { role: "alert" })];
  const form = element("form", {}, controls, element("div.fields", {}, element("button.primary", {}, "Predict"), result));
  let plan, fields, key, asking;

  async function predict() {
    asking?.abort();
    asking = new AbortController();
    const answer = await predicted(page, plan.body(fields), asking.signal, !page.file?.hasErrors);
    const [y, lower, upper] = [answer.y, answer.lower, answer.upper].map((values) => values && listOf(values).at(-1));
    const precision = lower === undefined ? 5 : worthwhile(y, Math.abs(magnitude(upper) - magnitude(lower)) / 4, 9) + 1;
    const value = element("strong", {}, named(withUnit(digits(y, precision), targetUnit(page.session))));
    const bounds = lower !== undefined && element("small", {}, ` 95% of new samples: ${digits(lower, precision)} to ${digits(upper, precision)}`);
    fill(result, named(targetOf(page.session)), " = ", value, bounds);
    const known = new Set([...page.estimate.warnings.map(({ code }) => code), "assumed_past"]); // The note says that one.
    fill(cautions, answer.warnings.filter(({ code }) => !known.has(code)).map(warningNotice).map(notice));
  }

  form.addEventListener("input", () => [result, cautions].forEach((node) => fill(node)));
  form.addEventListener("submit", (event) => {
    event.preventDefault();
    fill(problem);
    predict().catch((error) => error.name !== "AbortError" && fill(problem, asSentence(error.message)));
  });

  return {
    node: card("prediction", "Try a prediction", form, cautions, problem, note),
    show(estimate) {
      if (!estimate.n_used) return;
      plan = (page.session.dictionary ? dictionaryForm : regressionForm)(page, estimate);
      const newKey = JSON.stringify(plan.key ?? null);
      // What the user has typed outlasts any update.
      if (fields && (newKey === key || form.matches(":focus-within") || result.hasChildNodes())) return;
      [fields, key] = [plan.build(), newKey];
      controls.replaceChildren(...fields.map(({ node }) => node));
      fill(note, plan.note);
    },
  };
}
