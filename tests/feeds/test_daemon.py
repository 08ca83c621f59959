"""The feeds of a real embedded daemon."""

from daemons import Daemon, eventually
from providers import CelesTrak, SpaceTrack, fleet_toml
from receivers import Receiver, act
from slotwatchd.cli.main import main
from slotwatchd.feeds.once import fetch_elements


def days(daemon, name):
    return len(daemon.get(f"/api/v1/points?measurement=mean_elements&satellite={name}")["points"])


def pages(pager):
    return [body for body in pager.taken if body["key"] == "slotwatch/feed/serious"]


def test_it_takes_what_a_command_fetched_follows_the_fleet_and_pages_a_stop(settings, tmp_path):
    with SpaceTrack() as space_track, CelesTrak() as celestrak, Receiver() as pager:
        paging = f'[paging]\nsettle_s = 0\n[[pager]]\nkind = "webhook"\nurl = "{pager.url}"\n'
        own = settings(paging + space_track.table(tmp_path, "history_days = 40") + celestrak.table())
        fetch_elements([90001], own)
        (tmp_path / "fleet.toml").write_text(fleet_toml(90001))
        celestrak.script = [(403, b"blocked")]
        daemon = Daemon(tmp_path, "run").start()
        try:
            eventually(lambda: days(daemon, "S90001") == 41)
            eventually(lambda: daemon.metric('slotwatch_feed_stopped{feed="celestrak"}'))
            assert len(space_track.seen) == 3
            assert "HTTP 403 (blocked)" in daemon.warnings()[0]
            eventually(lambda: daemon.request("/readyz")[0] == 200)
            assert "HTTP 403 (blocked)" in eventually(lambda: pages(pager), 30)[0]["text"]
            assert act(daemon, "acknowledge", "feed")[0] == 200
            eventually(lambda: pages(pager)[1:])
            daemon.kill()
            daemon.start()
            eventually(lambda: daemon.get("/api/v1/alarms")["checked"])
            history = daemon.get("/api/v1/alarms/history?id=feed")["history"]
            assert [entry["event"] for entry in history] == ["acknowledged", "fired"]

            assert main(["feeds", "resume", "celestrak", "--data", str(own.data)]) == 0
            (tmp_path / "fleet.toml").write_text(fleet_toml(90001, 90002))
            eventually(lambda: days(daemon, "S90002") == 41)
            eventually(lambda: daemon.metric('slotwatch_feed_answer_timestamp_seconds{feed="celestrak"}'))
            assert celestrak.asked("90002")[0].unix_s > space_track.asked("gp_history")[1].unix_s
            assert (len(celestrak.seen), len(space_track.asked("/gp/"))) == (2, 1)
            assert not daemon.warnings()
            eventually(lambda: pages(pager)[-1]["event"] == "resolve")
            assert not daemon.dead_letters()
            daemon.stop()
        finally:
            daemon.kill()
