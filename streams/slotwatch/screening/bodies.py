"""The objects of a screening, and their states in bulk."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from sgp4.api import SGP4_ERRORS, Satrec, SatrecArray

from slotwatch.orbits.constants import DAY_S, EARTH_RADIUS_KM, Array, Mask
from slotwatch.orbits.sgp4path import Sgp4Elements, satrec
from slotwatch.orbits.timescales import from_calendars, to_calendar

Indices = NDArray[np.intp]

FASTEST_KM_S = 12.0  # over the speed of escape

_JD_2000 = 2451544.5
_FARTHEST = 1.5  # times the apogee of its epoch: beyond that SGP4's drag terms have run away, though it reports success


class Body(NamedTuple):
    """A `path` overrules the elements. It takes times, and gives a row of TEME x to vz for each, or of NaN."""

    norad_id: int | None
    name: str
    elements: Sgp4Elements | None = None
    path: Callable[[Array], Array] | None = None


class Failure(NamedTuple):
    """It was screened only at the times when it could be propagated."""

    body: int
    time_s: float  # the first at which it was seen to fail
    reason: str


class Population:
    """States are NaN where there are none. Each body's first failure is kept.

    Its times leave out any leap second after `near_s`, as SGP4's own do, so that its paths have no step.
    """

    def __init__(self, bodies: Sequence[Body], near_s: float) -> None:
        self.bodies, self.failures = bodies, dict[int, Failure]()
        self.own = np.array([body.path is not None for body in bodies], bool)
        self._satrecs: list[Satrec] = [
            None if body.path else body.elements and satrec(body.elements) for body in bodies
        ]
        self._farthest_km = np.array(
            [_FARTHEST * (one.alta + 1) * EARTH_RADIUS_KM if one else np.inf for one in self._satrecs]
        )
        calendar_s = to_calendar(near_s)
        self._day, self._zero_s = _JD_2000 + calendar_s // DAY_S, near_s - calendar_s % DAY_S

    def true_s(self, time_s: Array) -> Array:
        return from_calendars(time_s - self._zero_s + (self._day - _JD_2000) * DAY_S)

    def own_s(self, true_s: Array) -> Array:
        """The inverse of `true_s`. A leap second reads as the second after it."""
        ahead_s = self._zero_s - (self._day - _JD_2000) * DAY_S
        return np.array([to_calendar(time_s) + ahead_s for time_s in true_s.tolist()])

    def _dates(self, time_s: Array) -> tuple[Array, Array]:
        return np.full(len(time_s), self._day), (time_s - self._zero_s) / DAY_S

    def _checked(self, indices: Indices, time_s: Array, errors: NDArray[np.uint8], states: Array) -> Array:
        """The first three broadcast to the states' rows."""
        radius2 = np.einsum("...i,...i", states[..., :3], states[..., :3])
        bad = (errors != 0) | ~((radius2 > EARTH_RADIUS_KM**2) & (radius2 < self._farthest_km[indices] ** 2))
        if bad.any():
            states[bad] = np.nan
            who, when_s, codes = (np.broadcast_to(column, bad.shape)[bad] for column in (indices, time_s, errors))
            order = np.lexsort((when_s, who))
            for at in order[np.diff(who[order], prepend=-1) != 0].tolist():
                self._fail(int(who[at]), float(when_s[at]), self._reason(int(who[at]), int(codes[at])))
        return states

    def _reason(self, index: int, code: int) -> str:
        if self.own[index]:
            return "its own path has no state for this time: its data is too old, or SGP4 fails on it"
        return f"SGP4: {SGP4_ERRORS[code]}" if code else "SGP4 gives an impossible radius"

    def too_fast(self, indices: Indices, time_s: Array, chord_km: Array, span_s: Array | float) -> Mask:
        """Days after an object has come down, SGP4 can put it back in orbit, where it races round."""
        wild = np.asarray(chord_km > FASTEST_KM_S * span_s + 1e-3)
        for index, when_s in zip(
            *(np.broadcast_to(part, wild.shape)[wild].tolist() for part in (indices, time_s)), strict=True
        ):
            self._fail(index, when_s, "SGP4 gives an impossible speed")
        return wild

    def _fail(self, index: int, time_s: float, reason: str) -> None:
        time_s = self.true_s(np.array([time_s])).item()
        if index not in self.failures or time_s < self.failures[index].time_s:
            self.failures[index] = Failure(index, time_s, reason)

    def grid(self, indices: Indices, time_s: Array) -> Array:
        """By body, time and component."""
        states, errors = np.empty((len(indices), len(time_s), 6)), np.zeros((len(indices), len(time_s)), np.uint8)
        own = self.own[indices]
        if not own.all():
            rest = np.flatnonzero(~own) if own.any() else slice(None)
            many = SatrecArray([self._satrecs[index] for index in indices[rest].tolist()])
            errors[rest], states[rest, :, :3], states[rest, :, 3:] = many.sgp4(*self._dates(time_s))
        for row in np.flatnonzero(own).tolist():
            states[row] = self._flown(indices.item(row), time_s)
        return self._checked(indices[:, None], time_s, errors, states)

    def _flown(self, index: int, time_s: Array) -> Array:
        path = self.bodies[index].path
        assert path
        return path(self.true_s(time_s))

    def at(self, indices: Indices, time_s: Array) -> Array:
        """A row for each body and its own time."""
        order = np.argsort(indices, kind="stable")
        who, when_s = indices[order], time_s[order]
        (days, fractions), count = self._dates(when_s), len(order)
        errors, positions, velocities = np.zeros(count, np.uint8), np.empty((count, 3)), np.empty((count, 3))
        starts = np.flatnonzero(np.diff(who, prepend=-1)).tolist()
        for start, stop in zip(starts, [*starts[1:], count][: len(starts)], strict=True):
            part = slice(start, stop)
            if one := self._satrecs[index := who.item(start)]:
                errors[part], positions[part], velocities[part] = one.sgp4_array(days[part], fractions[part])
            else:
                positions[part], velocities[part] = np.hsplit(self._flown(index, when_s[part]), 2)
        states = np.empty((count, 6))
        states[order] = self._checked(who, when_s, errors, np.hstack([positions, velocities]))
        return states
