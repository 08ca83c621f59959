"""Every Prometheus metric that the daemon gives."""

from collections.abc import Iterator

from prometheus_client import generate_latest
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, Metric
from prometheus_client.process_collector import ProcessCollector
from prometheus_client.registry import Collector

from slotwatch.orbits.constants import DAY_S
from slotwatchd.embedded import mailbox
from slotwatchd.embedded.feeds import Feeds
from slotwatchd.embedded.host import Host
from slotwatchd.feeds import standing
from slotwatchd.fleetwatch import FleetFile
from slotwatchd.paging import metrics as paging
from slotwatchd.paging.desk import Desk


class _Snapshot(Collector):
    def __init__(self, host: Host, desk: Desk, counts: tuple[int, ...], file: FleetFile | None, feeds: Feeds) -> None:
        self._host, self._desk, self._counts, self._file = host, desk, counts, file
        self._feeds = feeds

    def collect(self) -> Iterator[Metric]:
        host, (accepted, waiting, refused, queued, rejected) = self._host, self._counts
        yield GaugeMetricFamily("slotwatch_ready", "1 when /readyz says so.", int(not host.troubles))
        yield CounterMetricFamily("slotwatch_files_accepted", "Different files stored.", accepted)
        yield GaugeMetricFamily("slotwatch_files_waiting", "Files stored but not yet applied.", waiting)
        yield GaugeMetricFamily("slotwatch_dead_letters", "Refusals on record.", refused)
        yield CounterMetricFamily("slotwatch_points_written", "Points since the start.", host.points_written)
        yield GaugeMetricFamily(
            "slotwatch_last_round_timestamp_seconds", "When the engine last finished a round.", host.worked_unix_s
        )
        yield GaugeMetricFamily("slotwatch_outbox_batches", "Batches of points waiting for InfluxDB.", queued)
        yield GaugeMetricFamily("slotwatch_rejected_points", "Points that InfluxDB rejected.", rejected)
        yield GaugeMetricFamily(
            "slotwatch_screening_failing", "1 while screenings fail.", int(host.screening_trouble is not None)
        )
        yield from [self._file.metric()] if self._file else ()
        yield from standing.metrics(self._feeds.poller.standings())
        age = GaugeMetricFamily("slotwatch_data_age_seconds", "Age of the newest data.", labels=["satellite"])
        severity = GaugeMetricFamily("slotwatch_severity", "The worst severity, 0 to 3.", labels=["satellite"])
        for satellite in host.status().satellites:
            days = satellite.data_age_days
            age.add_metric([satellite.name], float("inf") if days is None else days * DAY_S)
            severity.add_metric([satellite.name], satellite.severity)
        yield from (age, severity, *paging.collect(self._desk), *ProcessCollector(registry=None).collect())


async def exposition(host: Host, desk: Desk, file: FleetFile | None, feeds: Feeds) -> bytes:
    return generate_latest(_Snapshot(host, desk, await host.query(mailbox.counts), file, feeds))
