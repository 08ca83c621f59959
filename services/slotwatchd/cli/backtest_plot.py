"""A backtest as a picture: median error against lead, beside SGP4's."""

from collections.abc import Mapping, Sequence
from pathlib import Path

from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import NullLocator, StrMethodFormatter

from slotwatch.pipeline.backtest import LEADS_DAYS, Score
from slotwatchd.cli.output import save_plot

_TITLES = {"ground_track_km": ("Ground track", "km"), "mltan_s": ("MLTAN", "s")}


def save(scores: Mapping[str, Sequence[Score]], path: Path) -> None:
    figure = Figure(figsize=(11, 5), layout="constrained")
    quantities = sorted({score.quantity for rows in scores.values() for score in rows})
    for axes, quantity in zip(figure.subplots(1, len(quantities), squeeze=False)[0], quantities, strict=True):
        for index, rows in enumerate(scores.values()):
            own = [score for score in rows if score.quantity == quantity]
            days = [score.lead_days for score in own]
            axes.plot(days, [score.median_error for score in own], "o-", color=f"C{index}")
            axes.plot(days, [score.sgp4_median_error for score in own], "x--", color=f"C{index}")
        title, unit = _TITLES[quantity]
        axes.set(title=title, xlabel="Days ahead", ylabel=f"Median error ({unit})", xscale="log", yscale="log")
        axes.set_xticks(LEADS_DAYS[quantity], map(str, LEADS_DAYS[quantity]))
        axes.xaxis.set_minor_locator(NullLocator())
        axes.yaxis.set_major_formatter(StrMethodFormatter("{x:g}"))
        axes.grid(alpha=0.3, which="both")
    keys = [
        Line2D([], [], color="black", marker="o", label="slotwatch"),
        Line2D([], [], color="black", marker="x", linestyle="--", label="SGP4"),
        *(Line2D([], [], color=f"C{index}", linewidth=6, label=name) for index, name in enumerate(scores)),
    ]
    figure.legend(handles=keys, loc="outside lower center", ncols=min(len(keys), 6), frameon=False)
    save_plot(figure, path)
