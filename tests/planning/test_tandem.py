"""The tandem's alarms and plans, on two integrated orbits at Sentinel-2's altitude."""

import json
from functools import cache

import numpy as np
import pytest
from msgspec.structs import replace

from flown import START_S, Flight, at_node, day, notice
from plans import WRS2, notices, on_wrs2, rows, satellite, sets
from running import DAY_S, replay, unix
from slotwatch import plan
from slotwatch.fleet.load import parse_fleet
from slotwatch.monitors.points import Point
from slotwatch.orbits.propagation import Burn, advance
from slotwatch.orbits.timescales import from_unix
from slotwatch.pipeline.runner import Pipeline
from viewed import Watch

NOW, GAP_S = 3, 28.0
RULE = '[[tandem]]\nleader = "KITE"\nfollower = "TERN"\nalong_track_s = [25, 30.5]\nsafety_s = 26.5\n'
RULE += "cross_track_goal_m = 200\ncross_track_limit_m = 700\n"
FLEET = satellite("KITE", 1) + satellite("TERN", 2) + RULE


@cache
def leader(*burns, days=NOW):
    return Flight(at_node(7170.3, 98.57, 0.0, lead_deg=30), days, 3, burns)


@cache
def follower(*burns, days=NOW, gap_s=GAP_S):
    """Where the leader was that long before, in a plane that has turned with the Earth."""
    state, turn = leader().arcs[0](0.0), 2 * np.pi * gap_s / DAY_S
    back = Flight(state * [1, 1, 1, -1, -1, -1], gap_s / DAY_S).state(gap_s) * [1, 1, 1, -1, -1, -1]
    spin = np.array([[np.cos(turn), -np.sin(turn), 0], [np.sin(turn), np.cos(turn), 0], [0, 0, 1]])
    return Flight(np.concatenate([spin @ back[:3], spin @ back[3:]]), days, 3, burns)


def gaps_s(one, two):
    count = min(len(one.nodes_s), len(two.nodes_s))
    return two.nodes_s[:count] / DAY_S, two.nodes_s[:count] - one.nodes_s[:count]


@cache
def observed():
    return leader().oem(90001), follower().oem(90002)


def situation(*more, fleet=FLEET):
    return plan.load(fleet, [*observed(), *more])


def alarms(tmp_path, *texts, until=None):
    for number, text in enumerate(texts):
        (tmp_path / f"{number}.txt").write_text(text)
    (tmp_path / "fleet.toml").write_text(FLEET)
    return replay(tmp_path, *(["--until", until] if until else [])).series("alarm")


def pages(found):
    return [alarm for alarm in found if alarm["severity"] >= 2]


def test_a_follower_30_s_behind_that_brakes_unannounced_pages_a_day_and_a_half_ahead(tmp_path, record_property):
    one, two = leader(days=6), follower((3.0, -0.045), days=6, gap_s=30.0)
    days, apart_s = gaps_s(one, two)
    first = next(
        alarm for alarm in pages(alarms(tmp_path, one.oem(90001), two.oem(90002))) if "tandem" in alarm["rule"]
    )
    lead_days = days[apart_s < 26.5][0] - (first["at"] - START_S) / DAY_S
    record_property("lead_days", float(lead_days))
    assert 1.5 < lead_days < 2.4
    assert (first["satellite"], first["other"]) == ("KITE", "TERN")
    assert json.loads(first["suggested_burns"])[0]["delta_v_m_s"][1] > 0.045


def test_a_notice_alone_raises_the_alarm_before_any_drift(tmp_path):
    found = pages(alarms(tmp_path, *observed(), notice("KITE", NOW + 1.5, 0.04, NOW)))
    assert {alarm["rule"] for alarm in found} >= {"tandem_safety", "tandem_limit"}
    # 4 cm/s closes 1.5 s in 1.1 days.
    assert f"on {day(NOW + 2.6)[:10]}" in next(a["summary"] for a in found if a["rule"] == "tandem_safety")


def tilt(name, burn_day, normal_m_s, transverse_m_s):
    burn = {"satellite": name, "time": day(burn_day), "delta_v_m_s": [0, transverse_m_s, normal_m_s]}
    return json.dumps({**burn, "issued": day(NOW)})


def test_notices_that_come_one_after_the_other_are_judged_as_a_pair():
    period_days = np.diff(leader().nodes_s)[-1] / DAY_S
    node_day = leader().nodes_s[-1] / DAY_S + 20 * period_days
    first, second = tilt("TERN", node_day - 3 * period_days, 0.93, 0.054), tilt("KITE", node_day, 0.93, 0.054)

    def worst(*texts):
        watch, severities = Watch(FLEET.encode(), day(NOW), *observed()), [0]
        for text in (*texts, None, None):
            watch.present_s += 45
            watch.send(*[text] * bool(text))
            severities += [p.fields["severity"] for p in watch.board.latest.values() if p.measurement == "alarm"]
        return max(severities)

    assert worst(first, second) < 2
    assert worst(first) == 2


