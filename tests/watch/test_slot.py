"""A satellite in a sun-synchronous slot, flown by numerical integration, against the paper's slot worked out here."""

import json
from functools import cache
from math import sqrt, tau

import numpy as np
import pytest
from msgspec.structs import replace

from flown import MU, RADIUS_KM, START_S, Flight, at_node, day, notice
from plans import notices, sets
from running import DAY_S, iso, nearest, unix
from slotwatch import plan
from slotwatch.fleet.load import parse_fleet
from slotwatch.fleet.sections import SettingsError
from slotwatch.orbits.timescales import from_unix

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


@cache
def known(more=""):
    return plan.load(fleet(more), [falling().oem(90001)])


def checked(found):
    return [(check.verdict, check.text) for check in found.checks if check.limit == "slot"]


@pytest.mark.parametrize("target_km", [None, 70])
def test_a_make_up_is_planned_for_a_slot_alone(target_km):
    """With half the decay and 5% more burn, the parabola turns at the far edge of the target."""
    found = plan.dmu(known(), target_km=target_km)
    (burn,) = found.burns
    burn_day, gain = (unix(burn.time) - START_S) / DAY_S, 0.75 * tau * DAY_S / PERIOD_S * 0.030
    days, since = np.arange(burn_day, 40, 0.1), np.arange(0, 40 - burn_day, 0.1)
    ahead_km = 17 + gain * (days**2 - (days - 2) ** 2 / 2) - 3 * 1.05 * burn.delta_v_m_s[1] * 86.4 * since
    assert found.fits
    assert ahead_km.min() == pytest.approx(-(target_km or 100), abs=15)
    (chart,) = found.charts
    assert (chart.unit, chart.lines[0].values[0]) == ("km", pytest.approx(17 + gain * 4, abs=2))
    assert max(level.value for level in chart.levels) == 125
    ((verdict, text),) = checked(found)
    assert verdict == "clear" and text.startswith("leaves its slot on")


def test_a_slot_cannot_be_shifted():
    with pytest.raises(plan.PlanError, match="shift_s cannot move slot 600-1200-1"):
        plan.dmu(known(), shift_s=10)


def test_a_burn_that_throws_it_out_of_its_slot_fails_the_check():
    text = fleet() + '[[satellite]]\nname = "TERN"\nnorad_id = 90002\n'
    other = Flight(at_node(RADIUS_KM + 700, 98.2, 15), 0.3).oem(90002)
    found = plan.passing(plan.load(text, [falling().oem(90001), other]), "KITE", "TERN", burn_time=day(3), burn_m_s=-1)
    assert found.binding == "slot"


def test_a_campaign_is_planned_for_a_slot_alone(watch):
    """A hundredth of a degree is 0.3 s a day."""
    slot = parse_fleet(fleet().encode()).satellites["KITE"].slots[0].slot
    orbit = slot.orbit(from_unix(START_S))
    text = fleet(", mltan_s = 60")
    history = sets(text, {"KITE": replace(orbit, inc_deg=orbit.inc_deg + 0.04, steady_decay_m_per_day=0.01)})
    before = watch(text, history).series("slot")[-1]
    found = plan.inclination(plan.load(text, [history]))
    assert before["days_to_mltan_limit"] < 60
    assert found.fits and found.figures["least_margin_s"] > 0
    assert found.figures["inc_change_deg"] == pytest.approx(-0.04, abs=0.01)
    assert watch(text, history, notices(found)).series("slot")[-1].get("days_to_mltan_limit", 400) > 300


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
