// A table's first rows as the service understood them, and the part that each column plays.

import { element, named, table } from "../dom.js";
import { counted } from "../format.js";

const MOST_COLUMNS = 60;

export const nameOf = (column, { has_header }) => (has_header && column.name ? column.name : `column ${column.key}`);

/** Seven digits show how a number was read, and a time stamp needs all of its own. */
const rounded = (value) => (Math.abs(value) < 1e4 ? Number(value.toPrecision(7)) : Number(value.toFixed(3)));

function kindText({ kind, labels, unit }) {
  const text = { number: "number", time: "date or time", text: "text", empty: "mostly empty" }[kind] ?? counted(labels.length, "label");
  return unit ? `${text}, ${unit}` : text;
}

export function previewTable(preview, { target, columns, error }) {
  const shown = preview.columns.filter(({ key }, i) => i < MOST_COLUMNS || key === target);
  const heading = (column) => {
    const role = column.key === target ? "target" : [...columns, error].includes(column.key) ? "" : "unused";
    const title = [named(nameOf(column, preview), 32), element("small", {}, named(kindText(column)))];
    return [title, `${role} ${column.kind === "number" ? "number" : ""}`];
  };
  const cell = (value) => (value === null ? element("small", {}, "missing") : named(typeof value === "number" ? rounded(value) : value, 32));
  const rows = shown[0]?.cells.map((_, row) => shown.map(({ cells }) => cell(cells[row]))) ?? [];
  return table(shown.map(heading), rows);
}
