"""The assess stage for an altitude shell: crossings, passings and exclusion zones of the pairs that it owns."""

from bisect import bisect_right
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from itertools import groupby
from math import inf
from operator import itemgetter

import msgspec

from slotwatch.fleet.model import Fleet
from slotwatch.monitors import crossing, exclusion_zone, hysteresis, pair_outlook, passing_list, passing_risk
from slotwatch.monitors.crossing import PairCrossing
from slotwatch.monitors.hysteresis import Levels
from slotwatch.monitors.passing_risk import Evidence
from slotwatch.monitors.points import Point, Withdrawal
from slotwatch.monitors.schedule import Schedule
from slotwatch.orbits.constants import DAY_S
from slotwatch.orbits.crossings import POLES, Crossing, Pole
from slotwatch.orbits.revolutions import Revolution
from slotwatch.pipeline.foresight import Foresight, Pair, basis
from slotwatch.pipeline.routing import owning_shell
from slotwatch.pipeline.windows import between, count_before, day_of, nearest, trimmed
from slotwatch.planning import advice
from slotwatch.tracking.forecast import fully_predicted
from slotwatch.tracking.messages import SILENCE_S, WINDOW_S, Fix, TrackUpdate
from slotwatch.tracking.window import time_of

_SPAN_S = WINDOW_S + crossing.OLDEST_SET_S
_RECENT_S = 2 * DAY_S
_REMEMBERED_S = 7 * DAY_S  # so that hysteresis finds the wobble as it was known at each step back
_REVOLUTION_S = 4 * 3600.0  # at the most

Judged = dict[tuple[int, ...], tuple[Levels, tuple[Fix, ...]]]
"""By the ids of the fixes, which it keeps alive, and the count of crossings that gave the wobble."""


class Prediction(msgspec.Struct, frozen=True, tag=True):
    revolution: Revolution

    @property
    def time_s(self) -> float:
        return self.revolution.ascending.time_s


@dataclass
class Shell:
    fixes: dict[str, list[Fix]] = field(default_factory=dict)
    predictions: dict[str, list[Prediction]] = field(default_factory=dict)
    recent: dict[Pair, list[PairCrossing]] = field(default_factory=dict)  # those from two ephemerides
    # The crossings of two predictions, worked out when first needed. It is never stored.
    ahead: dict[Pair, dict[Pole, list[Crossing]]] = field(default_factory=dict, compare=False)
    judged: dict[tuple[Pair, Pole], Judged] = field(default_factory=dict, compare=False)  # nor are these
    foresight: Foresight = field(default_factory=Foresight, compare=False)


def _owner(one: Sequence[Fix], other: Sequence[Fix]) -> int | None:
    if not one or not other or abs(one[-1].time_s - other[-1].time_s) > SILENCE_S:
        return None
    return owning_shell(one[-1], other[-1])


def _parted(number: int, before: Sequence[Fix], fixes: Sequence[Fix], partner: Sequence[Fix]) -> bool:
    """Whether they have just ceased to share an altitude. A silence is no bar: the partner may only be ahead."""
    if not before or not fixes or not partner:
        return False
    return owning_shell(before[-1], partner[-1]) == number and owning_shell(fixes[-1], partner[-1]) is None


def _crossings(shell: Shell, pair: Pair, name: str, new: Sequence[Fix]) -> list[PairCrossing]:
    """Those in the new revolutions, and those of the partner's that a new element set now reaches."""
    windows = shell.fixes[pair[0]], shell.fixes[pair[1]]
    own = pair.index(name)
    leads = [(own, fix) for fix in new]
    if sets := [fix.time_s for fix in new if fix.revolution.elements]:
        reached = between(windows[1 - own], sets[0] - _REVOLUTION_S, sets[-1] + crossing.OLDEST_SET_S)
        leads += [(1 - own, fix) for fix in reached if fix.revolution.end_s > sets[0]]
    found: dict[tuple[int, Pole], PairCrossing] = {}
    for side, fix in leads:
        partner = nearest(windows[1 - side], fix.time_s)
        if partner and abs(partner.time_s - fix.time_s) < crossing.OLDEST_SET_S:
            for pole, *times_s in crossing.candidates(fix.revolution, partner.revolution):
                if measured := crossing.measure(pair, windows, pole, times_s[side], times_s[1 - side]):
                    found[measured.stamp, pole] = measured
    return list(found.values())


