// A plan, as every planner gives it: the verdict, burns, checks, figures, tables, maps and charts.

import { save } from "../csv.js";
import { h } from "../dom.js";
import { badge, ifCurrent, note, operatorButton, panel, problem, satelliteLink, standby, table } from "../parts.js";
import { planFigure, tradeFigure } from "../plots/plan.js";
import { isStale, state } from "../state.js";
import { NONE, capital, count, deltaV, fixed, minute, second } from "../words.js";
import { fileNotices, noticeLines } from "./notices.js";

const [MOST_ROWS, FOLDED_TO, MANY_FIGURES] = [20, 14, 15];
const VERDICTS = { clear: 0, note: 1, fails: 2 };
// A key ends in its unit. The longer endings come first.
const UNITS = { s_per_day_per_cm_s: "s a day for 1 cm/s", m_per_day_per_cm_s: "m a day for 1 cm/s", m_per_day: "m a day", s_per_day: "s a day", deg_per_day: "° a day", m_s: "m/s", km: "km", m: "m", s: "s", deg: "°", days: "days", pct: "%" };
const WORDS = { mltan: "MLTAN", sma: "axis", ecc: "eccentricity", inc: "inclination", sigma: "σ", min: "least", pct: "%" };
const stacked = (cells) => ({ class: "stacks", cells });
const isTime = (value) => /^\d{4}-\d\d-\d\dT\d\d:/.test(value);

// An ascent that has a track names its case. Until then it rests on no data.
const fromLaunch = (plan) => plan.planner === "ascent" && !("case" in plan.figures);

/** A scenario may name satellites that the fleet file does not. */
function named(list) {
  const known = (name) => state.overview.satellites.some((item) => item.name === name);
  return list.flatMap((name, index) => [index > 0 && " / ", known(name) ? satelliteLink(name) : name]);
}

function heading(key) {
  if (key === "m_s") return ["Total", UNITS.m_s];
  if (key === "sigma") return [WORDS.sigma];
  const ending = Object.keys(UNITS).find((unit) => key.endsWith(`_${unit}`));
  const words = (ending ? key.slice(0, -ending.length - 1) : key).split("_").map((word) => WORDS[word] ?? word).join(" ");
  return [capital(words), UNITS[ending]];
}

function cell(value, key) {
  if (key === "quantity") return heading(value).filter(Boolean).join(", ");
  if (key === "launch" && isTime(value)) return h("span.whole", second(value)); // its seconds set the MLTAN
  if (typeof value === "boolean") return value ? "yes" : "no";
  if (typeof value === "number") return value.toLocaleString("en", { useGrouping: false, maximumFractionDigits: 10 }).replace("-", "−");
  return value == null ? NONE : isTime(value) ? h("span.whole", minute(value)) : value;
}

function folded(headings, rows, empty) {
  if (rows.length <= MOST_ROWS) return table(headings, rows, empty);
  return [table(headings, rows.slice(0, FOLDED_TO)), h("details", h("summary", `${rows.length - FOLDED_TO} more`), table(headings, rows.slice(FOLDED_TO)))];
}

function ownTable({ title, rows }) {
  const head = (key) => {
    const [words, unit] = heading(key);
    const any = (test) => rows.some((row) => test(row[key]));
    return `${any((value) => typeof value === "number") ? ">" : ""}${[words, any(isTime) ? "UTC" : unit].filter(Boolean).join(", ")}`;
  };
  const keys = Object.keys(rows[0] ?? {});
  return panel(title, folded(keys.map(head), rows.map((row) => keys.map((key) => cell(row[key], key)))));
}

function figures(all) {
  const row = ([key, value]) => {
    const [words, unit] = heading(key);
    return [words, [cell(value, key), value != null && (isTime(value) ? " UTC" : unit && `${unit === "°" ? "" : " "}${unit}`)]];
  };
  const rows = Object.entries(all).map(row);
  const each = rows.length < MANY_FIGURES ? rows.length : Math.ceil(rows.length / 3);
  const part = (index) => index * each < rows.length && table(["Figure", ">Value"], rows.slice(index * each, (index + 1) * each));
  return rows.length > 0 && panel("Figures", h("div.columns", [0, 1, 2].map(part)));
}

function burns({ burns: all, notices, fits }) {
  const row = (burn) => [h("span.whole", named([burn.satellite])), h("span.whole", second(burn.time)), deltaV(burn.delta_v_m_s), `${fixed(burn.latitude_deg, 1)}°`, burn.purpose];
  const cancelled = notices.filter(({ status }) => status === "cancelled").map(({ id }) => id);
  return (all.length > 0 || cancelled.length > 0) && panel(fits ? "Burns" : "The nearest miss",
    folded(["Satellite", "Mid-burn, UTC", "Size", ">From the node", "Purpose"], all.map(row).map(stacked)),
    cancelled.length > 0 && h("p", `It cancels ${cancelled.join(", ")}.`));
}

function checks(all, stale) {
  const mark = (verdict) => (stale && verdict === "clear" ? standby("clear, on stale data") : badge(VERDICTS[verdict], verdict));
  const row = ({ verdict, limit, satellites, text }) => [mark(verdict), h("span.names", named(satellites)), [capital(text), h("div.detail", limit)]];
  return all.length > 0 && panel("Against the fleet", folded(["Verdict", "Satellites", "Check"], all.map(row).map(stacked)));
}

function verdict(plan, stale, comparing) {
  const { planner, fits, binding, notices } = plan;
  const name = `${planner}-${plan.issued.slice(0, 19).replace(/[-:]/g, "")}${fits ? "" : "-nearest-miss"}.jsonl`;
  const download = ifCurrent(() => save(name, [noticeLines(notices)], "application/jsonl"));
  const file = ifCurrent(() => fileNotices("File this plan", `File ${count(notices.length, "notice")}`, notices));
  const fitting = plan.burns.length ? "It fits" : "No burn";
  const studied = comparing || (plan.burns.length > 0 && !notices.length); // which says nothing of whether all is well
  return panel("Summary",
    h("div.value", !fits ? badge(2, `Bound by ${binding}`) : studied ? standby("A study") : stale ? standby(`${fitting}, on stale data`) : badge(0, fitting)),
    h("p", plan.summary),
    note(fromLaunch(plan) ? "From launch, by the scenario." : `As at ${second(plan.issued)} UTC, on data of ${minute(plan.data_time)}.`, " Nothing is stored until it is filed."),
    notices.length > 0 && h("div.buttons",
      fits && operatorButton(state.session, "File this plan", file, { class: "primary" }),
      h("button", { type: "button", onclick: download }, fits ? "Download the notices" : "Download the nearest miss")));
}

export function outcome(plan, { satellite, other, action }) {
  const subjects = [...new Set([satellite, other, ...plan.burns.map((burn) => burn.satellite)])].filter(Boolean);
  const [stale, subject] = [!fromLaunch(plan) && isStale(...subjects), subjects.join(" / ")];
  const many = Object.keys(plan.figures).length >= MANY_FIGURES;
  const own = [burns(plan), !many && figures(plan.figures)];
  return [
    stale && problem(`It rests on stale data, of ${minute(plan.data_time)} UTC.`),
    verdict(plan, stale, action === "compare"),
    h("div.plots.lists", (own[0] || own[1]) && h("div.stack", own), checks(plan.checks, stale)),
    many && figures(plan.figures),
    h("div.plots", plan.maps.map((map) => tradeFigure(subject, map, plan.burns)), plan.charts.map((chart) => planFigure(subject, chart, plan.burns))),
    plan.tables.map(ownTable),
  ];
}
