// One satellite: its figures, its burns, and the messages that they rest on.

import { get, series } from "../api.js";
import { h } from "../dom.js";
import { urgent } from "../findings.js";
import { badge, dataAge, history, link, marked, note, operatorButton, panel, standby, table, tile } from "../parts.js";
import { inTandem, planLink, ruledBy } from "../planners.js";
import { orbitFigures } from "../plots/satellite.js";
import { now, state } from "../state.js";
import { DAY_S, NONE, clock, deltaV, fixed, fromNow, minute, signed, span } from "../words.js";
import { messageLink } from "./files.js";
import { toDo } from "./fleet.js";
import { filedPlan } from "./filed_plan.js";
import { fileNotice } from "./notices.js";
import { slotFigures, slotTile } from "./slot.js";

const FIELDS = {
  control_box: ["ground_track_error_km", "phase_error_s"],
  mltan: ["mltan_s"],
  mean_elements: ["sma_km", "ecc_x", "ecc_y"],
  envelope: ["margin_km", "clearance_km"],
};
const SOURCES = { elements: "element set", observed: "observed ephemeris", predicted: "predicted ephemeris" };
const MOST_ROWS = 6;

function tiles(own) {
  const { control_box: box, mltan, mean_elements: mean, envelope, slot } = own.measurements;
  const foreseen = (kind, text) => {
    const event = state.overview.events.find((item) => item.kind === kind && item.satellite === own.name);
    return event && marked(event.severity, `${text} ${event.time.slice(0, 10)}, ${fromNow(event.time, now())}`);
  };
  const inBox = (error, half, unit) => marked(Math.abs(error) > half ? box.severity : 0, signed(error, 2, unit));
  const margin = mltan?.margin_s != null && `${mltan.margin_s < 0 ? "Outside" : "Inside"} its window by ${Math.abs(mltan.margin_s) < 600 ? fixed(Math.abs(mltan.margin_s), 0, "s") : span(Math.abs(mltan.margin_s))}`;
  const room = envelope && { within: `${fixed(envelope.margin_km, 2, "km")} to spare`, outside: `${fixed(envelope.clearance_km, 2, "km")} clear` }[envelope.state];
  return h("div.tiles", { class: own.stale && "stale" },
    tile("Data age", dataAge(own), mean && `${minute(mean.data_time)} UTC`, mean && `From an ${SOURCES[mean.source]}`.replace("an pre", "a pre"), mltan?.settled === false && standby("settling after a burn or a doubted set")),
    box?.ground_track_error_km != null && tile("Ground track, east", inBox(box.ground_track_error_km, box.half_width_km, "km"), `Box ±${box.half_width_km} km`, foreseen("box_exit", "Leaves a box")),
    box?.phase_error_s != null && tile("Phase, behind the centre", inBox(box.phase_error_s, box.half_width_s, "s"), `Box ±${box.half_width_s} s`, box.ground_track_error_km == null && foreseen("box_exit", "Leaves it")),
    mltan && tile("MLTAN", marked(mltan.severity, clock(mltan.mltan_s)), `Drift ${signed(mltan.drift_s_per_day, 3, "s a day")}`, margin,
      mltan.offset_error_s != null && `${signed(mltan.offset_error_s, 1)} of ±${mltan.offset_tolerance_s} s from its offset`, foreseen("mltan_limit", "At its limit")),
    slot && slotTile(slot, foreseen("slot_limit", "At a limit")),
    mean && tile("Mean axis", fixed(mean.sma_km, 3, "km"), `Decay ${fixed(mean.decay_m_per_day, 1, "m a day")}`, `Inclination ${fixed(mean.inc_deg, 4)}°`),
    envelope && tile("Envelope", marked(envelope.severity, envelope.state), room, foreseen("envelope", "Changes")));
}

function folded(headings, rows, empty) {
  const rest = rows.length > MOST_ROWS && h("details", h("summary", `${rows.length - MOST_ROWS} earlier`), table(headings, rows.slice(MOST_ROWS)));
  return [table(headings, rows.slice(0, MOST_ROWS), empty), rest];
}

