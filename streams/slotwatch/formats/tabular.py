"""JSON and CSV, as one mapping for each record, so that a broken record costs only itself."""

import csv
import json
import re
from collections.abc import Iterable, Iterator, Mapping
from itertools import accumulate
from typing import Any, NamedTuple

from slotwatch.formats import spreadsheet
from slotwatch.formats.limits import DEEPEST, LONGEST_LINE, MOST_COLUMNS, MOST_REFUSALS
from slotwatch.formats.records import InputError


class Row(NamedTuple):
    line: int
    record: Mapping[str, Any] | InputError
    warnings: tuple[str, ...] = ()


_HEADER_KEY = re.compile("mean[_ ]motion|(?:transverse|delta[_ ]v)[_ ]m[_ ]s", re.IGNORECASE)
# A line with one of those keys as a whole cell. Its group is the delimiter.
CSV_HEADER = re.compile(
    rf'^(?=(?:.{{0,4000}}?[,;\t|])?[ "#]*(?:{_HEADER_KEY.pattern})[ "]*(?:[,;\t|]|$))[^,;\t|\n]*([,;\t|])', re.I | re.M
)
_BETWEEN_RECORDS = re.compile(r"(?:[\s,\[\]]|//.*)*+")
# Only a notice's `planned_orbit` nests an object, so any other brace outside a string starts the next record.
_NEXT_RECORD = re.compile(r'(?<!orbit":)(?<!orbit": )\{\s*"')
_BRACKETS = re.compile(r'"(?:[^"\\\n]|\\.)*+"?|([][{}])')
_DECIMAL = re.compile(r"[+-]?\d*\.\d+(?:[eE][+-]?\d+)?")
_MOST_LINES_IN_ROW = 20
_AS_TEXT = re.compile(r'^="([^"]*)"$')  # how a cell is kept from a spreadsheet's conversions
_TOO_DEEP = f"the JSON is nested too deeply: the limit is {DEEPEST} levels"


def _key(text: str) -> str:
    return "_".join(text.lower().split())


def _record(pairs: Iterable[tuple[str, Any]]) -> dict[str, Any] | InputError:
    """Keys in lower case. Neither of two values for one key is believed."""
    record: dict[str, Any] = {}
    for key, value in pairs:
        if record.setdefault(_key(key), value) != value:
            return InputError(f"{key.strip()} is given twice, with different values")
    return record


def _too_deep(text: str, end: int) -> bool:
    if text.count("{", 0, end) + text.count("[", 0, end) <= DEEPEST:  # as in nearly every record
        return False
    steps = (1 if match[1] in "[{" else -1 for match in _BRACKETS.finditer(text, 0, end) if match[1])
    return any(depth > DEEPEST for depth in accumulate(steps))


def _past_nesting(text: str, start: int, depth: int = 0) -> int:
    """Where the brackets that are open at `start`, or that open there, have all closed."""
    for match in _BRACKETS.finditer(text, start):
        if match[1] and (depth := depth + (1 if match[1] in "[{" else -1)) <= 0:
            return match.end()
    return len(text)


def _value(decoder: json.JSONDecoder, whole: str, start: int) -> tuple[object, int]:
    """The value at `start`, and where to look for the next."""
    text = whole[start : start + LONGEST_LINE]
    try:
        value, length = decoder.raw_decode(text)
    except RecursionError:
        return InputError(_TOO_DEEP), _past_nesting(whole, start)
    except json.JSONDecodeError as error:
        if _too_deep(text, error.pos):  # from Python 3.14 the decoder goes far deeper before it gives up
            return InputError(_TOO_DEEP), _past_nesting(whole, start)
        reason = f"the JSON is broken: {error.msg.removesuffix(' at').removesuffix(' starting')}"
        if len(text) == LONGEST_LINE and (error.pos > len(text) - 10 or error.msg.startswith("Unterminated")):
            reason = f"the JSON record is over {LONGEST_LINE:,} characters long, which is the limit"
        following = _NEXT_RECORD.search(whole, start + 1)
        return InputError(reason), following.start() if following else len(whole)
    return InputError(_TOO_DEEP) if _too_deep(text, length) else value, start + length


