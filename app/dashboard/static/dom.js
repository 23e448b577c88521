// Building the page. Text only ever goes in as text nodes, so no name can become markup.

export function element(tag, properties = {}, ...children) {
  const node = Object.assign(document.createElement(tag), properties);
  node.append(...children);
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

export const count = (value) => value.toLocaleString("en");

export function digits(value, precision = 4) {
  if (value === null || value === undefined) return "–";
  const size = Math.abs(value);
  if (size !== 0 && (size < 1e-4 || size >= 1e7)) return value.toExponential(precision - 1);
  return String(Number(value.toPrecision(precision)));
}

export function kindOf(session) {
  const names = { spectrum: "Spectrum", sinusoids: "Spectrum", fir: "Impulse response", fourier2d: "Image" };
  const kind = names[session.dictionary?.kind] ?? "Regression";
  return session.dtype === "complex" ? `${kind}, complex` : kind;
}

/** Such a session finds its own lines. So it has no fixed p, and no estimate but auto. */
export const findsLines = (session) => session.dictionary?.kind === "spectrum";

export function pause(milliseconds) {
  return new Promise((resolve) => setTimeout(resolve, milliseconds));
}
