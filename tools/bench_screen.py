"""Screening beside astroz, on the catalogue of 1 November 2024 within 5 km: Aqua's week, and a day of all against all.

    uv run --group bench tools/bench_screen.py [--step-min M]

Each contender runs in a process of its own, on every core, with the catalogue already parsed. It needs Linux. It fails
under 5 times astroz's speed on the first or 1 on the second, over 2 GB, or if astroz has an event that slotwatch lacks.
"""

import argparse
import csv
import gzip
import json
import resource
import sys
import time
from collections import defaultdict
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from datetime import UTC, datetime
from multiprocessing import get_context
from pathlib import Path
from statistics import median
from typing import Any

from slotwatch.formats import reader
from slotwatch.formats.records import ElementSet, Origin
from slotwatch.orbits.constants import DAY_S
from slotwatch.orbits.timescales import from_unix
from slotwatch.screening.bodies import Body
from slotwatch.screening.passes import SLOW_KM_S
from slotwatch.screening.search import screen
from slotwatch.screening.volumes import sphere

CATALOGUE = Path(__file__).resolve().parents[2] / "shared/data/real/catalogue/2024-11-01.csv.gz"
START, AQUA, WITHIN_KM, SIEVE_KM = datetime(2024, 11, 1, tzinfo=UTC), 27424, 5.0, 30.0
Row = tuple[int, int, float, float, float]  # two catalogue numbers, seconds, km and km/s


def _rows(sieved: bool) -> list[dict[str, str]]:
    """The sieve keeps those whose range of height comes near Aqua's. Both contenders get the same."""
    with gzip.open(CATALOGUE, "rt") as file:
        rows = list(csv.DictReader(file))

    def radii_km(row: dict[str, str]) -> tuple[float, float]:
        sma_km, ecc = 42241.1 / float(row["MEAN_MOTION"]) ** (2 / 3), float(row["ECCENTRICITY"])
        return sma_km * (1 - ecc), sma_km * (1 + ecc)

    low_km, high_km = radii_km(next(row for row in rows if int(row["NORAD_CAT_ID"]) == AQUA))
    return [
        r for r in rows if not sieved or (radii_km(r)[0] < high_km + SIEVE_KM and radii_km(r)[1] > low_km - SIEVE_KM)
    ]


def ours(sieved: bool, one: bool, days: float, step_min: float) -> Callable[[], list[Row]]:
    wanted, start_s = {int(row["NORAD_CAT_ID"]) for row in _rows(sieved)}, from_unix(START.timestamp())
    sets = (item for item in reader.read(CATALOGUE.read_bytes(), Origin("", 1)) if isinstance(item, ElementSet))
    bodies = [Body(item.identity.norad_id, "", item.elements) for item in sets if item.identity.norad_id in wanted]
    numbers = [body.norad_id or 0 for body in bodies]
    screen(bodies[:9], start_s, start_s + 60, sphere(1))  # so that compiling, done once on a machine, is not timed

    def run() -> list[Row]:
        guarded = [numbers.index(AQUA)] if one else None
        found = screen(bodies, start_s, start_s + days * DAY_S, sphere(WITHIN_KM), guarded, every_pass=True).events
        return [(numbers[e.first], numbers[e.second], e.time_s - start_s, e.miss_km, e.speed_km_s) for e in found]

    return run


def theirs(sieved: bool, one: bool, days: float, step_min: float) -> Callable[[], list[Row]]:
    import astroz

    def value(key: str, text: str) -> Any:
        whole = key in ("NORAD_CAT_ID", "EPHEMERIS_TYPE", "ELEMENT_SET_NO", "REV_AT_EPOCH")
        return text if key in ("EPOCH", "CLASSIFICATION_TYPE") else int(text) if whole else float(text)

    sets = [{key: value(key, text) for key, text in row.items() if "OBJECT" not in key} for row in _rows(sieved)]
    crowd = astroz.Constellation(json.dumps(sets, separators=(",", ":")))
    numbers = [int(number) for number in crowd.satnums]

    def run() -> list[Row]:
        target = numbers.index(AQUA) if one else None
        found = astroz.screen(crowd, 1440 * days, threshold=WITHIN_KM, step=step_min, target=target, start_time=START)
        columns = zip(*(column.tolist() for column in found), strict=True)
        return [(numbers[i], numbers[j], 60 * minutes, km, km_s) for i, j, minutes, km, km_s in columns]

    return run


def _timed(make: Callable[..., Callable[[], list[Row]]], runs: int, *case: Any) -> tuple[float, float, list[Row]]:
    run, taken_s = make(*case), []
    for _ in range(runs):
        began_s, found = time.perf_counter(), run()
        taken_s.append(time.perf_counter() - began_s)
    return median(taken_s), resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024, found


def _lacking(these: list[Row], those: list[Row]) -> list[Row]:
    """A slow pair's stay within the sphere is one event here, and one for each least range in astroz."""
    known = defaultdict(list)
    for row in those:
        known[frozenset(row[:2])].append(row)

    def same(row: Row, other: Row) -> bool:
        return row[4] < SLOW_KM_S or (abs(row[2] - other[2]) < 0.05 and abs(row[3] - other[3]) < 0.005)

    return [row for row in these if not any(same(row, other) for other in known[frozenset(row[:2])])]


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--step-min", type=float, default=1.0, help="astroz's step; 1 is its default")
    step_min, failed = parser.parse_args().step_min, False
    for label, runs, least, case in (
        ("Aqua's week, after the sieve", 3, 5, (True, True, 7)),
        ("A day of all against all", 1, 1, (False, False, 1)),
    ):
        results = []
        for make in (ours, theirs):
            with ProcessPoolExecutor(1, get_context("spawn")) as pool:
                results.append(pool.submit(_timed, make, runs, *case, step_min).result())
        (own_s, own_mb, own), (peer_s, _, peer) = results
        print(f"{label}: {peer_s / own_s:.1f} times astroz's speed")
        for name, (taken_s, peak_mb, found), others in zip(("slotwatch", "astroz"), results, (peer, own), strict=True):
            alone, fast = _lacking(found, others), sum(row[4] >= SLOW_KM_S for row in found)
            print(
                f"  {name:9} {taken_s:6.2f} s {peak_mb:5.0f} MB {len(found):6} events, {fast} fast, {len(alone)} alone"
            )
            for first, second, seconds, miss_km, speed_km_s in alone[:8]:
                print(f"    {first} and {second} at {seconds:.2f} s: {miss_km:.4f} km, {speed_km_s:.4f} km/s")
        failed |= (
            peer_s < least * own_s or own_mb > 2000 or any(row[3] < WITHIN_KM - 0.005 for row in _lacking(peer, own))
        )
    return int(failed)


if __name__ == "__main__":
    sys.exit(main())
