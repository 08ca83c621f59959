"""What no element set says: a satellite's name, whether it can maneuver, and whom it keeps station on."""

import csv
from collections.abc import Iterator, Sequence
from dataclasses import replace
from fnmatch import fnmatchcase
from typing import NamedTuple

from slotwatch.formats import tle
from slotwatch.formats.identity import Identity, catalogue_number
from slotwatch.formats.records import ElementSet, InputError
from slotwatch.formats.text import to_text

_COLUMNS = ("satellite", "maneuverable", "constellation")
_LONGEST_TITLE = 40
_ANSWERS = {"yes": True, "true": True, "1": True, "no": False, "false": False, "0": False, "": None}


class Label(NamedTuple):
    line: int
    satellite: str  # a catalogue number, or a name in capitals that may have * and ?
    maneuverable: bool | None
    constellation: str

    def covers(self, identity: Identity) -> bool:
        if number := catalogue_number(self.satellite):
            return number == identity.norad_id
        return fnmatchcase((identity.name or "").upper(), self.satellite.replace("[", "[[]"))


def titled(sets: Sequence[ElementSet], data: bytes) -> Iterator[ElementSet]:
    """With the names from the lines above a TLE file's sets, which its reader passes over."""
    text = to_text(data) if sets else ""
    lines = ["", "", *text.split("\n")] if tle.LINE.search(text) else []
    for one in sets:
        above = lines[one.origin.line] if lines and not one.identity.name else ""
        name = "" if tle.LINE.match(above) else above.strip().removeprefix("0 ")
        usable = 0 < len(name) <= _LONGEST_TITLE and name.isprintable() and not name.startswith("#")
        yield replace(one, identity=one.identity._replace(name=name)) if usable else one


def _label(line: int, header: list[str], cells: list[str]) -> Label:
    if len(cells) > len(header):
        raise InputError(
            f"it has {len(cells)} cells for {len(header)} columns: put a name with a comma in quotes", line
        )
    row = dict(zip(header, cells, strict=False))
    satellite, answer, constellation = (row.get(column, "") for column in _COLUMNS)
    if not satellite:
        raise InputError("satellite is empty: give a catalogue number, or a name such as FLOCK*", line)
    if answer.lower() not in _ANSWERS:
        raise InputError(f"maneuverable must be yes, no or empty, not {answer[:40]!r}", line)
    return Label(line, satellite.upper(), _ANSWERS[answer.lower()], constellation)


def read_labels(data: bytes) -> list[Label]:
    """CSV with a header. Raises InputError at the first mistake."""
    lines = [
        (number, line)
        for number, line in enumerate(to_text(data).splitlines(), 1)
        if line.strip(" \t,;") and not line.lstrip().startswith("#")
    ]
    if not lines:
        raise InputError(f"it is empty: start it with the header {','.join(_COLUMNS)}", 1)
    delimiter = max(",;\t", key=lines[0][1].count)
    try:
        rows = [[cell.strip() for cell in next(csv.reader([line], delimiter=delimiter))] for _, line in lines]
    except csv.Error as error:
        raise InputError(f"it is not CSV: {error}", 1) from None
    header = [name.lower() for name in rows[0]]
    if "satellite" not in header or not set(header) <= set(_COLUMNS) or len(set(header)) < len(header):
        wanted = "satellite, and maneuverable or constellation or both"
        raise InputError(f"the header must have the columns {wanted}, not {lines[0][1][:80]!r}", lines[0][0])
    return [_label(number, header, cells) for (number, _), cells in zip(lines[1:], rows[1:], strict=True)]
