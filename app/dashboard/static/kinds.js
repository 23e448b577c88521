// What a session's settings say about it.

import { count, counted, trimmed } from "./format.js";

const NAMES = {
  spectrum: "Spectrum",
  sinusoids: "Known frequencies",
  fir: "Response",
  arx: "Response",
  polynomial: "Curve",
  fourier2d: "Image",
};

export const kindOf = (session) => session.dictionary?.kind ?? "regression";

export function kindName(session) {
  const name = session.dictionary ? (NAMES[kindOf(session)] ?? kindOf(session)) : "Regression";
  return session.dtype === "complex" ? `${name}, complex` : name;
}

export const targetOf = (session) => session.target ?? "y";

/** A column may be called "constructor", so only the session's own entries count. */
export function unitOf({ units }, name) {
  return units && Object.hasOwn(units, name) ? units[name] : "";
}

export const targetUnit = (session) => unitOf(session, targetOf(session));

export const timeUnit = (session) => session.time_unit ?? unitOf(session, "x");

export function frequencyUnit(session) {
  const unit = timeUnit(session);
  return unit === "s" ? "Hz" : `cycles per ${{ d: "day", h: "hour", min: "minute", yr: "year" }[unit] ?? (unit || "unit of x")}`;
}

/** A name for an axis. Many headers have their unit in them already. */
export function titled(session, name) {
  const unit = unitOf(session, name);
  return unit && !name.includes(`(${unit})`) && !name.includes(`[${unit}]`) ? `${name} (${unit})` : name;
}

/** The names of a dictionary's inputs, which may have been given as a count. */
export function inputsOf({ dictionary: { inputs = 1 } }) {
  if (Array.isArray(inputs)) return inputs;
  return inputs === 1 ? ["x"] : Array.from({ length: inputs }, (_, i) => `x${i + 1}`);
}

export function describe(session) {
  const { max_frequency, trend, taps, feedback, degree } = session.dictionary ?? {};
  const findsLines = kindOf(session) === "spectrum";
  const traits = [
    kindName(session),
    findsLines ? `up to ${trimmed(max_frequency, 4)} ${frequencyUnit(session)}` : !taps && !degree && counted(session.p, "coefficient"),
    findsLines && trend > 0 && `on a ${["", "straight", "quadratic", "cubic"][trend]} trend`,
    taps && counted(taps, "lag"),
    feedback && `feedback of ${count(feedback)}`,
    degree && `degree ${degree}`,
    session.robust && "robust",
    session.history && "with history",
    session.forgetting < 1 && `forgetting ${session.forgetting}`,
  ];
  return traits.filter(Boolean).join(" · ");
}
