// Joins what is wrong now with its alarm and with the event that it warns of.

import { inTandem } from "./planners.js";
import { state } from "./state.js";
import { DAY_S, iso, unix } from "./words.js";

const EVENTS_OF = { box_exit: ["box_exit"], mltan_limit: ["mltan_limit"], envelope: ["envelope"], passing: ["conflict", "passing"], exclusion_zone: ["zone_entry"], slot: ["slot_limit"] };
const isAbout = (item, { satellites, pole }) => item.satellite === (satellites[0] ?? "*") && item.other == satellites[1] && item.pole == pole;
const isFor = (alarm, finding) => alarm.rule === finding.kind && isAbout(alarm, finding);

export const alarmOf = (finding) => state.alarms.alarms.find((alarm) => isFor(alarm, finding));
export const findingOf = (alarm) => state.overview.findings.find((finding) => isFor(alarm, finding));
const eventsOf = (finding) => state.overview.events.filter((event) => EVENTS_OF[finding.kind]?.includes(event.kind) && isAbout(event, finding));

export const tandemOf = (finding) => finding.kind.startsWith("tandem_") && inTandem(...finding.satellites);

/** The first event that a finding warns of. It has none if what it tells of is already so. */
export function deadline(finding) {
  const own = () => state.overview.satellites.find(({ name }) => name === finding.satellites[0]).measurements;
  if (finding.kind === "envelope" && own().envelope?.state === "traversing") return undefined;
  const burn = finding.kind === "plan_deviation" && finding.severity < 2 && state.overview.events.find((event) => event.kind === "burn" && isAbout(event, finding));
  if (burn) return burn;
  const approach = finding.kind === "conjunction" && finding.text.match(/ at (\S+) (\S+) UTC(?:,|$)/);
  if (approach) return { time: `${approach[1]}T${approach[2]}:00Z` };
  const pair = tandemOf(finding);
  const days = pair?.fields?.[`days_to_${finding.kind.slice("tandem_".length)}`];
  if (days) return { time: iso(Math.floor(unix(pair.time) + days * DAY_S)) };
  const [event] = eventsOf(finding);
  // A pair comes too close some hours before it passes.
  return event?.fields.conflict_time < event?.time ? { ...event, time: event.fields.conflict_time } : event;
}

/** Whether the latest figures would no longer raise it, though they are not yet good enough to end it. */
export const clearing = (finding) => finding.text.endsWith("not yet clear)");

/** A finding counts its days from the data, and the page from the present, so only its dates are kept. */
export function dated(finding) {
  const text = finding.text.replace(/in [\d.]+ days, on/, "on");
  if (clearing(finding)) return text.replace(/^(.*) \(as of (.*); not yet clear\)$/s, "better, but not yet clear. As of $2: $1");
  const times = finding.kind === "passing" && !finding.suppressed ? eventsOf(finding).map((event) => (event.kind === "conflict" ? event.time : event.fields.conflict_time)) : [];
  const conflict = times.find(Boolean);
  return conflict ? text.replace(/in [\d.]+ days/, `from ${conflict.slice(0, 10)}`) : text;
}

/** Worst first, and within a severity the soonest. What only stale data showed comes last. */
export function urgent() {
  const rank = new Map(state.overview.findings.map((finding) => [finding, deadline(finding)?.time ?? (clearing(finding) ? "never" : "")]));
  return [...rank.keys()].sort((one, two) => one.suppressed - two.suppressed || two.severity - one.severity || rank.get(one).localeCompare(rank.get(two)));
}
