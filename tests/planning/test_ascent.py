"""`plan ascent` before launch, against the figures of JAXA-RM-11-014E and against hand figures."""

from itertools import groupby, pairwise
from math import atan2, cos, degrees, radians, sin

import numpy as np
import pytest

from ascents import TEXT, changed, day, flight, planned, size
from plans import rows
from running import DAY_S, iso, unix, wrapped
from slotwatch import plan
from slotwatch.orbits.timescales import parse_time

PERIOD_S = 16 * DAY_S / 233


def events(found):
    return [list(burns) for _, burns in groupby(found.burns, lambda burn: round(day(found, burn.time) - 0.1))]


def within_the_limits(found):
    """Table 2-2 and section 4.3."""
    assert found.fits, found.summary
    assert all(burn.delta_v_m_s[1] >= 0 and 0.01 <= size(burn) <= 7 for burn in found.burns)
    assert all(notice.duration_s <= 1200 for notice in found.notices)
    assert sum(map(size, found.burns)) <= 50 and day(found, found.burns[-1].time) < 60
    for first, second in pairwise(events(found)):
        assert unix(second[0].time) - unix(first[0].time) >= 48 * 3600
    for event in events(found):
        assert sum(map(size, event)) <= 14
        for first, second in pairwise(event):
            assert (unix(second.time) - unix(first.time)) / 5890 >= (3 if first.delta_v_m_s[2] else 1.5)
    return True


def test_the_osculating_injection_orbit_has_the_papers_mean_elements():
    figures = planned().figures
    assert figures["injection_sma_km"] == pytest.approx(7049.400, abs=0.030)
    assert figures["injection_ecc"] == pytest.approx(0.00105, abs=3e-5)
    assert figures["injection_inc_deg"] == pytest.approx(98.164, abs=0.001)


def test_the_nominal_plan_is_the_papers():
    found = planned()
    assert within_the_limits(found)
    assert sum(map(size, found.burns)) == pytest.approx(18.1, abs=1.5)
    assert [size(burn) for burn in found.burns[-3:]] == pytest.approx([1.005, 1.005, 0.110], abs=0.012)
    assert [round(day(found, event[0].time), 1) for event in events(found)[:2]] == [14, 16]


def test_it_ends_frozen_on_the_grid_259_s_ahead_of_aqua():
    """Judged by the grid's own definition, and by a node of Aqua's in 2013."""
    found = planned()
    end = flight(found, [1] * len(found.burns)).arcs[-1]
    node_s = unix(found.burns[-1].time) + (degrees(2 * end.ecc_y) - found.burns[-1].latitude_deg) / 360 * PERIOD_S
    descending_s = node_s + PERIOD_S / 2 - 4 * end.ecc_y / radians(360) * PERIOD_S
    longitude_deg = (end.mltan_s + DAY_S / 2 - descending_s % DAY_S) / 240
    assert wrapped(longitude_deg - 295.4, 360 / 233) * 111.32 == pytest.approx(0, abs=1)
    aqua_s = unix("2013-02-26T20:37:51.1") + end.mltan_s + 259.5 - 48941.7
    assert wrapped(aqua_s - node_s, PERIOD_S) == pytest.approx(259.5, abs=21.5)
    assert (end.sma_km, end.ecc_x, end.ecc_y) == (
        pytest.approx(7077.7, abs=0.05),
        pytest.approx(0, abs=5e-5),
        pytest.approx(0.00118, abs=5e-5),
    )


@pytest.mark.parametrize(("axis", "paper_m_s", "days"), [(-3, 41, [6, 8, 12, 16]), (3, 36, [6, 8, 16])])
def test_three_sigma_injections_keep_the_papers_days(axis, paper_m_s, days):
    found = planned(axis_sigmas=axis, plane_sigmas=-3, wait_days=32)
    assert within_the_limits(found)
    assert sum(map(size, found.burns)) == pytest.approx(paper_m_s, rel=0.15)
    assert [day(found, event[0].time) for event in events(found)] == pytest.approx([*days, 48, 53, 55.5], abs=0.12)


