// The planners: a question, which lives in the address, and the plan that answers it.

import { getPlan, unanswered } from "../api.js";
import { h } from "../dom.js";
import { address, choices, field, link, note, outdate, panel, problem } from "../parts.js";
import { inTandem, ruledBy } from "../planners.js";
import { refresh, state } from "../state.js";
import { capital } from "../words.js";
import { outcome } from "./plan_outcome.js";

const PLANNERS = { dmu: "Drag make-up", inclination: "Inclination", passing: "Passing", tandem: "Tandem", ascent: "Ascent", exit: "Exit" };
const ACTIONS = { keep: "Keep station", compare: "Compare the strategies", acquire: "Acquire", leave: "Leave", avoid: "Avoidance pair" };
const STRATEGIES = { "same-ground-track": "Same ground track", drifting: "Drifting" };
const SLOTS = ["after", "before", "replan"];
const OF_ACTION = { keep: ["strategy", ...SLOTS], compare: ["seed", "after", "before"], avoid: ["burn_time", "burn_m_s"] };
const TYPED = {
  after: ["No sooner than, UTC", "first slot", 18],
  before: ["No later than, UTC", "any time", 18],
  target_km: ["Target, ± km", "the fleet's", 9],
  shift_s: ["Shift the box, s later", "0", 9],
  days: ["To last, days", "365", 6],
  burn_time: ["Given burn, UTC", "YYYY-MM-DDThh:mm", 18],
  burn_m_s: ["Its size along track, m/s", "", 9],
  seed: ["Seed of the errors", "0", 6],
  launch: ["Launch date, UTC", "the scenario's", 12],
  delay_s: ["Lift-off delay, s", "0", 6],
  axis_sigmas: ["Injection's axis error, σ", "0", 6],
  plane_sigmas: ["Its plane error, σ", "0", 6],
  wait_days: ["Wait, days", "chosen", 6],
  runs: ["Dispersion runs", "the scenario's", 11],
  margin_km: ["Margin, km", "0.25", 6],
  depth_km: ["Depth below the reference, km", "the least", 9],
  gap_days: ["Between burns, days", "half a revolution", 14],
};
const [WAIT_MS, AGEING_MS, LEAST_REST_MS] = [1000, 60_000, 3000];

let newFleet = null; // {name, text}: too long for the address, so it lasts as long as the view
let scenario = ""; // likewise too long, but it lasts as long as the page: an ascent is planned again and again
let asked = null;
let lastCall = Promise.resolve();
addEventListener("hashchange", () => (newFleet = asked = null));

function optionsOf({ planner, action = "keep" }) {
  if (planner === "dmu") return ["satellite", "target_km", "shift_s", ...SLOTS];
  if (planner === "inclination") return ["satellite", "days", ...SLOTS];
  if (planner === "ascent") return ["launch", "delay_s", "axis_sigmas", "plane_sigmas", "wait_days", "runs", "seed", "after"];
  if (planner === "exit") return ["satellite", "margin_km", "depth_km", "gap_days", ...SLOTS];
  if (planner === "passing") return ["satellite", "other", "burn_time", "burn_m_s", ...SLOTS];
  return ["satellite", "other", "action", ...(Object.hasOwn(OF_ACTION, action) ? OF_ACTION[action] : SLOTS)];
}

/** Who a question is most likely about: the one that was named, or else the worst off that the planner is for. */
function subjects({ planner, satellite, other }) {
  const { satellites, events, tandems, formations } = state.overview;
  if (planner === "ascent" || planner === "exit") return { satellite }; // nothing says who is to come or go
  if (planner === "passing" || planner === "tandem") {
    const passings = events.filter((event) => event.other).toSorted((one, two) => two.severity - one.severity).map((event) => [event.satellite, event.other]);
    const pairs = planner === "passing" ? passings : [...formations.map((item) => [item.follower, item.leader]), ...tandems.map((pair) => pair.toReversed())];
    if (planner === "tandem" && !other && !pairs.flat().includes(satellite)) satellite = undefined; // brought from another planner
    satellite ??= pairs[0]?.[0];
    return { satellite, other: other ?? pairs.find((pair) => pair.includes(satellite))?.find((name) => name !== satellite) };
  }
  const own = ({ measurements }) => ruledBy(planner, measurements);
  const free = satellites.filter(own).filter(({ name }) => !formations.some(({ follower }) => follower === name));
  return { satellite: satellite ?? (newFleet ? undefined : free.toSorted((one, two) => own(two).severity - own(one).severity)[0]?.name) };
}

