// From a dropped table to a fitted session.

import { fetchJson, request, sessionPath } from "./api.js";
import { count, element } from "./dom.js";

const CSV = { "Content-Type": "text/csv" };

/** What the last upload has to tell, for its session's page. */
export const uploadNotes = new Map();

function suggestedId(file) {
  const stem = file.name.replace(/\.[^.]*$/, "").normalize("NFKD");
  return stem.replace(/[^\w.-]+/g, "-").replace(/^[^A-Za-z0-9]+/, "").slice(0, 100) || "table";
}

function notesOn(receipt) {
  const leftOut = receipt.left_out.length ? `Left out: ${receipt.left_out.join(", ")}. ` : "";
  const skipped = receipt.skipped ? `Skipped ${count(receipt.skipped)} incomplete rows.` : "";
  const units = Object.entries(receipt.units ?? {}).map(([name, unit]) => `${name} in ${unit}`);
  // A note's advice is in query parameters, which this page does not offer.
  const notes = (receipt.notes ?? []).map((note) => note.replace(/\. [^.]*, use \w+=.*$/, "."));
  if (units.length) notes.unshift(`Units: ${units.join(", ")}.`);
  return { dropped: leftOut + skipped, remarks: notes.join(" ") };
}

function usableColumns(table) {
  return table.columns.filter((column) => column.kind === "number" && !column.nearly_empty);
}

async function fit(file, table, { target, session, decimal, missing, skip }) {
  const names = usableColumns(table).map((column) => column.name);
  const inputs = names.filter((name) => name !== target);
  if (!inputs.length) throw new Error("The table needs a second column of numbers.");
  const settings = table.has_header ? { features: inputs } : { p: inputs.length };
  const created = await request(sessionPath(session), {
    method: "PUT",
    headers: { "Content-Type": "application/json" },
    body: JSON.stringify({ ...settings, intercept: true }),
  });
  if (created.status !== 201) throw new Error(`Session ${session} exists. Choose another name.`);
  const query = { target, decimal, missing, header: table.has_header, text_columns: "skip" };
  query.on_missing = skip || missing ? "skip" : "refuse";
  try {
    const options = { method: "POST", headers: CSV, body: file, query };
    uploadNotes.set(session, notesOn(await fetchJson(sessionPath(session, "/samples"), options)));
  } catch (error) {
    await request(sessionPath(session), { method: "DELETE" });
    throw error;
  }
  location.hash = `#/sessions/${session}?estimate=auto`;
}

/** The service names its options; here they are controls. */
function inPageTerms(message) {
  return message
    .replace("Use on_missing=skip", "Tick “Skip incomplete rows”")
    .replace("Use decimal=point or decimal=comma", "Choose the decimal mark")
    .replace(/save it as CSV$/, "save it as CSV, or use olspice send");
}

export function enableUpload(part, signal) {
  const form = part("drop").querySelector("form");
  const button = form.querySelector("button");
  let chosen;

  async function attempt(work) {
    part("upload-error").textContent = "";
    button.disabled = true;
    await work().catch((error) => (part("upload-error").textContent = inPageTerms(error.message)));
    button.disabled = false;
  }

  async function choose(file) {
    form.hidden = true;
    const table = await fetchJson("tables/columns", { method: "POST", headers: CSV, body: file });
    const numeric = table.columns.filter((column) => column.kind === "number");
    const options = numeric.map(({ name }) => element("option", { value: name }, name));
    form.elements.target.replaceChildren(...options);
    form.elements.target.selectedIndex = numeric.indexOf(usableColumns(table).at(-1) ?? numeric[0]);
    form.elements.session.value = suggestedId(file);
    chosen = { file, table };
    form.hidden = false;
    form.elements.target.focus();
  }

  part("file").addEventListener("change", ({ target }) => {
    if (target.files.length) attempt(() => choose(target.files[0]));
  });
  form.addEventListener("submit", (event) => {
    event.preventDefault();
    attempt(() => fit(chosen.file, chosen.table, Object.fromEntries(new FormData(form))));
  });
  for (const type of ["dragover", "dragleave", "drop"]) {
    const handle = (event) => {
      event.preventDefault();
      part("drop").classList.toggle("over", type === "dragover");
      if (type !== "drop" || !event.dataTransfer.files.length) return;
      part("file").files = event.dataTransfer.files;
      attempt(() => choose(part("file").files[0]));
    };
    document.addEventListener(type, handle, { signal });
  }
}
