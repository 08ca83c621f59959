"""A few satellites against many: two bodies can only meet where their planes cross, at one height and one time.

Each body is known by its smooth elements at the ends of half-day windows. Every test is widened by what that leaves
out, as measured on the body itself. One whose elements are not smooth is searched through the whole window.
"""

from collections.abc import Iterator
from itertools import pairwise
from math import ceil, pi, tau
from typing import NamedTuple

import numpy as np

from slotwatch.orbits.constants import DAY_S, Array, Mask
from slotwatch.screening import smooth
from slotwatch.screening.bodies import Indices, Population
from slotwatch.screening.passes import Spans, joined
from slotwatch.screening.smooth import Smooth, wrapped
from slotwatch.screening.volumes import Volume

_WINDOW_S, _CHUNK_S = DAY_S / 2, 8 * DAY_S
_BATCH = 2000  # windows that are searched at once
_SHORT_PERIOD_KM = 12.0  # the most that J2 moves a radius from its ellipse
_WOBBLE_RAD = 1.2e-3  # the most that it moves a body along and across its smooth orbit
_LEAST_KM = 0.3
_ROUGH_KM, _ROUGH_RAD = 50.0, 0.1
_NARROW_SINE = 0.05  # closer planes have no crossing to go by
_FASTEST_SLIDE_RAD = 0.5  # of a crossing along an orbit, in a window
_CHECKS = 144  # of a guarded satellite in each window, since it may burn
_SEARCH_S = 240.0
_FASTEST_KM_S2 = 0.025  # of one body toward another: twice gravity, and some


class Windows(NamedTuple):
    """Flat arrays, with a row for each body and window. Angles run on from the start to the end."""

    body: Indices
    window: Indices
    start: Smooth
    end: Smooth
    radial_km: Array  # how far it may stray from the elements, interpolated
    angle_rad: Array
    rough: Mask

    def take(self, rows: Mask | Indices) -> "Windows":
        start, end = (Smooth(*(column[rows] for column in orbit)) for orbit in (self.start, self.end))
        return Windows(
            self.body[rows], self.window[rows], start, end, self.radial_km[rows], self.angle_rad[rows], self.rough[rows]
        )

    def at(self, share: float | Array) -> Smooth:
        return Smooth(*(one + share * (two - one) for one, two in zip(self.start, self.end, strict=True)))


def _bend(column: Array) -> Array:
    """For each window, the larger second difference at its ends: eight times a parabola's stray from its chord."""
    bends = np.abs(np.diff(column, 2, axis=1))
    return np.asarray(np.maximum(np.hstack([bends[:, :1], bends]), np.hstack([bends, bends[:, -1:]])))


def _windows(population: Population, bodies: Indices, time_s: Array) -> Windows:
    orbit, step_s = smooth.from_states(population.grid(bodies, time_s)), time_s[1] - time_s[0]
    motion = orbit.motion_rad_s
    expected_rad = (motion[:, 1:] + motion[:, :-1]) * step_s / 2
    slip_rad, turn_rad = wrapped(np.diff(orbit.mean_rad) - expected_rad), wrapped(np.diff(orbit.node_rad))
    start, end = (Smooth(*(column[:, part] for column in orbit)) for part in (slice(-1), slice(1, None)))
    end = end._replace(node_rad=start.node_rad + turn_rad, mean_rad=start.mean_rad + expected_rad + slip_rad)
    node_rad, mean_rad = (
        np.pad(steps, ((0, 0), (1, 0))).cumsum(axis=1) for steps in (turn_rad, expected_rad + slip_rad)
    )
    ecc, bend_ecc = start.ecc, _bend(orbit.ecc_x) + _bend(orbit.ecc_y)
    radial_km = _LEAST_KM + (_bend(orbit.sma_km) * (1 + ecc) + start.sma_km * bend_ecc * (1 + 2 * ecc) / (1 - ecc)) / 4
    along_rad = (_bend(mean_rad) + 2 * bend_ecc) * (1 + ecc) ** 0.5 / (1 - ecc) ** 1.5
    angle_rad = _WOBBLE_RAD + (along_rad + _bend(node_rad) + _bend(orbit.inc_rad)) / 4
    steady = (radial_km < _ROUGH_KM) & (angle_rad < _ROUGH_RAD) & (np.abs(slip_rad) < 1)
    steady &= (np.abs(end.sma_km - start.sma_km) < _ROUGH_KM) & (np.abs(turn_rad) < 1)
    body, window = np.meshgrid(bodies, np.arange(len(time_s) - 1), indexing="ij")
    start, end = (Smooth(*(column.ravel() for column in part)) for part in (start, end))
    rough = ~steady | population.own[body]
    return Windows(body.ravel(), window.ravel(), start, end, radial_km.ravel(), angle_rad.ravel(), rough.ravel())


