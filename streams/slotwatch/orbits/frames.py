"""Reference frames. slotwatch works in TEME, which is SGP4's own.

TEME shares the true equator of date, so a, e, the argument of perigee and i are those of the
true-of-date frame, and one rotation by mean sidereal time makes it Earth-fixed.
"""

import re
from collections.abc import Callable
from functools import partial
from itertools import product

import erfa
import numpy as np

from slotwatch.orbits.constants import DAY_S, EARTH_ROTATION_RAD_S, Array, OrbitError
from slotwatch.orbits.earth import orientations, sidereal_rad
from slotwatch.orbits.timescales import TT_MINUS_TAI_S

_JD_2000 = 2451544.5
# Precession and nutation are costly and slow: straight lines between half days are within 2 cm.
_GRID_S = DAY_S / 2
_ALIASES = {"J2000": "EME2000", "MJ2000EQ": "EME2000", "ICRF": "GCRF", "GCRS": "GCRF", "ICRF3": "GCRF"}
_PSEUDO_FIXED = ("EFG", "TDR", "GTOD", "PEF")  # turn with the Earth, but without polar motion
_KNOWN = "EME2000, GCRF, MOD, TOD, TEME, an ITRF, or EFG"


def _gcrf(time_s: Array) -> Array:
    days = time_s / DAY_S
    equinox_rad = erfa.era00(_JD_2000, days) - sidereal_rad(time_s)
    to_intermediate = erfa.c2i00b(_JD_2000, days + TT_MINUS_TAI_S / DAY_S)
    return np.asarray(erfa.rz(equinox_rad, to_intermediate))


def _from_gcrf_to(matrix: Callable[[float, Array], Array], time_s: Array) -> Array:
    return _gcrf(time_s) @ matrix(_JD_2000, (time_s + TT_MINUS_TAI_S) / DAY_S).swapaxes(-1, -2)


def _tod(time_s: Array) -> Array:
    return np.asarray(erfa.rz(erfa.eqeq94(_JD_2000, time_s / DAY_S), np.eye(3)))


_INERTIAL: dict[str, Callable[[Array], Array]] = {
    "GCRF": _gcrf,
    "EME2000": partial(_from_gcrf_to, lambda whole, days: np.asarray(erfa.bp06(whole, days)[0])),
    "MOD": partial(_from_gcrf_to, erfa.pmat06),
    "TOD": _tod,
}


def frame_name(text: str) -> str:
    """The frame that a CCSDS REF_FRAME means. ITRF realisations differ by centimetres, so they are one."""
    name = text.strip().upper()
    name = _ALIASES.get(name, name)
    if re.fullmatch(r"ITRF[-_ ]?\d*|ITRS|ECEF", name):
        return "ITRF"
    if name in _PSEUDO_FIXED:
        return "PEF"
    if name in _INERTIAL or name == "TEME":
        return name
    raise OrbitError(f"the frame {text!r} is unknown or not supported: use {_KNOWN}")


def is_earth_fixed(frame: str) -> bool:
    return frame in ("ITRF", "PEF")


def to_teme(frame: str, time_s: Array, states: Array, frame_epoch_s: float | None = None) -> Array:
    """Rows of position and velocity, turned into TEME of date.

    `frame_epoch_s` freezes an of-date frame at that instant, as CCSDS's REF_FRAME_EPOCH does.
    """
    if is_earth_fixed(frame):
        return _from_earth_fixed(time_s, states, polar_motion=frame == "ITRF")
    if frame_epoch_s is not None and frame in ("TEME", "TOD", "MOD"):
        epoch = np.array([frame_epoch_s])
        frozen = _gcrf(epoch)[0].T @ (np.eye(3) if frame == "TEME" else _INERTIAL[frame](epoch)[0])
        frame, states = "GCRF", (states.reshape(-1, 3) @ frozen.T).reshape(-1, 6)
    if frame == "TEME":
        return states
    # The grid is fixed in time, so a state's result does not depend on the file around it.
    cell = np.floor(time_s / _GRID_S)
    fraction = time_s / _GRID_S - cell
    firsts = np.flatnonzero(np.diff(cell, prepend=np.nan))
    grid = np.union1d(cell[firsts], cell[firsts] + 1)
    matrices = _INERTIAL[frame](grid * _GRID_S).transpose(2, 1, 0)
    index, counts = np.searchsorted(grid, cell[firsts]), np.diff(firsts, append=len(cell))
    # With time as the last axis, which numpy runs along far faster than it multiplies small matrices.
    starts, changes, turned = matrices[..., index], np.diff(matrices)[..., index], np.zeros((6, len(cell)))
    for axis, row in product(range(3), repeat=2):
        share = starts[axis, row].repeat(counts) + fraction * changes[axis, row].repeat(counts)
        turned[row] += share * states[:, axis]
        turned[row + 3] += share * states[:, axis + 3]
    return turned.T


def _from_earth_fixed(time_s: Array, states: Array, polar_motion: bool) -> Array:
    ut1_s, pole_x_rad, pole_y_rad = orientations(time_s)
    vectors = states.reshape(-1, 2, 3).copy()
    if polar_motion:
        vectors = vectors @ erfa.pom00(pole_x_rad, pole_y_rad, 0.0)
    vectors[:, 1, 0] -= EARTH_ROTATION_RAD_S * vectors[:, 0, 1]
    vectors[:, 1, 1] += EARTH_ROTATION_RAD_S * vectors[:, 0, 0]
    return np.asarray(vectors @ erfa.rz(sidereal_rad(ut1_s), np.eye(3))).reshape(-1, 6)
