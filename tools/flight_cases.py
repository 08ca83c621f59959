"""What the cases of fly_plans.py share: parts of fleet files, and of results."""

from collections.abc import Sequence
from math import hypot
from typing import NamedTuple

import numpy as np
from flight_operator import Operator
from flight_truth import Grid, Revolutions
from orekit_flight import DAY_S, Array, Body, Burn

WEEK_S = 7 * DAY_S
MORNING_S = 8 * 3600.0  # when the plans are made
WEDNESDAY = 'burns = { days = ["Wed"], earliest = 14:45:00, latest = 17:39:00 }'


class Row(NamedTuple):
    """`met` is None where a figure has no target."""

    figure: str
    value: str
    target: str = ""
    met: bool | None = None

    @property
    def missed(self) -> bool:
        return self.met is not None and not self.met

    def __str__(self) -> str:
        verdict = "" if self.met is None else f"{self.target}: {'met' if self.met else 'MISSED'}"
        return f"  {self.figure:40}{self.value:52}  {verdict}".rstrip()


class Curve(NamedTuple):
    title: str
    time_s: Array
    values: Array
    levels: Sequence[float] = ()


Result = tuple[Operator, list[Row], list[Curve]]


def grid_toml(grid: Grid) -> str:
    return (
        f'[grid.own]\ndays = {grid.days}\nrevolutions = {grid.revolutions}\nnode = "{grid.node}"\n'
        f"longitude_deg = {grid.longitude_deg}\n"
    )


def satellite_toml(body: Body, *rules: str) -> str:
    return "\n".join(["[[satellite]]", f'name = "{body.name}"', f'object_id = "{body.object_id}"', *rules, ""])


def since(flown: Revolutions, start_s: float) -> Revolutions:
    return Revolutions(*(row[flown.time_s >= start_s] for row in flown))


def burns_row(figure: str, burns: Sequence[Burn]) -> Row:
    sizes_m_s = [hypot(*burn.delta_v_m_s) for burn in burns] or [0.0]
    return Row(figure, f"{len(burns)} of {min(sizes_m_s):.4f} to {max(sizes_m_s):.4f}, {sum(sizes_m_s):.3f} m/s in all")


def box_row(east_km: Array, half_width_km: float, figure: str = "ground-track error") -> Row:
    value, met = f"{east_km.min():+.2f} to {east_km.max():+.2f} km", bool(np.abs(east_km).max() <= half_width_km)
    return Row(figure, value, f"within {half_width_km:g} km", met)


def decay_row(flown: Revolutions, burns: Sequence[Burn]) -> Row:
    """The mean axis of one day against that of a week later, with what the burns added taken out."""
    rise_km = 2 * flown.sma_km.mean() / 7504.0
    sma_km = flown.sma_km - sum(rise_km * burn.delta_v_m_s[1] * (flown.time_s > burn.time_s) for burn in burns)
    starts = flown.time_s.searchsorted(np.arange(flown.time_s[0], flown.time_s[-1] - DAY_S, WEEK_S))
    decays_m = -np.diff([sma_km[start : start + 15].mean() for start in starts]) * 1000 / 7
    return Row(
        "decay, week by week", f"{decays_m.min():.1f} to {decays_m.max():.1f} m a day, mean {decays_m.mean():.1f}"
    )
