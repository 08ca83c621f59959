// A satellite's sun-synchronous slot, on its view: the three offsets against their limits.

import { series } from "../api.js";
import { h } from "../dom.js";
import { marked, tile } from "../parts.js";
import { figure } from "../plots/figure.js";
import { overTime } from "../plots/orbit.js";
import { signed } from "../words.js";

const OFFSETS = [
  { key: "along_track_km", limit: "along_track_limit_km", title: "Along track from the slot", unit: "km", sense: "ahead", places: 1 },
  { key: "altitude_error_km", limit: "altitude_limit_km", title: "Altitude from the slot", unit: "km", sense: "above", places: 3 },
  { key: "mltan_error_s", limit: "mltan_limit_s", title: "Local time from the slot", unit: "s", sense: "later", places: 0 },
];

export function slotTile(fields, foreseen) {
  const offsets = OFFSETS.map(({ key, limit, unit, sense, places }) => `${signed(fields[key], places)} of ±${fields[limit]} ${unit} ${sense}`);
  return tile(`Slot ${fields.slot}`, marked(fields.severity, fields.state), ...offsets, foreseen);
}

/** Nothing for a satellite that has no slot. */
export async function slotFigures(own, from_s) {
  if (!own?.measurements.slot) return false;
  const past = await series("slot", { satellite: own.name }, OFFSETS.flatMap(({ key, limit }) => [key, limit]), from_s);
  const drawn = ({ key, limit, title, unit, sense }) => {
    const edge = (sign) => ({ name: "limit", style: "limit", legend: sign > 0, x: past.unix_s, y: past[limit].map((value) => sign * value) });
    const offset = { name: "track less slot", style: "measured", x: past.unix_s, y: past[key] };
    return figure(overTime(own.name, title, { label: `${unit} ${sense}`, column: key }, [offset, edge(1), edge(-1)]));
  };
  return past.unix_s.length > 0 && h("div.plots", OFFSETS.map(drawn));
}