def test_the_rates_are_the_papers():
    figures = plan.tandem(situation()).figures
    assert figures["along_track_s_per_day_per_cm_s"] == pytest.approx(0.342, rel=0.02)
    assert figures["cross_track_m_per_day_per_cm_s"] == pytest.approx(160, rel=0.02)


def test_same_ground_track_as_flown():
    burn = NOW + 1.5, 0.03
    found = plan.tandem(situation(notice("KITE", *burn, NOW)))
    own = [((unix(item.time) - START_S) / DAY_S, item.delta_v_m_s[1]) for item in found.burns]
    assert found.fits
    assert [item.satellite for item in found.burns] == ["TERN", "TERN"]
    assert own[0] == (pytest.approx(burn[0] - 3 * 6042 / DAY_S, abs=0.001), pytest.approx(0.9 * 0.03))
    assert own[1] == (pytest.approx(burn[0] + 2, abs=0.3), pytest.approx(0.003, abs=0.001))
    one, two = leader(burn, days=12), follower(*own, days=12)
    days, apart_s = gaps_s(one, two)
    assert np.abs(apart_s - GAP_S).max() * 463.83 < 200
    assert np.abs(apart_s - GAP_S)[days > own[1][0]].max() < 0.1


def test_an_inclination_burn_is_followed():
    node_day = leader().nodes_s[-1] / DAY_S + 30 * np.diff(leader().nodes_s)[-1] / DAY_S
    found = plan.tandem(situation(tilt("KITE", node_day, 0.92, 0.056)))
    assert found.fits
    assert found.burns[0].delta_v_m_s == pytest.approx((0, 0.95 * 0.056, 0.92), abs=0.005)
    assert (unix(found.burns[0].time) - START_S - node_day * DAY_S) == pytest.approx(
        -3 * np.diff(leader().nodes_s)[-1] + GAP_S, abs=5
    )
    assert abs(found.figures["relative_inc_after_deg"]) < 2e-5


@pytest.mark.parametrize(("name", "order"), [("TERN", "up, then down"), ("KITE", "down, then up")])
def test_the_safer_order_of_an_avoidance_pair(name, order):
    """The paper: 20 cm/s with 5% of error reaches the safety distance in about 6 days, or in 3 the other way."""
    safer, worse = rows(plan.tandem(situation(), name, action="avoid", burn_m_s=0.2), "orders")
    assert (safer["order"], safer["no_return_days"], safer["short_return_days"]) == (order, None, None)
    assert safer["long_return_days"] == pytest.approx(6, abs=0.5)
    assert worse["short_return_days"] == pytest.approx(3, abs=0.3)
    # One burn also changes the eccentricity, which moves the node by up to 0.2 s.
    assert worse["no_return_days"] == pytest.approx(1.5 / (20 * 0.342), abs=0.03)


def test_leaving_opens_the_gap():
    burn = NOW + 1.5, 0.028
    (own,) = plan.tandem(situation(notice("KITE", *burn, NOW)), action="leave").burns
    assert 0.028 * 1.05 / 0.95 < own.delta_v_m_s[1] < 0.04


BOXED = WRS2 + satellite("KITE", 1, 'ground_track = { grid = "wrs2", half_width_km = 2 }') + satellite("TERN", 2) + RULE


def shadow(orbit, **changes):
    """The same orbit, the gap later."""
    later = replace(orbit, time_s=orbit.time_s + GAP_S, mltan_s=orbit.mltan_s + GAP_S)
    return replace(later, **{key: getattr(later, key) + change for key, change in changes.items()})


@cache
def boxed():
    orbit = on_wrs2("2024-11-01", 22.5, decay=3)
    return plan.load(BOXED, [sets(BOXED, {"KITE": orbit, "TERN": shadow(orbit)})])


def test_a_leader_never_burns_alone():
    found = plan.dmu(boxed(), "KITE")
    assert [burn.satellite for burn in found.burns] == ["TERN", "KITE", "TERN"]
    assert found.burns[0].delta_v_m_s[1] == pytest.approx(0.9 * found.burns[1].delta_v_m_s[1], abs=1e-6)
    with pytest.raises(plan.PlanError, match="has no ground_track"):
        plan.dmu(boxed(), "TERN")


