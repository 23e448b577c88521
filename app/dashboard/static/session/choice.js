// Which estimate the page shows, and of which period. The address keeps both, so a link does too.

import { element, field, option } from "../dom.js";
import { kindOf } from "../kinds.js";

const ESTIMATES = {
  auto: "auto: the most accurate",
  online: "online: the running estimate",
  exact: "exact: the optimum",
  refit: "refit: one support",
  ls: "ls: least squares",
  lasso: "lasso",
  ridge: "ridge",
};

export class Choice {
  #session;
  #onChange;
  #estimate = element("select", {}, Object.entries(ESTIMATES).map((pair) => option(...pair)));
  #penalty = element("input", { type: "number", min: 0, step: "any", size: 6 });

  constructor(session, parameters, onChange) {
    [this.#session, this.#onChange] = [session, onChange];
    const asked = kindOf(session) === "spectrum" ? "auto" : parameters.get("estimate");
    this.#estimate.value = Object.hasOwn(ESTIMATES, asked) ? asked : "auto";
    this.#penalty.value = parameters.get("lam") ?? 1;
    /** "recent" for all since the last change, "all", or sample numbers such as "257-512". */
    this.period = session.history ? (parameters.get("period")?.match(/^(all|\d+-\d+)$/)?.[0] ?? "recent") : "all";
    const fields = [field("Estimate", this.#estimate, "label.inline"), field("Penalty λ", this.#penalty, "label.inline")];
    this.node = element("div.fields", { onchange: () => this.set({}) }, fields);
    this.#settle();
  }

  get estimate() {
    return this.#estimate.value;
  }

  get hasIntervals() {
    return ["auto", "refit", "ls"].includes(this.estimate);
  }

  get #lam() {
    return ["lasso", "ridge"].includes(this.estimate) ? this.#penalty.value || "1" : undefined;
  }

  get query() {
    const period = { recent: { window: "auto" }, all: {} }[this.period] ?? { samples: this.period };
    return { estimate: this.estimate, lam: this.#lam, ...period };
  }

  set({ estimate, period }) {
    if (estimate) this.#estimate.value = estimate;
    if (period) this.period = period;
    if (period && period !== "all" && this.estimate === "online") this.#estimate.value = "auto";
    this.#settle();
    this.#onChange();
  }

  #settle() {
    if (this.estimate === "online") this.period = "all"; // It exists only for the present.
    this.#penalty.parentElement.hidden = !this.#lam;
    const kept = [
      this.estimate !== "auto" && ["estimate", this.estimate],
      this.#lam && ["lam", this.#lam],
      this.#session.history && this.period !== "recent" && ["period", this.period],
    ].filter(Boolean);
    history.replaceState(null, "", `#/sessions/${this.#session.id}${kept.length ? `?${new URLSearchParams(kept)}` : ""}`);
  }
}
