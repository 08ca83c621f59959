"""A fleet satellite as a body to screen: its own ephemerides where they reach, and its orbit and burns elsewhere."""

from bisect import bisect_left
from collections.abc import Sequence
from functools import partial
from itertools import groupby, pairwise
from math import inf, sqrt, tau
from typing import Literal, NamedTuple

import numpy as np

from slotwatch.fleet.model import Satellite
from slotwatch.orbits import ephemeris, propagation
from slotwatch.orbits.constants import MU_KM3_S2, Array
from slotwatch.orbits.elements import osculating
from slotwatch.orbits.propagation import Burn, MeanOrbit
from slotwatch.orbits.revolutions import Revolution, from_table, unpack_table
from slotwatch.orbits.sgp4path import Sgp4Elements
from slotwatch.orbits.timescales import format_time
from slotwatch.screening import courses
from slotwatch.screening.bodies import Body, Population
from slotwatch.screening.courses import Path
from slotwatch.tracking import burns as notices
from slotwatch.tracking import forecast, kalman
from slotwatch.tracking.messages import Fix
from slotwatch.tracking.track import Track

Source = Literal["observed", "predicted", "elements", "tracked"]

_WORDS = {
    "observed": "its observed ephemeris",
    "predicted": "its predicted ephemeris",
    "elements": "its element set of {}",
    "tracked": "its tracked orbit of {}",
}
_SPARE_S = 3600.0  # of path beyond each end of the span
_BLEND_S = 600.0  # over which a path leaves the end of an ephemeris, so that it has no step


class Stretch(NamedTuple):
    from_s: float
    until_s: float
    source: Source
    epoch_s: float  # of the set or the tracked orbit, or when the ephemeris was made
    burns: tuple[Burn, ...] = ()  # those that were added to the source


class OwnPath(NamedTuple):
    body: Body
    stretches: tuple[Stretch, ...]  # in order, with no gap, over the whole span

    def at(self, time_s: float) -> Stretch:
        return next((part for part in self.stretches if time_s <= part.until_s), self.stretches[-1])

    @property
    def rests_on(self) -> str:
        """Such as "its predicted ephemeris, then its tracked orbit of 2024-11-03T01:12:00Z, with 1 announced burn"."""
        words = ["", *(_WORDS[part.source].format(format_time(part.epoch_s, 0)) for part in self.stretches)]
        count = len({burn for part in self.stretches for burn in part.burns})
        added = f", with {count} announced burn{'s' * (count > 1)}" if count else ""
        return ", then ".join(now for before, now in pairwise(words) if now != before) + added


class Piece(NamedTuple):
    """A part of an ephemeris."""

    from_s: float
    source: Source
    epoch_s: float
    table: Array


def _first_node(table: Array) -> int:
    """The first row after an ascending node, or 0."""
    return next(iter(np.flatnonzero((table[:-1, 3] <= 0) & (table[1:, 3] > 0)).tolist()), -1) + 1


def lead_in(table: Array, created_s: float) -> Piece:
    """An ephemeris up to its first ascending node, which no revolution holds."""
    part = table[: row + 1] if (row := _first_node(table)) else table
    return Piece(part.item(0, 0), "observed" if part[-1, 0] <= created_s + 1e-3 else "predicted", created_s, part)


def _sgp4(elements: Sgp4Elements, near_s: float) -> Path:
    alone = Population([Body(None, "", elements)], near_s)
    return lambda time_s: alone.grid(np.zeros(1, np.intp), alone.own_s(time_s))[0]


def _interpolated(table: Array, time_s: Array) -> Array:
    return ephemeris.interpolate(table, time_s).T


def _blended(path: Path, ends: Sequence[Array], length_s: float) -> Path:
    """Bent to meet these rows of tables."""
    offsets = [(row.item(0), row[1:] - path(row[:1])[0]) for row in ends]

    def bent(time_s: Array) -> Array:
        states = path(time_s)
        for end_s, offset in offsets:
            share = np.minimum(np.abs(time_s - end_s) / length_s, 1.0)[:, None]
            states = states + offset * (1 - share * share * (3 - 2 * share))
        return states

    return bent


def _joined(starts_s: Array, paths: Sequence[Path], time_s: Array) -> Array:
    which, states = np.searchsorted(starts_s[1:], time_s, side="right"), np.empty((len(time_s), 6))
    for index in np.unique(which).tolist():
        states[which == index] = paths[index](time_s[which == index])
    return states


