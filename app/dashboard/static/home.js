// The list of sessions.

import { fetchJson, token } from "./api.js";
import { count, element, findsLines, kindOf, pause, showPage } from "./dom.js";
import { enableUpload } from "./upload.js";

const PAGE = 100;

function cells(session) {
  const time = session.n ? new Date(session.updated_at).toLocaleString() : "–";
  return [kindOf(session), findsLines(session) ? "–" : count(session.p), count(session.n), time];
}

function newRow(id) {
  const link = element("a", { href: `#/sessions/${id}` }, id);
  const others = ["optional", "number", "number", "optional"].map((className) => element("td", { className }));
  return element("tr", {}, element("td", {}, link), ...others);
}

/** Rows are kept and changed in place, so that a refresh does not steal the keyboard's focus. */
function fill(body, sessions) {
  const ids = new Set(sessions.map((session) => session.id));
  for (const row of [...body.rows]) if (!ids.has(row.cells[0].textContent)) row.remove();
  sessions.forEach((session, index) => {
    if (body.rows[index]?.cells[0].textContent !== session.id) {
      body.insertBefore(newRow(session.id), body.rows[index] ?? null);
    }
    cells(session).forEach((text, i) => (body.rows[index].cells[i + 1].textContent = text));
  });
}

function firstCommand() {
  const address = new URL("sessions/demo/samples", location.href);
  const header = token.get() ? ' -H "Authorization: Bearer $OLSPICE_ADMIN_KEY"' : "";
  return `curl ${address}${header} -d '{"h": [0.1, 2.0], "y": 1.5}'`;
}

export async function showHome(signal) {
  const part = showPage("home", "Sessions");
  part("command").textContent = firstCommand();
  enableUpload(part, signal);
  let pages = 1;

  async function refresh() {
    try {
      const sessions = [];
      let cursor;
      for (let page = 0; page < pages && cursor !== null; page++) {
        const found = await fetchJson("sessions", { query: { limit: PAGE, cursor }, signal });
        sessions.push(...found.sessions);
        cursor = found.next_cursor;
      }
      fill(part("list").querySelector("tbody"), sessions);
      part("empty").hidden = sessions.length > 0 || cursor !== null;
      part("list").hidden = !part("empty").hidden;
      part("more").hidden = cursor === null;
      part("error").textContent = "";
    } catch (error) {
      part("error").textContent = `Cannot list sessions: ${error.message}`;
    }
  }

  part("more").addEventListener("click", () => {
    pages += 1;
    refresh();
  });
  while (!signal.aborted) {
    if (!document.hidden) await refresh();
    await pause(2000);
  }
}
