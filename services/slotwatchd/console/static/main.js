// Follows the address and the daemon's pulse, and keeps the page up to date with both.

import { get } from "./api.js";
import { h, patch } from "./dom.js";
import * as frame from "./frame.js";
import { Job } from "./job.js";
import { listen } from "./link.js";
import { link, note, problem } from "./parts.js";
import { drawCharts, loadPlotly } from "./plots/drawing.js";
import { state } from "./state.js";
import { alarms } from "./views/alarms.js";
import { conjunctions } from "./views/conjunctions.js";
import { acceptDrops, files, unsettled } from "./views/files.js";
import { handover } from "./views/handover.js";
import { overview } from "./views/overview.js";
import { passing, passings } from "./views/passings.js";
import { plan } from "./views/plan.js";
import { runbook } from "./views/runbook.js";
import { satellite } from "./views/satellite.js";
import { signIn } from "./views/sign_in.js";
import { tandem } from "./views/tandem.js";
import { train } from "./views/train.js";
import { whatIf } from "./views/what_if.js";
import { capital } from "./words.js";

const VIEWS = new Map(Object.entries({ "": overview, train, satellite, passings, passing, conjunctions, tandem, plan, "what-if": whatIf, alarms, runbook, files, handover }));
const WITHOUT_OVERVIEW = ["alarms", "files", "runbook"];
const PLOTTED = ["train", "satellite", "passing", "conjunctions", "tandem", "plan"];
const AGEING_MS = 30_000; // data grows stale with no message to say so
const main = document.getElementById("main");
let lost = false;
let fetched_ms = 0;
let shown = null;
let moves = 0;

function route() {
  const [, view = "", search = ""] = location.hash.match(/^#\/([^?]*)\??(.*)$/s) ?? [];
  return { view, values: Object.fromEntries(new URLSearchParams(search)) };
}

async function content({ view, values }) {
  if (!state.session.role) return signIn();
  if (!VIEWS.has(view)) return [h("h1", "No such view"), note(link("", {}, "Go to the fleet."))];
  if (!state.alarms || !(state.overview || WITHOUT_OVERVIEW.includes(view))) return null;
  if (PLOTTED.includes(view)) loadPlotly().catch(() => {}); // beside the view's own requests
  try {
    return await VIEWS.get(view)(values);
  } catch (error) {
    if (![400, 404, 409].includes(error.status)) throw error;
    return [h("h1", capital(view)), problem(`${capital(error.message)}.`)];
  }
}

const viewJob = new Job(async () => {
  if (!state.session || (state.session.role && !state.pulse)) return;
  const [asked, move] = [location.hash, moves];
  const children = await content(route());
  if (asked !== location.hash || !children) return;
  // A new key makes new elements, so that one satellite's zoom or typing never passes to another's view.
  patch(main, [h("div.view", { "data-key": `${move} ${state.session.role}` }, children)]);
  if (shown !== null && shown !== move) {
    (main.querySelector("[autofocus]") ?? main).focus({ preventScroll: true });
    scrollTo(0, 0);
  }
  shown = move;
  main.removeAttribute("aria-busy");
  delete main.dataset.drawn;
  await drawCharts(main);
  if (move === moves) main.dataset.drawn = asked;
  loadPlotly().catch(() => {}); // ahead of need; a view that does need it reports the failure
});

/** Each of the two has its own job, so that alarms can be answered while the store of points is down. */
const fetching = (key) => new Job(async () => {
  let failed = true;
  try {
    if (!state.session?.role || lost) state.session = await get("session");
    if (state.session.role) state[key] = await get(key);
    failed = false;
  } catch (error) {
    if (error.status === 401 || error.status === 403) state.session = await get("session");
    if (!state.session || state.session.role) throw error;
  } finally {
    if (key === "overview") state.overviewFailed = failed;
    drawFrame();
    viewJob.run();
  }
});
const fleetJobs = [fetching("overview"), fetching("alarms")];

function fetchFleet() {
  fetched_ms = performance.now();
  for (const job of fleetJobs) job.run();
}

function drawFrame() {
  frame.draw(route().view, lost, [...fleetJobs, viewJob].map((job) => job.trouble).filter(Boolean));
}

function onPulse(pulse) {
  const [last, wasLost] = [state.pulse, lost];
  // The daemon was upgraded. Typing in a dialog is worth waiting for, and so is a file that it may not have.
  if (last && pulse.build !== last.build) {
    if (!document.querySelector("dialog") && !unsettled(route().view === "files")) return location.reload();
    pulse.build = last.build;
  }
  if (wasLost) for (const job of fleetJobs) job.error ??= new Error("fetching what was missed");
  [state.pulse, state.heard_ms, lost] = [pulse, performance.now(), false];
  if (!last && !wasLost) viewJob.run();
  const changed = !last || pulse.data !== last.data || pulse.alarms !== last.alarms;
  if (changed || wasLost || state.heard_ms - fetched_ms > AGEING_MS) fetchFleet();
  drawFrame();
  frame.stillAlive();
}

function onLoss() {
  lost = true;
  drawFrame();
  frame.stillAlive();
  fetchFleet(); // which finds out if the cause is a sign-in that has lapsed
}

addEventListener("hashchange", () => {
  moves += 1;
  main.setAttribute("aria-busy", "true");
  delete main.dataset.drawn;
  drawFrame();
  viewJob.run();
});
addEventListener("refresh", () => viewJob.run());
setInterval(() => {
  drawFrame();
  frame.stillAlive();
}, 250);
acceptDrops();
listen(onPulse, onLoss);
fetchFleet();
