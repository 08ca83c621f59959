"""A population against itself: every half minute, each body's chord against those in the cells around it.

SGP4 is run every ten minutes, and quintics fill the gaps. Each body's error is measured by leaving out nodes, and a
body that quintics do not follow is run more often.
"""

from collections import deque
from collections.abc import Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from itertools import pairwise
from math import ceil
from os import cpu_count

import numpy as np

from slotwatch.orbits.constants import MU_KM3_S2, Array
from slotwatch.orbits.ephemeris import gravity_km_s2
from slotwatch.screening import kernels
from slotwatch.screening.bodies import FASTEST_KM_S, Indices, Population
from slotwatch.screening.kernels import Singles
from slotwatch.screening.passes import Spans
from slotwatch.screening.volumes import Volume

_STEP_S = 30.0
_STEPS = 240  # in a chunk
_EVERY = (20, 5)  # steps between nodes
_MOST_SPARE_KM = 2.0
_LEAST_SPARE_KM = 0.15  # single precision, and the tide that bends one chord from a neighbour's
_MOST_THREADS = 4
# The ends' positions, velocities and accelerations, from a quintic's coefficients; inverted.
_ENDS = [[1, 0, 0, 0, 0, 0], [0, 1, 0, 0, 0, 0], [0, 0, 2, 0, 0, 0], [1] * 6, [0, 1, 2, 3, 4, 5], [0, 0, 2, 6, 12, 20]]
_QUINTIC = np.linalg.inv(np.array(_ENDS, float))


def _weights(shares: Array, span_s: float) -> Array:
    return np.asarray(np.vander(shares, 6, increasing=True) @ _QUINTIC * np.tile([1, span_s, span_s**2], 2))


def _nodes(states: Array) -> Array:
    """With the acceleration of gravity, to J2."""
    nodes = np.empty((*states.shape[:2], 9))
    nodes[..., :6] = states
    nodes[..., 6], nodes[..., 7], nodes[..., 8] = gravity_km_s2(states[..., 0], states[..., 1], states[..., 2])
    return nodes


def _error_km(nodes: Array, span_s: float) -> Array:
    """The worst miss of a node by the quintic between its neighbours. Between nodes the error is under half of it."""
    before, after = np.split(_weights(np.array([0.5]), 2 * span_s)[0], 2)
    ends = nodes @ np.hstack([np.kron(weights[:, None], np.eye(3)) for weights in (before, after)])
    miss = ends[:, :-2, :3] + ends[:, 2:, 3:] - nodes[:, 1:-1, :3]
    return np.asarray(np.sqrt(np.einsum("...i,...i", miss, miss).max(axis=1)))


def _places(population: Population, time_s: Array) -> tuple[Singles, Singles, float]:
    """By step and body; how far each may be from its chords; and the longest chord."""
    count, step_s = len(population.bodies), time_s[1] - time_s[0]
    places, spare_km = np.empty((len(time_s), count, 3), np.float32), np.empty(count, np.float32)
    left: Indices = np.flatnonzero(~population.own)
    fastest_km_s = 0.0
    for every in _EVERY:
        nodes = _nodes(population.grid(left, time_s[::every]))
        error_km = _error_km(nodes, every * step_s) / 2
        good = error_km < _MOST_SPARE_KM
        kernels.fill(places, left[good], nodes[good], _weights(np.arange(every) / every, every * step_s))
        spare_km[left[good]], left = error_km[good] + _LEAST_SPARE_KM, left[~good]
        # At perigee, which may fall between nodes.
        first = nodes[good, 0]
        momentum = np.linalg.norm(np.cross(first[:, :3], first[:, 3:6]), axis=1)
        energy = (first[:, 3:6] ** 2).sum(axis=1) - 2 * MU_KM3_S2 / np.linalg.norm(first[:, :3], axis=1)
        speed = MU_KM3_S2 / momentum * (1 + np.sqrt(np.abs(1 + energy * (momentum / MU_KM3_S2) ** 2)))
        fastest_km_s = max(fastest_km_s, min(1.01 * speed.max(initial=0.0), FASTEST_KM_S))
    left = np.concatenate([left, np.flatnonzero(population.own)])
    exact = population.grid(left, time_s)[..., :3]
    chords_km = np.linalg.norm(np.diff(exact, axis=1), axis=2)
    wild = np.nonzero(population.too_fast(left[:, None], time_s[:-1], chords_km, step_s))
    exact[wild], chords_km[wild] = np.nan, np.nan
    places[:, left] = exact.swapaxes(0, 1)
    bends_km = np.nan_to_num(np.linalg.norm(np.diff(exact, 2, axis=1), axis=2))
    spare_km[left] = _LEAST_SPARE_KM + bends_km.max(axis=1, initial=0.0) / 3
    return places, spare_km, max(fastest_km_s * step_s, float(np.nan_to_num(chords_km).max(initial=0.0)))


def _near(places: Singles, spare_km: Singles, chord_km: float, time_s: Array, volume: Volume) -> Spans:
    cell_km, room = chord_km + volume.reach_km + 2 * float(spare_km.max()), 200_000
    while True:
        found = np.empty((room, 3), np.intp)
        if (room := kernels.near(places, spare_km, 1.001 * volume.reach_km, cell_km, found)) <= len(found):
            one, two, step = found[:room].T
            return Spans(np.minimum(one, two), np.maximum(one, two), time_s[step], time_s[step + 1])


def chunks(from_s: float, until_s: float) -> int:
    return ceil((until_s - from_s) / (_STEP_S * _STEPS))


def spans(population: Population, from_s: float, until_s: float, volume: Volume) -> Iterator[Spans]:
    """For each chunk of time in turn. SGP4 holds the interpreter, so other threads search while it runs."""
    edges_s, threads = np.linspace(from_s, until_s, chunks(from_s, until_s) + 1), min(cpu_count() or 1, _MOST_THREADS)
    waiting: deque[Future[Spans]] = deque()
    with ThreadPoolExecutor(threads) as pool:
        for begin_s, end_s in pairwise(edges_s):
            time_s = np.linspace(begin_s, end_s, _STEPS + 1)
            waiting.append(pool.submit(_near, *_places(population, time_s), time_s, volume))
            if len(waiting) > threads:
                yield waiting.popleft().result()
        yield from (item.result() for item in waiting)