def json_rows(text: str) -> Iterator[Row]:
    """One object, an array of them, or one a line."""
    decoder = json.JSONDecoder(parse_int=str, parse_float=str, parse_constant=str, object_pairs_hook=_record)
    line, counted, position = 1, 0, 0
    while position < len(text):
        start = _BETWEEN_RECORDS.match(text, position).end()  # type: ignore[union-attr]
        line, counted = line + text.count("\n", counted, start), start
        value: object
        if (depth := text.count("[", position, start) - text.count("]", position, start)) > DEEPEST:
            value, position = InputError(_TOO_DEEP), _past_nesting(text, start, depth - 1)
        elif start < len(text):
            value, position = _value(decoder, text, start)
        else:
            return
        if not isinstance(value, dict | InputError):
            value = InputError(f"expected a JSON object, not {str(value)[:40]!r}")
        yield Row(line, value)


def _cells(lines: list[str], delimiter: str) -> list[str]:
    rows = csv.reader((f"{line}\n" for line in lines), delimiter=delimiter, skipinitialspace=True)
    cells = [cell.strip() for cell in next(rows, [])]
    return [_AS_TEXT.sub(r"\1", cell) for cell in cells] if '="' in lines[0] else cells


def _row_end(lines: list[str], start: int, delimiter: str, width: int) -> int:
    """A quoted cell may hold line breaks, but a stray quote must not swallow the rows after it."""
    if lines[start].count('"') % 2:
        for end in range(start + 1, min(start + _MOST_LINES_IN_ROW, len(lines))):
            if lines[end].count(delimiter) >= width - 1 and lines[start].count(delimiter) >= width - 1:
                break
            if lines[end].count('"') % 2:
                return end + 1
    return start + 1


def _row(header: list[str], cells: list[str], delimiter: str) -> dict[str, Any] | InputError:
    if len(header) > MOST_COLUMNS:
        return InputError(f"the header has over {MOST_COLUMNS:,} columns, which is the limit")
    surplus = cells[len(header) :]
    # Blank cells left over are only trailing commas, unless decimal commas have pushed them there.
    pushed = surplus and delimiter == "," and not any(map(_DECIMAL.fullmatch, cells))
    if any(surplus) or any(header[len(cells) :]) or pushed:
        hint = ": write numbers with a decimal point, and quote text that has a comma" if surplus else ""
        return InputError(f"the row has {len(cells)} cells, but the header has {len(header)}{hint}")
    return _record((key, cell) for key, cell in zip(header, cells, strict=False) if key and cell)


def _tables(text: str, header_line: int, delimiter: str) -> Iterator[tuple[spreadsheet.Table, list[Row]]]:
    """Files may be joined end to end, so each header stands until the next."""
    header: list[str] = []
    table, rows, faults = spreadsheet.Table(), list[Row](), 0
    lines, end = text.split("\n"), header_line - 1
    while (start := end) < len(lines) and faults <= MOST_REFUSALS:  # the reader stops there too, and says so
        end = _row_end(lines, start, delimiter, len(header))
        if not lines[start]:
            continue
        match = CSV_HEADER.match(lines[start][:8192]) if _HEADER_KEY.search(lines[start]) else None
        delimiter = match[1] if match else delimiter
        try:
            cells = _cells(lines[start:end], delimiter)
        except csv.Error as error:
            record: dict[str, Any] | InputError = InputError(f"the CSV is broken: {error}")
        else:
            if not header or (match and any(_HEADER_KEY.fullmatch(cell.lstrip("# ")) for cell in cells)):
                yield table, rows
                header, table, rows = [cell.lstrip("# ") for cell in cells], spreadsheet.Table(), []
                continue
            if not any(cells) or cells[0].startswith("#") or lines[start].lower().strip('"').startswith("sep="):
                continue
            record = _row(header, cells, delimiter)
        if isinstance(record, InputError):
            faults += 1
        else:
            table.notice(record, delimiter != "," or '"' in lines[start])
        rows.append(Row(start + 1, record))
    yield table, rows


def csv_rows(text: str, header_line: int, delimiter: str) -> Iterator[Row]:
    for table, rows in _tables(text, header_line, delimiter):
        rows.reverse()
        while rows:  # each is let go as it is read
            row = rows.pop()
            try:
                yield Row(row.line, *table.restored(row.record)) if isinstance(row.record, dict) else row
            except InputError as error:
                yield Row(row.line, error)
