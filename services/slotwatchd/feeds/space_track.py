"""Space-Track: a login, each satellite's history once, and then one `gp` query an hour at most."""

import re
from collections.abc import Collection, Sequence

from yarl import URL

from slotwatchd.feeds.link import Reply
from slotwatchd.feeds.record import Record
from slotwatchd.feeds.turn import WHOLE_FEED, Turn, Wanted

PATIENCE_S = 6 * 3600.0  # the longest that newer sets wait for a history that does not come
_HOUR_S, _DAY_S = 3600.0, 86400.0
_MOST_IDS = 500  # in one address. A larger fleet is taken from the catalogue.
_SATELLITE_DAYS = 7300  # of history in one answer: about 30 MB
_RUSH_S = 180.0  # on either side of the hour and the half hour, which Space-Track asks scripts to avoid
_GP, _CATALOGUE, _HISTORY, _MISSING = "gp", "catalogue", "history", "missing"
_ON_ORBIT = "decay_date/null-val/epoch/%3Enow-30"
_LOGIN_FAILED = re.compile(rb'"Login"\s*:\s*"Failed"')
_ERROR = re.compile(rb'\s*\[?\s*\{\s*"error"')  # as for too many requests, even with a 200


def awaited(record: Record, norad_ids: Collection[int], now_unix_s: float, patience_s: float) -> set[int]:
    """The satellites whose history has yet to come."""
    return {
        norad_id
        for norad_id in norad_ids
        if norad_id not in record.history and now_unix_s < record.wanted_unix_s.get(norad_id, now_unix_s) + patience_s
    }


def _listed(norad_ids: Collection[int]) -> str:
    return ",".join(map(str, sorted(norad_ids)))


def _is_empty(reply: Reply) -> bool:
    return reply.status == 204 or re.fullmatch(rb"\s*\[\s*\]\s*", reply.body) is not None


class _Session:
    def __init__(self, turn: Turn, wanted: Wanted) -> None:
        self._turn, self._wanted, self._logged_in = turn, wanted, False

    async def _require_success(self, reply: Reply) -> None:
        if reply.status not in (200, 204) or _ERROR.match(reply.body):
            cause = f"Space-Track answered {self._turn.link.status(reply)}"
            await self._turn.hold(WHOLE_FEED, cause, max(_HOUR_S, reply.retry_after_s))

    async def _query(self, predicates: str, *queries: str) -> Reply:
        turn, site = self._turn, URL(self._turn.feed.url)
        if not self._logged_in:
            form = {"identity": turn.feed.username, "password": turn.feed.secret}
            reply = await turn.request(site / "ajaxauth/login", form=form)
            if reply.status == 401 or _LOGIN_FAILED.search(reply.body):  # more tries could lock the account
                await turn.stop("Space-Track refused the username or the password")
            await self._require_success(reply)
            self._logged_in = True
        url = URL(f"{str(site).rstrip('/')}/basicspacedata/query/class/{predicates}/format/json", encoded=True)
        await self._require_success(reply := await turn.request(url, *queries))
        return reply

    async def history(self, batch: Sequence[int]) -> None:
        turn, tries = self._turn, [f"{_HISTORY} {norad_id}" for norad_id in batch]

        def note(_: object = None) -> None:
            turn.record.history.update(batch)
            for norad_id, query in zip(batch, tries, strict=True):
                turn.record.wanted_unix_s.pop(norad_id, None)
                turn.record.asked_unix_s.pop(query, None)
                turn.record.faults.pop(query, None)

        span = f"EPOCH/%3Enow-{turn.feed.history_days}/orderby/EPOCH%20asc"
        reply = await self._query(f"gp_history/NORAD_CAT_ID/{_listed(batch)}/{span}", *tries)
        if _is_empty(reply):  # as before a launch
            note()
            await turn.succeed(tries[0])
        else:
            await turn.keep(tries[0], reply.body, self._wanted, note)

    async def latest(self, norad_ids: Collection[int], whole: bool) -> None:
        turn = self._turn
        which, queries = (_ON_ORBIT, (_CATALOGUE, _GP)) if whole else (f"NORAD_CAT_ID/{_listed(norad_ids)}", (_GP,))

        missing = set(norad_ids)

        def note(inside: frozenset[int]) -> None:
            missing.difference_update(inside)
            if not missing:
                turn.record.faults.pop(_MISSING, None)

        reply = await self._query(f"gp/{which}/orderby/NORAD_CAT_ID%20asc", *queries)
        if _is_empty(reply):
            await turn.fault(queries[0], "Space-Track has no element set of any satellite that was asked for")
        elif await turn.keep(queries[0], reply.body, self._wanted, note) and missing:
            await turn.fault(_MISSING, f"Space-Track has no current element set of {_listed(missing)[:200]}")


def _gp_is_due(turn: Turn) -> bool:
    rush = (turn.now_unix_s() + _RUSH_S) % 1800 < 2 * _RUSH_S
    return turn.due(_GP, turn.feed.every_s + (2 * _RUSH_S if rush else 0.0))


async def poll(turn: Turn, wanted: Wanted) -> None:
    feed, record, session = turn.feed, turn.record, _Session(turn, wanted)
    lacking = sorted(set(wanted.norad_ids) - record.history) if feed.history_days else []
    if new := set(lacking) - record.wanted_unix_s.keys():
        record.wanted_unix_s |= dict.fromkeys(new, turn.now_unix_s())
        await turn.save()
    if not turn.may_ask:
        return
    if wanted.catalogue:
        made = {_GP, _MISSING, _HISTORY, *(f"{_HISTORY} {norad_id}" for norad_id in lacking)}
        whole = feed.catalogue or len(wanted.norad_ids) > _MOST_IDS
        await turn.forget(lambda query: query in made or (whole and query == _CATALOGUE))
    # Each failure holds the feed for an hour, so one that went on being tried hourly would leave no time for `gp`.
    overdue = set(lacking) - awaited(record, lacking, turn.now_unix_s(), PATIENCE_S)
    due = [each for each in lacking if turn.due(f"{_HISTORY} {each}", _DAY_S if each in overdue else _HOUR_S)]
    size = min(_SATELLITE_DAYS // max(feed.history_days, 1), _MOST_IDS)
    for start in range(0, len(due), size):
        await session.history(due[start : start + size])
    waiting = awaited(record, lacking, turn.now_unix_s(), PATIENCE_S)
    if (overdue := overdue - record.history) and _HISTORY not in record.faults:
        await turn.fault(_HISTORY, f"that of {_listed(overdue)[:200]} has not come, and is now asked for once a day")
    elif not overdue:
        await turn.forget(lambda query: query != _HISTORY)
    ready = set(wanted.norad_ids) - waiting
    catalogue = feed.catalogue and wanted.catalogue and turn.due(_CATALOGUE, feed.catalogue_every_s)
    if _gp_is_due(turn):
        if (catalogue and not waiting) or len(ready) > _MOST_IDS:
            await session.latest(ready, whole=True)
        elif ready:
            await session.latest(ready, whole=False)
