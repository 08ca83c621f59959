"""Flags that several commands read alike."""

import argparse
from pathlib import Path

from slotwatch.orbits.constants import OrbitError
from slotwatch.orbits.timescales import parse_time
from slotwatchd.errors import CannotRunError


def time_flag_s(flag: str, text: str | None, default_s: float) -> float:
    try:
        return default_s if text is None else parse_time(text)
    except OrbitError as error:
        raise CannotRunError(f"{flag}: {error}") from None


def find_fleet(args: argparse.Namespace) -> Path | None:
    """The one named, or else the only one among the files."""
    if args.fleet:
        return Path(args.fleet)
    beside = {path / "fleet.toml" if path.is_dir() else path for path in args.files}
    found = [path for path in beside if path.suffix == ".toml" and path.exists()]
    if len(found) > 1:
        raise CannotRunError("say which fleet file to use, with --fleet")
    return Path(found[0]) if found else None
