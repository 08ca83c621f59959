// The fleet's coming passings, and one pair's.

import { get, series, unanswered } from "../api.js";
import { h } from "../dom.js";
import { badge, dataAge, link, names, note, panel, standby, table, tile } from "../parts.js";
import { inTandem, planLink } from "../planners.js";
import { POLES, pairFigures, riskMarks, strays } from "../plots/pair.js";
import { isStale, now, state } from "../state.js";
import { DAY_S, NONE, capital, fixed, fromNow, iso, minute, signed, unix } from "../words.js";

const MOST_ROWS = 300;
const sigmaDays = (days) => (days >= 999 ? "unknown" : days < 0.1 ? "<0.1" : fixed(days, days < 10 ? 1 : 0));
/** The time of day says nothing once the day itself is in doubt. */
const when = ({ passing_time, passing_sigma_days }) => (passing_sigma_days < 1 ? minute(passing_time) : passing_time.slice(0, 10));

/** A passing that is not safe is never green, even while it is too far off for an alarm. */
export function verdict(risk, stale = false) {
  if (stale) return standby(`${risk.state}, on stale data`);
  const severity = risk.held_severity ?? risk.severity;
  return severity || risk.state === "safe" ? badge(severity ?? 0, risk.state) : standby(risk.state);
}

export async function passings() {
  const status = await get("status");
  const pair = ({ satellite, other }) => link("passing", { satellite, other }, `${satellite} / ${other}`);
  const row = (item) => {
    const { passing_time: time, passing_sigma_days, radial_km, radial_sigma_km, radial_min_km } = item.fields;
    return { class: item.stale && "stale", cells: [verdict(item.fields, item.stale), pair(item), item.pole, when(item.fields), fromNow(time, now()), sigmaDays(passing_sigma_days), signed(radial_km, 2), fixed(radial_sigma_km, 2), fixed(radial_min_km, 3)] };
  };
  const conflicts = state.overview.events.filter((event) => event.kind === "conflict");
  const conflict = (event) => [event.stale ? standby("on stale data") : badge(event.severity), pair(event), event.pole, minute(event.time), fromNow(event.time, now())];
  const over = ({ fields }) => !fields.held_severity && unix(fields.passing_time) < now();
  const shown = status.passings.toSorted((one, two) => over(one) - over(two)).filter((item, index) => index < MOST_ROWS || item.fields.held_severity);
  return [
    h("h1", "Passings"),
    conflicts.length > 0 && panel("Too close in both time and radius, before any passing", table(["Severity", "Pair", "Pole", "From, UTC", ">When"], conflicts.map(conflict))),
    panel("The next passing of each pair",
      table(["State", "Pair", "Pole", "Time, UTC", ">When", ">σ, days", ">Radial, km", ">σ, km", ">Least, km"], shown.map(row), "None is foreseen."),
      shown.length < status.passings.length && note(`${status.passings.length - shown.length} later ones, with no alarm, are in the API's status.`)),
  ];
}

function facts({ pole, risk, unix_s, station_kept }, stale) {
  const close = risk.conflict_foreseen && `Too close from ${minute(iso(unix_s[0] + risk.days_to_conflict * DAY_S))} UTC`;
  if (!risk.passing_foreseen) return tile(capital(pole), close ? verdict(risk, stale) : stale ? standby("No passing foreseen, on stale data") : "No passing foreseen", close);
  return tile(capital(pole), [verdict(risk, stale), ` ${when(risk)} UTC`],
    `${capital(fromNow(risk.passing_time, now()))}; σ ${sigmaDays(risk.passing_sigma_days)} days. Radial ${signed(risk.radial_km, 3, "km")}, σ ${fixed(risk.radial_sigma_km, 3, "km")}; least ${fixed(risk.radial_min_km, 3, "km")}.`,
    close, station_kept && "It assumes unannounced burns that keep a box.", risk.coplanar && "The two are in one plane: the gap is along the track.");
}

