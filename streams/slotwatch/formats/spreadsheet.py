"""Undoes what a spreadsheet does to the cells of a CSV table, and notices what cannot be undone."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field

from slotwatch.formats.records import InputError

_ANGLES = ("inclination", "ra_of_asc_node", "arg_of_pericenter", "mean_anomaly")
# The decimals that a catalogue gives each element, and the most at which rounding is worse than the set's own error.
_DECIMALS = {
    "mean_motion": (8, 4),
    "eccentricity": (7, 4),
    **dict.fromkeys(_ANGLES, (4, 2)),
}
_UNITS = {**dict.fromkeys(("radial_m_s", "transverse_m_s", "normal_m_s"), "m/s"), "duration_s": "s"}  # a cell may show
_NUMBERS = (*_DECIMALS, "bstar", *_UNITS)
_CHANCE_ZEROS = 6  # so many last digits are all zero once in a million tables
_FEWEST_OF_MOTION = 4  # with three decimals the axis is up to 160 m out
_ENOUGH_VALUES = 8
_EITHER = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}", re.ASCII)  # 1,234 is about one, or about a thousand
_PLAIN = re.compile(r"[+-]?\d*(?:([.,])(\d+))?(?:[eE]([+-]?\d{1,3}))?", re.ASCII)
_GROUPED = re.compile(r"([+-]?[1-9]\d{0,2}([., '\u2019])\d{3}(?:\2\d{3})*)(?:(?!\2)[.,](\d+))?", re.ASCII)
_SECONDS = re.compile(r"[Tt ]\d\d?:\d\d(:\d\d)?([.,]0{0,9}[1-9])?", re.ASCII)
_ISO_DAY = re.compile(r"\d{4}-(?:\d\d-\d\d|\d{3})([T ])", re.ASCII | re.IGNORECASE)
_KEEP = "send the file as it was downloaded, or import its columns as text"


def _marks(row: Mapping[str, str]) -> set[str]:
    """The decimal marks that the row's numbers leave in no doubt."""
    cells = (row[key] for key in _NUMBERS if key in row)
    return {
        match[1] for cell in cells if (match := _PLAIN.fullmatch(cell)) and match[1] and not _EITHER.fullmatch(cell)
    }


def _number(key: str, cell: str, marks: set[str]) -> str:
    if key in _UNITS:
        cell = cell.removesuffix(_UNITS[key]).rstrip() or cell
    if _EITHER.fullmatch(cell) and (marks != {","} if "," in cell else marks == {","}):
        raise InputError(
            f"{key} is {cell!r}, which is ambiguous: it may be {cell.replace(',', '.')} or "
            f"{cell[:-4]}{cell[-3:]}. Write it with a decimal point and four decimals, or with no separator"
        )
    if _PLAIN.fullmatch(cell):
        return cell.replace(",", ".")
    if match := _GROUPED.fullmatch(cell):
        return f"{match[1].replace(match[2], '')}.{match[3] or ''}"
    return cell


def _decimals(cell: str) -> int | None:
    match = _PLAIN.fullmatch(cell)
    return max(0, len(match[2] or "") - int(match[3] or 0)) if match else None


@dataclass
class Table:
    """What the rows under one header show of how they were saved. Give it all of them, and then ask."""

    marks: set[str] = field(default_factory=set)
    # Some values of each column in which all, so far, are short of digits.
    short: dict[str, set[str]] = field(default_factory=lambda: {key: set() for key in (*_DECIMALS, "epoch")})

    def notice(self, row: Mapping[str, str], commas: bool) -> None:
        if commas or "." not in self.marks:
            self.marks |= _marks(row)
        for key in [key for key in self.short if key in row]:
            if key == "epoch":
                whole = (match := _SECONDS.search(row[key])) and match[2]
            elif (decimals := _decimals(row[key])) is None:
                continue
            else:
                whole = decimals > _DECIMALS[key][1]
            if whole:
                del self.short[key]
            elif len(self.short[key]) < _ENOUGH_VALUES:
                self.short[key].add(row[key])

    def _rounding_warnings(self) -> tuple[str, ...]:
        """Elements that someone has typed are round too, so a few short columns only earn a warning."""
        shown = {
            key: max(_decimals(value) or 0 for value in values)
            for key, values in self.short.items()
            if values and key in _DECIMALS
        }
        zeros = [len(self.short[key]) * (_DECIMALS[key][0] - decimals) for key, decimals in shown.items()]
        names = ", ".join(shown).upper()
        if (
            shown.get("mean_motion", _FEWEST_OF_MOTION) < _FEWEST_OF_MOTION
            or max(zeros, default=0) >= _CHANCE_ZEROS
            or shown.keys() >= set(_ANGLES)
        ):
            raise InputError(
                f"{names}: rounded, as by a spreadsheet, which moves the orbit by up to kilometres: {_KEEP}. "
                "If the values are exact, pad them with zeros"
            )
        if "mean_motion" in shown or sum(zeros) >= _CHANCE_ZEROS:
            return (f"{names}: fewer decimals than a catalogue gives, and wrong if a spreadsheet has rounded them",)
        return ()

    def _epoch_warnings(self, epoch: str) -> tuple[str, ...]:
        if not (match := _SECONDS.search(epoch)):
            return ()
        if not match[1]:
            raise InputError(f"EPOCH {epoch[:40]!r} is rounded to the minute, and each second is 7.5 km: {_KEEP}")
        day = _ISO_DAY.match(epoch)
        # A spreadsheet takes a time with a T for text, and leaves it alone.
        if "epoch" not in self.short or (day and day[1] != " ") or epoch[match.end() :][:1] in (".", ","):
            return ()
        if not day or len(self.short["epoch"]) > 1:
            raise InputError(f"EPOCH {epoch[:40]!r} is rounded to the second, which is 7.5 km: {_KEEP}")
        return ("EPOCH has no decimals: if a spreadsheet has dropped them, the satellite is up to 7.5 km out",)

    def restored(self, row: dict[str, str]) -> tuple[dict[str, str], tuple[str, ...]]:
        """The row with its numbers in the usual spelling, and any warning."""
        if "," in self.marks or any("," in row[key] or " " in row[key] for key in _NUMBERS if key in row):
            marks = _marks(row) or self.marks
            row |= {key: _number(key, row[key], marks) for key in _NUMBERS if key in row}
        for key in ("norad_cat_id", "satellite"):
            if (match := _GROUPED.fullmatch(row.get(key, ""))) and not int((match[3] or "0")[:9]):
                row[key] = match[1].replace(match[2], "")
        if "mean_motion" not in row:
            return row, ()
        return row, self._rounding_warnings() + self._epoch_warnings(row.get("epoch", ""))
