"""An ephemeris's covariances, carried to the time of an event."""

from bisect import bisect_left
from collections.abc import Sequence
from math import ceil

import numpy as np

from slotwatch.formats.covariances import Covariance
from slotwatch.orbits import ephemeris
from slotwatch.orbits.constants import Array

# Gravity alone carries a covariance. Beyond these, the growth that comes of drag would be missed.
LONGEST_GAP_S = 12 * 3600.0
FURTHEST_S = 2 * 3600.0

_STEP_S = 60.0
_NUDGES = np.array([1e-3] * 3 + [1e-6] * 3)  # km and km/s
_MOST_SHRINKING = 1.25  # of a sigma from one matrix to the next, against what gravity makes of the first


def rtn_axes(state: Array) -> Array:
    """Rows radial, transverse and normal."""
    up, normal = (axis / np.linalg.norm(axis) for axis in (state[:3], np.cross(state[:3], state[3:])))
    return np.array([up, np.cross(normal, up), normal])


def turned(axes: Array, matrix: Array) -> Array:
    """A covariance of position and velocity on these axes. They are taken as still, as CCSDS takes RTN."""
    both = np.kron(np.eye(2), axes)
    return np.asarray(both @ matrix @ both.T)


def _in_teme(given: Covariance, state: Array) -> Array:
    axes, matrix = rtn_axes(state), given.matrix
    if given.frame == "TNW":
        ahead = state[3:] / np.linalg.norm(state[3:])
        axes = np.array([ahead, np.cross(axes[2], ahead), axes[2]])
    elif given.frame == "RTN_ROTATING":
        spin, spin_rad_s = np.eye(6), state[3:] @ axes[1] / np.linalg.norm(state[:3])
        spin[3, 1], spin[4, 0] = -spin_rad_s, spin_rad_s
        matrix = spin @ matrix @ spin.T
    return matrix if given.frame == "TEME" else turned(axes.T, matrix)


def _carried(given: Covariance, table: Array, time_s: float) -> Array:
    """On the RTN axes of the orbit that carried it, so that its long axis stays along the track."""

    def rate(states: Array) -> Array:
        return np.vstack([states[3:], *ephemeris.gravity_km_s2(*states[:3])])

    start = ephemeris.interpolate(table, np.array([given.time_s]))
    states = start + np.hstack([np.zeros((6, 1)), np.diag(_NUDGES), -np.diag(_NUDGES)])
    count = ceil(abs(time_s - given.time_s) / _STEP_S)
    step_s = (time_s - given.time_s) / max(count, 1)
    for _ in range(count):
        states = ephemeris.runge_kutta(rate, states, step_s)
    transition = (states[:, 1:7] - states[:, 7:]) / (2 * _NUDGES)
    return turned(rtn_axes(states[:, 0]), transition @ _in_teme(given, start[:, 0]) @ transition.T)


def _sigmas_km(matrix: Array) -> Array:
    return np.asarray(np.sqrt(np.abs(np.diag(matrix)[:3])) + 1e-6)


def _between(before: Covariance, after: Covariance, table: Array, time_s: float) -> Array | None:
    share = (time_s - before.time_s) / (after.time_s - before.time_s)
    first, last = (_carried(given, table, given.time_s) for given in (before, after))
    if (_sigmas_km(_carried(before, table, after.time_s)) <= _MOST_SHRINKING * _sigmas_km(last)).all():
        return (1 - share) * _carried(before, table, time_s) + share * _carried(after, table, time_s)
    # These are no prediction: measurements hold them down, or they are nominal. That is usable if it is steady.
    steady = np.abs(np.log(_sigmas_km(first) / _sigmas_km(last))).max() <= np.log(_MOST_SHRINKING)
    return (1 - share) * first + share * last if steady else None


def at(covariances: Sequence[Covariance], table: Array, time_s: float) -> Array | None:
    """On the RTN axes. None if no covariance is near enough. They are in time order, and inside the table."""
    index = bisect_left(covariances, time_s, key=lambda given: given.time_s)
    if not (sides := covariances[max(index - 1, 0) : index + 1]):
        return None
    if len(sides) == 2 and sides[1].time_s - sides[0].time_s <= LONGEST_GAP_S + 1:
        return _between(sides[0], sides[1], table, time_s)
    nearest = min(sides, key=lambda given: abs(given.time_s - time_s))
    return _carried(nearest, table, time_s) if abs(nearest.time_s - time_s) <= FURTHEST_S else None
