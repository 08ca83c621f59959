"""What the requests to pagers and feeds share: logins, waits, and a server's words made fit to show."""

from base64 import b64encode
from collections.abc import Iterable, Mapping
from urllib.parse import quote, quote_plus

USER_AGENT = {"User-Agent": "slotwatch"}


def login(token: str) -> dict[str, str]:
    """The header for a bearer token, or for `user:password`."""
    value = f"Basic {b64encode(token.encode()).decode()}" if ":" in token else f"Bearer {token}"
    return {"Authorization": value} if token else {}


def retry_after_s(headers: Mapping[str, str]) -> float:
    after = headers.get("Retry-After", "")
    return float(after) if after.isascii() and after.isdigit() else 0.0


class Secrets:
    """A server may repeat them in an error, in any of the forms in which they were sent."""

    def __init__(self, token: str, others: Iterable[str]) -> None:
        secrets = {token, token.partition(":")[2], b64encode(token.encode()).decode(), *others}
        secrets |= {escape(secret) for secret in secrets for escape in (quote, quote_plus)}
        self._secrets = sorted(filter(None, secrets), key=len, reverse=True)

    def hidden(self, text: str) -> str:
        for secret in self._secrets:
            text = text.replace(secret, "<hidden>")
        return text

    def shown(self, text: str) -> str:
        """One short line."""
        return "".join(filter(str.isprintable, " ".join(self.hidden(text).split())))[:200]
