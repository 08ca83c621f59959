"""`plan ascent` from a live track: the missed burns of section 5.1 of JAXA-RM-11-014E."""

import dataclasses

import pytest
from msgspec.structs import replace

from ascents import FLEET, TEXT, again, changed, day, flight, known, planned, size
from plans import notices, rows
from running import DAY_S, wrapped
from slotwatch import plan
from slotwatch.ascent import design, dispersion, load
from slotwatch.ascent.injection import Errors
from slotwatch.fleet.load import parse_fleet
from slotwatch.orbits.propagation import advance
from slotwatch.orbits.timescales import parse_time
from slotwatchd.demo import writers


def arrives_with_the_nominal(first, shares, second):
    """The burns that were made and then the new ones, flown from launch, end where the nominal plan does."""
    new = [notice for notice in second.notices if notice.status == "planned"]
    whole = replace(first, notices=[*first.notices[: len(shares)], *new] if shares else first.notices[:1] + new)
    end_s = parse_time(second.figures["arrival"])
    flown = flight(whole, [*(shares or [0]), *[1] * len(new)]).orbit_at(end_s)
    box = flight(planned(), [1] * 20).arcs[-1]
    box = advance(replace(box, steady_decay_m_per_day=0.0), end_s)
    assert wrapped(flown.phase_rev - box.phase_rev, 1) * 5933 == pytest.approx(0, abs=9)
    assert flown.mltan_s == pytest.approx(box.mltan_s, abs=2)
    assert flown.sma_km == pytest.approx(box.sma_km, abs=0.03)
    return second.fits and day(second, second.figures["arrival"]) <= 90


@pytest.mark.parametrize(("made", "now_day"), [(0, 10), (3, 43), (5, 48)])
def test_a_satellite_that_is_on_its_plan_keeps_it(made, now_day):
    first = planned()
    second = again(first, [1] * made, now_day)
    assert second.figures["case"] == "on schedule"
    assert [size(burn) for burn in second.burns] == pytest.approx([size(burn) for burn in first.burns[made:]], abs=0.02)
    # Every burn that was still to come is replaced or cancelled.
    assert {notice.id for notice in first.notices[made:]} <= {notice.id for notice in second.notices}


@pytest.mark.parametrize(
    ("axis", "made", "now_day", "cases", "paper_extra_m_s"),
    [
        (-3, 0, 8.5, ("delay and resize", "one more lap"), 3.318),
        (-3, 4, 17.5, ("delay and resize",), 1),
        (3, 4, 21.5, ("delay and resize",), 1),
        (-3, 8, 53.5, ("return from above",), 4.289),
    ],
)
def test_each_of_the_papers_scenarios_is_recovered(axis, made, now_day, cases, paper_extra_m_s):
    first = planned(axis_sigmas=axis, plane_sigmas=-3, wait_days=32)
    second = again(first, [1] * made, now_day, wait_days=32)
    assert second.figures["case"] in cases
    assert arrives_with_the_nominal(first, [1] * made, second)
    assert sum(map(size, second.burns)) - sum(map(size, first.burns[made:])) < 1.05 * paper_extra_m_s


@pytest.mark.parametrize(
    ("shares", "now_day", "case", "brakes"),
    [
        ([1, 1, 1, 0.5, 0.5], 45, "delay and resize", False),
        ([1] * 7, 55, "return by drag make-up", False),
        ([1] * 6, 53, "return from above", True),
        ([1] * 3, 70, "one more lap", False),
    ],
)
def test_the_case_follows_from_the_overrun(shares, now_day, case, brakes):
    second = again(planned(), shares, now_day)
    assert second.figures["case"] == case == next(row["case"] for row in rows(second, "cases") if row["chosen"])
    assert any(burn.delta_v_m_s[1] < 0 for burn in second.burns) == brakes
    assert arrives_with_the_nominal(planned(), shares, second)
    if case == "one more lap":
        assert sum(abs(burn.delta_v_m_s[2]) for burn in second.burns) == pytest.approx(21, abs=0.5)


def test_too_late_for_90_days_there_is_no_plan():
    assert not again(planned(), [1] * 3, 84).fits


def test_an_overburn_under_the_train_is_taken_back_and_the_neighbour_is_warned():
    second = again(planned(), [1, 1, 1, 1.3, 1.3], 45)
    assert second.fits and second.burns[0].delta_v_m_s[1] < 0
    assert any("CALIPSO" in check.satellites and "before it can burn" in check.text for check in second.checks)


