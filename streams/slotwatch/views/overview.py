"""The fleet on one page: a line for each satellite, and what is coming."""

from collections.abc import Iterator, Mapping
from typing import Literal

from msgspec import Struct

from slotwatch.fleet.model import Fleet
from slotwatch.monitors.points import NORMAL, FieldValue
from slotwatch.orbits.constants import DAY_S
from slotwatch.orbits.timescales import format_time, from_unix, parse_time
from slotwatch.pipeline.status import Board, Finding, FleetStatus, PairStatus, SatelliteStatus, summarise
from slotwatch.tracking.track import Track
from slotwatch.views import dossier

Fields = dict[str, FieldValue]
_LIMITS: dict[str, tuple[Literal["box_exit", "mltan_limit", "envelope", "slot_limit"], str, str]] = {
    "control_box": ("box_exit", "exit_foreseen", "days_to_exit"),
    "mltan": ("mltan_limit", "limit_foreseen", "days_to_limit"),
    "envelope": ("envelope", "change_foreseen", "days_to_change"),
    "slot": ("slot_limit", "limit_foreseen", "days_to_limit"),
}
_PASSING_KEYS = ("state", "radial_km", "radial_min_km", "passing_sigma_days")


class Event(Struct):
    """Something foreseen or announced. Its time is past if no data has come since.

    `severity` is that of the whole point that foresees it, which may have another cause too.
    """

    kind: Literal["burn", "box_exit", "mltan_limit", "envelope", "passing", "conflict", "zone_entry", "slot_limit"]
    time: str
    satellite: str
    severity: int
    stale: bool
    fields: Fields = {}
    other: str | None = None
    pole: str | None = None


class Overview(Struct):
    """Events come soonest first, and safe passings only from the next 90 days. A tandem is a leader and a follower."""

    time: str
    severity: int
    findings: list[Finding]
    satellites: list[SatelliteStatus]
    events: list[Event]
    constellations: dict[str, list[str]]
    tandems: list[tuple[str, str]]
    zones: list[PairStatus] = []


def _own_events(board: Board, status: SatelliteStatus, constellation: str | None) -> Iterator[Event]:
    for measurement, (kind, flag, key) in _LIMITS.items():
        tags = (("satellite", status.name), *([("constellation", str(constellation))] * (kind == "envelope")))
        fields = status.measurements.get(measurement, {})
        if (
            fields.get(flag)
            and float(fields.get("margin_s", 0)) >= 0
            and not (kind == "slot_limit" and fields["state"] == "outside")
            and (point := board.latest.get((measurement, tags)))
        ):
            time = format_time(from_unix(point.unix_s) + float(fields[key]) * DAY_S, 0)
            more = {"next_state": fields["next_state"]} if kind == "envelope" else {}
            yield Event(kind, time, status.name, int(fields["severity"]), status.stale, more)


def _conflict_s(board: Board, pair: PairStatus) -> float:
    tags = ("satellite", pair.satellite), ("other", pair.other), ("pole", str(pair.pole))
    return from_unix(board.latest["passing_risk", tags].unix_s) + float(pair.fields["days_to_conflict"]) * DAY_S


def _pair_events(fleet: Fleet, board: Board, status: FleetStatus) -> Iterator[Event]:
    for pair in status.passings:
        fields, severity = pair.fields, int(pair.fields["held_severity"])
        if fields["state"] != "safe" or float(fields["days_to_passing"]) <= fleet.limits.passing_near_days:
            told = {key: fields[key] for key in _PASSING_KEYS}
            if fields.get("conflict_foreseen"):
                told["conflict_time"] = format_time(_conflict_s(board, pair), 0)
            yield _event("passing", str(fields["passing_time"]), pair, severity, told)
    for pair in status.conflicts:
        time_s = _conflict_s(board, pair)
        # One that is only the passing itself is no second event.
        if not pair.fields["passing_foreseen"] or abs(time_s - parse_time(str(pair.fields["passing_time"]))) > DAY_S:
            yield _event("conflict", format_time(time_s, 0), pair, int(pair.fields["held_severity"]), {})


def _zone_events(board: Board, status: FleetStatus) -> Iterator[Event]:
    for pair in status.zones:
        if pair.fields["entry_foreseen"]:
            point = board.latest["exclusion_zone", (("satellite", pair.satellite), ("other", pair.other))]
            time = format_time(from_unix(point.unix_s) + float(pair.fields["days_to_entry"]) * DAY_S, 0)
            yield _event("zone_entry", time, pair, int(pair.fields["severity"]), {"zone_of": pair.fields["zone_of"]})


def _event(
    kind: Literal["passing", "conflict", "zone_entry"], time: str, pair: PairStatus, severity: int, fields: Fields
) -> Event:
    return Event(kind, time, pair.satellite, severity, pair.stale, fields, pair.other, pair.pole)


def overview(fleet: Fleet, board: Board, tracks: Mapping[str, Track], present_s: float) -> Overview:
    status, constellations = summarise(fleet, board, present_s), dict[str, list[str]]()
    events = [*_pair_events(fleet, board, status), *_zone_events(board, status)]
    for own in status.satellites:
        if constellation := fleet.satellites[own.name].constellation:
            constellations.setdefault(constellation.name, []).append(own.name)
        events += _own_events(board, own, constellation.name if constellation else None)
        for plan in dossier.plans(tracks[own.name]) if own.name in tracks else ():
            fields: Fields = dict(zip(("radial_m_s", "transverse_m_s", "normal_m_s"), plan.delta_v_m_s, strict=True))
            events.append(Event("burn", plan.time, own.name, NORMAL, False, fields))
    tandems = list(dict.fromkeys((rule.leader, rule.follower) for rule in fleet.tandems))
    events.sort(key=lambda event: event.time)
    return Overview(
        status.time, status.severity, status.findings, status.satellites, events, constellations, tandems, status.zones
    )
