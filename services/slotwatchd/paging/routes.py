"""`/api/v1/alarms`, the same on both hosts. docs/paging.md describes each route."""

import time
from collections.abc import Awaitable, Callable
from functools import partial
from typing import Any, Protocol, get_args

import msgspec
from aiohttp import web

from slotwatch.orbits.constants import DAY_S
from slotwatchd import bodies
from slotwatchd.access import proxy_user
from slotwatchd.paging import views
from slotwatchd.paging.alarms import RefusedActionError, UnknownAlarmError, find
from slotwatchd.paging.ledger import Action, ActionKind, Alarm, Entry, Ledger, StoreError
from slotwatchd.requests import HUGE, MOST_ROWS, allow, json_response, whole
from slotwatchd.settings import PagingSettings

_LONGEST_SHELF_S = 30 * DAY_S
LARGEST_ACTION_BYTES = 2**16


class Keeper(Protocol):
    """A host's way to the ledger. Each method may raise StoreError."""

    def current(self) -> tuple[Ledger, views.Status]: ...

    async def history(self, alarm: str | None, before: int, limit: int) -> list[Entry]:
        """Newest first."""

    async def act(self, action: Action) -> Alarm | None:
        """None if the action is stored, but has yet to be applied."""


class _Body(msgspec.Struct, forbid_unknown_fields=True):
    id: str
    why: str
    who: Any = None  # not looked at behind a proxy
    duration_s: float | None = None
    raised: str | None = None  # as the caller saw it


def _line(key: str, value: object, longest: int) -> str:
    if not (isinstance(value, str) and (text := value.strip()) and text.isprintable() and len(text) <= longest):
        raise web.HTTPBadRequest(text=f"{key} must be one line of 1 to {longest} characters")
    return text


def _action(kind: ActionKind, data: bytes, user: str | None, keeper: Keeper) -> Action:
    try:
        body = msgspec.json.decode(data, type=_Body)
    except RecursionError:
        raise web.HTTPBadRequest(text="the body is nested too deeply: it must be one flat JSON object") from None
    except ValueError as error:
        raise web.HTTPBadRequest(text=f"the body must be a JSON object with id, who and why: {error}") from None
    who, why = user or _line("who", body.who, 100), _line("why", body.why, 1000)
    if kind == "shelve" and not 1 <= (body.duration_s or 0) <= _LONGEST_SHELF_S:
        raise web.HTTPBadRequest(
            text=f"a shelf lasts from 1 s to 30 days: give duration_s up to {_LONGEST_SHELF_S:.0f}"
        )
    if kind != "shelve" and body.duration_s is not None:
        raise web.HTTPBadRequest(text="only a shelf has a duration_s")
    now_unix_s = time.time()
    until_unix_s = now_unix_s + body.duration_s if body.duration_s else None
    action = Action(kind, body.id, who, why, now_unix_s, until_unix_s)
    if body.raised is not None and body.raised != views.iso(find(keeper.current()[0], action).raised_unix_s):
        raise RefusedActionError(f"{body.id} has worsened or fired again meanwhile: look at it again")
    return action


async def _answer(route: Callable[[web.Request], Awaitable[web.Response]], request: web.Request) -> web.Response:
    try:
        return await route(request)
    except UnknownAlarmError as error:
        raise web.HTTPNotFound(text=str(error)) from None
    except RefusedActionError as error:
        raise web.HTTPConflict(text=str(error)) from None
    except StoreError as error:
        raise web.HTTPServiceUnavailable(text=str(error)) from None


def routes(settings: PagingSettings, keeper: Keeper) -> list[web.RouteDef]:
    async def alarms(request: web.Request) -> web.Response:
        allow(request)
        return json_response(views.list_json(settings, *keeper.current()))

    async def history(request: web.Request) -> web.Response:
        allow(request, "id", "before", "limit")
        before, limit = whole(request, "before", HUGE, HUGE), whole(request, "limit", 100, MOST_ROWS)
        found = await keeper.history(request.query.get("id"), before, limit + 1)
        return json_response({"history": list(map(views.entry_json, found[:limit])), "more": len(found) > limit})

    async def act(kind: ActionKind, request: web.Request) -> web.Response:
        allow(request)
        body = await bodies.read(request, LARGEST_ACTION_BYTES)
        if alarm := await keeper.act(_action(kind, body, proxy_user(request), keeper)):
            return json_response({"alarm": views.alarm_json(settings, alarm)})
        return json_response({"alarm": None}, 202)

    return [
        web.get("/api/v1/alarms", partial(_answer, alarms)),
        web.get("/api/v1/alarms/history", partial(_answer, history)),
        *(web.post(f"/api/v1/alarms/{kind}", partial(_answer, partial(act, kind))) for kind in get_args(ActionKind)),
    ]
