// Calls to the service. The token travels in a header only, so that no log or history holds it.

const TOKEN = "olspice-token";

export const token = {
  get: () => sessionStorage.getItem(TOKEN),
  set: (value) => sessionStorage.setItem(TOKEN, value),
  clear: () => sessionStorage.removeItem(TOKEN),
  /** The session that a token is for. The admin key has none. */
  session: () => token.get()?.match(/^ols\.\w{16}\.[\w-]{43}\.(.+)$/)?.[1],
};

/** Whoever gets in without a session's token has the admin key, or needs none. */
export const isAdmin = () => !token.session();

export class Refusal extends Error {
  constructor({ detail, status, code }) {
    super(detail);
    Object.assign(this, { status, code });
    if (status === 401) dispatchEvent(new CustomEvent("unauthorized", { detail }));
  }
}

/** Whether asking again later may succeed. */
export const isPassing = (error) => [0, 429, 502, 503, 504].includes(error.status);

let clockOffset = 0;

/** The service stamps the samples, and this device's clock may differ from its own. */
export const serverNow = () => Date.now() + clockOffset;

export const sessionPath = (id, rest = "") => `sessions/${encodeURIComponent(id)}${rest}`;

function queryString(query) {
  const pairs = Object.entries(query).flatMap(([name, values]) => [values].flat().map((value) => [name, value]));
  const given = pairs.filter(([, value]) => (value ?? "") !== "");
  return given.length ? `?${new URLSearchParams(given)}` : "";
}

function unreachable(error) {
  throw error.name === "AbortError" ? error : new Refusal({ status: 0, detail: "The service cannot be reached." });
}

export async function request(path, { query = {}, headers = {}, json, ...options } = {}) {
  // Header values are bytes, and the service compares UTF-8.
  const secret = token.get() && String.fromCharCode(...new TextEncoder().encode(token.get()));
  const response = await fetch(path + queryString(query), {
    ...(json && { method: "POST", body: JSON.stringify(json) }),
    ...options,
    headers: {
      ...(json && { "Content-Type": "application/json" }),
      ...(secret && { Authorization: `Bearer ${secret}` }),
      ...headers,
    },
  }).catch(unreachable);
  const offset = Date.parse(response.headers.get("Date")) - Date.now();
  if (offset) clockOffset = Math.abs(offset) > 3000 ? offset : 0; // The header has whole seconds.
  if (response.ok) return response;
  const fallback = { status: response.status, detail: `The server answered ${response.status}.` };
  throw new Refusal({ ...fallback, ...(await response.json().catch(() => ({}))) });
}

export const fetchJson = async (path, options) => (await request(path, options)).json().catch(unreachable);