def _trusted(latest: Fix | None, upcoming: Sequence[Revolution]) -> tuple[list[Revolution], list[Burn]]:
    """As much of the prediction as steers the forecast, and the announced burns that it leaves out."""
    ahead = [one for one in upcoming if one.states]
    if not latest:
        return ahead, []
    if not latest.steering:
        return [], []
    rows = unpack_table(latest.steering)
    kept = [one for one in ahead if latest.time_s - 60 < one.ascending.time_s < rows[-1, 0] + 60]
    return kept, list(forecast.left_out_burns(latest, rows))


class _Sources(NamedTuple):
    fixes: Sequence[Fix]
    ahead: Sequence[Revolution]
    burns: Sequence[Burn]

    def orbit(self, fix: Fix | None, before_s: float) -> MeanOrbit:
        """The track from this fix, carried on through the predicted revolutions up to a time."""
        estimate = fix.estimate if fix else kalman.start(self.ahead[0])
        for revolution in self.ahead:
            if (last_s := estimate.orbit.time_s) + 60 < (time_s := revolution.ascending.time_s) < before_s:
                made = [burn for burn in self.burns if last_s < burn.time_s <= time_s]
                estimate = kalman.update(estimate, kalman.predict(estimate, time_s, made), revolution, made)
        return estimate.orbit

    def bridge(self, after_s: float, before_s: float, from_s: float, until_s: float) -> tuple[Stretch, Body]:
        """For the part `from_s` to `until_s` of a gap in the ephemerides, from the last that was known in it."""
        first = self.fixes[0] if self.fixes else None
        fix = next((fix for fix in reversed(self.fixes) if fix.time_s < before_s - 60), first)
        predicted = any(fix and fix.time_s < one.ascending.time_s < after_s for one in self.ahead)
        elements = fix.revolution.elements if fix and not predicted else None
        orbit = self.orbit(fix, after_s)
        epoch_s = elements.epoch_s if elements else orbit.time_s
        low_s, high_s = min(epoch_s, from_s), max(epoch_s, until_s)
        made = tuple(burn for burn in self.burns if low_s < burn.time_s < high_s + burn.duration_s / 2)
        if not elements:
            path = courses.flown(orbit, made, from_s - _SPARE_S, until_s + _SPARE_S)
            return Stretch(from_s, until_s, "tracked", epoch_s, made), Body(None, "", None, path)
        stretch = Stretch(from_s, until_s, "elements", epoch_s, made)
        if not made:
            return stretch, Body(None, "", elements)
        orbit = propagation.advance(orbit, epoch_s)
        path = courses.burned(_sgp4(elements, from_s), orbit, made, from_s - _SPARE_S, until_s + _SPARE_S)
        return stretch, Body(None, "", elements, path)


def _pieces(revolutions: Sequence[Revolution], lead_ins: Sequence[Piece], from_s: float) -> list[Piece]:
    """In order. A lead-in stands or falls with the revolution that it leads to, if its file has one."""
    whole = [Piece(one.ascending.time_s, one.source, one.epoch_s, unpack_table(one.states)) for one in revolutions]
    kept = [
        part
        for part in lead_ins
        if not _first_node(part.table)
        or any(part.table[-2, 0] <= one.from_s <= part.table[-1, 0] and part.epoch_s == one.epoch_s for one in whole)
    ]
    found = sorted([*whole, *kept], key=lambda part: part[:3])
    # The last before the span is kept, since the path may go on from its end.
    return found[max(bisect_left(found, from_s - _SPARE_S, key=lambda part: part.from_s) - 1, 0) :]


def _runs(pieces: Sequence[Piece]) -> list[Array]:
    """Revolutions of one file share rows, and go back together as they were: to join each costs their square."""
    files: list[list[Array]] = []
    for before, table in pairwise([np.empty((0, 7)), *(part.table for part in pieces)]):
        if shared := next((count for count in (1, 2, 3) if np.array_equal(before[-count:], table[:count])), 0):
            files[-1].append(table[shared:])
        else:
            files.append([table])
    return ephemeris.join([np.vstack(tables) for tables in files])


