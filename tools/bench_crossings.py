"""A month of accurate-mode crossings from two OEMs: slotwatch beside Orekit, each on one core.

    uv run --group bench tools/bench_crossings.py

It needs a JDK (17 or later) and Linux. It fails if the two disagree by over 1 ms or 2 m.
"""

import argparse
import gzip
import os
import subprocess
import sys
import tempfile
import time
from datetime import datetime, timedelta
from pathlib import Path

import numpy as np
from orekit_flight import package_folder

from slotwatch.formats import reader
from slotwatch.formats.records import Ephemeris, Origin
from slotwatch.monitors.crossing import NEAR_S
from slotwatch.orbits import crossings
from slotwatch.orbits.constants import Array

TOOLS = Path(__file__).resolve().parent
PAIR = [TOOLS.parents[1] / f"shared/data/simulated/passing/sim-{name}.oem.gz" for name in ("pm", "am")]
Timings = list[tuple[float, float]]


def first_month(source: Path, folder: Path) -> Path:
    """Of an OEM in KVN with one segment."""
    data = source.read_bytes()
    lines = (gzip.decompress(data) if source.suffix == ".gz" else data).decode().splitlines()
    states = [line for line in lines if line[:1].isdigit()]
    stop = (datetime.fromisoformat(states[0].split()[0]) + timedelta(days=30)).isoformat()
    states = [line for line in states if line < stop]
    head = [
        f"STOP_TIME = {states[-1].split()[0]}" if line.startswith("STOP_TIME") else line
        for line in lines
        if not line[:1].isdigit()
    ]
    (path := folder / source.stem).write_text("\n".join([*head, *states, ""]))
    return path


def ours(paths: list[Path], runs: int) -> tuple[Timings, Array]:
    timings = []
    for _ in range(runs):
        started = time.perf_counter()
        records = [reader.read(path.read_bytes(), Origin(path.name, 1))[0] for path in paths]
        read = time.perf_counter()
        first, second = (record.runs[0] for record in records if isinstance(record, Ephemeris))
        found = crossings.find_all(first, second, NEAR_S)
        timings.append((read - started, time.perf_counter() - read))
    rows = [(item.time_s, item.time_difference_s, item.radial_km) for pole in found.values() for item in pole]
    return timings, np.array(sorted(rows))


def orekit(paths: list[Path], method: str, runs: int, folder: Path) -> tuple[Timings, Array]:
    jars = f"{package_folder('orekit_jpype')}/jars/*"
    subprocess.run(["javac", "-cp", jars, "-d", folder, TOOLS / "OrekitCrossings.java"], check=True)
    data = package_folder("nstk_data") / "orekit-data"
    command = ["java", "-cp", f"{jars}:{folder}", "OrekitCrossings", str(data), *map(str, paths), method, str(runs)]
    lines = [line.split() for line in subprocess.check_output(command, text=True).splitlines()]
    timings = [(float(line[1]), float(line[2])) for line in lines if line[0] == "run"]
    return timings, np.array([line[1:] for line in lines if line[0] == "crossing"], float)


def summary(timings: Timings) -> tuple[float, float, float]:
    """The whole first run; then reading and finding, each at its best once caches and Java's compiler are warm."""
    return sum(timings[0]), min(read for read, _ in timings), min(find for _, find in timings)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("oems", nargs="*", type=Path, default=PAIR, help="two OEMs in EME2000, with one span")
    parser.add_argument("--runs", type=int, default=12)
    args = parser.parse_args()
    os.sched_setaffinity(0, {min(os.sched_getaffinity(0))})
    with tempfile.TemporaryDirectory() as name:
        paths = [first_month(path, Path(name)) for path in args.oems]
        timings, found = ours(paths, args.runs)
        first_s, read_s, find_s = summary(timings)
        print(f"{len(found)} crossings; seconds, and slotwatch's time as a share of it")
        print(f"{'':16}{'first run':>16}{'warm: read':>16}{'find':>16}{'both':>16}")
        own = first_s, read_s, find_s, read_s + find_s
        print(f"{'slotwatch':16}" + "".join(f"{value:16.3f}" for value in own))
        agree = True
        for method in ("events", "newton"):
            timings, peer = orekit(paths, method, args.runs, Path(name))
            theirs = (*summary(timings), sum(summary(timings)[1:]))
            cells = (f"{value:.3f} (1/{value / mine:.1f})" for value, mine in zip(theirs, own, strict=True))
            peer = peer[(peer[:, 0] > found[0, 0] - 1) & (peer[:, 0] < found[-1, 0] + 1)]
            worst = np.abs(found[np.searchsorted(found[:, 0], peer[:, 0] - 1)] - peer).max(axis=0) * 1000
            print(f"{'Orekit, ' + method:16}" + "".join(f"{cell:>16}" for cell in cells), end="")
            print(f"   {len(peer)} agree to {worst[:2].max():.2f} ms, {worst[2]:.2f} m")
            agree &= bool(worst[:2].max() < 1 and worst[2] < 2 and len(peer) >= len(found) - 3)
    return 0 if agree else 1


if __name__ == "__main__":
    sys.exit(main())
