"""Undoes what a spreadsheet does to the numbers of a CSV table."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field

from slotwatch.formats.records import InputError
from slotwatch.formats.rounding import DECIMALS, PLAIN, Rounding

_UNITS = {**dict.fromkeys(("radial_m_s", "transverse_m_s", "normal_m_s"), "m/s"), "duration_s": "s"}  # a cell may show
_NUMBERS = (*DECIMALS, "bstar", *_UNITS)
_EITHER = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}", re.ASCII)  # 1,234 is about one, or about a thousand
_GROUPED = re.compile(r"([+-]?[1-9]\d{0,2}([., '\u2019])\d{3}(?:\2\d{3})*)(?:(?!\2)[.,](\d+))?", re.ASCII)


def _marks(row: Mapping[str, str]) -> set[str]:
    """The decimal marks that the row's numbers leave in no doubt."""
    cells = (row[key] for key in _NUMBERS if key in row)
    return {match[1] for cell in cells if (match := PLAIN.fullmatch(cell)) and match[1] and not _EITHER.fullmatch(cell)}


def _number(key: str, cell: str, marks: set[str]) -> str:
    if key in _UNITS:
        cell = cell.removesuffix(_UNITS[key]).rstrip() or cell
    if _EITHER.fullmatch(cell) and (marks != {","} if "," in cell else marks == {","}):
        raise InputError(
            f"{key} is {cell!r}, which is ambiguous: it may be {cell.replace(',', '.')} or "
            f"{cell[:-4]}{cell[-3:]}. Write it with a decimal point and four decimals, or with no separator"
        )
    if PLAIN.fullmatch(cell):
        return cell.replace(",", ".")
    if match := _GROUPED.fullmatch(cell):
        return f"{match[1].replace(match[2], '')}.{match[3] or ''}"
    return cell


@dataclass
class Table:
    """What the rows under one header show of how they were saved. Give it all of them, and then ask."""

    marks: set[str] = field(default_factory=set)
    rounding: Rounding = field(default_factory=Rounding)

    def notice(self, row: Mapping[str, str], commas: bool) -> None:
        if commas or "." not in self.marks:
            self.marks |= _marks(row)
        if "mean_motion" in row:
            self.rounding.notice(row)

    def restored(self, row: dict[str, str]) -> tuple[dict[str, str], tuple[str, ...]]:
        """The row with its numbers in the usual spelling, and any warning."""
        if "," in self.marks or any("," in row[key] or " " in row[key] for key in _NUMBERS if key in row):
            marks = _marks(row) or self.marks
            row |= {key: _number(key, row[key], marks) for key in _NUMBERS if key in row}
        for key in ("norad_cat_id", "satellite"):
            if (match := _GROUPED.fullmatch(row.get(key, ""))) and not int((match[3] or "0")[:9]):
                row[key] = match[1].replace(match[2], "")
        return row, self.rounding.warnings(row) if "mean_motion" in row else ()
