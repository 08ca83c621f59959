"""A real daemon in its own process, on a free port of loopback."""

import asyncio
import json
import re
import subprocess
import time
import urllib.error
import urllib.request

import aiohttp

from running import COMMAND, Points

_OPENER = urllib.request.build_opener(urllib.request.ProxyHandler({}))


def eventually(check, seconds=120, pause_s=0.05):
    """The deadline only keeps a broken test from hanging."""
    deadline = time.monotonic() + seconds
    while not (result := check()):
        assert time.monotonic() < deadline, "it never happened"
        time.sleep(pause_s)
    return result


class Daemon:
    def __init__(self, folder, *args, port=0, command=COMMAND, environment=None):
        self._command, self._environment = command, environment
        self.folder, self.args, self.port, self.process = folder, args, port, None
        self.inbox = folder / "slotwatch-data" / "inbox"

    def start(self, *more):
        self._log = self.folder / "log.txt"
        with self._log.open("w") as log:
            command = [*self._command, *self.args, *more, "--port", str(self.port)]
            self.process = subprocess.Popen(command, cwd=self.folder, env=self._environment, stdout=log, stderr=log)

        def address():
            assert self.process.poll() is None, self.log
            return re.search(r"http://127\.0\.0\.1:\d+", self.log)

        self.url = eventually(address)[0]
        return self

    @property
    def log(self):
        return self._log.read_text()

    def stop(self):
        self.process.terminate()
        assert self.process.wait(60) == 0, self.log
        assert "Traceback" not in self.log

    def kill(self):
        self.process.kill()
        self.process.wait()

    def request(self, path, body=None, headers=()):
        try:
            response = _OPENER.open(urllib.request.Request(self.url + path, body, dict(headers)), timeout=120)
        except urllib.error.HTTPError as error:
            response = error
        with response:
            content = response.read()
            return response.status, json.loads(content) if "json" in response.headers["Content-Type"] else content

    def get(self, path):
        status, content = self.request(path)
        assert status == 200, content
        return content

    def post(self, name, body, query=""):
        status, content = self.request(f"/api/v1/messages?name={name}{query}", body)
        return status, content["files"][0]

    def metric(self, name):
        return float(re.search(rf"^{re.escape(name)} (\S+)$", self.get("/metrics").decode(), re.M)[1])

    def settle(self, files=0):
        """Until this many different files are stored, and all have been applied."""
        eventually(lambda: self.metric("slotwatch_files_accepted_total") >= files)
        eventually(lambda: self.metric("slotwatch_files_waiting") == 0 and self.request("/readyz")[0] == 200)

    def points(self):
        answer = self.get("/api/v1/points?limit=100000")
        assert not answer["more"]
        return Points(answer["points"])

    def warnings(self):
        """As the console shows them."""

        async def first():
            async with aiohttp.ClientSession() as session, session.ws_connect(f"{self.url}/api/v1/events") as events:
                return (await events.receive_json())["warnings"]

        return asyncio.run(first())

    def dead_letters(self):
        return self.get("/api/v1/dead-letters?limit=1000")["dead_letters"]
