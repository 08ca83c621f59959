"""Whether each state of an ephemeris follows from the one before it."""

import numpy as np
from numpy.typing import NDArray

from slotwatch.formats.records import InputError
from slotwatch.orbits import ephemeris, frames
from slotwatch.orbits.constants import Array

_SAME_PLACE_KM = 0.2  # for two states at one time, as on either side of an impulse
_LONGEST_STEP = f"{ephemeris.LONGEST_STEP_S // 60:.0f} minutes"


def _mostly_broken(table: Array) -> bool:
    steps_s = np.diff(table[:, 0])
    return bool(ephemeris.broken_steps(table).sum() > ((steps_s > 0) & (steps_s <= ephemeris.LONGEST_STEP_S)).sum() / 2)


def is_flawless(table: Array) -> bool:
    """The usual case, which needs neither of the checks below: each state follows closely on the one before."""
    steps_s = np.diff(table[:, 0])
    even = len(steps_s) and steps_s.min() > 0 and steps_s.max() <= ephemeris.LONGEST_STEP_S
    return bool(even and not ephemeris.broken_steps(table).any())


def require_orbit(table: Array, as_written: Array, frame: str) -> None:
    """Refuses a segment that is wrong as a whole. `table` is in TEME, and `as_written` in `frame`."""
    steps_s = np.diff(np.unique(table[:, 0]))
    if not len(steps_s):
        raise InputError("the segment has states at only one time, and needs two or more")
    if steps_s.min() > ephemeris.LONGEST_STEP_S:
        raise InputError(
            f"the states are {steps_s.min() / 60:,.1f} minutes or more apart, too sparse to interpolate: "
            f"the longest step is {_LONGEST_STEP}"
        )
    if not _mostly_broken(table):
        return
    fixed = frames.is_earth_fixed(frame)
    other = "TEME" if fixed else "PEF"
    with np.errstate(all="ignore"):
        relabelled = np.column_stack([table[:, 0], frames.to_teme(other, table[:, 0], as_written[:, 1:])])
    if not _mostly_broken(relabelled):
        kind, named = ("inertial", "Earth-fixed") if fixed else ("Earth-fixed", "inertial")
        raise InputError(f"the states are {kind}, but REF_FRAME names an {named} frame: correct it")
    raise InputError(
        "the states do not follow an orbit: most are too far from where gravity takes the one before. "
        "Check their times and velocities, and any interpolation that made them"
    )


def _broken(table: Array) -> NDArray[np.bool_]:
    with np.errstate(all="ignore"):
        steps = np.abs(np.diff(table[:, :4], axis=0))
        apart = (steps[:, 0] == 0) & ~(steps[:, 1:].max(axis=1) < _SAME_PLACE_KM)
    return np.asarray(ephemeris.broken_steps(table) | apart)


def _trimmed(run: Array) -> Array:
    """Without a step of no length at either end, which nothing can be interpolated in."""
    return run[np.searchsorted(run[:, 0], run[0, 0], side="right") - 1 : np.searchsorted(run[:, 0], run[-1, 0]) + 1]


def unbroken_runs(lines: Array, table: Array, errors: list[InputError]) -> list[Array]:
    """The table without repeats and stray states, cut where it jumps or thins out. Strays join `errors`."""
    new = np.append(True, (table[1:] != table[:-1]).any(axis=1))
    lines, table = lines[new], table[new]
    reason = "this state does not follow from its neighbours: a digit or its time is wrong"
    if len(broken := _broken(table)) > 1 and broken.any():
        stray = np.append(broken, not broken[-2]) & np.append(not broken[1], broken)
        errors += [InputError(reason, int(line)) for line in lines[stray]]
        lines, table = lines[~stray], table[~stray]
        broken = _broken(table)
    sparse = np.diff(table[:, 0]) > ephemeris.LONGEST_STEP_S
    alone = np.append(sparse, True) & np.append(True, sparse)
    runs = []
    for rows in np.split(np.arange(len(table)), np.flatnonzero(broken | sparse) + 1):
        if len(rows) and table[rows[-1], 0] > table[rows[0], 0]:
            runs.append(_trimmed(table[rows]))
        else:
            lonely = f"this state has no other within {_LONGEST_STEP}: its time is wrong, or its neighbours are missing"
            errors += [InputError(lonely if alone[row] else reason, int(lines[row])) for row in rows]
    if not runs:
        raise InputError("no two states of the segment follow from each other")
    return runs
