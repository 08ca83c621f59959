"""The speed targets, each side by side with its peer in one run. It takes about two minutes.

    uv run --group bench tools/bench.py

Work is timed in CPU seconds on one core. The two sides take turns, so that a machine whose speed wanders slows both.
It needs Linux, and exits with 1 if a target is missed.
"""

import argparse
import gc
import multiprocessing
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from functools import partial
from itertools import islice
from pathlib import Path
from statistics import median
from typing import NamedTuple

os.environ["OPENBLAS_NUM_THREADS"] = "1"  # as the command sets it

import numpy as np
import spread_fleet

from slotwatch.fleet.load import parse_fleet
from slotwatch.formats import reader
from slotwatch.formats.records import Origin, Refusal
from slotwatch.orbits.timescales import from_unix
from slotwatch.pipeline.decode import decode
from slotwatch.pipeline.runner import Pipeline, data_ends_s

sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "tests"))

STATES, STEP_S = 10_000, 60
FLEET = """
[grid.wrs2]
days = 16
revolutions = 233
node = "ascending"
longitude_deg = {longitude_deg}

[[constellation]]
name = "train"
anchor = "BENCH"
envelope = {{ sma_km = 7077.732, ecc = 0.00118, margin_km = 2.5, frozen_tolerance_km = 1.5 }}

[[satellite]]
name = "BENCH"
object_id = "2099-001A"
constellation = "train"
ground_track = {{ grid = "wrs2", half_width_km = 10 }}
mltan = {{ earliest = 13:30:00, latest = 13:45:00 }}
"""
_HEADER = """CCSDS_OEM_VERS = 2.0
CREATION_DATE = {stop}
ORIGINATOR = BENCH

META_START
OBJECT_NAME = BENCH
OBJECT_ID = 2099-001A
CENTER_NAME = EARTH
REF_FRAME = EME2000
TIME_SYSTEM = UTC
START_TIME = {start}
STOP_TIME = {stop}
META_STOP

"""
_FIRST_DAY = 12_000  # in 2002, which leaves room for a long history
_CADENCE_DAYS = 0.5
_APART_KM = 15.0  # so that each satellite shares its altitude with two
_SETTLED_DAYS = 16  # a younger track has its passings worked out more often
_TIMED_DAYS = 8  # two whole terms of the lists of passings


class Row(NamedTuple):
    work: str
    ours: str
    beside: str
    ratio: float
    most: float


def _cpu_s(work: Callable[[], object]) -> float:
    gc.collect()
    started_s = time.process_time()
    work()
    return time.process_time() - started_s


def _in_turn_s(runs: int, *works: Callable[[], object]) -> list[float]:
    """The median of each, after a run that is not timed."""
    rounds = [[_cpu_s(work) for work in works] for _ in range(runs + 1)]
    return [median(column) for column in zip(*rounds[1:], strict=True)]


def write_oem(path: Path) -> float:
    """A week on WRS-2 under drag, in EME2000 and UTC as most operators send it. Returns its first longitude."""
    import erfa

    import flown  # only here, since its compiler would swell the memory that is measured
    from running import iso

    flight = flown.Flight(flown.at_node(7083.79, 98.2, 13.6), STATES * STEP_S / 86400, decay_m_per_day=5)
    times_s = np.arange(STATES) * float(STEP_S)
    days = (flown.START_S + times_s) / 86400
    to_teme = erfa.rz(erfa.eqeq94(2440587.5, days), erfa.pnm80(2440587.5, days))
    states = (flight.arcs[0](times_s).T.reshape(-1, 2, 3) @ to_teme).reshape(-1, 6)
    stamps = [iso(flown.START_S + time_s)[:19] + ".000" for time_s in times_s]
    line = "{} {:.6f} {:.6f} {:.6f} {:.9f} {:.9f} {:.9f}\n".format
    lines = (line(stamp, *state) for stamp, state in zip(stamps, states.tolist(), strict=True))
    path.write_text(_HEADER.format(start=stamps[0], stop=stamps[-1]) + "".join(lines))
    return float(flight.lons_deg[0])


def read_oem(path: Path) -> None:
    (record,) = reader.read(path.read_bytes(), Origin(path.name, 1))
    assert record.state_count == STATES, record


def play_oem(path: Path, fleet_text: str, suggestions: int) -> None:
    """From the file to its points, forecasts and alarms."""
    fleet, now_s = parse_fleet(fleet_text.encode(), "fleet"), from_unix(time.time())
    messages = decode(fleet, path.read_bytes(), Origin(path.name, 1), now_s).messages
    outputs = list(Pipeline(fleet).replay(messages, data_ends_s(messages, now_s)))
    boxes = [point for point in outputs if point.measurement == "control_box"]
    assert len(boxes) >= 100 and sum("suggestion" in point.fields for point in boxes) >= suggestions


def ephemeris(runs: int) -> Iterator[Row]:
    from brahe.ccsds import OEM
    from oem import OrbitEphemerisMessage

    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "bench.oem"
        longitude_deg = write_oem(path)
        assert len(OEM.from_file(str(path)).segments[0].states) == STATES
        ours_s, brahe_s = _in_turn_s(4 * runs, lambda: read_oem(path), lambda: OEM.from_file(str(path)))
        yield Row(f"Reading a {STATES:,}-line OEM", _ms(ours_s), f"brahe: {_ms(brahe_s)}", ours_s / brahe_s, 1)
        inside, outside = (FLEET.format(longitude_deg=longitude_deg + east_deg) for east_deg in (0, -0.11))
        works = partial(play_oem, path, inside, 0), partial(play_oem, path, outside, 100)
        *played_s, oem_s = _in_turn_s(runs, *works, lambda: OrbitEphemerisMessage.open(path))
        for work, ours_s in zip(("That OEM through the pipeline", "  out of its box all week"), played_s, strict=True):
            yield Row(work, _ms(ours_s), f"oem opens it: {_ms(oem_s)}", ours_s / oem_s, 1)


