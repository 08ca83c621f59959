"""Two-line element sets."""

import re
from collections.abc import Iterator
from dataclasses import replace

from slotwatch.formats.identity import Identity, catalogue_number, designator
from slotwatch.formats.omm import checked_elements, require_sgp4
from slotwatch.formats.records import ElementSet, InputError, Origin, Refusal, at_line, refusal
from slotwatch.orbits.constants import DAY_S, OrbitError
from slotwatch.orbits.sgp4path import Sgp4Elements
from slotwatch.orbits.timescales import calendar_day, from_calendar

# Loose enough to notice a damaged line, and tight enough to pass over a name or a sentence.
LINE = re.compile(r"^[ \t>]*([12][ \t]+[A-Za-z]?\d{1,5}[A-Za-z]?[ \t].*\d\.\d{4}.*|[12] [\dA-Z]\d{4}[UCS]? .*)", re.M)

# 12345-4 is 0.12345e-4. A second digit is the exponent's only if the ephemeris type still follows.
_POWER = r"([+-]? *\d{1,5})(-[01]\d(?= \d )|[+ -]\d)"
_FIRST = re.compile(
    r"1 +([A-Z]?\d{1,5})[A-Z]? +(?:([\d ]{0,4}\d *[A-Z]{0,3}) +)?(\d\d)([\d ]{2}\d\.\d{8}) +[+-]?0?\.\d{8} +"
    rf"{_POWER} +{_POWER}(?: +(\d)(?= ))?(?: +\d{{1,5}})?",
    re.ASCII,
)
_ANGLE = r"(\d{1,3}\.\d{4})"
_SECOND = re.compile(
    rf"2 +([A-Z]?\d{{1,5}}) +{_ANGLE} +{_ANGLE} ( *\d{{1,8}}) +{_ANGLE} +{_ANGLE} +(\d\d?\.\d{{8}})[\d ]{{0,6}}",
    re.ASCII,
)
_TOO_WIDE = "the eccentricity is one digit too wide, which shifts the columns after it"
_NO_SECOND = "line 1 of an element set has no line 2 after it"
_LONGEST_SHIFTED = 200  # the patterns are slow on long runs of spaces
_SECOND_POINTS = (11, 20, 37, 46, 54)  # columns of the decimal points
_CHECKSUM_VALUES = bytes(int(chr(code)) if 48 <= code <= 57 else int(code == 45) for code in range(256))


def _checksum(body: str) -> int:
    return sum(body.encode("ascii", "replace").translate(_CHECKSUM_VALUES)) % 10


def _verified(text: str, aligned: bool, line: int) -> str:
    """The line without what follows its checksum. Collapsed spaces do not change a checksum."""
    if aligned:
        text = text[:69] if text[69:70] in ("", " ") else text
        if len(text) < 69:
            return text
        if len(text) > 69:
            raise InputError(f"line {text[0]} is too long: it runs on past the checksum in column 69", line)
    elif len(text) > _LONGEST_SHIFTED:
        raise InputError(f"line {text[0]} is too long: it has {len(text):,} characters, not 69", line)
    if text[-1] != str(expected := _checksum(text[:-1])):
        cause = "" if aligned else "the columns are shifted or the spaces collapsed, and "
        raise InputError(f"{cause}the checksum of line {text[0]} is {text[-1]}, but its digits give {expected}", line)
    return text


def _fields(text: str, aligned: bool, pattern: re.Pattern[str], line: int) -> tuple[str, ...]:
    match = pattern.fullmatch(_verified(text, aligned, line))
    if not match:
        fault = "is cut short" if aligned and len(text) < 63 else "has a field that is malformed or out of its columns"
        raise InputError(f"line {text[0]} of the element set {fault}", line)
    return match.groups("")


def _require_seven_places(ecc: str, aligned: bool, line: int) -> None:
    """Its decimal point is implied and a lost zero passes the checksum, so only blank padding may be absent."""
    digits = ecc.strip()
    if len(digits) > 7:
        raise InputError(_TOO_WIDE, line)
    if len(ecc) < 7 and int(digits) and (aligned or digits[0] == "0"):
        raise InputError(f"the eccentricity {digits} has lost a digit: it needs seven", line)


