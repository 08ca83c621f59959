"""What Kafka's console makes of a point that InfluxDB has merged with its revision."""

import pytest

from slotwatch.monitors.points import Point
from slotwatchd.kafka.console import lingering
from traffic import FLEET

ADVICE = {"suggestion": "suggested burn: +0.05 m/s", "suggested_burns": "[]"}
CALM = {"severity": 0, "goal_foreseen": False, "limit_foreseen": False, "safety_foreseen": False}
DAYS = {"days_to_goal": 1.0, "days_to_limit": 2.0, "days_to_safety": 3.0}
TROUBLED = {"severity": 2, "goal_foreseen": True, "limit_foreseen": True, "safety_foreseen": True, **DAYS, **ADVICE}


@pytest.mark.parametrize(
    "revision",
    [CALM, TROUBLED, {**CALM, "severity": 1, "goal_foreseen": True, "days_to_goal": 0.5, **ADVICE}],
)
def test_a_revised_tandem_point_reads_as_it_was_written(revision):
    assert lingering.by_flags(TROUBLED | revision) == revision


def test_a_gated_field_is_asked_for_with_its_flag():
    assert set(lingering.flags(["suggested_burns", "days_to_safety"])) == {"severity", "safety_foreseen"}


def test_advice_goes_with_the_box_that_it_was_for():
    boxless = FLEET.satellites["SIM-ENTRANT"]  # in the train, so it still has a phase
    point = Point("control_box", 1_700_000_000, {"satellite": boxless.name}, {"phase_s": 9.0, "severity": 2, **ADVICE})
    assert lingering.by_fleet(FLEET, point).fields == {"phase_s": 9.0}
