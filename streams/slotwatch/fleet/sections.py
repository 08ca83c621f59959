"""Reading a TOML settings file so that every mistake is named by its key, with the fix."""

import re
import tomllib
from collections.abc import Collection, Iterator
from datetime import UTC, date, datetime, time
from difflib import get_close_matches
from itertools import accumulate
from math import inf
from typing import Any

from slotwatch.formats.limits import DEEPEST, LARGEST_SETTINGS_BYTES
from slotwatch.formats.text import UNKNOWN_CHARACTER, to_text
from slotwatch.orbits.constants import OrbitError
from slotwatch.orbits.timescales import from_unix, parse_time

_LARGEST = 1e300  # TOML's integers can be too long for a float
_TIME_OF_DAY = re.compile(r"([01]?\d|2[0-3]):([0-5]\d)(?::([0-5]\d(?:\.\d+)?))?", re.ASCII)
_MOST_PROBLEMS = 100
_NOT_STRUCTURE = re.compile(  # strings, whether closed or not, and comments
    r'"""(?:[^"\\]|\\[\s\S]|"(?!""))*+"{0,5}|"(?:[^"\\\n]|\\.)*+"?' r"|'''(?:[^']|'(?!''))*+'{0,5}|'[^'\n]*'?|#.*"
)
_LONG_KEY = re.compile(rf"(?:\.[^.=,\n]*+){{{DEEPEST}}}")  # the parser's work grows as the square of a key's parts
_SYNTAX_FIXES = (
    (re.compile(UNKNOWN_CHARACTER), "save the file as UTF-8"),
    (re.compile("[\u2018\u2019\u201c\u201d]"), 'use straight quotes (")'),
    (re.compile(r"= *(?:\d:\d\d|\d\d:\d\d(?!:))"), "write a time of day in full, as 09:30:00"),
    (re.compile(r"= *\d+[/.]\d+[/.]\d"), "write a date as 2024-03-01"),
    (re.compile(r"= *[+-]?\d+,\d"), "write numbers with a decimal point and no separators"),
    (re.compile(r"= *0\d+ *(?:$|[,}#])"), "leave out the leading zeros"),
    (re.compile(r"= *[+-]?[\d.]+ *[A-Za-z]{1,4} *(?:$|[,}#])"), "leave out the unit: it is in the key's name"),
    (re.compile(r"= *(?:[A-Za-z]|\d{4}-\d{3})"), "put text in quotes"),
    (re.compile(r"^\[(?:satellite|constellation|tandem)\]"), "write it in double brackets, once for each"),
    (re.compile(r"\{[^}]*$"), "keep a table in braces on one line"),
)


class SettingsError(ValueError):
    """Every mistake in a settings file, one a line."""


def _suggest(word: str, choices: Collection[str]) -> str:
    near = get_close_matches(word.upper(), [choice.upper() for choice in choices], 1)
    if near:
        return f"did you mean {next(choice for choice in choices if choice.upper() == near[0])!r}?"
    return f"use one of {', '.join(choices)}" if choices else "define it first"


def _syntax_fault(text: str, error: Exception) -> str:
    """The parser gives only a line and column. This adds the line itself, and the likely fix."""
    place = re.search(r"at line (\d+)", str(error))
    content = (text.split("\n")[int(place[1]) - 1] if place else text.rstrip().rpartition("\n")[2]).strip()[:500]
    fixes = [fix for pattern, fix in _SYNTAX_FIXES if pattern.search(content)]
    return ": ".join([f"{error}, in `{content[:120]}`", *fixes[:1]])


def _require_shallow(text: str) -> None:
    bare = _NOT_STRUCTURE.sub("", text)
    depths = accumulate(1 if bracket in "[{" else -1 for bracket in re.sub(r"[^][{}]+", "", bare))
    if _LONG_KEY.search(bare) or any(depth > DEEPEST for depth in depths):
        raise ValueError(f"it is nested too deeply: the limit is {DEEPEST} levels")