def _guarded(population: Population, body: int, time_s: Array) -> tuple[Windows, Array, Array]:
    """With its strays measured all through each window, and its least and greatest radius in each."""
    known, share = _windows(population, np.array([body]), time_s), np.linspace(0, 1, _CHECKS)[:, None]
    checks_s = (time_s[:-1] + share * np.diff(time_s)).T.ravel()
    states = population.grid(np.array([body]), checks_s)[0].reshape(-1, _CHECKS, 6).swapaxes(0, 1)
    flown, model = smooth.from_states(states), known.at(share)
    ecc = flown.ecc.max(axis=0)
    stray_ecc = np.hypot(flown.ecc_x - model.ecc_x, flown.ecc_y - model.ecc_y)
    stray_km = np.abs(flown.sma_km - model.sma_km) * (1 + ecc) + flown.sma_km * stray_ecc * (1 + 2 * ecc) / (1 - ecc)
    along_rad = (np.abs(wrapped(flown.mean_rad - model.mean_rad)) + 2 * stray_ecc) * (1 + ecc) ** 0.5 / (1 - ecc) ** 1.5
    stray_rad = along_rad + np.abs(wrapped(flown.node_rad - model.node_rad)) + np.abs(flown.inc_rad - model.inc_rad)
    radial_km, angle_rad = _LEAST_KM + 1.2 * stray_km.max(axis=0), _WOBBLE_RAD + 1.2 * stray_rad.max(axis=0)
    rough = ~((radial_km < _ROUGH_KM) & (angle_rad < _ROUGH_RAD))
    radius_km, swing_km = np.linalg.norm(states[..., :3], axis=-1), flown.sma_km * flown.ecc
    low_km = np.fmin.reduce(np.fmin(radius_km, flown.sma_km - swing_km), initial=np.inf) - _SHORT_PERIOD_KM
    high_km = np.fmax.reduce(np.fmax(radius_km, flown.sma_km + swing_km), initial=-np.inf) + _SHORT_PERIOD_KM
    return known._replace(radial_km=radial_km, angle_rad=angle_rad, rough=rough), low_km, high_km


def _radii_km(known: Windows) -> tuple[Array, Array]:
    swings = [(orbit.sma_km, orbit.sma_km * orbit.ecc) for orbit in (known.start, known.end)]
    spare_km = known.radial_km + _SHORT_PERIOD_KM
    return np.minimum(*(a - d for a, d in swings)) - spare_km, np.maximum(*(a + d for a, d in swings)) + spare_km


def _crossing(one: Smooth, two: Smooth) -> tuple[Array, Array, Array, Array]:
    """The sine and cosine of the angle between the planes, and the latitude in each of a point that they share."""
    cos1, sin1, cos2, sin2 = np.cos(one.inc_rad), np.sin(one.inc_rad), np.cos(two.inc_rad), np.sin(two.inc_rad)
    cos_apart, sin_apart = np.cos(two.node_rad - one.node_rad), np.sin(two.node_rad - one.node_rad)
    x1, y1 = cos1 * sin2 * cos_apart - sin1 * cos2, sin2 * sin_apart
    x2, y2 = cos1 * sin2 - sin1 * cos2 * cos_apart, sin1 * sin_apart
    return np.sqrt(x1 * x1 + y1 * y1), cos1 * cos2 + sin1 * sin2 * cos_apart, np.arctan2(y1, x1), np.arctan2(y2, x2)


