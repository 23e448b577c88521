// The service ends a refusal or a note with options to try. Here they become buttons.

import { asSentence } from "../format.js";

const ORDERS = { dmy: "Day first", mdy: "Month first", ymd: "Year first" };
const WORDING = {
  on_missing: () => "Skip those rows",
  missing: (value) => `Treat ${value} as missing`,
  decimal: (value) => `Use a decimal ${value}`,
  date_order: (value) => ORDERS[value],
  where: (value) => `Only ${value}`,
  error: () => "Use them as errors",
  step: (value) => `Use ${value} as the step`,
  header_line: (value) => `Use the header on line ${value}`,
  data_line: (value) => `Start at line ${value}`,
  header: () => "Read it with no header",
  columns: () => "Leave it out",
};
const PLACEHOLDER = /^(N|NAME|NUMBER|A,B|COLUMN=VALUE)$/;

/** `{ text, fixes }`, where a fix has its `option`, its `value` and its `wording`. */
export function inPageTerms(message) {
  const [, cause = message, options] = message.match(/^(.*)\. (?:[^.]*, u|U)se ([a-z_]+=.*?)\.?$/s) ?? [];
  const fixes = (options?.split(/ or (?=[a-z_]+=)/) ?? [])
    .map((remedy) => remedy.match(/^([a-z_]+)=(.*)$/s).slice(1))
    .filter(([option, value]) => Object.hasOwn(WORDING, option) && !PLACEHOLDER.test(value))
    .map(([option, value]) => ({ option, value, wording: WORDING[option](value) }));
  const text = cause.replace(/: send several$/, ". For a file as large as this, use olspice send").replace(/save it as CSV$/, "save it as CSV or .xlsx, or use olspice send");
  return { text: asSentence(text), fixes };
}