class Section:
    """One TOML table. A bad value is noted and replaced by a stand-in, so that reading can go on."""

    def __init__(self, values: dict[str, Any], path: str, problems: list[str]) -> None:
        self.values, self.path, self.problems = values, path, problems

    @classmethod
    def parse(cls, data: bytes, file: str) -> "Section":
        try:
            text = to_text(data, guess=False, most_bytes=LARGEST_SETTINGS_BYTES)
            _require_shallow(text)
            return cls(tomllib.loads(text), "", [])
        except tomllib.TOMLDecodeError as error:
            raise SettingsError(f"{file}: not valid TOML: {_syntax_fault(text, error)}") from None
        except ValueError as error:
            raise SettingsError(f"{file}: not valid TOML: {error}") from None

    def finish(self, file: str) -> None:
        if self.problems:
            rest = len(self.problems) - _MOST_PROBLEMS
            shown = self.problems[:_MOST_PROBLEMS] + [f"and {rest:,} more mistakes"] * (rest > 0)
            raise SettingsError("\n".join(f"{file}: {problem}" for problem in shown))

    def __contains__(self, key: str) -> bool:
        return key in self.values

    def _at(self, key: str) -> str:
        return f"{self.path}.{key}" if self.path else key

    def fail(self, key: str, message: str) -> None:
        self.problems.append(f"{self._at(key)}: {message}")

    def _suggest(self, word: str, choices: Collection[str]) -> str:
        return _suggest(word[:100], choices) if len(self.problems) < _MOST_PROBLEMS else ""

    def _wrong(self, key: str, wanted: str) -> None:
        value = self.values.get(key)
        shown = value.isoformat() if isinstance(value, date | time) else repr(value)[:80]
        self.fail(key, f"must be {wanted}, not {shown}" if key in self else f"is missing: give {wanted}")

    def require_version(self, version: int) -> None:
        given = self.values.get("version", version)
        if type(given) is not int or given < version:
            self._wrong("version", f"the number {version}")
        elif given > version:
            self.fail("version", f"this slotwatch reads version {version} of this file: upgrade slotwatch")

    def allow(self, *keys: str) -> None:
        for key in self.values:
            if key not in keys:
                self.fail(key, f"unknown key: {self._suggest(key, keys)}")

    def number(self, key: str, default: float | None = None, least: float = -inf, most: float = inf) -> float:
        value = self.values.get(key, default)
        if (
            isinstance(value, int | float)
            and not isinstance(value, bool)
            and abs(value) < _LARGEST
            and least <= value <= most
        ):
            return float(value)
        bounds = f" from {least:g} to {most:g}" if most < inf else f" of at least {least:g}" if least > -inf else ""
        self._wrong(key, f"a number{bounds}" + (", without quotes" if isinstance(value, str) else ""))
        return max(least, 0.0)

    def whole(self, key: str, least: int, most: int, default: int | None = None) -> int:
        value = self.values.get(key, default)
        if type(value) is int and least <= value <= most:
            return value
        self._wrong(key, f"a whole number from {least} to {most}")
        return least

    def text(self, key: str, default: str | None = None) -> str:
        value = self.values.get(key, default)
        if isinstance(value, str) and value.strip() and value.isprintable():
            if UNKNOWN_CHARACTER in value:
                self.fail(key, "has a letter in an unknown code page: save the file as UTF-8")
            if value.strip().endswith("\\"):
                self.fail(key, "must not end in a backslash")
            return value.strip()
        self._wrong(key, "one line of text in quotes")
        return ""

    def choice(self, key: str, choices: Collection[str], what: str) -> str:
        value = self.text(key)
        if value and value not in choices:
            self.fail(key, f"there is no {what} {value!r}: {self._suggest(value, choices)}")
        return value

    def time_of_day_s(self, key: str) -> float:
        # Not time.fromisoformat, which takes "13.5" for half a second after 13:00.
        if match := _TIME_OF_DAY.fullmatch(str(self.values.get(key)).strip()):
            return int(match[1]) * 3600 + int(match[2]) * 60 + float(match[3] or 0)
        self._wrong(key, "a time of day such as 13:30:00")
        return 0.0

    def instant_s(self, key: str, default: float) -> float:
        value = self.values.get(key)
        if isinstance(value, date):
            moment = value if isinstance(value, datetime) else datetime.combine(value, time())
            return from_unix((moment if moment.tzinfo else moment.replace(tzinfo=UTC)).timestamp())
        try:
            return default if value is None else parse_time(str(value))
        except OrbitError:
            self._wrong(key, "a date such as 2024-03-01, or 2024-03-01T12:00:00Z")
            return default

    def table(self, key: str) -> "Section":
        value = self.values.get(key, {})
        if not isinstance(value, dict):
            self._wrong(key, f"a table, written [{self._at(key)}]")
        return Section(value if isinstance(value, dict) else {}, self._at(key), self.problems)

    def tables(self, key: str) -> Iterator["Section"]:
        """A table, or each of a list of them, labelled by its name where it has one."""
        value = self.values.get(key, [])
        for number, item in enumerate(value if isinstance(value, list) else [value], 1):
            if not isinstance(item, dict):
                self._wrong(key, "a table such as { key = value }, or a list of them")
                return
            label = f"[{item.get('name') or number}]" if isinstance(value, list) else ""
            yield Section(item, self._at(key) + label, self.problems)