async function apply({ currentTarget: form, target }, planner) {
  outdate();
  const values = Object.fromEntries(new FormData(form));
  if (target.type === "file") {
    const [file] = target.files;
    const chosen = file ? { name: file.name, text: await file.text().catch(() => "") } : null;
    target.value = ""; // so that the file can be chosen again once it is mended
    if (planner !== "ascent") [newFleet, values.satellite] = [chosen, ""];
    else if (chosen) form.elements.scenario.value = chosen.text;
  }
  if (planner === "ascent") scenario = form.elements.scenario.value;
  // A tandem's other half follows from the first.
  if (planner === "tandem" && target.name === "satellite") values.other = form.elements.other.value = subjects({ planner, satellite: values.satellite }).other ?? "";
  history.replaceState(null, "", address("plan", { planner, ...values }));
  refresh();
}

function fleetFile() {
  const forget = () => {
    newFleet = null;
    outdate();
    refresh();
  };
  return h("div.buttons", { "data-key": "new_fleet" },
    h("button", { type: "button", onclick: () => document.getElementById("new-fleet").click() }, newFleet ? `For ${newFleet.name}` : "For a changed fleet file…"),
    h("input", { id: "new-fleet", type: "file", accept: ".toml", hidden: true }),
    newFleet && h("button.quiet", { type: "button", onclick: forget }, "Forget it"));
}

/** The text has no name, which keeps it out of the address. */
function scenarioFile() {
  return h("div.scenario", { "data-key": "scenario" },
    h("label", h("span.label", "Scenario, in TOML"), h("textarea", { id: "scenario", rows: 8, spellcheck: "false", placeholder: "Paste it here" }, scenario)),
    h("button", { type: "button", onclick: () => document.getElementById("scenario-file").click() }, "Choose a scenario file…"),
    h("input", { id: "scenario-file", type: "file", accept: ".toml", hidden: true }));
}

function form(planner, question) {
  const labelled = (name, text, input) => h("label", { "data-key": name }, h("span.label", text), input);
  const select = (name, text, options) => labelled(name, text, h("select", { name, "data-key": newFleet?.name }, options.map(([value, words]) => h("option", { value, "data-key": value, selected: value === (question[name] ?? options[0][0]) }, words))));
  const { tandems, constellations, satellites } = state.overview;
  const known = { tandem: tandems.flat(), exit: Object.values(constellations).flat() }[planner] ?? satellites.map(({ name }) => name);
  const among = (name) => [
    ...(newFleet ? [["", "Those that it changes"]] : question[name] ? [] : [["", "Choose…"]]),
    ...[...new Set([...known, question[name]])].filter(Boolean).map((each) => [each, each]),
  ];
  const special = {
    satellite: () => select("satellite", planner === "passing" ? "The one that burns" : question.action === "avoid" ? "The one that avoids" : "Satellite", among("satellite")),
    other: () => select("other", planner === "passing" ? "The one that it passes" : "In tandem with", among("other")),
    action: () => select("action", "Action", Object.entries(ACTIONS)),
    strategy: () => select("strategy", "Strategy", Object.entries(STRATEGIES)),
    replan: () => h("label.tick", { "data-key": "replan" }, h("input", { type: "checkbox", name: "replan", value: "true", checked: question.replan === "true" }), "Replace its filed plan"),
  };
  const typed = (name) => {
    const [text, placeholder, size] = TYPED[name];
    return h("div", { "data-key": name }, field(text, { name, value: question[name], placeholder: planner === "ascent" && name === "after" ? "once it has a track" : placeholder, size }));
  };
  const onsubmit = (event) => {
    event.preventDefault();
    apply(event, planner);
  };
  return h("form.row", { onchange: (event) => apply(event, planner), onsubmit },
    planner === "ascent" && scenarioFile(),
    Object.keys(question).map((name) => special[name]?.() ?? typed(name)),
    planner === "inclination" && fleetFile(),
    h("button", "Plan"));
}

