// The controls that pick the columns for each job. They change `choices` in place.

import { button, element, field, named, option } from "../dom.js";
import { shortened } from "../format.js";
import { nameOf } from "./preview.js";

const UNITS = { "": "Not known", s: "Seconds", min: "Minutes", h: "Hours", d: "Days", yr: "Years" };
const MANY = 8;

const without = (keys, key) => keys.filter((other) => other !== key);

/** `changed(true)` asks for the controls to be built again, as one choice has altered another. */
export function jobControls(job, preview, choices, changed) {
  const title = (column) => shortened(nameOf(column, preview), 48);
  const ofKind = (...kinds) => preview.columns.filter(({ kind }) => kinds.includes(kind));
  const inOrder = (keys) => preview.columns.map(({ key }) => key).filter((key) => keys.includes(key));
  const pairsOf = (columns) => columns.map((column) => [column.key, title(column)]);

  function select(label, name, pairs, value, set) {
    const control = element("select", { name }, pairs.map((pair) => option(...pair)));
    control.value = value ?? "";
    control.onchange = () => changed(set(control.value) === true);
    return field(label, control);
  }

  function input(label, name, properties) {
    const control = element("input", { name, value: choices[name] ?? "", ...properties });
    control.onchange = () => control.reportValidity() && changed(void (choices[name] = control.value));
    return field(label, control);
  }

  function setTarget(key) {
    // The old target becomes an input, as all the other columns are.
    const wasInput = choices.columns.includes(key);
    choices.columns = inOrder([...without(choices.columns, key), ...(wasInput && job !== "cycles" ? [choices.target] : [])]);
    choices.categories = without(choices.categories, key);
    Object.assign(choices, { target: key, error: choices.error === key ? null : choices.error });
    return true;
  }

  function setError(key) {
    Object.assign(choices, { error: key || null, columns: without(choices.columns, key), categories: without(choices.categories, key) });
    return true;
  }

  function chip(column) {
    const { key, kind } = column;
    const isUsed = choices.columns.includes(key);
    const asLabels = kind === "category" || choices.categories.includes(key);
    const use = (isOn, areLabels) => {
      choices.columns = inOrder([...without(choices.columns, key), ...(isOn ? [key] : [])]);
      choices.categories = inOrder([...without(choices.categories, key), ...(isOn && areLabels ? [key] : [])]);
      changed(true);
    };
    const box = element("input", { type: "checkbox", name: `input ${key}`, checked: isUsed, onchange: () => use(box.checked, asLabels) });
    const node = element("span.chip", {}, element("label", {}, box, named(title(column))));
    if (kind === "category") node.append(element("small", {}, "labels"));
    else if (job === "columns" && column.labels && isUsed) {
      const toggle = button(asLabels ? "labels" : "number", () => use(true, !asLabels), "button.link");
      node.append(Object.assign(toggle, { name: `labels ${key}`, ariaLabel: `Read ${title(column)} as ${asLabels ? "a number" : "labels"}` }));
      toggle.title = toggle.ariaLabel;
    }
    return node;
  }

  function inputs(legend, ...kinds) {
    const offered = ofKind(...kinds).filter(({ key }) => key !== choices.target && key !== choices.error);
    const all = (name, columns) => {
      const take = () => {
        choices.columns = columns.map(({ key }) => key);
        choices.categories = columns.filter(({ kind }) => kind === "category").map(({ key }) => key);
        changed(true);
      };
      return Object.assign(button(name, take, "button.link"), { name });
    };
    const shortcuts = offered.length > MANY && [all("All", offered), all("None", [])];
    return element("fieldset.chips", {}, element("legend", {}, legend), offered.map(chip), shortcuts);
  }

  const target = (label) => select(label, "target", pairsOf(ofKind("number")), choices.target, setTarget);

  function errors() {
    const offered = ofKind("number").filter(({ key }) => key !== choices.target);
    return offered.length > 1 && select("Error bars", "error", [["", "None"], ...pairsOf(offered)], choices.error, setError);
  }

  function rows() {
    const pairs = ofKind("category").flatMap((column) => column.labels.map((label) => [`${column.key}=${label}`, `${title(column)}: ${shortened(label, 32)}`]));
    const asked = choices.where.filter((condition) => !pairs.some(([value]) => value === condition)).map((condition) => [condition]);
    const set = (value) => void (choices.where = value ? [value] : []);
    return pairs.length + asked.length > 0 && select("Rows", "where", [["", "All"], ...asked, ...pairs], choices.where[0], set);
  }

  function clock() {
    const suggested = preview.choices.cycles.columns;
    const joined = suggested.length > 1 ? [[suggested, suggested.join(" + ")]] : [];
    const singles = ofKind("time", "number").filter(({ key }) => key !== choices.target).map((column) => [[column.key], title(column)]);
    const pairs = [...joined, ...singles, [[], "Row number"]].map(([keys, text]) => [JSON.stringify(keys), text]);
    return select("Time", "time", pairs, JSON.stringify(choices.columns), (value) => {
      const isSuggested = value === JSON.stringify(suggested);
      const { step, time_unit, x_unit } = isSuggested ? preview.choices.cycles : {};
      Object.assign(choices, { columns: JSON.parse(value), step, time_unit, x_unit });
      if (!choices.columns.length) choices.step ??= "1";
      if (hasDates(preview, choices)) choices.time_unit ??= "d";
      return true;
    });
  }

  function unit() {
    const set = (value) => void Object.assign(choices, value === "yr" ? { time_unit: null, x_unit: value } : { time_unit: value, x_unit: null });
    return !hasDates(preview, choices) && select("Unit of time", "unit", Object.entries(UNITS), choices.x_unit ?? choices.time_unit, set);
  }

  const whole = (min, max, placeholder) => ({ type: "number", min, max, placeholder });
  const trends = ["Level", "Straight", "Quadratic", "Cubic"].map((text, degree) => [degree, text]);
  const row = (...controls) => element("div.inputs", {}, controls);
  const controls = {
    columns: () => [row(target("Column to explain"), errors(), rows()), inputs("From these columns", "number", "category")],
    cycles: () => [
      row(
        target("Measured value"),
        clock(),
        unit(),
        choices.step != null && input("Step between rows", "step", { required: true }),
        rows(),
        errors(),
        select("Trend", "trend", trends, choices.trend, (value) => void (choices.trend = value)),
        input("Highest frequency", "max_frequency", { type: "number", min: 0, step: "any", placeholder: "From the times" }),
      ),
    ],
    response: () => [
      row(target("Output"), input("Lags of each input", "lags", whole(1, 4096, "From the rows")), input("Lags of the output", "feedback", whole(0, 100, "2")), rows()),
      inputs("Inputs", "number"),
    ],
    curve: () => [row(target("Column to explain"), input("Highest degree", "degree", whole(1, 30, "From the rows")), errors(), rows()), inputs("As a curve in", "number")],
  };
  return controls[job]();
}

/** Several columns of time are the parts of a date. */
export function hasDates(preview, { columns }) {
  return columns.length > 1 || preview.columns.some(({ key, kind }) => key === columns[0] && kind === "time");
}
