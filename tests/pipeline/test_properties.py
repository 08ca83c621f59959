"""Seeded properties: the way that messages are delivered does not change the answer."""

from functools import cache
from random import Random

import numpy as np
import pytest
from msgspec.structs import replace

from clusters import open_alarms
from running import DAY_S, Points
from slotwatch.formats.records import Origin
from slotwatch.monitors.points import Point
from slotwatch.orbits.propagation import Burn
from slotwatch.pipeline import stored
from slotwatch.pipeline.decode import decode
from slotwatch.pipeline.runner import Pipeline
from slotwatchd.demo import scenario, writers
from slotwatchd.demo.flight import error_and_drift
from traffic import FLEET, traffic

SEEDS = pytest.mark.parametrize("seed", range(2))


def deliver(pipeline, file, present_s):
    decoded = decode(FLEET, file.body, Origin(file.name, 1), present_s)
    assert not decoded.refusals
    return [output for output in pipeline.play(decoded.messages, present_s) if isinstance(output, Point)]


def run(seed, deliveries):
    """`deliveries` are times and files. Returns the pipeline and what it wrote, well after the last."""
    pipeline, writes = Pipeline(FLEET), []
    for present_s, file in sorted(deliveries):
        writes += deliver(pipeline, file, present_s)
    writes += pipeline.play([], traffic(seed)[-1].sent_s + 30 * DAY_S)
    return pipeline, writes


@cache
def in_order(seed):
    return run(seed, [(file.sent_s, file) for file in traffic(seed)])


def observed_tracks(pipeline):
    return {
        name: [(entry.fix.revolution, entry.fix.estimate) for entry in track.entries if entry.fix and entry.observed]
        for name, track in pipeline.state.tracks.items()
    }


def stored_points(writes):
    return Points(point.as_dict() for point in writes if isinstance(point, Point))


@SEEDS
def test_repeats_change_nothing(seed):
    random, files = Random(seed), traffic(seed)
    pipeline, writes = Pipeline(FLEET), []
    for index, file in enumerate(files):
        writes += deliver(pipeline, file, file.sent_s)
        for repeat in (file, random.choice(files[: index + 1])):
            assert deliver(pipeline, repeat, file.sent_s) == []
    writes += pipeline.play([], files[-1].sent_s + 30 * DAY_S)
    assert pipeline.state == in_order(seed)[0].state
    assert writes == in_order(seed)[1]


@SEEDS
def test_late_messages_give_the_same_final_track(seed):
    random = Random(seed)
    late, writes = run(
        seed, [(file.sent_s + random.choice([0, 1, 29]) * random.random() * DAY_S, file) for file in traffic(seed)]
    )
    timely, timely_writes = in_order(seed)
    assert observed_tracks(late) == observed_tracks(timely)
    assert all(len(fixes) > 20 for fixes in observed_tracks(late).values())
    for name, track in timely.state.tracks.items():
        assert replace(late.state.tracks[name].latest, stamp=0) == replace(track.latest, stamp=0)
    ours, expected = stored_points(writes), stored_points(timely_writes)
    assert ours.observed() == expected.observed()
    assert open_alarms(expected)
    assert open_alarms(ours) == open_alarms(expected)
    for pole in ("north", "south"):
        pair = {"satellite": "SIM-LIDAR", "other": "SIM-MORNING", "pole": pole}
        assert ours.series("passing_risk", **pair)[-1] == expected.series("passing_risk", **pair)[-1]


@SEEDS
def test_a_restart_from_stored_state_changes_nothing(seed):
    random, files = Random(seed), traffic(seed)
    pipeline, writes = Pipeline(FLEET), []
    for file in files:
        writes += deliver(pipeline, file, file.sent_s)
        if random.random() < 0.2:
            records = [(owner, stored.pack(item)) for owner, item in stored.items(pipeline.state)]
            random.shuffle(records)
            pipeline = Pipeline(FLEET, stored.restore((owner, stored.unpack(record)) for owner, record in records))
    writes += pipeline.play([], files[-1].sent_s + 30 * DAY_S)
    assert writes == in_order(seed)[1]


@pytest.mark.parametrize("minutes", [0, 25, 50, 75])
def test_a_notice_reaches_the_latest_box_point_wherever_the_ephemeris_ends(minutes):
    """An element set shares its last revolution, which may be too short for a point of its own."""
    now_s, satellite = traffic(0)[-1].sent_s + 60 * minutes, FLEET.satellites["SIM-ANCHOR"]
    flight, pipeline, writes = scenario.flights(FLEET, now_s - 60 * minutes)["SIM-ANCHOR"], Pipeline(FLEET), []
    burn = Burn(now_s + DAY_S, (0.0, 2.0, 0.0))
    texts = writers.oem(satellite, flight, now_s - DAY_S, now_s), writers.notice(satellite, burn, now_s + 60)
    for text in (texts[0], writers.tle(satellite, flight, now_s - 1), texts[1]):
        messages = decode(FLEET, text.encode(), Origin("", 1), now_s + 60).messages
        writes += pipeline.play(messages, now_s + 60)
    box = stored_points(writes).series("control_box")[-1]
    assert box["days_to_exit"] < 2  # 2 m/s moves the ground track by 32 km a day


def test_an_ephemeris_whose_axis_is_off_its_period_does_not_lose_the_track():
    """As when the bias of the period was learned from element sets. Here the axis is 20 m too high."""
    now_s, satellite = traffic(0)[-1].sent_s, FLEET.satellites["SIM-ANCHOR"]
    flight = scenario.flights(FLEET, now_s)["SIM-ANCHOR"]
    sets = "".join(writers.tle(satellite, flight, now_s - days * DAY_S) for days in range(60, 10, -1))
    lines = [line.split() for line in writers.oem(satellite, flight, now_s - 10 * DAY_S, now_s).splitlines()]
    scaled = "\n".join(
        " ".join(
            [line[0], *(f"{float(value) * (1 + 5 / 7.078e6):.9f}" for value in line[1:])] if line[0][0] == "2" else line
        )
        for line in lines
    )
    messages = [item for text in (sets, scaled) for item in decode(FLEET, text.encode(), Origin("", 1), now_s).messages]
    points = stored_points(Pipeline(FLEET).play(messages, now_s))
    days_s = now_s + np.arange(1, 90) * DAY_S
    errors_km = [error_and_drift(flight.orbit_at(time_s), flight.box)[0] for time_s in days_s]
    true_days = 1 + int(np.argmax(np.abs(errors_km) > 10))
    assert points.series("control_box")[-1]["days_to_exit"] == pytest.approx(true_days, rel=0.15)
