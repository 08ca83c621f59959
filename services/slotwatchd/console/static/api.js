// The page's only way to the daemon. Paths are relative, so that a proxy may serve it under a prefix.

const [PATIENCE_MS, PLAN_MS, UPLOAD_MS] = [30_000, 120_000, 600_000];

export class ApiError extends Error {
  constructor(status, text) {
    super(text);
    this.status = status;
    this.unsure = status === 0 || status >= 500; // a change may have been made all the same
  }
}

export function query(values = {}) {
  const text = String(new URLSearchParams(Object.entries(values).filter(([, value]) => value != null && value !== "")));
  return text && `?${text}`;
}

export const url = (route, values) => `api/v1/${route}${query(values)}`;

async function call(address, options) {
  let response, body;
  try {
    response = await fetch(address, { cache: "no-store", ...options });
    body = await response.text();
  } catch {
    throw new ApiError(0, "the daemon does not answer");
  }
  const answer = response.headers.get("Content-Type")?.includes("json") ? JSON.parse(body) : null;
  // 422 carries the receipts of files that were all refused.
  if (answer && (response.ok || response.status === 422)) return answer;
  throw new ApiError(response.status, answer?.error ?? `the answer was not the daemon's (HTTP ${response.status})`);
}

export const get = (route, values) => call(url(route, values), { signal: AbortSignal.timeout(PATIENCE_MS) });

/** With the text of a changed fleet file, if it is for one. */
export function getPlan(planner, values, body) {
  return call(url(`plans/${planner}`, values), { method: body == null ? "GET" : "POST", body, signal: AbortSignal.timeout(PLAN_MS) });
}

export function send(method, route, value) {
  const headers = { "Content-Type": "application/json" };
  return call(url(route), { method, headers, body: JSON.stringify(value), signal: AbortSignal.timeout(PATIENCE_MS) });
}

/** All in one request, so that the daemon puts their records in order and none is too late for another. */
export async function upload(files) {
  const body = new FormData();
  for (const file of files) body.append("file", file, encodeURIComponent(file.name));
  return (await call(url("messages"), { method: "POST", body, signal: AbortSignal.timeout(UPLOAD_MS) })).files;
}

/** Gives back the error of a question that has no answer, and throws that of a daemon in trouble. */
export function unanswered(error) {
  if ([400, 404, 409].includes(error.status)) return { refusal: error.message };
  throw error;
}

/** A measurement's fields as columns, however many answers that takes. The tags must pick one series. */
export async function series(measurement, tags, fields, from_s) {
  const all = Object.fromEntries(["unix_s", ...fields].map((name) => [name, []]));
  for (let more = true; more; from_s = all.unix_s.at(-1) + 1) {
    const from = from_s > 0 ? new Date(from_s * 1000).toISOString() : null;
    const part = await get("series", { measurement, ...tags, fields: fields.join(), from });
    for (const name in all) all[name] = all[name].concat(name === "unix_s" ? part.unix_s : part.fields[name]);
    more = part.more;
  }
  return all;
}
