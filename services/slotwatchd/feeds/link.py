"""HTTP to one feed, bounded in size and time. No error holds a secret."""

import asyncio
import ssl
from collections.abc import Mapping
from typing import NamedTuple
from urllib.parse import urlsplit
from urllib.request import getproxies, proxy_bypass

import aiohttp
from yarl import URL

from slotwatchd import outbound
from slotwatchd.feed_settings import OPERATOR, FeedSettings
from slotwatchd.unpacking import PIECE_BYTES, Unpacker, UnpackingError

LARGEST_ANSWER_BYTES = 128 * 2**20  # unpacked; Space-Track's whole catalogue is about a quarter of it
TIMEOUT_S = 300.0
_CONNECT_S = 15.0
_LARGEST_ERROR_BYTES = 2**16
_LOOPBACK = ("localhost", "127.0.0.1", "::1")
_UNREACHED = (aiohttp.ClientConnectorError, aiohttp.ConnectionTimeoutError, aiohttp.InvalidURL)


class FetchError(Exception):
    def __init__(self, cause: str, reached: bool = True) -> None:
        """Without `reached`, no connection was made, so the server knows of no request."""
        super().__init__(cause)
        self.reached = reached


class Reply(NamedTuple):
    status: int
    headers: Mapping[str, str]
    body: bytes

    @property
    def retry_after_s(self) -> float:
        return min(outbound.retry_after_s(self.headers), 86400.0)


def _signed(url: str) -> list[str]:
    """Whatever in an operator's address may be a secret. A short part would be found inside words."""
    parts = urlsplit(url)
    values = [pair.partition("=")[2] for pair in parts.query.split("&")]
    values += [parts.path.lstrip("/"), *parts.path.split("/")]
    return [url, parts.path.rstrip("/"), parts.query, *(value for value in values if len(value) > 7)]


def _proxy(url: URL) -> str | None:
    """Not aiohttp's `trust_env`, which would also send what is in ~/.netrc."""
    return None if url.host in _LOOPBACK or proxy_bypass(url.host or "") else getproxies().get(url.scheme)


async def _read(response: aiohttp.ClientResponse, most_bytes: int) -> bytes:
    """It stops once it has more than that."""
    body, unpacker = bytearray(), Unpacker(response.headers)
    while data := await response.content.read(PIECE_BYTES):
        async for piece in unpacker.pieces(data):
            body += piece
            if len(body) > most_bytes:
                return bytes(body)
    unpacker.finish()
    return bytes(body)


async def _body(response: aiohttp.ClientResponse) -> bytes:
    if response.status != 200:  # the status is what counts, even if the rest is cut off
        try:
            async with asyncio.timeout(_CONNECT_S):
                return await _read(response, _LARGEST_ERROR_BYTES)
        except (aiohttp.ClientError, OSError, UnpackingError):
            return b""
    most_bytes = LARGEST_ANSWER_BYTES
    if (response.content_length or 0) > most_bytes or len(body := await _read(response, most_bytes)) > most_bytes:
        raise FetchError(f"the answer is over {most_bytes >> 20} MB")
    return body


class Link:
    def __init__(self, feed: FeedSettings) -> None:
        self._feed = feed
        self._session: aiohttp.ClientSession | None = None
        self.secrets = outbound.Secrets(feed.secret, _signed(feed.url) if feed.kind == OPERATOR else ())

    def status(self, reply: Reply) -> str:
        """With the server's own words, unless they are a web page."""
        page = reply.body.lstrip().startswith(b"<")
        words = "" if page else self.secrets.shown(reply.body.decode(errors="replace"))
        return f"HTTP {reply.status}" + f" ({words})" * bool(words)

    async def aclose(self) -> None:
        if self._session:
            await self._session.close()

    def _open(self) -> aiohttp.ClientSession:
        self._session = self._session or aiohttp.ClientSession(
            # aiohttp repeats a GET unasked when a connection drops, and that request would be on no record.
            connector=aiohttp.TCPConnector(ssl=ssl.create_default_context(cafile=self._feed.ca_file), force_close=True),
            cookie_jar=aiohttp.DummyCookieJar() if self._feed.kind == OPERATOR else aiohttp.CookieJar(unsafe=True),
            headers={**outbound.USER_AGENT, "Accept-Encoding": "gzip, deflate"},
            auto_decompress=False,
            timeout=aiohttp.ClientTimeout(TIMEOUT_S, sock_connect=_CONNECT_S),
        )
        self._session._retry_connection = False
        return self._session

    async def request(
        self, url: URL, headers: Mapping[str, str] | None = None, form: Mapping[str, str] | None = None
    ) -> Reply:
        """Exactly one: a redirect is not followed."""
        try:
            async with self._open().request(
                "POST" if form else "GET", url, headers=headers, data=form, allow_redirects=False, proxy=_proxy(url)
            ) as response:
                return Reply(response.status, response.headers, await _body(response))
        except aiohttp.ClientHttpProxyError as error:
            raise FetchError(f"the proxy answered HTTP {error.status}", reached=False) from None
        except _UNREACHED as error:
            why = getattr(error, "os_error", None) or getattr(error, "certificate_error", None) or type(error).__name__
            raise FetchError(f"cannot connect to {url.host}: {self.secrets.shown(str(why))}", reached=False) from None
        except TimeoutError:
            raise FetchError(f"no whole answer in {TIMEOUT_S:.0f} s") from None
        except aiohttp.ClientResponseError:  # whose text holds the address
            raise FetchError("the answer is not HTTP") from None
        except UnpackingError as error:
            raise FetchError(f"the answer broke off or is damaged: {error}") from None
        except (aiohttp.ClientError, OSError, ValueError) as error:
            raise FetchError(f"the answer broke off ({type(error).__name__})") from None
