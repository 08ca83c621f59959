// Which planner answers an alarm, and the links to it.

import { link } from "./parts.js";
import { state } from "./state.js";

const PLANNER_OF = {
  box_exit: "dmu", box_outside: "dmu", mltan_limit: "inclination", mltan_offset: "inclination",
  passing: "passing", close_crossing: "passing", tandem_safety: "tandem", tandem_limit: "tandem", tandem_goal: "tandem",
};

/** The tandem in force that has all of these in it. */
export function inTandem(...names) {
  const named = names.filter(Boolean);
  return named.length > 0 && state.overview?.formations.find(({ leader, follower }) => named.every((name) => name === leader || name === follower));
}

/** A follower's burns hang on its leader's, and so does a passing between the two. */
export function planLink(planner, [satellite, other], text) {
  const pair = inTandem(satellite, other);
  const values = pair && (other || pair.follower === satellite) ? { planner: "tandem", satellite: pair.follower, other: pair.leader } : { planner, satellite, other };
  return link("plan", values, text);
}

/** Of a pair, the one that burns is the one that the alarm's words suggest. */
export function answerLink(rule, satellites, text) {
  const names = satellites.filter(Boolean);
  if (rule === "conjunction" || rule === "stale_catalogue") return link("conjunctions", { satellite: names.find((name) => name !== "*") }, "See the approaches");
  if (rule === "plan_deviation") return link("plan", text.includes("its exit plan") ? { planner: "exit", satellite: names[0], replan: true } : { planner: "ascent" }, "Plan again");
  return Object.hasOwn(PLANNER_OF, rule) && planLink(PLANNER_OF[rule], text.includes(` on ${names[1]} at `) ? names.toReversed() : names, "Plan the burn");
}
