"""Files named on the command line or in settings."""

import io
import sys
from collections.abc import Iterable
from pathlib import Path
from typing import BinaryIO

from slotwatch.fleet.load import parse_fleet
from slotwatch.fleet.model import Fleet
from slotwatch.fleet.sections import SettingsError
from slotwatch.formats.limits import LARGEST_BYTES, LARGEST_SETTINGS_BYTES
from slotwatchd.errors import CannotRunError

STANDARD_INPUT = Path("-")
_CHUNK_BYTES = 2**22


def _first(file: BinaryIO, count: int) -> bytes:
    held = io.BytesIO()
    while chunk := file.read(min(_CHUNK_BYTES, count - held.tell())):
        held.write(chunk)
    return held.getvalue()


def read_bytes(path: Path, most_bytes: int = LARGEST_BYTES) -> bytes:
    """Of a longer file, only one byte more than the limit: enough for its reader to refuse it by size."""
    try:
        if path == STANDARD_INPUT:
            return _first(sys.stdin.buffer, most_bytes + 1)
        with path.open("rb") as file:
            return _first(file, most_bytes + 1)
    except OSError as error:
        raise CannotRunError(f"cannot read {path}: {error.strerror}") from None


def load_fleet(path: Path, data: bytes | None = None) -> Fleet:
    try:
        return parse_fleet(read_bytes(path, LARGEST_SETTINGS_BYTES) if data is None else data, str(path))
    except SettingsError as error:
        raise CannotRunError(str(error)) from None


def inputs(paths: Iterable[Path]) -> list[Path]:
    """A folder stands for its files, but for hidden ones, settings and Markdown."""
    found = []
    for path in paths:
        if path.is_dir():
            inside = (file for file in sorted(path.iterdir()) if file.is_file() and not file.name.startswith("."))
            if not (files := [file for file in inside if file.suffix not in (".toml", ".md")]):
                raise CannotRunError(f"the folder {path} holds no input file")
            found += files
        elif path == STANDARD_INPUT or path.exists():
            found.append(path)
        else:
            raise CannotRunError(f"cannot read {path}: there is no such file")
    return found
