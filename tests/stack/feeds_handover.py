"""The feeds of two replicas on real Kafka, one of which is killed. It runs only when it is named."""

import threading

import pytest

from daemons import eventually
from providers import CelesTrak, SpaceTrack, fleet_toml
from slotwatchd.feeds.once import fetch_elements
from slotwatchd.settings import load_settings

pytestmark = pytest.mark.stack


def leads(worker):
    return 'slotwatch_partitions{stage="feeds"} 1.0' in worker.get("/metrics").decode()


def test_one_replica_asks_and_the_next_goes_on_from_its_record(cluster, tmp_path):
    with SpaceTrack() as space_track, CelesTrak() as celestrak:
        ours = cluster(fleet_toml(90001, 90002).encode(), partitions=1)
        tables = space_track.table(tmp_path, "history_days = 40") + celestrak.table()
        ours.settings.write_text(ours.settings.read_text() + tables)
        fetch_elements([90001], load_settings(ours.settings))
        joined = threading.Event()
        # The second replica joins while the first is waiting for an answer.
        space_track.script = [None, lambda request: joined.wait(60) and space_track.answer(request)]
        celestrak.script = [(503, b"")]
        workers = [ours.worker("decode")]
        eventually(lambda: len(space_track.asked("gp_history")) == 2)
        workers += [ours.worker("decode")]
        rest = ours.worker("track", "assess", "alarm", "page", "sink", "console")
        joined.set()
        eventually(lambda: "HTTP 503" in "".join(rest.warnings()), pause_s=0.25)

        def events():
            return [entry["event"] for entry in rest.get("/api/v1/alarms/history?id=feed")["history"]]

        def days(name):
            return len(ours.stack.query(f"SELECT sma_km FROM mean_elements WHERE satellite = '{name}'", ours.name))

        eventually(lambda: days("S90001") == days("S90002") == 41, pause_s=0.25)
        eventually(events, pause_s=0.25)
        (leader,) = eventually(lambda: [worker for worker in workers if leads(worker)])
        leader.kill()
        workers.remove(leader)
        eventually(lambda: leads(workers[0]) and workers[0].metric('slotwatch_feed_stopped{feed="celestrak"}'))
        assert (len(space_track.seen), len(celestrak.seen)) == (5, 1)

        assert ours.command("feeds", "resume", "celestrak").returncode == 0
        eventually(lambda: workers[0].metric('slotwatch_feed_answer_timestamp_seconds{feed="celestrak"}'))
        assert [len(celestrak.asked(number)) for number in ("90001", "90002")] == [1, 1]
        assert len(space_track.seen) == 5
        eventually(lambda: not rest.warnings(), pause_s=0.25)
        assert eventually(lambda: events()[1:] and events(), pause_s=0.25) == ["resolved", "fired"]
        assert not ours.records("dead-letters")
        workers[0].stop()
