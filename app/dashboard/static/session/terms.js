// An estimate as rows of values, for a CSV file.

import { isComplex, listOf } from "../format.js";

/** Of a list in the order of the support: its values by each coefficient's index. */
export const bySupport = ({ support }, values) => new Map(values?.map((value, i) => [support[i], value]));

function flatten(term) {
  const parts = ([name, value]) => {
    if (Array.isArray(value)) return [[name, value.join(" ")]];
    return isComplex(value) ? [[`${name} re`, value.re], [`${name} im`, value.im]] : [[name, value]];
  };
  return Object.fromEntries(Object.entries(term).flatMap(parts));
}

function plainTerms(estimate) {
  const [errors, sizes] = [bySupport(estimate, estimate.std_error), bySupport(estimate, estimate.importance)];
  return listOf(estimate.theta).map((theta, i) => ({
    [estimate.features ? "feature" : "index"]: estimate.features?.[i] ?? i,
    theta,
    ...(estimate.std_error && { "std error": errors.get(i) ?? null }),
    ...(estimate.probability && { probability: estimate.probability[i] }),
    ...(estimate.importance && { importance: sizes.get(i) ?? 0 }),
  }));
}

/** `{ headings, rows }`: the terms, and then the intercept. */
export function tabulate(session, estimate) {
  const terms = (estimate.components ?? plainTerms(estimate)).map(flatten);
  const headings = terms.length ? Object.keys(terms[0]) : ["term", "value"];
  const rows = terms.map(Object.values);
  if (session.intercept && !estimate.trend) {
    const { re, im } = isComplex(estimate.intercept) ? estimate.intercept : { re: estimate.intercept };
    const polar = headings.indexOf("amplitude");
    const values = polar < 0 ? [re, im] : [Math.hypot(re, im ?? 0), Math.atan2(im ?? 0, re)];
    const first = Math.max(polar, headings.findIndex((name) => name.startsWith("value")), 1);
    rows.push(headings.map((_, i) => (i ? (values[i - first] ?? null) : "(intercept)")));
  }
  return { headings, rows };
}

function csvCell(value) {
  if (typeof value !== "string") return value ?? "";
  // A spreadsheet runs a cell that starts like a formula, and may split cells at other marks.
  const inert = value.replace(/(^|[;\t\r\n])([\s"]*[=+\-@＝＋－＠])/g, "$1'$2");
  return `"${inert.replaceAll('"', '""')}"`;
}

export function toCsv({ headings, rows }) {
  // The byte-order mark makes Excel read UTF-8.
  return `\ufeff${[headings, ...rows].map((row) => row.map(csvCell).join(",")).join("\r\n")}\r\n`;
}
