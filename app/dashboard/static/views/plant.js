// A fir or arx estimate as a filter: y[t] = Σ b[k] x[t−k] + Σ a[k] y[t−k] + intercept.

import { listOf, magnitude, sum } from "../format.js";

const MOST_STEPS = 2000;
const SETTLED = 0.005;

const complex = (value) => (typeof value === "number" ? { re: value, im: 0 } : value);

/** The coefficients `b` for each input, and `a` from lag 1. */
export function filterOf({ dictionary: { taps, feedback = 0 } }, estimate) {
  const theta = listOf(estimate.theta);
  const b = Array.from({ length: (theta.length - feedback) / taps }, (_, i) => theta.slice(i * taps, (i + 1) * taps));
  return { b, a: theta.slice(theta.length - feedback) };
}

/** With feedback it goes on past the last tap, until it has died away or run off. */
export function impulseResponse(b, a) {
  const [forward, back] = [b.map(complex), a.map(complex)];
  const response = [];
  let peak = 0;
  for (let t = 0; t < MOST_STEPS || t < b.length; t++) {
    const next = { ...(forward[t] ?? { re: 0, im: 0 }) };
    back.slice(0, t).forEach(({ re, im }, k) => {
      const past = response[t - 1 - k];
      next.re += re * past.re - im * past.im;
      next.im += re * past.im + im * past.re;
    });
    response.push(next);
    if (t < b.length) peak = Math.max(peak, magnitude(next));
    const hasDied = response.slice(-a.length - 1).every((value) => magnitude(value) <= SETTLED * peak);
    if (t >= b.length - 1 && (!a.length || hasDied || magnitude(next) > 100 * peak)) break;
  }
  return typeof b[0] === "number" ? response.map(({ re }) => re) : response;
}

export function stepResponse(impulse) {
  let total = { re: 0, im: 0 };
  const totals = impulse.map(complex).map(({ re, im }) => (total = { re: total.re + re, im: total.im + im }));
  return typeof impulse[0] === "number" ? totals.map(({ re }) => re) : totals;
}

/** Real outputs from the inputs alone. At the start and after a gap, measured ones lead in, and stand as NaN. */
export function simulated({ b, a }, intercept, inputs, measured) {
  const state = [];
  return measured.map((value, t) => {
    const driven = sum(b.map((taps, i) => sum(taps.map((tap, k) => tap * (inputs[i][t - k] ?? NaN)))));
    const y = intercept + driven + sum(a.map((tap, k) => tap * state[t - 1 - k]));
    state.push(Number.isNaN(y) ? value : y);
    return y;
  });
}
