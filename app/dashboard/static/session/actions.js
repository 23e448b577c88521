// Taking a session's results away, and deleting it.

import { isAdmin, request, sessionPath } from "../api.js";
import { confirmed, fill, save } from "../dom.js";
import { asSentence, counted } from "../format.js";
import { tabulate, toCsv } from "./terms.js";

export function enableActions(part, page) {
  const { id } = page.session;

  function on(name, action) {
    part(name).onclick = async () => {
      fill(part("action-error"));
      await action().catch((error) => fill(part("action-error"), asSentence(error.message)));
    };
  }

  on("download", async () => {
    const { estimate, session } = page;
    if (!estimate) throw new Error("there is no answer to download yet");
    save(new Blob([toCsv(tabulate(session, estimate))], { type: "text/csv" }), `${id}-${estimate.estimate}.csv`);
  });
  on("export", async () => {
    const response = await request(sessionPath(id, "/state")).catch((error) => {
      throw error.code === "forbidden" ? new Error("this token may view the session, but exporting needs a read token") : error;
    });
    save(await response.blob(), `${id}.npz`);
  });
  on("delete", async () => {
    const loss = `Its ${counted(page.session.n, "sample")} and its tokens go for good. An export can bring the samples back.`;
    if (!(await confirmed(`Delete ${id}?`, loss, "Delete for good"))) return;
    await request(sessionPath(id), { method: "DELETE" });
    location.replace("#/");
  });
  part("delete").hidden = !isAdmin();
  part("actions").hidden = false;
}
