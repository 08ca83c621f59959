"""The bodies of requests. One that is too large is refused without being held in memory."""

import asyncio
from tempfile import SpooledTemporaryFile
from typing import NoReturn

from aiohttp import StreamReader, web

from slotwatch.formats.limits import LARGEST_BYTES
from slotwatchd.unpacking import PIECE_BYTES, Unpacker

LARGEST_REQUEST_BYTES = 256 * 2**20
TOO_LARGE = f"the file is over {LARGEST_BYTES >> 20} MiB: send it in parts"
_MOST_UNSPOOLED_BYTES = 2**21


def _refuse(most_bytes: int, advice: str) -> NoReturn:
    limit = f"{most_bytes >> 20} MiB" if most_bytes >> 20 else f"{most_bytes >> 10} KiB"
    raise web.HTTPRequestEntityTooLarge(most_bytes, most_bytes + 1, text=f"the body is over {limit}{advice}")


async def bounded(request: web.Request, most_bytes: int, advice: str = "") -> StreamReader:
    """The body, once it is known to be small enough. If no header says how large it is, it waits on disk until then."""
    if (request.content_length or 0) > most_bytes:
        _refuse(most_bytes, advice)
    unpacker, size = Unpacker(request.headers), 0
    if request.content_length is not None and not unpacker.packed:
        return request.content
    with SpooledTemporaryFile(_MOST_UNSPOOLED_BYTES) as spool:
        while data := await request.content.read(PIECE_BYTES):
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
        while data := spool.read(PIECE_BYTES):
            async for piece in unpacker.pieces(data):
                whole.feed_data(piece)
    whole.feed_eof()
    return whole


async def read(request: web.Request, most_bytes: int, advice: str = "") -> bytes:
    return await (await bounded(request, most_bytes, advice)).read()
