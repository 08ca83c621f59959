"""Maneuver notices in slotwatch's own JSON, and the same keys as CSV columns."""

import re
from collections.abc import Mapping
from difflib import get_close_matches
from math import hypot
from typing import Any, cast, get_args

from slotwatch.formats import legs
from slotwatch.formats.fields import Field, Fields, to_number
from slotwatch.formats.identity import from_label
from slotwatch.formats.records import InputError, Notice, Origin, Status
from slotwatch.orbits.constants import DAY_S, Vector
from slotwatch.orbits.propagation import Burn

_COLUMNS = ("radial_m_s", "transverse_m_s", "normal_m_s")
_KEYS = ("satellite", "time", "delta_v_m_s", "id", "status", "issued", "duration_s", *_COLUMNS)
_LARGEST_M_S = 500.0
_LONGEST_ID = 200
_DECIMALS_ALONE = re.compile(r"0++[1-9]\d*")  # the 052 of 0,052
# Not keys of a notice, but to pass over another value of one would misplace the burn.
_IMPLIED = {
    "frame": ("RTN", "RSW", "RIC"),
    "ref_frame": ("RTN", "RSW", "RIC"),
    "time_system": ("UTC",),
    "units": ("M/S",),
}


def checked_burn(time_s: float, delta_v_m_s: Vector, duration_s: float) -> Burn:
    if (size_m_s := hypot(*delta_v_m_s)) > _LARGEST_M_S:
        raise InputError(f"a burn of {size_m_s:,.0f} m/s is not station keeping: check its units")
    if not 0 <= duration_s <= 30 * DAY_S:
        raise InputError(f"the burn's duration is {duration_s:g} s, outside 0 s to 30 days")
    return Burn(time_s, delta_v_m_s, duration_s)


def checked_id(label: str, key: str) -> str:
    if len(label) > _LONGEST_ID or not label.isprintable():
        raise InputError(f"{key} must be at most {_LONGEST_ID} printable characters")
    return label


def _m_s(text: str, key: str) -> float:
    if _DECIMALS_ALONE.fullmatch(text):
        raise InputError(f"{key} is {text[:40]!r}, as if a decimal comma had cut it in two: use a decimal point")
    return to_number(text, key, {"m/s": 1.0})


def _delta_v_m_s(row: Mapping[str, Any], fields: Fields) -> Vector:
    if any(column in row for column in _COLUMNS):
        if "delta_v_m_s" in row:
            raise InputError(f"give either delta_v_m_s or {', '.join(_COLUMNS)}, not both")
        radial, transverse, normal = (_m_s(fields.text(column), column) for column in _COLUMNS)
        return radial, transverse, normal
    value = row.get("delta_v_m_s")
    if isinstance(value, str) and value.startswith("[") and value.endswith("]"):  # a CSV cell
        value = value[1:-1].split(",")
    if not isinstance(value, list) or len(value) != 3:
        raise InputError("delta_v_m_s must be three numbers: [radial, transverse, normal]")
    radial, transverse, normal = (_m_s(str(item).strip(), "delta_v_m_s") for item in value)
    return radial, transverse, normal


def _check_keys(row: Mapping[str, Any]) -> None:
    for key, value in row.items():
        if key in _IMPLIED and str(value).strip().upper() not in ("", *_IMPLIED[key]):
            raise InputError(f"{key} is {value!r}, but a notice is always in UTC, and in m/s on RTN axes")
        # Other keys are the sender's business, but a misspelt "status" would turn a cancellation into a burn.
        if key not in _KEYS and (near := get_close_matches(key, set(_KEYS) - set(row), 1, 0.8)):
            raise InputError(f"the key {key!r} is unknown: did you mean {near[0]!r}?")


def read(row: Mapping[str, Any], origin: Origin) -> Notice:
    row = {key.lower(): value for key, value in row.items() if value is not None}
    _check_keys(row)
    fields = Fields(Field(origin.line, key, str(value).strip()) for key, value in row.items())
    label = fields.text("satellite")
    status = fields.text("status", "planned").lower().replace("canceled", "cancelled")
    if status not in get_args(Status):
        raise InputError(f"status is {status!r}: it must be planned, executed or cancelled")
    duration_s = fields.number("duration_s", {"s": 1.0}) if "duration_s" in fields else 0.0
    label_id = checked_id(fields.text("id", ""), "id")
    identity = from_label(label, name=label)
    burn = checked_burn(fields.exact_time_s("time"), _delta_v_m_s(row, fields), duration_s)
    # A cancellation needs no orbit, and must not be lost for a bad one.
    filed = "planned_orbit" in fields and status != "cancelled"
    return Notice(
        origin,
        # A label that is no designator is only a name.
        identity if (identity.object_id or "")[:4].isdigit() else identity._replace(object_id=None),
        burn,
        id=label_id or None,
        status=cast(Status, status),
        issued_s=fields.optional_time_s("issued"),
        leg=legs.read(row["planned_orbit"], burn.time_s, origin.line) if filed else None,
    )
