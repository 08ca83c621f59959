// Turns the charts of figure.js into Plotly's traces and layout.

import { ApiError } from "../api.js";
import { h } from "../dom.js";
import { extremes, outline } from "./thinning.js";
import { tradeTraces } from "./trade.js";

// The colours of severity are kept for what is severe.
const [INK, FAINT, GRID, BLUE, VIOLET, UNSAFE] = ["#e8eef5", "#a4b4c6", "#2b3b4e", "#6cb8ff", "#d5a6ff", "#ff3838"];
const line = (color, dash, width = 2) => ({ mode: "lines", line: { color, dash, width } });
const dots = (color, symbol, size) => ({ mode: "markers", marker: { color, symbol, size, line: { color, width: symbol.includes("open") ? 2 : 0 } } });
const STYLES = {
  measured: line(BLUE, "solid"),
  path: line(BLUE, "solid", 1),
  samples: dots(BLUE, "circle", 4),
  forecast: line(VIOLET, "dash"),
  before: line(FAINT, "dot"),
  after: line(VIOLET, "solid", 3),
  second: line(BLUE, "solid"),
  secondCase: line(BLUE, "dash"),
  thirdCase: line(INK, "dashdot", 1.5),
  secondBefore: line(BLUE, "dot"),
  chosen: { mode: "markers", cliponaxis: false, marker: { color: "#ffffff", symbol: "star", size: 18, line: { color: "#000000", width: 1.5 } } },
  limit: line(INK, "longdash", 1),
  guide: line(FAINT, "dot", 1),
  box: line("#3f6a96", "solid", 22),
  latest: dots(INK, "circle", 11),
  reference: dots(FAINT, "cross-thin-open", 14),
  burn: dots(INK, "triangle-up", 10),
  unannounced: dots("#fce83a", "square", 8),
  missed: dots("#ffb302", "x", 11),
  approach: dots(BLUE, "circle", 7),
  serious: dots("#ffb302", "diamond", 11),
  planned: dots(VIOLET, "triangle-up-open", 12),
};
const CONFIG = { displaylogo: false, responsive: true, showTips: false, modeBarButtons: [["zoomIn2d", "zoomOut2d", "resetScale2d"]] };

let loading = null;
const drawn = new Map();

export function loadPlotly() {
  loading ??= new Promise((resolve, reject) => {
    const script = document.head.appendChild(h("script", { src: "static/plotly.js" }));
    script.onload = resolve;
    script.onerror = () => {
      script.remove();
      loading = null;
      reject(new ApiError(0, "the plotting library did not load"));
    };
  });
  return loading;
}

// Plotly reads tags and %{...} in text, and takes a number on a date axis for the browser's local time.
const plain = (text) => String(text).replace(/[&<>%]/g, (char) => `&#${char.charCodeAt(0)};`);
const date = (unix_s) => new Date(Math.round(unix_s * 1000)).toISOString().slice(0, -1);
const onAxis = (axis, value) => (value == null ? null : axis.time || axis.clock ? date(value) : value);

function traces({ x, y, traces: own }, zoom) {
  return own.flatMap((trace) => {
    const kept = trace.text ? trace.x.map((_, index) => index) : x.time ? extremes(trace.x, trace.y, zoom) : outline(trace.x, trace.y);
    const [xs, style] = [kept.map((index) => onAxis(x, trace.x[index])), structuredClone(STYLES[trace.style])];
    const ys = (value) => kept.map((index) => (trace.y[index] == null ? null : onAxis(y, value(index))));
    const main = { ...style, name: plain(trace.name), x: xs, y: ys((index) => trace.y[index]), showlegend: trace.legend !== false };
    if (trace.text) main.text = kept.map((index) => plain(trace.text[index]));
    if (trace.labelled) Object.assign(main, { mode: "markers+text", textposition: trace.labelled, cliponaxis: false });
    if (!trace.sigma && !trace.low) return [main];
    const edge = (sign, given) => ys((index) => given?.[index] ?? trace.y[index] + 2 * sign * trace.sigma[index]);
    const [low, high, band] = [edge(-1, trace.low), edge(1, trace.high), { x: [], y: [] }];
    // One outline for each unbroken run, or the fill would bridge the gaps.
    for (let start = 0, end = 0; start < xs.length; start = end + 1) {
      for (end = start; end < xs.length && low[end] !== null; ) end++;
      if (end === start) continue;
      band.x.push(...xs.slice(start, end), ...xs.slice(start, end).reverse(), null);
      band.y.push(...low.slice(start, end), ...high.slice(start, end).reverse(), null);
    }
    const name = plain(trace.band ?? "±2σ");
    return [{ ...band, name, mode: "none", fill: "toself", fillcolor: `${style.line.color}38`, hoverinfo: "skip" }, main];
  });
}