def _sag(three: list[Array]) -> Array:
    """Three times the middle's stray from the chord, which covers a curve that is no parabola."""
    return np.asarray(3 * np.abs(three[1] - (three[0] + three[2]) / 2))


def _whole(low: Array, high: Array) -> tuple[Indices, Array]:
    """Each whole number in each range, with its row."""
    counts = np.maximum(np.floor(high) - np.ceil(low) + 1, 0).astype(np.intp)
    rows = np.repeat(np.arange(len(low)), counts)
    return rows, np.ceil(low)[rows] + np.arange(len(rows)) - np.repeat(counts.cumsum() - counts, counts)


class _Shares(NamedTuple):
    """Parts of windows, from 0 to 1."""

    rows: Indices
    begin: Array
    end: Array


def _at_crossings(one: Windows, two: Windows, latitudes: list[list[Array]], sine: Array, volume: Volume) -> _Shares:
    """`latitudes` are each body's at one of the crossings, as a window starts, in its middle, and as it ends."""
    (radii1, means1), (radii2, means2) = (
        map(list, zip(*map(smooth.at_latitude, (known.start, known.at(0.5), known.end), own), strict=True))
        for known, own in zip((one, two), latitudes, strict=True)
    )
    radius_km = np.minimum(radii1[1], radii2[1])
    strays_rad = one.angle_rad + two.angle_rad
    arc_rad = 1.1 * (volume.reach_km / radius_km + strays_rad) / sine + strays_rad
    spare_km, rates = volume.height_km + one.radial_km + two.radial_km, []
    for known, radii in ((one, radii1), (two, radii2)):
        ecc, highest_km = known.start.ecc, np.maximum(np.maximum(radii[0], radii[2]), radii[1])
        latus_km = known.start.sma_km * (1 - ecc * ecc)
        # The steepest that its radius can change within the arc, J2's part included.
        furthest_km = latus_km / np.maximum(latus_km / highest_km - ecc * arc_rad - 0.002, 1 - ecc)
        spare_km = spare_km + (furthest_km**2 * ecc / latus_km + 4) * arc_rad
        rates.append((furthest_km / known.start.sma_km) ** 2 / np.sqrt(1 - ecc * ecc))  # of the mean angle to the true
    rises_km = [second - first for first, second in zip(radii1, radii2, strict=True)]
    spare_km = spare_km + _sag(rises_km)
    level = np.flatnonzero((np.minimum(*rises_km[::2]) < spare_km) & (np.maximum(*rises_km[::2]) > -spare_km))
    # In revolutions past the crossing: as the window starts, the gain over it, and how near to a whole one is near.
    (from1, gain1, near1), (from2, gain2, near2) = (
        [
            column[level] / tau
            for column in (
                known.start.mean_rad - means[0],
                known.end.mean_rad - known.start.mean_rad - means[2] + means[0],
                arc_rad * rate + _sag(means),
            )
        ]
        for known, means, rate in zip((one, two), (means1, means2), rates, strict=True)
    )
    rows, lap = _whole(from1 - near1, from1 + gain1 + near1)
    share, width = (lap - from1[rows]) / gain1[rows], (near1 / gain1)[rows]
    there = from2[rows] + share * gain2[rows]
    met = np.abs(there - np.rint(there)) <= near2[rows] + width * gain2[rows]
    return _Shares(level[rows[met]], (share - width)[met], (share + width)[met])


