// What every view has around it: the fleet's state, the clock, the menu, and the warning that the page is not live.

import { send } from "./api.js";
import { h, patch } from "./dom.js";
import { address, badge, standby } from "./parts.js";
import * as sound from "./sound.js";
import { now, state, unseen } from "./state.js";
import { SEVERITIES, capital, iso, second, span } from "./words.js";

const MENU = { "": "Fleet", train: "Train", passings: "Passings", conjunctions: "Conjunctions", tandem: "Tandems", plan: "Plan", "what-if": "What if", alarms: "Alarms", files: "Files", handover: "Handover" };
const UNDER = { satellite: "", passing: "passings", runbook: "alarms" };
const SOUNDS = { off: "Sound off", on: "Sound on", blocked: "◆ Sound blocked: press" };

/** Starts the countdown to #frozen again. The browser runs it without this script, so it shows if the script hangs. */
export function stillAlive() {
  const [countdown] = document.getElementById("frozen").getAnimations();
  if (countdown) countdown.currentTime = 0;
}

async function signOut() {
  await send("DELETE", "session");
  location.reload();
}

function header(view, lost, live) {
  const { session, overview, pulse } = state;
  const waiting = unseen().length;
  const entry = ([key, text]) =>
    h("a", { href: address(key), "aria-current": key === (UNDER[view] ?? view) && "page" }, text,
      key === "alarms" && waiting > 0 && h("span.count", { title: "Not acknowledged" }, String(waiting)));
  const time = pulse && !lost ? iso(now()) : null;
  return [
    h("button.skip", { type: "button", onclick: () => document.getElementById("main").focus() }, "Skip to the view"),
    h("div.brand", h("strong", "slotwatch"), h("span", pulse?.title)),
    h("div.rollup", live && overview?.satellites.length ? badge(overview.severity) : standby("unknown")),
    h("nav", { "aria-label": "Views" }, Object.entries(MENU).map(entry)),
    h("button.quiet", { type: "button", onclick: sound.toggle }, SOUNDS[sound.status()]),
    session?.role && session.method !== "none" && h("span.label", session.user ? `${session.user}, ${session.role}` : session.role),
    session?.role && session.method === "token" && h("button.quiet", { type: "button", onclick: signOut }, "Sign out"),
    h("div.clock", { role: "timer" }, h("span.label", time?.slice(0, 10)), h("strong", time?.slice(11, 19) ?? "--:--:--"), h("span.label", "UTC")),
  ];
}

function lossBanner() {
  const { pulse, heard_ms } = state;
  const text = pulse ? `Nothing below has been updated since ${second(pulse.time)} UTC.` : "The daemon does not answer.";
  const seconds = (performance.now() - heard_ms) / 1000;
  const since = pulse && h("span", { "aria-hidden": "true" }, ` That was ${seconds < 120 ? `${Math.floor(seconds)} s` : span(seconds)} ago.`);
  return h("div.alert", h("strong", "▼ NO LINK TO THE DAEMON"), h("span", text, since, " Trying again."));
}

export function draw(view, lost, ownTroubles) {
  const signedOut = state.session && !state.session.role;
  const troubles = [...new Set([...(state.pulse?.troubles ?? []), ...ownTroubles])];
  const live = Boolean(state.pulse && state.overview && state.alarms) && !lost && !troubles.length && !signedOut;
  const banners = [];
  if (signedOut) banners.push(state.pulse && h("div.alert", h("strong", "▼ SIGNED OUT"), h("span", "This page shows nothing until somebody signs in.")));
  else if (lost) banners.push(lossBanner());
  else {
    banners.push(troubles.length > 0 && h("div.alert.behind", h("strong", "◆ NOT UP TO DATE"), h("span", `${troubles.map(capital).join(". ")}.`)));
    banners.push(state.pulse?.warnings.map((text) => h("div.warning", `■ ${capital(text)}`)));
  }
  patch(document.getElementById("header"), header(view, lost, live));
  patch(document.getElementById("banner"), banners);
  document.body.dataset.link = signedOut ? "out" : lost ? "lost" : live ? "live" : "behind";
  const worst = live && SEVERITIES[state.overview.severity];
  const title = `${worst ? `${worst.symbol} ${worst.name}` : "○ NOT LIVE"} · ${MENU[view] ?? capital(view)} · slotwatch`;
  if (document.title !== title) document.title = title;
  const heard = unseen().filter((alarm) => !alarm.suppressed).map((alarm) => alarm.severity);
  sound.ring(state.pulse && (lost || signedOut) ? 3 : Math.max(troubles.length ? 2 : 0, ...heard));
}
