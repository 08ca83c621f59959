"""The production path on real Kafka and InfluxDB, which this starts on loopback and stops again.

    uv run tools/bench_kafka.py drain                                         # the 705 km history, beside `replay`
    uv run tools/bench_kafka.py hold --satellites 100 --rate 50 --minutes 3 --cadence-days 0.5   # delay
    uv run tools/bench_kafka.py hold --satellites 1000 --rate 4 --minutes 20 --cadence-days 12  # memory

Two workers share the roles, one of them assess alone. Sets 4 days apart fill a track's 34-day window early in a run,
but each also reissues every list of passings, as one in eight does at a real feed's two sets a day.
"""

import argparse
import asyncio
import json
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

import aiohttp
import numpy as np
from aiokafka import AIOKafkaProducer
from spread_fleet import element_sets, fleet_file

from stack import Stack, install

ROOT = Path(__file__).resolve().parents[1]
sys.path.insert(0, str(ROOT / "tests"))
from clusters import Cluster  # noqa: E402
from daemons import Daemon  # noqa: E402
from running import COMMAND  # noqa: E402

ROLES = ("decode", "track", "alarm", "sink"), ("assess",)


def drain(stack: Stack, folder: Path) -> bool:
    data = ROOT.parent / "shared/data/real/fleet-705"
    count = sum(path.read_text().count("\n2 ") for path in data.glob("*.tle"))
    started = time.perf_counter()
    subprocess.run([*COMMAND, "replay", data, "--format", "jsonl"], stdout=subprocess.DEVNULL, check=True)
    replay_s = time.perf_counter() - started
    cluster = Cluster(stack, folder, (data / "fleet.toml").read_bytes(), partitions=4)
    try:
        cluster.command("send", data)
        started = time.perf_counter()
        workers = [cluster.worker(*roles) for roles in ROLES]
        cluster.quiet(900)
        drain_s = time.perf_counter() - started
        written = workers[0].metric("slotwatch_points_written_total")
    finally:
        cluster.close()
    print(f"{count:,} sets, {written:,.0f} points: replay {count / replay_s:.0f} a second, ", end="")
    print(f"Kafka {count / drain_s:.0f} ({replay_s / drain_s:.2f} of it), start-up included")
    return drain_s <= 2 * replay_s


async def _watch(cluster: Cluster, waiting: dict[str, float], delays_s: list[float]) -> None:
    """Asks InfluxDB for the sampled points every 50 ms, so a delay is at most that much too long."""
    async with aiohttp.ClientSession() as session:
        while True:
            if queries := list(waiting)[:50]:
                form = {"db": cluster.name, "q": ";".join(queries)}
                async with session.post(f"{cluster.stack.influxdb}/query", data=form) as response:
                    results = json.loads(await response.text())["results"]
                for query, result in zip(queries, results, strict=True):
                    if "series" in result:
                        delays_s.append(time.monotonic() - waiting.pop(query))
            await asyncio.sleep(0.05)


async def _feed(
    cluster: Cluster, workers: list[Daemon], sets: Iterator[tuple[str, float, bytes]], minutes: int, rate: int
) -> tuple[list[float], list[float]]:
    waiting: dict[str, float] = {}
    delays_s: list[float] = []
    memory_mb = []
    watcher = asyncio.create_task(_watch(cluster, waiting, delays_s))
    async with AIOKafkaProducer(bootstrap_servers=cluster.stack.brokers) as producer:
        started = time.monotonic()
        for step in range(1, minutes * 60 * rate + 1):
            name, epoch_s, text = next(sets)
            await asyncio.sleep(started + step / rate - time.monotonic())
            if step % 7 == 0:  # counted from when it was due, so that a stall here is not hidden
                where = f"satellite = '{name}' AND time > {int(epoch_s) - 7200}s"
                waiting[f"SELECT mltan_s FROM mltan WHERE {where}"] = started + step / rate
            await producer.send(f"{cluster.name}.tle", text)
            if step % (60 * rate) == 0:
                sizes = [
                    await asyncio.to_thread(item.metric, "process_resident_memory_bytes") / 1e6 for item in workers
                ]
                memory_mb.append(sum(sizes))
                recent = np.percentile(delays_s[-60 * rate // 7 :], [50, 99]).round(2)
                print(f"minute {len(memory_mb)}: {np.round(sizes)} MB; delay, median and p99: {recent} s", flush=True)
    await asyncio.sleep(5)
    watcher.cancel()
    return delays_s + [np.inf] * len(waiting), memory_mb


def hold(stack: Stack, folder: Path, satellites: int, cadence_days: float, minutes: int, rate: int) -> bool:
    fleet = fleet_file(satellites)
    # The run covers months of data time, which must not be taken for a backfill.
    live = f'brokers = "{stack.brokers}"\nhistory_days = 36500'
    cluster = Cluster(stack, folder, fleet.encode(), partitions=4, kafka=live)
    try:
        workers = [cluster.ready_worker(*roles) for roles in ROLES]
        delays_s, memory_mb = asyncio.run(
            _feed(cluster, workers, element_sets(satellites, cadence_days), minutes, rate)
        )
        timely = workers[0].metric('slotwatch_delay_seconds_bucket{le="1.0"}')
        share = timely / workers[0].metric("slotwatch_delay_seconds_count")
        points = workers[0].metric("slotwatch_points_written_total") / (minutes * 60 * rate)
        cpu_ms = [1000 * worker.metric("process_cpu_seconds_total") / (minutes * 60 * rate) for worker in workers]
        print(f"lag at the end {cluster.lag()}; {len(cluster.dead_letters())} dead letters")
    finally:
        cluster.close()
    median_s, p99_s = np.percentile(delays_s, [50, 99], method="higher")
    print(f"{len(delays_s)} samples: median {median_s:.2f} s, p99 {p99_s:.2f} s, worst {max(delays_s):.2f} s")
    print(f"by the sink's own clock, {share:.2%} of all records of points took under 1 s")
    print(f"each message: {points:.0f} points, and {np.round(cpu_ms, 1)} ms of the workers' CPU")
    print(f"memory over the second half: {memory_mb[(minutes - 1) // 2]:.0f} to {memory_mb[-1]:.0f} MB")
    return bool(p99_s <= 1 and memory_mb[-1] < 1.05 * memory_mb[(minutes - 1) // 2])


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("trial", choices=("drain", "hold"))
    parser.add_argument("--satellites", type=int, default=1000)
    parser.add_argument("--minutes", type=int, default=20)
    parser.add_argument("--rate", type=int, default=15, help="messages a second")
    parser.add_argument("--cadence-days", type=float, default=4, help="of data time between a satellite's sets")
    args = parser.parse_args()
    install()
    with tempfile.TemporaryDirectory() as name:
        stack = Stack(Path(name) / "stack")
        try:
            stack.start("kafka", "influxdb")
            met = (
                drain(stack, Path(name))
                if args.trial == "drain"
                else hold(stack, Path(name), args.satellites, args.cadence_days, args.minutes, args.rate)
            )
        finally:
            stack.stop(kill=True)
    return 0 if met else 1


if __name__ == "__main__":
    sys.exit(main())
