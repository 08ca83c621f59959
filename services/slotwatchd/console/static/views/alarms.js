// The alarm list, what an operator does with it, and its history.

import { ApiError, get, send } from "../api.js";
import { ask } from "../dialog.js";
import { h } from "../dom.js";
import { dated, findingOf } from "../findings.js";
import { badge, field, link, names, note, operatorButton, panel, standby, table } from "../parts.js";
import { answerLink } from "../planners.js";
import { remembered, state } from "../state.js";
import { SEVERITIES, capital, minute, second } from "../words.js";
import { runbookLink } from "./runbook.js";

const SHELVES_H = [[1, "1 hour"], [8, "8 hours"], [24, "1 day"], [72, "3 days"], [168, "7 days"], [720, "30 days"]];

/** A summary is as old as the alarm's last change, so the latest figures are used where there are any. */
function wording(alarm) {
  const finding = alarm.severity > 0 && alarm.satellite !== "*" && state.overview && !state.overviewFailed && findingOf(alarm);
  return finding ? `${finding.satellites.join(" / ")}: ${dated(finding)}. ${finding.action}` : alarm.summary;
}

function act(kind, alarm) {
  const [verb, user] = [capital(kind), state.session.user];
  const who = user ?? remembered("who");
  const lengths = SHELVES_H.map(([hours, text]) => h("option", { value: hours * 3600, selected: hours === 8 }, text));
  const body = [
    h("p", wording(alarm)),
    field("Who", { name: "who", value: who, readonly: Boolean(user), required: true, maxlength: 100, autofocus: !who }),
    field("Why", { name: "why", required: true, maxlength: 1000, autofocus: Boolean(who) }),
    kind === "shelve" && h("label", h("span.label", "Page nobody for"), h("select", { name: "duration_s" }, lengths)),
  ];
  ask(`${verb} this alarm`, body, verb, async (form) => {
    remembered("who", form.who);
    const done = await send("POST", `alarms/${kind}`, { id: alarm.id, raised: alarm.raised, ...form, duration_s: form.duration_s && Number(form.duration_s) });
    if (!done.alarm) throw new ApiError(0, "it is stored, and waits for a worker to apply it. Watch the list");
  });
}

const button = (kind, alarm) => operatorButton(state.session, capital(kind), () => act(kind, alarm), { "data-key": kind, "aria-label": `${capital(kind)} ${alarm.id}` });
export const acknowledgeButton = (alarm) => button("acknowledge", alarm);

export function answer({ acknowledged, shelved }) {
  const told = (text, action) => action && h("div", text, h("div.detail", `${action.who}, ${minute(action.time)}: ${action.why}`));
  return acknowledged || shelved ? [told("✓ Acknowledged", acknowledged), told(`Shelved until ${minute(shelved?.until)}`, shelved)] : h("strong", "Not acknowledged");
}

export function alarmTable(list, buttons = true) {
  const row = (alarm) => {
    const level = alarm.suppressed ? standby(`was ${SEVERITIES[alarm.severity].name}`) : badge(alarm.severity, alarm.severity ? undefined : "resolved");
    const planner = alarm.severity > 0 && answerLink(alarm.rule, [alarm.satellite, alarm.other], wording(alarm));
    const about = [...(planner ? [planner] : []), link("alarms", { id: alarm.id }, "History"), runbookLink(alarm.rule), names([alarm.satellite !== "*" && alarm.satellite, alarm.other])];
    const what = [h("div", wording(alarm)), alarm.suppressed && h("div.detail", "Suppressed: its data is stale."), buttons && h("div.detail", about.flatMap((part, index) => [index > 0 && part.length !== 0 && " · ", part]))];
    const actions = h("div.buttons", !alarm.acknowledged && acknowledgeButton(alarm), button(alarm.shelved ? "unshelve" : "shelve", alarm));
    return { key: alarm.id, class: "stacks", cells: [level, what, h("div.whole", minute(alarm.raised)), answer(alarm), ...(buttons ? [actions] : [])] };
  };
  return table(["Severity", "Alarm", "Raised, UTC", "Answer", ...(buttons ? ["Actions"] : [])], list.map(row), "No alarm is open.");
}

export function historyTable(entries, empty) {
  const row = (entry) => {
    const event = capital(entry.event.replace("_", " ")) + (entry.until ? ` until ${minute(entry.until)}` : "");
    return { key: entry.number, cells: [h("div.whole", second(entry.time)), event, badge(entry.severity), entry.summary, entry.who && `${entry.who}: ${entry.why}`] };
  };
  return table(["Time, UTC", "Event", "Severity", "As worded then", "Who and why"], entries.map(row), empty);
}

export async function alarms({ id, before }) {
  const { history, more } = await get("alarms/history", { id, before, limit: 50 });
  const { alarms: all, pagers } = state.alarms;
  const listed = all.filter((alarm) => !id || alarm.id === id);
  const shelved = listed.filter((alarm) => alarm.shelved);
  const pager = ({ name, kind, waiting, trouble }) => [name, kind, String(waiting), trouble ? badge(2, trouble) : badge(0, "no fault seen")];
  return [
    h("div.heading", h("h1", id ? `Alarm ${id}` : "Alarms"), id && link("alarms", {}, "All alarms")),
    panel("Open", alarmTable(listed.filter((alarm) => !alarm.shelved)), note("An alarm leaves this list when it is both acknowledged and back to normal.")),
    shelved.length > 0 && panel("Shelved", alarmTable(shelved)),
    panel("History", historyTable(history, "Nothing has happened yet."), more && note(link("alarms", { id, before: history.at(-1).number }, "Older"))),
    panel("Pagers", table(["Name", "Kind", ">Waiting", "State"], pagers.map(pager), "This daemon has no pager of its own.")),
  ];
}
