"""Undoes a Content-Encoding, a piece at a time.

aiohttp's own would go on unpacking a refused body for 10 s, and takes one that is cut short for whole.
"""

import asyncio
import sys
import zlib
from collections.abc import AsyncIterator, Mapping
from importlib import import_module
from typing import Any

PIECE_BYTES = 2**16
_ZSTD = "compression.zstd" if sys.version_info >= (3, 14) else "backports.zstd"


class UnpackingError(ValueError):
    pass


class _Brotli:
    """In the shape of the others."""

    unused_data = b""

    def __init__(self) -> None:
        self._own, self.eof = import_module("brotli").Decompressor(), False

    def decompress(self, data: bytes, most_bytes: int) -> bytes:
        piece: bytes = self._own.process(data, most_bytes)
        self.eof = self._own.is_finished()
        return piece


class Unpacker:
    def __init__(self, headers: Mapping[str, str]) -> None:
        self._encoding = headers.get("Content-Encoding", "").lower()
        self.packed = self._encoding in ("gzip", "deflate", "br", "zstd")
        self._member: Any = None

    def _open(self, first_byte: int) -> Any:
        if self._encoding in ("gzip", "deflate"):  # told by their headers. Some send `deflate` with none.
            return zlib.decompressobj(47 if first_byte == 0x1F or first_byte & 15 == 8 else -15)
        try:
            return _Brotli() if self._encoding == "br" else import_module(_ZSTD).ZstdDecompressor()
        except ImportError:
            package = "brotli" if self._encoding == "br" else _ZSTD
            raise UnpackingError(
                f"the Content-Encoding {self._encoding} needs the package {package} beside slotwatch: use gzip"
            ) from None

    async def pieces(self, data: bytes) -> AsyncIterator[bytes]:
        if not self.packed:
            yield data
            return
        piece = b""
        while data or (piece and self._member):
            member = self._member = self._member or self._open(data[0])
            try:
                piece, data = member.decompress(data, PIECE_BYTES), getattr(member, "unconsumed_tail", b"")
            except Exception:  # each library has its own
                raise UnpackingError("the body is not packed as its Content-Encoding says") from None
            if member.eof:  # another may follow
                data, self._member = member.unused_data, None
            yield piece
            await asyncio.sleep(0)

    def finish(self) -> None:
        if self._member:
            raise UnpackingError("the packed body is cut short")
