"""The manual's commands, run by bash as they are written, among files of our own making and beside a live daemon."""

import gzip
import json
import os
import re
import shlex
import shutil
import subprocess
import sys
import time
from math import floor

import pytest

import sgp4_reference
from daemons import Daemon, eventually
from element_sets import tle
from flown import START_S
from manual_pages import ROOT, examples
from providers import CelesTrak
from running import DAY_S
from slotwatchd.cli.arguments import build_parser

# These are only parsed, where they are slotwatch's.
NOT_RUN = {
    r"docker |kubectl |helm |>> \.env": "needs a container engine or a cluster",
    r"grafana push|SLOTWATCH_GRAFANA_TOKEN": "needs Grafana",
    r"stack-data|kcat |dead-letters": "needs Kafka; tests/stack runs the like",
    r"pip install|uv tool install|slotwatch (demo|run)\b": "tests/install runs the like",
    r"uv run (pytest|--group|tools/(score|fuzz|bench))": "the tests themselves, or a long measurement",
    r"slots check": "its 36 days take long; tests/slots runs fewer",
    r"feeds resume": "needs a stopped feed; tests/feeds has one",
    r"plan ascent scenario\.toml": "needs an ascent in flight; test_ascent_recovery.py has one",
}
NAMES = {27424: "AQUA", 25994: "TERRA", 39084: "LANDSAT 8"}
FLEET = """
[grid.own]
days = 16
revolutions = 233
node = "ascending"
longitude_deg = {longitude_deg}

[[satellite]]
name = "AQUA"
norad_id = 27424
ground_track = {{ grid = "own", half_width_km = 10 }}

[[satellite]]
name = "TERRA"
norad_id = 25994

[[satellite]]
name = "LANDSAT-8"
norad_id = 39084
"""


def commands(example):
    """Each with its continuation lines, and without its comment."""
    joined = re.sub(r"\\\n|(?<=\|)\n|(?<=&&)\n|\n(?=connect\()", " ", example.text)
    return [command for line in joined.split("\n") if (command := re.sub(r"\s+# .*", "", line).strip())]


def sets(number, days, **changes):
    return "".join(f"{NAMES.get(number, number)}\n{tle(day, number=number, **changes)}" for day in days)


@pytest.fixture(scope="module")
def files(tmp_path_factory):
    """AQUA will leave its box in a week, and TERRA has been silent for ten days."""
    folder, today = tmp_path_factory.mktemp("files"), floor((time.time() - START_S) / DAY_S) - 1
    (folder / "history").mkdir()
    days = range(today - 50, today + 1)
    (aqua := folder / "history/aqua.tle").write_text(sets(27424, days, rev_per_day=14.5713))
    landsat = sets(39084, days, turn_deg=120, late_s=900)
    (folder / "history/others.tle").write_text(sets(25994, days[:-10], turn_deg=60, late_s=2500) + landsat)
    last = sgp4_reference.nodes(sgp4_reference.element_sets(aqua)[-1])
    (folder / "fleet.toml").write_text(FLEET.format(longitude_deg=(last["ascending"][1] - 0.06) % 360))
    others = "".join(sets(90001 + n, [today], turn_deg=20 * n, late_s=333 * n) for n in range(8))
    catalogue = sets(27424, [today], rev_per_day=14.5713) + sets(39084, [today], turn_deg=120, late_s=900) + others
    (folder / "catalogue.tle").write_text(catalogue)
    (folder / "catalogue.tle.gz").write_bytes(gzip.compress(catalogue.encode()))
    (folder / "landsat-8.tle").write_text(landsat)
    shutil.copy(aqua, folder)
    shutil.copytree(ROOT / "examples", folder / "examples")
    (folder / "tools").symlink_to(ROOT / "tools")
    return folder


@pytest.fixture(scope="module")
def daemon(files, tmp_path_factory):
    folder = tmp_path_factory.mktemp("daemon")
    ascending = (files / "examples/gcom-w1-ascent.toml").read_text()
    name = re.search(r'^(?:satellite|name) = ("[^"]+")', ascending, re.M)[1]
    (folder / "fleet.toml").write_text(
        f"{(files / 'fleet.toml').read_text()}[[satellite]]\nname = {name}\nnorad_id = 38337\n"
    )
    daemon = Daemon(folder, "run")
    try:
        daemon.start().post("history", b"".join(path.read_bytes() for path in (files / "history").iterdir()))
        eventually(
            lambda: all(
                f'"{id}"' in json.dumps(daemon.get("/api/v1/alarms")) for id in ("box_exit/AQUA", "stale/TERRA")
            ),
            30,
        )
        yield daemon
    finally:
        daemon.kill()


@pytest.mark.parametrize("example", examples("sh"), ids=str)
def test_each_command_runs(example, files, daemon, tmp_path):
    folder, port = shutil.copytree(files, tmp_path / "work", symlinks=True), daemon.url.rpartition(":")[2]
    python = shlex.quote(sys.executable)
    prelude = f'set -o pipefail; slotwatch() {{ {python} -m slotwatchd "$@"; }}; uv() {{ shift; {python} "$@"; }}\n'
    for command in commands(example):
        if any(re.search(pattern, command) for pattern in NOT_RUN):
            if own := re.search(r"(?:^|uv run |-- )slotwatch ([^<>|]*)", command):
                assert build_parser().parse_known_args(shlex.split(own[1]))[1] == [], command
            continue
        for program in ("bash", *re.findall(r"\b(curl|jq|openssl) ", command)):
            if not shutil.which(program):
                pytest.skip(f"{program} is not on PATH")
        (folder / "slotwatch.toml").write_text(f"[http]\nport = {port}\n")
        if command.startswith("slotwatch init"):  # each is a first step
            (folder / "fleet.toml").unlink()
            (folder / "slotwatch.toml").unlink()
        with CelesTrak() as provider:
            done = subprocess.run(
                ["bash", "-c", prelude + command.replace(":8705", f":{port}").replace("curl ", "curl --fail ")],
                cwd=folder,
                env={**os.environ, "SLOTWATCH_CELESTRAK_URL": provider.url, "no_proxy": "127.0.0.1"},
                capture_output=True,
                text=True,
                timeout=600,
            )
        assert done.returncode == 0, f"{command}\n{done.stdout[-2000:]}{done.stderr}"


def test_each_reason_for_not_running_is_still_needed():
    written = [command for example in examples("sh") for command in commands(example)]
    assert [pattern for pattern in NOT_RUN if not any(re.search(pattern, command) for command in written)] == []
