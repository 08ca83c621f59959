"""An ephemeris's data lines as rows of line number, time, position and velocity."""

import re
from collections.abc import Iterator

import numpy as np

from slotwatch.formats import statetable
from slotwatch.formats.fields import KM, KM_S, Field, to_number
from slotwatch.formats.limits import MOST_REFUSALS
from slotwatch.formats.records import InputError
from slotwatch.orbits import timescales
from slotwatch.orbits.constants import Array, OrbitError

COMPONENTS = ("X", "Y", "Z", "X_DOT", "Y_DOT", "Z_DOT")
_UNITS = (KM,) * 3 + (KM_S,) * 3
_BATCH_CHARACTERS = 2**21
_SPLIT_TIME = re.compile(r"(?<=\d) +(?=\d\d:\d\d)")
_SPLIT_UNIT = re.compile(r"(?<!\s)\s++(?=\[)")


def _read_one(content: str, system: str) -> list[float]:
    words = content.split()
    if len(words) != 7:
        words = _SPLIT_UNIT.sub("", _SPLIT_TIME.sub("T", content)).split()
    if len(words) not in (7, 10):
        raise InputError(
            f"a state needs a time and 6 numbers (9 with acceleration), but this line is {content.strip()[:60]!r}"
        )
    return [timescales.parse_time(words[0], system), *map(to_number, words[1:7], COMPONENTS, _UNITS)]


def _batches(blocks: list[Field]) -> Iterator[list[Field]]:
    """Whole lines, in batches that bound the memory, and the harm that a bad line does to speed."""
    batch: list[Field] = []
    size = 0
    for line, _, text in blocks:
        start = 0
        while start < len(text):
            if (end := text.find("\n", start + _BATCH_CHARACTERS)) < 0:
                end = len(text)
            batch.append(Field(line, "", part := text[start:end]))
            start, size = end + 1, size + len(part)
            if start < len(text):
                line += part.count("\n") + 1
            if size >= _BATCH_CHARACTERS:
                yield batch
                batch, size = [], 0
    if batch:
        yield batch


def add_error(errors: list[InputError], error: InputError) -> None:
    """Past the limit the whole segment is refused."""
    if len(errors) == MOST_REFUSALS:
        raise InputError(f"the segment has over {MOST_REFUSALS:,} bad lines, which is the limit, such as: {errors[0]}")
    errors.append(error)


def _read_each(blocks: list[Field], system: str, errors: list[InputError]) -> Array:
    rows = []
    for block in blocks:
        for line, content in enumerate(block.value.split("\n"), block.line):
            try:
                if content.strip():
                    rows.append([line, *_read_one(content, system)])
            except OrbitError as error:
                add_error(errors, InputError(str(error), line))
    return np.array(rows).reshape(-1, 8)


def read(blocks: list[Field], system: str) -> tuple[Array, list[InputError]]:
    """A bad line costs only itself."""
    tables, errors = list[Array](), list[InputError]()
    for batch in _batches(blocks):
        table = statetable.read(batch, system)
        tables.append(_read_each(batch, system, errors) if table is None else table)
    return tables[0] if len(tables) == 1 else np.concatenate([np.empty((0, 8)), *tables]), errors
