// The picture that suits each kind of session.

import { element } from "./dom.js";
import { coefficients, standardErrors } from "./terms.js";

const MOST_NAMED = 60;
let library;

function loadPlotly() {
  library ??= new Promise((onload, onerror) => {
    document.head.append(element("script", { src: "static/plotly.min.js", onload, onerror }));
  });
  return library;
}

const colour = (name) => getComputedStyle(document.body).getPropertyValue(`--${name}`);
// Plotly reads tags and entities in its labels.
const asText = (name) => name.replaceAll("&", "&amp;").replaceAll("<", "&lt;").replaceAll(">", "&gt;");
const shortened = (name, most) => (name.length > most ? `${name.slice(0, most - 1)}…` : name);

function axis(text, options = {}) {
  const lines = { gridcolor: colour("line"), zerolinecolor: colour("muted") };
  return { title: { text, standoff: 8, font: { size: 13 } }, automargin: true, ...lines, ...options };
}

/** Real coefficients keep their sign; complex ones show their magnitude. */
function heights(estimate) {
  return Array.isArray(estimate.theta) ? estimate.theta : coefficients(estimate).map((z) => Math.hypot(...z));
}

const valueTitle = (estimate, name) => (Array.isArray(estimate.theta) ? name : `Magnitude of ${name.toLowerCase()}`);

function errorBars(estimate, indices) {
  const errors = standardErrors(estimate);
  const array = indices.map((i) => (errors.has(i) ? 2 * errors.get(i) : undefined));
  return { visible: errors.size > 0, array, color: colour("text"), thickness: 1.2, width: 4 };
}

function stems(x, y, range, [xTitle, yTitle], marks = {}) {
  const margin = (range[1] - range[0] || 1) * 0.02;
  const line = { color: colour("accent"), width: 1.5 };
  return {
    label: `${yTitle} against ${xTitle.toLowerCase()}`,
    data: [
      { x: x.flatMap((v) => [v, v, null]), y: y.flatMap((v) => [0, v, null]), mode: "lines", line, hoverinfo: "skip" },
      { x, y, mode: "markers", marker: { color: line.color, size: 6 }, hovertemplate: "%{x}: %{y}<extra></extra>", ...marks },
    ],
    layout: {
      height: 360,
      xaxis: axis(xTitle, { range: [range[0] - margin, range[1] + margin], zeroline: false }),
      yaxis: axis(yTitle, { rangemode: "tozero" }),
    },
  };
}

function byIndex(estimate, xTitle, name) {
  const all = heights(estimate);
  const { support, features } = estimate;
  const marks = { error_y: errorBars(estimate, support) };
  if (features) {
    marks.text = support.map((i) => asText(features[i]));
    marks.hovertemplate = "%{text}: %{y}<extra></extra>";
  }
  const titles = [xTitle, valueTitle(estimate, name)];
  return stems(support, support.map((i) => all[i]), [0, estimate.p - 1], titles, marks);
}

function spectrum({ dictionary, dtype, time_unit }, { components }) {
  const { min_frequency, max_frequency } = dictionary;
  const ends = dictionary.frequencies ?? [dtype === "complex" ? -max_frequency : min_frequency, max_frequency];
  const range = [Math.min(...ends), Math.max(...ends)];
  const [x, y] = ["frequency", "amplitude"].map((name) => components.map((line) => line[name]));
  return stems(x, y, range, [`Frequency, cycles per ${time_unit ?? "unit of x"}`, "Amplitude"]);
}

function image({ dictionary }, estimate) {
  const [height, width] = dictionary.shape;
  const all = heights(estimate);
  const z = Array.from({ length: height }, (_, row) => all.slice(row * width, (row + 1) * width));
  const plain = { showgrid: false, zeroline: false, constrain: "domain" };
  const hovertemplate = "row %{y}, column %{x}: %{z}<extra></extra>";
  const colorbar = { title: { text: "Amplitude", side: "right" }, thickness: 12, outlinewidth: 0 };
  return {
    label: "Amplitude of each pixel",
    data: [{ type: "heatmap", z, zmin: 0, colorscale: "Cividis", hovertemplate, colorbar }],
    layout: {
      height: Math.min(480, innerWidth),
      xaxis: axis("Column", plain),
      yaxis: axis("Row", { ...plain, autorange: "reversed", scaleanchor: "x" }),
    },
  };
}

function namedBars(estimate) {
  const places = estimate.features.map((_, i) => i);
  const ticktext = estimate.features.map((name) => asText(shortened(name, innerWidth < 640 ? 16 : 32)));
  const title = valueTitle(estimate, "Effect of one unit") + (estimate.std_error ? ", ± 2 s.e." : "");
  const bars = {
    type: "bar",
    orientation: "h",
    x: heights(estimate),
    y: places,
    marker: { color: colour("accent") },
    error_x: errorBars(estimate, places),
    customdata: estimate.features.map(asText),
    hovertemplate: "%{customdata}: %{x}<extra></extra>",
  };
  const names = { tickvals: places, ticktext, autorange: "reversed", ticklabelstandoff: 8 };
  return {
    label: "Coefficient of each feature",
    data: [bars],
    layout: {
      height: Math.max(220, 70 + 28 * places.length),
      bargap: 0.35,
      xaxis: axis(title),
      yaxis: axis("", { ...names, showgrid: false, zeroline: false }),
    },
  };
}

function figure(session, estimate) {
  const kind = session.dictionary?.kind;
  if (kind === "sinusoids" || kind === "spectrum") return spectrum(session, estimate);
  if (kind === "fourier2d") return image(session, estimate);
  if (kind === "fir") return byIndex(estimate, "Lag, samples", "Response");
  if (estimate.features && estimate.p <= MOST_NAMED) return namedBars(estimate);
  return byIndex(estimate, "Index", "Coefficient");
}

export async function draw(target, session, estimate) {
  await loadPlotly();
  const { label, data, layout } = figure(session, estimate);
  const shared = {
    margin: { l: 8, r: 8, t: 8, b: 8 },
    font: { family: "system-ui, sans-serif", size: 13, color: colour("text") },
    paper_bgcolor: "transparent",
    plot_bgcolor: "transparent",
    showlegend: false,
    uirevision: session.id, // A zoom survives the next update.
    dragmode: matchMedia("(pointer: coarse)").matches ? false : "zoom", // Fingers must scroll.
  };
  target.ariaLabel = `${label}. The table below has the values.`;
  target.style.height = `${layout.height}px`;
  await Plotly.react(target, data, { ...shared, ...layout }, { responsive: true, displayModeBar: false });
}

export const discard = (target) => globalThis.Plotly?.purge(target);
