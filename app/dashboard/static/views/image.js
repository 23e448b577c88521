// A fourier2d session: the amplitude of each pixel.

import { card, element, expander, fill, scroller, table } from "../dom.js";
import { angle, count, digits, largest, listOf, magnitude } from "../format.js";

// From dark blue to yellow, which reads the same with any colour vision. The key in the style sheet matches.
const SHADES = [[0, 32, 77], [124, 123, 120], [255, 234, 70]];

function shade(share) {
  const [from, to] = share < 0.5 ? SHADES : SHADES.slice(1);
  const part = share < 0.5 ? 2 * share : 2 * share - 1;
  return [...from.map((value, i) => value + part * (to[i] - value)), 255];
}

function summary({ components }) {
  if (!components.length) return { lead: "No pixel stands out from the noise" };
  const [{ row, col, amplitude }] = components;
  const visible = components.filter((pixel) => pixel.amplitude > amplitude / 10).length;
  const which = visible > 1 ? `The brightest of ${count(visible)} bright pixels` : "The one bright pixel";
  return { lead: [which, " is at ", element("strong", {}, `row ${row}, column ${col}`)] };
}

export function imageView(page) {
  const [height, width] = page.session.dictionary.shape;
  const canvas = element("canvas", { width, height, role: "img", ariaLabel: "The amplitude of each pixel. The table has the values." });
  canvas.style.aspectRatio = Math.min(Math.max(width / height, 0.75), 4);
  const [key, list] = [element("div.key"), scroller("Pixels")];
  const more = expander(10, () => show(page.estimate));

  function show(estimate) {
    const sizes = listOf(estimate.theta).map(magnitude);
    const top = largest(sizes);
    const pixels = new Uint8ClampedArray(sizes.flatMap((size) => shade(size / (top || 1))));
    canvas.getContext("2d").putImageData(new ImageData(pixels, width, height), 0, 0);
    fill(key, "0", element("span"), digits(top));
    const rows = more.shown(estimate.components, 500).map(({ row, col, amplitude, phase }) => [row, col, digits(amplitude, 4), angle(phase)]);
    fill(list, rows.length > 0 && table(["Row", "Column", "Amplitude", "Phase, rad"].map((name) => [name, "number"]), rows));
  }

  const picture = element("div.image", {}, canvas, key, element("p.caption", {}, `${height} rows from the top, and ${width} columns from the left.`));
  return { node: card("image", "The image", element("div.pair", {}, picture, element("div", {}, list, more))), show, summary };
}
