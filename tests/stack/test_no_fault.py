import pytest

import histories

pytestmark = pytest.mark.stack


def test_years_of_history_sent_at_once_give_what_a_replay_gives(data, cluster, tmp_path_factory):
    ours = cluster(histories.fleet_toml(data), server="influxdb18")
    paths = histories.years(data, tmp_path_factory.mktemp("years"))
    workers = [ours.ready_worker("decode", "track", "sink"), ours.ready_worker("assess", "alarm")]
    assert ours.command("send", *reversed(paths)).returncode == 0
    histories.assert_equals_replay(ours, [path.read_bytes() for path in paths])
    assert ours.dead_letters() == []
    assert "older than 1.8" not in workers[0].log
    assert len({record.partition for record in ours.records("g1.messages")}) == 3
    assert len({record.partition for record in ours.records("g1.updates")}) > 1
    for worker in workers:
        worker.stop()
