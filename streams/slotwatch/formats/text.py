"""Bytes to text, in the one place that does it: gzip, byte-order marks, line ends and odd spaces."""

import codecs
import gzip
import io
import re
import unicodedata
import zlib
from contextlib import suppress

from slotwatch.formats.limits import LARGEST_BYTES, LONGEST_LINE, MOST_LINES
from slotwatch.formats.records import InputError

_CHUNK_BYTES = 2**20
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_PLAIN = {
    **dict.fromkeys(["\u00a0", *map(chr, range(0x2000, 0x200B)), "\u202f", "\u3000"], " "),
    **dict.fromkeys("\ufeff\u200b", ""),
    "\u2212": "-",
}
_LONG_STRETCH = re.compile(r"(?<![^\x00-\x7f])[^\x00-\x7f]{256}")  # composing it would take the square of its length
_STRAY_RETURNS = re.compile(r"(?<!\r)\r++\n")
_CONTROLS = re.compile("[\x00-\x08\x0e-\x1a]")
# Only at the end of a cell: elsewhere NULs mark lost data, and what is on either side must not be joined.
_PADDING = re.compile(r'(?<!\x00)\x00{1,32}(?=[",;])')
_FENCE = re.compile(r"^```\w*[ \t]*$", re.MULTILINE)
# Only code pages: Python has codecs that are no character set, and some of them are very slow.
_DECLARED = re.compile(
    rb"""\s*<\?xml[^>]*encoding=["']((?:iso|windows|cp|latin|koi|mac|shift|euc|gb|big)[\w.-]{0,20})["']""", re.I
)
UNKNOWN_CHARACTER = "\ufffd"
_AS_WINDOWS_1252 = {0xDC00 + byte: bytes([byte]).decode("cp1252", errors="replace") for byte in range(128, 256)}
_AS_UNKNOWN = dict.fromkeys(_AS_WINDOWS_1252, UNKNOWN_CHARACTER)


def _require_size(size_bytes: int, most_bytes: int, how: str) -> None:
    if size_bytes > most_bytes:
        raise InputError(f"the file is too large: its size{how} is over the limit of {most_bytes >> 20} MB")


def _unpack(data: bytes, most_bytes: int) -> bytes:
    _require_size(len(data), most_bytes, "")
    if data.startswith(b"\x1f\x8b"):
        packed, unpacked = gzip.GzipFile(fileobj=io.BytesIO(data)), io.BytesIO()
        try:
            while chunk := packed.read(_CHUNK_BYTES):
                _require_size(unpacked.tell() + len(chunk), most_bytes, " unpacked")
                unpacked.write(chunk)
        except (OSError, EOFError, zlib.error) as error:
            raise InputError(f"the gzip data is damaged or cut short: {error}") from None
        data = unpacked.getvalue()
    if data.startswith((b"BZh9", b"\xfd7zXZ", b"\x28\xb5\x2f\xfd", b"\x1f\x9d", b"\x1f\x8b")):
        raise InputError("the file is compressed, but not just once by gzip: send it as text, or gzip that")
    if data.startswith(b"PK\x03\x04"):
        raise InputError("this is a zip archive or a workbook: unpack it, or save the sheet as CSV")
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
    if declared := _DECLARED.match(data[:1000]):
        with suppress(LookupError, ValueError):
            return data.decode(declared[1].decode())
    if _encoding(data) != "utf-8":
        return data.decode(_encoding(data), errors="replace")
    # Every number is ASCII, so a wrong guess at the code page can spoil only a comment or a name.
    return data.decode(errors="surrogateescape").translate(_AS_WINDOWS_1252 if guess else _AS_UNKNOWN)


def to_text(data: bytes, guess: bool = True, most_bytes: int = LARGEST_BYTES) -> str:
    """A byte that is not UTF-8 is taken for Windows-1252, or without `guess` becomes UNKNOWN_CHARACTER."""
    text = _decode(_unpack(data, most_bytes), guess).rstrip("\x00\x1a")
    if len(_CONTROLS.findall(text[:4096])) > min(len(text), 4096) / 20:
        raise InputError("this is binary data, not text")
    # The first test spares small files the counting.
    if len(text) > MOST_LINES and max(text.count("\n"), text.count("\r")) > MOST_LINES:
        raise InputError(f"the file has over {MOST_LINES:,} lines, which is the limit: send it in parts")
    if "\x00" in text:
        text = _PADDING.sub("", text)
    if "\r" in text:
        text = _STRAY_RETURNS.sub("\n", text) if "\r\r" in text else text.replace("\r\n", "\n")
        text = text.replace("\r", "\n")
    if "`" in text:
        text = _FENCE.sub("", text)
    if not text.isascii():
        for odd, plain in _PLAIN.items():
            text = text.replace(odd, plain)
        if not text.isascii() and not _LONG_STRETCH.search(text):
            text = unicodedata.normalize("NFC", text)
    return text


def without_long_lines(text: str) -> tuple[str, list[InputError]]:
    """The text with each line that is over the limit emptied, and an error for each."""
    kept: list[str] = []
    errors: list[InputError] = []
    position, copied, line = 0, 0, 1
    while position + LONGEST_LINE < len(text):
        if (end := text.rfind("\n", position, position + LONGEST_LINE + 1)) < 0:
            kept.append(text[copied:position])
            line += kept[-1].count("\n")
            errors.append(InputError(f"this line is over {LONGEST_LINE:,} characters long, which is the limit", line))
            copied = end = found if (found := text.find("\n", position)) >= 0 else len(text)
        position = end + 1
    return "".join([*kept, text[copied:]]), errors
