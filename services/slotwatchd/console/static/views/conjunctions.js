// The catalogue's objects that come near the fleet, and how far the screening can be believed.

import { get } from "../api.js";
import { h } from "../dom.js";
import { badge, choices, link, note, panel, problem, satelliteLink, standby, table, tile } from "../parts.js";
import { TIME, figure } from "../plots/figure.js";
import { isStale, now } from "../state.js";
import { NONE, capital, count, distance, fixed, fromNow, iso, minute, second, signed, span, unix } from "../words.js";

const [FEW_ROWS, MOST_ROWS] = [30, 1000];
const MOVED_S = 900; // an approach's point keeps the time of its first estimate
const number = (value) => value.toLocaleString("en");
const age = (time) => span(now() - unix(time));

function doubt({ time, stale, overdue, failure, partial, catalogue }) {
  if (failure) return `Screenings are failing: ${failure}. This is not an all-clear.`;
  if (!catalogue.objects) return "Every element set of the catalogue has aged out, so nothing is screened.";
  if (overdue) return `Nothing has been screened since ${minute(time)} UTC. This is not an all-clear.`;
  if (partial) return `The catalogue has only ${count(catalogue.objects, "object")}. This is not an all-clear.`;
  return stale && `The catalogue is stale: half of its element sets are over ${age(catalogue.data_time)} old. This is not an all-clear.`;
}

function tiles({ time, horizon_days, stale, catalogue, census }) {
  const held = catalogue.objects > 0;
  const envelope = ([name, { within, traversing, outside }]) =>
    tile(`Envelope of ${name}`, `${number(within)} within`, `${number(traversing)} traversing, ${number(outside)} outside`);
  return h("div.tiles",
    tile("Catalogue", `${number(catalogue.objects)} objects`, catalogue.full && badge(1, "full: the oldest are dropped"), catalogue.old_objects > 0 && `${number(catalogue.old_objects)} too old to alarm on`),
    held && tile("Median age", stale ? badge(1, `${age(catalogue.data_time)}, stale`) : age(catalogue.data_time), `Screened for ${count(horizon_days, "day")} from ${minute(time)} UTC`),
    held && tile("Not propagated", number(catalogue.failed), "Screened only until SGP4 fails"),
    held && Object.entries(census).map(envelope));
}

function verdict(fields, trusted) {
  if (fields.held_severity) return badge(fields.held_severity);
  if (fields.docked) return standby("docked");
  if (fields.in_fleet) return standby("see Passings");
  return trusted && fields.judged !== false ? badge(0) : standby(fields.judged === false ? "old data" : "no all-clear");
}

function satellites({ satellites: all, current }, points) {
  const row = ([name, fields]) => {
    const own = points.filter((point) => point.tags.satellite === name && !point.fields.docked).map((point) => point.fields.miss_km);
    const state = fields.screened || fields.held_severity ? verdict(fields, current && !isStale(name)) : standby("not screened");
    return [state, link("conjunctions", { satellite: name }, name), fields.screened ? String(own.length) : NONE, own.length ? distance(Math.min(...own)) : NONE, capital(fields.basis)];
  };
  return panel("Satellites", table(["State", "Satellite", ">Approaches", ">Closest", "Screened on"], Object.entries(all).map(row)));
}

function chart(points, subject) {
  const trace = (name, style, keep) => {
    const own = points.filter(({ fields }) => keep(fields.held_severity));
    return { name, style, x: own.map(({ fields }) => unix(fields.approach_time)), y: own.map(({ fields }) => fields.miss_km), text: own.map(({ tags, fields }) => `${tags.satellite} / ${fields.object}`) };
  };
  const traces = [trace("no alarm", "approach", (level) => !level), trace("caution", "unannounced", (level) => level === 1), trace("serious", "serious", (level) => level > 1)];
  const range = [0, 1.05 * Math.max(...points.map(({ fields }) => fields.miss_km))];
  return figure({ subject, title: "Miss distance", x: TIME, y: { label: "km", column: "miss_km", range }, traces, wide: true });
}

