// A filed ascent or exit on a satellite's view: how far it is from the plan, and from each exclusion zone.

import { series } from "../api.js";
import { h } from "../dom.js";
import { badge, names, note, panel, standby, table } from "../parts.js";
import { figure } from "../plots/figure.js";
import { overTime } from "../plots/orbit.js";
import { state } from "../state.js";
import { capital, fixed, minute, signed } from "../words.js";

const FIELDS = ["axis_error_m", "allowed_axis_m", "along_track_error_s"];
const MOST_ZONES = 8;

function deviation({ stale }, fields) {
  const verdict = stale ? standby("stale") : fields.settled || fields.severity ? badge(fields.severity) : standby("no verdict yet");
  const cells = [
    verdict,
    [h("div", capital(fields.step)), h("div.detail.whole", `Burn at ${minute(fields.burn_time)}`)],
    [h("div", signed(fields.axis_error_m, 0, "m")), h("div.detail.whole", `allows ±${fixed(fields.allowed_axis_m, 0, "m")}`)],
    signed(fields.along_track_error_s, 1, "s"),
    signed(fields.mltan_error_s, 1, "s"),
    [h("div", `${signed(fields.inc_error_deg, 4)}°`), h("div.detail.whole", `allows ±${fixed(fields.allowed_inc_deg, 4)}°`)],
  ];
  return panel("Against its filed plan",
    table(["Verdict", "Step", ">Axis", ">Behind", ">MLTAN", ">Inclination"], [cells]),
    note(`Each is the track less the plan. It is watched until ${minute(fields.watched_until)} UTC.`));
}

function zones(pairs) {
  const row = ({ satellite, other, stale, fields }) => {
    const entry = fields.state === "inside" ? "inside" : fields.entry_foreseen ? "entry foreseen" : "clear";
    const offsets = `${signed(fields.radial_km, 2)} radial, ${signed(fields.along_km, 0)} along, ${signed(fields.across_km, 0)} across`;
    const cells = [
      stale ? standby("stale") : fields.entry_foreseen && !fields.severity ? standby(entry) : badge(fields.severity, entry),
      [h("div", names([fields.zone_of])), h("div.detail", "from ", names([fields.zone_of === other ? satellite : other]))],
      fixed(fields.clearance_km, fields.clearance_km < 100 ? 2 : 0, "km"),
      fixed(fields.least_clearance_km, fields.least_clearance_km < 100 ? 2 : 0, "km"),
      [h("div.whole", minute(fields.least_time)), fields.least_clearance_km < 100 && h("div.detail", offsets)],
    ];
    return { key: `${satellite} ${other}`, cells };
  };
  const shown = pairs.filter(({ fields }, index) => index < MOST_ZONES || fields.entry_foreseen);
  return panel("Exclusion zones",
    table(["State", "Zone of", ">Clear now", ">Least ahead", "When, UTC, and where, km"], shown.map(row)),
    shown.length < pairs.length && note(`${pairs.length - shown.length} more, all clearer.`));
}

function figures(name, past) {
  const line = (key) => ({ name: "track less plan", style: "measured", x: past.unix_s, y: past[key] });
  const allowed = (sign) => ({ name: "allowed for", style: "limit", legend: sign > 0, x: past.unix_s, y: past.allowed_axis_m.map((metres) => sign * metres) });
  return [
    figure(overTime(name, "Axis against the plan", { label: "m above", column: "axis_error_m" }, [line("axis_error_m"), allowed(1), allowed(-1)])),
    figure(overTime(name, "Timing against the plan", { label: "s behind", column: "along_track_error_s" }, [line("along_track_error_s")])),
  ];
}

/** Nothing for a satellite that has no plan, and whose zone no plan is watched against. */
export async function filedPlan(own, from_s) {
  const fields = own?.measurements.plan_deviation;
  const pairs = state.overview.zones.filter(({ satellite, other }) => own && [satellite, other].includes(own.name));
  const past = fields && (await series("plan_deviation", { satellite: own.name }, FIELDS, from_s));
  return [
    (fields || pairs.length > 0) && h("div.plots.lists", fields && deviation(own, fields), pairs.length > 0 && zones(pairs)),
    past?.unix_s.length > 0 && h("div.plots.lists", figures(own.name, past)),
  ];
}
