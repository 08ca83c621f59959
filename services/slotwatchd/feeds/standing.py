"""How each feed stands, for people, for the alarm list and for Prometheus."""

from collections.abc import Iterable, Iterator, Sequence
from datetime import UTC, datetime
from typing import Self

import msgspec
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, Metric

from slotwatch.alarms.rules import FLEET
from slotwatch.monitors.points import NORMAL, SERIOUS, FieldValue, Point
from slotwatchd.feeds.record import Record, Stop

_MOST_SHOWN = 3  # of a feed's faults
_DEAD_S = 86400.0  # of failures with no good answer between them


def stamp(unix_s: float) -> str:
    return f"{datetime.fromtimestamp(unix_s, UTC):%Y-%m-%dT%H:%M:%SZ}"


def stopped(name: str, stop: Stop) -> str:
    return (
        f"stopped at {stamp(stop.unix_s)}, since {stop.cause}. "
        f"Put that right, and then run `slotwatch feeds resume {name}`"
    )


class Standing(msgspec.Struct, frozen=True):
    name: str
    stopped: bool
    trouble: str | None
    answered_unix_s: float
    requests: int
    dead_unix_s: float = 0.0  # since when it has given nothing, once it needs a person

    @classmethod
    def of(cls, name: str, record: Record, failure: str | None = None, dead_unix_s: float = 0.0) -> Self:
        """`failure` is one that could not be put on record. `dead_unix_s` is its start, if it has lasted."""
        faults = [f"{query}: {cause}" if query else cause for query, cause in sorted(record.faults.items())]
        if len(faults) > _MOST_SHOWN:
            faults[_MOST_SHOWN:] = [f"and {len(faults) - _MOST_SHOWN} more"]
        trouble = failure or (stopped(name, record.stop) if record.stop else "; ".join(faults))
        first_unix_s, last_unix_s = record.failing_unix_s or (0.0, 0.0)
        if record.stop:
            dead_unix_s = record.stop.unix_s
        elif trouble and last_unix_s >= first_unix_s + _DEAD_S:
            dead_unix_s = first_unix_s
        return cls(name, record.stop is not None, trouble or None, record.answered_unix_s, record.requests, dead_unix_s)


def warnings(standings: Iterable[Standing]) -> list[str]:
    return [f"feed {feed.name}: {feed.trouble}" for feed in standings if feed.trouble]


def alarm(standings: Iterable[Standing]) -> Point:
    """One for all the feeds. Another that dies is a new event, which an acknowledgement does not cover."""
    dead = [feed for feed in standings if feed.dead_unix_s]
    fields: dict[str, FieldValue] = {"state": "resolved", "severity": NORMAL, "summary": "No feed needs a person."}
    if dead:
        summary, events = f"No data is coming from {'; '.join(warnings(dead))}.", "; ".join(feed.name for feed in dead)
        fields = {"state": "firing", "severity": SERIOUS, "summary": summary, "events": events}
    unix_s = int(max((feed.dead_unix_s for feed in dead), default=0))
    return Point("alarm", unix_s, {"rule": "feed", "satellite": FLEET}, fields)


def metrics(standings: Sequence[Standing]) -> Iterator[Metric]:
    label = ["feed"]
    failing = GaugeMetricFamily("slotwatch_feed_failing", "1 while a feed has a trouble.", labels=label)
    halted = GaugeMetricFamily("slotwatch_feed_stopped", "1 until a person resumes it.", labels=label)
    answered = GaugeMetricFamily("slotwatch_feed_answer_timestamp_seconds", "Its last good answer.", labels=label)
    requests = CounterMetricFamily("slotwatch_feed_requests", "Requests on record.", labels=label)
    for feed in standings:
        failing.add_metric([feed.name], feed.trouble is not None)
        halted.add_metric([feed.name], feed.stopped)
        answered.add_metric([feed.name], feed.answered_unix_s)
        requests.add_metric([feed.name], feed.requests)
    yield from (failing, halted, answered, requests) if standings else ()
