// The answer in a sentence, with the reasons to doubt it.

import { button, element, fill, named } from "../dom.js";
import { count, counted, digits, inProse, percent, withUnit } from "../format.js";
import { kindOf, targetOf, targetUnit } from "../kinds.js";

const WEAK = 0.3;
const NOTHING = 1e-9;
const TITLES = {
  aliased: "A line has a twin",
  drift: "The fit has drifted",
  empty_window: "No samples in this period",
  far_from_optimum: "Not caught up",
  few_cycles: "Too few cycles",
  grid_too_coarse: "The grid is too coarse",
  ill_conditioned: "Some columns repeat others",
  mixed_series: "Several series are mixed",
  much_set_aside: "Many samples are set aside",
  not_at_rest: "The input was already running",
  not_converged: "The time ran out",
  outliers: "A few samples dominate",
  residual_unresolved: "The fit is exact",
  underfit: "A fuller model fits better",
  unstable: "The response is unstable",
  unsteady: "A peak is not steady",
};

/** Names for a sentence, in bold. */
export const stressed = (names) => inProse(names.map((name) => element("strong", {}, named(name))));

/** `{ title, detail, action: [text, function], tone }` as a box. */
export function notice({ title, detail, action, tone = "warning" }) {
  const words = element("p", {}, title && [element("strong", {}, title, ". ")], detail);
  return element(`li.notice.${tone}`, {}, words, action && button(...action, "button.link"));
}

export function warningNotice({ code, detail }) {
  return { title: TITLES[code] ?? code[0].toUpperCase() + code.slice(1).replaceAll("_", " "), detail };
}

export function answerView(page, summary) {
  const sentence = element("p.sentence", {}, "Solving…");
  const figures = element("dl.figures");
  const notices = element("ul.notices", { ariaLabel: "Warnings" });
  const node = element("section.card.answer", { ariaLabel: "Answer" }, element("div", {}, sentence, figures), notices);
  node.dataset.part = "answer";
  const others = new Map();
  let own = [];

  function showNotices() {
    const remarks = (page.file?.remarks ?? []).map((detail) => ({ detail, tone: "remark" }));
    fill(notices, [...others.values(), own, remarks].flat().map(notice));
  }

  function samples({ n, n_used, window }) {
    const all = counted(n_used, "sample");
    if (!window || (window.first === 1 && window.last === n)) return all;
    if (page.choice.period === "recent") return `the ${all} since the last change`;
    return `samples ${count(window.first)} to ${count(window.last)}`;
  }

  function say(estimate, { lead, fit = "the fit" }) {
    const isCentred = page.session.intercept || kindOf(page.session) === "spectrum";
    const whole = [isCentred ? "the variation in " : "the energy of ", named(targetOf(page.session))];
    const share = percent(Math.max(estimate.r_squared, 0));
    const isWeak = estimate.r_squared < WEAK;
    const explained = element("strong", {}, isWeak ? `only ${share}` : share);
    if (!(estimate.r_squared > NOTHING)) return [lead, ", so ", whole, ` is unexplained, after ${samples(estimate)}.`];
    return [lead, isWeak ? "; but " : "; ", fit, " explains ", explained, " of ", whole, `, from ${samples(estimate)}.`];
  }

  function figure(name, value, ...more) {
    return element("div", {}, element("dt", {}, name), element("dd", {}, value, more));
  }

  function showFigures(estimate, found) {
    const share = Math.max(estimate.r_squared, 0);
    const meter = element(`span.meter.${share < WEAK ? "weak" : ""}`, {}, element("span", { style: { width: `${100 * share}%` } }));
    const noise = digits(estimate.noise_std);
    const aside = estimate.set_aside > 0 && element("small", {}, `${count(estimate.set_aside)} set aside`);
    const total = !aside && estimate.n_used < estimate.n && element("small", {}, `of ${count(estimate.n)}`);
    fill(
      figures,
      figure("Explained, R²", percent(estimate.r_squared === null ? NaN : share), meter),
      figure("Noise", page.file?.hasErrors ? `${noise} × stated` : withUnit(noise, targetUnit(page.session))),
      figure("Samples", count(estimate.n_used), aside, total),
      found.figures?.map((pair) => figure(...pair)),
    );
  }

  function warnings(estimate) {
    const found = estimate.warnings.map((warning) => {
      const suggestsAuto = estimate.estimate !== "auto" && /read auto/i.test(warning.detail);
      const action = suggestsAuto && ["Show auto", () => page.choice.set({ estimate: "auto" })];
      return { ...warningNotice(warning), action };
    });
    if (estimate.n_used && estimate.r_squared !== null && estimate.r_squared < WEAK) {
      const advice = page.session.dictionary ? "Check the input, and look for faulty samples." : "Add columns that may matter, or try a curve.";
      const detail = `Most of what happens is noise to this model, so single predictions are rough. ${advice}`;
      found.push({ title: "The fit is weak", detail });
    }
    return found;
  }

  return {
    node,
    show(estimate) {
      const found = estimate.n_used ? summary(estimate) : {};
      const nothing = estimate.n ? "No sample is left to answer from." : "No samples yet. The answer appears with the first.";
      fill(sentence, estimate.n_used ? say(estimate, found) : nothing);
      if (estimate.n_used) showFigures(estimate, found);
      else fill(figures);
      node.parentElement.classList.toggle("empty", !estimate.n);
      own = estimate.n ? warnings(estimate) : [];
      showNotices();
    },
    /** A copy, for a view that is too far down for the answer to be seen. */
    sentence: () => [...sentence.cloneNode(true).childNodes],
    /** Lets another view put its own notices beside the answer. */
    notify(view, found) {
      others.set(view, found);
      showNotices();
    },
  };
}
