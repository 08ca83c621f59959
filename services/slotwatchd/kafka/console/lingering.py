"""InfluxDB merges a revision into the point that it revises. These rules take out what the revision had dropped."""

from collections.abc import Sequence

from slotwatch.fleet.model import Fleet, Rule, Satellite, in_force
from slotwatch.monitors.points import FieldValue, Point
from slotwatch.orbits.timescales import from_unix

_ADVICE = ("suggestion", "suggested_burns")
_GATED = {
    "severity": _ADVICE,
    "exit_foreseen": ("days_to_exit",),
    "limit_foreseen": ("days_to_limit",),
    "mltan_limit_foreseen": ("days_to_mltan_limit",),
    "goal_foreseen": ("days_to_goal",),
    "safety_foreseen": ("days_to_safety",),
    "change_foreseen": ("days_to_change", "next_state"),
    "conflict_foreseen": ("days_to_conflict",),
    "entry_foreseen": ("days_to_entry",),
    "watched": (
        *("listed_until", "data_time", "zone_of", "state", "settled", "clearance_km", "least_clearance_km"),
        *("least_time", "radial_km", "along_km", "across_km"),
    ),
    "event_foreseen": (
        *("object", "approach_time", "event_time", "miss_km", "radial_km", "speed_km_s"),
        *("events", "last_event_time", "more", "more_objects", "docked", "carried"),
    ),
    "has_probability": ("max_probability",),
    "coplanar": ("along_track_s",),
    "has_ground_track": ("ground_track_error_km", "ground_track_error_sigma_km"),
    "passing_foreseen": (
        *("passing_time", "days_to_passing", "passing_sigma_days", "mode", "station_kept"),
        *("radial_km", "radial_min_km", "radial_sigma_km"),
    ),
}
_OF_THE_FLEET = ("alarm", "screener", "catalogue", "census")
_ROUNDING_S = 30.0  # a point's time is its node's, to the minute


def flags(fields: Sequence[str]) -> list[str]:
    """Those that must be read with these fields."""
    return [flag for flag, gated in _GATED.items() if any(name in fields for name in gated)]


def by_flags(fields: dict[str, FieldValue]) -> dict[str, FieldValue]:
    dropped = {name for flag in fields.keys() & _GATED.keys() if not fields[flag] for name in _GATED[flag]}
    return {name: value for name, value in fields.items() if name not in dropped} if dropped else fields


def _holds(rules: Sequence[Rule], point: Point) -> bool:
    return any(in_force(rules, from_unix(point.unix_s) + offset_s) for offset_s in (-_ROUNDING_S, _ROUNDING_S))


def _without(point: Point, needs: dict[tuple[str, ...], object]) -> Point:
    dropped = {name for names, rule in needs.items() if not rule for name in names}
    fields = {name: value for name, value in point.fields.items() if name not in dropped}
    return Point(point.measurement, point.unix_s, point.tags, fields)


def _control_box(satellite: Satellite, point: Point) -> Point | None:
    track, phasing = _holds(satellite.ground_tracks, point), _holds(satellite.phasings, point)
    needs: dict[tuple[str, ...], object] = {
        ("ground_track_error_km", "half_width_km"): track,
        ("phase_s",): satellite.anchor,
        ("phase_error_s", "half_width_s"): phasing,
        ("state", "exit_foreseen", "days_to_exit", "severity", "settled", "anchor_data_time"): track or phasing,
        _ADVICE: track or phasing,
    }
    return _without(point, needs) if track or satellite.anchor else None


def _mltan(satellite: Satellite, point: Point) -> Point:
    offset, window = _holds(satellite.mltan_offsets, point), _holds(satellite.mltan_windows, point)
    needs: dict[tuple[str, ...], object] = {
        ("after_anchor_s",): satellite.anchor,
        ("offset_error_s", "offset_tolerance_s", "anchor_data_time"): offset,
        ("margin_s", "earliest_s", "latest_s", "limit_foreseen", "days_to_limit"): window,
    }
    return _without(point, needs)


def by_fleet(fleet: Fleet, point: Point) -> Point | None:
    """A series' latest point, less what was measured against a rule that has since left the fleet file."""
    if not (satellite := fleet.satellites.get(point.satellite)):
        return point if point.measurement in _OF_THE_FLEET else None
    train = satellite.constellation
    match point.measurement:
        case "control_box":
            return _control_box(satellite, point)
        case "mltan":
            return _mltan(satellite, point)
        case "slot":
            return point if _holds(satellite.slots, point) else None
        case "envelope":
            stands = train and train.name == point.tags["constellation"] and _holds(train.envelopes, point)
            return point if stands else None
        case "buffer":
            pair = satellite, fleet.satellites.get(point.tags["other"])
            boxed = all(
                one and one.constellation == train and _holds((*one.ground_tracks, *one.phasings), point)
                for one in pair
            )
            return point if train and boxed else None
        case "tandem":
            pairs = {(rule.leader, rule.follower) for rule in fleet.tandems}
            return point if (point.tags["leader"], satellite.name) in pairs else None
    return point
