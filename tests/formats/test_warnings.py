"""A reader's warning reaches whoever runs the pipeline, once for a file, and refuses nothing."""

import pytest

from daemons import Daemon, eventually
from formats_samples import omm, omm_kvn
from running import replay
from slotwatch.fleet.load import parse_fleet
from slotwatch.pipeline.stored import State
from slotwatchd.clock import wall_clock_s
from slotwatchd.kafka.records import Received
from slotwatchd.kafka.topics import Topics
from slotwatchd.kafka.workers import DecodeWorker
from slotwatchd.settings import KafkaSettings

FLEET = '[[satellite]]\nname = "HERON-1"\nnorad_id = 90001\n'
SETS = omm_kvn(omm(COLOUR="red"), omm(COLOUR="blue"), omm(NORAD_CAT_ID=90002, SHAPE="round")).encode()
WARNING = "sets, line 1: the unknown keyword COLOUR is passed over (and 1 more records)"


@pytest.fixture
def folder(tmp_path):
    (tmp_path / "fleet.toml").write_text(FLEET)
    (tmp_path / "sets").write_bytes(SETS)
    return tmp_path


def test_in_a_replay(folder):
    points = replay("--fleet", folder / "fleet.toml", folder / "sets", status=0)
    assert [line for line in points.stderr.splitlines() if "warning" in line] == [f"warning: {folder}/{WARNING}"]
    assert len(points.series("mltan")) == 1


def test_in_the_embedded_daemon(folder):
    daemon = Daemon(folder, "run")
    try:
        daemon.start().post("sets", SETS)
        eventually(lambda: WARNING in daemon.log)
    finally:
        daemon.kill()


def test_in_the_decode_worker(caplog):
    names = Topics(KafkaSettings(()))
    record = Received(names.public("tle"), 0, 0, 1.71e9, None, SETS, {"file": "sets"})
    outputs = DecodeWorker(names, parse_fleet(FLEET.encode()), State(), 0).process([record], wall_clock_s())
    assert [output.topic for output in outputs if output] == [names.own("messages")]
    assert caplog.messages == [f"read with a warning: {WARNING}"]
