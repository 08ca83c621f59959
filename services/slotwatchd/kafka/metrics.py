"""Every Prometheus metric of a worker on Kafka."""

from collections.abc import Iterator
from math import inf

from prometheus_client import CollectorRegistry, Counter, Gauge, Histogram, generate_latest
from prometheus_client.core import GaugeMetricFamily, Metric
from prometheus_client.process_collector import ProcessCollector
from prometheus_client.registry import Collector

from slotwatch.tracking.track import Track
from slotwatchd.clock import wall_clock_s
from slotwatchd.fleetwatch import FleetFile
from slotwatchd.service import Troubles

_DELAYS_S = (0.05, 0.1, 0.25, 0.5, 1, 2.5, 10, 60, 600)


class Metrics(Collector):
    def __init__(self, troubles: Troubles, file: FleetFile) -> None:
        self._troubles, self._file = troubles, file
        own = self.registry = CollectorRegistry()
        stage = ["stage"]
        self.lag = Gauge(
            "slotwatch_lag_records", "Records that a stage, on all workers, has yet to finish.", stage, registry=own
        )
        self.age = Gauge(
            "slotwatch_message_age_seconds", "Since the oldest input in hand was received.", stage, registry=own
        )
        self.partitions = Gauge("slotwatch_partitions", "Partitions that this worker has.", stage, registry=own)
        self.records = Counter("slotwatch_records", "Records finished.", stage, registry=own)
        self.refusals = Counter("slotwatch_refusals", "Causes in the dead letters written.", stage, registry=own)
        self.restarts = Counter(
            "slotwatch_stage_restarts", "Times that a stage failed and started again.", stage, registry=own
        )
        self.screening_failing = Gauge("slotwatch_screening_failing", "1 while screenings fail.", registry=own)
        self.points = Counter("slotwatch_points_written", "Points that InfluxDB took.", registry=own)
        self.delay = Histogram(
            "slotwatch_delay_seconds", "From an input's receipt to InfluxDB.", buckets=_DELAYS_S, registry=own
        )
        self.tracks: dict[int, dict[str, Track]] = {}  # by partition
        own.register(self)
        ProcessCollector(registry=own)

    def collect(self) -> Iterator[Metric]:
        yield GaugeMetricFamily("slotwatch_ready", "1 when /readyz says so.", int(not self._troubles))
        yield self._file.metric()
        age = GaugeMetricFamily("slotwatch_data_age_seconds", "Age of the newest data.", labels=["satellite"])
        for name, track in [item for tracks in self.tracks.values() for item in list(tracks.items())]:
            age.add_metric([name], max(wall_clock_s() - track.latest.data_s, 0.0) if track.latest else inf)
        yield age

    async def exposition(self) -> bytes:
        return generate_latest(self.registry)