function axis(own, size) {
  const common = { gridcolor: GRID, zerolinecolor: GRID, ticklabelstandoff: 5, exponentformat: "none", title: { text: plain(own.label ?? ""), standoff: 8, font: { size: 0.9 * size } } };
  const range = own.range && { range: own.range.map((value) => onAxis(own, value)) };
  if (own.time) return { ...common, ...range, type: "date", tickangle: 0, hoverformat: "%Y-%m-%d %H:%M UTC" };
  if (own.clock) return { ...common, ...range, type: "date", tickformatstops: [{ dtickrange: [null, 999], value: "%H:%M:%S.%L" }, { dtickrange: [999, null], value: "%H:%M:%S" }], hoverformat: "%H:%M:%S.%L" };
  const ticks = own.ticks && { tickvals: own.ticks.map((_, index) => index), ticktext: own.ticks.map(plain), range: [own.ticks.length - 0.4, -0.6], zeroline: false, automargin: true };
  return { ...common, ...range, ...ticks, type: "linear", ...(own.equal && { scaleanchor: "x" }) };
}

function layout({ x, y, bands = [], marks = [], labels = [], traces: own, map }, size) {
  const words = (text, more) => ({ text: plain(text), showarrow: false, font: { size: 0.85 * size, color: INK }, ...more });
  const upright = marks.filter(Boolean).map(([at, text]) => [onAxis(x, at), text]);
  return {
    uirevision: "kept",
    font: { family: "system-ui, sans-serif", size: 0.85 * size, color: FAINT },
    paper_bgcolor: "transparent",
    plot_bgcolor: "#101923",
    margin: { l: 6 * size, r: size, t: 2.2 * size, b: 3.2 * size },
    showlegend: Boolean(map) || own.some((trace) => trace.legend !== false),
    legend: { orientation: "h", x: 0, y: 1.01, yanchor: "bottom", traceorder: "normal" },
    modebar: { bgcolor: "transparent", color: FAINT, activecolor: INK },
    hovermode: "closest",
    xaxis: axis(x, size),
    yaxis: axis(y, size),
    shapes: [
      ...bands.map(([y0, y1]) => ({ type: "rect", xref: "paper", x0: 0, x1: 1, y0, y1, layer: "below", fillcolor: `${UNSAFE}30`, line: { color: UNSAFE, width: 1, dash: "dot" } })),
      ...upright.map(([at]) => ({ type: "line", x0: at, x1: at, yref: "paper", y0: 0, y1: 1, line: { color: FAINT, width: 1 } })),
    ],
    annotations: [
      ...bands.map(([low, , text]) => words(text, { xref: "paper", x: 0.01, xanchor: "left", y: low, yanchor: "top" })),
      ...upright.map(([at, text], index) => words(text, { x: at, xanchor: "left", yref: "paper", y: 1, yanchor: "top", yshift: -1.3 * size * index })),
      ...labels.map(([at, height, text]) => words(text, { x: at, y: height, bgcolor: "#101923" })),
    ],
  };
}

async function draw(node) {
  const [{ chart }, size] = [node, parseFloat(getComputedStyle(node).fontSize)];
  const figure = { data: [...(chart.map ? tradeTraces(chart.map, date, size) : []), ...traces(chart, node.zoom)], layout: layout(chart, size), config: CONFIG };
  const [print, first] = [JSON.stringify(figure), !drawn.has(node)];
  if (drawn.get(node) === print) return;
  drawn.set(node, print);
  if (chart.y.ticks) node.style.height = `${Math.max(6 + 3.6 * chart.y.ticks.length, 14)}rem`;
  await Plotly.react(node, figure);
  // Zooming in brings back the points that were thinned out.
  if (first && chart.x.time) {
    node.on("plotly_relayout", (change) => {
      if (!Object.keys(change).some((key) => key.startsWith("xaxis"))) return;
      const { autorange, range } = node.layout.xaxis;
      const unix_s = (text) => Date.parse(`${text.replace(" ", "T")}${"T00:00".slice(Math.max(text.length - 10, 0))}Z`) / 1000;
      node.zoom = autorange ? undefined : range.map(unix_s);
      draw(node);
    });
  }
}

export async function drawCharts(root) {
  for (const node of drawn.keys()) {
    if (!node.isConnected) {
      Plotly.purge(node); // or its listeners would pile up over the months
      drawn.delete(node);
    }
  }
  const nodes = root.querySelectorAll(".plot");
  if (nodes.length) await loadPlotly();
  for (const node of nodes) {
    await draw(node);
    await new Promise((resolve) => setTimeout(resolve)); // so that a pulse is heard between two plots
  }
}
