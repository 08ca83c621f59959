"""A 100 x 100 trade space and two years of one pair's passings, on one core, each beside a peer.

    uv run tools/bench_plans.py

It needs Linux. It fails over 0.2 s for the first or 20 ms for the second, or if a peer disagrees.
"""

import os

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import sys
import time
from collections.abc import Callable
from pathlib import Path
from statistics import median
from typing import TypeVar

import numpy as np
from msgspec.structs import replace
from scipy.optimize import brentq
from sgp4.api import Satrec

from slotwatch import plan
from slotwatch.monitors import prospect, schedule
from slotwatch.orbits.constants import DAY_S, Array
from slotwatch.orbits.crossings import POLES
from slotwatch.orbits.timescales import from_unix
from slotwatch.plan import trade
from slotwatch.planning import safe_passing
from slotwatch.tracking import forecast
from slotwatch.views import encounters

DATA = Path(__file__).resolve().parents[2] / "shared/data"
SIZE, RUNS = 100, 9
Result = TypeVar("Result")


def timed(work: Callable[[], Result], runs: int = RUNS) -> tuple[float, Result]:
    """The median, with the forecast's caches emptied before each run."""
    spans_s = []
    for _ in range(runs):
        forecast._table.cache_clear()
        forecast._variances_at.cache_clear()
        started = time.perf_counter()
        result = work()
        spans_s.append(time.perf_counter() - started)
    return median(spans_s), result


def papers_method(days: Array, lag_s: Array, radial_km: Array, burn_days: Array, sizes_m_s: Array) -> Array:
    """Equations 7 to 10 at one pole, each cell by scipy's root finder."""
    parabola, turn = np.poly1d(np.polyfit(days, lag_s, 2)), 2 * np.pi / 118
    cosine, sine = np.linalg.lstsq(np.array([np.cos(turn * days), np.sin(turn * days)]).T, radial_km)[0]
    found = np.full((2, len(sizes_m_s), len(burn_days)), np.nan)
    for column, burn_day in enumerate(burn_days):
        for row, size_m_s in enumerate(sizes_m_s):
            a, b, c = parabola.coeffs.tolist()
            rate = 3 * size_m_s / 7504 * DAY_S

            def lag(day: float, a: float = a, b: float = b - rate, c: float = c + rate * burn_day) -> float:
                return (a * day + b) * day + c

            if lag(burn_day) * lag(days[-1]) < 0:
                day = brentq(lag, burn_day, days[-1], xtol=1e-3)
                found[:, row, column] = day, cosine * np.cos(turn * day) + sine * np.sin(turn * day)
    return found


def trade_space() -> bool:
    folder, pair = DATA / "simulated/passing", ("SIM-PM", "SIM-AM")
    known = plan.load((folder / "fleet.toml").read_text(), map(Path.read_bytes, folder.glob("*.gz")), "2010-03-05")
    poles, slots = encounters.survey(known.fleet, known.tracks, pair[0])[pair], known.slots(pair[0])
    burns_s, sizes_m_s = slots.first_s + np.linspace(0, 25 * DAY_S, SIZE), np.linspace(-0.05, 0.05, SIZE)

    def ours() -> list[trade.TradeMap]:
        return trade.maps(safe_passing.problem(known.fleet, poles, known.fixes, slots, pair[1]), burns_s, sizes_m_s)

    own_s, maps = timed(ours)
    task = safe_passing.problem(known.fleet, poles, known.fixes, slots, pair[1])

    def theirs() -> list[Array]:
        found = []
        for (time_s, lag_rev, radial_km, *_), *_ in task.baselines:
            lag_s = (lag_rev - round(np.interp(task.first_s, time_s, lag_rev))) * task.fix.estimate.orbit.period_s
            days, burn_days = ((row - slots.present_s) / DAY_S for row in (time_s, burns_s))
            found.append(papers_method(days, lag_s, radial_km, burn_days, sizes_m_s))
        return found

    peer_s, peers = timed(theirs, 3)
    apart_days = np.nanmedian(
        np.abs([np.array(own.days_to_passing, float) - peer[0] for own, peer in zip(maps, peers, strict=True)])
    )
    print(f"Trade space, {SIZE} x {SIZE} at both poles, with verdicts: {1000 * own_s:.0f} ms")
    print(
        f"  the paper's equations by scipy, dates and radii alone: {1000 * peer_s:.0f} ms; {apart_days:.2f} days apart"
    )
    return own_s < 0.2 and apart_days < 0.5


def sgp4_passings(one: Satrec, two: Satrec, days: int) -> Array:
    """When the two change places at the northern crossing, from their states each day."""
    fractions = np.arange(float(days)) + two.jdsatepochF
    angles = []
    states = [own.sgp4_array(np.full(days, two.jdsatepoch), fractions)[1:] for own in (one, two)]
    normals = [np.cross(*state) for state in states]
    line = np.cross(*normals)
    line *= np.sign(line[:, 2:])
    for (position, _), normal in zip(states, normals, strict=True):
        across = np.einsum("ij,ij->i", np.cross(line, position), normal) / np.linalg.norm(normal, axis=1)
        angles.append(np.arctan2(across, np.einsum("ij,ij->i", line, position)))
    laps = np.floor(np.unwrap(angles[0] - angles[1]) / (2 * np.pi))
    return np.flatnonzero(np.diff(laps)) + 0.5


def two_years() -> bool:
    """Terra, after it had lowered its orbit, and Landsat 8 in its box."""
    folder, until = DATA / "real/fleet-705", "2023-01-15"
    texts = [(folder / f"{name}-weekly.tle").read_text() for name in ("terra", "landsat-8")]
    known, pair = plan.load((folder / "fleet.toml").read_text(), texts, until), ("TERRA", "LANDSAT-8")

    def ours() -> list[list[float]]:
        one, two = (prospect.prospect(known.fleet, name, replace(known.fix(name))) for name in pair)
        (found,) = schedule.schedules([(one, two)], known.fleet.limits)
        for pole in POLES:
            found.windows(pole)
        return [[passing.time_s for passing in found.every(pole)] for pole in POLES]

    own_s, (north_s, south_s) = timed(ours)
    latest = []
    for text in texts:
        lines = [line for line in text.splitlines() if line[:2] in ("1 ", "2 ")]
        latest.append(
            [Satrec.twoline2rv(*own) for own in zip(lines[::2], lines[1::2], strict=True) if own[0][18:23] < "23015"][
                -1
            ]
        )
    peer_s, peer_days = timed(lambda: sgp4_passings(*latest, 730))
    start_s = from_unix((latest[1].jdsatepoch - 2440587.5 + latest[1].jdsatepochF) * DAY_S)
    apart_days = abs((north_s[0] - start_s) / DAY_S - peer_days[0])
    print(
        f"Two years of a pair: {len(north_s) + len(south_s)} passings, judged, with safe windows: {1000 * own_s:.1f} ms"
    )
    print(f"  python-sgp4, dates at one pole alone: {1000 * peer_s:.1f} ms; the first is {apart_days:.1f} days apart")
    return own_s < 0.02 and apart_days < 2


if __name__ == "__main__":
    os.sched_setaffinity(0, {min(os.sched_getaffinity(0))})
    sys.exit(0 if all([trade_space(), two_years()]) else 1)
