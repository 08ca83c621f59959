"""Options that several commands declare alike. Nothing heavy is imported here."""

import argparse
from collections.abc import Callable
from pathlib import Path


def number(least: float, most: float, whole: bool = False) -> Callable[[str], float]:
    def read(text: str) -> float:
        try:
            if least <= (value := int(text) if whole else float(text)) <= most:
                return value
        except ValueError:
            pass
        span = " to ".join(f"{end:.6f}".rstrip("0").rstrip(".") for end in (least, most))
        raise argparse.ArgumentTypeError(f"{text!r} is not a {'whole' if whole else 'plain'} number from {span}")

    return read


def add_format(parser: argparse.ArgumentParser, jsonl: str) -> argparse.Action:
    return parser.add_argument("--format", choices=("table", "jsonl"), default="table", help=f"jsonl prints {jsonl}")


def add_settings(parser: argparse.ArgumentParser) -> argparse.Action:
    return parser.add_argument(
        "--config", type=Path, metavar="FILE", help="settings (default: slotwatch.toml, if it is here)"
    )


def add_fleet(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--fleet", type=Path, metavar="F", help="the fleet file (default: fleet.toml among the files)")
