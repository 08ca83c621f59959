"""CCSDS keyword-value notation, as fields. A line with no keyword gets an empty one."""

import re
from collections.abc import Iterator
from itertools import chain

from slotwatch.formats.fields import Field

_MARKER = re.compile(r"(META|COVARIANCE)_(START|STOP)", re.IGNORECASE)
_FIRST_LINE = re.compile(r"([ \t]*+[A-Za-z_].*)")
_KEYWORD_LINE = re.compile(rf"\n{_FIRST_LINE.pattern}")  # a literal start is searched for ten times faster than ^


def read_fields(text: str) -> Iterator[Field]:
    """Keywords in upper case. Each stretch of data lines comes whole, as one field, for speed."""
    line, position, first = 1, 0, _FIRST_LINE.match(text)
    # Each keyword, marker or comment has one of these. The search can so pass over an ephemeris's last table.
    end = text.find("\n", max(0, *map(text.rfind, "=_Mm")))
    for match in chain([first] if first else [], _KEYWORD_LINE.finditer(text, 0, len(text) if end < 0 else end)):
        between = text[position : match.start(1)]
        if between and not between.isspace():
            yield Field(line, "", between)
        line, position = line + between.count("\n"), match.end()
        content = match[1].strip()
        if content[:7].upper() == "COMMENT":
            continue
        key, equals, value = content.partition("=")
        if equals or _MARKER.fullmatch(content):
            yield Field(line, key.strip().upper(), value.strip())
        else:
            yield Field(line, "", content)
    if (rest := text[position:]) and not rest.isspace():
        yield Field(line, "", rest)
