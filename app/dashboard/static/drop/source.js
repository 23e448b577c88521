// A dropped file as a text table that the service can read, and a session that is made from it.

import { fetchJson, request, sessionPath } from "../api.js";

const ZIP = "PK\x03\x04";
const ONLY_FOR_PLANS = ["job", "categories", "max_frequency", "trend", "x_unit", "lags", "feedback", "degree"];

export class Source {
  /** A workbook's sheet is turned into text once, as that is slow. */
  static async open(file, sheet, signal) {
    const source = Object.assign(new Source(), { file, body: file, sheets: [] });
    const start = await file.slice(0, ZIP.length).text().catch(() => Promise.reject(new Error("this is no file that the browser can read")));
    if (start !== ZIP) return source;
    const found = await fetchJson("tables/sheet", { method: "POST", body: file, query: { sheet }, signal });
    return Object.assign(source, found, { text: undefined, body: new Blob([found.text]) });
  }

  post(path, query, signal) {
    const options = { method: "POST", headers: { "Content-Type": "text/csv" }, body: this.body, signal };
    return fetchJson(path, { ...options, query: { ...query, delimiter: query.delimiter || this.delimiter } });
  }

  /** An id from the file's name, which no session has yet. */
  async freeId(signal) {
    const stem = this.file.name.replace(/\.[^.]*$/, "").normalize("NFKD").replace(/\p{M}/gu, "");
    const base = stem.replace(/[^\w.-]+/g, "-").replace(/^[^A-Za-z0-9]+|-+$/g, "").slice(0, 100) || "table";
    for (let number = 1; ; number++) {
      const id = number > 1 ? `${base}-${number}` : base;
      if (await request(sessionPath(id), { method: "HEAD", signal }).then(() => false, () => true)) return id;
    }
  }

  /** Create the session and fill it, or else leave nothing behind. */
  async send(id, settings, query) {
    const exists = new Error(`there is a session ${id} already. Choose another name`);
    const created = await request(sessionPath(id), { method: "PUT", json: settings }).catch((error) => {
      throw error.status === 409 ? exists : error;
    });
    if (created.status !== 201) throw exists;
    try {
      const options = Object.fromEntries(Object.entries(query).filter(([name]) => !ONLY_FOR_PLANS.includes(name)));
      await this.post(sessionPath(id, "/samples"), options);
    } catch (error) {
      await request(sessionPath(id), { method: "DELETE" }).catch(() => {});
      throw error;
    }
    return fetchJson(sessionPath(id));
  }
}