/** A plan may take seconds, so it is fetched beside the view's job, which must stay free for the other views. */
async function answer(planner, question) {
  const body = planner === "ascent" ? scenario : newFleet?.text;
  const key = JSON.stringify([planner, question, body]);
  if (asked?.key !== key) asked = { key };
  const own = asked;
  const rested_ms = performance.now() - own.came_ms;
  if (own.error) {
    asked = null;
    throw own.error;
  }
  // A stream of data must not keep the daemon planning.
  const rest_ms = Math.max(LEAST_REST_MS, 5 * own.took_ms) - rested_ms;
  const outdated = own.data !== state.pulse.data || rested_ms > AGEING_MS;
  clearTimeout(own.timer);
  if (outdated && rest_ms > 0) own.timer = setTimeout(refresh, rest_ms);
  else if (outdated && !own.coming) {
    const start_ms = performance.now();
    own.data = state.pulse.data;
    // The daemon makes one plan at a time, so a question that is changed while it waits is never put.
    const call = lastCall.then(() => (own === asked ? getPlan(planner, question, body) : null));
    lastCall = call.catch(() => {});
    own.coming = call.catch(unanswered).then((plan) => (own.plan = plan), (error) => (own.error = error)).then(() => {
      Object.assign(own, { coming: null, came_ms: performance.now(), took_ms: performance.now() - start_ms });
      if (own === asked && (own.awaited || own.error)) refresh();
    });
    if (!own.plan) await Promise.race([own.coming, new Promise((resolve) => setTimeout(resolve, WAIT_MS))]);
    own.awaited = true;
  }
  return own.plan;
}

function lacking(planner, { satellite, other, action, burn_m_s }) {
  if (planner === "tandem" && !state.overview.tandems.length) return "The fleet file has no [[tandem]].";
  if (planner === "ascent") return !scenario.trim() && "Choose a scenario file, or paste its text. It is planned from launch, or from its satellite's track once that has data.";
  if (planner === "exit" && !Object.keys(state.overview.constellations).length) return "The fleet file has no [[constellation]] to leave.";
  if (planner === "passing" && !(satellite && other)) return "Choose the two satellites.";
  if (action === "avoid" && !burn_m_s) return "Enter the size of the avoidance burn. The return burn undoes it.";
  return !satellite && !newFleet && "Choose a satellite.";
}

export async function plan({ planner = "dmu", ...values }) {
  if (!state.overview.satellites.length && planner !== "ascent") {
    return [h("h1", "Plan"), note(link("", {}, "Add a satellite first."), " Only ", link("plan", { planner: "ascent" }, "an ascent"), " can be planned without one.")];
  }
  if (!Object.hasOwn(PLANNERS, planner)) return [h("h1", "Plan"), problem(`There is no planner ${planner}.`), note(link("plan", {}, "Choose one."))];
  const given = { ...values, ...subjects({ planner, ...values }) };
  const question = Object.fromEntries(optionsOf({ planner, ...given }).map((name) => [name, given[name]]));
  const { satellite, other } = question;
  // A default goes into the address, or a link would not hold it, and new data could change whose plan is shown.
  if ((satellite && satellite !== values.satellite) || (other && other !== values.other)) {
    history.replaceState(null, "", address("plan", { planner, ...question }));
    refresh();
    return null;
  }
  const missing = lacking(planner, question);
  const found = !missing && (await answer(planner, question));
  const below = missing ? note(missing) : !found ? h("p.note", { role: "status" }, "Planning…") : found.refusal ? found.refusal.split("\n").map((line) => problem(`${capital(line)}.`)) : outcome(found, question);
  const elsewhere = [
    planner === "passing" && satellite && other && link("plan", { planner, satellite: other, other: satellite }, `Let ${other} burn instead`),
    planner !== "tandem" && inTandem(satellite, other) && link("plan", { planner: "tandem", satellite }, "Plan its tandem"),
  ].filter(Boolean);
  return [
    h("div.heading", h("h1", "Plan"), choices("Planner", "plan", { satellite: values.satellite }, "planner", Object.entries(PLANNERS), planner)),
    panel(PLANNERS[planner], form(planner, question), elsewhere.length > 0 && h("nav.choices", { "aria-label": "Other plans" }, elsewhere)),
    h("div.outcome", { "data-key": JSON.stringify([question, newFleet?.name, planner === "ascent" && scenario]) }, below),
  ];
}
