// One session's page, kept live by its event stream.

import { Refusal, estimates, fetchJson, sessionPath } from "./api.js";
import { discard, draw } from "./charts.js";
import { count, digits, element, findsLines, kindOf, pause, showPage } from "./dom.js";
import { tabulate, toCsv } from "./terms.js";
import { uploadNotes } from "./upload.js";

const MOST_ROWS = 25;

function describe(session) {
  if (findsLines(session)) {
    const { max_frequency, trend } = session.dictionary;
    const band = `up to ${digits(max_frequency)} cycles per ${session.time_unit ?? "unit of x"}`;
    return [kindOf(session), band, `a trend of degree ${trend}`].join(" · ");
  }
  const traits = [kindOf(session), `${count(session.p)} coefficients`];
  if (session.intercept) traits.push("with an intercept");
  if (session.forgetting < 1) traits.push(`forgetting ${session.forgetting}`);
  return traits.join(" · ");
}

function table(session, estimate) {
  const options = { withZeros: estimate.p <= MOST_ROWS, limit: MOST_ROWS };
  const { headings, rows, hidden } = tabulate(session, estimate, options);
  const line = (tag, values) =>
    element("tr", {}, ...values.map((text, i) => element(tag, { className: i ? "number" : "" }, text)));
  const shown = (value, i) => (typeof value === "string" ? value : digits(value, i ? 4 : 8));
  const nothing = findsLines(session) ? "No line stands out from the noise." : "Every coefficient is zero.";
  const caption = hidden ? `${count(hidden)} more are in the CSV file.` : nothing;
  return element(
    "table",
    {},
    element("caption", { hidden: !hidden && estimate.support.length > 0 }, caption),
    element("thead", {}, line("th", headings)),
    element("tbody", {}, ...rows.map((row) => line("td", row.map(shown)))),
  );
}

function download(session, estimate) {
  const text = toCsv(tabulate(session, estimate, { withZeros: true }));
  const href = URL.createObjectURL(new Blob([text], { type: "text/csv" }));
  element("a", { href, download: `${session.id}-${estimate.estimate}.csv` }).click();
  setTimeout(() => URL.revokeObjectURL(href), 60_000);
}

async function render(part, session, estimate) {
  part("n").textContent = count(estimate.n);
  part("rmse").textContent = digits(estimate.prequential_rmse, 3);
  part("support").textContent = findsLines(session)
    ? count(estimate.components.length)
    : `${count(estimate.support.length)} of ${count(estimate.p)}`;
  part("noise").textContent = digits(estimate.noise_std, 3);
  const warnings = estimate.warnings.map(({ detail }) => element("p", { className: "note" }, detail));
  part("warnings").replaceChildren(...warnings);
  part("table").replaceChildren(table(session, estimate));
  part("download").disabled = false;
  part("download").onclick = () => download(session, estimate);
  await draw(part("chart"), session, estimate);
}

function setStatus(part, text) {
  if (part("status").textContent !== text) part("status").textContent = text;
  part("status").classList.toggle("live", text === "Live");
}

/** Follow the stream until `signal`, reconnecting after anything but a refusal. */
async function follow(part, id, chooseQuery, signal) {
  setStatus(part, "Connecting");
  part("error").textContent = "";
  while (!signal.aborted) {
    try {
      const session = await fetchJson(sessionPath(id), { signal });
      part("about").textContent = describe(session);
      for await (const estimate of estimates(id, chooseQuery(session), signal)) {
        await render(part, session, estimate);
        if (!signal.aborted) setStatus(part, "Live");
      }
    } catch (error) {
      if (error instanceof Refusal && ![429, 502, 503, 504].includes(error.status)) {
        part("error").textContent = error.message;
        return setStatus(part, "Stopped");
      }
    }
    if (!signal.aborted) setStatus(part, "Reconnecting");
    await pause(1000);
  }
}

export function showSession(id, chosen, signal) {
  const part = showPage("session", id);
  document.querySelector("h1").textContent = id;
  part("note").textContent = uploadNotes.get(id)?.dropped ?? "";
  part("remarks").textContent = uploadNotes.get(id)?.remarks ?? "";
  const form = document.querySelector("main form");
  const { estimate, lam } = form.elements;
  estimate.value = chosen.get("estimate") ?? "";
  lam.value = chosen.get("lam") ?? 1;
  let stream;

  function chooseQuery(session) {
    if (findsLines(session)) {
      [estimate.value, estimate.disabled] = ["auto", true];
      part("support").previousElementSibling.textContent = "Lines";
    }
    estimate.value ||= session.sweeps ? "online" : "exact";
    part("penalty").hidden = !["lasso", "ridge"].includes(estimate.value);
    const query = { estimate: estimate.value, ...(!part("penalty").hidden && { lam: lam.value }) };
    history.replaceState(null, "", `#/sessions/${id}?${new URLSearchParams(query)}`);
    return query;
  }

  function restart() {
    stream?.abort();
    stream = new AbortController();
    follow(part, id, chooseQuery, AbortSignal.any([signal, stream.signal]));
  }

  form.addEventListener("change", restart);
  form.addEventListener("submit", (event) => event.preventDefault());
  signal.addEventListener("abort", () => discard(part("chart")));
  restart();
}
