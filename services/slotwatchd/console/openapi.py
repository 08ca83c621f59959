"""`/api/v1/openapi.json`, put together from the list of routes and the types of their bodies."""

from functools import cache
from importlib.metadata import version
from inspect import cleandoc

import msgspec
from aiohttp import web

from slotwatch.formats.limits import DEEPEST
from slotwatch.plan.result import PlanNotice
from slotwatchd.callers import COOKIE
from slotwatchd.console.openapi_routes import GROUPS, Json, Route
from slotwatchd.console.openapi_shapes import Error
from slotwatchd.rates import BURST_S
from slotwatchd.requests import json_response
from slotwatchd.settings import Settings

_REFERENCE = "#/components/schemas/{name}"
_ABOUT = f"""\
Times are ISO 8601 in UTC, or Unix seconds where the name says so. Every other unit is in its name too. Ground-track
error is positive to the east, and phase is positive behind. In a pair, `satellite` comes first in the fleet file, and
differences are `other` minus `satellite`. Severity is 0 normal, 1 caution, 2 serious or 3 critical. An answer may gain
keys.

A daemon with no authentication listens only on loopback, and takes every caller for an operator. Otherwise reading
needs the viewer role and any change the operator role, by a token, its cookie, or the header of a trusted proxy, whose
name is a setting. Pages of other sites may neither make changes nor open the WebSocket.

Each caller may make {Settings.requests_per_s:g} requests a second, and {BURST_S} seconds' worth at once;
the rate is a setting. Each route's 413 gives the limit of its body, which also holds after a `Content-Encoding` is
undone. TOML may be nested {DEEPEST} deep.
"""
_RETRY_AFTER = {"Retry-After": {"description": "Seconds to wait", "schema": {"type": "integer", "minimum": 1}}}
_SCHEMES = {
    "token": {"type": "http", "scheme": "bearer", "description": "The operator's or the viewer's token"},
    "cookie": {"type": "apiKey", "in": "cookie", "name": COOKIE, "description": "Set by `POST /api/v1/session`"},
}
_BYTES: Json = {"application/octet-stream": {}}
_FORM = {
    "multipart/form-data": {
        "schema": {
            "type": "object",
            "description": "Each part is a file, whatever its name",
            "properties": {"file": {"type": "array", "items": {"contentMediaType": "application/octet-stream"}}},
        }
    }
}


def _content(kind: object, schemas: Json) -> Json:
    """Adds the types that it names to `schemas`."""
    if kind is bytes:
        return dict(_BYTES)
    if kind is str:
        return {"text/plain": {"schema": {"type": "string"}}}
    (schema,), found = msgspec.json.schema_components([kind], ref_template=_REFERENCE)
    for name, own in found.items():
        if "description" in own:
            own["description"] = cleandoc(own["description"])
        for key, field in own["properties"].items():
            # msgspec describes what it would read, but a field with a default is always written, save a notice's.
            if "default" in field and name != PlanNotice.__name__:
                del field["default"]
                own["required"].append(key)
        assert schemas.setdefault(name, own) == own, f"two types are named {name}"
    return {"application/json": {"schema": schema}}


def _operation(group: str, route: Route, schemas: Json) -> Json:
    guarded, changes = route.path != "/session", route.method != "get" and route.changes
    refusals = ["the `Host` is not loopback, on a daemon with no authentication"]
    refusals += ["a page of another site asks"] * (route.method != "get" or route.path == "/events")
    refusals += ["the caller is only a viewer"] * (changes and guarded)
    errors = {403: f"Refused: {'; or '.join(refusals)}", **route.errors}
    errors[429] = "Too many requests. Nothing was done"
    if guarded:
        errors[401] = "The caller has no role"
    answers = {**route.answers, **{status: (text, Error) for status, text in errors.items()}}
    # The last choice is for a daemon with no authentication, or behind a proxy.
    roles = ["operator" if changes else "viewer"]
    operation: Json = {
        "operationId": route.name,
        "tags": [group],
        "summary": route.summary,
        **({"description": route.description} if route.description else {}),
        "security": [*({scheme: roles} for scheme in _SCHEMES), {}] if guarded else [],
        "parameters": list(route.parameters),
        "responses": {
            str(status): {"description": text, "content": _content(kind, schemas)}
            for status, (text, kind) in sorted(answers.items())
        },
    }
    operation["responses"]["429"]["headers"] = _RETRY_AFTER
    if route.body:
        content = _content(route.body, schemas) | (_FORM if route.body is bytes else {})
        operation["requestBody"] = {"required": True, "content": content}
    return operation


@cache
def document() -> Json:
    paths, schemas = Json(), Json()
    for group, routes in GROUPS.items():
        for route in routes:
            paths.setdefault(f"/api/v1{route.path}", {})[route.method] = _operation(group, route, schemas)
    return {
        "openapi": "3.1.0",
        "info": {"title": "slotwatch", "version": version("slotwatch"), "description": _ABOUT},
        "tags": [{"name": group} for group in GROUPS],
        "paths": paths,
        "components": {"schemas": dict(sorted(schemas.items())), "securitySchemes": _SCHEMES},
    }


async def serve(_: web.Request) -> web.Response:
    return json_response(document())
