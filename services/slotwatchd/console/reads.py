"""The routes that answer questions about the fleet. Orbits are worked on in a thread, so the pulse goes on."""

import asyncio
from collections.abc import Callable, Iterator
from contextlib import suppress
from math import ceil

from aiohttp import web
from aiohttp.typedefs import Handler
from msgspec.structs import asdict, replace

from slotwatch.fleet.model import Fleet, in_force
from slotwatch.formats import notices
from slotwatch.formats.records import Origin
from slotwatch.monitors.points import Point
from slotwatch.orbits.constants import OrbitError
from slotwatch.orbits.timescales import UNIX_2000_S, format_time, format_unix, parse_time, to_calendar
from slotwatch.pipeline.decode import to_messages
from slotwatch.pipeline.status import summarise
from slotwatch.plan import PlanError, Situation
from slotwatch.plan.request import OPTIONS, answer
from slotwatch.tracking.messages import Announcement
from slotwatch.views import dossier, encounters, lineup, overview, what_if
from slotwatch.views.courses import UnanswerableError
from slotwatchd import bodies
from slotwatchd.console.openapi_shapes import DraftNotice, Formation, Overview, Series, Status, Train, WhatIfAnswer
from slotwatchd.console.source import Query, Snapshot, Source, UnavailableError
from slotwatchd.requests import HUGE, MOST_ROWS, allow, json_response, whole

TAGS = ("satellite", "other", "pole", "constellation", "leader", "follower")
BURN_KEYS = ("satellite", "time", "radial_m_s", "transverse_m_s", "normal_m_s", "id")
MEASUREMENTS = (
    "mean_elements", "control_box", "buffer", "mltan", "envelope", "slot", "forecast", "maneuver",
    "crossing", "passing_risk", "passing_list", "tandem", "plan_deviation", "exclusion_zone", "suspect", "alarm",
    "conjunction", "screening", "screener", "catalogue", "census",
)  # fmt: skip
DEFAULT_POINTS = 10_000
MOST_FIELDS = 20
LARGEST_FLEET_BYTES = 2**20


@web.middleware
async def errors(request: web.Request, handler: Handler) -> web.StreamResponse:
    try:
        return await handler(request)
    except UnavailableError as error:
        raise web.HTTPServiceUnavailable(text=str(error)) from None
    except UnanswerableError as error:
        raise web.HTTPConflict(text=str(error)) from None
    except PlanError as error:
        raise web.HTTPBadRequest(text=str(error)) from None


def _unix_s(request: web.Request, name: str, default: int) -> int:
    try:
        return ceil(to_calendar(parse_time(request.query[name]))) + UNIX_2000_S if name in request.query else default
    except OrbitError as error:
        raise web.HTTPBadRequest(text=f"{name}: {error}") from None


def _required(request: web.Request, key: str) -> str:
    if not request.query.get(key):
        raise web.HTTPBadRequest(text=f"{key} is missing")
    return request.query[key]


def _satellite(request: web.Request, fleet: Fleet, key: str) -> str:
    if (name := _required(request, key)) not in fleet.satellites:
        raise web.HTTPNotFound(text=f"the fleet file has no satellite {name!r}")
    return name


def _query(request: web.Request, default_limit: int, fields: list[str] | None = None) -> Query:
    """For one point more than the limit, which shows whether any were left off."""
    if (measurement := request.query.get("measurement")) not in (None, *MEASUREMENTS):
        raise web.HTTPBadRequest(text=f"there is no measurement {measurement!r}: use {', '.join(MEASUREMENTS)}")
    tags = {tag: request.query[tag] for tag in TAGS if tag in request.query}
    span = _unix_s(request, "from", -HUGE), _unix_s(request, "until", HUGE)
    if span[0] > span[1]:
        raise web.HTTPBadRequest(text="from is later than until")
    limit = whole(request, "limit", default_limit, MOST_ROWS)
    return Query(measurement, tags, *span, limit + 1, fields)


