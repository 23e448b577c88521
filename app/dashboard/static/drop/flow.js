// From a dropped table to a fitted session: preview, choose, check, send.

import { button, element, fill, named, option } from "../dom.js";
import { count, counted, duration, inProse, trimmed } from "../format.js";
import { frequencyUnit, timeUnit } from "../kinds.js";
import { dropped } from "./dropped.js";
import { hasDates, jobControls } from "./jobs.js";
import { nameOf, previewTable } from "./preview.js";
import { inPageTerms } from "./remedies.js";
import { Source } from "./source.js";

const READING = ["header", "header_line", "data_line", "delimiter", "decimal", "date_order"];

function planText({ rows, skipped, settings }) {
  const { max_frequency, taps, degree } = settings.dictionary ?? {};
  const band = max_frequency && ` It will search up to ${trimmed(max_frequency, 4)} ${frequencyUnit(settings)}, a period of ${duration(1 / max_frequency, timeUnit(settings), 3, trimmed)}.`;
  return [`${counted(rows, "row")} will be used`, skipped > 0 && `, and ${count(skipped)} with a gap skipped`, ".", band, taps && ` Each input gets ${counted(taps, "lag")}.`, degree && ` It will try powers up to ${degree}.`];
}

class Flow {
  #part;
  #form;
  #work = new AbortController();
  #source;
  #preview;
  #choices;
  #planned;

  constructor(part, signal) {
    [this.#part, this.#form] = [part, part("setup")];
    const { elements } = this.#form;
    signal.addEventListener("abort", () => this.#work.abort());
    elements.sheet.addEventListener("change", () => this.#attempt((signal) => this.#open(this.#source.file, signal, elements.sheet.value)));
    part("reading").addEventListener("change", ({ target }) => {
      if (target.name === "skip") this.#plan();
      else this.#attempt((signal) => this.#look(signal, ["decimal", "date_order", "missing"].includes(target.name)));
    });
    part("jobs").addEventListener("change", () => this.#changed(true));
    this.#form.addEventListener("submit", (event) => {
      event.preventDefault();
      elements.fit.disabled = true;
      this.#fit(signal).catch((error) => this.#refuse(error)).finally(() => (elements.fit.disabled = false));
    });
    elements.cancel.addEventListener("click", () => {
      this.#reset();
      part("file").focus();
    });
  }

  get #job() {
    return this.#form.elements.job.value;
  }

  get #reading() {
    const { elements } = this.#form;
    const missing = elements.missing.value.split(/[;\s]+|,(?=\s|-)/);
    return { ...Object.fromEntries(READING.map((name) => [name, elements[name].value])), missing };
  }

  get #query() {
    const choices = this.#choices[this.#job];
    const on_missing = this.#form.elements.skip.checked ? "skip" : "refuse";
    return { ...this.#reading, header: this.#preview.has_header, on_missing, job: this.#job, ...choices };
  }

