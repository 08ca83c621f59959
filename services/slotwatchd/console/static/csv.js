// A plot's data as a file for a spreadsheet.

import { h } from "./dom.js";

/** A spreadsheet runs a cell that starts with = + - or @, so text that does gets a leading apostrophe. */
function cell(value) {
  if (value == null || typeof value === "number") return Number.isFinite(value) ? String(value) : "";
  const text = String(value).replace(/^(?=\s*[=+\-@＝＋－＠]|[\t\r\n])/, "'");
  // Where the list separator is a semicolon or a tab, what follows one may start a cell.
  return `"${text.replace(/([;\t\r\n])(?=[\s"]*[=+\-@])/g, "$1'").replaceAll('"', '""')}"`;
}

export function save(name, parts, type) {
  const href = URL.createObjectURL(new Blob(parts, { type }));
  h("a", { href, download: name }).click();
  setTimeout(() => URL.revokeObjectURL(href), 60_000);
}

export function download(name, rows) {
  const text = rows.map((row) => row.map(cell).join(",")).join("\r\n");
  save(`${name.toLowerCase().replace(/[^\p{L}\p{N}]+/gu, "-")}.csv`, ["\ufeff", text, "\r\n"], "text/csv");
}
