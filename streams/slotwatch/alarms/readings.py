"""What one point says about one rule. None means that the point is not subject to it."""

from collections.abc import Mapping
from math import inf
from typing import NamedTuple

from slotwatch.fleet.model import Limits
from slotwatch.monitors import exclusion_zone, plan_deviation, slot, tandem
from slotwatch.monitors.points import CAUTION, CRITICAL, NORMAL, SERIOUS, FieldValue

Fields = Mapping[str, FieldValue]


class Reading(NamedTuple):
    """The gap between the two severities is the rule's dead band."""

    raises: int  # the severity that it gives an alarm by itself
    keeps: int  # the highest that it lets an open alarm keep
    lone: bool = False  # it may be an error of the message, so it raises only if the one before would too
    final: bool = False  # the rule no longer applies, so nothing before it is held


CLEAR = Reading(NORMAL, NORMAL)
_OVER = Reading(NORMAL, NORMAL, final=True)
_UNDECIDED = Reading(NORMAL, CRITICAL)  # it neither raises nor lowers anything


def _severity(fields: Fields, key: str = "severity") -> int:
    return min(abs(int(fields.get(key, NORMAL))), CRITICAL)


def _doubted(fields: Fields) -> bool:
    """The monitors give a lone set that the track doubts no more than a caution, whatever it measures."""
    return not fields.get("settled", True) and _severity(fields) <= CAUTION


def _excused(fields: Fields) -> bool:
    """For a point beyond a limit. The monitors give that no severity only on a filed ascent."""
    return fields.get("severity") == NORMAL


def _share(fields: Fields, error: str, limit: str) -> float:
    return abs(float(fields[error])) / float(fields[limit]) if limit in fields else 0.0


def _near(share: float, limits: Limits) -> bool:
    return share > 1 - limits.clear_margin_pct / 100


def _foreseen(fields: Fields, key: str, limits: Limits, caution_days: float, serious_days: float = -inf) -> Reading:
    if not fields.get("settled", True):
        return _UNDECIDED
    days = float(fields.get(key, inf))
    eased_days = days / (1 + limits.clear_lead_pct / 100)
    return Reading(
        SERIOUS if days <= serious_days else CAUTION if days <= caution_days else NORMAL,
        SERIOUS if eased_days <= serious_days else CAUTION if eased_days <= caution_days else NORMAL,
    )


def box_exit(fields: Fields, limits: Limits) -> Reading | None:
    if "state" not in fields:
        return None
    if fields["state"] == "outside":  # nothing is foreseen from there
        return _OVER if _excused(fields) else _UNDECIDED
    return _foreseen(fields, "days_to_exit", limits, limits.exit_caution_days, limits.exit_serious_days)


def box_outside(fields: Fields, limits: Limits) -> Reading | None:
    if "state" not in fields:
        return None
    track = _share(fields, "ground_track_error_km", "half_width_km")
    phase = _share(fields, "phase_error_s", "half_width_s")
    if fields["state"] == "inside" and track <= 1:
        return _UNDECIDED if _near(max(track, phase), limits) else CLEAR
    if _excused(fields):
        return _OVER
    if _doubted(fields):
        return Reading(CAUTION, CRITICAL, lone=True)
    severity = _severity(fields) if fields["state"] == "outside" else CAUTION  # else it is off a followed track
    # An element set can be wrong by a little at any time, and by a lot just after a burn.
    barely = max(track, phase) < 1 + limits.clear_margin_pct / 100
    lone = fields.get("source") == "elements" and (barely or not fields.get("settled", True))
    return Reading(severity, CRITICAL if severity > CAUTION and _near(phase, limits) else severity, lone)


def mltan_limit(fields: Fields, limits: Limits) -> Reading | None:
    if "margin_s" not in fields:
        return None
    if (margin_s := float(fields["margin_s"])) < 0:
        if _excused(fields) and "days_to_limit" not in fields:
            return _OVER
        return _UNDECIDED if _doubted(fields) else Reading(SERIOUS, SERIOUS)
    ahead = _foreseen(fields, "days_to_limit", limits, limits.mltan_caution_days)
    return Reading(ahead.raises, SERIOUS) if margin_s < limits.clear_mltan_s else ahead


def mltan_offset(fields: Fields, limits: Limits) -> Reading | None:
    if "offset_error_s" not in fields:
        return None
    share = _share(fields, "offset_error_s", "offset_tolerance_s")
    if share > 1 and _excused(fields):
        return _OVER
    if share > 1 and fields.get("settled", True):
        return Reading(CAUTION, CAUTION)
    return _UNDECIDED if _near(share, limits) else CLEAR


def in_slot(fields: Fields, limits: Limits) -> Reading:
    share, settled = max(slot.share(fields, offset) for offset in slot.OFFSETS), bool(fields["settled"])
    if share > 1:
        if _excused(fields):
            return _OVER
        # An element set can be wrong by a little at any time, and by a lot just after a burn.
        lone = fields["source"] == "elements" and (share < 1 + limits.clear_margin_pct / 100 or not settled)
        return Reading(_severity(fields), _severity(fields), lone)
    if not settled:
        return _UNDECIDED
    keeps = SERIOUS if _near(share, limits) else slot.foreseen_level(fields, limits, 1 + limits.clear_lead_pct / 100)
    return Reading(_severity(fields), keeps)


def envelope(fields: Fields, limits: Limits) -> Reading:
    if fields["state"] == "traversing":
        return Reading(CAUTION, CAUTION, lone=not fields.get("settled", True))
    ahead = _foreseen(fields, "days_to_change", limits, limits.envelope_caution_days)
    room_m = 1000 * max(float(fields["margin_km"]), float(fields["clearance_km"]))
    return Reading(ahead.raises, CAUTION) if room_m < limits.clear_envelope_m else ahead


def buffer(fields: Fields, limits: Limits) -> Reading:
    if severity := _severity(fields):
        return Reading(severity, severity)
    # Between planes far apart the equator's gap may be anything, and counts only while it is at the limit.
    required_s = float(fields["required_s"])
    gaps_s = float(fields["crossing_s"]), float(fields["equator_s"])
    near = any(required_s <= gap_s < required_s * (1 + limits.clear_margin_pct / 100) for gap_s in gaps_s)
    return _UNDECIDED if near else CLEAR


def tandem_bound(bound: str, fields: Fields, limits: Limits) -> Reading:
    raises = tandem.level(bound, fields, limits)
    if not fields.get("settled", True):  # only what is sure is foreseen, so no news is not good news
        return Reading(raises, CRITICAL)
    return Reading(raises, tandem.level(bound, fields, limits, 1 + limits.clear_lead_pct / 100))


def off_plan(fields: Fields, limits: Limits) -> Reading:
    """A point with no verdict keeps only what its figures bear out, so that a new plan ends the old one's alarm."""
    keeps = plan_deviation.level(fields, limits, 1 - limits.clear_margin_pct / 100)
    return Reading(_severity(fields), max(keeps, _severity(fields)))


def in_zone(fields: Fields, limits: Limits) -> Reading:
    if not fields["watched"]:
        return _OVER
    return Reading(_severity(fields), exclusion_zone.level(fields, limits, 1 + limits.clear_lead_pct / 100))


def as_given(fields: Fields, _: Limits) -> Reading:
    """For rules with no dead band of their own."""
    severity = _severity(fields, "held_severity" if "held_severity" in fields else "severity")
    return Reading(severity, severity)
