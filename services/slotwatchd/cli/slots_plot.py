"""A census as a picture: the objects nearest each level and plane, against the slots there."""

from collections.abc import Mapping
from itertools import pairwise
from pathlib import Path

import numpy as np
from matplotlib.colors import BoundaryNorm, ListedColormap
from matplotlib.figure import Figure

from slotwatch.slots.grid import SlotGrid
from slotwatchd.cli.output import save_plot

_COLOURS = ("#9ecae1", "#fdd49e", "#fc8d59", "#d7301f", "#67000d")  # the first is a plane with room for all


def save(grid: SlotGrid, cells: Mapping[tuple[int, int], int], date: str, path: Path) -> None:
    counts = np.array(
        [[cells.get((level_km, plane), 0) for plane in range(grid.planes)] for level_km in grid.levels_km]
    )
    hours = (np.arange(grid.planes + 1) - 0.5) * grid.plane_min / 60
    edges_km = grid.lowest_km + (np.arange(grid.levels + 1) - 0.5) * grid.step_km
    tops = [grid.per_plane * times for times in (1, 3, 10, 30)]
    bounds = np.array([0, *tops, 2 * tops[-1]]) + 0.5
    names = [
        f"1 to {tops[0]}: room for all",
        *(f"{low + 1} to {high}" for low, high in pairwise(tops)),
    ]

    figure = Figure(figsize=(11, 6.5), layout="constrained")
    (top, corner), (main, side) = figure.subplots(
        2, 2, sharex="col", sharey="row", width_ratios=(6, 1), height_ratios=(1, 4.5)
    )
    corner.set_axis_off()
    shown = np.where(counts, counts, np.nan)
    norm = BoundaryNorm(bounds, len(_COLOURS), clip=True)
    mesh = main.pcolormesh(hours, edges_km, shown, cmap=ListedColormap(_COLOURS), norm=norm)
    main.set(xlabel="Mean local time of the ascending node (h)", ylabel="Flight level (km)", xticks=range(0, 24, 3))
    main.grid(alpha=0.25)
    top.stairs(counts.sum(axis=0), hours, fill=True, color="#636363")
    top.set_ylabel("Objects")
    side.stairs(counts.sum(axis=1), edges_km, fill=True, color="#636363", orientation="horizontal")
    side.axvline(grid.planes * grid.per_plane, color=_COLOURS[3], linestyle="--", linewidth=1, label="slots")
    side.legend(loc="upper right", fontsize=8, handlelength=1.2)
    side.set_xlabel("Objects")
    bar = figure.colorbar(mesh, ax=[main, side], location="bottom", aspect=60, shrink=0.8, pad=0.02)
    bar.set_ticks((bounds[1:] + bounds[:-1]) / 2, labels=[*names, f"over {tops[-1]}"])
    bar.minorticks_off()
    beyond = sum(cells.values()) - counts.sum()
    figure.suptitle(
        f"{counts.sum():,} sun-synchronous objects by level and plane, {date}"
        + (f" ({beyond:,} more are above or below the grid)" if beyond else "")
    )
    save_plot(figure, path)
