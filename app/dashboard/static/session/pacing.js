// When to ask the service for what, so that an open page never takes over its workers.
//
// An event stream would solve again as soon as it had finished. Instead the page asks for one
// thing at a time, only after the session has changed, and then rests in proportion to the wait.

import { pause } from "../dom.js";

const TICK = 50;
const RETRY = 2000;

export class Pacer {
  #tasks = [];
  #version;
  #running = new AbortController();

  constructor(signal, onError) {
    signal.addEventListener("abort", () => this.#running.abort());
    // The service drops a solve that nobody waits for.
    document.addEventListener("visibilitychange", () => document.hidden && this.#running.abort(), { signal });
    this.#work(signal, onError);
  }

  /** After `run`, it rests `rest` times as long as that took. Earlier tasks go first. */
  add(run, rest) {
    const task = { run, rest, notBefore: 0 };
    this.#tasks.push(task);
    return task;
  }

  /** Each task runs once for each version, or skips to the newest. */
  note(version) {
    this.#version = version;
  }

  /** The user is waiting for this task, so whatever is under way gives way. */
  hurry(task) {
    Object.assign(task, { notBefore: 0, done: undefined });
    this.#running.abort();
  }

  async #work(signal, onError) {
    while (!signal.aborted) {
      const due = this.#tasks.find((task) => task.done !== this.#version && task.notBefore <= performance.now());
      if (due && !document.hidden) await this.#attempt(due, onError);
      else await pause(TICK);
    }
  }

  async #attempt(task, onError) {
    const [version, began] = [this.#version, performance.now()];
    const { signal } = (this.#running = new AbortController());
    let least = 0;
    try {
      await task.run(signal);
      if (!signal.aborted) task.done = version;
    } catch (error) {
      if (signal.aborted) return;
      least = RETRY;
      if (!onError(error)) task.done = version;
    }
    if (!signal.aborted) task.notBefore = performance.now() + Math.max(task.rest * (performance.now() - began), least);
  }
}
