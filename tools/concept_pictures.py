"""Draws the pictures of docs/concepts.md, from replays of the reference data. It takes about a minute.

uv run tools/concept_pictures.py
"""

import sys
from datetime import UTC, datetime
from pathlib import Path

import matplotlib.dates as dates
import matplotlib.pyplot as plt
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

ROOT = Path(__file__).resolve().parents[1]
sys.path.insert(0, str(ROOT / "tests"))
from running import Points, replay  # noqa: E402

DATA = ROOT.parent / "shared/data"
BLUE, ORANGE, ALLOWED, FORBIDDEN = "#1f6fb5", "#d9730d", "#e3f1e0", "#fbdcdc"


def column(series: list[dict], field: str) -> np.ndarray:
    return np.array([point[field] for point in series])


def times(series: list[dict]) -> list[datetime]:
    return [datetime.fromtimestamp(point["at"], UTC) for point in series]


def panels(*titles: str) -> tuple[Figure, list[Axes]]:
    figure, axes = plt.subplots(1, len(titles), figsize=(9.6, 3.1), layout="constrained")
    for own, title in zip(axes, titles, strict=True):
        own.set_title(title, loc="left", fontsize=10)
        own.spines[["top", "right"]].set_visible(False)
    return figure, axes


def dated(axes: Axes, label: str) -> None:
    axes.xaxis.set_major_locator(locator := dates.AutoDateLocator(minticks=3, maxticks=7))
    axes.xaxis.set_major_formatter(dates.ConciseDateFormatter(locator))
    axes.set_ylabel(label)


def control_box() -> Figure:
    points = replay(*(DATA / "simulated/box" / name for name in ("fleet.toml", "sim-anchor.oem.gz", "notices.jsonl")))
    box = points.series("control_box", satellite="SIM-ANCHOR")
    axis_km = {point["at"]: point["sma_km"] for point in points.series("mean_elements", satellite="SIM-ANCHOR")}
    error_km = column(box, "ground_track_error_km")
    figure, (left, right) = panels("Drag turns the track east; a burn turns it west", "The same, against height")
    left.axhspan(-10, 10, color=ALLOWED, label="Box")
    left.plot(times(box), error_km, color=BLUE, lw=1)
    for burn in times(points.series("maneuver", satellite="SIM-ANCHOR")):
        left.axvline(burn, color=ORANGE, lw=1, label="Burn")
    left.legend(loc="upper right")
    dated(left, "Ground-track error (km, east)")
    right.axvspan(-10, 10, color=ALLOWED)
    right.plot(error_km, [1000 * (axis_km[point["at"]] - 7077.732) for point in box], color=BLUE, lw=1)
    right.set(xlabel="Ground-track error (km, east)", ylabel="Axis above the grid's (m)")
    return figure


def local_time(points: Points) -> Figure:
    series, means = (points.series(name, satellite="TERRA") for name in ("mltan", "mean_elements"))
    figure, (left, right) = panels("The Sun tilts the plane; burns tilt it back", "Once they stop, local time runs off")
    left.plot(times(means), column(means, "inc_deg"), color=BLUE, lw=1)
    dated(left, "Inclination (°)")
    right.plot(times(series), column(series, "mltan_s") / 60, color=BLUE, lw=1)
    right.yaxis.set_major_formatter(lambda minutes, _: f"{minutes // 60:.0f}:{minutes % 60:02.0f}")
    right.yaxis.set_major_locator(plt.MultipleLocator(5))
    dated(right, "MLTAN")
    return figure


def envelope() -> Figure:
    figure, axes = panels("Within", "Traversing", "Outside")
    angle_deg = np.linspace(0, 360, 181)
    for own, depth_km in zip(axes, (0.8, 3.8, 7.5), strict=True):
        own.axhspan(-4, 4, color=ALLOWED, label="Envelope")
        own.axhline(0, color="grey", lw=1, label="Reference orbit")
        own.plot(angle_deg, -depth_km + 1.8 * np.sin(np.radians(angle_deg)), color=BLUE, label="Satellite")
        own.set(xticks=range(0, 361, 90), ylim=(-10, 5), xlim=(0, 360), xlabel="Place around the orbit (°)")
    axes[0].set_ylabel("Radius above the reference (km)")
    axes[0].legend(loc="lower left")
    return figure


def passing() -> Figure:
    folder = DATA / "simulated/passing"
    series = replay(folder / "fleet.toml", *folder.glob("*.oem.gz")).series("crossing", pole="north")
    lag_s = column(series, "time_difference_s")
    figure, (left, right) = panels("They swap order at the crossing", "Only height then keeps them apart")
    left.axhspan(-10, 10, color=FORBIDDEN, label="Under 10 s")
    left.plot(times(series), lag_s, color=BLUE)
    dated(left, "Time difference (s)")
    right.axhspan(-0.4, 0.4, color=FORBIDDEN, label="Under 400 m")
    right.plot(times(series), column(series, "radial_km"), color=BLUE, lw=1)
    dated(right, "Radial separation (km)")
    for own in (left, right):
        own.axvline(times(series)[int(np.abs(lag_s).argmin())], color=ORANGE, lw=1, label="Passing")
        own.legend()
    return figure


def main() -> None:
    folder = DATA / "real/fleet-705"
    terra = replay(folder / "fleet.toml", *folder.glob("terra-2013*"))
    figures = {"control-box": control_box(), "mltan": local_time(terra), "envelope": envelope(), "passing": passing()}
    for name, figure in figures.items():
        figure.savefig(ROOT / f"docs/pictures/{name}.png", dpi=100)


if __name__ == "__main__":
    main()