def test_a_leaders_campaign_that_its_follower_cannot_follow_does_not_fit():
    """It is months ahead, beyond the check of the tandem's gap."""
    orbit = on_wrs2("2024-11-01", 22.5, decay=3)
    rules = 'norad_id = 90001\nmltan = { earliest = 22:15:00, latest = 22:45:00 }\nburns = { days = ["Tue"] }\n'
    text = BOXED.replace("norad_id = 90001\n", rules)
    text = text.replace("norad_id = 90002\n", 'norad_id = 90002\nburns = { days = ["Fri"] }\n')
    known = plan.load(text, [sets(text, {"KITE": orbit, "TERN": shadow(orbit)})])
    found = plan.inclination(known, "KITE", after="2025-02-01")
    assert (found.fits, found.binding) == (False, "burns.days")
    assert "TERN has no slot within a day of the leader's burn" in found.summary


def test_replanning_a_leader_names_a_follower_that_has_no_data():
    known = plan.load(BOXED, [sets(BOXED, {"KITE": on_wrs2("2024-11-01", 22.5)}, days=2)])
    with pytest.raises(plan.UnanswerableError, match="TERN has no data"):
        plan.dmu(known, "KITE", replan=True)


def test_a_new_fleet_may_change_only_followers():
    text = BOXED + satellite("SKUA", 3) + satellite("GULL", 4) + RULE.replace("KITE", "SKUA").replace("TERN", "GULL")
    one, two = (on_wrs2("2024-11-01", 22.5, phase_rev=phase_rev) for phase_rev in (0.0, 0.5))
    known = plan.load(text, [sets(text, {"KITE": one, "TERN": shadow(one), "SKUA": two, "GULL": shadow(two)}, days=2)])
    for number in ("90002\n", "90004\n"):
        text = text.replace(number, number + "mltan = { earliest = 22:15:00, latest = 22:45:00 }\n")
    assert {row["satellite"] for row in rows(plan.inclination(known, new_fleet=text), "mltan")} == {"TERN", "GULL"}


def test_drifting_burns_a_day_before_the_leader():
    own, leaders = plan.tandem(boxed(), strategy="drifting").burns
    assert (own.satellite, leaders.satellite) == ("TERN", "KITE")
    assert 0.9 * DAY_S < unix(leaders.time) - unix(own.time) < DAY_S


def test_the_comparison_is_seeded_and_both_strategies_are_viable(record_property):
    same, drifting = found = rows(plan.tandem(boxed(), action="compare", seed=1), "strategies")
    record_property("strategies", found)
    assert found == rows(plan.tandem(boxed(), action="compare", seed=1), "strategies")
    assert found != rows(plan.tandem(boxed(), action="compare", seed=2), "strategies")
    assert same["burns"] < drifting["burns"] == 18
    for own in found:
        assert own["widest_with_no_errors_m"] < min(own["widest_95_pct_m"], 200)
    assert same["runs_under_safety"] == drifting["runs_under_safety"] == 0


@pytest.mark.parametrize("phase_rev", [-0.8, 0.3])
def test_acquisition_from_10_6_km_below(phase_rev):
    """Flown on slotwatch's own propagator, but not through the planner's geometry."""
    orbit = on_wrs2("2024-09-06", 22.5, decay=1)
    low = shadow(orbit, sma_km=-10.6, phase_rev=phase_rev, ecc_x=4e-4, inc_deg=0.002, mltan_s=-20)
    text = satellite("KITE", 1) + satellite("TERN", 2) + RULE + "from = 2024-12-01\n"
    known = plan.load(text, [sets(text, {"KITE": orbit, "TERN": low})])
    found = plan.tandem(known, action="acquire")
    along_m_s = [burn.delta_v_m_s[1] for burn in found.burns if burn.delta_v_m_s[1]]
    assert found.fits, found.summary
    assert min(along_m_s) > 0
    assert sum(along_m_s) == pytest.approx(10.6 / 2 / 7077.7 * 7504, rel=0.02)
    assert along_m_s[-1] < 0.02
    burns = [Burn(from_unix(unix(burn.time)), burn.delta_v_m_s) for burn in found.burns]
    for days in (1, 5):
        end_s = burns[-1].time_s + days * DAY_S
        one, two = (
            advance(known.fix("KITE").estimate.orbit, end_s),
            advance(known.fix("TERN").estimate.orbit, end_s, burns),
        )
        gap_s = (one.phase_rev - two.phase_rev) % 1 * one.period_s
        assert 27 < gap_s < 30
        assert two.mltan_s - one.mltan_s == pytest.approx(gap_s, abs=0.4)
        assert np.hypot(two.ecc_x - one.ecc_x, two.ecc_y - one.ecc_y) < 2e-5
        assert days > 1 or two.inc_deg == pytest.approx(one.inc_deg, abs=1e-4)  # then the tracks' own errors grow
    assert plan.tandem(known).binding == "tandem.along_track_s"
    assert notices(found).count("\n") == len(burns)


