"""HTTP to one pager. It tells a failure that may pass from a refusal, and keeps secrets out of both."""

import ssl
from collections.abc import Sequence
from urllib.parse import urlsplit

import aiohttp
import msgspec

from slotwatchd import outbound
from slotwatchd.settings import PagerSettings

_TIMEOUT_S = 10.0
# These are about what was sent. A 401, 403 or 404 is about the server, which someone may put right.
_REFUSALS = (400, 413, 422)
_LONGEST_ANSWER_BYTES = 2**20


class PagerError(Exception):
    def __init__(self, cause: str, permanent: bool = False, retry_after_s: float = 0.0) -> None:
        super().__init__(cause)
        self.permanent, self.retry_after_s = permanent, retry_after_s


class Link:
    def __init__(self, settings: PagerSettings) -> None:
        self._url, parts, token = settings.url, urlsplit(settings.url), settings.token
        # A webhook's address is often its only password.
        self._secrets = outbound.Secrets(token, (self._url, parts.path.lstrip("/"), parts.query, settings.routing_key))
        self._session = aiohttp.ClientSession(
            connector=aiohttp.TCPConnector(ssl=ssl.create_default_context(cafile=settings.ca_file)),
            headers={**outbound.USER_AGENT, "Content-Type": "application/json", **outbound.login(token)},
            timeout=aiohttp.ClientTimeout(_TIMEOUT_S),
        )

    async def aclose(self) -> None:
        await self._session.close()

    async def _request(self, method: str, route: str, body: bytes | None, query: Sequence[tuple[str, str]]) -> bytes:
        url, answer = self._url.rstrip("/") + route if route else self._url, b""
        try:
            # A redirect turns a POST into a GET, and a login page would then pass for a delivery.
            async with self._session.request(method, url, data=body, params=query, allow_redirects=False) as response:
                while len(answer) < _LONGEST_ANSWER_BYTES and (chunk := await response.content.read(2**16)):
                    answer += chunk
        except TimeoutError:
            raise PagerError(f"no answer in {_TIMEOUT_S:.0f} s") from None
        except aiohttp.ClientResponseError:  # whose text holds the address, as an InvalidURL's does
            raise PagerError("the answer is not HTTP") from None
        except aiohttp.InvalidURL:
            raise PagerError("its url is not valid") from None
        except (aiohttp.ClientError, OSError, ValueError) as error:
            raise PagerError(self._secrets.shown(str(error)) or type(error).__name__) from None
        if not 200 <= response.status < 300:
            raise PagerError(
                f"HTTP {response.status} {self._secrets.shown(answer.decode(errors='replace'))}".strip(),
                permanent=response.status in _REFUSALS,
                retry_after_s=outbound.retry_after_s(response.headers),
            )
        return answer

    async def post(self, value: object, route: str = "") -> bytes:
        return await self._request("POST", route, msgspec.json.encode(value), ())

    async def get(self, route: str, query: Sequence[tuple[str, str]]) -> bytes:
        return await self._request("GET", route, None, query)