def test_every_launch_day_has_a_plan():
    table = rows(planned(), "launch_days")
    assert [row["launch"][:10] for row in table] == [f"2012-02-{n:02}" for n in range(1, 17)]
    assert all(row["limit"] is None and row["days"] < 60 and row["worst_m_s"] < 50 for row in table)
    assert np.diff([row["catch_up_deg"] for row in table]) % 360 == pytest.approx(202.5, abs=0.05)
    assert (min(row["wait_days"] for row in table), max(row["wait_days"] for row in table)) == pytest.approx(
        (12, 35), abs=1
    )
    assert all(row["once_around"] == (row["catch_up_deg"] < 230) for row in table)
    # Each lap is 38 s of MLTAN, which an earlier lift-off pays for.
    laps = [row["laps"] + row["catch_up_deg"] / 360 for row in table]
    early_s = [-(unix(row["launch"]) % DAY_S) for row in table]
    fit = np.linalg.lstsq(np.array([laps, range(16), [1] * 16]).T, early_s)[0]
    assert fit[0] == pytest.approx(38, abs=1)


def test_the_injection_orbit_clears_both_envelopes_until_it_is_5_km_higher():
    nominal, worst = rows(planned(), "envelope")
    # The apogee, and J2's lift of a near-polar orbit at its poles.
    assert nominal["highest_altitude_km"] == pytest.approx(7049.4 * 1.00105 - 6378.137 + 2.9, abs=0.3)
    assert worst["highest_altitude_km"] - nominal["highest_altitude_km"] == pytest.approx(4.787 + 1.903, abs=0.02)
    assert worst["state"] == "outside" and worst["band_clearance_km"] > 0
    high = planned(changed(("sma_km = 7058.583", "sma_km = 7063.583")))
    assert (high.fits, high.binding) == (False, "orbit.band")
    assert rows(high, "envelope")[1]["state"] == "outside"


def test_missed_burns_drift_as_the_paper_says():
    found = planned()
    drifts = {row["first_missed"]: row["drift_deg_per_day"] for row in rows(found, "missed_burns")}
    # The paper rounds the depths to 2 km and 200 m; they are 2.11 km and 210 m.
    assert drifts["injection, 2 of 2"] == pytest.approx(2.2 * 2.11 / 2, rel=0.015)
    assert drifts["trim"] == pytest.approx(0.22 * 210 / 200, rel=0.015)
    assert (found.figures["lap_mltan_s"], found.figures["lap_node_m_s"]) == pytest.approx((38, 21), abs=0.6)


def test_a_late_launch_takes_a_temporary_box_or_steers_its_mltan():
    """Aqua is 1.07 s nearer for each day before its campaign of 27 April."""
    shifted = planned(delay_s=180)
    steered = planned(changed(('"phase-shift"', '"mltan-steering"')), delay_s=180)
    days = (unix("2012-04-27") - unix(shifted.figures["arrival"])) / DAY_S
    assert planned().figures["box_shift_s"] == 0
    assert shifted.figures["box_shift_s"] == steered.figures["box_shift_s"] == pytest.approx(1.07 * days, abs=1)
    assert within_the_limits(shifted) and within_the_limits(steered)
    opening, one, two = (
        flight(found, [1] * 20).orbit_at(parse_time("2012-03-26")) for found in (planned(), shifted, steered)
    )
    assert one.mltan_s - opening.mltan_s == pytest.approx(180, abs=0.3)
    assert two.mltan_s - one.mltan_s == pytest.approx(-shifted.figures["box_shift_s"], abs=0.3)
    for late in (one, two):
        behind_s = wrapped(opening.phase_rev - late.phase_rev, 1) * PERIOD_S
        assert behind_s == pytest.approx(180 - shifted.figures["box_shift_s"], abs=0.5)


