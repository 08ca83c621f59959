"""From spans in which two bodies may be close, to their close approaches, on their exact paths."""

from typing import NamedTuple

import numpy as np

from slotwatch.orbits.constants import MU_KM3_S2, Array, Mask
from slotwatch.screening.bodies import Indices, Population
from slotwatch.screening.volumes import Volume

SLOW_KM_S = 0.1  # planes under 0.8 degrees apart: the two stay near for minutes, and come back each half revolution

_PIECE_S = 60.0  # over which a cubic is good to a metre
_BATCH = 100_000
_AT = np.linspace(0.0, 1.0, 4)
_TO_CUBIC = np.linalg.inv(np.vander(_AT, increasing=True))
_GOLDEN = (5**0.5 - 1) / 2
_TOUCH_S = 1e-3
_SAME_PASS_S = 20.0
_AGAIN_REV = 1.1


class Spans(NamedTuple):
    first: Indices
    second: Indices
    from_s: Array
    until_s: Array

    def take(self, rows: Mask | Indices | slice) -> "Spans":
        return Spans(self.first[rows], self.second[rows], self.from_s[rows], self.until_s[rows])


class Event(NamedTuple):
    """At the closest approach. The components are of the second body, on the first's RTN axes."""

    time_s: float
    first: int
    second: int
    miss_km: float
    radial_km: float
    along_km: float
    across_km: float
    speed_km_s: float
    angle_deg: float  # between the two velocities
    passes: int  # a slow pair's, which are one episode
    first_pass_s: float
    last_pass_s: float
    states: tuple[list[float], list[float]]  # TEME

    @property
    def slow(self) -> bool:
        return self.speed_km_s < SLOW_KM_S


def joined(parts: list[Spans]) -> Spans:
    none = Spans(np.empty(0, np.intp), np.empty(0, np.intp), np.empty(0), np.empty(0))
    return Spans(*(np.concatenate(columns) for columns in zip(none, *parts, strict=True)))


def _starts(spans: Spans, reached_s: Array, gap_s: float | Array) -> Indices:
    """Where a new pair or a new run begins, among spans in order."""
    new = np.ones(len(spans.first), bool)
    new[1:] = (np.diff(spans.first) != 0) | (np.diff(spans.second) != 0) | (spans.from_s[1:] > reached_s[:-1] + gap_s)
    return np.flatnonzero(new)


def _pieces(spans: Spans) -> Spans:
    """In order, with overlaps merged, and cut short."""
    order = np.lexsort((spans.from_s, spans.second, spans.first))
    spans = spans.take(order)
    pair = np.cumsum((np.diff(spans.first, prepend=-1) != 0) | (np.diff(spans.second, prepend=-1) != 0))
    # The furthest that each pair has reached so far, by way of ranks, which lose no digits.
    by_end = np.lexsort((spans.until_s, pair))
    reached_s = spans.until_s[by_end[np.maximum.accumulate(np.argsort(by_end))]]
    starts = _starts(spans, reached_s, _TOUCH_S)
    from_s, length_s = spans.from_s[starts], np.maximum.reduceat(spans.until_s, starts) - spans.from_s[starts]
    counts = np.maximum(np.ceil(length_s / _PIECE_S), 1).astype(np.intp)
    run = np.repeat(np.arange(len(starts)), counts)
    number, each_s = np.arange(len(run)) - np.repeat(counts.cumsum() - counts, counts), (length_s / counts)[run]
    begin_s = from_s[run] + number * each_s
    return Spans(spans.first[starts][run], spans.second[starts][run], begin_s, begin_s + each_s)


def on_axes(owner: Array, vector: Array) -> Array:
    """Radial, along and across, for rows of states and of vectors."""
    up, normal = owner[..., :3], np.cross(owner[..., :3], owner[..., 3:])
    up, normal = (axis / np.linalg.norm(axis, axis=-1, keepdims=True) for axis in (up, normal))
    return np.stack([np.einsum("...i,...i", vector, axis) for axis in (up, np.cross(normal, up), normal)], axis=-1)


def _value(cubic: Array, x: Array) -> Array:
    return np.asarray(cubic[0] + x[:, None] * (cubic[1] + x[:, None] * (cubic[2] + x[:, None] * cubic[3])))


def _cubic(samples: Array) -> Array:
    return np.asarray(np.tensordot(_TO_CUBIC, samples, (1, 1)))


def _least(cubic: Array) -> tuple[Array, Array]:
    """Where from 0 to 1 a nearly straight path is shortest, and its length there."""
    x = np.full(cubic.shape[1], 0.5)
    for _ in range(5):
        place, rate = _value(cubic, x), cubic[1] + x[:, None] * (2 * cubic[2] + 3 * x[:, None] * cubic[3])
        slope = np.einsum("ij,ij->i", place, rate)
        # For two that fly together the two terms all but cancel.
        bend = np.einsum("ij,ij->i", rate, rate) + np.einsum(
            "ij,ij->i", place, 2 * cubic[2] + 6 * x[:, None] * cubic[3]
        )
        x = np.where(bend > 0, np.clip(x - slope / bend, 0.0, 1.0), slope < 0)
    tried = np.array([x, np.zeros_like(x), np.ones_like(x)])
    lengths = np.array([np.linalg.norm(_value(cubic, row), axis=1) for row in tried])
    best = lengths.argmin(axis=0), np.arange(len(x))
    return tried[best], lengths[best]