function figures(encounter, pole, seen) {
  const approach = encounter.poles.find((item) => item.pole === pole);
  const x = seen.crossing_time.map(unix);
  const delays = [{ name: "each crossing", style: "samples", x, y: seen.time_difference_s }];
  const radials = [{ name: "each crossing", style: "samples", x, y: seen.radial_km }];
  if (approach) {
    const { unix_s, radial_km } = approach;
    delays.push({ name: "forecast", style: "forecast", x: unix_s, y: approach.time_difference_s, sigma: approach.time_difference_sigma_s });
    radials.push({ name: "forecast, daily mean", style: "forecast", x: unix_s, y: radial_km, sigma: approach.radial_sigma_km }, ...strays(approach));
  }
  return pairFigures(encounter, pole, delays, radials, approach ? riskMarks(approach) : []);
}

function listTable(points, stale) {
  const latest = POLES.map((pole) => points.findLast((point) => point.tags.pole === pole)).filter(Boolean);
  const entries = latest.flatMap((point) => JSON.parse(point.fields.passings).map((entry) => ({ ...entry, pole: point.tags.pole })));
  const window = ({ from, until }) => h("div", `${from.slice(0, 10)} to ${until?.slice(0, 10) ?? "beyond the forecast"}`);
  const row = (entry) => [verdict(entry, stale), entry.pole, when(entry), sigmaDays(entry.passing_sigma_days), signed(entry.radial_km, 2), fixed(entry.radial_min_km, 3), entry.safe_windows.length ? entry.safe_windows.map(window) : NONE];
  const rows = entries.sort((one, two) => one.passing_time.localeCompare(two.passing_time)).map(row);
  const [until] = latest.map((point) => point.fields.listed_until).filter(Boolean).sort();
  return until && panel(`Every passing until ${until.slice(0, 10)}`,
    table(["State", "Pole", "Time, UTC", ">σ, days", ">Radial, km", ">Least, km", "Dates on which it would not be unsafe"], rows),
    note(`As listed on ${latest[0].time.slice(0, 10)}. For the next passing, the figures above are fresher.`));
}

export async function passing(values) {
  const { satellites } = state.overview;
  const found = await get("passing", { satellite: values.satellite, other: values.other }).catch((error) => (error.status === 409 ? unanswered(error) : Promise.reject(error)));
  // Points are tagged in the order of the fleet file.
  const own = satellites.filter(({ name }) => [values.satellite, values.other].includes(name));
  const tags = { satellite: own[0].name, other: own.at(-1).name };
  const stale = isStale(tags.satellite, tags.other);
  const from_s = Math.floor((found.time ? unix(found.time) : now()) / DAY_S - 30) * DAY_S;
  const fields = ["crossing_time", "time_difference_s", "radial_km", "time_limit_s", "radial_limit_km"];
  const [lists, ...seen] = await Promise.all([get("points", { measurement: "passing_list", ...tags, from: iso(from_s) }), ...POLES.map((pole) => series("crossing", { ...tags, pole }, fields, from_s))]);
  const encounter = found.poles ? found : { ...tags, poles: [], time_limit_s: seen[0].time_limit_s.at(-1), radial_limit_km: seen[0].radial_limit_km.at(-1) };
  const pair = [tags.satellite, tags.other];
  const planners = inTandem(...pair) ? planLink("tandem", pair, "Plan the tandem") : [pair, pair.toReversed()].map((order) => planLink("passing", order, `Plan a burn on ${order[0]}`));
  return [
    h("div.heading", h("h1", "Passing: ", names([tags.satellite, tags.other])), h("nav.choices", planners, own.map(({ name }) => link("what-if", { satellite: name }, `What if ${name} burns`)))),
    found.refusal && note(`${found.refusal}.`),
    h("div.tiles.broad", encounter.poles.map((approach) => facts(approach, stale)), tile("Data age", "", ...own.map((satellite) => [`${satellite.name}: `, dataAge(satellite)]))),
    h("div.plots", POLES.map((pole, index) => figures(encounter, pole, seen[index]))),
    note("A crossing is unsafe only while both plots of its pole are inside their bands."),
    listTable(lists.points, stale),
  ];
}