def test_a_pair_that_is_too_near_to_call_off_stands_whole():
    first = planned()
    second = again(first, [1] * 3, day(first, first.burns[3].time) - 0.45)
    assert not {notice.id for notice in first.notices[3:5]} & {notice.id for notice in second.notices}
    assert [burn.purpose for burn in second.burns] == [burn.purpose for burn in first.burns[5:]]
    assert sum("as made" in check.text for check in second.checks) == 2


def test_no_burn_comes_before_after_and_the_new_plan_can_be_filed():
    first = planned()
    second = plan.ascent(TEXT, known(first, [1] * 3, 43), runs=0, after="2012-03-22")
    assert second.figures["case"] == "return from above" and second.burns[0].time > "2012-03-22"
    later = plan.load(FLEET, [notices(first), notices(second)])
    standing = plan.ascent(TEXT, later, runs=0).notices
    assert {notice.id for notice in standing if notice.status == "cancelled"} == {
        notice.id for notice in second.notices if notice.status == "planned"
    }
    assert parse_time(second.issued) - parse_time(first.issued) == pytest.approx(43 * DAY_S, abs=5)


def test_the_dispersion_errs_a_passing_spell_of_drag_too():
    """With faultless burns and no steady decay, nothing else can make two runs differ."""
    given = load.parse_scenario(changed(("error_pct = 5\n", "error_pct = 0\n")).encode())
    made = design.flown(given, design.design(given.alone, given.launch_day_s, None), Errors()).flight
    orbit = replace(made.start.orbit, steady_decay_m_per_day=0.0, passing_decay_m_per_day=20.0)
    nominal = dataclasses.replace(made, start=made.start._replace(orbit=orbit))
    one, two = dispersion.runs(given, nominal, "dates", None, [], 2, 0)
    assert one.total_m_s != two.total_m_s


def test_a_track_from_another_time_is_refused():
    with pytest.raises(plan.PlanError, match="the scenario's launch is at 2012-03-01"):
        plan.ascent(TEXT, known(planned(), [], 2), launch="2012-03-01")


def test_half_an_approach_is_made_good_on_a_frozen_orbit():
    second = again(planned(), [1] * 4, 45)
    assert arrives_with_the_nominal(planned(), [1] * 4, second)
    whole = replace(second, notices=planned().notices[:4] + [n for n in second.notices if n.status == "planned"])
    end = flight(whole, [1] * 20).arcs[-1]
    assert 7078 * abs(complex(end.ecc_x, end.ecc_y - 0.00118)) < 0.6


def test_a_passing_before_it_can_burn_is_in_the_table():
    nearest = {row["member"]: row for row in rows(again(planned(), [1] * 5, 44.6), "zones")}
    assert nearest["CALIPSO"]["radial_km"] == pytest.approx(-4, abs=0.1)


def test_a_plan_from_element_sets_just_after_a_burn_is_provisional():
    first, satellite = planned(), parse_fleet(FLEET.encode()).satellites["GCOM-W1"]
    flown, launch_s = flight(first, [1] * 3), parse_time(first.figures["launch"])
    for last_day, provisional in ((19, True), (26, False)):
        sets = [writers.tle(satellite, flown, launch_s + (n + 0.5) * DAY_S) for n in range(16, last_day)]
        second = plan.ascent(TEXT, plan.load(FLEET, [notices(first), *sets]), runs=0)
        assert ("Provisional: element sets" in second.summary) == provisional


def test_an_injection_error_keeps_the_schedule():
    second = again(planned(axis_sigmas=-1, plane_sigmas=1), [], 1)
    assert second.figures["case"] == "on schedule"
    assert (day(second, second.burns[0].time), second.figures["days"]) == pytest.approx((6, 51.5), abs=0.1)


def test_a_plan_made_before_the_data_shows_a_burn_is_provisional():
    assert "does not yet show" in again(planned(), [1] * 3, day(planned(), planned().burns[2].time) + 0.15).summary


def test_a_later_plan_replaces_one_that_it_never_saw():
    late = planned(delay_s=40)
    standing = plan.ascent(TEXT, plan.load(FLEET, [notices(planned()), notices(late)]), runs=0).notices
    assert {notice.id for notice in standing if notice.status == "cancelled"} == {notice.id for notice in late.notices}


def test_a_slip_cancels_notices_that_were_issued_for_a_lift_off_still_to_come():
    situation = plan.load(FLEET, [notices(planned())])
    slipped = plan.ascent(
        TEXT, dataclasses.replace(situation, present_s=situation.present_s - DAY_S), runs=0, delay_s=9
    )
    assert slipped.issued > planned().issued
