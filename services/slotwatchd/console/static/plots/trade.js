// A map of the trade space as Plotly's traces: a row for each size of burn, and a column for each date.

// It stays dark enough for white lines, and keeps clear of the colours of severity.
const SCALE = [[0, "#c85cf0"], [0.5, "#3a4250"], [1, "#1fa2ea"]];
const QUARTER_DAY_S = 21600;

/** Round levels over the bulk of the values, since a passing that is put off by months would take them all. */
function levels(rows) {
  const days = rows.flat().filter((value) => value != null).sort((one, two) => one - two);
  const [low, high] = [0.05, 0.9].map((share) => days[Math.floor(share * days.length)]);
  if (!(high > low)) return null;
  const power = 10 ** Math.floor(Math.log10((high - low) / 7));
  const size = power * [1, 2, 5, 10].find((step) => step * power >= (high - low) / 7);
  return { start: Math.floor(low / size) * size, end: Math.ceil(high / size) * size, size };
}

const edges = (centres) => [1.5 * centres[0] - 0.5 * centres[1], ...centres.slice(1).map((at, index) => (at + centres[index]) / 2), 1.5 * centres.at(-1) - 0.5 * centres.at(-2)];

/** The cells that fit, hatched and outlined. A contour would cut their corners, and lose those at the map's edge. */
function region(fits, x, y) {
  const [hatch, outline] = [{ x: [], y: [] }, { x: [], y: [] }];
  const path = (trace, ...corners) => {
    trace.x.push(...corners.map(([across]) => x[across]), null);
    trace.y.push(...corners.map(([, down]) => y[down]), null);
  };
  for (let across = 0; across < x.length; across++) {
    for (let down = 0, start = 0; down < y.length; down++) {
      const [here, below, left] = [fits[down]?.[across], fits[down - 1]?.[across], fits[down]?.[across - 1]].map(Boolean);
      if (here !== left) path(outline, [across, down], [across, down + 1]);
      if (here !== below) path(outline, [across, down], [across + 1, down]);
      if (here && !below) start = down;
      if (below && !here) path(hatch, [across, start], [across + 1, start], [across + 1, down], [across, down]);
    }
  }
  const both = { name: "fits", legendgroup: "fits", hoverinfo: "skip" };
  return hatch.x.length === 0 ? [] : [
    { ...hatch, ...both, mode: "none", fill: "toself", fillcolor: "transparent", fillpattern: { shape: "/", fgcolor: "#ffffff", fgopacity: 0.6, size: 9, solidity: 0.12 } },
    { ...outline, ...both, mode: "lines", line: { color: "#ffffff", width: 2 }, showlegend: false },
  ];
}

export function tradeTraces(map, date, size) {
  const single = map.unix_s.length === 1; // one slot is drawn a day wide
  const wide = (rows) => (single ? rows.map(([value]) => [value, value]) : rows);
  const unix_s = single ? [-QUARTER_DAY_S, QUARTER_DAY_S].map((offset_s) => map.unix_s[0] + offset_s) : map.unix_s;
  const grid = { x: unix_s.map(date), y: map.delta_v_m_s };
  const [radial_km, days, fits] = [map.radial_km, map.days_to_passing, map.fits].map(wide);
  const reach_km = radial_km.flat().reduce((most, km) => Math.max(most, Math.abs(km)), 0.1);
  const told = days.map((row, down) => row.map((value, across) => `${value} days from now; ${fits[down][across] ? "fits" : "does not fit"}`));
  const steps = levels(days);
  return [
    {
      ...grid, type: "heatmap", name: "radial separation", z: radial_km, zmin: -reach_km, zmax: reach_km, colorscale: SCALE, text: told, hoverongaps: false,
      hovertemplate: "%{y:+.4f} m/s at %{x}<br>passing %{z:+.3f} km apart, %{text}<extra></extra>",
      colorbar: { title: { text: "radial separation, km", side: "right" }, thickness: size, outlinewidth: 0, xpad: 4 },
    },
    ...region(fits, edges(unix_s).map(date), edges(map.delta_v_m_s)),
    steps && {
      ...grid, type: "contour", name: "days to the passing", z: days, line: { color: "#e8eef5", width: 0.7 },
      showlegend: true, showscale: false, hoverinfo: "skip", connectgaps: false, autocontour: false,
      contours: { ...steps, coloring: "none", showlabels: true, labelfont: { color: "#ffffff", size: 0.85 * size } },
    },
  ].filter(Boolean);
}
