// The sources that feed a session, with any that misbehave first.

import { card, element, expander, fill, named, table } from "../dom.js";
import { ago, count, digits, largest, magnitude, median, percent, signed } from "../format.js";
import { targetUnit } from "../kinds.js";

const FEW = 12;
const ENOUGH = 20; // Samples before a source is compared with the others
const FAULTY = 2.5;
const SILENT_SECONDS = 30;
const SILENT_GAPS = 10;

const nameOf = ({ source }) => source || "(no name)";

/** Each source with its `fault`, if it has one: a word for the table and a sentence. */
function judged(sources, session) {
  const known = sources.filter(({ n, rmse }) => n >= ENOUGH && rmse !== null);
  // The lower median is that of a good source, even if there are only two.
  const usual = known.length > 1 ? median(known.map(({ rmse }) => rmse)) : NaN;
  const newest = largest(sources.map(({ last_seen }) => Date.parse(last_seen)));

  function faultOf({ n, rmse, bias, last_seen, weight }) {
    if (n >= ENOUGH && rmse > FAULTY * usual) {
      const isBiased = magnitude(bias) > 0.7 * rmse;
      const remedy = weight < 0.5 ? "The session trusts it less by itself. Check the device." : "Check the device. A robust session would set its samples aside.";
      const cause = isBiased ? `, mostly from a steady offset of ${signed(bias)}` : "";
      const size = usual ? `${digits(rmse / usual, 2)} times` : "far above";
      return { word: isBiased ? "Biased" : "Noisy", tone: "bad", detail: `Its recent error is ${size} the usual${cause}. ${remedy}` };
    }
    // Measured against the newest sample, so that a fleet at rest raises no alarm.
    const silence = newest - Date.parse(last_seen);
    const gap = (Date.parse(last_seen) - Date.parse(session.created_at)) / n;
    const isSilent = n >= ENOUGH && silence > Math.max(1000 * SILENT_SECONDS, SILENT_GAPS * gap);
    return isSilent ? { word: "Silent", tone: "warning" } : undefined;
  }

  const rank = ({ fault }) => ({ bad: 2, warning: 1 })[fault?.tone] ?? 0;
  const byName = (a, b) => a.source.localeCompare(b.source, "en", { numeric: true });
  // A short list keeps its order, or its rows would swap places at every update.
  const order = (a, b) => rank(b) - rank(a) || (rank(a) === 2 || sources.length > FEW ? b.rmse - a.rmse : byName(a, b));
  return sources.map((source) => ({ ...source, fault: faultOf(source) })).sort(order);
}

function devicesTable(session, sources) {
  const errors = sources.map(({ rmse }) => rmse);
  const worst = largest([...errors, 2 * FAULTY * median(errors)]); // So that a healthy fleet's bars are short
  const unit = targetUnit(session);
  const headings = [
    ["Device", "name"],
    [["Recent error", unit && [", ", named(unit)]], "picture"],
    ["RMS", "number value"],
    ["Bias", "number detail bias"],
    ["Samples", "number detail samples"],
    ["Set aside", "number detail aside"],
    ["Last arrival", "number detail seen"],
  ];
  const row = ({ fault, rmse, bias, n, set_aside, last_seen, ...source }) => ({
    className: fault?.tone ?? "",
    cells: [
      [named(nameOf(source)), fault && [" ", element("span.badge", {}, fault.word)]],
      element("span.track", {}, element("span.bar", { style: { left: 0, width: `${(100 * rmse) / (worst || 1)}%` } })),
      digits(rmse),
      bias === null ? "–" : signed(bias, 2),
      count(n),
      percent(set_aside / n),
      ago(last_seen),
    ],
  });
  return table(headings, sources.map(row));
}

export function devicesView(page) {
  const list = element("div.effects.devices");
  const more = expander(FEW, draw);
  const caption = element("p.caption", {}, "Error and bias are those of each device's newest 50 to 100 samples.");
  const node = Object.assign(card("devices", "Devices", list, more, caption), { hidden: true });
  let sources = [];

  function draw() {
    node.hidden = !sources.some(({ source }) => source);
    if (!node.hidden) fill(list, devicesTable(page.session, more.shown(sources, 1100)));
  }

  page.follow(async (signal) => {
    sources = judged((await page.get("/sources", { signal })).sources, page.session);
    const bad = sources.filter(({ fault }) => fault?.tone === "bad");
    const others = bad.length > 1 ? ` The table of devices has ${count(bad.length - 1)} more like it.` : "";
    const title = (source) => [named(nameOf(source)), ` is ${source.fault.word.toLowerCase()}`];
    page.notify("devices", bad.slice(0, 1).map((source) => ({ title: title(source), detail: source.fault.detail + others, tone: "bad" })));
    draw();
  });
  return { node, tick: draw };
}
