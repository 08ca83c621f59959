"""How often each caller may ask."""

import time
from collections import OrderedDict
from collections.abc import Callable, Hashable
from ipaddress import IPv6Address, ip_address

from aiohttp import web

from slotwatchd.callers import Caller

BURST_S = 30  # of requests at the steady rate, which may all come at once
MOST_CALLERS = 10_000


def _network(remote: str | None) -> object:
    """One IPv6 machine has a whole /64."""
    try:
        peer = ip_address(remote or "")
    except ValueError:
        return None
    return (peer.ipv4_mapped or peer.packed[:8]) if isinstance(peer, IPv6Address) else peer


def key(request: web.Request, caller: Caller) -> Hashable:
    """Many may share one address, and no stranger or runaway script may shut out an operator's console."""
    return _network(request.remote), caller, request.headers.get("Sec-Fetch-Site") == "same-origin"


class Rates:
    """A token bucket for each caller, kept as the time at which it will be full again."""

    def __init__(self, per_s: float, clock_s: Callable[[], float] = time.monotonic) -> None:
        self._cost_s, self._clock_s = 1 / per_s, clock_s
        self._full_s: OrderedDict[Hashable, float] = OrderedDict()

    def wait_s(self, caller: Hashable, patience_s: float = 0.0) -> float:
        """A request that will wait that long is counted. A refused one costs nothing."""
        now_s = self._clock_s()
        owed_s = max(self._full_s.pop(caller, now_s) - now_s, 0.0)
        wait_s = max(owed_s + self._cost_s - BURST_S, 0.0)
        self._full_s[caller] = now_s + owed_s + (0.0 if wait_s > patience_s else self._cost_s)
        if len(self._full_s) > MOST_CALLERS:
            self._full_s.popitem(last=False)
        return wait_s
