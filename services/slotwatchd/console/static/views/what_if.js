// What a burn would do to the box, MLTAN and passings.

import { get, unanswered } from "../api.js";
import { h } from "../dom.js";
import { address, badge, field, ifCurrent, link, marked, note, operatorButton, outdate, panel, problem, standby, table } from "../parts.js";
import { inTandem } from "../planners.js";
import { figure } from "../plots/figure.js";
import { AXES, around, either, firstDays, inForce, limits, mltanWindow, near, overTime, unjoined, untilFar } from "../plots/orbit.js";
import { POLES, pairFigures, riskMarks, strays } from "../plots/pair.js";
import { isStale, now, refresh, state } from "../state.js";
import { DAY_S, NONE, capital, deltaV, distance, fixed, iso, minute, unix } from "../words.js";
import { fileNotice } from "./notices.js";
import { verdict } from "./passings.js";

const TYPING_MS = 150;
let typing = null;

function apply(form) {
  clearTimeout(typing);
  outdate();
  history.replaceState(null, "", address("what-if", Object.fromEntries(new FormData(form))));
  typing = setTimeout(refresh, TYPING_MS);
}

function form(burn) {
  const options = state.overview.satellites.map(({ name }) => h("option", { value: name, selected: name === burn.satellite }, name));
  const speed = (label, name) => field(label, { name, value: burn[name], placeholder: "0", inputmode: "decimal", size: 12 });
  return h("form.row", { oninput: (event) => apply(event.currentTarget), onsubmit: (event) => event.preventDefault() },
    h("label", h("span.label", "Satellite"), h("select", { name: "satellite" }, options)),
    field("Mid-burn, UTC", { name: "time", value: burn.time, size: 21 }),
    speed("Along track, m/s (+ raises)", "transverse_m_s"),
    speed("Normal, m/s", "normal_m_s"),
    speed("Radial, m/s", "radial_m_s"),
    field("Id, to replace a plan", { name: "id", value: burn.id, maxlength: 200, size: 16 }));
}

function summary(answer) {
  const when = (fields, days) => `${iso(fields.unix_s + days * DAY_S).slice(0, 10)}, in ${fixed(Math.max((fields.unix_s - now()) / DAY_S + days, 0), 1, "days")}`;
  const { ground_track_error_km, phase_error_s } = answer.after.forecast;
  const none = (ground_track_error_km[0] ?? phase_error_s[0]) == null ? standby("not forecast for this kind of box") : `not within ${answer.exit_horizon_days} days`;
  const rows = {
    "Leaves its box": ({ control_box: box }) => box?.state && marked(box.severity, box.state === "outside" ? "outside now" : box.exit_foreseen ? when(box, box.days_to_exit) : none),
    "Reaches its MLTAN limit": ({ mltan }) => mltan?.margin_s != null && marked(mltan.severity, mltan.margin_s < 0 ? "outside now" : mltan.limit_foreseen ? when(mltan, mltan.days_to_limit) : "none foreseen"),
    Envelope: ({ envelope }) => envelope && marked(envelope.severity, envelope.state + (envelope.change_foreseen ? `; ${envelope.next_state} from ${when(envelope, envelope.days_to_change)}` : "")),
  };
  const cells = Object.entries(rows).map(([label, tell]) => [label, tell(answer.before.measurements), tell(answer.after.measurements)]).filter((row) => row[1] || row[2]);
  const plans = (outcome) => (outcome.plans.length ? outcome.plans.map((plan) => h("div", `${minute(plan.time)}: ${deltaV(plan.delta_v_m_s)}`)) : NONE);
  return table(["", "As it stands", "With this burn"], [...cells, ["Planned burns", plans(answer.before), plans(answer.after)]]);
}

function passingTable({ satellite, pairs, clear, unchecked }, values) {
  const tell = (approach, stale) => {
    if (!approach) return "not at one altitude";
    const { risk, unix_s } = approach;
    const close = risk.conflict_foreseen && h("div.detail", `too close from ${iso(unix_s[0] + risk.days_to_conflict * DAY_S).slice(0, 10)}`);
    return risk.passing_foreseen ? [verdict(risk, stale), ` ${risk.passing_time.slice(0, 10)}, least ${distance(risk.radial_min_km)}`, close] : close ? [verdict(risk, stale), close] : stale ? standby("none foreseen, on stale data") : "none foreseen";
  };
  const rows = pairs.flatMap(({ other, before, after }) =>
    POLES.map((pole) => [[link("what-if", { ...values, other }, other), `, ${pole}`], ...[before, after].map((side) => tell(side?.poles.find((item) => item.pole === pole), isStale(satellite, other)))]));
  return [
    table(["Passing", "As it stands", "With this burn"], rows, `${satellite} passes nobody, either way.`),
    clear.length > 0 && note(`No passing either way: ${clear.join(", ")}.`),
    unchecked.length > 0 && h("p", badge(1, `Not checked, for lack of fresh data: ${unchecked.join(", ")}.`)),
  ];
}

