"""A train's `buffer` points, as a function of its members' windows and not of the order in which they filled."""

from collections.abc import Iterator, Sequence

from slotwatch.fleet.model import Constellation, Fleet, Satellite
from slotwatch.monitors import buffer
from slotwatch.monitors.points import Point, Withdrawal
from slotwatch.pipeline.windows import Windows, count_before, day_of
from slotwatch.tracking.messages import SILENCE_S, Fix

Scene = dict[str, Fix]


def _has_a_box(satellite: Satellite, constellation: Constellation) -> bool:
    return satellite.constellation is constellation and bool(
        satellite.phasings or satellite.ground_tracks or satellite.name == constellation.anchor
    )


def _standing(fixes: Sequence[Fix], stamp: int) -> Fix | None:
    """The fix at this stamp, else the first of the last day with any. Boxes move slowly, and a late file then
    revises the other members' points once for each of its days, not for each of its revolutions."""
    if not (count := count_before(fixes, stamp + 1)) or stamp - (last := fixes[count - 1]).stamp > SILENCE_S:
        return None
    return last if last.stamp == stamp else fixes[count_before(fixes, day_of(last.stamp))]


def _scene(windows: Windows, members: Sequence[str], stamp: int) -> Scene:
    return {name: fix for name in members if (fix := _standing(windows.get(name, ()), stamp))}


def _points(fleet: Fleet, constellation: Constellation, scene: Scene, stamp: int) -> dict[tuple[str, str], Point]:
    return {
        (point.satellite, point.tags["other"]): point
        for name, fix in scene.items()
        if fix.stamp == stamp
        for point in buffer.points(fleet, constellation, name, scene)
    }


def changes(fleet: Fleet, name: str, since: int, old: Windows, new: Windows) -> Iterator[Point | Withdrawal]:
    """What must be written now that one member's fixes have changed from this stamp on."""
    constellation = fleet.satellites[name].constellation
    if not constellation or not _has_a_box(fleet.satellites[name], constellation):
        return
    members = [other for other in sorted(new) if _has_a_box(fleet.satellites[other], constellation)]
    before = old.get(name, ())
    stamps = {
        fix.stamp for fixes in (before, *map(new.__getitem__, members)) for fix in fixes[count_before(fixes, since) :]
    }
    for stamp in sorted(stamps):
        if (was := _standing(before, stamp)) is (now := _standing(new[name], stamp)) or was == now:
            continue
        written = _points(fleet, constellation, _scene(old, members, stamp), stamp)
        points = _points(fleet, constellation, _scene(new, members, stamp), stamp)
        yield from (Withdrawal(("buffer",), stamp, *pair) for pair in sorted(written.keys() - points.keys()))
        yield from (point for pair, point in points.items() if point != written.get(pair))
