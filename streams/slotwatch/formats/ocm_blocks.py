"""An orbit comprehensive message cut into its blocks, and what they share: a clock, and lists of units."""

import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from slotwatch.formats.fields import SECONDS, Field, Fields, to_number
from slotwatch.formats.records import InputError
from slotwatch.orbits.constants import DAY_S
from slotwatch.orbits.timescales import FIRST_YEAR, LAST_YEAR, calendar_day, parse_time

_MARKER = re.compile(r"(META|TRAJ|PHYS|COV|MAN|PERT|OD|USER)_(START|STOP)", re.IGNORECASE)
_ABSOLUTE = re.compile(r"\d{4}[-/]\d")
_SPLIT_TIME = re.compile(r"^(\s*\d{4}-[\d-]{3,5}) +(?=\d\d:\d\d)")
_FIRST_S, _LAST_S = calendar_day(FIRST_YEAR, 1) * DAY_S, calendar_day(LAST_YEAR, 365) * DAY_S


@dataclass
class Block:
    kind: str  # TRAJ, MAN and so on; empty for what lies between blocks
    line: int
    keyed: list[Field] = field(default_factory=list)
    data: list[Field] = field(default_factory=list)
    closed: bool = False

    def lines(self) -> Iterator[tuple[int, list[str]]]:
        """Each data line's number and words."""
        for item in self.data:
            for line, content in enumerate(item.value.split("\n"), item.line):
                if words := _SPLIT_TIME.sub(r"\1T", content).split():
                    yield line, words

    def add(self, item: Field) -> None:
        last = self.keyed[-1] if self.keyed and not self.data else None
        if item.key:
            self.keyed.append(item)
        elif last and last.value.endswith(",") and item.value[:1].isalpha() and len(last.value) < 1000:
            self.keyed[-1] = last._replace(value=last.value + item.value)  # a list that a page's width has wrapped
        else:
            self.data.append(item)


def split(fields: list[Field]) -> list[Block]:
    """The first block is the header. A STOP with no START closes the loose fields before it as a block."""
    blocks = [Block("", fields[0].line)]
    for item in fields:
        if marker := _MARKER.fullmatch(item.key or item.value):
            kind = marker[1].upper()
            if marker[2].upper() == "START":
                blocks.append(Block(kind, item.line))
            elif not blocks[-1].closed:
                blocks[-1].kind = blocks[-1].kind or kind
                blocks[-1].closed = blocks[-1].kind == kind
        else:
            if blocks[-1].closed:
                blocks.append(Block("", item.line))
            blocks[-1].add(item)
    return blocks


class Clock(NamedTuple):
    system: str
    zero_s: float  # EPOCH_TZERO

    def time_s(self, word: str) -> float:
        """A date and time, or SI seconds after EPOCH_TZERO."""
        if _ABSOLUTE.match(word):
            if ":" not in word:
                raise InputError(f"{word[:40]!r} has no time of day: write it as 2024-03-01T12:00:00")
            return parse_time(word, self.system)
        if not _FIRST_S <= (time_s := self.zero_s + to_number(word, "the time", SECONDS)) <= _LAST_S:
            raise InputError(f"the time {word[:40]} s after EPOCH_TZERO is outside {FIRST_YEAR} to {LAST_YEAR}")
        return time_s

    def optional_s(self, fields: Fields, key: str) -> float | None:
        try:
            return self.time_s(fields.text(key)) if key in fields else None
        except ValueError as error:
            raise fields.error(key, f"{key}: {error}") from None


def items(text: str) -> list[str]:
    return ["".join(item.split()) for item in text.strip().removeprefix("[").removesuffix("]").split(",")]


def scales(
    fields: Fields, key: str, given: Sequence[str], wanted: Sequence[Mapping[str, float] | None], warnings: list[str]
) -> list[float]:
    """For each column, the factor from its given unit to the standard's. None stands for a column that is not used."""
    if len(given) != len(wanted):
        raise fields.error(key, f"{key} lists {len(given)} units for {len(wanted)} columns")
    factors = []
    for unit, units in zip(given, wanted, strict=True):
        known = {name.lower(): factor for name, factor in (units or {}).items()}
        if units and unit.lower().replace("^", "**") not in known:
            raise fields.error(key, f"{key} has the unit [{unit[:20]}] where it needs {' or '.join(units)}")
        factors.append(known.get(unit.lower().replace("^", "**"), 1.0))
    if any(factor != 1 for factor in factors):
        warnings.append(f"{key} is not in the standard's units, which allows no others: the values are converted")
    return factors
