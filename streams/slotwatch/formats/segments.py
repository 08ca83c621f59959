"""A segment of an OEM, or a trajectory block of an OCM: from rows of states to checked runs in TEME."""

from collections.abc import Iterator
from itertools import pairwise

import numpy as np

from slotwatch.formats import continuity
from slotwatch.formats.limits import MOST_OVERLAPS, MOST_SEGMENTS, Allowance
from slotwatch.formats.records import InputError, Origin, Refusal, refusal
from slotwatch.orbits import ephemeris, frames
from slotwatch.orbits.constants import Array
from slotwatch.orbits.elements import check_low_state

_MOST_LINE_REFUSALS = 20  # in one segment; the rest are counted


def spend(allowance: Allowance, count: int) -> None:
    if count > allowance.segments:
        raise InputError(f"the file has over {MOST_SEGMENTS:,} segments, which is the limit: send it in parts")
    allowance.segments -= count


def in_teme(rows: Array, frame: str, frame_epoch_s: float | None) -> tuple[Array, Array]:
    """The rows (line, time and state) in order of time, and their table in TEME. It is of a low orbit."""
    if not len(rows):
        raise InputError("the segment has no readable state")
    if (np.diff(rows[:, 1]) < 0).any():
        rows = rows[np.argsort(rows[:, 1], kind="stable")]
    table = rows[:, 1:].copy(order="F")
    with np.errstate(all="ignore"):
        table[:, 1:] = frames.to_teme(frame, table[:, 0], table[:, 1:], frame_epoch_s)
        typical = np.argpartition(np.abs(table[:, 1:4]).sum(axis=1), len(table) // 2)[len(table) // 2]
        # In metres, an Earth-fixed state is still in metres after the turn.
        check_low_state(table[typical, 1:])
    return rows, table


def runs(rows: Array, table: Array, frame: str, errors: list[InputError]) -> list[Array]:
    """The unbroken runs of what `in_teme` gave. Stray states join `errors`."""
    if continuity.is_flawless(table):
        return [table]
    continuity.require_orbit(table, rows[:, 1:], frame)
    return continuity.unbroken_runs(rows[:, 0], table, errors)


def useable(runs: list[Array], start_s: float | None, stop_s: float | None) -> list[Array]:
    if start_s is None and stop_s is None:
        return runs
    limits_s = -np.inf if start_s is None else start_s, np.inf if stop_s is None else stop_s
    if not (runs := [part for run in runs if len(part := ephemeris.clip(run, *limits_s))]):
        raise InputError("no state lies between USEABLE_START_TIME and USEABLE_STOP_TIME")
    return runs


def joined(runs: list[Array]) -> list[Array]:
    if len(runs) > MOST_OVERLAPS:
        spans_s = sorted((run.item(0, 0), run.item(-1, 0)) for run in runs)
        if sum(later[0] < earlier[1] for earlier, later in pairwise(spans_s)) > MOST_OVERLAPS:
            raise InputError(f"over {MOST_OVERLAPS:,} of its segments overlap, which is the limit: send it in parts")
    return ephemeris.join(runs)


def line_refusals(errors: list[InputError], origin: Origin) -> Iterator[Refusal]:
    errors = sorted(errors, key=lambda error: error.line or 0)
    if rest := errors[_MOST_LINE_REFUSALS:]:
        errors[_MOST_LINE_REFUSALS:] = [InputError(f"{rest[0]} (and {len(rest) - 1} more lines)", rest[0].line)]
    return (refusal(origin, error) for error in errors)
