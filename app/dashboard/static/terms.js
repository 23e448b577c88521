// An estimate as rows of values, for the table on the page and for the CSV file.

const isComplex = (value) => typeof value === "object" && value !== null;

/** Theta as [re, im] pairs. */
export function coefficients({ theta }) {
  return Array.isArray(theta) ? theta.map((re) => [re, 0]) : theta.re.map((re, i) => [re, theta.im[i]]);
}

/** The standard error of each coefficient that has one, by index. */
export function standardErrors({ support, std_error }) {
  return new Map(std_error?.map((error, i) => [support[i], error]));
}

function flatten(term) {
  const parts = ([name, value]) =>
    isComplex(value) ? [[`${name} re`, value.re], [`${name} im`, value.im]] : [[name, value]];
  return Object.fromEntries(Object.entries(term).flatMap(parts));
}

function plainTerms(estimate, withZeros) {
  const errors = standardErrors(estimate);
  const terms = coefficients(estimate).map(([re, im], i) => ({
    [estimate.features ? "feature" : "index"]: estimate.features?.[i] ?? i,
    theta: Array.isArray(estimate.theta) ? re : { re, im },
    ...(estimate.std_error && { "std error": errors.get(i) ?? null }),
    ...(estimate.probability && { probability: estimate.probability[i] }),
  }));
  return withZeros ? terms : estimate.support.map((i) => terms[i]);
}

/** `{ headings, rows }`, with at most `limit` terms and then the intercept. */
export function tabulate(session, estimate, { withZeros, limit = Infinity }) {
  const terms = (estimate.components ?? plainTerms(estimate, withZeros)).map(flatten);
  const headings = terms.length ? Object.keys(terms[0]) : ["term", "value"];
  const rows = terms.slice(0, limit).map(Object.values);
  if (session.intercept && !estimate.trend) {
    const { re, im } = isComplex(estimate.intercept) ? estimate.intercept : { re: estimate.intercept };
    const polar = headings.indexOf("amplitude");
    const values = polar < 0 ? [re, im] : [Math.hypot(re, im ?? 0), Math.atan2(im ?? 0, re)];
    const first = Math.max(polar, 1);
    rows.push(headings.map((_, i) => (i ? (values[i - first] ?? null) : "(intercept)")));
  }
  return { headings, rows, hidden: Math.max(terms.length - limit, 0) };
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
