// Calls to the service. The token travels in a header only, which is why events use fetch.

const TOKEN = "olspice-token";

export const token = {
  get: () => sessionStorage.getItem(TOKEN),
  set: (value) => sessionStorage.setItem(TOKEN, value),
  clear: () => sessionStorage.removeItem(TOKEN),
  /** The session that a token is for. The admin key has none. */
  session: () => token.get()?.match(/^ols\.\w{16}\.[\w-]{43}\.(.+)$/)?.[1],
};

export class Refusal extends Error {
  constructor(problem) {
    super(problem.detail);
    this.status = problem.status;
    if (this.status === 401) dispatchEvent(new CustomEvent("unauthorized", { detail: problem.detail }));
  }
}

export const sessionPath = (id, rest = "") => `sessions/${encodeURIComponent(id)}${rest}`;

export async function request(path, { query = {}, headers = {}, ...options } = {}) {
  const given = Object.entries(query).filter(([, value]) => value !== undefined && value !== "");
  // Header values are bytes, and the service compares UTF-8.
  const secret = token.get() && String.fromCharCode(...new TextEncoder().encode(token.get()));
  const response = await fetch(given.length ? `${path}?${new URLSearchParams(given)}` : path, {
    ...options,
    headers: secret ? { ...headers, Authorization: `Bearer ${secret}` } : headers,
  });
  if (response.ok) return response;
  const fallback = { status: response.status, detail: `The server answered ${response.status}.` };
  throw new Refusal(await response.json().catch(() => fallback));
}

export const fetchJson = async (path, options) => (await request(path, options)).json();

/** The estimates of an event stream. Of several that arrive together, only the newest. */
export async function* estimates(id, query, signal) {
  const response = await request(sessionPath(id, "/events"), { query, signal });
  const reader = response.body.pipeThrough(new TextDecoderStream()).getReader();
  let pending = "";
  for (let chunk = await reader.read(); !chunk.done; chunk = await reader.read()) {
    const lines = (pending + chunk.value).split("\n");
    pending = lines.pop();
    const newest = lines.findLast((line) => line.startsWith("data: "));
    if (!newest) continue;
    const content = JSON.parse(newest.slice("data: ".length));
    if ("code" in content) throw new Refusal(content);
    yield content;
  }
}