def _ms(seconds: float) -> str:
    return f"{1000 * seconds:.3g} ms"


class Watch:
    """A pipeline that is sent one element set at a time, as a daemon is, with forecasts on."""

    def __init__(self, satellites: int, apart_km: float | None = None) -> None:
        self.satellites, self.count, self.cpu_s, self.pairs = satellites, 0, 0.0, 0
        self._pipeline = Pipeline(parse_fleet(spread_fleet.fleet_file(satellites).encode(), "fleet"))
        self._sets = spread_fleet.element_sets(satellites, _CADENCE_DAYS, _FIRST_DAY, apart_km)

    def run(self, days: float) -> None:
        for _, epoch_s, text in islice(self._sets, round(days / _CADENCE_DAYS) * self.satellites):
            started_s, now_s = time.process_time(), from_unix(epoch_s) + 3600
            messages = decode(self._pipeline.fleet, text, Origin("feed", 1), now_s).messages
            outputs = list(self._pipeline.play(messages, now_s))
            self.cpu_s += time.process_time() - started_s
            assert messages and not any(isinstance(output, Refusal) for output in outputs)
            self.count += 1
            self.pairs += sum(getattr(output, "measurement", "") == "passing_risk" for output in outputs) // 2

    def settled(self, days: float) -> "Watch":
        self.run(days)
        self.count, self.cpu_s, self.pairs = 0, 0.0, 0
        return self

    @property
    def each_s(self) -> float:
        return self.cpu_s / self.count


def _peak_mb(days: float) -> float:
    Watch(1).run(days)
    status = Path("/proc/self/status").read_text()
    return int(status.split("VmHWM:")[1].split()[0]) / 1024


def history(years: int) -> Iterator[Row]:
    young, old = Watch(1).settled(365 * years), Watch(1).settled(3650 * years)
    for _ in range(50):
        young.run(_TIMED_DAYS)
        old.run(_TIMED_DAYS)
    work = f"A message after {10 * years} years"
    yield Row(work, _ms(old.each_s), f"after {years}: {_ms(young.each_s)}", old.each_s / young.each_s, 1.3)
    with multiprocessing.get_context("spawn").Pool(1, maxtasksperchild=1) as pool:
        young_mb, old_mb = pool.map(_peak_mb, (365 * years, 3650 * years), chunksize=1)
    yield Row("Peak memory by then", f"{old_mb:.1f} MB", f"after {years}: {young_mb:.1f} MB", old_mb / young_mb, 1.05)


def fleets(satellites: int) -> Iterator[Row]:
    for work, apart_km in (
        (f"A message among {10 * satellites} satellites", _APART_KM),
        ("  at random in one band", None),
    ):
        few, many = (Watch(count, apart_km).settled(_SETTLED_DAYS) for count in (satellites, 10 * satellites))
        for _ in range(round(_TIMED_DAYS / _CADENCE_DAYS)):
            few.run(10 * _CADENCE_DAYS)
            many.run(_CADENCE_DAYS)
        ours, beside = (f"{_ms(watch.each_s)}, {watch.pairs / watch.count:.1f} pairs" for watch in (many, few))
        yield Row(work, ours, f"among {satellites}: {beside}", many.each_s / few.each_s, 1.3)


def start_up(runs: int) -> Iterator[Row]:
    def wall_s(*args: str) -> float:
        started_s = time.perf_counter()
        subprocess.run([sys.executable, *args], stdout=subprocess.DEVNULL, check=True)
        return time.perf_counter() - started_s

    rounds = [(wall_s("-m", "slotwatchd", "--help"), wall_s("-c", "pass")) for _ in range(2 * runs)]
    ours_s, python_s = map(median, zip(*rounds, strict=True))
    yield Row("slotwatch --help, in wall time", _ms(ours_s), f"300 ms; Python alone: {_ms(python_s)}", ours_s / 0.3, 1)


def main() -> int:
    parts = {
        "oem": lambda: ephemeris(args.runs),
        "history": lambda: history(args.years),
        "satellites": lambda: fleets(args.satellites),
        "help": lambda: start_up(args.runs),
    }
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--only", action="append", choices=parts)
    parser.add_argument("--runs", type=int, default=9)
    parser.add_argument("--years", type=int, default=1, help="the shorter history")
    parser.add_argument("--satellites", type=int, default=10, help="the smaller fleet")
    args = parser.parse_args()
    os.sched_setaffinity(0, {min(os.sched_getaffinity(0))})
    missed = 0
    for row in (row for part in args.only or parts for row in parts[part]()):
        missed += row.ratio > row.most
        verdict = "MISSED" if row.ratio > row.most else "met"
        print(f"{row.work:34}{row.ours:22}{row.beside:34}{row.ratio:5.2f} of {row.most:<5g}{verdict}", flush=True)
    return int(missed > 0)


if __name__ == "__main__":
    sys.exit(main())
