"""JSON and CSV, as one mapping for each record, so that a broken record costs only itself."""

import csv
import json
import re
from collections.abc import Iterable, Iterator, Mapping
from typing import Any

from slotwatch.formats.records import InputError

Row = tuple[int, Mapping[str, Any] | InputError]

_HEADER_KEY = re.compile("mean[_ ]motion|(?:transverse|delta[_ ]v)[_ ]m[_ ]s", re.IGNORECASE)
# A line with one of those keys as a whole cell. Its group is the delimiter.
CSV_HEADER = re.compile(
    rf'^(?=(?:.{{0,4000}}?[,;\t])?[ "#]*(?:{_HEADER_KEY.pattern})[ "]*(?:[,;\t]|$))[^,;\t\n]*([,;\t])', re.I | re.M
)
_BETWEEN_RECORDS = re.compile(r"(?:[\s,\[\]]|//.*)*+")
# Only a notice's `planned_orbit` nests an object, so any other brace outside a string starts the next record.
_NEXT_RECORD = re.compile(r'(?<!orbit":)(?<!orbit": )\{\s*"')
_DECIMAL = re.compile(r"[+-]?\d*\.\d+(?:[eE][+-]?\d+)?")
_MOST_LINES_IN_ROW = 20


def _key(text: str) -> str:
    return "_".join(text.lower().split())


def _record(pairs: Iterable[tuple[str, Any]]) -> dict[str, Any] | InputError:
    """Keys in lower case. Neither of two values for one key is believed."""
    record: dict[str, Any] = {}
    for key, value in pairs:
        if record.setdefault(_key(key), value) != value:
            return InputError(f"{key.strip()} is given twice, with different values")
    return record


def json_rows(text: str) -> Iterator[Row]:
    """One object, an array of them, or one a line."""
    decoder = json.JSONDecoder(parse_int=str, parse_float=str, parse_constant=str, object_pairs_hook=_record)
    line, counted, position = 1, 0, 0
    while (position := _BETWEEN_RECORDS.match(text, position).end()) < len(text):  # type: ignore[union-attr]
        line, counted = line + text.count("\n", counted, position), position
        following = _NEXT_RECORD.search(text, position + 1)
        try:
            value, position = decoder.raw_decode(text, position)
        except (json.JSONDecodeError, RecursionError) as error:
            cause = error.msg if isinstance(error, json.JSONDecodeError) else "it is nested too deeply"
            yield line, InputError(f"the JSON is broken: {cause.removesuffix(' at').removesuffix(' starting')}")
            position = following.start() if following else len(text)
            continue
        if isinstance(value, dict | InputError):
            yield line, value
        else:
            yield line, InputError(f"expected a JSON object, not {str(value)[:40]!r}")


def _cells(lines: list[str], delimiter: str) -> list[str]:
    rows = csv.reader((f"{line}\n" for line in lines), delimiter=delimiter, skipinitialspace=True)
    return [cell.strip() for cell in next(rows, [])]


def _row_end(lines: list[str], start: int, delimiter: str, width: int) -> int:
    """A quoted cell may hold line breaks, but a stray quote must not swallow the rows after it."""
    if lines[start].count('"') % 2:
        for end in range(start + 1, min(start + _MOST_LINES_IN_ROW, len(lines))):
            if lines[end].count(delimiter) >= width - 1 and lines[start].count(delimiter) >= width - 1:
                break
            if lines[end].count('"') % 2:
                return end + 1
    return start + 1


def _row(header: list[str], cells: list[str]) -> dict[str, Any] | InputError:
    surplus = cells[len(header) :]
    # Blank cells left over are only trailing commas, unless decimal commas have pushed them there.
    if any(surplus) or any(header[len(cells) :]) or (surplus and not any(map(_DECIMAL.fullmatch, cells))):
        hint = ": write numbers with a decimal point, and quote text that has a comma" if surplus else ""
        return InputError(f"the row has {len(cells)} cells, but the header has {len(header)}{hint}")
    return _record((key, cell) for key, cell in zip(header, cells, strict=False) if key and cell)


def csv_rows(text: str, header_line: int, delimiter: str) -> Iterator[Row]:
    """Files may be joined end to end, so each header stands until the next."""
    header: list[str] = []
    lines, end = text.split("\n"), header_line - 1
    while (start := end) < len(lines):
        end = _row_end(lines, start, delimiter, len(header))
        try:
            cells = _cells(lines[start:end], delimiter)
        except csv.Error as error:
            yield start + 1, InputError(f"the CSV is broken: {error}")
            continue
        if not header or any(map(_HEADER_KEY.fullmatch, cells)):
            header = [cell.lstrip("# ") for cell in cells]
        elif any(cells) and not cells[0].startswith("#"):
            yield start + 1, _row(header, cells)
