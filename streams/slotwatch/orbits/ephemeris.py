"""A table of states as a continuous path. A table's rows are time, x, y, z, vx, vy, vz in TEME.

Between two states the path is the quintic that matches both positions, both velocities and the
gravity (with J2) at both. It needs no wider stencil, so uneven steps and the ends of segments cost no
accuracy. Two rows with one time mark a join between segments: nothing is interpolated across it.
"""

from bisect import bisect_right
from collections.abc import Callable, Sequence
from math import ceil

import numpy as np
from numpy.typing import NDArray

from slotwatch.orbits.constants import EARTH_RADIUS_KM, J2, MU_KM3_S2, Array, OrbitError, State
from slotwatch.orbits.earth import Real

LONGEST_STEP_S = 601.0  # the quintic is good to 0.1 m at 120 s, 0.5 m at 240 s and 20 m here
LONGEST_BRIDGE_S = 301.0
_INTEGRATION_STEP_S = 30.0
_CACHED_ROWS = 2500  # few enough for the work on them to stay in the processor's cache
_J2_KM2 = 1.5 * J2 * EARTH_RADIUS_KM**2


def gravity_km_s2(x: Real, y: Real, z: Real) -> tuple[Real, Real, Real]:
    inverse2 = 1 / (x * x + y * y + z * z)
    central = -MU_KM3_S2 * inverse2 * inverse2**0.5
    oblate = _J2_KM2 * inverse2
    common = central * (1 + oblate * (1 - 5 * z * z * inverse2))
    return common * x, common * y, (common + 2 * central * oblate) * z


def _quintic(s: Real, step: Real, p0: Real, v0: Real, a0: Real, p1: Real, v1: Real, a1: Real) -> tuple[Real, Real]:
    """Position and velocity at the fraction `s` of a step."""
    c1, c2 = v0 * step, a0 * step * step / 2
    dp, dv, da = p1 - p0 - c1 - c2, v1 * step - c1 - 2 * c2, a1 * step * step / 2 - c2
    c3, c4, c5 = 10 * dp - 4 * dv + da, 7 * dv - 15 * dp - 2 * da, 6 * dp - 3 * dv + da
    return (
        p0 + s * (c1 + s * (c2 + s * (c3 + s * (c4 + s * c5)))),
        (c1 + s * (2 * c2 + s * (3 * c3 + s * (4 * c4 + s * 5 * c5)))) / step,
    )


def _between(first: Array, second: Array, time_s: Array) -> Array:
    """Rows x to vz at times that lie between the columns of two transposed tables."""
    step = second[0] - first[0]
    a0, a1 = np.array(gravity_km_s2(*first[1:4])), np.array(gravity_km_s2(*second[1:4]))
    fraction = (time_s - first[0]) / step
    return np.concatenate(_quintic(fraction, step, first[1:4], first[4:], a0, second[1:4], second[4:], a1))


def _columns(table: Array, index: NDArray[np.intp]) -> Array:
    """These rows transposed, with each column in one piece."""
    return table.T.take(index, axis=1) if table.flags.f_contiguous else table[index].T.copy()


def interpolate(table: Array, time_s: Array) -> Array:
    """Rows x to vz at these times, which lie inside the table."""
    index = np.clip(np.searchsorted(table[:, 0], time_s, side="right") - 1, 0, len(table) - 2)
    return _between(_columns(table, index), _columns(table, index + 1), time_s)


def covers(table: Array, time_s: Array, slack_s: Array) -> NDArray[np.bool_]:
    """Whether each time lies between two states that can be interpolated, or within its slack of a state."""
    index = np.clip(np.searchsorted(table[:, 0], time_s), 1, len(table) - 1)
    since_s, until_s = time_s - table[index - 1, 0], table[index, 0] - time_s
    inside = (since_s >= 0) & (until_s >= 0) & (since_s + until_s <= LONGEST_STEP_S)
    return np.asarray(inside | (np.minimum(np.abs(since_s), np.abs(until_s)) <= slack_s))


class TablePath:
    """The same interpolation one instant at a time, where numpy's overhead would dominate."""

    def __init__(self, table: Array) -> None:
        self._table = table
        self._times: list[float] = table[:, 0].tolist()

    def state(self, time_s: float) -> State:
        if not self._times[0] - LONGEST_STEP_S < time_s < self._times[-1] + LONGEST_STEP_S:
            raise OrbitError("the time is outside the ephemeris")
        index = bisect_right(self._times, time_s, 1, len(self._times) - 1)
        (t0, x0, y0, z0, u0, v0, w0), (t1, x1, y1, z1, u1, v1, w1) = self._table[index - 1 : index + 1].tolist()
        step = t1 - t0
        fraction = (time_s - t0) / step
        a0, a1 = gravity_km_s2(x0, y0, z0), gravity_km_s2(x1, y1, z1)
        x, u = _quintic(fraction, step, x0, u0, a0[0], x1, u1, a1[0])
        y, v = _quintic(fraction, step, y0, v0, a0[1], y1, v1, a1[1])
        z, w = _quintic(fraction, step, z0, w0, a0[2], z1, w1, a1[2])
        return x, y, z, u, v, w


