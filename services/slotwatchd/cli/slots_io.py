"""What the actions of `slotwatch slots` share: their settings, and rows as a table or as JSON."""

import argparse
import json
import sys
from collections.abc import Mapping, Sequence
from typing import Any

from slotwatch.fleet.model import Fleet
from slotwatch.fleet.sections import Section, SettingsError
from slotwatch.fleet.slot_rules import read_slot_grid
from slotwatch.screening.volumes import ELLIPSOID
from slotwatchd import files, report
from slotwatchd.errors import CannotRunError

Row = dict[str, Any]


def _read_fleet(args: argparse.Namespace) -> Fleet:
    """Here a file may hold `[slots]` alone, to try out a grid."""
    if not args.fleet:
        return Fleet({})
    data, name = files.read_bytes(args.fleet), str(args.fleet)
    try:
        top = Section.parse(data, name)
        if set(top.values) != {"slots"}:
            return files.load_fleet(args.fleet, data)
        grid = read_slot_grid(top.table("slots"))
        top.finish(name)
    except SettingsError as error:
        raise CannotRunError(str(error)) from None
    return Fleet({}, slot_grid=grid)


def load_fleet(args: argparse.Namespace) -> Fleet:
    grid = (fleet := _read_fleet(args)).slot_grid
    if args.fleet and (gap_km := min(map(grid.least_gap_km, grid.levels_km))) < ELLIPSOID.reach_km:
        print(f"note: this grid separates nothing: its own slots come within {gap_km:.1f} km", file=sys.stderr)
    return fleet


def show(
    args: argparse.Namespace, rows: Sequence[Row], columns: Mapping[str, tuple[str, str]], title: str = ""
) -> None:
    """`columns` has the heading and the format of each key that the table shows."""
    if args.format == "jsonl":
        lines = [json.dumps(row) for row in rows]
    else:
        cells = [
            ["" if row[key] is None else f"{row[key]:{spec}}" for key, (_, spec) in columns.items()] for row in rows
        ]
        right = [index for index, (_, spec) in enumerate(columns.values()) if spec]
        lines = report.table([heading for heading, _ in columns.values()], cells, right) if rows else []
        lines = [title, *[""] * bool(lines), *lines] if title else lines
    for line in lines:
        print(line)
