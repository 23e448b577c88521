// Numbers, lengths of time and lists, as people write them.

import { serverNow } from "./api.js";

export const count = (value) => value.toLocaleString("en");

export const counted = (value, noun) => `${count(value)} ${noun}${value === 1 ? "" : "s"}`;

export const isComplex = (value) => typeof value === "object" && value !== null;

export const magnitude = (value) => (isComplex(value) ? Math.hypot(value.re, value.im) : Math.abs(value));

/** A list from the service, which gives a complex one as two. */
export const listOf = (values) => (Array.isArray(values) ? values : values.re.map((re, i) => ({ re, im: values.im[i] })));

/** So many significant digits, but every digit before the point. */
export function digits(value, precision = 3) {
  if (isComplex(value)) {
    // Both parts end at the same decimal place.
    const decade = (size) => Math.floor(Math.log10(Math.abs(size)));
    const left = (own) => precision - decade(magnitude(value)) + decade(own);
    const part = (own) => (left(own) > 0 ? digits(own, left(own)) : "0");
    return `${part(value.re)} ${value.im < 0 ? "−" : "+"} ${part(Math.abs(value.im))}j`;
  }
  if (!Number.isFinite(value)) return "–";
  const size = Math.abs(value);
  const whole = Math.floor(Math.log10(size || 1)) + 1;
  const text =
    size && (size < 1e-4 || size >= Math.max(1e9, 10 ** precision))
      ? size.toExponential(precision - 1).replace("+", "")
      : size.toLocaleString("en", { minimumSignificantDigits: size ? precision : 1, maximumSignificantDigits: Math.max(precision, whole) });
  return `${value < 0 ? "-" : ""}${text}`.replaceAll("-", "−");
}

/** For a value that is exact, such as a tick or a setting: with no closing zeros. */
export const trimmed = (value, precision) => digits(value, precision).replace(/(?:\.0+|(\.\d*?)0+)(?=e|$)/, "$1");

/** How many digits of a value its error leaves worth printing. */
export function worthwhile(value, error, most = 6) {
  if (!error || !magnitude(value)) return 4;
  const [first, last] = [magnitude(value), error / 4].map((size) => Math.floor(Math.log10(size)));
  return Math.min(Math.max(first - last + 1, 1), most);
}

export const angle = (radians) => radians.toFixed(2).replace(/^-(?=0.00)/, "").replace("-", "−");

export const signed = (value, precision) => (value > 0 ? "+" : "") + digits(value, precision);

export const withUnit = (text, unit) => (unit ? `${text}\u00a0${unit}` : text);

/** Rounding never claims all or nothing. */
export function percent(share) {
  if (!Number.isFinite(share)) return "–";
  if (share > 0.9999) return share < 1 ? ">99.99%" : "100%";
  if (share < 0.005) return share > 0 ? "<1%" : "0%";
  return `${(100 * share).toFixed(share > 0.999 ? 2 : share > 0.99 ? 1 : 0)}%`;
}

export const chance = (share) => (share > 0.99 ? ">99%" : percent(share));

/** The end stays, as like names often differ there. */
export function shortened(text, most) {
  const letters = [...text];
  return letters.length > most ? `${letters.slice(0, most - 11).join("")}…${letters.slice(-10).join("")}` : text;
}

/** "a, b and c", of text or of nodes. */
export const inProse = (items) => items.flatMap((item, i) => [i ? (i < items.length - 1 ? ", " : " and ") : "", item]);

export const SECONDS = { ns: 1e-9, µs: 1e-6, ms: 1e-3, s: 1, min: 60, h: 3600, d: 86_400, yr: 31_557_600 };
const LONGEST = { ns: 1000, µs: 1000, ms: 1000, s: 120, min: 100, h: 48, d: 1000 };

/** The unit in which people would give this length of time, and its size in `unit`. */
export function fittingUnit(length, unit) {
  if (!Object.hasOwn(SECONDS, unit)) return [unit, 1];
  if (unit === "yr" && length >= 0.2) return [unit, 1];
  const name = Object.keys(LONGEST).find((name) => length * SECONDS[unit] < 0.99999 * LONGEST[name] * SECONDS[name]) ?? "yr";
  return [name, SECONDS[name] / SECONDS[unit]];
}

export function duration(length, unit, precision = 4, write = digits) {
  const [name, size] = fittingUnit(length, unit);
  return withUnit(write(length / size, precision), name);
}

export const secondsSince = (time) => Math.max(serverNow() - Date.parse(time), 0) / 1000;

export function ago(time) {
  if (!time) return "–";
  const seconds = secondsSince(time);
  if (seconds < 3) return "just now";
  const [name, size] = fittingUnit(seconds, "s");
  return `${Math.round(seconds / size)}\u00a0${name} ago`;
}

export function moment(time) {
  const isToday = new Date(time).toDateString() === new Date().toDateString();
  return new Date(time).toLocaleString([], isToday ? { timeStyle: "medium" } : { dateStyle: "medium", timeStyle: "short" });
}

/** The message of a refusal, which the service starts in lower case. */
export const asSentence = (text) => text.charAt(0).toUpperCase() + text.slice(1) + (/[.?]$/.test(text) ? "" : ".");

export const median = (values) => values.toSorted((a, b) => a - b)[Math.floor((values.length - 1) / 2)];

export const largest = (values) => values.reduce((most, value) => (value > most ? value : most), -Infinity);

export const smallest = (values) => values.reduce((least, value) => (value < least ? value : least), Infinity);

export const sum = (values) => values.reduce((total, value) => total + value, 0);
