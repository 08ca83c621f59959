// What the page knows. main.js keeps it current, and views only read it.

import { unix } from "./words.js";

export const state = {
  session: null,
  pulse: null,
  heard_ms: null, // when the last pulse came, by performance.now()
  overview: null,
  overviewFailed: false, // so the one above may be old
  alarms: null,
};

/** The daemon's present, which a demo may run fast. The browser's own clock is never shown. */
export function now() {
  return unix(state.pulse.time) + (performance.now() - state.heard_ms) / 1000;
}

export const isStale = (...names) => state.overview.satellites.some(({ name, stale }) => stale && names.includes(name));

/** Asks for everything on the page to be fetched again. */
export const refresh = () => dispatchEvent(new Event("refresh"));

/** Those that nobody has answered. Resolved ones count, since they too wait to be acknowledged. */
export const unseen = () => (state.alarms?.alarms ?? []).filter((alarm) => !alarm.acknowledged && !alarm.shelved);

export function remembered(key, value) {
  try {
    if (value !== undefined) localStorage.setItem(`slotwatch.${key}`, value);
    return localStorage.getItem(`slotwatch.${key}`);
  } catch {
    return value ?? null; // the browser may forbid storage
  }
}
