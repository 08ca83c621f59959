"""Points read back from InfluxDB, as the pipeline wrote them."""

import asyncio
import heapq
import re
from collections.abc import Iterator, Mapping, Sequence
from contextlib import AsyncExitStack
from itertools import islice
from typing import NamedTuple

from slotwatch.monitors.points import Point
from slotwatchd.console.source import Query, UnavailableError
from slotwatchd.kafka.console import lingering
from slotwatchd.settings import InfluxSettings
from slotwatchd.sinks.influx import Influx, Series, SinkError

UNCONFIGURED = "the settings have no [influxdb] table, so the console has no figures or history to show"
_FURTHEST_S = 9_000_000_000  # InfluxDB's times are 64 bits of nanoseconds
_FIELD_NAME = re.compile(r"[a-z][a-z0-9_]*")
_WHOLE = (
    *("severity", "held_severity", "count", "unsafe_count", "watch_count", "passes", "other_norad_id"),
    *("objects", "old_objects", "failed", "within", "traversing", "outside", "more"),
)


class _Shape(NamedTuple):
    tags: tuple[str, ...]  # in the pipeline's order, which a board's keys depend on
    always: str = "severity"  # a field of every point: InfluxDB leaves out a row that has none of those asked for


_OWN, _POLE = ("satellite",), ("satellite", "other", "pole")
_SHAPES = {
    "mean_elements": _Shape(_OWN, "sma_km"),
    "control_box": _Shape(_OWN, "source"),
    "mltan": _Shape(_OWN),
    "slot": _Shape(_OWN),
    "envelope": _Shape(("satellite", "constellation")),
    "forecast": _Shape(_OWN, "sma_km"),
    "maneuver": _Shape(_OWN),
    "suspect": _Shape(_OWN),
    "buffer": _Shape(("satellite", "other")),
    "crossing": _Shape(_POLE),
    "passing_risk": _Shape(_POLE),
    "passing_list": _Shape(_POLE, "count"),
    "tandem": _Shape(("leader", "follower")),
    "plan_deviation": _Shape(("satellite", "plan")),
    "exclusion_zone": _Shape(("satellite", "other")),
    "conjunction": _Shape(_OWN),
    "screening": _Shape(_OWN),
    "screener": _Shape(_OWN),
    "catalogue": _Shape(_OWN),
    "census": _Shape(("satellite", "constellation"), "within"),
    "alarm": _Shape(("rule", *_POLE)),
}
_OFF_THE_BOARD = ("forecast", "passing_list", "conjunction")  # no view reads them there, and the lists are long


def _points(series: Series) -> Iterator[Point]:
    names = _SHAPES[series.name].tags
    for values in series.values:
        row = {key: value for key, value in zip(series.columns, values, strict=True) if value is not None}
        unix_s = int(row.pop("time"))
        tags = {name: str(value) for name in names if (value := row.pop(name, None) or series.tags.get(name))}
        for key, value in row.items():
            if type(value) in (int, float):  # its JSON writes 5.0 as 5
                row[key] = int(value) if key in _WHOLE else float(value)
        if "satellite" in tags or "follower" in tags:
            yield Point(series.name, unix_s, tags, lingering.by_flags(row))


def _select(measurement: str, query: Query) -> str:
    """Nothing of a user's is written into it but plain field names. Tag values are bound as parameters."""
    shape, columns = _SHAPES[measurement], "*"
    if query.fields is not None:
        wanted = [name for name in query.fields if _FIELD_NAME.fullmatch(name) and name != "time"]
        names = dict.fromkeys([shape.always, *wanted, *lingering.flags(wanted), *shape.tags])
        columns = ", ".join(f'"{name}"' for name in names)
    start, stop = (max(-_FURTHEST_S, min(unix_s, _FURTHEST_S)) for unix_s in (query.start_unix_s, query.stop_unix_s))
    conditions = [f"time >= {start * 10**9}", f"time < {stop * 10**9}"]
    conditions += [f'"{tag}" = ${tag}' for tag in shape.tags if tag in query.tags]
    return f'SELECT {columns} FROM "{measurement}" WHERE {" AND ".join(conditions)} LIMIT {query.limit}'


class StoredPoints:
    """It connects when it is first asked. Each question may raise UnavailableError."""

    def __init__(self, settings: InfluxSettings | None) -> None:
        self._settings, self._held = settings, AsyncExitStack()
        self._influx: Influx | None = None
        self.configured = settings is not None

    async def close(self) -> None:
        await self._held.aclose()

    async def _ask(self, statements: Sequence[str], values: Mapping[str, str]) -> list[Series]:
        if not self._settings:
            raise UnavailableError(UNCONFIGURED)
        try:
            self._influx = self._influx or await self._held.enter_async_context(Influx(self._settings, lambda _: None))
            return await self._influx.read(statements, values) if statements else []
        except SinkError as error:
            raise UnavailableError(str(error)) from None
        except OSError as error:
            raise UnavailableError(f"cannot load influxdb.ca_file: {error}") from None

    async def check(self) -> None:
        """A question with no answer, which tries the address, the token and the database."""
        await self._ask(['SELECT "sma_km" FROM "mean_elements" WHERE time = 0'], {})

    async def latest(self) -> list[Point]:
        """Of each series that a board holds."""
        names = [name for name in _SHAPES if name not in _OFF_THE_BOARD]
        found = await self._ask([f'SELECT * FROM "{name}" GROUP BY * ORDER BY time DESC LIMIT 1' for name in names], {})
        return await asyncio.to_thread(lambda: [point for series in found for point in _points(series)])

    async def query(self, query: Query) -> list[Point]:
        statements = [
            _select(name, query)
            for name, shape in _SHAPES.items()
            # To InfluxQL, a tag that a series lacks is equal to "".
            if query.measurement in (None, name) and query.tags.keys() <= set(shape.tags) and all(query.tags.values())
        ]
        merged = heapq.merge(*map(_points, await self._ask(statements, query.tags)), key=lambda point: point.unix_s)
        return await asyncio.to_thread(list, islice(merged, query.limit))
