// One tandem: the follower's time behind its leader, and the distance between their ground tracks.

import { series } from "../api.js";
import { h } from "../dom.js";
import { urgent } from "../findings.js";
import { dataAge, history, link, marked, names, note, panel, standby, tile } from "../parts.js";
import { figure } from "../plots/figure.js";
import { overTime } from "../plots/orbit.js";
import { isStale, now, state } from "../state.js";
import { DAY_S, NONE, SEVERITIES, capital, fixed, fromNow, iso, minute } from "../words.js";
import { toDo } from "./fleet.js";

const ALONG = { along_track_least_s: "least", along_track_most_s: "most", safety_s: "safety" };
const ACROSS = { cross_track_goal_m: "goal", cross_track_limit_m: "limit" };
// Each bound's name, and the fields of which a point has one if the fleet file sets it.
const BOUNDS = { safety: ["Safety distance", "safety_s"], limit: ["Limits", "cross_track_limit_m", "along_track_least_s"], goal: ["Goal", "cross_track_goal_m"] };
const FIELDS = ["along_track_s", "cross_track_m", "relative_ecc", "severity", "settled", "suggestion", ...Object.keys({ ...ALONG, ...ACROSS }), ...Object.keys(BOUNDS).flatMap((bound) => [`${bound}_foreseen`, `days_to_${bound}`])];

/** When each bound will be met. Its alarm gives the colour, since the point has one severity for all three. */
function boundTiles(latest, findings, stale) {
  return Object.entries(BOUNDS).filter(([bound, [, ...keys]]) => latest(`${bound}_foreseen`) != null && keys.some((key) => latest(key) != null)).map(([bound, [name]]) => {
    if (!latest(`${bound}_foreseen`)) return tile(name, stale ? standby("kept, on stale data") : "kept", "As far as is foreseen, with the announced burns");
    const days = latest(`days_to_${bound}`);
    const time = iso(Math.floor(latest("unix_s") + days * DAY_S));
    const severity = findings.find(({ kind, suppressed }) => kind === `tandem_${bound}` && !suppressed)?.severity;
    return tile(name, marked(severity, days ? `crossed ${fromNow(time, now())}` : "crossed"), days > 0 && `Foreseen for ${minute(time)} UTC`, days > 0 && !latest("settled") && "At the latest");
  });
}

export async function tandem(values) {
  const { tandems, satellites } = state.overview;
  if (!tandems.length) return [h("h1", "Tandems"), note("The fleet file has no [[tandem]].")];
  const [leader, follower] = values.leader ? [values.leader, values.follower] : tandems[0];
  const own = [leader, follower].map((name) => satellites.find((satellite) => satellite.name === name));
  if (own.includes(undefined)) return [h("h1", "Tandems"), note("The fleet file has no such tandem.")];
  const range = history("tandem", { ...values, leader, follower }, now() - Math.max(...own.map((satellite) => satellite.data_age_days ?? 0)) * DAY_S);
  const found = await series("tandem", { leader, follower }, FIELDS, range.from_s);
  found.relative_ecc_ppm = found.relative_ecc.map((ecc) => (ecc == null ? null : +(1e6 * ecc).toFixed(2)));
  const last = found.unix_s.findLastIndex((unix_s) => unix_s <= now());
  const latest = (key) => found[key][last];
  const rules = (keys, unit) => Object.entries(keys).filter(([key]) => latest(key) != null).map(([key, name]) => `${name} ${latest(key)} ${unit}`).join(", ");
  const plot = (title, label, column, keys) => {
    const limits = Object.entries(keys).map(([key, name]) => ({ name, x: found.unix_s, y: found[key], style: ["goal", "safety"].includes(name) ? "guide" : "limit" }));
    return figure(overTime(`${leader} / ${follower}`, title, { label, column }, [{ name: "measured", x: found.unix_s, y: found[column], style: "measured" }, limits], { marks: [[now() - (now() % 600), "now"]] }));
  };
  const severity = latest("severity");
  const findings = urgent().filter(({ satellites: pair }) => pair.includes(leader) && pair.includes(follower));
  const planner = (action, text) => link("plan", { planner: "tandem", satellite: follower, other: leader, action }, text);
  const suggestion = latest("suggestion");
  return [
    h("div.heading", h("h1", "Tandem: ", names([leader, follower])), h("nav.choices", planner(null, "Plan its burns"), planner("compare", "Compare the strategies")), range.links),
    tandems.length > 1 && h("nav.choices", { "aria-label": "Tandems" }, tandems.map(([one, two]) => link("tandem", { leader: one, follower: two }, `${one} / ${two}`))),
    findings.length > 0 && panel("To do", toDo(findings)),
    last < 0 ? note("The two have no revolution in common in this span.") : h("div.tiles",
      tile("Time behind", fixed(latest("along_track_s"), 2, "s"), rules(ALONG, "s")),
      tile("Between the tracks", fixed(latest("cross_track_m"), 0, "m"), rules(ACROSS, "m")),
      tile("Relative eccentricity", fixed(latest("relative_ecc_ppm"), 2, "× 10⁻⁶")),
      tile("As of the last revolution", severity == null ? NONE : marked(severity, severity ? SEVERITIES[severity].name : "within limits"), `${minute(iso(latest("unix_s")))} UTC, ${fromNow(iso(latest("unix_s")), now())}`, latest("settled") === false && standby("not settled: only what is sure is foreseen")),
      own.map((satellite) => tile(`Data age of ${satellite.name}`, dataAge(satellite)))),
    last >= 0 && h("div.tiles", boundTiles(latest, findings, isStale(leader, follower))),
    suggestion && !findings.some(({ text }) => text.includes(suggestion)) && panel("Suggestion", h("p", `${capital(suggestion)}. `, planner(null, "Plan it against the fleet"))),
    h("div.plots", plot("Along track", "s behind the leader", "along_track_s", ALONG), plot("Across track", "m, the widest in each revolution", "cross_track_m", ACROSS), plot("Relative eccentricity", "millionths", "relative_ecc_ppm", {})),
  ];
}
