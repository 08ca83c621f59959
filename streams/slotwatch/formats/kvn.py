"""CCSDS keyword-value notation, as fields. A line with no keyword gets an empty one."""

import re
from collections.abc import Iterator

from slotwatch.formats.fields import Field

_MARKER = re.compile(r"(META|COVARIANCE)_(START|STOP)", re.IGNORECASE)
_KEYWORD_LINE = re.compile(r"\n([ \t]*[A-Za-z_].*)")  # a literal start is searched for ten times faster than ^


def read_fields(text: str) -> Iterator[Field]:
    """Keywords in upper case. Each stretch of data lines comes whole, as one field, for speed."""
    text, line, position = "\n" + text, 1, 1
    for match in _KEYWORD_LINE.finditer(text):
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
