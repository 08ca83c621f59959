// The fleet's three tables, shared by the overview, a satellite's view and the handover.

import { h } from "../dom.js";
import { alarmOf, clearing, dated, deadline, tandemOf } from "../findings.js";
import { badge, dataAge, link, marked, names, note, satelliteLink, standby, table } from "../parts.js";
import { answerLink } from "../planners.js";
import { now, state } from "../state.js";
import { DAY_S, NONE, SEVERITIES, capital, clock, deltaV, distance, fromNow, minute, signed, span, unix } from "../words.js";
import { acknowledgeButton, answer } from "./alarms.js";
import { runbookLink } from "./runbook.js";

function due(finding) {
  const event = deadline(finding);
  if (finding.suppressed) return [h("strong", "unknown")];
  if (!event || unix(event.time) <= now()) return [h("strong", clearing(finding) ? NONE : "now")];
  return [h("strong", fromNow(event.time, now())), h("div.detail", minute(event.time))];
}

const onPlan = (pair) => state.overview.satellites.find(({ name, measurements }) => pair.includes(name) && measurements.plan_deviation)?.name ?? pair[0];

export function toDo(findings, buttons = true) {
  const row = (finding) => {
    const { kind, severity, satellites, pole, action, suppressed } = finding;
    const [alarm, what] = [alarmOf(finding), capital(dated(finding))];
    const target = ["passing", "close_crossing"].includes(kind) && { satellite: satellites[0], other: satellites[1] };
    const pair = tandemOf(finding);
    const linked = ["plan_deviation", "exclusion_zone"].includes(kind) ? link("satellite", { name: onPlan(satellites) }, what) : target ? link("passing", target, what) : pair ? link("tandem", { leader: pair.leader, follower: pair.follower }, what) : what;
    const planner = buttons && answerLink(kind, satellites, finding.text);
    const told = [h("div", linked), h("div.detail", action, " ", planner, planner && " · ", buttons && !["no_data", "not_screened"].includes(kind) && runbookLink(kind))];
    const waiting = alarm && !alarm.acknowledged && !alarm.shelved;
    const level = suppressed ? standby(`was ${SEVERITIES[severity].name}`) : badge(severity);
    const cells = [level, h("strong", satellites.length ? names(satellites) : "All"), told, h("div.whole", due(finding)), alarm && (waiting && buttons ? acknowledgeButton(alarm) : answer(alarm))];
    return { key: JSON.stringify([kind, satellites, pole]), class: suppressed ? "stacks stale" : "stacks", cells };
  };
  return table(["Severity", "Satellite", "What, and what to do", "Due, UTC", "Answer"], findings.map(row), "Nothing needs doing.");
}

/** Outside a box, only a satellite on a filed ascent has no severity. */
function gauge(error, half, unit, places, severity) {
  if (error == null || half == null) return null;
  const left = 50 + 40 * Math.max(-1.2, Math.min(1.2, error / half));
  const [outside, text] = [Math.abs(error) > half, `${signed(error, places)} of ±${half} ${unit}`];
  if (outside && severity === 0) return h("div.whole", standby(`on its way: ${signed(error, places, unit)}`));
  return h("div.whole", marked(outside ? 2 : 0, outside ? `outside: ${text}` : text), h("span.gauge", { "aria-hidden": "true" }, h("i", { style: `left: ${left}%` })));
}

function mltanCell(fields) {
  if (!fields) return NONE;
  return fields.margin_s < 0 && fields.severity ? badge(fields.severity, `outside: ${clock(fields.mltan_s)}`) : marked(fields.severity, clock(fields.mltan_s));
}

