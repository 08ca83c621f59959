"""A burn's vector, from the axes that a message gives it on to radial, transverse and normal."""

import numpy as np

from slotwatch.formats.fields import Fields
from slotwatch.formats.limits import MOST_COAST_DAYS, Allowance
from slotwatch.formats.records import InputError
from slotwatch.orbits import ephemeris, frames
from slotwatch.orbits.constants import DAY_S, Array, OrbitError

_X, _Y, _Z = np.eye(3)
# Each frame's axes in a circular orbit, and whether they follow the velocity instead of the radius.
_LOCAL = {
    **dict.fromkeys(("RTN", "RSW", "RIC", "QSW", "UVW"), (np.array([_X, _Y, _Z]), False)),
    "LVLH": (np.array([_Y, -_Z, -_X]), False),
    "TNW": (np.array([_Y, -_X, _Z]), True),
    "NTW": (np.array([_X, _Y, _Z]), True),
    "VNC": (np.array([_Y, _Z, _X]), True),
}
# Under J2 alone the satellite's place, and so the axes, go wrong by about 0.1 degree a day.
_LONGEST_COAST_DAYS = 10


def _unit(vector: Array) -> Array:
    return vector / float(np.linalg.norm(vector))


class Axes:
    """The orbit's axes at any time near these states, which are a table in TEME. It may be empty."""

    def __init__(self, table: Array, allowance: Allowance) -> None:
        self._table, self._allowance = table, allowance
        self._last = table[:0]  # where the last coast ended, which is often on the way to the next burn

    def _state(self, time_s: float) -> Array:
        if not len(self._table):
            raise InputError("the message has no usable state")
        after = int(np.searchsorted(self._table[:, 0], time_s))
        row = min(self._table[max(0, after - 1) : after + 1], key=lambda row: abs(row[0] - time_s))
        if abs(time_s - row[0]) > _LONGEST_COAST_DAYS * DAY_S:
            raise InputError(f"the burn is over {_LONGEST_COAST_DAYS} days from the state")
        row = min([row, *self._last], key=lambda row: abs(row[0] - time_s))
        if (days := abs(time_s - row[0]) / DAY_S) > self._allowance.coast_days:
            raise InputError(f"the file's burns lie over {MOST_COAST_DAYS:,} days in all from their states, the limit")
        self._allowance.coast_days -= days
        self._last = ephemeris.coast(row, time_s)[-1:]
        return np.asarray(self._last[0, 1:])

    def _local(self, vector: Array, name: str, time_s: float) -> Array:
        axes, follows_velocity = _LOCAL[name]
        vector = np.asarray(vector @ axes)
        if not follows_velocity:
            return vector
        try:
            position, velocity = self._state(time_s).reshape(2, 3)
        except InputError:  # in a near-circular orbit the velocity is transverse
            return vector
        outward, forward, normal = vector
        climb = float(_unit(position) @ _unit(velocity))
        level = max(0.0, 1 - climb**2) ** 0.5
        return np.array([outward * level + forward * climb, forward * level - outward * climb, normal])

    def to_rtn(
        self, vector: Array, block: Fields, time_s: float, default: str | None = None, held_s: float = 0
    ) -> Array:
        """The mean over `held_s` about that time, in which the orbit's axes turn under a vector that is fixed."""
        label = block.text("MAN_REF_FRAME", default).upper()
        name = label.removesuffix("_INERTIAL").removesuffix("_ROTATING")
        # Bare LVLH means other axes in some tools than in the standard.
        if name in _LOCAL and label != "LVLH":
            return self._local(vector, name, time_s)
        try:
            frame = block.frame("MAN_REF_FRAME")
        except OrbitError:
            reason = f"the burn's frame (MAN_REF_FRAME) is {label[:40]}: use RTN, TNW or an inertial frame"
            raise InputError(reason) from None
        try:
            position, velocity = self._state(time_s).reshape(2, 3)
        except InputError as error:
            raise InputError(f"{error}, so {label} cannot be turned into the orbit's axes: give it in RTN") from None
        radial, normal = _unit(position), _unit(np.cross(position, velocity))
        # As a position, so that it is only rotated.
        vector = frames.to_teme(frame, np.array([time_s]), np.array([[*vector, 0, 0, 0]]))[0, :3]
        forward = np.cross(normal, radial)
        spread = np.sinc(held_s * float(velocity @ forward) / float(position @ radial) / (2 * np.pi))
        return np.asarray(np.array([radial * spread, forward * spread, normal]) @ vector)
