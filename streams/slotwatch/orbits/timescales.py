"""Time. Every `*_s` instant in slotwatch is TAI seconds since 2000-01-01T00:00:00 TAI.

The scale is continuous across leap seconds, and a float resolves 0.2 microseconds of it.
"""

import re
from bisect import bisect_right
from datetime import date
from functools import cache, lru_cache
from math import floor, inf
from pathlib import Path

import astropy_iers_data
import numpy as np

from slotwatch.orbits.constants import DAY_S, Array, OrbitError

MJD_2000 = 51544
UNIX_2000_S = 946684800
TT_MINUS_TAI_S = 32.184
FIRST_YEAR, LAST_YEAR = 1973, 2099  # the Earth-orientation series starts in 1973

_ORDINAL_2000 = date(2000, 1, 1).toordinal()
_TAI_MINUS_SCALE_S = {"TAI": 0.0, "GPS": 19.0, "TT": -TT_MINUS_TAI_S}
TIME_SYSTEMS = ("UTC", *_TAI_MINUS_SCALE_S)

_ISO = re.compile(
    r"(\d{4})-(?:(\d\d)-(\d\d)|(\d{3}))"
    r"(?:[T ] *(\d\d?):(\d\d)(?::(\d\d(?:[.,]\d*)?))? *(?:Z|UTC|([+-])(\d\d):?(\d\d)?)?)?",
    re.IGNORECASE | re.ASCII,
)


@cache
def _leaps() -> tuple[list[float], list[float], list[float]]:
    """Each step of TAI-UTC: when it starts in calendar seconds, when in TAI, and its value."""
    lines = Path(astropy_iers_data.IERS_LEAP_SECOND_FILE).read_text().splitlines()
    rows = [line.split() for line in lines if line.strip() and not line.startswith("#")]
    starts = [-inf] + [(float(row[0]) - MJD_2000) * DAY_S for row in rows[1:]]
    offsets = [float(row[4]) for row in rows]
    return starts, [start + offset for start, offset in zip(starts, offsets, strict=True)], offsets


def _tai_minus_utc_s(calendar_s: float) -> float:
    starts, _, offsets = _leaps()
    return offsets[bisect_right(starts, calendar_s) - 1]


def calendar_day(year: int, day_of_year: int) -> int:
    """Days since 2000-01-01. A day past the year's end rolls into the next year."""
    if not FIRST_YEAR <= year <= LAST_YEAR:
        raise OrbitError(f"the year {year} is outside the supported {FIRST_YEAR} to {LAST_YEAR}")
    return date(year, 1, 1).toordinal() - _ORDINAL_2000 + day_of_year - 1


def from_calendar(calendar_s: float, system: str = "UTC") -> float:
    """The instant of a clock reading, given as 86,400 s a day since 2000-01-01 on that clock."""
    return calendar_s + (_tai_minus_utc_s(calendar_s) if system == "UTC" else _TAI_MINUS_SCALE_S[system])


def from_calendars(calendar_s: Array) -> Array:
    """The same for many readings of UTC."""
    starts, _, offsets = _leaps()
    return np.asarray(calendar_s + np.take(offsets, np.searchsorted(starts, calendar_s, side="right") - 1))


def to_calendar(time_s: float) -> float:
    """The UTC clock reading of an instant. A leap second reads as the second after it."""
    _, starts, offsets = _leaps()
    return time_s - offsets[bisect_right(starts, time_s) - 1]


def from_unix(unix_s: float) -> float:
    return from_calendar(unix_s - UNIX_2000_S)


def to_unix(time_s: float) -> int:
    return round(to_calendar(time_s)) + UNIX_2000_S


def nearest_minute_unix(time_s: float) -> int:
    return floor(to_calendar(time_s) / 60 + 0.5) * 60 + UNIX_2000_S


def parse_time(text: str, system: str = "UTC") -> float:
    """The instant of an ISO 8601 or CCSDS date. With no offset it is on `system`, never local time."""
    match = _ISO.fullmatch(text.strip())
    if not match:
        raise OrbitError(f"{text[:40]!r} is not a date and time: write it as 2024-03-01T12:00:00Z")
    year, month, day, ordinal, hour, minute, second, sign, zone_hour, zone_minute = match.groups()
    seconds = float(second.replace(",", ".")) if second else 0.0
    days = calendar_day(int(year), 1)
    try:
        new_year = date(int(year), 1, 1).toordinal()
        named = date.fromordinal(new_year + int(ordinal) - 1) if ordinal else date(int(year), int(month), int(day))
        if named.year != int(year) or int(hour or 0) > 23 or int(minute or 0) > 59 or seconds >= 61:
            raise ValueError
    except ValueError:
        raise OrbitError(f"{text!r} is not a date and time that exists") from None
    minute_s = (days + named.toordinal() - new_year) * DAY_S + int(hour or 0) * 3600 + int(minute or 0) * 60
    if sign:
        minute_s -= int(sign + "1") * (int(zone_hour) * 3600 + int(zone_minute or 0) * 60)
    start_s = from_calendar(minute_s, system)
    # Some writers round 59.9996 up to 60.000, which is no leap second but is still plain.
    if seconds > 60 and from_calendar(minute_s + 60, system) - start_s < 61:
        raise OrbitError(f"{text!r} names a leap second that {system} did not have")
    return start_s + seconds


@lru_cache(maxsize=4096)
def _date_text(day: int) -> str:
    return date.fromordinal(day + _ORDINAL_2000).isoformat()


@cache
def _minute_text(minute: int) -> str:
    return f"{minute // 60:02d}:{minute % 60:02d}"


def format_time(time_s: float, decimals: int = 6) -> str:
    """ISO 8601 in UTC. A leap second is written 23:59:60."""
    scale = 10**decimals
    whole_s, fraction = divmod(round(time_s * scale), scale)
    calendar_s = round(to_calendar(whole_s))
    leap = int(calendar_s % 86400 == 0 and from_calendar(calendar_s) != whole_s)
    day, second = divmod(calendar_s - leap, 86400)
    tail = f".{fraction:0{decimals}d}" if decimals else ""
    return f"{_date_text(day)}T{_minute_text(second // 60)}:{second % 60 + leap:02d}{tail}Z"


@lru_cache(maxsize=512)  # each forecast has nearly the days of the last
def format_unix(unix_s: int) -> str:
    day, second = divmod(unix_s - UNIX_2000_S, 86400)
    return f"{_date_text(day)}T{_minute_text(second // 60)}:{second % 60:02d}Z"