def _read_set(first: str, second: str, origin: Origin, second_line: int, title: str) -> ElementSet:
    aligned = first[23:24] == first[34:35] == "." and len(first) > 60 and first[59] in "+- " and first[61:62] in " "
    number, label, year, day, _, _, bstar, bstar_power, kind = _fields(first, aligned, _FIRST, origin.line)
    if second[26:34].isdigit():
        raise InputError(_TOO_WIDE, second_line)
    aligned = all(second[column : column + 1] == "." for column in _SECOND_POINTS)
    again, inc, raan, ecc, perigee, anomaly, motion = _fields(second, aligned, _SECOND, second_line)
    _require_seven_places(ecc, aligned, second_line)
    norad_id = catalogue_number(number)
    if norad_id is None or norad_id != catalogue_number(again):
        raise InputError(f"the two lines have different or unreadable catalogue numbers: {number} and {again}")
    require_sgp4(kind)
    day_of_year = float(day.replace(" ", "0"))
    if not 1 <= day_of_year < 400:
        raise InputError(f"the epoch's day of the year is {day_of_year:.0f}")
    midnight_s = calendar_day(int(year) + (1900 if int(year) >= 57 else 2000), int(day_of_year)) * DAY_S
    elements = Sgp4Elements(
        epoch_s=from_calendar(midnight_s) + day_of_year % 1 * DAY_S,
        mean_motion_rev_day=float(motion),
        ecc=int(ecc) / 1e7,
        inc_deg=float(inc),
        raan_deg=float(raan),
        perigee_deg=float(perigee),
        mean_anomaly_deg=float(anomaly),
        bstar=float(f"{bstar.replace(' ', '')}e{int(bstar_power) - 5}"),
    )
    identity = Identity(norad_id, designator(label.rstrip().rjust(6)))
    return ElementSet(origin, identity, checked_elements(elements), (), title)


def _last_line_start(text: str) -> int:
    """Of the last line of an element set. It is looked for from the end, so that a long file is not scanned twice."""
    span = 256
    while not (starts := [match.start() for match in LINE.finditer(text, max(0, len(text) - span))]):
        if span > len(text):
            return 0
        span *= 4
    return starts[-1]


def _with_tail(last: ElementSet, tail: str) -> ElementSet:
    if not (words := tail.strip(" \t\n\f>")):
        return last
    warning = f"the text after the last element set is passed over, and may be the name of a lost one: {words[:40]!r}"
    return replace(last, warnings=(warning,))


def read(text: str, file: Origin) -> Iterator[ElementSet | Refusal]:
    """Names and other text between the sets are passed over: the catalogue number is the key."""
    waiting: tuple[str, Origin] | None = None
    line, position, end, title = 1, 0, 0, ""
    last_start = _last_line_start(text)
    for match in LINE.finditer(text):
        line, position = line + text.count("\n", position, match.start()), match.start()
        content = match[1].rstrip().replace("\t", " ").upper()
        # Text between two lines may be the wreck of the first's partner and the second's.
        if waiting and (content[0] == "1" or text[end:position].strip(" \t\n\f>")):
            yield Refusal(waiting[1], _NO_SECOND)
            waiting = None
        before, end = end, match.end()
        if content[0] == "1":
            title = text[before:position][:-1].rpartition("\n")[2].strip().removeprefix("0 ")
            waiting = content, at_line(file, line)
        elif waiting:
            try:
                found = _read_set(waiting[0], content, waiting[1], line, title)
                yield found if end < last_start else _with_tail(found, text[end:])
            except OrbitError as error:
                yield refusal(waiting[1], error)
            waiting = None
        else:
            yield Refusal(at_line(file, line), "line 2 of an element set has no line 1 before it")
    if waiting:
        yield Refusal(waiting[1], _NO_SECOND)