def _covered(pieces: Sequence[Piece], from_s: float, until_s: float) -> list[Stretch]:
    """A run's stretches: a new one starts where its source or its file changes."""
    inside = [part for part in pieces if part.table[-1, 0] > from_s and part.table[0, 0] < until_s] or pieces[-1:]
    firsts = [next(same) for _, same in groupby(inside, key=lambda part: (part.source, part.epoch_s))]
    bounds_s = [from_s, *(min(max(part.from_s, from_s), until_s) for part in firsts[1:]), until_s]
    spans = zip(firsts, pairwise(bounds_s), strict=True)
    return [Stretch(low_s, high_s, part.source, part.epoch_s) for part, (low_s, high_s) in spans if low_s < high_s]


def _flown_on(table: Array) -> Revolution:
    """For the orbit of an ephemeris that is too short to hold a node."""
    sma_km = osculating(table[-1, 1:]).item(0)
    onward = ephemeris.coast(table[-1], table.item(-1, 0) + 1.1 * tau * sqrt(sma_km**3 / MU_KM3_S2))
    return from_table(onward, -inf)[0]


def from_fixes(
    satellite: Satellite,
    fixes: Sequence[Fix],
    upcoming: Sequence[Revolution],
    from_s: float,
    until_s: float,
    burns: Sequence[Burn] | None = None,
    lead_ins: Sequence[Piece] = (),
) -> OwnPath | None:
    """From what a `TrackUpdate` tells. The latest fix is enough for a span after it. None if nothing is known.

    `burns` are all that stand, and by default those that the latest fix has ahead of it.
    """
    latest = fixes[-1] if fixes else None
    ahead, left_out = _trusted(latest, upcoming)
    flown = _pieces([one for one in (*(fix.revolution for fix in fixes), *ahead) if one.states], lead_ins, from_s)
    if not latest and not flown:
        return None
    burns = (latest.planned if latest else ()) if burns is None else burns
    ahead = ahead if latest or ahead else [_flown_on(flown[-1].table)]
    sources = _Sources(fixes, ahead, [burn for burn in burns if burn not in left_out])
    runs = _runs(flown)

    stretches: list[Stretch] = []
    pieces: list[tuple[float, Path]] = []
    for before, after in pairwise([None, *runs, None]):
        after_s, before_s = -inf if before is None else before.item(-1, 0), inf if after is None else after.item(0, 0)
        if (low_s := max(after_s, from_s)) < (high_s := min(before_s, until_s)):
            stretch, body = sources.bridge(after_s, before_s, low_s, high_s)
            ends = [table[row] for table, row in ((before, -1), (after, 0)) if table is not None]
            ends = [row for row in ends if from_s - _BLEND_S < row[0] < until_s + _BLEND_S]
            if not ends and not left_out and (low_s, high_s) == (from_s, until_s):
                return OwnPath(body._replace(norad_id=satellite.norad_id, name=satellite.name), (stretch,))
            path = body.path or (body.elements and _sgp4(body.elements, from_s))
            assert path
            stretches.append(stretch)
            pieces.append((low_s, _blended(path, ends, min(_BLEND_S, before_s - after_s))))
        if after is not None and (low_s := max(before_s, from_s)) < (high_s := min(after.item(-1, 0), until_s)):
            stretches += _covered(flown, low_s, high_s)
            pieces.append((low_s, partial(_interpolated, after)))
    whole: Path = partial(_joined, np.array([start_s for start_s, _ in pieces]), [path for _, path in pieces])
    if latest and left_out:
        whole = courses.burned(whole, latest.estimate.orbit, left_out, from_s - _SPARE_S, until_s + _SPARE_S)
        stretches = [
            part._replace(burns=(*(burn for burn in left_out if burn.time_s < part.until_s), *part.burns))
            for part in stretches
        ]
    return OwnPath(Body(satellite.norad_id, satellite.name, None, whole), tuple(stretches))


def from_track(satellite: Satellite, track: Track, from_s: float, until_s: float) -> OwnPath | None:
    """None if the track has no orbit. With one element set and no burn, the body is that set and has no `path`."""
    fixes = [entry.fix for entry in track.entries if entry.fix]
    upcoming = [sighting.revolution for sighting in track.upcoming]
    return from_fixes(satellite, fixes, upcoming, from_s, until_s, notices.standing(track.notices))
