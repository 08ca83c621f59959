"""CelesTrak: one query for each group and for each satellite, and a stop on any status but 200."""

from yarl import URL

from slotwatchd.feeds.turn import Turn, Wanted


def _satellite(norad_id: int) -> str:
    return f"satellite {norad_id}"


async def _ask(turn: Turn, query: str, parameters: dict[str, str], wanted: Wanted) -> None:
    def note(inside: frozenset[int]) -> None:
        """A satellite that came with its group needs no request of its own."""
        for norad_id in inside:
            turn.record.asked_unix_s[_satellite(norad_id)] = turn.asked_unix_s(query)
            turn.record.faults.pop(_satellite(norad_id), None)

    url = (URL(turn.feed.url) / "NORAD/elements/gp.php").with_query({**parameters, "FORMAT": "json"})
    if (reply := await turn.request(url, query)).status != 200:
        await turn.stop(f"CelesTrak answered {turn.link.status(reply)} for {query}")
    await turn.keep(query, reply.body, wanted, note)


async def poll(turn: Turn, wanted: Wanted) -> None:
    if not turn.may_ask:
        return
    feed = turn.feed
    groups = {f"group {group}": group for group in feed.groups}
    satellites = {_satellite(norad_id): norad_id for norad_id in wanted.norad_ids}
    if wanted.catalogue:
        await turn.forget(lambda query: query in groups or query in satellites)
    for query, group in groups.items():
        if wanted.catalogue and not wanted.awaited and turn.due(query, feed.catalogue_every_s):
            await _ask(turn, query, {"GROUP": group}, wanted)
    for query, norad_id in satellites.items():
        if norad_id not in wanted.awaited and turn.due(query, feed.every_s):
            await _ask(turn, query, {"CATNR": str(norad_id)}, wanted)
