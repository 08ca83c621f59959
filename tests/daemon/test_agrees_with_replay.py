"""One pipeline, two hosts."""

import time
from random import Random

import pytest

from clusters import open_alarms
from running import iso, replay, slotwatch
from traffic import traffic, write

PAIR = {"satellite": "SIM-LIDAR", "other": "SIM-MORNING"}


def replayed(daemon, files):
    folder = write(daemon.folder / "sent", files)
    args = "--fleet", daemon.folder / "fleet.toml", folder, "--until", iso(time.time())
    return replay(*args, "--forecasts", status=(0, 1))  # the traffic may hold bad records


@pytest.mark.parametrize("seed", [10])
def test_files_sent_together_give_every_point_of_a_replay(daemon, seed):
    expected = replayed(daemon, traffic(seed))
    slotwatch("send", "--url", daemon.url, daemon.folder / "sent")
    assert {key[0] for key in expected.stored} >= {"control_box", "buffer", "envelope", "crossing", "passing_risk"}
    assert daemon.points().stored == expected.stored


@pytest.mark.parametrize("seed", [12])
def test_files_sent_in_any_order_give_the_same_tracks_and_passings(daemon, seed):
    files = traffic(seed)
    for file in Random(seed).sample(files, len(files)):
        assert daemon.post(file.name, file.body)[0] == 200
    ours, expected = daemon.points(), replayed(daemon, files)
    assert ours.observed() == expected.observed()
    assert {dict(tags)["rule"] for tags in open_alarms(expected)} >= {"stale", "passing"}
    assert open_alarms(ours) == open_alarms(expected)
    for pole in ("north", "south"):
        last = expected.series("passing_risk", **PAIR, pole=pole)[-1]
        assert last["passing_foreseen"]
        assert last in ours.series("passing_risk", **PAIR, pole=pole)


def test_a_rebuild_gives_every_point_of_a_replay(daemon):
    files = traffic(10)
    for file in reversed(files):
        daemon.post(file.name, file.body, "&wait=false")
    daemon.stop()
    daemon.start("--rebuild").settle()
    assert daemon.points().stored == replayed(daemon, files).stored
