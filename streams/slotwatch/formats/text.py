"""Bytes to text, in the one place that does it: gzip, byte-order marks, line ends and odd spaces."""

import codecs
import gzip
import io
import re
import unicodedata
import zlib
from contextlib import suppress

from slotwatch.formats.records import InputError

LARGEST_BYTES = 256 * 2**20  # unpacked; a year of states at 30 s is 110 MB
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_SPACES = re.compile("[\u00a0\u2000-\u200a\u202f\u3000]")
_INVISIBLE = re.compile("[\ufeff\u200b]")
_CONTROLS = re.compile("[\x00-\x08\x0e-\x1a]")
# Only at the end of a cell: elsewhere NULs mark lost data, and what is on either side must not be joined.
_PADDING = re.compile(r'(?<!\x00)\x00{1,32}(?=[",;])')
_FENCE = re.compile(r"^```\w*[ \t]*$", re.MULTILINE)
_DECLARED = re.compile(rb"""\s*<\?xml[^>]*encoding=["']([\w.-]+)""")
UNKNOWN_CHARACTER = "\ufffd"
_AS_WINDOWS_1252 = {0xDC00 + byte: bytes([byte]).decode("cp1252", errors="replace") for byte in range(128, 256)}
_AS_UNKNOWN = dict.fromkeys(_AS_WINDOWS_1252, UNKNOWN_CHARACTER)


def _unpack(data: bytes) -> bytes:
    if data.startswith(b"\x1f\x8b"):
        try:
            data = gzip.GzipFile(fileobj=io.BytesIO(data)).read(LARGEST_BYTES + 1)
        except (OSError, EOFError, zlib.error) as error:
            raise InputError(f"the gzip data is damaged or cut short: {error}") from None
    if len(data) > LARGEST_BYTES:
        raise InputError(f"the file is over {LARGEST_BYTES >> 20} MB unpacked: send it in parts")
    if data.startswith((b"BZh9", b"\xfd7zXZ", b"\x28\xb5\x2f\xfd", b"\x1f\x9d", b"\x1f\x8b")):
        raise InputError("the file is compressed, but not just once by gzip: send it as text, or gzip that")
    if data.startswith(b"PK\x03\x04"):
        raise InputError("this is a zip archive or a workbook: send the text files themselves, or gzip them")
    return data


def _encoding(data: bytes) -> str:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    head = data[:64]
    if head[1::2].count(0) > len(head) / 3:
        return "utf-16-le"
    return "utf-16-be" if head[0::2].count(0) > len(head) / 3 else "utf-8"


def _decode(data: bytes, guess: bool) -> str:
    with suppress(UnicodeDecodeError):
        return data.decode(_encoding(data))
    if declared := _DECLARED.match(data):
        with suppress(LookupError, ValueError):
            return data.decode(declared[1].decode())
    if _encoding(data) != "utf-8":
        return data.decode(_encoding(data), errors="replace")
    # Every number is ASCII, so a wrong guess at the code page can spoil only a comment or a name.
    return data.decode(errors="surrogateescape").translate(_AS_WINDOWS_1252 if guess else _AS_UNKNOWN)


def to_text(data: bytes, guess: bool = True) -> str:
    """A byte that is not UTF-8 is taken for Windows-1252, or without `guess` becomes UNKNOWN_CHARACTER."""
    text = _decode(_unpack(data), guess).rstrip("\x00\x1a")
    if len(_CONTROLS.findall(text[:4096])) > min(len(text), 4096) / 20:
        raise InputError("this is binary data, not text")
    if "\x00" in text:
        text = _PADDING.sub("", text)
    if "\r" in text:
        text = re.sub(r"\r+\n|\r", "\n", text)
    if "`" in text:
        text = _FENCE.sub("", text)
    if not text.isascii():
        text = unicodedata.normalize("NFC", _INVISIBLE.sub("", _SPACES.sub(" ", text)).replace("\u2212", "-"))
    return text
