// Routing. Each page gets a signal that ends its work when the user leaves.

import { token } from "./api.js";
import { showPage } from "./dom.js";
import { showHome } from "./home.js";
import { showSession } from "./session/page.js";

const signOut = document.getElementById("sign-out");
let visit = new AbortController();

function leave() {
  visit.abort();
  visit = new AbortController();
  signOut.hidden = !token.get();
}

function route() {
  leave();
  const [, id, query] = location.hash.match(/^#\/sessions\/([\w.-]+)(?:\?(.*))?$/) ?? [];
  if (id) showSession(id, new URLSearchParams(query), visit.signal);
  else if (token.session()) location.replace(`#/sessions/${token.session()}`);
  else showHome(visit.signal);
}

function showSignIn({ detail }) {
  const wasRefused = Boolean(token.get());
  token.clear();
  leave();
  showPage("sign-in", "Sign in");
  const form = document.querySelector("main form");
  document.querySelector("main .error").textContent = wasRefused ? detail : "";
  form.elements.token.focus();
  form.addEventListener("submit", (event) => {
    event.preventDefault();
    token.set(form.elements.token.value.trim());
    route();
  });
}

signOut.addEventListener("click", () => {
  token.clear();
  route();
});
addEventListener("unauthorized", showSignIn);
addEventListener("hashchange", route);
route();
