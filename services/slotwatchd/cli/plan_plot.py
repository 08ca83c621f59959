"""A plan as a picture."""

from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.dates import AutoDateLocator, ConciseDateFormatter
from matplotlib.figure import Figure

from slotwatch.plan.result import Chart, Plan, TradeMap
from slotwatchd.cli.output import save_plot
from slotwatchd.errors import CannotRunError

_STYLES = {"plan": ("-", 2.0), "case": ("--", 1.2), "without": (":", 1.5)}


def _dated(axes: Axes) -> None:
    axes.xaxis.set_major_locator(locator := AutoDateLocator())  # type: ignore[no-untyped-call]
    axes.xaxis.set_major_formatter(ConciseDateFormatter(locator))  # type: ignore[no-untyped-call]


def _chart(axes: Axes, chart: Chart, plan: Plan) -> None:
    times = np.array(chart.unix_s, "datetime64[s]")
    for line in chart.lines:
        style, width = _STYLES[line.role]
        axes.plot(times, np.array(line.values, float), style, linewidth=width, label=line.label)
    for level in chart.levels:
        if chart.span[0] <= level.value <= chart.span[1]:
            colour = "firebrick" if level.hard else "grey"
            axes.axhline(level.value, color=colour, linewidth=1, linestyle="-" if level.hard else "-.")
            place = axes.get_yaxis_transform()
            axes.text(0.005, level.value, f"{level.label} {level.value:g}", color=colour, va="bottom", transform=place)
    burns = np.array([burn.time[:19].replace(":60", ":59") for burn in plan.burns], "datetime64[s]")
    if len(burns := burns[(burns >= times[0]) & (burns <= times[-1])]):
        axes.plot(burns, [0.02] * len(burns), "k^", transform=axes.get_xaxis_transform(), label="burn")
    axes.set(title=chart.title, ylabel=chart.unit, ylim=chart.span, xlim=(times[0], times[-1]))
    axes.grid(alpha=0.3)
    axes.legend(fontsize="small")
    _dated(axes)


def _map(axes: Axes, trade: TradeMap, plan: Plan) -> None:
    times, sizes = np.array(trade.unix_s, "datetime64[s]"), trade.delta_v_m_s
    radial_km, days = (np.ma.masked_invalid(np.array(rows, float)) for rows in (trade.radial_km, trade.days_to_passing))
    fits = np.array(trade.fits)
    if len(times) == 1:  # one slot is drawn a day wide
        times = times + np.array([-43200, 43200], "timedelta64[s]")
        radial_km, days, fits = radial_km[:, [0, 0]], days[:, [0, 0]], fits[:, [0, 0]]
    reach_km = float(np.abs(radial_km).filled(0.1).max())
    mesh = axes.pcolormesh(times, sizes, radial_km, cmap="PuOr", vmin=-reach_km, vmax=reach_km, shading="nearest")
    axes.figure.colorbar(mesh, ax=axes, label="Radial separation (km)")
    if days.count() > 3 and days.min() < days.max():
        levels = np.unique(np.percentile(days.compressed(), np.arange(10, 100, 16)).round())
        axes.clabel(axes.contour(times, sizes, days, levels, colors="black", linewidths=0.7), fmt="%g d", fontsize=8)
    if fits.any():
        axes.contourf(times, sizes, fits.astype(float), [0.5, 1.5], colors="none", hatches=["//"])
    for burn in plan.burns:
        axes.plot(
            np.array([burn.time[:19]], "datetime64[s]"),
            burn.delta_v_m_s[1],
            "*",
            color="lime",
            mec="black",
            ms=16,
            clip_on=False,
            zorder=5,
        )
    title = f"{trade.pole.capitalize()}: days from now to the passing; hatched burns fit"
    axes.set(title=title, xlabel="Burn date", ylabel="Burn along track (m/s)", facecolor="lightgrey")
    _dated(axes)


def save(plan: Plan, path: Path) -> None:
    count = len(plan.maps) + len(plan.charts)
    if not count:
        raise CannotRunError(f"--plot: there is nothing to draw. {plan.summary}")
    across = 2 if plan.maps or count > 3 else 1
    down = -(-count // across)
    figure = Figure(figsize=(11 if across == 1 else 14 if plan.maps else 16, 0.6 + 4 * down), layout="constrained")
    figure.suptitle(plan.summary, wrap=True, fontsize=11)
    for index, item in enumerate([*plan.maps, *plan.charts], 1):
        axes = figure.add_subplot(down, across, (index, down * across if index == count else index))
        _map(axes, item, plan) if isinstance(item, TradeMap) else _chart(axes, item, plan)  # type: ignore[arg-type]
    save_plot(figure, path)
