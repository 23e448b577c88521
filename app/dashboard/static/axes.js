// Where an axis has its ticks, and what they say.

import { SECONDS, duration, trimmed } from "./format.js";

export const LINEAR = { to: (value) => value, from: (value) => value };
export const LOG = { to: Math.log10, from: (value) => 10 ** value };

const multiples = (step, low, high) => {
  const first = Math.ceil(low / step - 1e-9);
  const length = Math.min(Math.floor(high / step + 1e-9) - first + 1, 50);
  return Array.from({ length }, (_, i) => (first + i) * step);
};

/** Each of these gives about `most` pairs of a value and its text, from `low` to `high`. */
export function evenTicks(low, high, most, leastStep = 0) {
  const rough = Math.max((high - low) / most, leastStep);
  const decade = 10 ** Math.floor(Math.log10(rough));
  const step = decade * [1, 2, 5, 10].find((factor) => factor * decade >= 0.999 * rough);
  const precision = Math.min(Math.max(Math.ceil(Math.log10(Math.max(-low, high) / step)) + 1, 1), 15);
  return multiples(step, low, high).map((value) => [value, trimmed(value, precision)]);
}

export const wholeTicks = (low, high, most) => evenTicks(low, high, most, 1);

export const yearTicks = (...range) => evenTicks(...range).map(([value, text]) => [value, text.replace(",", "")]);

export function logTicks(low, high, most) {
  if (high < 5 * low) return evenTicks(low, high, most);
  const decades = Math.log10(high / low);
  const powers = multiples(Math.ceil(decades / (most + 1)), Math.floor(Math.log10(low)), Math.log10(high));
  const factors = 3 * decades <= most + 1 ? [1, 2, 5] : 2 * decades <= most + 1 ? [1, 3] : [1];
  const values = powers.flatMap((power) => factors.map((factor) => factor * 10 ** power));
  return values.filter((value) => value >= low && value <= high).map((value) => [value, trimmed(value, 1)]);
}

const ROUND_TIMES = Object.entries({
  ns: [1, 10, 100], µs: [1, 10, 100], ms: [1, 3, 10, 30, 100, 300], s: [1, 3, 10, 30], min: [2, 5, 10, 30, 60],
  h: [3, 6, 12, 24], d: [3, 7, 30, 100, 365], yr: [3, 10, 30, 100, 1000],
}).flatMap(([unit, lengths]) => lengths.map((length) => length * SECONDS[unit]));

/** For periods on a log scale: 12 h and 7 d, not 0.5 and 10. */
export const periodTicks = (unit) => (low, high, most) => {
  const round = ROUND_TIMES.map((seconds) => seconds / SECONDS[unit]).filter((value) => value >= low && value <= high);
  if (round.length >= 3 && unit !== "yr") return round.map((value) => [value, duration(value, unit, 4, trimmed)]);
  return logTicks(low, high, most).map(([value]) => [value, duration(value, unit, 6, trimmed)]);
};

const CLOCK_STEPS = [1, 5, 15, 60, 300, 900, 3600, 10_800, 21_600, 43_200, 86_400, 172_800, 604_800, 1_209_600];

/** For an x that counts `unit` since 1970, in UTC. */
export const dateTicks = (unit) => (low, high, most) => {
  const size = 1000 * SECONDS[unit];
  const tick = (time, parts) => [time / size, new Date(time).toLocaleString("en-GB", { timeZone: "UTC", ...parts })];
  const rough = ((high - low) * SECONDS[unit]) / most;
  const step = CLOCK_STEPS.find((seconds) => seconds >= rough);
  if (step) {
    const clock = { hour: "2-digit", minute: "2-digit", second: step < 60 ? "2-digit" : undefined };
    const times = multiples(1000 * step, low * size, high * size);
    return times.map((time) => tick(time, time % 86_400_000 ? clock : { day: "numeric", month: "short" }));
  }
  const months = [1, 2, 3, 6, 12, 24, 60, 120, 240, 600].find((months) => months * 2_629_800 >= rough) ?? 1200;
  const [first, last] = [low, high].map((x) => new Date(x * size)).map((day) => 12 * day.getUTCFullYear() + day.getUTCMonth());
  const parts = { year: "numeric", month: months < 12 ? "short" : undefined };
  return multiples(months, first + 1, last).map((month) => tick(Date.UTC(Math.floor(month / 12), month % 12), parts));
};
