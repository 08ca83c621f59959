"""Keyword and value pairs, whichever syntax they came in, with units and line numbers."""

import re
from collections.abc import Iterable, Mapping
from contextlib import suppress
from math import degrees, isfinite
from typing import NamedTuple

from slotwatch.formats import dates
from slotwatch.formats.records import InputError
from slotwatch.orbits.constants import OrbitError
from slotwatch.orbits.frames import frame_name
from slotwatch.orbits.timescales import TIME_SYSTEMS, parse_time

KM = {"km": 1.0, "m": 1e-3}
KM_S = {"km/s": 1.0, "m/s": 1e-3, "cm/s": 1e-5, "mm/s": 1e-6}
DEGREES = {"deg": 1.0, "rad": degrees(1)}
SECONDS = {"s": 1.0, "min": 60.0, "h": 3600.0}

_WITH_UNIT = re.compile(r"([^\[]*)\[([^\]]*)\]")
# The SANA registry's names, which version 3 of the standard uses.
_FRAME_ALIASES = {
    "TOD_EARTH": "TOD", "MOD_EARTH": "MOD", "TEMEOFDATE": "TEME", "FIXED_EARTH": "ITRF",
    "ICRF1": "GCRF", "ICRF2": "GCRF", "GCRF1": "GCRF", "GCRF2": "GCRF", "GCRF3": "GCRF",
}  # fmt: skip
_NUMBER = re.compile(r"[+-]?(?:\d+(?:\.\d*)?|\.\d+)(?:[eEdD][+-]?\d+)?", re.ASCII)


class Field(NamedTuple):
    line: int
    key: str
    value: str


def to_number(text: str, what: str, units: Mapping[str, float] | None = None, line: int | None = None) -> float:
    """A finite number, converted from the unit in brackets if it has one. `units` gives the factors."""
    scale = 1.0
    if match := _WITH_UNIT.fullmatch(text):
        text, unit = match[1].strip(), match[2].strip().lower()
        if units is not None and unit:
            if unit not in units:
                raise InputError(f"{what} is in the unit [{unit}]: use {' or '.join(units)}", line)
            scale = units[unit]
    value = float(text.lower().replace("d", "e")) * scale if _NUMBER.fullmatch(text) else None
    if value is None or not isfinite(value):
        hint = ": write it with a decimal point, and no comma" if "," in text else ""
        raise InputError(f"{what} is not a number: {text[:40]!r}{hint}", line)
    return value


class Fields:
    """One record's fields. A blank value counts as absent."""

    def __init__(self, fields: Iterable[Field]) -> None:
        self._fields: dict[str, Field] = {}
        self._clashes: dict[str, Field] = {}
        for field in fields:
            if field.value and self._fields.setdefault(field.key, field).value != field.value:
                self._clashes[field.key] = field

    def __contains__(self, key: str) -> bool:
        return key in self._fields

    def _field(self, key: str) -> Field:
        if key in self._clashes:
            raise InputError(f"{key} is given twice, with different values", self._clashes[key].line)
        if key not in self._fields:
            raise InputError(f"{key} is missing")
        return self._fields[key]

    def error(self, key: str, reason: str) -> InputError:
        return InputError(reason, self._fields[key].line if key in self else None)

    def text(self, key: str, default: str | None = None) -> str:
        return default if default is not None and key not in self else self._field(key).value

    def number(self, key: str, units: Mapping[str, float] | None = None) -> float:
        field = self._field(key)
        return to_number(field.value, key, units, field.line)

    def time_s(self, key: str, system: str = "UTC") -> float:
        text = self.text(key)
        with suppress(OrbitError):
            return parse_time(text, system)
        try:
            return parse_time(dates.to_iso(text), system)
        except OrbitError as error:
            raise self.error(key, f"{key}: {error}") from None

    def exact_time_s(self, key: str, system: str = "UTC") -> float:
        """A time that places a satellite in its orbit, where a bare date must not pass for midnight."""
        time_s = self.time_s(key, system)
        if ":" not in self.text(key) and ":" not in dates.to_iso(self.text(key)):
            raise self.error(key, f"{key} has no time of day: write it as 2024-03-01T12:00:00Z")
        return time_s

    def optional_time_s(self, key: str, system: str = "UTC") -> float | None:
        return self.time_s(key, system) if key in self else None

    def time_system(self, default: str | None = None) -> str:
        system = self.text("TIME_SYSTEM", default).upper()
        if system not in TIME_SYSTEMS:
            reason = f"the time system {system} is not supported: TIME_SYSTEM must be {', '.join(TIME_SYSTEMS)}"
            raise self.error("TIME_SYSTEM", reason)
        return system

    def frame(self, key: str = "REF_FRAME", default: str | None = None) -> str:
        label = self.text(key, default)
        try:
            return frame_name(_FRAME_ALIASES.get(label.upper(), label))
        except OrbitError as error:
            raise self.error(key, f"{key}: {error}") from None

    def require_earth(self, default: str | None = None) -> None:
        centre = self.text("CENTER_NAME", default)
        if centre.upper() != "EARTH":
            raise self.error("CENTER_NAME", f"the centre (CENTER_NAME) is {centre}, not the Earth")
