"""Who may read, and who may change things. docs/access.md describes it."""

import asyncio
import re
from ipaddress import ip_address
from math import ceil

import msgspec
from aiohttp import web
from aiohttp.typedefs import Handler

from slotwatchd import bodies, rates
from slotwatchd.callers import COOKIE, Callers, bearer, is_from, seal
from slotwatchd.errors import CannotRunError
from slotwatchd.requests import json_response
from slotwatchd.settings import Settings
from slotwatchd.unpacking import UnpackingError

_API = "/api/v1"
_SESSION = f"{_API}/session"
_EVENTS = f"{_API}/events"
_QUESTIONS = f"{_API}/plans/inclination", f"{_API}/plans/ascent"  # posted only since a file is too long for an address
_PROBES = ("/healthz", "/readyz", "/metrics")
_OPEN = ("/", *_PROBES)  # and /static/: a route is guarded unless it is named here
_COOKIE_AGE_S = 400 * 86400  # the most that browsers allow
_LARGEST_LOGIN_BYTES = 8192
_UPLOAD_PATIENCE_S = 2.0
_WRONG_TOKEN = "the token is neither the operator's nor the viewer's"
_CALLERS = web.AppKey("callers", Callers)


class _Login(msgspec.Struct, forbid_unknown_fields=True):
    token: str


def _is_loopback(host: str | None) -> bool:
    try:
        return host == "localhost" or ip_address(host or "").is_loopback
    except ValueError:
        return False


def exposure(settings: Settings) -> str | None:
    """Why the API may not be served with these settings, if so."""
    if settings.auth.required or _is_loopback(settings.host):
        return None
    return (
        f"http.host is {settings.host}, which is not loopback, and no authentication is set. Make a token with "
        "`openssl rand -hex 24`, and put it in SLOTWATCH_OPERATOR_TOKEN or in the file that auth.operator_token_file "
        "names; or add [auth.proxy]; or listen on 127.0.0.1 (see docs/access.md)"
    )


def _names_loopback(request: web.Request) -> bool:
    try:
        return _is_loopback(request.url.host)
    except ValueError:
        return False


def _is_from_another_site(request: web.Request) -> bool:
    """Programs send neither header. Another port or subdomain is `same-site`, and would be given the cookie."""
    if request.headers.get("Sec-Fetch-Site", "none") not in ("same-origin", "none"):
        return True
    if (origin := request.headers.get("Origin")) is None:
        return False
    if not (match := re.fullmatch(r"(https?)://(.+)", origin.lower())):
        return True
    default_port = ":443" if match[1] == "https" else ":80"
    return match[2].removesuffix(default_port) != request.host.lower().removesuffix(default_port)


def _is_https(request: web.Request) -> bool:
    """TLS ends at a proxy, so only the browser or the proxy can say."""
    return request.headers.get("Origin", request.headers.get("X-Forwarded-Proto", "")).lower().startswith("https")


async def _login_token(request: web.Request) -> str:
    """Anybody may post here, so the body is not allowed an upload's size."""
    try:
        return msgspec.json.decode(await bodies.read(request, _LARGEST_LOGIN_BYTES), type=_Login).token.strip()
    except (ValueError, web.HTTPRequestEntityTooLarge):
        raise web.HTTPBadRequest(text='the body must be {"token": "..."}') from None