def _require_one_series(points: list[Point]) -> None:
    """Columns carry no tags, so two satellites' values would read as one's. One that changed constellation is one."""
    for tag in TAGS:
        if tag != "constellation" and len({point.tags.get(tag) for point in points}) > 1:
            raise web.HTTPBadRequest(text=f"these points are of several series: choose one with {tag}")


async def _posted_text(request: web.Request, what: str) -> str:
    """A viewer may post it, so it is not allowed an upload's size."""
    body = await bodies.read(request, LARGEST_FLEET_BYTES, f", too much for a {what}: plan from files instead")
    with suppress(UnicodeDecodeError):
        if (text := body.decode("utf-8-sig")).strip():
            return text
    raise web.HTTPBadRequest(text=f"the body must be the text of the {what}, in UTF-8")


def _formations(now: Snapshot, present_s: float) -> Iterator[Formation]:
    for rule in now.fleet.tandems:
        if in_force([rule], present_s):
            point = now.board.latest.get(("tandem", (("leader", rule.leader), ("follower", rule.follower))))
            time, fields = (format_unix(point.unix_s), point.fields) if point else (None, {})
            yield Formation(rule.leader, rule.follower, time, fields)


class _Reads:
    def __init__(self, source: Source, title: str) -> None:
        self._source, self._title = source, title
        # Many open pages must not take the pipeline's threads, nor a slow question hold up every page's overview.
        self._glance, self._orbits, self._history = asyncio.Lock(), asyncio.Lock(), asyncio.Semaphore(2)
        self._planning = asyncio.Lock()  # a plan may take seconds

    async def _answer(self, work: Callable[[Snapshot], object], turn: asyncio.Lock | None = None) -> web.Response:
        async with turn or self._orbits:
            snapshot = await self._source.snapshot()
            return await asyncio.to_thread(lambda: json_response(work(snapshot)))

    async def _page(self, query: Query, work: Callable[[list[Point], bool], object]) -> web.Response:
        async with self._history:
            found = await self._source.points(query)
            kept, more = found[: query.limit - 1], len(found) == query.limit
            return await asyncio.to_thread(lambda: json_response(work(kept, more)))

    async def status(self, request: web.Request) -> web.Response:
        allow(request)
        async with self._glance:
            fleet, board, _tracks = await self._source.snapshot()
            status = await asyncio.to_thread(summarise, fleet, board, self._source.clock())
        # Not in the thread, since asking for troubles wakes a task on Kafka.
        return json_response(Status(**vars(status), title=self._title, ready=not self._source.troubles()))

    async def overview(self, request: web.Request) -> web.Response:
        allow(request)

        def work(now: Snapshot) -> object:
            present_s = self._source.clock()
            return Overview(**asdict(overview.overview(*now, present_s)), formations=list(_formations(now, present_s)))

        return await self._answer(work, self._glance)

    async def satellite(self, request: web.Request) -> web.Response:
        allow(request, "name")
        return await self._answer(
            lambda now: dossier.dossier(now.fleet, now.tracks, _satellite(request, now.fleet, "name"))
        )

    async def train(self, request: web.Request) -> web.Response:
        allow(request, "constellation", "reference")
        name = _required(request, "constellation")

        def work(now: Snapshot) -> object:
            if name not in {item.constellation.name for item in now.fleet.satellites.values() if item.constellation}:
                raise web.HTTPNotFound(text=f"the fleet file has no constellation {name!r} with members")
            reference = _satellite(request, now.fleet, "reference") if request.query.get("reference") else None
            found = lineup.lineup(now.fleet, now.tracks, name, reference)
            names = {place.name for place in found.places}
            buffers = summarise(now.fleet, now.board, self._source.clock()).buffers
            return Train(**asdict(found), buffers=[item for item in buffers if item.satellite in names])

        return await self._answer(work)

    async def passing(self, request: web.Request) -> web.Response:
        allow(request, "satellite", "other")

        def work(now: Snapshot) -> object:
            one, two = (_satellite(request, now.fleet, key) for key in ("satellite", "other"))
            if one == two:
                raise web.HTTPBadRequest(text="satellite and other must differ")
            if found := encounters.of_pair(now.fleet, now.tracks, one, two):
                return found
            raise UnanswerableError(
                f"{one} and {two} do not share an altitude, or lack data within 30 days of each other"
            )

        return await self._answer(work)

    async def what_if(self, request: web.Request) -> web.Response:
        allow(request, *BURN_KEYS)

        def work(now: Snapshot) -> object:
            name, present_s = _satellite(request, now.fleet, "satellite"), self._source.clock()
            issued = format_time(present_s)
            row = {**dict.fromkeys(BURN_KEYS[2:5], "0"), **request.query, "issued": issued}
            try:
                notice = notices.read(row, Origin("what if", 1))
                (message,) = to_messages(notice, present_s)
                assert isinstance(message, Announcement)
                # Named here, since whether it replaces a plan depends on its id.
                id = notice.id or f"console-{format_time(message.time_s, 0)[:-1].replace('-', '').replace(':', '')}"
                found = what_if.what_if(now.fleet, now.tracks, name, replace(message, id=id), present_s)
            except OrbitError as error:
                raise web.HTTPBadRequest(text=str(error)) from None
            burn = notice.burn
            draft = DraftNotice(name, format_time(burn.time_s), burn.delta_v_m_s, "planned", issued, id)
            return WhatIfAnswer(**asdict(found), notice=draft)

        return await self._answer(work)

    async def _plan(self, planner: str, options: dict[str, str]) -> web.Response:
        def work(now: Snapshot) -> object:
            return answer(Situation(now.fleet, now.tracks, self._source.clock()), planner, options)

        return await self._answer(work, self._planning)

    async def plan(self, request: web.Request) -> web.Response:
        if (planner := request.match_info["planner"]) not in OPTIONS:
            raise web.HTTPNotFound(text=f"there is no planner {planner[:40]!r}: use {', '.join(OPTIONS)}")
        if planner == "ascent":
            raise web.HTTPMethodNotAllowed(request.method, ["POST"], text="post the scenario file, as the body")
        allow(request, *OPTIONS[planner])
        return await self._plan(planner, dict(request.query))

    async def plan_new_fleet(self, request: web.Request) -> web.Response:
        allow(request, *(key for key in OPTIONS["inclination"] if key != "new_fleet"))
        text = await _posted_text(request, "changed fleet file")
        return await self._plan("inclination", {**request.query, "new_fleet": text})

    async def plan_ascent(self, request: web.Request) -> web.Response:
        allow(request, *(key for key in OPTIONS["ascent"] if key != "scenario"))
        return await self._plan("ascent", {**request.query, "scenario": await _posted_text(request, "scenario file")})

    async def points(self, request: web.Request) -> web.Response:
        allow(request, "measurement", *TAGS, "from", "until", "limit")
        query = _query(request, DEFAULT_POINTS)
        return await self._page(query, lambda kept, more: {"points": [item.as_dict() for item in kept], "more": more})

    async def series(self, request: web.Request) -> web.Response:
        allow(request, "measurement", "fields", *TAGS, "from", "until", "limit")
        _required(request, "measurement")
        if len(fields := _required(request, "fields").split(",")) > MOST_FIELDS or "" in fields:
            raise web.HTTPBadRequest(text=f"fields must be 1 to {MOST_FIELDS} names, with a comma between each two")

        def work(kept: list[Point], more: bool) -> object:
            _require_one_series(kept)
            columns = {name: [point.fields.get(name) for point in kept] for name in fields}
            return Series([point.unix_s for point in kept], columns, more)

        return await self._page(_query(request, MOST_ROWS, fields), work)


def routes(source: Source, title: str) -> list[web.RouteDef]:
    reads = _Reads(source, title)
    names = "status", "overview", "satellite", "train", "passing", "what_if", "points", "series"
    return [
        *(web.get(f"/api/v1/{name.replace('_', '-')}", getattr(reads, name)) for name in names),
        web.get("/api/v1/plans/{planner}", reads.plan),
        web.post("/api/v1/plans/inclination", reads.plan_new_fleet),
        web.post("/api/v1/plans/ascent", reads.plan_ascent),
    ]
