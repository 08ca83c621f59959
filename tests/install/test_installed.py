"""slotwatch as a stranger gets it: built, and installed outside the checkout. It needs a package index."""

import json
import os
import re
import shutil
import subprocess
import sys

import pytest

from daemons import Daemon, eventually
from element_sets import daily
from manual_pages import ROOT

# Nothing of the checkout, or of its environment, may stand in for what an install lacks.
ENVIRONMENT = {
    key: value
    for key, value in os.environ.items()
    if key not in ("PYTHONPATH", "VIRTUAL_ENV", "UV_PROJECT_ENVIRONMENT")
}
UV = os.environ.get("UV") or shutil.which("uv")


def run(*command, cwd, **more):
    done = subprocess.run(command, cwd=cwd, env=ENVIRONMENT | more, capture_output=True, text=True, timeout=900)
    assert done.returncode == 0, done.stderr
    return done.stdout


def copy_source(folder):
    ignored = [line.rstrip("/") for line in (ROOT / ".gitignore").read_text().split()]
    return shutil.copytree(ROOT, folder / "source", ignore=shutil.ignore_patterns(".git", *ignored))


def from_wheel(source, folder):
    """By way of a source distribution, with no extra, on the pinned versions."""
    run(UV, "build", "--out-dir", folder / "dist", cwd=source)
    return [*(folder / "dist").glob("*.whl"), "--constraints", ROOT / "constraints.txt"]


def from_git(source, _):
    """On the newest versions that are allowed, as a user gets them."""
    if not shutil.which("git"):
        pytest.skip("git is not on PATH")
    run("git", "init", "--quiet", cwd=source)
    run("git", "add", "--all", cwd=source)
    identity = "-c", "user.name=test", "-c", "user.email=test@example.org", "-c", "commit.gpgsign=false"
    run("git", *identity, "commit", "--quiet", "--message", "All", cwd=source)
    return [f"slotwatch[kafka] @ git+{source.as_uri()}"]


@pytest.mark.parametrize("packaged", [from_wheel, from_git])
def test_an_install_runs_the_demo_and_a_replay(packaged, tmp_path):
    if not UV:
        pytest.skip("uv is not on PATH")
    source, places = copy_source(tmp_path), {"UV_TOOL_DIR": f"{tmp_path}/tools", "UV_TOOL_BIN_DIR": f"{tmp_path}/bin"}
    run(UV, "tool", "install", "--python", sys.executable, *packaged(source, tmp_path), cwd=tmp_path, **places)
    shutil.rmtree(source)
    command, python = tmp_path / "bin/slotwatch", tmp_path / "tools/slotwatch/bin/python"
    module = "slotwatchd.kafka.daemon" if packaged is from_git else "slotwatch.plan"
    assert run(python, "-c", f"import {module} as m; print(m.__file__)", cwd=tmp_path).startswith(f"{tmp_path}/tools")

    (tmp_path / "history.tle").write_text(daily(range(10)))
    run(command, "init", "history.tle", cwd=tmp_path)
    points = map(
        json.loads,
        run(command, "replay", "--fleet", "fleet.toml", "history.tle", "--format", "jsonl", cwd=tmp_path).splitlines(),
    )
    axes_km = [point["fields"]["sma_km"] for point in points if point["measurement"] == "mean_elements"]
    assert axes_km == pytest.approx([7077.73] * 10, abs=0.05)  # that of WRS-2, whose mean motion the sets have

    demo = Daemon(tmp_path, "demo", command=[command], environment=ENVIRONMENT)
    try:
        demo.start()
        eventually(lambda: "Live at" in demo.log)
        assert "SIM-DRIFTER" in json.dumps(demo.get("/api/v1/status"))
        assert "box_exit" in json.dumps(demo.get("/api/v1/runbook"))
        assets = re.findall(r'(?:src|href)="([^":#]+)"', demo.get("/").decode())
        assert assets and all(demo.get(f"/{asset.lstrip('./')}") for asset in assets)
        demo.stop()
    finally:
        demo.kill()