@pytest.mark.parametrize("rule", ["", f"until = {day(NOW + 1.6)}\n"])
def test_a_burn_toward_the_leader_does_not_fit_even_as_the_tandem_ends(rule):
    found = plan.passing(situation(fleet=FLEET + rule), "TERN", "KITE", burn_time=day(NOW + 1.5), burn_m_s=-0.1)
    assert not found.fits
    assert "tandem_safety" in {check.limit for check in found.checks if check.verdict == "fails"}


def test_a_pair_that_is_too_close_may_open_the_gap_but_not_close_it():
    known = situation(fleet=FLEET.replace("26.5", "28.5"))
    closer = plan.passing(known, "TERN", "KITE", burn_time=day(NOW + 1.5), burn_m_s=-0.01)
    assert "tandem_safety" in {check.limit for check in closer.checks if check.verdict == "fails"}
    assert plan.tandem(known).fits


def test_leaving_goes_with_the_leaders_next_make_up():
    own, leaders = plan.tandem(boxed(), action="leave").burns
    assert (own.satellite, leaders.satellite) == ("TERN", "KITE")
    assert own.delta_v_m_s[1] > 1.1 * leaders.delta_v_m_s[1]


def test_replanning_the_keeping_does_not_call_off_an_avoidance():
    avoid = plan.tandem(situation(), "KITE", action="avoid", burn_time=day(NOW + 2), burn_m_s=0.05)
    assert len(avoid.notices) == 2
    assert not [
        item for item in plan.tandem(situation(notices(avoid)), replan=True).notices if item.status != "planned"
    ]


def test_a_notice_with_no_issue_time_is_known_now():
    undated = json.dumps({"satellite": "KITE", "time": day(NOW + 4), "delta_v_m_s": [0, 0.03, 0]})
    assert plan.tandem(situation(undated)).burns == plan.tandem(situation(notice("KITE", NOW + 4, 0.03, NOW))).burns


def test_a_leaders_box_alarm_offers_no_lone_burn_to_file():
    orbit = on_wrs2("2024-11-01", 22.5, decay=3, error_km=1, drift_km_per_day=0.2)
    watch = Watch(BOXED.encode(), "2024-11-01", sets(BOXED, {"KITE": orbit, "TERN": shadow(orbit)}, days=6))
    fields = watch.fields("control_box", satellite="KITE")
    assert "only together with TERN" in fields["suggestion"]
    assert not fields["suggested_burns"]


def test_an_alarm_outlasts_a_swap_of_leader_and_follower():
    text = (
        satellite("KITE", 1) + satellite("TERN", 2) + '[[tandem]]\nleader = "KITE"\nfollower = "TERN"\nsafety_s = 29\n'
    )
    watch = Watch(text.encode(), day(NOW), *observed())
    tags = {"rule": "tandem_safety", "satellite": "KITE", "other": "TERN"}
    assert watch.fields("alarm", **tags)["severity"] == 3
    swapped = parse_fleet(text.replace('"KITE"\nfollower = "TERN"', '"TERN"\nfollower = "KITE"').encode())
    pipeline = Pipeline(swapped, watch._pipeline.state, forecasts=False)
    for output in (*pipeline.reassess(watch.present_s), *pipeline.replay([], watch.present_s)):
        if isinstance(output, Point):
            watch.board.add(output)
    assert watch.fields("alarm", **tags)["severity"] == 3


@pytest.mark.parametrize("change", [{"ecc_x": 9e-4}, {"inc_deg": 0.0075}])
def test_another_plane_or_shape_is_beyond_keeping_and_is_acquired(change):
    orbit = on_wrs2("2024-11-01", 22.5)
    known = plan.load(FLEET, [sets(FLEET, {"KITE": orbit, "TERN": shadow(orbit, **change)}, days=8)])
    assert plan.tandem(known).binding == "tandem.cross_track_limit_m"
    found = plan.tandem(known, action="acquire")
    assert found.fits, found.summary
    assert found.charts[-1].lines[0].values[-1] < 200


def test_a_touch_up_is_not_taken_for_the_answer_to_the_leaders_burn():
    found = plan.tandem(situation(notice("KITE", NOW + 3, 0.03, NOW), notice("TERN", NOW + 2.5, 0.001, NOW)))
    assert max(burn.delta_v_m_s[1] for burn in found.burns) == pytest.approx(0.027)