export function satellites() {
  const exits = new Map(state.overview.events.filter((event) => event.kind === "box_exit").map((event) => [event.satellite, event]));
  const row = (satellite) => {
    const { control_box: box, mltan, envelope } = satellite.measurements;
    const gauges = [gauge(box?.ground_track_error_km, box?.half_width_km, "km", 2, box?.severity), gauge(box?.phase_error_s, box?.half_width_s, "s", 1, box?.severity)].filter(Boolean);
    const exit = exits.get(satellite.name);
    const cells = [
      badge(satellite.severity),
      h("strong", satelliteLink(satellite.name)),
      dataAge(satellite),
      gauges.length ? gauges : NONE,
      exit ? marked(exit.severity, unix(exit.time) > now() ? span(unix(exit.time) - now()) : "due") : NONE,
      mltanCell(mltan),
      envelope ? marked(envelope.severity, envelope.state) : NONE,
    ];
    return { key: satellite.name, class: satellite.stale && "stale", cells };
  };
  const worstFirst = state.overview.satellites.toSorted((one, two) => two.severity - one.severity);
  return table(["Status", "Satellite", ">Data age", ">Place in its box", ">Exit in", ">MLTAN", "Envelope"], worstFirst.map(row));
}

function eventText({ kind, fields, pole }) {
  if (kind === "burn") return `Burn: ${deltaV([fields.radial_m_s, fields.transverse_m_s, fields.normal_m_s])}`;
  if (kind === "passing") return `Passing, ${pole}: ${fields.state}, ${distance(fields.radial_min_km)}`;
  if (kind === "zone_entry") return `Entry into the exclusion zone of ${fields.zone_of}`;
  const envelope = { within: "Within the envelope", outside: "Clear of the envelope", traversing: "Traverses the envelope" }[fields.next_state];
  return { conflict: `Too close, ${pole}`, box_exit: "Leaves its box", mltan_limit: "Reaches its MLTAN limit", slot_limit: "Reaches a limit of its slot", envelope }[kind];
}

const isSafe = ({ kind, fields, severity }) => kind === "passing" && fields.state === "safe" && !severity;

/** A pair that passes safely at both poles is one event: the sooner, with the lesser distance. */
function joined(events) {
  const all = new Map();
  for (const event of events) {
    const key = isSafe(event) ? JSON.stringify([event.satellite, event.other]) : event;
    const first = all.get(key);
    const radial_min_km = first && Math.min(first.fields.radial_min_km, event.fields.radial_min_km);
    all.set(key, first ? { ...first, pole: "both poles", fields: { ...first.fields, radial_min_km } } : event);
  }
  return [...all.values()];
}

function mark(event) {
  if (event.kind === "burn") return { name: "burn", symbol: "▲" };
  // A passing that is not safe is never green, even while it is too far off for an alarm.
  const doubtful = event.stale || (event.other && !event.severity && !isSafe(event));
  return doubtful ? { name: "standby", symbol: "○" } : SEVERITIES[event.severity];
}

/** A row for each event of the next `days`, with its place on one scale of time. */
export function timeline(days, most = Infinity) {
  const now_s = now();
  // A past event stays only while it is still a trouble, or a burn that no data has shown yet.
  const stays = ({ time, stale, severity, kind }) => unix(time) > now_s || (!stale && (severity > 0 || kind === "burn"));
  const coming = joined(state.overview.events.filter((event) => unix(event.time) < now_s + days * DAY_S && stays(event)));
  const weight = (event) => 3 * event.severity + (event.kind === "burn" ? 2 : isSafe(event) ? 0 : 1);
  const shown = new Set(coming.toSorted((one, two) => weight(two) - weight(one)).slice(0, most));
  const row = (event) => {
    const { satellite, other, time, stale } = event;
    const left = (100 * Math.max(unix(time) - now_s, 0)) / (days * DAY_S);
    const { name, symbol } = mark(event);
    const what = eventText(event) + (stale ? " (stale data)" : "");
    return h("li",
      h("div.whole", h("strong", fromNow(time, now_s)), h("div.detail", minute(time))),
      h("div", h("strong", names([satellite, other])), h("div.detail", other ? link("passing", { satellite, other }, what) : what)),
      h("div.lane", h(`i.${name}`, { style: `left: ${left}%`, role: "img", "aria-label": name }, symbol)));
  };
  if (!coming.length) return note(`No burn, exit or passing is foreseen in the next ${days} days.`);
  const scale = h("li", { "aria-hidden": "true" }, h("div"), h("div"), h("div.scale", h("span", "now"), h("span", `${days / 2} d`), h("span", `${days} d`)));
  const more = coming.length > most && note(link("", { days, all: 1 }, `${coming.length - most} more, none of them worse`));
  return [h("ol.timeline", scale, coming.filter((event) => shown.has(event)).map(row)), more];
}