def _side_by_side(one: Windows, two: Windows, crossings: list[tuple[Array, ...]], volume: Volume) -> _Shares:
    """In nearly one plane they can meet anywhere around it, but only while their mean phases are near."""
    turns_rad = [second - first for _, _, first, second in crossings]
    turn_rad = wrapped(turns_rad[2] - turns_rad[0])
    from_rev = (two.start.mean_rad - one.start.mean_rad - turns_rad[0]) / tau
    gain_rev = (two.end.mean_rad - one.end.mean_rad - turns_rad[0] - turn_rad) / tau - from_rev
    ecc = np.maximum(one.start.ecc, one.end.ecc) + np.maximum(two.start.ecc, two.end.ecc)
    near_rad = 2.5 * ecc + volume.reach_km / 6000 + one.angle_rad + two.angle_rad
    near_rev = (near_rad + 3 * np.abs(wrapped(turns_rad[1] - turns_rad[0]) - turn_rad / 2)) / tau
    sure = (ecc < 0.5) & (np.minimum(crossings[0][0], crossings[2][0]) > 1e-9)
    near_rev, gain_rev = np.where(sure, near_rev, 1.0), np.where(np.abs(gain_rev) < 1e-9, 1e-9, gain_rev)
    ends = from_rev, from_rev + gain_rev
    rows, lap = _whole(np.minimum(*ends) - near_rev, np.maximum(*ends) + near_rev)
    share, width = (lap - from_rev[rows]) / gain_rev[rows], np.abs(near_rev / gain_rev)[rows]
    return _Shares(rows, share - width, share + width)


def _shares(one: Windows, two: Windows, volume: Volume) -> tuple[list[_Shares], list[_Shares]]:
    """For rows that match: the moments at crossings, and the stretches that have to be searched."""
    crossings = [_crossing(*pair) for pair in ((one.start, two.start), (one.at(0.5), two.at(0.5)), (one.end, two.end))]
    sine = np.minimum(np.minimum(crossings[0][0], crossings[2][0]), crossings[1][0])
    latitudes = [[crossings[0][n] + wrapped(found[n] - crossings[0][n]) for found in crossings] for n in (2, 3)]
    slide_rad = np.maximum(*(np.abs(own[1] - own[0]) + np.abs(own[2] - own[1]) for own in latitudes))
    reach_rad = volume.reach_km / 6000 + one.angle_rad + two.angle_rad
    clear = (sine > np.maximum(_NARROW_SINE, 3 * reach_rad)) & (slide_rad < _FASTEST_SLIDE_RAD)
    moments, rows = [], np.flatnonzero(clear)
    ours, theirs = one.take(rows), two.take(rows)
    for side_rad in (0.0, pi):
        turned = [[latitude[rows] + side_rad for latitude in own] for own in latitudes]
        found = _at_crossings(ours, theirs, turned, sine[rows], volume)
        moments.append(found._replace(rows=rows[found.rows]))
    together = np.minimum(crossings[0][1], crossings[2][1]) > 0.5
    rows, opposed = np.flatnonzero(~clear & together), np.flatnonzero(~clear & ~together)
    found = _side_by_side(one.take(rows), two.take(rows), [tuple(c[rows] for c in own) for own in crossings], volume)
    whole = _Shares(opposed, np.zeros(len(opposed)), np.ones(len(opposed)))
    return moments, [found._replace(rows=rows[found.rows]), whole]


def _searched(population: Population, spans: Spans, volume: Volume) -> Spans:
    """The steps of long spans in which the chord between two samples comes near enough."""
    length_s = spans.until_s - spans.from_s
    counts = np.maximum(np.ceil(length_s / _SEARCH_S), 1)
    rows, number = _whole(np.zeros(len(counts)), counts)
    step_s = (length_s / counts)[rows]
    time_s = spans.from_s[rows] + number * step_s
    apart = (population.at(spans.second[rows], time_s) - population.at(spans.first[rows], time_s))[:, :3]
    chord, step_s = np.diff(apart, axis=0), step_s[1:]
    share = np.clip(-(apart[:-1] * chord).sum(axis=1) / ((chord * chord).sum(axis=1) + 1e-30), 0, 1)
    least_km = np.linalg.norm(apart[:-1] + share[:, None] * chord, axis=1)
    known = np.isfinite(apart[:, 0])
    # A step in which one of them fails is kept, for the part before it does.
    near = (least_km <= volume.reach_km + _FASTEST_KM_S2 * step_s**2 / 8) | (known[1:] != known[:-1])
    kept = np.flatnonzero(near & (rows[1:] == rows[:-1]))
    return Spans(spans.first[rows[kept]], spans.second[rows[kept]], time_s[kept], time_s[kept + 1])


