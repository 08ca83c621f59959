// The charts of a pair at one pole, shared by its own view and by What if.

import { DAY_S, capital, unix } from "../words.js";
import { figure } from "./figure.js";
import { overTime } from "./orbit.js";

export const POLES = ["north", "south"];

export function riskMarks({ risk, unix_s }) {
  return [
    risk.conflict_foreseen && [unix_s[0] + risk.days_to_conflict * DAY_S, "too close"],
    risk.passing_foreseen && [unix(risk.passing_time), "passing"],
  ];
}

/** The lines between which single crossings fall, about the daily mean. */
export function strays({ unix_s, radial_km, wobble_below_km, wobble_above_km }) {
  const line = (km, legend) => ({ name: "range of single crossings", style: "guide", legend, x: unix_s, y: radial_km.map((mean_km) => +(mean_km + km).toFixed(4)) });
  return [line(-wobble_below_km, true), line(wobble_above_km, false)];
}

/** `encounter` gives the names and the limits; `delays` and `radials` are traces. */
export function pairFigures(encounter, pole, delays, radials, marks) {
  const { satellite, other, time_limit_s: limit_s, radial_limit_km: limit_km } = encounter;
  const chart = (title, y, traces, band) => overTime(`${satellite} / ${other}`, `${capital(pole)}: ${title}`, y, traces, { marks, bands: band[1] ? [band] : [] });
  return [
    figure(chart("time difference", { label: `s that ${other} is later`, column: "time_difference_s" }, delays, [-limit_s, limit_s, `unsafe: under ${limit_s} s`])),
    figure(chart("radial separation", { label: `km that ${other} is higher`, column: "radial_km" }, radials, [-limit_km, limit_km, `unsafe: under ${Math.round(1000 * limit_km)} m`])),
  ];
}
