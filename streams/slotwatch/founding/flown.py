"""What a satellite has flown: its nodes and its pace, at most once a day."""

from collections.abc import Sequence
from typing import Literal, NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from slotwatch.orbits import zonal
from slotwatch.orbits.constants import DAY_S, EARTH_ROTATION_RAD_S, Array, Mask, wrap
from slotwatch.orbits.elements import MeanElements
from slotwatch.orbits.revolutions import Revolution

NodeName = Literal["ascending", "descending"]
LONGEST_GAP_DAYS = 30.0  # in a longer one the track could have gone anywhere, and come back


class Flown(NamedTuple):
    time_s: Array
    lon_deg: Array  # of one kind of node
    revolutions_per_day: Array  # in one turn of the Earth under the orbit's plane

    def where(self, wanted: Mask) -> "Flown":
        return Flown(*(column[wanted] for column in self))


def daily(revolutions: Sequence[Revolution]) -> list[Revolution]:
    """The last of each day, so that dense data has no more say than sparse. An unfinished one is a last resort."""
    finished = [revolution for revolution in revolutions if revolution.complete] or revolutions
    in_order = sorted(finished, key=lambda revolution: (revolution.ascending.time_s, revolution.epoch_s))
    return list({revolution.ascending.time_s // DAY_S: revolution for revolution in in_order}.values())


def latest(revolutions: Sequence[Revolution]) -> list[Revolution]:
    """The last three, whose median is proof against a stray, but none from before a long silence."""
    since_s = revolutions[-1].ascending.time_s - LONGEST_GAP_DAYS * DAY_S
    return [revolution for revolution in revolutions[-3:] if revolution.ascending.time_s > since_s]


def _revolutions_per_day(mean: MeanElements) -> float:
    rates = zonal.rates(mean.sma_km, mean.ecc_x**2 + mean.ecc_y**2, mean.inc_deg)
    return rates.latitude / (EARTH_ROTATION_RAD_S - rates.node)


def at_node(revolutions: Sequence[Revolution], node: NodeName) -> Flown:
    rows = [
        (crossing.time_s, crossing.lon_deg, _revolutions_per_day(revolution.mean))
        for revolution in revolutions
        if (crossing := revolution.descending if node == "descending" else revolution.ascending)
    ]
    return Flown(*np.array(rows).reshape(-1, 3).T)


def off_neighbours(values: Array, period: float | None = None) -> Array:
    """Each value less the median of the five around it. That is zero along a steady drift, and large for a stray."""
    if len(values) < 3:
        return np.zeros_like(values)
    gaps = values[:, None] - sliding_window_view(np.pad(values, 2, mode="reflect"), 5)
    return np.asarray(np.median(wrap(gaps, period) if period else gaps, axis=1))


def runs(wanted: Mask) -> list[tuple[int, int]]:
    """The start and stop of each unbroken run."""
    edges = np.flatnonzero(np.diff(wanted, prepend=False, append=False)).tolist()
    return list(zip(edges[::2], edges[1::2], strict=True))
