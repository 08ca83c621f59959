"""An operator's address: one file, fetched again only when it has changed."""

import hashlib

from yarl import URL

from slotwatchd import outbound
from slotwatchd.feeds.link import Reply
from slotwatchd.feeds.turn import WHOLE_FEED, Turn, TurnEndedError, Wanted
from slotwatchd.web_settings import is_web_address

_FILE = "file"
_MOST_REDIRECTS = 5
_REDIRECTS = (301, 302, 303, 307, 308)
_CONDITIONS = {"ETag": "If-None-Match", "Last-Modified": "If-Modified-Since"}


def _origin(url: URL) -> tuple[str, str | None, int | None]:
    return url.scheme, url.host, url.port


def _target(url: URL, reply: Reply) -> URL | None:
    try:
        target = url.join(URL(reply.headers["Location"].replace(" ", "%20"), encoded=True)).with_fragment(None)
    except (KeyError, ValueError):
        return None
    return target if is_web_address(str(target)) and (url.scheme, target.scheme) != ("https", "http") else None


async def _follow(turn: Turn, conditions: dict[str, str]) -> Reply:
    # A signed address must go as it is written.
    url = first = URL(turn.feed.url, encoded=turn.feed.url.isascii())
    login = outbound.login(turn.feed.secret)
    for _ in range(_MOST_REDIRECTS + 1):
        reply = await turn.request(url, _FILE, headers=conditions | (login if _origin(url) == _origin(first) else {}))
        if reply.status not in _REDIRECTS:
            return reply
        if not (target := _target(url, reply)):
            break
        url = target
    await turn.fault(
        WHOLE_FEED, f"it redirects from HTTPS to HTTP, to no valid address, or over {_MOST_REDIRECTS} times"
    )
    raise TurnEndedError


async def poll(turn: Turn, wanted: Wanted) -> None:
    if wanted.awaited or not (turn.may_ask and turn.due(_FILE, turn.feed.every_s)):
        return
    # With another address, or another satellite to look for, what we had before says nothing.
    about = hashlib.sha256(repr((turn.feed.url, sorted(wanted.norad_ids))).encode()).hexdigest()
    known = turn.record.validators if turn.record.validators.get("about") == about else {}
    conditions = {condition: known[header] for header, condition in _CONDITIONS.items() if header in known}
    reply = await _follow(turn, conditions)
    given = {header: value for header in _CONDITIONS if (value := reply.headers.get(header, "")).isascii() and value}
    validators = {**given, "about": about, "sha256": hashlib.sha256(reply.body).hexdigest()}

    def note(_: object = None) -> None:
        turn.record.validators = validators

    if reply.status == 304 and conditions:
        await turn.succeed(_FILE)
    elif reply.status != 200:
        await turn.hold(WHOLE_FEED, f"it answered {turn.link.status(reply)}", reply.retry_after_s)
    elif validators["sha256"] == known.get("sha256"):
        note()
        await turn.succeed(_FILE)
    else:
        await turn.keep(_FILE, reply.body, wanted, note)