def _member(name, node_s, mltan_s, sma_km):
    keys = f"node_time = {iso(node_s)}\nmltan = {iso(mltan_s % DAY_S)[11:19]}\ninc_deg = 98.19\nsma_km = {sma_km}"
    return f'[[member]]\nname = "{name}"\n{keys}\n'


def _node(index):
    """The nominal plan's last node before one of its burns, and its MLTAN."""
    burn, orbit = planned().burns[index], planned().notices[index].planned_orbit
    return unix(burn.time) - burn.latitude_deg / 360 * PERIOD_S, orbit.mltan_s


def test_another_at_the_approach_altitude_changes_that_altitude():
    found = planned(changed(more=_member("PARASOL", *_node(-3), 7073.3)))
    assert within_the_limits(found)
    assert found.figures["approach_km"] != 4 or found.figures["box_shift_s"]
    assert any("PARASOL is in the way" in check.text for check in found.checks)
    assert min(row["clearance_km"] for row in rows(found, "zones")) >= 0.5


def test_another_that_crosses_the_box_shifts_the_box():
    (node_s, mltan_s), apart_deg = _node(-1), 125
    # Two planes of one inclination cross as far after the one's pole as before the other's.
    past_pole_deg = degrees(atan2(cos(radians(98.19)) * sin(radians(apart_deg / 2)), cos(radians(apart_deg / 2))))
    crosser = _member("LANDSAT-5", node_s + 2 * past_pole_deg / 360 * PERIOD_S, mltan_s + 240 * apart_deg, 7077.71)
    found = planned(changed(more=crosser))
    assert within_the_limits(found)
    assert (found.figures["approach_km"], abs(found.figures["box_shift_s"])) == (4, 86)
    assert min(row["clearance_km"] for row in rows(found, "zones")) >= 0.5
    assert any("LANDSAT-5 is in the way" in check.text for check in found.checks)


def test_the_dispersion_run_is_seeded_and_ends_on_target():
    first, other = (planned(runs=8, seed=seed) for seed in (1, 2))
    assert (
        rows(plan.ascent(TEXT, runs=8, seed=1), "dispersion") == rows(first, "dispersion") != rows(other, "dispersion")
    )
    spread = {row["quantity"]: row for row in rows(first, "dispersion")}
    # 0.139 degrees at three sigma is 6 m/s at one.
    assert 15 < spread["total_m_s"]["least"] < spread["total_m_s"]["most"] < 50 and spread["total_m_s"]["sigma"] > 2
    assert -9 < spread["arrival_error_s"]["least"] < spread["arrival_error_s"]["most"] < 9
    assert first.figures["runs_on_target"] == 8


OTHER_ORBIT = """
satellite = "TERN"
launch = { date = 2026-06-01 }
target = { half_width_s = 4 }
burns = { most_m_s = 3, total_m_s = 40 }
schedule = { plane_days = [3, 9], raise_days = [5, 7, 11], least_wait_days = 5 }
drag = { decay_m_per_day = 1 }
[injection]
after_launch_s = 3600
elements = "mean"
sma_km = 7145
ecc = 0.0012
inc_deg = 98.55
perigee_deg = 80
true_anomaly_deg = 100
node_longitude_deg = 20
three_sigma = { sma_km = 3, ecc = 0.0003, inc_deg = 0.03, node_deg = 0.05 }
[orbit]
grid = { days = 10, revolutions = 143, node = "ascending", longitude_deg = 337.5 }
node_time = 2026-06-01T00:00:00Z
mltan = 22:30:00
inc_deg = 98.567
"""


def test_another_repeat_orbit():
    found = planned(OTHER_ORBIT)
    table = rows(found, "launch_days")
    assert found.fits and len(table) == 10 and not any(row["limit"] for row in table)
    assert np.diff([row["catch_up_deg"] for row in table]) % 360 == pytest.approx(0.3 * 360, abs=0.05)
    # Up to Sentinel-2's 7164.26 km, at 0.52 m/s a km.
    assert sum(burn.delta_v_m_s[1] for burn in found.burns) == pytest.approx(19.26 * 0.521, abs=0.1)


