"""Dates as spreadsheets and people write them, turned into ISO 8601 where only one reading is possible."""

import re

from slotwatch.formats.records import InputError

_MONTHS = (
    "january", "february", "march", "april", "may", "june",
    "july", "august", "september", "october", "november", "december",
)  # fmt: skip
_LONGEST = 80
_DATE = re.compile(
    r"(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*,? )?(\d{1,4}|[a-z]{3,9})([-/. ]) ?(\d\d?|[a-z]{3,9})(?:\2|, ) ?(\d{1,4})"
    r"(?:(?:t|,? )(\d\d?)(:\d\d(?::\d\d(?:[.,]\d+)?)?) ?([ap]m)? ?(z|utc|gmt|[+-]\d\d(?::?\d\d)?)?)?",
    re.ASCII,
)
_COMPACT = re.compile(r"(\d{4})(\d\d)(\d\d)t(\d\d)(\d\d)(\d\d(?:\.\d+)?z?)", re.ASCII)
_SERIAL = re.compile(r"[2-7]\d{4}(?:[.,]\d+)?", re.ASCII)
_NO_DATE = re.compile(r"\d\d?:\d\d(?::\d\d)?(?:[.,]\d+)?|#+", re.ASCII)
_FIX = "write it as 2024-03-01T12:00:00Z, which a spreadsheet leaves alone"


def _month(word: str) -> int:
    if word.isdigit():
        return int(word) if len(word) <= 2 else 0
    return next((number for number, name in enumerate(_MONTHS, 1) if name.startswith(word)), 0)


def _readings(first: str, separator: str, second: str, third: str) -> set[str]:
    """Year first, day first and month first. With points between numbers, nobody puts the month first."""
    orders = [(third, second, first)]
    if separator != "." or len(first) == 4:
        orders += [(first, second, third), (third, first, second)]
    found = set()
    for year, month, day in orders:
        if year.isdigit() and len(year) in (2, 4) and day.isdigit() and 1 <= int(day) <= 31 and 0 < _month(month) < 13:
            century = "" if len(year) == 4 else "19" if year >= "73" else "20"
            found.add(f"{century}{year}-{_month(month):02}-{int(day):02}")
    return found


def to_iso(text: str) -> str:
    """Text that is in none of these forms comes back as it is."""
    plain = " ".join(text[:_LONGEST].lower().split()) if len(text) <= _LONGEST else ""
    if _SERIAL.fullmatch(plain):
        raise InputError(f"{text!r} is a count of days, which is ambiguous (from 1900, 1904 or 1858?): {_FIX}")
    if _NO_DATE.fullmatch(plain):
        raise InputError(f"{text!r} has lost its date, as when a spreadsheet saves only what a cell shows: {_FIX}")
    if match := _COMPACT.fullmatch(plain):
        return "{}-{}-{}T{}:{}:{}".format(*match.groups())
    if not (match := _DATE.fullmatch(plain)) or not (days := sorted(_readings(*match.groups()[:4]))):
        return text
    if days[1:]:
        raise InputError(f"the date {text!r} is ambiguous, since it may be {' or '.join(days)}: {_FIX}")
    hour, rest, half, zone = match.groups("")[4:]
    if half and not 1 <= int(hour) <= 12:
        return text
    if half:
        hour = str(int(hour) % 12 + 12 * (half == "pm"))
    return f"{days[0]}T{hour}{rest}{zone.replace('gmt', 'z')}" if hour else days[0]