function burns({ name, plans }, points) {
  const planned = ({ time, delta_v_m_s, id }) => {
    const cancel = () => fileNotice("Cancel this burn", "File the cancellation", { satellite: name, time, delta_v_m_s, id, status: "cancelled" });
    return [minute(time), standby("planned"), deltaV(delta_v_m_s), id ? [`${id} `, operatorButton(state.session, "Cancel", cancel, { "aria-label": `Cancel ${id}` })] : ""];
  };
  const flown = ({ fields }) => {
    const size = fields.along_track_m_s == null ? NONE : `${signed(fields.along_track_m_s, 4, "m/s")} along track${fields.cross_track_m_s ? `, ${fixed(fields.cross_track_m_s, 2, "m/s")} across` : ""}`;
    const error = fields.performance_error_pct != null && `${signed(fields.performance_error_pct, 1)} ± ${fixed(fields.performance_sigma_pct, 1)}% of the plan`;
    return [minute(fields.burn_time), marked(fields.severity, fields.kind), size, error];
  };
  const rows = [...plans.toReversed().map(planned), ...points.filter(({ fields }) => fields.kind !== "withdrawn").reverse().map(flown)];
  return panel("Burns", folded(["Time, UTC", "Kind", "Size", ""], rows, "None in this span."));
}

function messages(list) {
  const row = ({ kind, file, line, message, first, last, verdict }) => [
    [h("div.whole", minute(last)), first !== last && h("div.detail.whole", `from ${minute(first)}`)],
    SOURCES[kind] ?? kind,
    [messageLink(message, file), " ", h("span.detail.whole", `line ${line}`)],
    ["held", "rejected"].includes(verdict) ? badge(1, verdict) : verdict,
  ];
  return panel("The messages that these figures rest on",
    folded(["Up to, UTC", "Kind", "File", "Verdict"], list.map(row), "None yet."),
    note("Ground track, phase and MLTAN are measured on the message that covers their time. Axis, eccentricity, envelope and forecasts rest on all that were accepted."));
}

function planners({ name, measurements }) {
  const [pair, box] = [inTandem(name), ruledBy("dmu", measurements)];
  const free = pair?.follower !== name && !(measurements.plan_deviation && box?.state === "outside");
  return [
    free && box && planLink("dmu", [name], "Plan a drag make-up"),
    free && ruledBy("inclination", measurements) && planLink("inclination", [name], "Plan its inclination"),
    pair && planLink("tandem", [pair.follower, pair.leader], "Plan its tandem"),
  ];
}

export async function satellite(values) {
  const { name } = values;
  const own = state.overview.satellites.find((item) => item.name === name);
  const range = history("satellite", values, now() - (own?.data_age_days ?? 0) * DAY_S);
  const [filed, slot, dossier, maneuvers, ...columns] = await Promise.all([
    filedPlan(own, range.from_s),
    slotFigures(own, range.from_s),
    get("satellite", { name }),
    get("points", { measurement: "maneuver", satellite: name, from: range.from }),
    ...Object.entries(FIELDS).map(([measurement, fields]) => series(measurement, { satellite: name }, fields, range.from_s)),
  ]);
  const past = { ...Object.fromEntries(Object.keys(FIELDS).map((key, index) => [key, columns[index]])), maneuvers: maneuvers.points };
  const findings = urgent().filter((finding) => finding.satellites.includes(name));
  const about = [dossier.norad_id, dossier.object_id].filter(Boolean).join(" · ");
  return [
    h("div.heading",
      h("h1", name, " ", h("span.if-live", badge(own.severity)), " ", h("span.label", about)),
      h("nav.choices", dossier.constellation && link("train", { constellation: dossier.constellation }, dossier.constellation), planners(own), link("what-if", { satellite: name }, "What if it burns")),
      range.links),
    findings.length > 0 && panel("To do", toDo(findings)),
    tiles(own),
    filed,
    slot,
    h("div.plots", dossier.forecast && past.mltan.unix_s.length > 0 && orbitFigures(dossier, past, now())),
    h("div.plots.lists", burns(dossier, maneuvers.points), messages(dossier.messages)),
  ];
}
