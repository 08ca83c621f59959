"""The limits on size, nesting and rate, against a real daemon that has too little memory to hold what it refuses."""

import gzip
import http.client
import json
import re
import resource
import subprocess
import sys
import zlib
from contextlib import closing, suppress
from itertools import repeat
from pathlib import Path

import pytest

from daemons import Daemon, eventually
from element_sets import tle
from providers import Server, fleet_toml
from slotwatchd import rates
from slotwatchd.cli.main import main

MIB = 2**20
FORM = {"Content-Type": "multipart/form-data; boundary=b"}
GZIP = {"Content-Encoding": "gzip"}
PART = b'--b\r\nContent-Disposition: form-data; name="file"; filename="a.tle"\r\n\r\n'


def status_kib(pid, key):
    return int(re.search(rf"{key}:\s*(\d+)", Path(f"/proc/{pid}/status").read_text())[1])


@pytest.fixture(scope="module")
def capped(tmp_path_factory):
    """It may take 128 MiB more, which is half of the least that is refused, and 60 s of processor time."""
    folder = tmp_path_factory.mktemp("capped")
    (folder / "fleet.toml").write_text(fleet_toml(90001))
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("MALLOC_ARENA_MAX", "1")  # or each new thread reserves 64 MiB
        daemon = Daemon(folder, "run").start()
    try:
        daemon.post("first", tle(0).encode())
        most = status_kib(daemon.process.pid, "VmSize") * 1024 + 128 * MIB
        resource.prlimit(daemon.process.pid, resource.RLIMIT_AS, (most, most))
        resource.prlimit(daemon.process.pid, resource.RLIMIT_CPU, (60, 60))
        yield daemon
        assert daemon.post("last", tle(9).encode())[1]["read"] == 1
        daemon.stop()
    finally:
        daemon.kill()


def connect(daemon):
    return closing(http.client.HTTPConnection(daemon.url.removeprefix("http://"), timeout=60))


def post(daemon, route, body, headers=()):
    """A body that is not bytes goes in chunks."""
    with connect(daemon) as link:
        with suppress(BrokenPipeError, ConnectionResetError):
            link.request("POST", f"/api/v1/{route}", body, dict(headers))
        response = link.getresponse()
        return response.status, json.loads(response.read())


def bomb(mib, head=b""):
    """A thousand to one, in deflate blocks that each stand alone."""
    packer = zlib.compressobj(wbits=31)
    first = packer.compress(head) + packer.flush(zlib.Z_FULL_FLUSH)
    return first + (packer.compress(b"a" * MIB) + packer.flush(zlib.Z_FULL_FLUSH)) * mib


@pytest.mark.parametrize(
    ("route", "limit"), [("messages", "256 MiB"), ("plans/ascent", "1 MiB"), ("alarms/acknowledge", "64 KiB")]
)
def test_too_large_a_body_is_refused_whether_declared_chunked_or_packed(capped, route, limit):
    for body, headers in (
        (b"", {"Content-Length": str(257 * MIB)}),  # which is answered though none of it has come
        (repeat(b"a" * MIB, 257 if route == "messages" else 2), {}),
        (bomb(2048 if route == "messages" else 60), GZIP),
    ):
        status, answer = post(capped, route, body, headers)
        assert status == 413
        assert limit in answer["error"]


def test_so_is_a_form(capped):
    assert post(capped, "messages", bomb(2048, PART), FORM | GZIP)[0] == 413


def test_chunked_and_packed_bodies_within_the_limit_are_read(capped):
    form = PART + tle(1).encode() + b" \n" * 1000 + b"\r\n" + PART + tle(2).encode() + b"\r\n--b--\r\n"
    for body, headers, read in (
        (iter([form[:99], form[99:]]), FORM, [1, 1]),
        (gzip.compress(form), FORM | GZIP, [1, 1]),
        (iter([tle(3).encode(), (b" " * 1023 + b"\n") * 3000]), {}, [1]),
        (gzip.compress(tle(6).encode() + b"\n" * 2**17) + gzip.compress(tle(7).encode()), GZIP, [2]),
        (zlib.compress(tle(8).encode()), {"Content-Encoding": "deflate"}, [1]),
        (zlib.compress(tle(8).encode(), wbits=-15), {"Content-Encoding": "deflate"}, [1]),
    ):
        status, answer = post(capped, "messages", body, headers)
        assert (status, [file["read"] for file in answer["files"]]) == (200, read)
    for broken in (gzip.compress(form)[:-9], b"\x1f" + form):
        assert post(capped, "messages", broken, GZIP)[0] == 400
    for encoding in ("br", "zstd"):  # whether or not its package is installed, it is not stored as it came
        status, answer = post(capped, "messages?wait=false", form, {"Content-Encoding": encoding})
        assert (status, "Content-Encoding" in answer["error"]) == (400, True)


