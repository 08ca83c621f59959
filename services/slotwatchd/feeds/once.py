"""Element sets for a command, under the same rules and on the same record as the daemon's feeds."""

import asyncio
import os
from collections.abc import Sequence
from dataclasses import replace

from slotwatchd.errors import CannotRunError
from slotwatchd.feed_settings import ADDRESSES, CELESTRAK, CELESTRAK_VARIABLE, LEAST_EVERY_S, SPACE_TRACK, FeedSettings
from slotwatchd.feeds import celestrak, space_track
from slotwatchd.feeds.folder import Folder
from slotwatchd.feeds.record import Record, StoreError
from slotwatchd.feeds.standing import stamp, stopped
from slotwatchd.feeds.turn import Time, Wanted, taking
from slotwatchd.settings import Settings
from slotwatchd.web_settings import is_web_address

_KEPT_S = LEAST_EVERY_S[CELESTRAK]


def _chosen(settings: Settings) -> FeedSettings:
    feeds = {feed.kind: feed for feed in settings.feeds.read()}
    if feed := feeds.get(SPACE_TRACK) or feeds.get(CELESTRAK):
        return replace(feed, every_s=_KEPT_S)
    if not is_web_address(address := os.environ.get(CELESTRAK_VARIABLE) or ADDRESSES[CELESTRAK]):
        raise CannotRunError(f'{CELESTRAK_VARIABLE} must be like "{ADDRESSES[CELESTRAK]}"')
    return FeedSettings(CELESTRAK, CELESTRAK, address.rstrip("/"), _KEPT_S)


def _why_missing(feed: FeedSettings, record: Record, missing: Sequence[int], now_unix_s: float) -> str:
    if record.stop:
        return f"the feed {stopped(feed.name, record.stop)}"
    own = {f"{word} {norad_id}" for word in ("satellite", "history") for norad_id in missing} | {"gp"}
    causes = [cause for query, cause in record.faults.items() if query in own or " " not in query]
    allowed = [at + feed.every_s for query, at in record.asked_unix_s.items() if query in own]
    if (next_unix_s := max([record.held_until_unix_s, *allowed])) > now_unix_s:
        causes.append(f"it will not be asked again before {stamp(next_unix_s)}")
    return "; ".join(dict.fromkeys(causes))


async def fetch(norad_ids: Sequence[int], settings: Settings, clock: Time) -> list[tuple[str, bytes]]:
    feed, folder = _chosen(settings), Folder(settings.data)
    wanted = Wanted(list(dict.fromkeys(norad_ids)), catalogue=False)
    try:
        async with taking(feed, folder, clock, patient=False) as turn:
            await (space_track if feed.kind == SPACE_TRACK else celestrak).poll(turn, wanted)
        answers = await folder.kept(feed.name, wanted.norad_ids)
    except StoreError as error:
        raise CannotRunError(str(error)) from None
    if missing := sorted(set(norad_ids).difference(*(answer.norad_ids for answer in answers))):
        why = _why_missing(feed, turn.record, missing, clock.now_unix_s())
        if turn.record.stop and settings.kafka:  # or the command would look in the topic
            why += f" with --data {settings.data}"
        raise CannotRunError(f"{feed.name} gave no element set of {', '.join(map(str, missing))}: {why}")
    return [(answer.name, answer.body) for answer in answers]


def fetch_elements(norad_ids: Sequence[int], settings: Settings) -> list[tuple[str, bytes]]:
    """The name and body of each answer, history first. Each satellite is in at least one, and others may be too.

    Where the rules allow no new request, or it fails, the answers are those kept in the data folder.
    """
    return asyncio.run(fetch(norad_ids, settings, Time()))
