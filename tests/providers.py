"""Stand-ins for CelesTrak, Space-Track and an operator's server on loopback, and a clock that tests move."""

import asyncio
import json
import re
import threading
import time
from contextlib import suppress
from datetime import UTC, datetime
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from math import degrees, floor, tau
from typing import NamedTuple
from urllib.parse import parse_qs, unquote, urlsplit

from element_sets import satrec
from flown import START_S
from slotwatchd.feeds.turn import Time

USER, PASSWORD = "fds@example.org", "c0rrect horse&battery"
HTML = b"<!DOCTYPE html><html><head><title>Maintenance</title></head><body><h1>Back soon</h1></body></html>"
_Y2K_UNIX_S = 946684800


class Clock:
    """It starts at ten past an hour, and a sleep moves it at once."""

    def __init__(self):
        self.unix_s = time.time() // 3600 * 3600 + 600
        self.time = Time(self, self._sleep)

    def __call__(self):
        return self.unix_s

    async def _sleep(self, seconds):
        self.unix_s += seconds
        await asyncio.sleep(0)


def omm(number, unix_s):
    """One orbit for each catalogue number, at any epoch."""
    base = satrec(0, 0, 0)
    minutes = (unix_s - _Y2K_UNIX_S - START_S) / 60
    return {
        "OBJECT_NAME": f"OBJECT {number}",
        "EPOCH": f"{datetime.fromtimestamp(unix_s, UTC):%Y-%m-%dT%H:%M:%S.%f}",
        "MEAN_MOTION": 14.5711,
        "ECCENTRICITY": 1.2e-4,
        "INCLINATION": 98.2,
        "RA_OF_ASC_NODE": degrees(base.nodedot * minutes % tau),
        "ARG_OF_PERICENTER": 90.0,
        "MEAN_ANOMALY": degrees(((base.mdot + base.argpdot) * minutes + number) % tau),
        "NORAD_CAT_ID": number,
        "BSTAR": 0.0,
    }


def fleet_toml(*numbers):
    return "".join(f'[[satellite]]\nname = "S{number}"\nnorad_id = {number}\n' for number in numbers)


class Seen(NamedTuple):
    unix_s: float
    path: str
    headers: dict


class Server:
    """`script` holds answers to give first: each a status, a body and perhaps headers, or a function of the handler."""

    def __init__(self, clock=time.time, tls=None):
        self.clock, self.seen, self.script = clock, [], []
        server = self

        class Handler(BaseHTTPRequestHandler):
            def do_GET(self):
                self.body = self.rfile.read(int(self.headers.get("Content-Length", 0)))
                server.seen.append(Seen(server.clock(), unquote(self.path), dict(self.headers)))
                answer = (server.script.pop(0) if server.script else None) or server.answer
                with suppress(ConnectionError):
                    if answer := answer(self) if callable(answer) else answer:
                        status, body, *headers = answer
                        self.send_response(status)
                        for name, value in {"Content-Length": len(body), **dict(*headers)}.items():
                            self.send_header(name, value)
                        self.end_headers()
                        self.wfile.write(body)

            do_POST = do_GET

            def log_message(self, *_):
                pass

        self._http = ThreadingHTTPServer(("127.0.0.1", 0), Handler)
        self.url = f"http{'s' * bool(tls)}://127.0.0.1:{self._http.server_port}"
        if tls:
            self._http.socket = tls.wrap_socket(self._http.socket, server_side=True)

    def __enter__(self):
        threading.Thread(target=self._http.serve_forever, args=(0.01,), daemon=True).start()
        return self

    def __exit__(self, *_):
        self._http.shutdown()
        self._http.server_close()

    def answer(self, _):
        return 404, b""

    def asked(self, part=""):
        return [seen for seen in self.seen if part in seen.path]

    def _sets(self, numbers, days=0):
        """One a day, up to the last midnight."""
        today = floor(self.clock() / 86400)
        sets = [omm(number, 86400 * day) for day in range(today - days, today + 1) for number in numbers]
        return 200, json.dumps(sets).encode()


class CelesTrak(Server):
    group = (90001, 90050, 90051)

    def table(self, more=""):
        return f'[[feed]]\nkind = "celestrak"\nurl = "{self.url}"\n{more}\n'

    def answer(self, request):
        parts = urlsplit(request.path)
        query = parse_qs(parts.query)
        if parts.path != "/NORAD/elements/gp.php" or query.get("FORMAT") != ["json"]:
            return 400, b"Invalid query"
        return self._sets(self.group if "GROUP" in query else [int(query["CATNR"][0])])


class SpaceTrack(Server):
    catalogue = (90001, 90002, 90050)

    def table(self, folder, more="", password=PASSWORD):
        (folder / "password").write_text(password + "\n")
        login = f'username = "{USER}"\npassword_file = "password"'
        return f'[[feed]]\nkind = "space-track"\nurl = "{self.url}"\n{login}\n{more}\n'

    def answer(self, request):
        if request.path == "/ajaxauth/login":
            if parse_qs(request.body.decode()) != {"identity": [USER], "password": [PASSWORD]}:
                return 200, b'{"Login":"Failed"}'
            return 200, b'""', {"Set-Cookie": "chocolatechip=abc123; Path=/"}
        if request.headers.get("Cookie") != "chocolatechip=abc123":
            return 401, b'{"error":"You must be logged in"}'
        words = re.fullmatch("/basicspacedata/query/(.*)", unquote(request.path))[1].split("/")
        query = dict(zip(words[::2], words[1::2], strict=True))
        assert query["format"] == "json"
        numbers = map(int, query["NORAD_CAT_ID"].split(",")) if "NORAD_CAT_ID" in query else self.catalogue
        days = int(query["EPOCH"].removeprefix(">now-")) if query["class"] == "gp_history" else 0
        return self._sets(list(numbers), days)
