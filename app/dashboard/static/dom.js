// Building the page. Text only ever goes in as text nodes, so no name can become markup.

import { shortened } from "./format.js";

const present = (children) => children.flat(Infinity).filter((child) => child || child === 0);

/** `tag` may carry classes, as in "p.muted". Children that are false or empty are left out. */
export function element(tag, { style, ...properties } = {}, ...children) {
  const [name, ...classes] = tag.split(/[. ]/).filter(Boolean);
  const node = Object.assign(document.createElement(name), properties);
  node.classList.add(...classes);
  Object.assign(node.style, style);
  for (const child of present(children)) node.append(child);
  return node;
}

/** Replace a node's content, unless it is the same: a refresh must not cost a selection or the focus. */
export function fill(node, ...children) {
  const wanted = element("div", {}, children);
  if (wanted.innerHTML !== node.innerHTML) node.replaceChildren(...wanted.childNodes);
}

/** A user's text, isolated so that its direction cannot reorder the words around it. A long one is cut. */
export function named(text, most = 48) {
  const shown = shortened(String(text), most);
  return element("bdi", shown === String(text) ? {} : { title: text }, shown);
}

export const button = (text, onclick, tag = "button") => element(tag, { type: "button", onclick }, text);

export const field = (label, control, tag = "label") => element(tag, {}, element("span", {}, label), control);

export const option = (value, text = value) => element("option", { value }, text);

export function card(name, title, ...children) {
  const heading = element("div.heading", {}, element("h2", {}, title));
  const node = element("section.card", { ariaLabel: title }, heading, children);
  node.dataset.part = name;
  return Object.assign(node, { heading });
}

/** A heading is text, or `[text, classes]` for its whole column. A row is its cells, or `{ cells, className }`. */
export function table(headings, rows) {
  const columns = headings.map((heading) => (Array.isArray(heading) ? heading : [heading, ""]));
  const line = (cells, tag, className = "") =>
    element("tr", { className }, cells.map((cell, i) => element(`${tag}.${columns[i][1]}`, {}, cell)));
  const head = element("thead", {}, line(columns.map(([text]) => text), "th"));
  const body = element("tbody", {}, rows.map((row) => line(row.cells ?? row, "td", row.className)));
  return element("table", {}, head, body);
}

/** A box for a table that may be wider than the screen, which a keyboard must be able to scroll. */
export const scroller = (ariaLabel) => element("div.scroll", { tabIndex: 0, role: "group", ariaLabel });

/** One of a few choices, as a row of radio buttons. */
export function switcher(name, choices, onchange) {
  const radios = Object.entries(choices).map(([value, text]) =>
    element("label", {}, element("input", { type: "radio", name, value, onchange: () => onchange(value) }), text),
  );
  const node = element("div.switcher", { role: "radiogroup", ariaLabel: name }, radios);
  node.choose = (value) => node.querySelectorAll("input").forEach((radio) => (radio.checked = radio.value === value));
  return node;
}

/** A button that lifts the limit on a long list's length. */
export function expander(few, redraw) {
  let isOpen = false;
  const node = button("", () => redraw((isOpen = !isOpen)), "button.link");
  node.hidden = true;
  node.shown = (items, most = Infinity, hasMore = false) => {
    node.hidden = items.length <= few && !hasMore;
    fill(node, isOpen ? "Show fewer" : items.length > most ? `Show the first ${most}` : items.length > few ? `Show all ${items.length}` : "Show all");
    return items.slice(0, isOpen ? most : few);
  };
  return node;
}

/** Show a template as the page, and return a finder for its named parts. */
export function showPage(template, title) {
  const main = document.querySelector("main");
  main.replaceChildren(document.getElementById(template).content.cloneNode(true));
  document.title = `${title} · olspice`;
  main.querySelector("h1").focus();
  const parts = new Map([...main.querySelectorAll("[data-part]")].map((n) => [n.dataset.part, n]));
  return (name) => parts.get(name);
}

/** Ask before something that cannot be undone. The safe answer has the focus. */
export function confirmed(question, consequence, action) {
  const dialog = element("dialog", { ariaLabel: question }, element("h2", {}, question), element("p", {}, consequence));
  const answers = [button("Cancel", () => dialog.close()), button(action, () => dialog.close("yes"), "button.danger")];
  dialog.append(element("div.fields", {}, answers));
  document.querySelector("main").append(dialog);
  dialog.showModal();
  return new Promise((resolve) => {
    dialog.onclose = () => {
      dialog.remove();
      resolve(dialog.returnValue === "yes");
    };
  });
}

export function save(blob, download) {
  const href = URL.createObjectURL(blob);
  element("a", { href, download }).click();
  setTimeout(() => URL.revokeObjectURL(href), 60_000);
}

/** Wait so long, and then for as long as the tab is hidden. */
export async function pause(milliseconds) {
  await new Promise((resolve) => setTimeout(resolve, milliseconds));
  while (document.hidden) {
    await new Promise((resolve) => document.addEventListener("visibilitychange", resolve, { once: true }));
  }
}
