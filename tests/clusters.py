"""slotwatch workers on the real servers of tools/stack.py, and what they leave in Kafka and InfluxDB."""

import asyncio
import json
import secrets

from aiokafka import AIOKafkaConsumer, AIOKafkaProducer, TopicPartition

from daemons import Daemon, eventually
from running import Points, iso, slotwatch
from slotwatch.pipeline.stored import State
from slotwatchd.kafka import connection
from slotwatchd.kafka.changelog import Changelog
from slotwatchd.settings import KafkaSettings

GROUPS = {
    "decode": ["tle", "oem", "maneuver"],
    "track": ["g1.messages"],
    "assess": ["g1.updates"],
    "alarm": ["points"],
    "sink": ["points", "alarms"],
}
TAGS = ("satellite", "other", "pole", "constellation", "plan", "rule")
OF_PAIRS = ("buffer", "passing_risk", "passing_list", "exclusion_zone")
MEASUREMENTS = ("mean_elements", "control_box", "mltan", "envelope", "slot", "plan_deviation", *OF_PAIRS, "alarm")
# InfluxDB keeps a field that a revision no longer has, so each of these counts only where its flag is true.
GATED = {
    "exit_foreseen": ["days_to_exit"],
    "limit_foreseen": ["days_to_limit"],
    "mltan_limit_foreseen": ["days_to_mltan_limit"],
    "change_foreseen": ["days_to_change", "next_state"],
    "conflict_foreseen": ["days_to_conflict"],
    "entry_foreseen": ["days_to_entry"],
    "watched": [
        *("listed_until", "data_time", "zone_of", "state", "settled", "clearance_km", "least_clearance_km"),
        *("least_time", "radial_km", "along_km", "across_km"),
    ],
    "coplanar": ["along_track_s"],
    "passing_foreseen": [
        *("passing_time", "days_to_passing", "passing_sigma_days", "mode", "station_kept"),
        *("radial_km", "radial_min_km", "radial_sigma_km"),
    ],
}


def stored_points(stack, database, server="influxdb", measurements=MEASUREMENTS):
    writes = []
    for measurement in measurements:
        # Only a pair's latest state is the same on every host.
        last = " GROUP BY * ORDER BY time DESC LIMIT 1" if measurement in OF_PAIRS else ""
        for row in stack.query(f'SELECT * FROM "{measurement}"{last}', database, server):
            tags = {tag: row.pop(tag) for tag in TAGS if tag in row}
            time = iso(row.pop("time")).replace(".000", "")
            for flag, fields in GATED.items():
                row = {key: value for key, value in row.items() if row.get(flag, True) or key not in fields}
            if not row.get("severity"):
                row = {key: value for key, value in row.items() if not key.startswith("suggest")}
            writes.append({"measurement": measurement, "tags": tags, "time": time, "fields": row})
    return Points(writes)


def latest(points, measurement):
    """The last fields of each series."""
    found = sorted((time, tags, fields) for (name, tags, time), fields in points.stored.items() if name == measurement)
    return {tags: fields for _, tags, fields in found}


def open_alarms(points):
    return {
        tags: (fields["severity"], fields["suppressed"])
        for tags, fields in latest(points, "alarm").items()
        if fields["state"] == "firing"
    }


class Cluster:
    """Topics, a database and workers of its own."""

    def __init__(self, stack, folder, fleet, server="influxdb", partitions=3, kafka=""):
        self.stack, self.folder, self.server, self.partitions = stack, folder, server, partitions
        self.name, self.workers = f"t{secrets.token_hex(4)}", []
        stack.create_database(self.name, server)
        (folder / "fleet.toml").write_bytes(fleet)
        self.settings = folder / "slotwatch.toml"
        self.settings.write_text(f"""
            [influxdb]
            url = "{getattr(stack, server)}"
            bucket = "{self.name}"
            [kafka]
            prefix = "{self.name}"
            partitions = {partitions}
            session_timeout_s = 6
            history_quiet_s = 2
            {kafka or f'brokers = "{stack.brokers}"'}
        """)

    def worker(self, *roles):
        """Each has an empty working folder."""
        (folder := self.folder / f"worker-{len(self.workers)}").mkdir()
        self.workers.append(
            Daemon(folder, "run", "--config", str(self.settings), *(f"--role={role}" for role in roles))
        )
        return self.workers[-1].start()

    def ready_worker(self, *roles):
        worker = self.worker(*roles)
        eventually(lambda: worker.request("/readyz")[0] == 200)
        return worker

    def close(self):
        for worker in self.workers:
            worker.kill()

    def command(self, *args):
        return slotwatch(*args, "--config", self.settings)

    def produce(self, topic, *values, key=None, partition=None, **options):
        async def send():
            async with AIOKafkaProducer(bootstrap_servers=self.stack.brokers, **options) as producer:
                for value in values:
                    await producer.send_and_wait(f"{self.name}.{topic}", value, key, partition)

        asyncio.run(send())

    def _places(self, *topics):
        return [TopicPartition(f"{self.name}.{topic}", number) for topic in topics for number in range(self.partitions)]

    def records(self, topic):
        async def read():
            async with AIOKafkaConsumer(bootstrap_servers=self.stack.brokers, auto_offset_reset="earliest") as reader:
                reader.assign(places := self._places(topic))
                found = []
                for place, end in (await reader.end_offsets(places)).items():
                    while await reader.position(place) < end:
                        found += (await reader.getmany(place, timeout_ms=500)).get(place, [])
                return found

        return asyncio.run(read())

    def lag(self):
        """By stage, each read before the next, so that all zeros means that nothing is on its way."""

        async def read():
            async with (
                connection.admin(KafkaSettings((self.stack.brokers,))) as admin,
                AIOKafkaConsumer(bootstrap_servers=self.stack.brokers) as reader,
            ):
                lags = {}
                for group, topics in GROUPS.items():
                    done = await admin.list_consumer_group_offsets(f"{self.name}.g1.{group}")
                    ends = await reader.end_offsets(self._places(*topics))
                    lags[group] = sum(end - (done[place].offset if place in done else 0) for place, end in ends.items())
                return lags

        return asyncio.run(read())

    def quiet(self, seconds=600):
        try:
            eventually(lambda: not any(self.lag().values()), seconds, pause_s=0.5)
        except AssertionError:
            raise AssertionError(f"still not quiet: {self.lag()}\n{self.workers[-1].log[-3000:]}") from None

    def points(self):
        return stored_points(self.stack, self.name, self.server)

    def state(self, stage):
        tables, state = [{} for _ in range(self.partitions)], State()
        for record in self.records(f"g1.{stage}-state-changelog"):
            tables[record.partition][record.key] = record.value
        for number, table in enumerate(tables):
            held = Changelog(number, {key: value for key, value in table.items() if value is not None}).state
            for part, values in vars(held).items():
                getattr(state, part).update(values)
        return state

    def dead_letters(self):
        return [json.loads(line) for line in self.command("dead-letters", "--format", "jsonl").stdout.splitlines()]
