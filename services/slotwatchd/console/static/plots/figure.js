// A plot as views describe it. drawing.js hands it to Plotly; its CSV holds every value, never the thinned ones.
//
// A chart is {subject, title, x, y, traces, bands, marks, labels, map}.
//   x, y    {label, column, range, ticks, equal, clock}. An x of TIME holds Unix seconds; a `clock` y, seconds after midnight.
//   trace   {name, x, y, style, sigma, low, high, text}. `sigma` draws two sigmas about y; `low` and `high` a band.
//   bands   [low, high, text] of y, shaded as unsafe.   marks  [x, text], an upright line.   labels  [x, y, text].
//   map     a plan's map of the trade space, drawn under the traces.

import { download } from "../csv.js";
import { h } from "../dom.js";
import { iso } from "../words.js";

export const TIME = { column: "time_utc", time: true };

function mapRows(subject, { unix_s, delta_v_m_s, days_to_passing, radial_km, fits }) {
  const cells = delta_v_m_s.flatMap((m_s, down) => unix_s.map((at, across) => [subject, iso(at), m_s, ...[days_to_passing, radial_km, fits].map((grid) => grid[down][across])]));
  return [["subject", "time_utc", "delta_v_m_s", "days_to_passing", "radial_km", "fits"], ...cells];
}

function rows({ subject, x, y, traces: drawn, map }) {
  if (map) return mapRows(subject, map);
  const traces = drawn.filter((trace) => trace.exported !== false);
  const extras = ["sigma", "low", "high", "text"].filter((key) => traces.some((trace) => trace[key]));
  const heading = (key) => (key === "text" ? "label" : `${key}_${y.column.split("_").at(-1)}`);
  const all = [["subject", "series", x.column, y.column, ...extras.map(heading)]];
  for (const trace of traces) {
    trace.x.forEach((at, index) => {
      if (trace.y[index] == null) return;
      const value = y.ticks?.[trace.y[index]] ?? (y.clock ? +(((trace.y[index] % 86400) + 86400) % 86400).toFixed(4) : trace.y[index]);
      all.push([subject, trace.name, x.time ? iso(at) : at, value, ...extras.map((key) => trace[key]?.[index])]);
    });
  }
  return all;
}

export function figure(chart, caption) {
  chart.traces = chart.traces.flat(2).filter((trace) => trace && trace.y.some((value) => value != null));
  if (!chart.traces.length && !chart.map) return null;
  const plot = h("div.plot", { "data-key": "plot", class: chart.tall && "tall", role: "group", "aria-label": `Plot of ${chart.title}` });
  plot.chart = chart;
  const onclick = () => download(`${chart.subject} ${chart.title}`, rows(chart));
  const button = h("button.quiet", { type: "button", onclick, "aria-label": `CSV of ${chart.title}` }, "CSV");
  return h("figure.panel", { "data-key": chart.title, class: chart.wide && "wide" }, h("div.heading", h("h2", chart.title), button), plot, caption && h("figcaption", caption));
}
