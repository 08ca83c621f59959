"""How much a catalogue and its screening delay other messages, embedded or on real Kafka on loopback.

    uv run tools/bench_screening_delay.py embedded
    uv run tools/bench_screening_delay.py kafka

The 705 km fleet is screened against the catalogue of 2024-11-01, with its epochs moved to today. All the while a burn
is announced again and again, and timed to its points. Then the daemon is killed, and must find the same approaches.
"""

import argparse
import asyncio
import gzip
import json
import re
import statistics
import sys
import tempfile
import threading
import time
from collections.abc import Callable
from contextlib import ExitStack
from datetime import UTC, date, datetime
from pathlib import Path

from slotwatchd.kafka import connection
from slotwatchd.kafka.console.stages import passed
from slotwatchd.kafka.progress import Progress
from slotwatchd.kafka.topics import Topics
from slotwatchd.settings import KafkaSettings
from stack import Stack, install

ROOT = Path(__file__).resolve().parents[1]
sys.path.insert(0, str(ROOT / "tests"))
from clusters import Cluster  # noqa: E402
from daemons import Daemon, eventually  # noqa: E402
from running import DAY_S, iso, slotwatch  # noqa: E402

DATA = ROOT.parent / "shared/data/real"
FLEET = (DATA / "fleet-705/fleet.toml").read_bytes()


def catalogue() -> tuple[str, str]:
    """The fleet's own sets, and all of it. In SGP4's frame a change of date moves no low orbit."""
    shift = datetime.now(UTC).date() - date(2024, 11, 1)
    text = gzip.decompress((DATA / "catalogue/2024-11-01.csv.gz").read_bytes()).decode()
    text = re.sub(r"\d{4}-\d\d-\d\d(?=T)", lambda day: str(date.fromisoformat(day[0]) + shift), text)
    head, *rows = text.splitlines()
    numbers = re.findall(r"norad_id = (\d+)", FLEET.decode())
    return "\n".join([head, *(row for row in rows if row.split(",")[-6] in numbers)]) + "\n", text


def announce(send: Callable[[bytes], object], times_s: list[tuple[float, float]], stop: threading.Event) -> None:
    burn_time = iso(time.time() + 20 * DAY_S)  # beyond the horizon, so that the approaches stay as they are
    while not stop.wait(0.3):
        burn = {"satellite": "OCO-2", "time": burn_time, "id": "probe", "issued": iso(sent_s := time.time())}
        send(json.dumps({**burn, "delta_v_m_s": [0, 0.01 + 1e-4 * len(times_s), 0]}).encode())
        times_s.append((sent_s, time.time() - sent_s))


def approaches(daemon: Daemon) -> list[tuple[str, str, float]]:
    points = daemon.get(f"/api/v1/points?measurement=conjunction&from={iso(time.time() + 3600)[:13]}:00:00Z")["points"]
    return sorted((point["time"], point["fields"]["object"], point["fields"]["miss_km"]) for point in points)


async def decoded(kafka: KafkaSettings) -> None:
    async with asyncio.timeout(60), connection.admin(kafka) as admin, connection.consumer(kafka) as reader:
        await passed(Progress(Topics(kafka), admin, reader), ("decode",))


def measure(folder: Path, held: ExitStack, on_kafka: bool) -> None:
    (folder / "fleet.toml").write_bytes(FLEET)
    own, whole = catalogue()
    (folder / "catalogue.csv").write_text(whole)
    if on_kafka:
        install()
        held.callback((stack := Stack(folder / "stack")).stop, kill=True)
        stack.start()
        held.callback((cluster := Cluster(stack, folder, FLEET, partitions=2)).close)
        daemon, target = cluster.ready_worker(), ("--config", cluster.settings)
    else:
        held.callback((daemon := Daemon(folder, "run").start()).kill)
        target = ("--url", daemon.url)
    held.callback(lambda: print(*(line for line in daemon.log.splitlines() if '"info"' not in line.lower()), sep="\n"))
    (folder / "fleet.csv").write_text(own)
    slotwatch("send", folder / "fleet.csv", *target)
    time.sleep(5)
    send = (lambda body: cluster.produce("maneuver", body)) if on_kafka else (lambda body: daemon.post("burn", body))
    delays_s: list[tuple[float, float]] = []
    prober = threading.Thread(target=announce, args=(send, delays_s, stop := threading.Event()), daemon=True)
    prober.start()
    held.callback(stop.set)
    marks_s = [time.time()]
    time.sleep(10)
    marks_s.append(time.time())
    print(slotwatch("send", folder / "catalogue.csv", *target).stdout.strip())
    if on_kafka:
        asyncio.run(decoded(KafkaSettings((stack.brokers,), prefix=cluster.name, partitions=2)))
    marks_s.append(time.time())
    if on_kafka:  # not through the console, whose own work would be measured too
        eventually(lambda: stack.query('SELECT "objects" FROM "catalogue"', cluster.name, "influxdb"), pause_s=0.5)
    else:
        eventually(lambda: daemon.get("/api/v1/status")["screening"], pause_s=0.5)
    marks_s.append(time.time())
    stop.set()
    prober.join()
    if on_kafka:  # from the broker's receipt to the first points that follow
        firsts_s: dict[float, float] = {}
        for record in (one for one in cluster.records("points") if one.key == b"OCO-2"):
            if received := dict(record.headers).get("received"):
                firsts_s.setdefault(float(received), record.timestamp / 1000)
        delays_s = [(received_s, at_s - received_s) for received_s, at_s in firsts_s.items()]
    for name, from_s, until_s in zip(("before", "arrival", "screening"), marks_s, marks_s[1:], strict=False):
        found = [delay_s for sent_s, delay_s in delays_s if from_s <= sent_s < until_s]
        print(f"{name}, {until_s - from_s:.1f} s: median {statistics.median(found):.3f} s, worst {max(found):.3f} s")
    print(f"{daemon.metric('process_resident_memory_bytes') / 2**20:.0f} MiB resident")
    before, screening = approaches(daemon), daemon.get("/api/v1/status")["screening"]
    print(f"{screening['catalogue']['objects']:,} objects, {len(before)} approaches")

    daemon.kill()
    daemon.start()
    burn = {"satellite": "AQUA", "time": iso(time.time() + DAY_S), "delta_v_m_s": [0, 0.1, 0]}
    send(json.dumps({**burn, "issued": iso(time.time())}).encode())

    def screened_with_the_burn() -> bool:
        status, answer = daemon.request("/api/v1/status")
        return status == 200 and "burn" in answer["screening"]["satellites"]["AQUA"]["basis"]

    eventually(screened_with_the_burn, 300, pause_s=1)
    time.sleep(2)
    after, objects = approaches(daemon), daemon.get("/api/v1/status")["screening"]["catalogue"]["objects"]
    print(f"after a kill and a burn on AQUA: {objects:,} objects, {len(after)} approaches, ", end="")
    gone = {one[:2] for one in before} - {one[:2] for one in after}
    print(f"{len(set(before) & set(after))} unchanged, {len(gone)} withdrawn")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("host", choices=("embedded", "kafka"))
    with tempfile.TemporaryDirectory() as folder, ExitStack() as held:
        measure(Path(folder), held, parser.parse_args().host == "kafka")