def _remember(recent: Sequence[PairCrossing], found: Sequence[PairCrossing], gone: Sequence[Fix]) -> list[PairCrossing]:
    """The crossings of two ephemerides, without those that rested on revolutions which no longer stand."""
    kept = [item for item in recent if not any(fix.time_s <= item.time_s <= fix.revolution.end_s for fix in gone)]
    merged = {(item.stamp, item.pole): item for item in (*kept, *found)}
    ordered = sorted((item for item in merged.values() if "elements" not in item.sources), key=time_of)
    return [item for item in ordered if item.time_s > ordered[-1].time_s - _REMEMBERED_S]


def _recent(known: Sequence[Crossing], fixes: tuple[Fix, Fix]) -> Sequence[Crossing]:
    """The last two days of those that these fixes had reached."""
    if not known:
        return known
    stop = bisect_right(known, min(fix.revolution.end_s for fix in fixes), key=time_of)
    oldest_s = max(known[stop - 1].time_s, max(fix.time_s for fix in fixes) - _RECENT_S) - _RECENT_S
    return known[bisect_right(known, oldest_s, key=time_of) : stop]


def _predicted(shell: Shell, pair: Pair, pole: Pole, now_s: float) -> list[Crossing]:
    if not all(shell.predictions.get(name) and fully_predicted(shell.fixes[name][-1]) for name in pair):
        return []
    if pair not in shell.ahead:
        first, second = ([item.revolution for item in shell.predictions[name]] for name in pair)
        shell.ahead[pair] = crossing.predicted(first, second)
    return [item for item in shell.ahead[pair][pole] if item.time_s > now_s]


def _tags(pair: Pair, pole: Pole) -> dict[str, str]:
    return {"satellite": pair[0], "other": pair[1], "pole": pole}


def _bases(shell: Shell, pair: Pair, fixes: tuple[Fix, Fix]) -> tuple[Fix, Fix]:
    return basis(shell.fixes[pair[0]], fixes[0]), basis(shell.fixes[pair[1]], fixes[1])


def _earlier_levels(
    fleet: Fleet, shell: Shell, pair: Pair, pole: Pole, known: Sequence[Crossing], old: Judged
) -> Iterator[Levels]:
    judged = shell.judged[pair, pole] = {}
    foresight = shell.foresight.branch()
    for fixes in hysteresis.earlier((shell.fixes[pair[0]], shell.fixes[pair[1]])):
        recent, bases = _recent(known, fixes), _bases(shell, pair, fixes)
        key = *map(id, fixes + bases), len(recent)
        if key in old:
            levels = old[key][0]
        else:
            outlook = pair_outlook.outlooks([fixes], fleet.limits)[0][POLES.index(pole)]
            schedule = foresight.schedules(fleet, {pair: bases}, shell.fixes)[0]
            levels = passing_risk.assess(Evidence(fixes, pole, outlook, schedule, recent), fleet.limits).levels
        judged[key] = levels, fixes + bases
        yield levels


def _known(shell: Shell, pair: Pair, pole: Pole) -> list[Crossing]:
    return [item.crossing for item in shell.recent.get(pair, ()) if item.pole == pole]


def _evidence(fleet: Fleet, shell: Shell, pairs: Sequence[Pair]) -> Iterator[tuple[Pair, Evidence]]:
    latest = [(shell.fixes[first][-1], shell.fixes[second][-1]) for first, second in pairs]
    outlooks, schedules = pair_outlook.outlooks(latest, fleet.limits), _schedules(fleet, shell, pairs)
    for pair, fixes, both, schedule in zip(pairs, latest, outlooks, schedules, strict=True):
        now_s = max(fix.time_s for fix in fixes)
        for pole, outlook in zip(POLES, both, strict=True):
            recent, ahead = _recent(_known(shell, pair, pole), fixes), _predicted(shell, pair, pole, now_s)
            yield pair, Evidence(fixes, pole, outlook, schedule, recent, ahead)


