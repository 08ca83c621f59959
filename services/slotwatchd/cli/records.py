"""Files read as records, for the commands that need no fleet to read them."""

import sys
from collections.abc import Sequence
from pathlib import Path

from slotwatch.formats import reader
from slotwatch.formats.records import ElementSet, Origin, Record, Refusal
from slotwatch.slots.labels import titled
from slotwatchd import files
from slotwatchd.cli.progress import Progress

_MOST_REFUSALS = 20


def parted(found: Sequence[Record | Refusal]) -> tuple[list[Record], list[Refusal]]:
    return [one for one in found if not isinstance(one, Refusal)], [one for one in found if isinstance(one, Refusal)]


def found_in(data: bytes, name: str, titles: bool) -> list[Record | Refusal]:
    """`titles` takes names from the lines above a TLE file's sets, and from an OMM's OBJECT_NAME."""
    found = reader.read(data, Origin(name, 1))
    if not titles:
        return found
    named = titled([one for one in found if isinstance(one, ElementSet)])
    return [next(named) if isinstance(one, ElementSet) else one for one in found]


def read(paths: Sequence[Path], titles: bool = False) -> tuple[list[Record], list[Refusal]]:
    with Progress("reading") as progress:
        return parted(
            [record for path in progress.each(paths) for record in found_in(files.read_bytes(path), str(path), titles)]
        )


def tell(refusals: Sequence[Refusal]) -> None:
    """The first few, and a count of the rest."""
    for refusal in refusals[:_MOST_REFUSALS]:
        print(f"refused: {refusal}", file=sys.stderr)
    if more := len(refusals[_MOST_REFUSALS:]):
        print(f"refused: {more:,} more, which `slotwatch inspect` lists", file=sys.stderr)