  #reset() {
    this.#work.abort();
    this.#form.reset();
    this.#form.hidden = true;
    [this.#source, this.#preview, this.#planned] = [];
    this.#part("file").value = "";
    for (const name of ["progress", "problem", "notes"]) fill(this.#part(name));
  }

  choose(file) {
    this.#reset();
    fill(this.#part("progress"), "Reading ", named(file.name), "…");
    this.#attempt((signal) => this.#open(file, signal));
  }

  /** Only the newest step counts: an earlier one that is still under way is dropped. */
  #attempt(step) {
    this.#work.abort();
    const { signal } = (this.#work = new AbortController());
    fill(this.#part("problem"));
    this.#planned = step(signal).catch((error) => void (signal.aborted || this.#refuse(error)));
  }

  #refuse(error) {
    for (const name of ["progress", "plan", "notes"]) fill(this.#part(name));
    fill(this.#part("problem"), this.#withFixes(error.message));
    // If the table was not even found, the options for reading it are the way on.
    if (this.#source && !this.#preview && error.status === 422) this.#showForm(false);
  }

  #withFixes(message) {
    const { text, fixes } = inPageTerms(message);
    const usable = fixes.filter(({ option }) => this.#preview || READING.includes(option));
    return [element("span", {}, text), usable.map((fix) => button(fix.wording, () => this.#apply(fix), "button.link"))];
  }

  #apply({ option, value }) {
    const { elements } = this.#form;
    if (option === "on_missing") elements.skip.checked = true;
    else if (option === "missing") elements.missing.value = `${elements.missing.value} ${value}`.trim();
    else if (READING.includes(option)) elements[option].value = value;
    else this.#choices[this.#job][option] = { where: [value], columns: value.split(",") }[option] ?? value;
    if (option === "missing" || READING.includes(option)) this.#attempt((signal) => this.#look(signal, !/header|line/.test(option)));
    else this.#changed(true);
    elements.fit.focus();
  }

  async #open(file, signal, sheet) {
    const { elements } = this.#form;
    this.#preview = undefined;
    this.#source = await Source.open(file, sheet, signal);
    elements.missing.value = "";
    elements.sheet.replaceChildren(...this.#source.sheets.map((name) => option(name)));
    elements.sheet.value = this.#source.sheet;
    elements.sheet.parentElement.hidden = this.#source.sheets.length < 2;
    elements.session.value ||= await this.#source.freeId(signal);
    return this.#look(signal, false);
  }

  #showForm(hasTable) {
    const { file, sheets, sheet } = this.#source;
    const wasHidden = this.#form.hidden;
    fill(this.#part("progress"));
    fill(this.#part("name"), named(file.name), sheets.length > 1 && [", sheet ", named(sheet)]);
    this.#form.hidden = false;
    this.#form.classList.toggle("unread", !hasTable);
    if (!hasTable) this.#part("reading").open = true;
    if (wasHidden) this.#part("name").focus();
  }

  /** Read the table anew. Unless its columns may have changed, the user's choices stay. */
  async #look(signal, keepsChoices) {
    const { elements } = this.#form;
    const isFirst = !this.#preview;
    if (!keepsChoices) this.#preview = undefined; // If this fails, the old one no longer holds.
    const preview = await this.#source.post("tables/preview", this.#reading, signal);
    this.#preview = preview;
    if (isFirst || !keepsChoices) [this.#choices, elements.job.value] = [structuredClone(preview.choices), preview.job];
    if (isFirst) elements.missing.value ||= preview.missing.join(" ");
    const header = preview.has_header ? "" : " There is no header, so columns go by number.";
    const markers = preview.missing.length > 0 && elements.missing.value && [" ", inProse(preview.missing), " is read as missing."];
    fill(this.#part("found"), `${counted(preview.columns.length, "column")}, with data from line ${count(preview.first_line)}.`, header, markers);
    this.#draw();
    this.#showForm(true);
    return this.#check(signal);
  }

  #draw(withControls = true) {
    const choices = this.#choices[this.#job];
    fill(this.#part("rows"), previewTable(this.#preview, choices));
    if (!withControls) return;
    const focused = this.#part("choices").contains(document.activeElement) && document.activeElement.name;
    const controls = jobControls(this.#job, this.#preview, choices, (affectsOthers = false) => this.#changed(affectsOthers));
    this.#part("choices").replaceChildren(...controls);
    if (focused) this.#form.elements[focused]?.focus();
  }

  #changed(affectsOthers) {
    this.#draw(affectsOthers);
    this.#plan();
  }

  #plan() {
    if (this.#preview) this.#attempt((signal) => this.#check(signal));
  }

  async #check(signal) {
    const query = this.#query;
    fill(this.#part("plan"), "Checking the rows…");
    if (!query.target) throw new Error("the table has no column of numbers to explain");
    const plan = await this.#source.post("tables/plan", query, signal);
    fill(this.#part("plan"), planText(plan));
    this.#part("notes").replaceChildren(...plan.notes.map((note) => element("li.notice.warning", {}, this.#withFixes(note))));
    return { plan, query };
  }

  async #fit(signal) {
    let planned, awaited;
    while (awaited !== this.#planned) planned = await (awaited = this.#planned);
    if (!planned) return this.#part("problem").scrollIntoView({ block: "nearest" });
    const { plan, query } = planned;
    const id = this.#form.elements.session.value;
    const [source, preview] = [this.#source, this.#preview];
    fill(this.#part("problem"));
    fill(this.#part("plan"), `Sending ${counted(plan.rows, "row")}…`);
    const session = await source.send(id, plan.settings, query);
    const time = preview.columns.find(({ key }) => key === query.columns[0]);
    const skipped = plan.skipped ? [`${counted(plan.skipped, "row")} with a gap ${plan.skipped > 1 ? "were" : "was"} skipped.`] : [];
    dropped.keep(session, {
      ...plan,
      y: plan.y.map((value) => value ?? NaN),
      remarks: [...skipped, ...plan.notes.map((note) => inPageTerms(note).text)],
      hasErrors: Boolean(query.error),
      hasDates: query.job === "cycles" && hasDates(preview, query),
      xName: time && !query.step ? nameOf(time, preview) : "Time",
    });
    if (!signal.aborted) location.hash = `#/sessions/${id}`;
  }
}

export function enableDrop(part, signal) {
  const flow = new Flow(part, signal);
  part("file").addEventListener("change", ({ target }) => target.files.length && flow.choose(target.files[0]));
  for (const type of ["dragover", "dragleave", "drop"]) {
    const handle = (event) => {
      if (!event.dataTransfer.types.includes("Files")) return;
      event.preventDefault();
      part("drop").classList.toggle("over", type === "dragover");
      if (type === "drop" && event.dataTransfer.files.length) flow.choose(event.dataTransfer.files[0]);
    };
    document.addEventListener(type, handle, { signal });
  }
}
