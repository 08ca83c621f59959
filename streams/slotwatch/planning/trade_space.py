"""A passing's date and radial separation over burn date and size (Pena and Brown, section V.B).

The paper adds a burn's straight line to a parabola, and reads a sinusoid at the new date. Here the two curves are the
forecast itself, and the burn also moves the radius: by as much as it raises the axis, again for the eccentricity.
"""

from math import tau
from typing import NamedTuple

import numpy as np

from slotwatch.monitors import pair_outlook
from slotwatch.monitors.pair_outlook import Outlook
from slotwatch.orbits import responses
from slotwatch.orbits.constants import Array
from slotwatch.orbits.crossings import COPLANAR_SINE
from slotwatch.orbits.propagation import MeanOrbit

_NUDGES = {2: 1e-3, 3: 1e-7, 4: 1e-7, 6: 1e-2}  # by row of a course: axis, eccentricity vector, MLTAN


class Baseline(NamedTuple):
    """A pair at one pole with no burn."""

    outlook: Outlook
    side: int  # which of the two burns: 0 or 1
    slopes: Array  # of lag and of radial separation, by each of `_NUDGES` on the one that burns, at each time
    apart_km: Array | None = None  # if the planes are ever one: second less first, in axis and in a times e


class Effect(NamedTuple):
    """Of 1 m/s along the track: a row for each burn date, a column for each of the baseline's times."""

    lag_rev: Array
    radial_km: Array
    apart_km: Array  # as the baseline's


class Shifted(NamedTuple):
    """The first passing after each burn: a row for each date, a column for each size. NaN where there is none."""

    time_s: Array
    radial_km: Array
    own_km: Array  # the part of that which is the burn's own doing
    closing_rev_s: Array
    lag_rev: Array  # with a third axis, for the baseline's times
    own_by_day_km: Array  # and so has this


def baselines(tables: tuple[Array, Array], side: int) -> list[Baseline]:
    """North and south, from two courses on the same times."""
    rows = [*tables]
    for row, nudge in _NUDGES.items():
        nudged = [table.copy() for table in tables]
        nudged[side][row] += nudge
        rows += nudged
    plain, *moved = pair_outlook.met(rows)
    nudges = np.array(list(_NUDGES.values()))[:, None]
    one, two = tables
    apart_km = (two - one)[2:5] * [np.ones(len(one[2])), one[2], one[2]]
    return [
        Baseline(
            own,
            side,
            np.array([np.subtract(item[pole][1:3], own[1:3]) for item in moved]).swapaxes(0, 1) / nudges,
            apart_km if own.plane_sine.min() < COPLANAR_SINE else None,
        )
        for pole, own in enumerate(plain)
    ]


def effect(baseline: Baseline, orbit: MeanOrbit, burns_s: Array, phases_rev: Array) -> Effect:
    """`orbit` is of the one that burns, and `phases_rev` where in it each burn is made."""
    since_s, along = np.maximum(baseline.outlook.time_s - burns_s[:, None], 0.0), responses.along_track(orbit)
    made = since_s > 0
    ecc = made * np.exp(1j * (tau * phases_rev[:, None] + orbit.rates.perigee * since_s)) * along.sma_km / orbit.sma_km
    changes = np.array([made * along.sma_km, ecc.real, ecc.imag, along.mltan_s_s * since_s])
    lag_rev, radial_km = np.einsum("kjt,jdt->kdt", baseline.slopes, changes)
    sign = 1 if baseline.side else -1
    apart_km = sign * changes[:3] * np.array([1.0, orbit.sma_km, orbit.sma_km])[:, None, None]
    return Effect(lag_rev - sign * along.phase_rev_s * since_s, radial_km, apart_km)


def _own_km(baseline: Baseline, moved: Effect, sizes_m_s: Array) -> Array:
    own_km = sizes_m_s[:, None] * moved.radial_km[:, None, :]
    if baseline.apart_km is None:
        return own_km
    # In one plane it is the least separation around the orbit that counts, and that is not linear in the burn.
    rise_km, *swings_km = baseline.apart_km[:, None, None, :] + sizes_m_s[:, None] * moved.apart_km[:, :, None, :]
    least_km = np.sign(rise_km) * np.maximum(np.abs(rise_km) - np.hypot(*swings_km), 0.0)
    return np.where(baseline.outlook.plane_sine < COPLANAR_SINE, least_km - baseline.outlook.radial_km, own_km)


def shifted(baseline: Baseline, moved: Effect, burns_s: Array, sizes_m_s: Array) -> Shifted:
    outlook, time_s, own_by_day_km = baseline.outlook, baseline.outlook.time_s, _own_km(baseline, moved, sizes_m_s)
    lag_rev = outlook.lag_rev + sizes_m_s[:, None] * moved.lag_rev[:, None, :]
    laps = np.floor(lag_rev)
    passes = (laps[..., 1:] != laps[..., :-1]) & (time_s[1:] > burns_s[:, None])[:, None, :]
    index = passes.argmax(axis=2)
    before, after = (np.take_along_axis(lag_rev, index[..., None] + step, axis=2)[..., 0] for step in (0, 1))
    found = passes.any(axis=2)
    share = np.where(found, (np.floor(before) + (after > before) - before) / np.where(found, after - before, 1), np.nan)
    step_s = np.diff(time_s)[index]
    passing_s = time_s[index] + share * step_s
    own_km = np.take_along_axis(own_by_day_km, index[..., None] + 1, axis=2)[..., 0]
    radial_km = np.interp(passing_s, time_s, outlook.radial_km) + own_km
    return Shifted(passing_s, radial_km, own_km, np.abs(after - before) / step_s, lag_rev, own_by_day_km)
