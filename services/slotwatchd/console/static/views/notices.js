// Files maneuver notices, once the operator has read what they say.

import { ApiError, get, upload } from "../api.js";
import { ask } from "../dialog.js";
import { h } from "../dom.js";
import { address, note } from "../parts.js";
import { now } from "../state.js";
import { count, deltaV, iso, second, unix } from "../words.js";

const [LOOKS, LOOK_MS] = [20, 500];

export const noticeLines = (notices) => notices.map((notice) => `${JSON.stringify(notice)}\n`).join("");

function shows(plans, { id, time, delta_v_m_s, status }) {
  const plan = plans.find((item) => item.id === id);
  return status === "cancelled" ? !plan : plan && Math.abs(unix(plan.time) - unix(time)) <= 1 && String(plan.delta_v_m_s) === String(delta_v_m_s);
}

/** A notice that is read may still lose to another version, and on Kafka it is applied later. */
async function confirm(notices, applied) {
  let missing = notices;
  for (let look = 0; look < (applied ? 1 : LOOKS); look++) {
    if (look) await new Promise((resolve) => setTimeout(resolve, LOOK_MS));
    for (const name of new Set(missing.map(({ satellite }) => satellite))) {
      const { plans } = await get("satellite", { name });
      missing = missing.filter((notice) => notice.satellite !== name || !shows(plans, notice));
    }
    if (!missing.length) return;
  }
  const cause = "a notice with its id and a later issue time may outrank it";
  throw new ApiError(0, `it is stored, but the plans do not show ${missing[0].id} as sent: ${applied ? "" : "the pipeline may be behind, or "}${cause}`);
}

/** In one file, so that no alarm is judged on half of a plan. */
export function fileNotices(title, verb, notices) {
  const [first] = notices;
  const told = ({ satellite, status, delta_v_m_s, time, id }) =>
    h("p", h("strong", satellite), `: ${status === "cancelled" ? "cancel " : ""}${deltaV(delta_v_m_s)}, at ${second(time)} UTC. Its id is ${id}.`);
  const body = [notices.map(told), note(`Forecasts and alarms will follow ${notices.length > 1 ? "these notices" : "this notice"}. Nothing is sent to the spacecraft.`)];
  ask(title, body, verb, async () => {
    const issued = iso(now());
    const [{ read, refused, applied }] = await upload([new File([noticeLines(notices.map((notice) => ({ ...notice, issued })))], `${first.id}.jsonl`)]);
    if (refused.length && refused.length < notices.length && read) throw new ApiError(0, `the rest is filed, but ${count(refused.length, "notice")} could not be: ${refused[0].reason}`);
    if (refused.length) throw new Error(refused[0].reason);
    await confirm(notices, applied);
    location.hash = address("satellite", { name: first.satellite });
  });
}

export const fileNotice = (title, verb, notice) => fileNotices(title, verb, [notice]);