def _in_reach(population: Population, time_s: Array, low_km: float, high_km: float) -> Indices:
    """Those whose heights over the whole span come near these, with room for the Moon's pull on an eccentric orbit."""
    everyone = np.arange(len(population.bodies))
    orbit = smooth.from_states(population.grid(everyone, np.linspace(time_s[0], time_s[-1], 3)))
    swing_km = orbit.sma_km * orbit.ecc
    lowest_km, highest_km = orbit.sma_km - swing_km, orbit.sma_km + swing_km
    spare_km = 2 * _SHORT_PERIOD_KM + np.ptp(lowest_km, axis=1) + np.ptp(highest_km, axis=1) + swing_km[:, 0] / 20
    apart = (lowest_km.min(axis=1) - spare_km > high_km) | (highest_km.max(axis=1) + spare_km < low_km)
    return np.asarray(everyone[~apart | population.own])


def _spans(body: int, others: Windows, shares: _Shares, time_s: Array) -> Spans:
    begin_s, step_s = time_s[others.window[shares.rows]], time_s[1] - time_s[0]
    from_s, until_s = (begin_s + step_s * np.clip(share, 0, 1) for share in shares[1:])
    return Spans(np.full(len(from_s), body), others.body[shares.rows], from_s, until_s)


def _in_chunk(population: Population, guarded: list[int], time_s: Array, volume: Volume) -> Iterator[Spans]:
    own = [_guarded(population, body, time_s) for body in guarded]
    lowest_km, highest_km = min(low.min() for _, low, _ in own), max(high.max() for *_, high in own)
    near = _in_reach(population, time_s, lowest_km - volume.reach_km, highest_km + volume.reach_km)
    others = _windows(population, near, time_s)
    bottom_km, top_km = _radii_km(others)
    for number, (body, (known, low_km, high_km)) in enumerate(zip(guarded, own, strict=True)):
        level = (bottom_km < high_km[others.window] + volume.height_km) & (
            top_km > low_km[others.window] - volume.height_km
        )
        wanted = (
            ~np.isin(others.body, guarded[: number + 1]) & (level | others.rough) & (low_km < np.inf)[others.window]
        )
        rough = others.rough | known.rough[others.window]
        two, rows = others.take(wanted & ~rough), np.flatnonzero(wanted & rough)
        moments, stretches = _shares(known.take(two.window), two, volume)
        whole = _spans(body, others, _Shares(rows, np.zeros(len(rows)), np.ones(len(rows))), time_s)
        long = joined([whole, *(_spans(body, two, shares, time_s) for shares in stretches)])
        found = [
            _searched(population, long.take(slice(at, at + _BATCH)), volume) for at in range(0, len(long.first), _BATCH)
        ]
        yield joined([*found, *(_spans(body, two, shares, time_s) for shares in moments)])


def chunks(from_s: float, until_s: float) -> int:
    return ceil((until_s - from_s) / _CHUNK_S)


def spans(population: Population, guarded: list[int], from_s: float, until_s: float, volume: Volume) -> Iterator[Spans]:
    """For each chunk of time and each guarded body in turn, with every body but itself and those before it."""
    for begin_s, end_s in pairwise(np.linspace(from_s, until_s, chunks(from_s, until_s) + 1)):
        time_s = np.linspace(begin_s, end_s, max(ceil((end_s - begin_s) / _WINDOW_S), 2) + 1)
        yield from _in_chunk(population, guarded, time_s, volume)
