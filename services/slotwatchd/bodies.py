"""The bodies of requests. One that is too large is refused without being held in memory."""

import asyncio
import zlib
from collections.abc import AsyncIterator
from tempfile import SpooledTemporaryFile
from typing import NoReturn

from aiohttp import StreamReader, web

from slotwatch.formats.limits import LARGEST_BYTES

LARGEST_REQUEST_BYTES = 256 * 2**20
TOO_LARGE = f"the file is over {LARGEST_BYTES >> 20} MiB: send it in parts"
_PIECE_BYTES = 2**16
_MOST_UNSPOOLED_BYTES = 2**21


def _refuse(most_bytes: int, advice: str) -> NoReturn:
    limit = f"{most_bytes >> 20} MiB" if most_bytes >> 20 else f"{most_bytes >> 10} KiB"
    raise web.HTTPRequestEntityTooLarge(most_bytes, most_bytes + 1, text=f"the body is over {limit}{advice}")


class _Unpacker:
    """Undoes a Content-Encoding. aiohttp's own would go on unpacking a refused body for 10 s, and serve nobody."""

    def __init__(self, request: web.Request) -> None:
        self.packed = request.headers.get("Content-Encoding", "").lower() in ("gzip", "deflate")
        self._zlib: zlib._Decompress | None = None

    async def pieces(self, data: bytes) -> AsyncIterator[bytes]:
        if not self.packed:
            yield data
            return
        piece = b""
        while data or (len(piece) == _PIECE_BYTES and self._zlib):
            # gzip and zlib are told by their headers. Some clients send `deflate` with none.
            self._zlib = self._zlib or zlib.decompressobj(47 if data[0] == 0x1F or data[0] & 15 == 8 else -15)
            try:
                piece, data = self._zlib.decompress(data, _PIECE_BYTES), self._zlib.unconsumed_tail
            except zlib.error:
                raise web.HTTPBadRequest(text="the body is not packed as its Content-Encoding says") from None
            if self._zlib.eof:  # another member may follow
                data = self._zlib.unused_data
                self._zlib = None
            yield piece
            await asyncio.sleep(0)

    def finish(self) -> None:
        if self._zlib:
            raise web.HTTPBadRequest(text="the packed body is cut short")


async def bounded(request: web.Request, most_bytes: int, advice: str = "") -> StreamReader:
    """The body, once it is known to be small enough. If no header says how large it is, it waits on disk until then."""
    if (request.content_length or 0) > most_bytes:
        _refuse(most_bytes, advice)
    unpacker, size = _Unpacker(request), 0
    if request.content_length is not None and not unpacker.packed:
        return request.content
    with SpooledTemporaryFile(_MOST_UNSPOOLED_BYTES) as spool:
        while data := await request.content.read(_PIECE_BYTES):
            async for piece in unpacker.pieces(data):
                if max(size := size + len(piece), spool.tell()) > most_bytes:
                    _refuse(most_bytes, advice)
            try:
                spool.write(data)
            except OSError as error:
                text = f"cannot hold the body in a temporary file ({error.strerror}): send it with a Content-Length"
                raise web.HTTPServiceUnavailable(text=text) from None
        unpacker.finish()
        whole = StreamReader(request.protocol, most_bytes, loop=asyncio.get_running_loop())
        spool.seek(0)
        while data := spool.read(_PIECE_BYTES):
            async for piece in unpacker.pieces(data):
                whole.feed_data(piece)
    whole.feed_eof()
    return whole


async def read(request: web.Request, most_bytes: int, advice: str = "") -> bytes:
    return await (await bounded(request, most_bytes, advice)).read()