function approaches(points, current, values) {
  const byTime = values.order === "time";
  const rank = ({ fields }) => (byTime ? unix(fields.approach_time) : fields.miss_km);
  const shown = points.toSorted((one, two) => two.fields.held_severity - one.fields.held_severity || rank(one) - rank(two)).slice(0, values.all ? MOST_ROWS : FEW_ROWS);
  const row = ({ time, tags, fields }) => ({
    key: `${tags.satellite} ${time}`,
    cells: [verdict(fields, current && !isStale(tags.satellite)), satelliteLink(tags.satellite), fields.in_fleet ? link("passing", { satellite: tags.satellite, other: fields.object }, fields.object) : fields.object,
      second(fields.approach_time), fromNow(fields.approach_time, now()), fixed(fields.miss_km, 2) + (fields.carried ? ", as last screened" : ""), signed(fields.radial_km, 2), signed(fields.along_km, 2), signed(fields.across_km, 2), fixed(fields.speed_km_s, 2),
      fields.has_probability ? fields.max_probability.toExponential(0) : `slow, ${fields.passes} pass${fields.passes > 1 ? "es" : ""}`, age(fields.other_data_time)],
  });
  const headings = ["State", "Satellite", "Other", "Closest at, UTC", ">When", ">Miss, km", ">Radial", ">Along", ">Across", ">km/s", ">Max. probability", ">Set's age"];
  return h("section.panel", { "aria-label": "Approaches" },
    h("div.heading", h("h2", "Approaches"), choices("First", "conjunctions", values, "order", [["miss", "closest"], ["time", "soonest"]], byTime ? "time" : "miss")),
    table(headings, shown.map(row), current ? "None was found." : "None is known."),
    shown.length < points.length && note(values.all ? `${number(points.length - shown.length)} more are in the API's points.` : link("conjunctions", { ...values, all: 1 }, `${number(points.length - shown.length)} more`)),
    note("Element sets are good to about a kilometre, and have no covariance. The probability is the most that any covariance could give, so it ranks approaches and no more."));
}

export async function conjunctions(values) {
  const { screening } = await get("status");
  const heading = h("div.heading", h("h1", "Conjunctions", values.satellite && `: ${values.satellite}`), values.satellite && h("nav.choices", link("conjunctions", {}, "Whole fleet")));
  if (!screening) return [heading, panel("Nothing is screened", note("No catalogue has come. Drop one on this page, or ", link("files", {}, "choose a file"), ": any element sets of objects outside the fleet will do."))];
  if (screening.failure && !screening.catalogue.objects) return [heading, problem(doubt(screening))];
  const found = await get("points", { measurement: "conjunction", satellite: values.satellite, from: iso(unix(screening.time) - MOVED_S), limit: 100_000 });
  const points = found.points.filter(({ tags, fields }) => tags.satellite in screening.satellites && (unix(fields.approach_time) > now() || (fields.held_severity && unix(fields.approach_time) >= unix(screening.time))));
  const own = values.satellite ? { [values.satellite]: screening.satellites[values.satellite] ?? { basis: "it is not in the fleet file" } } : screening.satellites;
  const { failed, failed_objects } = screening.catalogue;
  const lost = failed > 0 ? failed_objects.split("; ") : [];
  return [
    heading,
    doubt(screening) && problem(doubt(screening)),
    tiles(screening),
    satellites({ ...screening, satellites: own }, points),
    h("div.plots", chart(points, values.satellite ?? "fleet")),
    approaches(points, screening.current, values),
    failed > 0 && panel("Objects that SGP4 cannot propagate", h("ul.prose", lost.map((text) => h("li", text))), failed > lost.length && note(`And ${number(failed - lost.length)} more.`)),
  ];
}
