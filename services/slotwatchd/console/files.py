"""Files in, their bytes back, and the dead letters."""

import asyncio
from urllib.parse import unquote

from aiohttp import BodyPartReader, MultipartReader, web
from aiohttp.http import HttpProcessingError

from slotwatchd import bodies
from slotwatchd.console.source import Source
from slotwatchd.requests import HUGE, MOST_ROWS, allow, json_response, whole

MOST_FILES = 100_000  # in one form


async def _uploads(request: web.Request) -> list[tuple[str, bytes]]:
    content = await bodies.bounded(request, bodies.LARGEST_REQUEST_BYTES, ": send it in parts, oldest first")
    if request.content_type != "multipart/form-data":
        return [(request.query.get("name", "upload"), await content.read())]
    files: list[tuple[str, bytes]] = []
    try:
        async for part in MultipartReader(request.headers, content):
            if not isinstance(part, BodyPartReader):
                raise ValueError("its parts are nested")
            if len(files) == MOST_FILES:
                raise web.HTTPRequestEntityTooLarge(MOST_FILES, 0, text=f"the form has over {MOST_FILES:,} files")
            await asyncio.sleep(0)  # a body that has already come never waits for the network
            body = bytearray()
            while chunk := await part.read_chunk(2**20):
                body += chunk
            files.append((unquote(part.filename or part.name or "upload"), bytes(body)))
    except (ValueError, AssertionError, HttpProcessingError) as error:
        raise web.HTTPBadRequest(text=f"the form is broken: {error}") from None
    if not files:
        raise web.HTTPBadRequest(text="the form holds no file")
    return files


def routes(source: Source) -> list[web.RouteDef]:
    async def receive(request: web.Request) -> web.Response:
        allow(request, "name", "wait")
        if (wait := request.query.get("wait", "true")) not in ("true", "false"):
            raise web.HTTPBadRequest(text="wait must be true or false")
        receipts = await source.accept(await _uploads(request), wait == "true")
        if not all(item["applied"] for item in receipts):
            return json_response({"files": receipts}, 202)
        usable = any(item["read"] or item["unwatched"] for item in receipts)
        return json_response({"files": receipts}, 200 if usable else 422)

    async def message(request: web.Request) -> web.Response:
        allow(request)
        if (body := await source.message(int(request.match_info["id"]))) is None:
            raise web.HTTPNotFound(text="there is no message with that id, or its stored copy is damaged")
        headers = {"X-Content-Type-Options": "nosniff", "Content-Disposition": "attachment"}
        return web.Response(body=body, headers=headers, content_type="application/octet-stream")

    async def dead_letters(request: web.Request) -> web.Response:
        allow(request, "before", "limit")
        before, limit = whole(request, "before", HUGE, HUGE), whole(request, "limit", 100, MOST_ROWS)
        found = await source.dead_letters(before, limit + 1)
        return json_response({"dead_letters": found[:limit], "more": len(found) > limit})

    return [
        web.post("/api/v1/messages", receive),
        web.get(r"/api/v1/messages/{id:[0-9]{1,18}}", message),
        web.get("/api/v1/dead-letters", dead_letters),
    ]
