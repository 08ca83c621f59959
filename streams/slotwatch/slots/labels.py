"""What no element set says: a satellite's name, whether it can maneuver, and whom it keeps station on."""

import csv
from collections.abc import Iterator, Sequence
from dataclasses import replace
from difflib import get_close_matches
from fnmatch import fnmatchcase
from typing import NamedTuple

from slotwatch.formats.identity import BLANKS, Identity, catalogue_number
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


def titled(sets: Sequence[ElementSet]) -> Iterator[ElementSet]:
    """With their titles for names, where those can pass for one."""
    for one in sets:
        name = "" if one.title.upper() in BLANKS else one.title
        usable = 0 < len(name) <= _LONGEST_TITLE and name.isprintable() and not name.startswith("#")
        yield replace(one, identity=one.identity._replace(name=name)) if usable else one


def _label(line: int, header: list[str], cells: list[str]) -> Label:
    if any(cells[len(header) :]):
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


def _cells(line: str, delimiter: str, number: int) -> list[str]:
    try:
        return [cell.strip() for cell in next(csv.reader([line], delimiter=delimiter))]
    except csv.Error as error:
        raise InputError(f"it is not CSV: {error}", number) from None


def _header(cells: list[str], line: int) -> list[str]:
    """Other columns are the user's own, but one that is nearly ours would be lost in silence."""
    header = [cell.lower() for cell in cells]
    for name in header:
        if name in _COLUMNS and header.count(name) > 1:
            raise InputError(f"the column {name} is there twice", line)
        if (near := get_close_matches(name, _COLUMNS, 1, 0.7)) and near[0] not in header:
            raise InputError(f"unknown column {name!r}: did you mean {near[0]!r}?", line)
    if len(set(header) & set(_COLUMNS)) < 2:
        raise InputError("it says nothing of its satellites: add a column maneuverable or constellation", line)
    return header


def read_labels(data: bytes) -> list[Label]:
    """CSV with a header. Raises InputError at the first mistake."""
    lines = [
        (number, line)
        for number, line in enumerate(to_text(data).split("\n"), 1)
        if line.strip(" \t,;") and not line.lstrip().startswith("#")
    ]
    for index, (first, line) in enumerate(lines):
        cells = _cells(line, delimiter := max(",;\t|", key=line.count), first)
        if "satellite" in map(str.lower, cells):
            header = _header(cells, first)
            return [_label(number, header, _cells(row, delimiter, number)) for number, row in lines[index + 1 :]]
    raise InputError(f"it has no header: start it with {','.join(_COLUMNS)}", 1)
