"""What the commands that call a daemon share: its address, and the token to show it."""

import asyncio
import os
from collections.abc import AsyncIterator, Callable
from contextlib import asynccontextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import aiohttp

from slotwatchd.auth_settings import fits_header
from slotwatchd.errors import CannotRunError
from slotwatchd.settings import load_settings, url

_VARIABLE = "SLOTWATCH_TOKEN"
_LONGEST_WAIT_S = 300  # in all, for a daemon that says to slow down


@dataclass(frozen=True)
class Remote:
    address: str
    token: str = field(repr=False)
    source: str  # of the token, for messages

    @property
    def headers(self) -> dict[str, str]:
        return {"Authorization": f"Bearer {self.token}"} if self.token else {}

    @asynccontextmanager
    async def request(
        self,
        method: str,
        route: str,
        limits: aiohttp.ClientTimeout,
        body: Callable[[], object] | None = None,
        **more: Any,
    ) -> AsyncIterator[aiohttp.ClientResponse]:
        """After a 429 it waits and asks again. `body` makes one for each try, since a form can be sent only once."""
        waited_s = 0
        while True:
            async with (
                aiohttp.ClientSession(timeout=limits, headers=self.headers) as session,
                session.request(method, f"{self.address}/api/v1{route}", data=body and body(), **more) as response,
            ):
                if response.status != 429:
                    await self._require_access(response)
                    yield response
                    return
            after = response.headers.get("Retry-After", "")
            wait_s = max(int(after), 1) if after.isascii() and after.isdigit() and len(after) < 10 else 1
            if (waited_s := waited_s + wait_s) > _LONGEST_WAIT_S:
                raise CannotRunError(f"{self.address} has too many requests from here (HTTP 429): try again later")
            await asyncio.sleep(wait_s)

    async def _require_access(self, response: aiohttp.ClientResponse) -> None:
        if response.status not in (401, 403):
            return
        try:
            reason = (await response.json())["error"]
        except (aiohttp.ClientError, ValueError, LookupError, TypeError):  # a proxy's own page
            reason = f"{response.status} {response.reason}"
        wanted = "the viewer's or the operator's" if response.method == "GET" else "the operator's"
        sent = f"The token came from {self.source}" if self.token else "No token was sent"
        raise CannotRunError(f"{self.address} refused: {reason}. {sent}: set {_VARIABLE} to {wanted} token")


def _own_token() -> str:
    if (token := os.environ.get(_VARIABLE, "").strip()) and not fits_header(token):
        raise CannotRunError(f"{_VARIABLE} must hold only the token: ASCII characters with no spaces")
    return token


def find(config: Path | None, address: str | None) -> Remote:
    """The settings' token goes only to the settings' address. One who brings a token need not be able to read it."""
    token = _own_token()
    if address:
        if token and "@" in address:
            raise CannotRunError(f"give either {_VARIABLE} or a user in --url, as both need the Authorization header")
        return Remote(address.rstrip("/"), token, _VARIABLE)
    settings = load_settings(config, auth=not token)
    own = settings.auth.operator_token or settings.auth.viewer_token
    return Remote(url(settings.host, settings.port), token or own, _VARIABLE if token else "the settings")