@pytest.mark.parametrize(
    ("route", "body", "cause"),
    [
        ("alarms/acknowledge", b'{"who":' + b"[" * 60_000, "nested"),
        ("session", b'{"token":' + b"[" * 8000, "token"),
        ("plans/ascent", b"a = " + b"[" * 500_000, "nested"),
        ("plans/ascent", b"a = " + b"{a=" * 300_000, "nested"),
        ("plans/ascent", b"a" + b".a" * 400_000 + b" = 1", "nested"),
        ("plans/inclination?satellite=S90001", b"[a" + b" . \"a\".'a'" * 90_000 + b"]", "nested"),
    ],
    ids=range(6),
)
def test_deep_nesting_is_refused(capped, route, body, cause):
    status, answer = post(capped, route, body)
    assert status == 400
    assert cause in answer["error"]


def sparse(path, size):
    with path.open("wb") as file:
        file.truncate(size)
    return path


def test_the_inbox_refuses_a_large_file_unread(capped):
    sparse(capped.inbox / "huge.oem", 4096 * MIB)
    (capped.inbox / "small.tle").write_text(tle(4))
    (letter,) = eventually(capped.dead_letters)
    assert (letter["file"], "over 256 MiB" in letter["reason"]) == ("huge.oem", True)


def test_send_refuses_a_large_file_unread_and_sends_the_rest(capped, tmp_path, capsys):
    (small := tmp_path / "small.tle").write_text(tle(5))
    measured = "import sys, resource; from slotwatchd.cli.main import main; import slotwatchd.cli.send; "
    measured += "most = int(open('/proc/self/statm').read().split()[0]) * resource.getpagesize() + 2**27; "
    measured += "resource.setrlimit(resource.RLIMIT_AS, (most, most)); sys.exit(main())"
    files = [sparse(tmp_path / "huge.oem", 4096 * MIB), small]
    done = subprocess.run(
        [sys.executable, "-c", measured, "send", "--url", capped.url, *files], capture_output=True, text=True
    )
    assert (done.returncode, "small.tle: 1 read" in done.stdout) == (1, True)
    assert "huge.oem: the file is over 256 MiB" in done.stderr
    halves = [str(sparse(tmp_path / name, 129 * MIB)) for name in "ab"]
    assert main(["send", "--url", capped.url, *halves]) == 2
    assert "together" in capsys.readouterr().err


def test_a_flood_is_slowed_while_probes_other_callers_and_send_go_on(tmp_path, monkeypatch):
    (tmp_path / "fleet.toml").write_text(fleet_toml(90001))
    (tmp_path / "slotwatch.toml").write_text("[http]\nrequests_per_s = 1")
    (tmp_path / "a.tle").write_text(tle(0))
    monkeypatch.setenv("SLOTWATCH_OPERATOR_TOKEN", token := "0123456789abcdef" * 3)
    monkeypatch.setenv("SLOTWATCH_TOKEN", token)
    daemon, operator = Daemon(tmp_path, "run").start(), {"Authorization": f"Bearer {token}"}

    def flood(headers):
        with connect(daemon) as link:
            for count in range(1000):
                link.request("GET", "/api/v1/session", headers=headers)
                response = link.getresponse()
                if response.read() and response.status == 429:
                    return count, response.headers["Retry-After"]
        return None

    try:
        for headers in ({}, operator, {**operator, "Sec-Fetch-Site": "same-origin"}):
            count, after = flood(headers)
            assert (count >= 30, after) == (True, "1")
        assert {daemon.request(path)[0] for path in ("/healthz", "/readyz", "/metrics") * 5} <= {200, 503}
        flood(operator)
        assert main(["send", "--url", daemon.url, str(tmp_path / "a.tle")]) == 0
        assert daemon.metric("slotwatch_files_accepted_total") == 1
        flood(operator)
        assert post(daemon, "messages", tle(1).encode(), operator)[0] == 200  # from a script that never tries again
    finally:
        daemon.kill()


@pytest.mark.parametrize("command", [["alarms"], ["plan", "dmu", "--satellite", "A"]])
def test_other_commands_ask_again_and_give_up_on_too_long_a_wait(command, capsys):
    with Server() as server:
        server.script = [(429, b"", {"Retry-After": "1"}), (429, b"", {"Retry-After": "3600"})]
        assert main([*command, "--url", server.url]) == 2
    assert server.seen[1].unix_s >= server.seen[0].unix_s + 1
    assert "429" in capsys.readouterr().err


def test_a_caller_gets_its_burst_and_then_its_rate_and_the_oldest_are_forgotten():
    now_s = 0.0
    limit = rates.Rates(4, lambda: now_s)
    assert sum(not limit.wait_s("a") for _ in range(1000)) == 120
    now_s = 10.0
    assert sum(not limit.wait_s("a") for _ in range(1000)) == 40
    assert limit.wait_s("a") == 0.25
    assert [limit.wait_s("a", 0.5) for _ in range(4)] == [0.25, 0.5, 0.75, 0.75]
    for other in range(10_000):
        assert not limit.wait_s(other)
    assert not limit.wait_s("a")
