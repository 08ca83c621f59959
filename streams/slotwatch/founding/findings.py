"""All that one satellite's data says of the station that it keeps."""

from collections.abc import Sequence
from math import inf
from typing import NamedTuple

import numpy as np

from slotwatch.formats.identity import Identity
from slotwatch.founding import boxes, flown, local_time
from slotwatch.founding.boxes import Box, Guess
from slotwatch.founding.flown import NodeName
from slotwatch.founding.local_time import LocalTime
from slotwatch.orbits.constants import DAY_S, wrap
from slotwatch.orbits.revolutions import Revolution

_DAYLIGHT_S = 5 * 3600  # either side of noon, which leaves out the dawn-dusk orbits
_ABANDONED_S_PER_DAY = 3.0  # with its local time left to drift so fast, nearness to a cycle is an accident
_TELLING_DAYS, _TELLING_SAMPLES = 180, 20  # so much data would have shown a kept track
_TELLING_CHANCE = 0.02  # and after it, only so good a guess is worth giving


class Finding(NamedTuple):
    identity: Identity
    days_with_data: int
    first_s: float
    last_s: float
    gap_days: float  # between most of its recent samples, at most
    predicted: bool  # there was nothing but an operator's prediction
    sma_km: float
    inc_deg: float
    local_time: LocalTime
    node: NodeName
    box: Box | None
    guesses: list[Guess]

    @property
    def boxed(self) -> bool:
        return self.box is not None and self.box.until_s == inf

    @property
    def telling(self) -> bool:
        """Whether there is so much data that finding no cycle means that none is kept."""
        return self.last_s - self.first_s >= _TELLING_DAYS * DAY_S and self.days_with_data >= _TELLING_SAMPLES


def _node(local: LocalTime, revolutions: Sequence[Revolution]) -> NodeName:
    """The one in daylight, where an imager's grid is laid out. Failing that, the one that MLTAN is measured at."""
    lit = local.synchronous and abs(wrap(local.mltan_s, DAY_S)) < _DAYLIGHT_S
    return "descending" if lit and any(revolution.descending for revolution in revolutions) else "ascending"


def study(identity: Identity, revolutions: Sequence[Revolution]) -> Finding:
    """From at least one revolution, in any order."""
    observed = [revolution for revolution in revolutions if revolution.source != "predicted"]
    days = flown.daily(observed or revolutions)
    local = local_time.find(days)
    path = flown.at_node(days, node := _node(local, days))
    gaps_days = np.diff([day.ascending.time_s for day in days[-30:]]) / DAY_S
    sma_km, inc_deg = np.median([(day.mean.sma_km, day.mean.inc_deg) for day in flown.latest(days)], axis=0).tolist()
    finding = Finding(
        identity=identity,
        days_with_data=len(days),
        first_s=days[0].ascending.time_s,
        last_s=days[-1].ascending.time_s,
        gap_days=float(np.quantile(gaps_days, 0.8)) if len(gaps_days) >= 4 else 0.0,
        predicted=not observed,
        sma_km=sma_km,
        inc_deg=inc_deg,
        local_time=local,
        node=node,
        box=boxes.latest(path),
        guesses=[],
    )
    if finding.box or (local.synchronous and abs(local.drift_s_per_day) > _ABANDONED_S_PER_DAY):
        return finding
    if held := boxes.unproven(path):
        return finding._replace(guesses=[held])
    guesses = [guess for guess in boxes.guesses(path) if not finding.telling or guess.chance < _TELLING_CHANCE]
    return finding._replace(guesses=guesses)