@pytest.mark.parametrize(
    "edits",
    [
        {
            "sma_km = 7145": "sma_km = 7105",
            "most_m_s = 3": "most_m_s = 7",
            "decay_m_per_day = 1": "decay_m_per_day = 5",
        },
        {"sma_km = 7145": "sma_km = 7135", "perigee_deg = 80": "perigee_deg = 270", "most_m_s = 3": "most_m_s = 4"},
    ],
    ids=["deep", "16 km off frozen"],
)
def test_a_hard_injection_still_ends_frozen_with_no_braking(edits):
    text = OTHER_ORBIT
    for old, new in edits.items():
        text = text.replace(old, new)
    found = planned(text)
    end = flight(found, [1] * 20).arcs[-1]
    assert found.fits and all(burn.delta_v_m_s[1] >= 0 for burn in found.burns)
    assert 7164 * abs(complex(end.ecc_x, end.ecc_y - 0.00115)) < 0.5


def test_a_lift_off_just_before_midnight_keeps_its_date():
    """A lift-off into the plane would be 20 s after midnight, and the climb's drift moves it earlier."""
    found = planned(OTHER_ORBIT.replace("node_longitude_deg = 20", "node_longitude_deg = 322.45"))
    assert found.figures["launch"].startswith("2026-06-01T23:59")


def test_lift_offs_on_both_sides_of_midnight_are_each_tabled_once():
    text = OTHER_ORBIT.replace("node_longitude_deg = 20", "node_longitude_deg = 322.35")
    table = next(table for table in planned(text).tables if table.name == "launch_days")
    assert {row["launch"][11:15] for row in table.rows} == {"23:5", "00:0"}
    assert np.diff([unix(row["launch"]) for row in table.rows]).min() > 0.9 * DAY_S
    assert table.title.startswith("Each launch day")


@pytest.mark.parametrize(
    ("edit", "limit"),
    [
        (("total_m_s = 50", "total_m_s = 17"), "burns.total_m_s"),
        (("most_days = 60", "most_days = 30"), "schedule.most_days"),
        (("ecc = 0.00114", "ecc = 0.006"), "target.frozen_km"),
    ],
)
def test_a_limit_that_cannot_be_kept_is_named(edit, limit):
    found = planned(changed(edit))
    assert not found.fits and found.binding == limit and found.binding in found.summary


@pytest.mark.parametrize(
    ("edit", "words"),
    [
        (("version = 1", "version = 2"), "upgrade slotwatch"),
        (("event_m_s", "event_ms"), "burns.event_ms: unknown key: did you mean 'event_m_s'"),
        (("sma_km = 7058.583", "sma_km = 7088.583"), "injection.sma_km: its mean axis is -1.7 km under"),
        (("sma_km = 7058.583", "sma_km = 680.4"), "injection.sma_km: must be a number from 6578"),
        (("T20:38:40Z", "T20:41:40Z"), "orbit.node_time: with this mltan, the node is .. km west"),
        (("inc_deg = 98.189", "inc_deg = 97"), "the grid is for a sun-synchronous orbit"),
        (("[10, 12, 16]", "[9, 12, 16]"), "days 8 and 9 are closer than burns.between_events_hours"),
        (("sma_km = 4.787", "sma_km = 28"), "injection.three_sigma.sma_km: the injection is 28.3 km under"),
        (("date = 2012-02-01", ""), "launch.date: is missing"),
        (('name = "CALIPSO"', 'name = "aqua"'), "is named twice"),
    ],
)
def test_a_mistake_in_the_scenario_is_named(edit, words):
    with pytest.raises(plan.PlanError, match=words):
        plan.ascent(changed(edit))


@pytest.mark.parametrize(
    "options", [{"delay_s": 181}, {"launch": "2020-01-01"}, {"runs": -1}, {"seed": -1}, {"after": "2012-03-01"}]
)
def test_a_bad_option_is_named(options):
    with pytest.raises(plan.PlanError, match=next(iter(options))):
        plan.ascent(TEXT, **options)
