// Which planner answers an alarm, and the links to it.

import { link } from "./parts.js";
import { state } from "./state.js";

const PLANNER_OF = {
  box_exit: "dmu", box_outside: "dmu", mltan_limit: "inclination", mltan_offset: "inclination",
  passing: "passing", close_crossing: "passing", tandem_safety: "tandem", tandem_limit: "tandem", tandem_goal: "tandem",
};

/** The latest point of the rule that `dmu` or `inclination` would keep, if the satellite has one. */
export function ruledBy(planner, { control_box: box, mltan, slot }) {
  if (planner === "dmu") return box?.state ? box : slot;
  return (mltan?.margin_s ?? mltan?.offset_error_s) != null ? mltan : slot;
}

/** That of the burn which the alarm suggests. With none, a drag make-up unless only its local time is wrong. */
const slotPlanner = (text) => (/drifts out of| km |m\/s along track/.test(text) && !text.includes("m/s across track") ? "dmu" : "inclination");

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
  if (rule === "slot") return planLink(slotPlanner(text), names, "Plan the burn");
  return Object.hasOwn(PLANNER_OF, rule) && planLink(PLANNER_OF[rule], text.includes(` on ${names[1]} at `) ? names.toReversed() : names, "Plan the burn");
}
