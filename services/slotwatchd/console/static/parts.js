// The small pieces that views share.

import { query } from "./api.js";
import { h } from "./dom.js";
import { DAY_S, SEVERITIES, iso, span } from "./words.js";

export const address = (view, values) => `#/${view}${query(values)}`;
export const link = (view, values, ...text) => h("a", { href: address(view, values) }, text);
export const satelliteLink = (name) => link("satellite", { name }, name);
export const names = (list) => list.filter(Boolean).flatMap((name, index) => [index > 0 && " / ", satelliteLink(name)]);
export const note = (...text) => h("p.note", text);
export const problem = (...text) => h("p.problem", { role: "alert" }, "◆ ", text);

export function badge(severity, text) {
  const { name, symbol } = SEVERITIES[severity];
  return h(`span.badge.${name}`, h("span.symbol", { "aria-hidden": "true" }, symbol), text ?? name);
}

/** For what is not known to be good or bad. */
export const standby = (text) => h("span.badge.standby", h("span.symbol", { "aria-hidden": "true" }, "○"), text);
export const marked = (severity, text) => (severity ? badge(severity, text) : text);

export function dataAge(satellite) {
  if (satellite.data_age_days == null) return standby("no data");
  const age = span(satellite.data_age_days * DAY_S);
  return satellite.stale ? badge(1, `${age}, stale`) : age;
}

export function panel(title, ...children) {
  return h("section.panel", { "data-key": title, "aria-label": title }, h("h2", title), children);
}

/** A heading that starts with ">" is over numbers. A row is its cells, or `{key, class, cells}`. */
export function table(headings, rows, empty = "None.") {
  if (!rows.length) return note(empty);
  const kind = (index) => (headings[index].startsWith(">") ? "number" : null);
  const head = headings.map((text, index) => h("th", { scope: "col", class: kind(index) }, text.replace(/^>/, "")));
  const body = rows.map((row) => {
    const cells = (row.cells ?? row).map((cell, index) => h("td", { class: kind(index) }, cell));
    return h("tr", { "data-key": row.key, class: row.class }, cells);
  });
  return h("div.scrolls", h("table", h("thead", h("tr", head)), h("tbody", body)));
}

export function tile(label, value, ...details) {
  return h("div.tile", h("div.label", label), h("div.value", value), details.filter(Boolean).map((line) => h("div.detail", line)));
}

/** Links that set one value of this view's address. */
export function choices(label, view, values, key, options, chosen) {
  const each = ([value, text]) =>
    h("a", { href: address(view, { ...values, [key]: value }), "aria-current": String(value) === String(chosen) && "true" }, text);
  return h("nav.choices", { "aria-label": label }, h("span.label", label), options.map(each));
}

/** How far back a view's plots go: its links, and the first time. It counts from the data, which may be old. */
export function history(view, values, latest_s) {
  const days = values.days === "all" ? "all" : Math.min(Math.abs(Number(values.days)) || 90, 20_000);
  const options = [[14, "14 d"], [90, "90 d"], [365, "1 y"], [3653, "10 y"], ["all", "all"]];
  const from_s = days === "all" ? 0 : Math.floor(latest_s / DAY_S - days) * DAY_S;
  return { links: choices("History", view, values, "days", options, days), from_s, from: from_s > 0 ? iso(from_s) : null };
}

/** The answer to what was asked before must not pass for this one's, and so cannot be filed. */
export const outdate = () => document.querySelector(".outcome")?.setAttribute("aria-busy", "true");
export const ifCurrent = (act) => () => !document.querySelector(".outcome[aria-busy]") && act();

export function field(label, attributes) {
  return h("label", h("span.label", label), h("input", { autocomplete: "off", ...attributes }));
}

export function operatorButton(session, text, onclick, more = {}) {
  const allowed = session.role === "operator";
  return h("button", { type: "button", onclick, disabled: !allowed, title: !allowed && "Only an operator may do this", ...more }, text);
}
