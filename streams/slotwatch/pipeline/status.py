"""The fleet at a glance: its open alarms, and the latest point of each series."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field

from slotwatch.alarms.rules import ACTIONS, RULES, UNFINISHED_S, alarm_tags, gist, subject, words
from slotwatch.alarms.standing import silence_severity
from slotwatch.fleet.model import Fleet, Limits
from slotwatch.monitors.points import CAUTION, NORMAL, OWN, FieldValue, Point, Withdrawal
from slotwatch.orbits.constants import DAY_S
from slotwatch.orbits.timescales import format_time, format_unix, from_unix, parse_time
from slotwatch.pipeline import screening_status
from slotwatch.pipeline.screening_status import ScreeningStatus
from slotwatch.tracking.messages import SILENCE_S

Fields = dict[str, FieldValue]
SeriesKey = tuple[str, tuple[tuple[str, str], ...]]

_CROSSING_LASTS_S = DAY_S
_TAGS = ("satellite", "other", "pole")


def series_key(point: Point) -> SeriesKey:
    return point.measurement, tuple(point.tags.items())


class Board:
    """The latest point of each series."""

    def __init__(self, points: Iterable[Point] = ()) -> None:
        self.latest = {series_key(point): point for point in points}

    def add(self, point: Point) -> None:
        if point.measurement == "forecast":
            return
        key = series_key(point)
        if (known := self.latest.get(key)) is None or point.unix_s >= known.unix_s:
            self.latest[key] = point

    def withdraw(self, withdrawal: Withdrawal) -> None:
        """The points before them are written again straight after."""
        self.latest = {key: point for key, point in self.latest.items() if not withdrawal.covers(point)}


@dataclass(frozen=True)
class Finding:
    kind: str  # an alarm's rule, no_data or not_screened
    severity: int
    satellites: tuple[str, ...]
    text: str
    action: str
    suppressed: bool = False
    pole: str | None = None


@dataclass
class SatelliteStatus:
    name: str
    severity: int = NORMAL
    stale: bool = True
    data_age_days: float | None = None
    measurements: dict[str, Fields] = field(default_factory=dict)


@dataclass
class PairStatus:
    satellite: str
    other: str
    pole: str | None
    stale: bool
    fields: Fields


@dataclass
class FleetStatus:
    time: str
    severity: int
    findings: list[Finding]  # worst first, and the suppressed last
    satellites: list[SatelliteStatus]
    passings: list[PairStatus]  # those foreseen, soonest first
    conflicts: list[PairStatus]  # foreseen to cross too close, with a passing or without
    buffers: list[PairStatus]
    crossings: list[PairStatus]
    zones: list[PairStatus]  # of the pairs with a filed plan, the least clearance first
    screening: ScreeningStatus | None = field(default=None, kw_only=True)  # None until there has been a catalogue


def _current(point: Point, stamps: dict[str, int], present_s: float) -> bool:
    """Whether a series is still being written: a rule may have ended, or a pair may have parted."""
    names = [point.tags[key] for key in ("satellite", "other") if key in point.tags]
    if any(name not in stamps for name in names):
        return False
    newest = max(stamps[name] for name in names)
    if point.measurement == "crossing":
        return from_unix(point.unix_s) > present_s - _CROSSING_LASTS_S
    if len(names) == 1:
        return point.unix_s >= newest - UNFINISHED_S
    oldest = min(stamps[name] for name in names)
    return point.unix_s >= oldest - UNFINISHED_S and from_unix(oldest) > present_s - SILENCE_S


def _silences(satellites: Iterable[SatelliteStatus], limits: Limits) -> Iterator[Finding]:
    """By the clock and not from the `stale` alarms, so that a stuck pipeline cannot read as normal."""
    for status in satellites:
        if (days := status.data_age_days) is None:
            yield Finding("no_data", CAUTION, (status.name,), "no data yet", "Send an element set or an ephemeris.")
        elif severity := silence_severity(days * DAY_S, limits):
            text = f"no data for {days:.1f} days: its figures are stale"
            yield Finding("stale", severity, (status.name,), text, ACTIONS["stale"])


def _unscreened(screening: ScreeningStatus | None, limits: Limits) -> Iterator[Finding]:
    """With no screening there is no conjunction alarm, which must not read as normal."""
    if screening and screening.failure:
        action = "Look for `cannot screen` in the log: until one succeeds, no news is not an all-clear."
        yield Finding("not_screened", CAUTION, (), f"screenings are failing: {screening.failure}", action)
    if screening and float(screening.catalogue["objects"]) >= limits.catalogue_alarm_objects:
        for name, fields in screening.satellites.items():
            if not fields["screened"]:
                action = "Send a good element set or an ephemeris: until then, its conjunctions are missed."
                yield Finding("not_screened", CAUTION, (name,), f"not screened: {fields['basis']}", action)


def _findings(fleet: Fleet, board: Board) -> Iterator[Finding]:
    """The open alarms, with the figures of the latest point where that still shows the trouble."""
    latest = {
        (point.measurement, *map(alarm_tags(fleet, point.tags).get, _TAGS)): point
        for point in sorted(board.latest.values(), key=lambda point: point.unix_s)
        if point.measurement != "tandem" or fleet.satellites.keys() >= set(point.tags.values())
    }
    for _, alarm in sorted(item for item in board.latest.items() if item[1].measurement == "alarm"):
        name, names, text = alarm.tags["rule"], subject(alarm.tags), gist(alarm)
        if alarm.fields["state"] != "firing" or name == "stale" or not fleet.satellites.keys() >= set(names):
            continue
        suppressed, rule = bool(alarm.fields.get("suppressed")), RULES.get(name)
        if rule and not suppressed and (point := latest.get((rule.measurement, *map(alarm.tags.get, _TAGS)))):
            if (reading := rule.read(point.fields, fleet.limits)) and reading.raises:
                text = words(rule, point)
            else:
                text += f" (as of {format_unix(alarm.unix_s)[:10]}; not yet clear)"
        severity, action = int(alarm.fields["severity"]), ACTIONS.get(name, "")
        yield Finding(name, severity, names, text, action, suppressed, alarm.tags.get("pole"))


def summarise(fleet: Fleet, board: Board, present_s: float) -> FleetStatus:
    satellites = {name: SatelliteStatus(name) for name in fleet.satellites}
    stamps = {}
    for name, status in satellites.items():
        if point := board.latest.get(("mean_elements", (("satellite", name),))):
            stamps[name] = point.unix_s
            status.data_age_days = round(max(present_s - parse_time(str(point.fields["data_time"])), 0.0) / DAY_S, 3)
            status.stale = status.data_age_days > fleet.limits.stale_days
    screening = screening_status.summarise(fleet, board.latest.values(), present_s)
    findings = [*_silences(satellites.values(), fleet.limits), *_findings(fleet, board)]
    silent = {finding.satellites for finding in findings if finding.kind in ("no_data", "stale")}  # which says enough
    findings += [finding for finding in _unscreened(screening, fleet.limits) if finding.satellites not in silent]
    pairs: dict[str, list[PairStatus]] = {"passing_risk": [], "buffer": [], "crossing": [], "exclusion_zone": []}
    for _, point in sorted(board.latest.items()):
        name, other = point.satellite, point.tags.get("other")
        if point.measurement not in (*OWN, *pairs) or name not in satellites or not _current(point, stamps, present_s):
            continue
        stale = satellites[name].stale or (other is not None and satellites[other].stale)
        if point.measurement in OWN:
            satellites[name].measurements[point.measurement] = point.fields
        elif other and point.measurement in pairs:
            pairs[point.measurement].append(PairStatus(name, other, point.tags.get("pole"), stale, point.fields))
    worst, passings = NORMAL, [pair for pair in pairs["passing_risk"] if pair.fields["passing_foreseen"]]
    zones = [pair for pair in pairs["exclusion_zone"] if pair.fields["watched"]]
    for finding in findings:
        # What stale data showed is neither known to be so now, nor normal.
        severity = CAUTION if finding.suppressed else finding.severity
        worst = max(worst, severity)
        for name in finding.satellites:
            satellites[name].severity = max(satellites[name].severity, severity)
    return FleetStatus(
        time=format_time(present_s, 0),
        severity=worst,
        findings=sorted(findings, key=lambda finding: (finding.suppressed, -finding.severity)),
        satellites=list(satellites.values()),
        passings=sorted(passings, key=lambda pair: str(pair.fields["passing_time"])),
        conflicts=[pair for pair in pairs["passing_risk"] if pair.fields.get("conflict_foreseen")],
        buffers=pairs["buffer"],
        crossings=pairs["crossing"],
        zones=sorted(zones, key=lambda pair: float(pair.fields["least_clearance_km"])),
        screening=screening,
    )
