"""Results that several commands write alike: lines of JSON, and plots."""

import sys
from collections.abc import Iterable
from itertools import islice
from pathlib import Path
from typing import TYPE_CHECKING

import msgspec

from slotwatchd.errors import CannotRunError

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_LINES_A_WRITE = 500


def print_lines(items: Iterable[object]) -> None:
    """A line of JSON each, in UTF-8 whatever the locale."""
    items, encoder = iter(items), msgspec.json.Encoder()
    while some := list(islice(items, _LINES_A_WRITE)):
        sys.stdout.flush()
        rest = memoryview(encoder.encode_lines(some))
        while rest:  # unbuffered, as under `python -u`, a write may be short
            rest = rest[sys.stdout.buffer.write(rest) :]
        sys.stdout.flush()


def require_plot_name(path: Path | None) -> None:
    """To fail before the work, if at all."""
    if path and path.suffix.lower() not in (".png", ".svg", ".pdf"):
        raise CannotRunError(f"--plot: {path} must end in .png, .svg or .pdf")


def save_plot(figure: "Figure", path: Path) -> None:
    try:
        figure.savefig(path, dpi=110)
    except (OSError, ValueError) as error:
        raise CannotRunError(f"--plot: cannot write {path}: {getattr(error, 'strerror', error)}") from None
