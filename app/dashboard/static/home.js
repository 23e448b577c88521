// The home page: a place to drop a file, and the list of sessions.

import { fetchJson, token } from "./api.js";
import { element, fill, named, pause, showPage } from "./dom.js";
import { enableDrop } from "./drop/flow.js";
import { ago, count, counted } from "./format.js";
import { kindName, kindOf } from "./kinds.js";

const SHOWN = 50;
const PAGE = 1000;
const POLL = 2000;
const REST = 10;

const searchable = (session) => [session.id, kindName(session), session.target ?? ""].join(" ").toLowerCase();

function cells(session) {
  const kind = [kindName(session), session.target && element("small", {}, " of ", named(session.target))];
  return [kind, kindOf(session) === "spectrum" ? "–" : count(session.p), count(session.n), session.n ? ago(session.updated_at) : "–"];
}

function newRow(id) {
  const link = element("a", { href: `#/sessions/${id}` }, id);
  const others = ["td.optional", "td.number.optional", "td.number", "td.number"].map((tag) => element(tag));
  return element("tr", {}, element("td", {}, link), others);
}

/** Rows are kept and changed in place, so that a refresh does not steal the keyboard's focus. */
function showRows(body, sessions) {
  const ids = new Set(sessions.map((session) => session.id));
  for (const row of [...body.rows]) if (!ids.has(row.cells[0].textContent)) row.remove();
  sessions.forEach((session, index) => {
    if (body.rows[index]?.cells[0].textContent !== session.id) {
      body.insertBefore(newRow(session.id), body.rows[index] ?? null);
    }
    cells(session).forEach((content, i) => fill(body.rows[index].cells[i + 1], content));
  });
}

function firstCommand() {
  const address = new URL("sessions/demo/samples", location.href);
  const header = token.get() ? ' -H "Authorization: Bearer $OLSPICE_ADMIN_KEY"' : "";
  return `curl ${address}${header} -d '{"h": [0.1, 2.0], "y": 1.5}'`;
}

/** Up to `wanted` sessions and one more. A search goes through the pages until it has as many. */
async function matching(words, wanted, signal) {
  const found = [];
  let cursor;
  while (found.length <= wanted && cursor !== null) {
    const limit = words.length ? PAGE : Math.min(wanted + 1, PAGE);
    const page = await fetchJson("sessions", { query: { limit, cursor }, signal });
    found.push(...page.sessions.filter((session) => words.every((word) => searchable(session).includes(word))));
    cursor = page.next_cursor;
  }
  return found;
}

export async function showHome(signal) {
  const part = showPage("home", "Sessions");
  fill(part("command"), firstCommand());
  enableDrop(part, signal);
  let wanted = SHOWN;
  let listing = new AbortController();
  signal.addEventListener("abort", () => listing.abort());

  async function refresh() {
    listing.abort();
    const own = (listing = new AbortController());
    const words = part("search").value.toLowerCase().split(/\s+/).filter(Boolean);
    try {
      const sessions = await matching(words, wanted, own.signal);
      const hasMore = sessions.length > wanted;
      showRows(part("list").querySelector("tbody"), sessions.slice(0, wanted));
      part("empty").hidden = sessions.length > 0 || words.length > 0;
      part("list").hidden = !part("empty").hidden;
      part("more").hidden = !hasMore;
      const number = hasMore ? `Over ${counted(wanted, "session")}` : sessions.length ? counted(sessions.length, "session") : "No session";
      fill(part("matches"), words.length > 0 && `${number} found.`);
      fill(part("error"));
    } catch (error) {
      if (!own.signal.aborted) fill(part("error"), `Cannot list the sessions: ${error.message}`);
    }
  }

  part("search").addEventListener("input", () => {
    wanted = SHOWN;
    refresh();
  });
  part("more").addEventListener("click", () => {
    wanted += SHOWN;
    refresh();
  });
  while (!signal.aborted) {
    const began = performance.now();
    await refresh();
    await pause(Math.max(POLL, REST * (performance.now() - began)));
  }
}
