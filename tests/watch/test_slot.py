"""A satellite in a sun-synchronous slot, flown by numerical integration, against the paper's slot worked out here."""

import json
from functools import cache
from math import sqrt, tau

import numpy as np
import pytest

from flown import MU, RADIUS_KM, START_S, Flight, at_node, day, notice
from running import DAY_S, iso, nearest, unix
from slotwatch.fleet.load import parse_fleet
from slotwatch.fleet.sections import SettingsError

PERIOD_S = tau * sqrt((RADIUS_KM + 600) ** 3 / MU)
KM_PER_S = tau * (RADIUS_KM + 600) / PERIOD_S
RULE = '[[satellite]]\nname = "{}"\nnorad_id = {}\nslot = {{ name = "{}"{} }}\n'


def fleet(more="", name="600-1200-1"):
    return f"[slots]\nepoch = {iso(START_S)}\n" + RULE.format("KITE", 90001, name, more)


@cache
def start():
    """At noon's node, on the radius whose integrated orbit has the slot's period."""
    radius_km = RADIUS_KM + 600
    for _ in range(2):
        first_s, second_s = Flight(at_node(radius_km, 97.783, 12), 0.15).nodes_s
        radius_km *= (PERIOD_S / (second_s - first_s)) ** (2 / 3)
    return at_node(radius_km, 97.783, 12)


@cache
def falling():
    return Flight(start(), 2, decay_m_per_day=30)


def test_a_satellite_in_its_slot_stays_there(watch):
    points = watch(fleet(), Flight(start(), 1).oem(90001))
    offsets = points.series("slot")[2:]
    for point in offsets:
        # It starts on the node, where a frozen orbit's mean place is 17 km further on.
        assert point["along_track_km"] == pytest.approx(17, abs=1.5)
        assert point["along_track_km"] == pytest.approx(offsets[0]["along_track_km"], abs=0.3)
        assert abs(point["altitude_error_km"]) < 0.003
        assert abs(point["mltan_error_s"]) < 1
    assert (offsets[-1]["state"], offsets[-1]["severity"]) == ("inside", 0)


def test_drag_takes_it_out_ahead_and_the_suggested_burn_keeps_it_in(watch):
    oem = falling().oem(90001)
    points = watch(fleet(), oem)
    offsets, nodes_s = points.series("slot"), falling().nodes_s
    early_km = (PERIOD_S * np.arange(1, len(nodes_s) + 1) - nodes_s) * KM_PER_S
    first, last = (nearest(offsets, START_S + nodes_s[index]) for index in (5, -2))
    assert last["along_track_km"] - first["along_track_km"] == pytest.approx(early_km[-2] - early_km[5], abs=0.3)
    assert last["altitude_error_km"] == pytest.approx(-0.030 * nodes_s[-2] / DAY_S, abs=0.005)
    gain_km_per_day2 = 0.75 * tau * DAY_S / PERIOD_S * 0.030
    exit_day = (last["at"] - START_S) / DAY_S + last["days_to_limit"]
    assert exit_day == pytest.approx(sqrt((125 - 17) / gain_km_per_day2), abs=0.4)
    assert "drifts out of slot 600-1200-1" in points.series("alarm", rule="slot")[-1]["summary"]

    (burn,) = json.loads(last["suggested_burns"])
    burn_day = (unix(burn["time"]) - START_S) / DAY_S
    after = watch(fleet(), oem, notice("KITE", burn_day, burn["delta_v_m_s"][1], 1.5)).series("slot")[-1]
    assert 2 < burn_day < exit_day
    assert after["days_to_exit"] > last["days_to_exit"] + 7


def test_outside_is_serious_until_the_rule_ends(watch):
    rules, oem = fleet(f", until = {day(0.4)}", "600-1200-2"), falling().oem(90001, last_day=0.8)
    firing, *_, resolved = watch(rules, oem).series("alarm", rule="slot")
    assert (firing["severity"], resolved["state"]) == (2, "resolved")
    assert "is outside slot 600-1200-2: 28" in firing["summary"]  # 2.5 degrees, less the 17 km
    assert "km behind, limit 125 km" in firing["summary"]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (fleet(name="601-1200-1"), "the levels are every 30 km from 270 to 900"),
        (fleet(name="600-1210-1"), "the planes are every 15 minutes"),
        (fleet(name="600-1200-4"), "places are 1 to 3"),
        (fleet(name="600/12:00"), "such as 600-2230-1"),
        (fleet(", along_track_km = 0"), "along_track_km: must be a number"),
        (fleet().replace("[slots]", "[slots]\nplanes = 100"), "must divide a day's 1,440 minutes"),
        (fleet() + RULE.format("TERN", 90002, "600-1200-1", ""), "KITE has 600-1200-1"),
    ],
)
def test_a_mistaken_rule_is_named(text, cause):
    with pytest.raises(SettingsError, match=cause):
        parse_fleet(text.encode())


def test_a_slot_can_be_handed_on():
    text = fleet(", until = 2020-01-01") + RULE.format("TERN", 90002, "600-1200-1", ", from = 2020-01-01")
    assert len(parse_fleet(text.encode()).satellites) == 2