def _least_side(cubic: Array) -> Array:
    """The least that its largest component gets."""
    low, high = np.zeros(cubic.shape[1]), np.ones(cubic.shape[1])
    for _ in range(32):
        left, right = high - _GOLDEN * (high - low), low + _GOLDEN * (high - low)
        falling = np.abs(_value(cubic, left)).max(axis=1) > np.abs(_value(cubic, right)).max(axis=1)
        low, high = np.where(falling, left, low), np.where(falling, high, right)
    return np.asarray(np.abs(_value(cubic, low)).max(axis=1))


def _enters(volume: Volume, owner: Array, apart: Array) -> Mask:
    cubic = _cubic(on_axes(owner, apart) / volume[1:])
    size = _least(cubic)[1]
    if volume.shape == "box":
        near = size < 3**0.5
        size[near] = _least_side(cubic[:, near])
    return np.asarray(size <= 1)


def _judged(population: Population, pieces: Spans, volume: Volume, guarded: Mask) -> Array:
    """Rows of where from 0 to 1 each piece's closest approach is, its distance, and whether it enters the volume."""
    time_s = pieces.from_s[:, None] + (pieces.until_s - pieces.from_s)[:, None] * _AT
    who = np.concatenate([pieces.first, pieces.second]).repeat(len(_AT))
    one, two = population.at(who, np.tile(time_s.ravel(), 2)).reshape(2, -1, len(_AT), 6)
    apart = two[..., :3] - one[..., :3]
    for bodies, states in ((pieces.first, one), (pieces.second, two)):
        chord_km = np.linalg.norm(states[:, 1, :3] - states[:, 0, :3], axis=1)
        apart[population.too_fast(bodies, time_s[:, 0], chord_km, time_s[:, 1] - time_s[:, 0])] = np.nan
    x, miss_km = _least(_cubic(apart))
    inside = miss_km <= volume.reach_km
    if volume.shape != "sphere":
        near = np.flatnonzero(inside)
        theirs = guarded[pieces.second[near]] & _enters(volume, two[near], apart[near])
        inside[near] = _enters(volume, one[near], apart[near]) | theirs
    return np.array([x, miss_km, inside])


def _closest(starts: Indices, miss_km: Array) -> Indices:
    """The row with the least miss in each run."""
    run = np.repeat(np.arange(len(starts)), np.diff(starts, append=len(miss_km)))
    return np.asarray(np.lexsort((miss_km, run))[starts])


def _passes(population: Population, spans: Spans, volume: Volume, guarded: Mask) -> tuple[Spans, Array]:
    """Each approach and retreat that enters the volume: when it is within reach, and its closest time."""
    pieces = _pieces(spans)
    batches = (pieces.take(slice(at, at + _BATCH)) for at in range(0, len(pieces.first), _BATCH))
    judged = np.hstack([_judged(population, batch, volume, guarded) for batch in batches])
    if not (near := judged[1] <= volume.reach_km).any():
        return joined([]), np.empty(0)
    pieces, (x, miss_km, inside) = pieces.take(near), judged[:, near]
    time_s = pieces.from_s + x * (pieces.until_s - pieces.from_s)
    closing_again = np.flatnonzero((x[:-1] < 1) & (x[1:] > 0) & (np.diff(time_s) > _SAME_PASS_S)) + 1
    starts = np.union1d(_starts(pieces, pieces.until_s, _TOUCH_S), closing_again)
    entered, found = np.maximum.reduceat(inside, starts) > 0, pieces.take(starts)
    found = found._replace(until_s=np.maximum.reduceat(pieces.until_s, starts))
    return found.take(entered), time_s[_closest(starts, miss_km)[entered]]


def events(population: Population, spans: Spans, volume: Volume, guarded: Mask, every_pass: bool) -> list[Event]:
    """In time order. The volume travels with each span's first body, and with its second too if that is `guarded`."""
    found, time_s = _passes(population, spans, volume, guarded) if len(spans.first) else (spans, spans.from_s)
    if not len(time_s):
        return []
    one, two = population.at(np.concatenate(found[:2]), np.tile(time_s, 2)).reshape(2, -1, 6)
    time_s = population.true_s(time_s)
    offsets = on_axes(one, two[:, :3] - one[:, :3])
    miss_km, speed_km_s = np.linalg.norm(offsets, axis=1), np.linalg.norm(two[:, 3:] - one[:, 3:], axis=1)
    sine = np.linalg.norm(np.cross(one[:, 3:], two[:, 3:]), axis=1)
    angle_deg = np.degrees(np.arctan2(sine, np.einsum("ij,ij->i", one[:, 3:], two[:, 3:])))
    sma_km = 1 / (2 / np.linalg.norm(one[:, :3], axis=1) - (one[:, 3:] ** 2).sum(axis=1) / MU_KM3_S2)
    again_s = _AGAIN_REV * 2 * np.pi * np.sqrt(np.abs(sma_km) ** 3 / MU_KM3_S2)
    slow = (speed_km_s < SLOW_KM_S) & (not every_pass)
    starts = _starts(found, found.until_s, np.where(slow[1:] & slow[:-1], again_s[1:], -np.inf))
    best, counts = _closest(starts, miss_km), np.diff(starts, append=len(miss_km))
    columns = [column[best].tolist() for column in (time_s, *found[:2], miss_km, *offsets.T, speed_km_s, angle_deg)]
    columns += [counts.tolist(), time_s[starts].tolist(), time_s[starts + counts - 1].tolist()]
    columns.append(list(zip(one[best].tolist(), two[best].tolist(), strict=True)))
    return sorted(map(Event._make, zip(*columns, strict=True)))
