"""The cheapest turns of the plane, among some dates, that end on the target's inclination and MLTAN.

A turn is a complex number of m/s: its real part tilts the orbit, which makes MLTAN drift until the end, and its
imaginary part moves the node at once. The least sum of their sizes is found by reweighted least squares.
"""

from collections.abc import Sequence
from itertools import combinations

_ROUNDS = 40
_NEAR_ENOUGH = 1.01  # an event that saves less than this is not worth its trouble
_NEAR_ENOUGH_M_S = 0.02


def _among(levers: Sequence[float], tilt_m_s: float, node_m_s: float, most_m_s: float) -> list[complex]:
    weights, turns = [1.0] * len(levers), [0j] * len(levers)
    for _ in range(_ROUNDS if len(levers) > 1 else 1):
        s0, s1, s2 = 0.0, 0.0, 0.0
        for weight, lever in zip(weights, levers, strict=True):
            s0, s1, s2 = s0 + weight, s1 + weight * lever, s2 + weight * (lever * lever + 1)
        det = s0 * s2 - s1 * s1
        first, second = (s2 * tilt_m_s - s1 * node_m_s) / det, (s0 * node_m_s - s1 * tilt_m_s) / det
        pulls = [complex(first + second * lever, second) for lever in levers]
        turns = [weight * pull for weight, pull in zip(weights, pulls, strict=True)]
        weights = [
            max(min(abs(turn), 0.995 * most_m_s / max(abs(pull), 1e-9)), 1e-9)
            for turn, pull in zip(turns, pulls, strict=True)
        ]
    return turns


def cheapest(
    levers: Sequence[float], tilt_m_s: float, node_m_s: float, most_m_s: float, among: Sequence[int] | None = None
) -> list[complex]:
    """A turn for each date. A date's lever is how many m/s on the node its tilt of 1 m/s is worth by the end.

    Of equal answers it takes the fewest events, and then the latest. If none keeps to `most_m_s`, all dates share.
    """
    dates = range(len(levers) - 1, -1, -1)
    best, least_m_s = [0j] * len(levers), None
    for used in [among] if among else (some for n in dates for some in combinations(dates, len(levers) - n)):
        turns = _among([levers[index] for index in used], tilt_m_s, node_m_s, most_m_s)
        cost_m_s = sum(map(abs, turns))
        fits = max(map(abs, turns)) <= most_m_s
        if least_m_s is None or (fits and cost_m_s * _NEAR_ENOUGH + _NEAR_ENOUGH_M_S < least_m_s):
            placed = dict(zip(used, turns, strict=True))
            best, least_m_s = [placed.get(index, 0j) for index in range(len(levers))], cost_m_s if fits else None
    return best
