"""How files name a satellite: catalogue number, international designator, or name."""

import re
from typing import NamedTuple

_ALPHA5 = "ABCDEFGHJKLMNPQRSTUVWXYZ"  # no I or O; A stands for 10
_DESIGNATOR = re.compile(r"(\d{4})-? *(\d{3})-?([A-Z]{1,3})|([\d ]{2})([\d ]{2}\d) *([A-Z]{1,3})", re.ASCII)
BLANKS = ("", "UNKNOWN", "NONE", "N/A")


class Identity(NamedTuple):
    norad_id: int | None = None
    object_id: str | None = None
    name: str | None = None

    def __str__(self) -> str:
        known = [f"{key} {value!r}" for key, value in self._asdict().items() if value is not None]
        return ", ".join(known) or "no identity"


def storable(text: str) -> str:
    """JSON can spell half of a surrogate pair, which UTF-8 cannot hold."""
    return text if text.isascii() else text.encode(errors="replace").decode()


def catalogue_number(text: str) -> int | None:
    """Up to nine digits, or Alpha-5 (A0123 is 100123). None if the text is neither."""
    text = text.strip().upper()
    if re.fullmatch(r"[0-9]{1,9}", text):
        return int(text)
    if re.fullmatch(r"[A-HJ-NP-Z][0-9]{4}", text):
        return (_ALPHA5.index(text[0]) + 10) * 10000 + int(text[1:])
    return None


def designator(text: str) -> str | None:
    """One spelling for 1998-067-A, 1998-067A and 98067A. An operator's own label is kept as it is."""
    match = _DESIGNATOR.fullmatch(text.rstrip().upper()) or _DESIGNATOR.fullmatch(text.strip().upper())
    if not match:
        return None if text.strip().upper() in BLANKS else storable(text.strip().upper())
    if match[1]:
        return f"{match[1]}-{match[2]}{match[3]}"
    year = int(match[4].replace(" ", "0"))
    return f"{year + (1900 if year >= 57 else 2000)}-{match[5].replace(' ', '0')}{match[6]}"


def from_label(label: str, name: str | None = None) -> Identity:
    """From an OBJECT_ID, where some operators write the catalogue number."""
    number = catalogue_number(label)
    return Identity(number, None if number is not None else designator(label), storable(name) if name else None)
