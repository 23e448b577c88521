// One session's page: its parts, and keeping them up to date.

import { Refusal, fetchJson, isPassing, sessionPath } from "../api.js";
import { button, element, fill, pause, showPage } from "../dom.js";
import { dropped } from "../drop/dropped.js";
import { ago, asSentence, counted } from "../format.js";
import { describe, kindOf } from "../kinds.js";
import { curveView } from "../views/curve.js";
import { devicesView } from "../views/devices.js";
import { effectsView } from "../views/effects.js";
import { fitView } from "../views/fit.js";
import { historyView } from "../views/history.js";
import { imageView } from "../views/image.js";
import { responseView } from "../views/response.js";
import { spectrumView } from "../views/spectrum.js";
import { enableActions } from "./actions.js";
import { answerView } from "./answer.js";
import { Choice } from "./choice.js";
import { Pacer } from "./pacing.js";
import { predictionView } from "./prediction.js";

const VIEWS = {
  spectrum: spectrumView,
  sinusoids: spectrumView,
  fir: responseView,
  arx: responseView,
  polynomial: curveView,
  fourier2d: imageView,
};
const POLL = 1000;
// These keep the page's share of one core under a third: 1/6 + 2/16.
const ESTIMATE_REST = 5;
const OTHER_REST = 15;
const LIVE_LEAST = 4000;
const LIVE_MOST = 60_000;

/** Tells whether samples are arriving: the count has grown about as recently as it does as a rule. */
function arrivalWatch() {
  let n, last, gap = 0;
  return (session) => {
    const now = performance.now();
    if (session.n > n) [gap, last] = [last ? now - last : 0, now];
    // A pause that is over says little about the next one.
    if (gap > LIVE_MOST) gap = 0;
    n = session.n;
    return now - last < Math.min(Math.max(2 * gap, LIVE_LEAST), LIVE_MOST);
  };
}

/** Builds the views around what they share, and returns what to call with each poll's session. */
function assemble(part, session, parameters, signal) {
  const { id } = session;
  const pacer = new Pacer(signal, (error) => {
    if (!(error instanceof Refusal)) reportError(error);
    if (!isPassing(error)) fill(part("error"), asSentence(error.message));
    if (!isPassing(error)) part("views").ariaBusy = false;
    return isPassing(error);
  });
  const solving = pacer.add(solve, ESTIMATE_REST);
  const choice = new Choice(session, parameters, () => {
    part("views").ariaBusy = true;
    pacer.hurry(solving);
  });
  const page = {
    session,
    choice,
    file: dropped.for(session),
    get: (rest, options) => fetchJson(sessionPath(id, rest), options),
    /** Keeps a view's own data fresh. Returns a function that asks for it at once. */
    follow(run) {
      const task = pacer.add(run, OTHER_REST);
      return () => pacer.hurry(task);
    },
  };
  const main = (VIEWS[kindOf(session)] ?? effectsView)(page);
  const answer = answerView(page, main.summary);
  [page.notify, page.sentence] = [answer.notify, answer.sentence];
  const others = [devicesView(page), session.history && historyView(page), page.file && fitView(page, main)];
  const views = [answer, main, ...others, predictionView(page)].filter(Boolean);
  if (kindOf(session) !== "spectrum") main.node.heading.append(choice.node);
  part("views").replaceChildren(...views.map((view) => view.node));
  enableActions(part, page);

  async function solve(signal) {
    const estimate = await page.get("/theta", { query: choice.query, signal });
    signal.throwIfAborted();
    [page.estimate, page.solvedAt] = [estimate, performance.now()];
    fill(part("error"));
    for (const view of views) view.show?.(estimate);
    part("views").ariaBusy = false;
    part("views").classList.remove("waiting");
    showLag();
    for (const view of views) await view.complete?.(estimate, signal);
  }

  const lag = element("span");
  const catchUp = button("Update now", () => pacer.hurry(solving), "button.link");
  part("lag").replaceChildren(lag, " ", catchUp);

  function showLag() {
    const behind = page.session.n - page.estimate?.n;
    part("lag").hidden = !(behind > 0 && performance.now() - page.solvedAt > 5 * POLL);
    fill(lag, `The answer is ${counted(behind, "sample")} behind.`);
  }

  return (newest) => {
    page.session = newest;
    fill(part("about"), describe(newest));
    pacer.note(`${newest.n} ${newest.updated_at}`);
    showLag();
    for (const view of views) view.tick?.();
  };
}

export async function showSession(id, parameters, signal) {
  const part = showPage("session", id);
  const isLive = arrivalWatch();
  let update, created, shown = new AbortController();
  signal.addEventListener("abort", () => shown.abort());
  fill(document.querySelector("h1"), id);

  function setStatus(text, detail = "") {
    fill(part("status"), text);
    fill(part("last"), detail);
    part("status").classList.toggle("live", text === "Live");
  }

  while (!signal.aborted) {
    try {
      const session = await fetchJson(sessionPath(id), { signal });
      if (session.created_at !== created) {
        shown.abort();
        [shown, created] = [new AbortController(), session.created_at];
        update = assemble(part, session, parameters, shown.signal);
      }
      update(session);
      if (isLive(session)) setStatus("Live");
      else setStatus(session.n ? "Idle" : "Waiting for samples", session.n ? `updated ${ago(session.updated_at)}` : "");
    } catch (error) {
      if (signal.aborted) return;
      if (!(error instanceof Refusal)) throw error;
      if (!isPassing(error)) {
        shown.abort();
        fill(part("error"), asSentence(error.message));
        part("views").inert = part("actions").hidden = true;
        return setStatus("Stopped");
      }
      // A limit on the token's rate says nothing of the connection.
      if (error.status !== 429) setStatus("Reconnecting");
    }
    await pause(POLL);
  }
}