const both = (sides, trace) => [["as it stands", "before"], ["with this burn", "after"]].map(([name, style]) => sides[style] && { name, style, ...trace(sides[style], style) });

function ownFigures(answer, marks) {
  const { satellite, rules, notice, after } = answer;
  const [start_s, about_s] = [after.forecast.unix_s[0], after.forecast.mltan_s[0]];
  const days = (unix(notice.time) - start_s) / DAY_S + 60;
  const box = (title, y, kind, key) => {
    const half = inForce(rules, kind, start_s)?.values[key];
    if (!half || after.forecast[y.column][0] == null) return null;
    const lines = both(answer, ({ forecast }, style) => {
      const ahead = firstDays(forecast, days);
      return { x: ahead.unix_s, y: untilFar(ahead[y.column], half), sigma: style === "after" && kind !== "phasing" ? ahead.ground_track_error_sigma_km : null };
    });
    const edges = limits("box", rules, kind, (rule) => either(rule[key]), [start_s, lines[0].x.at(-1)]);
    return figure(overTime(satellite, title, { ...y, range: around(lines, half) }, [kind === "phasing" ? lines : lines.map(unjoined), edges], { marks }));
  };
  const times = both(answer, ({ forecast }, style) => ({ x: forecast.unix_s, y: forecast.mltan_s.map(near(about_s)), sigma: style === "after" ? forecast.mltan_sigma_s : null }));
  return [
    box("Ground-track error", AXES.track, "ground_track", "half_width_km"),
    box("Phase error", AXES.phase, "phasing", "half_width_s"),
    figure(overTime(satellite, "MLTAN", AXES.mltan, [times, mltanWindow(rules, about_s, [start_s, times[0].x.at(-1)])], { marks })),
  ];
}

function passingFigures(change, marks) {
  return POLES.map((pole) => {
    const [before, after] = [change.before, change.after].map((side) => side?.poles.find((item) => item.pole === pole));
    const lines = (key) => both({ before, after }, (approach) => ({ x: approach.unix_s, y: approach[key] }));
    return pairFigures(change.after ?? change.before, pole, lines("time_difference_s"), [...lines("radial_km"), ...(after ? strays(after) : [])], [...marks, ...(after ? riskMarks(after) : [])]);
  });
}

function outcome(answer, values) {
  const { notice, pairs } = answer;
  const marks = [[unix(notice.time), "burn"]];
  const change = pairs.find((item) => item.other === values.other) ?? pairs[0];
  const tandem = inTandem(answer.satellite);
  const slot = state.overview.satellites.find(({ name }) => name === answer.satellite)?.measurements.slot;
  const file = ifCurrent(() => fileNotice("File this burn as planned", "File the notice", notice));
  return [
    answer.stale && problem(`${answer.satellite}'s data is stale: the last is of ${minute(answer.data_time)} UTC.`),
    tandem && problem("The limits of its tandem are not checked here. ", link("plan", { planner: "tandem", satellite: answer.satellite }, "The tandem planner"), " checks them."),
    slot && problem("The limits of its slot are not checked here. ", link("plan", { planner: "dmu", satellite: answer.satellite }, "The planners"), " check them."),
    h("div.plots",
      panel("Box, MLTAN and envelope", summary(answer), h("div.buttons", operatorButton(state.session, "File as a planned notice", file, { class: "primary" }))),
      panel("Passings", passingTable(answer, values)),
      ownFigures(answer, marks)),
    change && [h("h2", `Passing with ${change.other}`), h("div.plots", passingFigures(change, marks))],
  ];
}

export async function whatIf({ other, ...given }) {
  if (!state.overview.satellites.length) return [h("h1", "What if"), note(link("", {}, "Add a satellite first."))];
  const tomorrow = iso((Math.floor(now() / 3600) + 25) * 3600);
  const burn = { satellite: state.overview.satellites[0].name, time: tomorrow, ...given };
  const entered = burn.transverse_m_s || burn.normal_m_s || burn.radial_m_s;
  const answer = entered && (await get("what-if", burn).catch(unanswered));
  const below = !answer ? note("Enter a burn. Nothing is stored until you file it.") : answer.refusal ? problem(`${capital(answer.refusal)}.`) : outcome(answer, { ...burn, other });
  return [h("h1", "What if"), panel("Burn", form(burn)), h("div.outcome", below)];
}