class _Gate:
    def __init__(self, settings: Settings) -> None:
        self._auth, self.callers = settings.auth, Callers(settings.auth)
        self._per_s, self._rates = settings.requests_per_s, rates.Rates(settings.requests_per_s)

    async def _pace(self, request: web.Request) -> None:
        """Uploads are slowed before they are refused, since a script that ignores a 429 would lose its file."""
        if request.path in _PROBES:
            return
        caller = self.callers.identify(request)
        patience_s = _UPLOAD_PATIENCE_S * (request.path == f"{_API}/messages" and caller.role == "operator")
        if (wait_s := self._rates.wait_s(rates.key(request, caller), patience_s)) > patience_s:
            wait_s = ceil(wait_s)
            raise web.HTTPTooManyRequests(
                text=f"over {self._per_s:g} requests a second, so this one did nothing: make it again in {wait_s} s",
                headers={"Retry-After": str(wait_s)},
            )
        if wait_s:
            await asyncio.sleep(wait_s)

    def _missing(self, request: web.Request) -> str:
        ways = []
        if self._auth.has_tokens:
            if bearer(request) is not None:
                return _WRONG_TOKEN
            ways.append("a token")
        if proxy := self._auth.proxy:
            ways.append(
                f"one user's name in {proxy.user_header}, from the proxy"
                if is_from(proxy, request)
                else f"a login at its proxy ({request.remote} is not in auth.proxy.addresses)"
            )
        return f"this daemon needs {', or '.join(ways)}"

    def _admit(self, request: web.Request) -> None:
        # Any site can point a name of its own at loopback. With authentication, that gains it no cookie.
        if not self._auth.required and not _names_loopback(request):
            raise web.HTTPForbidden(text="this daemon answers only to localhost")
        changes = request.method not in ("GET", "HEAD")
        # Browsers let any site read a WebSocket, unlike other answers.
        if (changes or request.path == _EVENTS) and _is_from_another_site(request):
            raise web.HTTPForbidden(
                text="pages of other sites may not change or follow anything here (a proxy must keep the Host header)"
            )
        if request.path == _SESSION or (not changes and (request.path in _OPEN or request.path.startswith("/static/"))):
            return
        if not (role := self.callers.identify(request).role):
            raise web.HTTPUnauthorized(text=self._missing(request))
        if changes and role != "operator" and not (request.method == "POST" and request.path in _QUESTIONS):
            raise web.HTTPForbidden(text="a change needs the operator role, and you are a viewer")

    @web.middleware
    async def guard(self, request: web.Request, handler: Handler) -> web.StreamResponse:
        try:
            await self._pace(request)
            self._admit(request)
            return await handler(request)
        except web.HTTPError as error:
            response = json_response({"error": error.text}, error.status)
            response.headers.update(
                {key: error.headers[key] for key in ("Allow", "Retry-After") if key in error.headers}
            )
            if error.status == 401:
                response.headers["WWW-Authenticate"] = 'Bearer realm="slotwatch"'
            return response
        except UnpackingError as error:
            return json_response({"error": str(error)}, 400)
        except web.RequestPayloadError:
            return json_response({"error": "the body is not in chunks as its headers say"}, 400)
        except ConnectionError:
            return json_response({"error": "the upload was cut off, and nothing of it was kept"}, 400)

    async def session(self, request: web.Request) -> web.Response:
        return json_response(self.callers.identify(request))

    async def log_in(self, request: web.Request) -> web.Response:
        cookie = seal(await _login_token(request))
        if not self._auth.required:
            return await self.session(request)
        if not self.callers.role_of(cookie):
            raise web.HTTPUnauthorized(
                text=_WRONG_TOKEN if self._auth.has_tokens else "this daemon takes no tokens: log in at its proxy"
            )
        response = json_response(self.callers.identify(request, cookie))
        response.set_cookie(
            COOKIE,
            cookie,
            max_age=_COOKIE_AGE_S,
            path=_API,
            secure=_is_https(request),
            httponly=True,
            samesite="Strict",
        )
        return response

    async def log_out(self, request: web.Request) -> web.Response:
        response = json_response(self.callers.identify(request, cookie=""))
        response.del_cookie(COOKIE, path=_API)
        return response


async def _mark(request: web.Request, response: web.StreamResponse) -> None:
    if request.path.startswith(_API):
        response.headers.update({"Cache-Control": "no-store", "X-Content-Type-Options": "nosniff"})


def proxy_user(request: web.Request) -> str | None:
    """The name that the trusted proxy vouches for, if the request came through it."""
    caller = request.app[_CALLERS].by_proxy(request)
    return caller.user if caller else None


def protect(app: web.Application, settings: Settings) -> None:
    """Call it first on any application that serves `/api/v1`. It also adds `/api/v1/session`."""
    if reason := exposure(settings):
        raise CannotRunError(reason)
    gate = _Gate(settings)
    app[_CALLERS] = gate.callers
    app.middlewares.append(gate.guard)
    app.on_response_prepare.append(_mark)
    app.add_routes(
        [web.get(_SESSION, gate.session), web.post(_SESSION, gate.log_in), web.delete(_SESSION, gate.log_out)]
    )