def _passing_risks(fleet: Fleet, shell: Shell, pairs: Sequence[Pair]) -> Iterator[Point]:
    for pair, both in groupby(_evidence(fleet, shell, pairs), key=itemgetter(0)):
        poles, points = [evidence for _, evidence in both], []
        for evidence in poles:
            pole, risk = evidence.pole, passing_risk.assess(evidence, fleet.limits)
            known, judged = _known(shell, pair, pole), shell.judged.pop((pair, pole), {})
            held = hysteresis.held(risk.levels, _earlier_levels(fleet, shell, pair, pole, known, judged))
            fields = passing_risk.fields(evidence, risk, held, fleet.limits)
            points.append(Point("passing_risk", max(fix.stamp for fix in evidence.fixes), _tags(pair, pole), fields))
        yield from advice.for_passing(points, fleet, poles, shell.fixes)


def survey(fleet: Fleet, name: str, whole: Sequence[TrackUpdate]) -> dict[Pair, list[Evidence]]:
    """The evidence at each pole, as a shell would have it, between this satellite and each of the others."""
    shell = Shell(
        {update.satellite: list(update.fixes) for update in whole},
        {update.satellite: list(map(Prediction, update.upcoming or ())) for update in whole},
    )
    found: dict[Pair, list[Evidence]] = {fleet.pair(name, other): [] for other in shell.fixes if other != name}
    for pair in found:
        windows = [shell.fixes[own] for own in pair]
        since_s = max(window[-1].time_s for window in windows) - 2 * _RECENT_S - _REVOLUTION_S
        lately = [[fix for fix in between(window, since_s, inf) if not fix.revolution.elements] for window in windows]
        if all(lately):
            shell.recent[pair] = _remember((), _crossings(shell, pair, pair[0], lately[0]), ())
    for pair, evidence in _evidence(fleet, shell, list(found)) if found else ():
        found[pair].append(evidence)
    return found


def _schedules(fleet: Fleet, shell: Shell, pairs: Sequence[Pair]) -> list[Schedule]:
    bases = {
        name: basis(shell.fixes[name], shell.fixes[name][-1]) for name in {name for pair in pairs for name in pair}
    }
    return shell.foresight.schedules(fleet, {pair: (bases[pair[0]], bases[pair[1]]) for pair in pairs}, shell.fixes)


def _rebased(before: Sequence[Fix], fixes: Sequence[Fix]) -> bool:
    return not before or not fixes or basis(before, before[-1]) != basis(fixes, fixes[-1])


def _passing_lists(fleet: Fleet, shell: Shell, pairs: Sequence[Pair]) -> Iterator[Point]:
    for pair, schedule in zip(pairs, _schedules(fleet, shell, pairs), strict=True):
        day = day_of(max(shell.fixes[name][-1].stamp for name in pair))
        yield from (
            Point("passing_list", day, _tags(pair, pole), passing_list.fields(schedule, pole)) for pole in POLES
        )


def _withdrawals(pair: Pair, stamps: Sequence[int], latest: int, *, lists: bool) -> Iterator[Withdrawal]:
    """`latest` is the stamp of the pair's newest fix that still stands."""
    yield from (Withdrawal(("crossing", "passing_risk"), stamp, *pair) for stamp in stamps)
    if lists:
        days = sorted({day_of(stamp) for stamp in stamps})
        yield from (Withdrawal(("passing_list",), day, *pair) for day in days if day > latest)


def _farewells(pair: Pair, stamp: int, *, lists: bool) -> Iterator[Point]:
    """Say once that a pair has parted, or its last forecast would stand for ever."""
    for pole in POLES:
        yield Point("passing_risk", stamp, _tags(pair, pole), dict(passing_risk.NONE_FORESEEN))
        if lists:
            yield Point("passing_list", day_of(stamp), _tags(pair, pole), dict(passing_list.PARTED))


