"""The catalogue in a real daemon: it outlasts a kill, and gives what python-sgp4 and a replay give."""

import sqlite3
import time
from contextlib import closing

import pytest

from daemons import Daemon, eventually
from neighbours import KITE, at_node, closest, kite, replayed
from running import DAY_S
from slotwatch.fleet.load import parse_fleet
from slotwatchd.clock import wall_clock_s
from slotwatchd.embedded import database, mailbox
from slotwatchd.embedded.engine import Engine
from slotwatchd.errors import CannotRunError

SETS = (7200, 0.1), (5400, -4)  # the age in seconds, and the km to the east


def test_a_database_from_before_screening_gains_its_recent_catalogue_and_so_does_a_rebuild(tmp_path):
    now_s, fleet = wall_clock_s(), parse_fleet(KITE)

    def held(rebuild=False):
        with closing(Engine(tmp_path, fleet, now_s, rebuild, lambda: None)) as engine:
            engine.work(now_s)
            return list(engine.catalogue.listed)

    with database.opened(tmp_path), closing(database.connect(tmp_path)) as db:
        mailbox.accept(db, [("one.tle", at_node(7, time.time() - 60, time.time()).encode())], now_s)
        held()
        db.executescript("DROP TABLE catalogue; DROP TABLE conjunctions; DELETE FROM facts WHERE key LIKE 'screen%'")
        assert held() == held(rebuild=True) == held() == ["7"]


def test_a_satellite_that_leaves_the_fleet_joins_the_catalogue_even_if_the_change_is_cut_short(tmp_path):
    now_s, both = wall_clock_s(), KITE + b'[[satellite]]\nname = "TERN"\nnorad_id = 7\n'

    def engine(toml):
        return closing(Engine(tmp_path, parse_fleet(toml), now_s, False, lambda: None))

    with database.opened(tmp_path), closing(database.connect(tmp_path)) as db:
        sets = [(f"{n}.tle", at_node(n, time.time() - 7200, time.time()).encode()) for n in (7, 8)]
        mailbox.accept(db, sets, now_s)
        with engine(both) as first:
            first.work(now_s)
        with engine(KITE) as stopped:
            assert (list(stopped.catalogue.listed), stopped.to_screen) == (["8"], False)
        with engine(KITE) as last:
            last.work(now_s)
            assert (sorted(last.catalogue.listed), last.to_screen) == (["7", "8"], True)


def test_a_catalogue_and_its_events_outlast_a_kill(tmp_path, capfd):
    now_s = time.time()
    meet_s = now_s + DAY_S
    own, first, second = kite(now_s - 3600, meet_s), *(at_node(7, now_s - age_s, meet_s, km) for age_s, km in SETS)
    (tmp_path / "fleet.toml").write_bytes(KITE)
    (tmp_path / "all.tle").write_text(own + first + second + (far := at_node(8, now_s - 7200, meet_s + 900)))

    def meeting(points, other):
        expected = pytest.approx(closest(own, other, meet_s)[1], abs=2e-3)
        found = [point for point in points.series("conjunction") if abs(point["at"] - meet_s) < 300]
        return [point["miss_km"] for point in found] == [expected] and found[0]

    daemon = Daemon(tmp_path, "run").start()
    try:
        daemon.post("first.tle", (own + first + far).encode())
        before = eventually(lambda: meeting(daemon.points(), first))
        daemon.kill()
        daemon.start().post("second.tle", second.encode())
        after = eventually(lambda: meeting(daemon.points(), second))
        status = daemon.get("/api/v1/status")
    finally:
        daemon.kill()
    assert (after["at"], after["severity"], after["held_severity"]) == (before["at"], 0, 2)
    assert status["screening"]["catalogue"]["objects"] == 2
    assert [(item["kind"], item["severity"]) for item in status["findings"] if item["satellites"]] == [
        ("conjunction", 2)
    ]
    again = meeting(replayed(capfd, "--fleet", tmp_path / "fleet.toml", tmp_path / "all.tle")[0], second)
    assert {**again, "at": 0, "held_severity": 0} == {**after, "at": 0, "held_severity": 0}

    with closing(sqlite3.connect(tmp_path / "slotwatch-data/slotwatch.sqlite")) as db, db:
        db.execute("UPDATE facts SET value = '2' WHERE key = 'screening_format'")
    with pytest.raises(CannotRunError, match="upgrade slotwatch"), database.opened(tmp_path / "slotwatch-data"):
        pass