def broken_steps(table: Array) -> NDArray[np.bool_]:
    """For each step, whether its end cannot follow from its start by gravity and a modest burn."""
    starts = range(0, max(len(table) - 1, 1), _CACHED_ROWS)
    return np.concatenate([_broken_steps(table[start : start + _CACHED_ROWS + 1].T.copy()) for start in starts])


def _broken_steps(columns: Array) -> NDArray[np.bool_]:
    first, second, step = columns[:, :-1], columns[:, 1:], np.diff(columns[0])
    with np.errstate(all="ignore"):
        gravity = np.array(gravity_km_s2(*columns[1:4]))
        a0, a1 = gravity[:, :-1], gravity[:, 1:]
        # The quintic, halfway.
        halfway = (first[1:4] + second[1:4]) / 2 + 5 / 32 * step * (first[4:] - second[4:]) + step**2 / 64 * (a0 + a1)
        middle = np.array(gravity_km_s2(*halfway))
        # Simpson's rule for each integral of the acceleration.
        position_km = second[1:4] - first[1:4] - step * first[4:] - step**2 / 6 * (a0 + 2 * middle)
        velocity_km_s = second[4:] - first[4:] - step / 6 * (a0 + 4 * middle + a1)
        # Room for a 10 m/s burn. An Earth-fixed table read as inertial is off by about 1 m/s each second.
        fits = (np.abs(position_km).max(axis=0) < 0.2 + 0.01 * step) & (
            np.abs(velocity_km_s).max(axis=0) < 0.01 + 5e-5 * step
        )
    return np.asarray(~fits & (step > 0) & (step <= LONGEST_STEP_S))


def runge_kutta(rate: Callable[[Array], Array], state: Array, step_s: float) -> Array:
    """One step, of the fourth order."""
    k1 = rate(state)
    k2 = rate(state + step_s / 2 * k1)
    k3 = rate(state + step_s / 2 * k2)
    return state + step_s / 6 * (k1 + 2 * k2 + 2 * k3 + rate(state + step_s * k3))


def coast(row: Array, until_s: float) -> Array:
    """A table from this row to another time, by Runge-Kutta under J2. Good to a metre over minutes."""

    def rate(state: Array) -> Array:
        x, y, z, vx, vy, vz = state.tolist()
        return np.array([vx, vy, vz, *gravity_km_s2(x, y, z)])

    times_s = np.linspace(row[0], until_s, max(1, ceil(abs(until_s - row[0]) / _INTEGRATION_STEP_S)) + 1)
    step_s = float(times_s[1] - times_s[0])
    states = [row[1:]]
    for _ in times_s[1:]:
        states.append(runge_kutta(rate, states[-1], step_s))
    return np.column_stack([times_s, states])


def clip(table: Array, start_s: float, stop_s: float) -> Array:
    """The part of a table between two times, which gains a state at each cut. It may be empty."""
    start_s, stop_s = max(start_s, table[0, 0]), min(stop_s, table[-1, 0])
    if stop_s - start_s < 1e-3:
        return table[:0]
    inside = table[(table[:, 0] > start_s + 1e-4) & (table[:, 0] < stop_s - 1e-4)]
    before_stop = table[: np.searchsorted(table[:, 0], stop_s) + 1]  # at a join, stay on its earlier side
    first = interpolate(table, np.array([start_s]))[:, 0]
    last = interpolate(before_stop, np.array([stop_s]))[:, 0]
    return np.vstack([[start_s, *first], inside, [stop_s, *last]])


def join(tables: Sequence[Array]) -> list[Array]:
    """Segments joined into unbroken runs. Where two overlap, the one that starts later stands."""
    runs: list[list[Array]] = []
    for table in sorted(tables, key=lambda table: (table[0, 0], table[-1, 0])):
        gap_s = table[0, 0] - runs[-1][-1][-1, 0] if runs else np.inf
        if gap_s > LONGEST_BRIDGE_S:
            runs.append([table])
            continue
        run = runs[-1]
        if table[-1, 0] <= run[-1][-1, 0]:
            continue
        if gap_s < 0:
            run[:] = [part for old in run if len(part := clip(old, -np.inf, table[0, 0]))]
        elif gap_s > 1e-3:
            # A burn may lie in the gap, so each side is flown to the middle by itself.
            middle_s = table[0, 0] - gap_s / 2
            run += [coast(run[-1][-1], middle_s), coast(table[0], middle_s)[::-1]]
        run.append(table)
    return [np.vstack(run) if run[1:] else run[0] for run in runs]