def _zone(
    fleet: Fleet, number: int, update: TrackUpdate, before: Sequence[Fix], shell: Shell, other: str
) -> Iterator[Point | Withdrawal]:
    pair, fixes, partner = fleet.pair(update.satellite, other), shell.fixes[update.satellite], shell.fixes[other]
    was, now = (
        _owner(own, partner) if own and exclusion_zone.watched(own[-1], partner[-1]) else None
        for own in (before, fixes)
    )
    if _owner(before, partner) == number:
        yield from (Withdrawal(("exclusion_zone",), stamp, *pair) for stamp in update.withdrawn)
    if fixes and (now == number or (now is None and was == number)):
        latest = shell.fixes[pair[0]][-1], shell.fixes[pair[1]][-1]
        yield exclusion_zone.farewell(pair, latest) if now is None else exclusion_zone.point(pair, latest, fleet.limits)


def assess(
    fleet: Fleet, number: int, old: Shell, update: TrackUpdate, forecasts: bool
) -> tuple[Shell, list[Point | Withdrawal]]:
    name, before = update.satellite, old.fixes.get(update.satellite, [])
    # The whole update stays in view while it is assessed, however long it is.
    kept = count_before(before, update.since)
    fixes = [*before[:kept], *update.fixes]
    shell = Shell(
        {**old.fixes, name: fixes}, old.predictions, dict(old.recent), dict(old.ahead), old.judged, old.foresight
    )
    if update.upcoming is not None:
        shell.predictions = {**old.predictions, name: [Prediction(revolution) for revolution in update.upcoming]}
        shell.ahead = {pair: found for pair, found in old.ahead.items() if name not in pair}
    known = {fix.stamp: fix.revolution for fix in before[kept:]}
    new = [fix for fix in update.fixes if known.get(fix.stamp) != fix.revolution]
    standing = {fix.stamp: fix.revolution for fix in update.fixes}
    gone = [fix for fix in before[kept:] if standing.get(fix.stamp) != fix.revolution]

    points: list[Point | Withdrawal] = []
    owned: list[Pair] = []
    relisted: list[Pair] = []
    rebased = forecasts and (bool(update.withdrawn) or _rebased(before, fixes))
    filed = any(fix.filed for fix in (*before[max(kept - 1, 0) :], *update.fixes))
    for other, partner in sorted(old.fixes.items()):
        if other == name:
            continue
        pair = fleet.pair(name, other)
        if partner and (filed or partner[-1].filed):
            points += _zone(fleet, number, update, before, shell, other)
        if update.withdrawn and _owner(before, partner) == number:
            latest = max(window[-1].stamp for window in (fixes, partner) if window)
            points += _withdrawals(pair, update.withdrawn, latest, lists=forecasts)
        if (owner := _owner(fixes, partner)) == number:
            owned.append(pair)
            found = _crossings(shell, pair, name, new)
            points += (crossing.point(measured, fleet.limits) for measured in found)
            joined = _owner(before, partner) != number
            if rebased or (joined and forecasts):
                relisted.append(pair)
            if joined:  # when that happens depends on the order of arrival
                found = _crossings(shell, pair, name, between(fixes, fixes[-1].time_s - _REMEMBERED_S - DAY_S, inf))
            if found or (gone and pair in shell.recent):
                shell.recent[pair] = _remember(shell.recent.get(pair, ()), found, gone)
            continue
        shell.recent.pop(pair, None)
        shell.foresight.forget(pair)
        if owner is None and _parted(number, before, fixes, partner):
            points += _farewells(pair, max(fixes[-1].stamp, partner[-1].stamp), lists=forecasts)
    if owned:
        points += _passing_risks(fleet, shell, owned)
        points += _passing_lists(fleet, shell, relisted)
    shell.fixes[name] = trimmed(fixes, _SPAN_S)
    return shell, points
