"""`plan dmu` on an integrated orbit at 705 km. The worse cases are added to it by the papers' formulas."""

import json
import re
import subprocess
import sys
from datetime import datetime
from functools import cache
from pathlib import Path

import numpy as np
import pytest

from flown import START_S, Flight, at_node, day, notice
from plans import WRS2, east_km_per_day, notices, on_wrs2, satellite, sets
from running import DAY_S, METRES_PER_DEGREE, replay, slotwatch, unix, wrapped
from slotwatch import plan

DECAY, NOW, DAYS = 16.0, 5, 19  # 1 May 2019 is a Wednesday, so the present is a Monday
BEND_KM = 0.5 * 1.5 * 40075.017 / 7077.7e3  # in a day squared, for each metre a day of decay


@cache
def flight(*burns, days=DAYS):
    """At local midnight, where the Sun, which this flight lacks, hardly moves the plane."""
    return Flight(at_node(7083.86, 98.2, 0.0, climb_m_s=-8.0), days, DECAY, burns)


def errors_km(flown):
    return wrapped(flown.lons_deg - flight().lons_deg[0], 360 / 233) * METRES_PER_DEGREE / 1000


def fleet(burns='days = ["Wed"], earliest = 14:00:00, latest = 17:00:00', box="half_width_km = 20, target_km = 8"):
    grid = f'days = 16, revolutions = 233, node = "ascending", longitude_deg = {flight().lons_deg[0]}'
    rules = f'ground_track = {{ grid = "ours", {box} }}', f"burns = {{ {burns} }}"
    return f"grid.ours = {{ {grid} }}\n" + satellite("KITE", 1, *rules)


@cache
def observed():
    return flight().oem(90001, 0, NOW)


def situation(*more, **changes):
    return plan.load(fleet(**changes), [observed(), *more])


@cache
def foreseen_km():
    """The days ahead, and the forecast with no burn: its part from the present drift, and its part from decay.

    The forecast has the Moon and the seasons of the air, which the flight lacks, and is tested elsewhere.
    """
    known = situation(box="half_width_km = 80, target_km = 79", burns="least_m_s = 5, most_m_s = 6")
    (chart,) = plan.dmu(known).charts
    days, errors = (np.array(chart.unix_s) - START_S) / DAY_S, np.array(chart.lines[0].values)
    _, drift, now_km = np.polyfit(flight().nodes_s / DAY_S - NOW, errors_km(flight()), 2)
    return days, (coasted_km := now_km + drift * (days - NOW)), errors - coasted_km


def case_km(decay_share, burn=None, size_share=1.0):
    days, coasted_km, drag_km = foreseen_km()
    burned_km = east_km_per_day(size_share * burn.delta_v_m_s[1]) * np.maximum(days - day_of(burn), 0) if burn else 0
    return days, coasted_km + decay_share * drag_km + burned_km


def day_of(burn):
    return (unix(burn.time) - START_S) / DAY_S


@pytest.mark.parametrize("rule", ['days = ["Wed"]', 'days = ["Mon", "Friday"]', "lead_days = 0.5"])
def test_it_burns_in_the_last_slot_before_the_edge_with_half_as_much_decay_again(rule):
    found = plan.dmu(situation(burns=f"{rule}, earliest = 14:00:00, latest = 17:00:00"))
    (burn,) = found.burns
    days, more_km = case_km(1.5)
    edge_day, weekdays = (
        np.interp(8, more_km[more_km.argmin() :], days[more_km.argmin() :]),
        {"Wed": [2], "Mon": [0, 4], ".5": range(7)},
    )
    allowed = next(value for key, value in weekdays.items() if key in rule)
    slots = [number + 14 / 24 for number in range(NOW, 30) if (number + 2) % 7 in allowed]
    (own,) = (index for index, slot in enumerate(slots) if slot <= day_of(burn) <= slot + 3 / 24)
    assert found.fits
    assert slots[own] < edge_day < slots[own + 1] + 0.25


def test_it_is_sized_to_touch_the_far_edge_with_half_the_decay_and_an_overburn():
    (burn,) = plan.dmu(situation()).burns
    assert case_km(0.5, burn, 1.05)[1].min() == pytest.approx(-8, abs=0.6)


def test_the_burn_as_flown_moves_the_eccentricity_toward_frozen_and_follows_the_chart():
    found = plan.dmu(situation())
    (burn,) = found.burns
    flown = flight((day_of(burn), burn.delta_v_m_s[1]), days=int(day_of(burn)) + 4)
    after = int(np.searchsorted(flown.nodes_s, day_of(burn) * DAY_S)) + 1
    before, moved = (complex(*own.mean(after)[1:3]) - 0.00118j for own in (flight(), flown))
    assert abs(before) - abs(moved) == pytest.approx(2 * burn.delta_v_m_s[1] / 7504, rel=0.1)
    (chart,) = found.charts
    moved_km = np.subtract(chart.lines[0].values, chart.lines[-1].values)
    planned_km = np.interp(START_S + flown.nodes_s[-1], chart.unix_s, moved_km)
    assert planned_km == pytest.approx(errors_km(flown)[-1] - errors_km(flight())[len(flown.nodes_s) - 1], rel=0.01)


def test_the_command_prints_a_plan_a_plot_and_notices_that_put_off_the_exit(tmp_path):
    (tmp_path / "fleet.toml").write_text(fleet(box="half_width_km = 5"))
    (tmp_path / "kite.oem").write_text(observed())
    files = tmp_path / "fleet.toml", tmp_path / "kite.oem"
    before = replay(*files)
    done = slotwatch("plan", "dmu", *files, "--plot", tmp_path / "plan.png")
    assert (done.returncode, done.stderr) == (0, "")
    assert "Ground-track error, east (km)" in done.stdout
    assert (tmp_path / "plan.png").read_bytes().startswith(b"\x89PNG")
    (tmp_path / "plan.jsonl").write_text(slotwatch("plan", "dmu", *files, "--format", "notices").stdout)
    filed = json.loads((tmp_path / "plan.jsonl").read_text())
    old, new = (own.series("control_box")[-1] for own in (before, replay(*files, tmp_path / "plan.jsonl")))
    assert new["days_to_exit"] > old["days_to_exit"] + 1
    # The alarm carries the same burn.
    (suggested,) = json.loads(old["suggested_burns"])
    assert suggested["delta_v_m_s"] == pytest.approx(filed["delta_v_m_s"], rel=0.02)
    assert unix(suggested["time"]) == pytest.approx(unix(filed["time"]), abs=60)
    alarm = before.series("alarm", rule="box_exit")[-1]
    assert "suggested burn: " in alarm["summary"]
    assert "rough" in alarm["summary"]  # it was raised on the first revolutions
    assert "rough" not in old["suggestion"]
    assert datetime.fromisoformat(json.loads(alarm["suggested_burns"])[0]["time"]).weekday() == 2


def test_a_filed_plan_is_built_on_or_replaced():
    first = plan.dmu(situation())
    assert day_of(plan.dmu(situation(notices(first))).burns[0]) > day_of(first.burns[0]) + 6
    again = plan.dmu(situation(notices(first)), replan=True, target_km=5)
    assert again.burns[0].delta_v_m_s[1] < first.burns[0].delta_v_m_s[1]
    both = situation(notices(first), notices(again))
    assert [burn.delta_v_m_s for burn in both.fix("KITE").planned] == [again.burns[0].delta_v_m_s]


@pytest.mark.parametrize(
    ("burns", "limit"),
    [
        ("lead_days = 20", "burns.lead_days"),
        ("most_m_s = 0.004", "burns.most_m_s"),
        ("least_m_s = 0.5", "burns.least_m_s"),
    ],
)
def test_the_limit_that_binds_is_named(burns, limit):
    found = plan.dmu(situation(burns=burns, box="half_width_km = 10"))
    assert (found.fits, found.binding) == (False, limit)
    assert limit in found.summary


def test_no_notices_come_of_a_plan_that_does_not_fit(tmp_path):
    (tmp_path / "fleet.toml").write_text(fleet("lead_days = 15", "half_width_km = 5"))
    (tmp_path / "kite.oem").write_text(observed())
    done = slotwatch("plan", "dmu", tmp_path, "--format", "notices")
    assert (done.returncode, done.stdout) == (2, "")
    assert "burns.lead_days" in done.stderr
    assert json.loads(slotwatch("plan", "dmu", tmp_path, "--format", "notices", "--anyway").stdout.split("\n")[0])


def test_an_overburn_that_is_announced_is_answered_by_braking():
    found = plan.dmu(situation(notice("KITE", NOW + 0.1, 0.3, NOW - 1), burns="lead_days = 1"))
    (burn,) = found.burns
    days, less_km = case_km(0.5, burn, 0.95)
    assert found.fits
    assert (less_km + east_km_per_day(0.3) * np.maximum(days - NOW - 0.1, 0)).min() == pytest.approx(-8, abs=0.6)


def test_the_papers_phase_shift_of_54_s():
    """GCOM-W1 moved 54 s back with 0.115 m/s on 1 June 2012 and 0.0527 m/s on 19 June, and was there by 1 July."""
    text = WRS2 + satellite("KITE", 1, 'ground_track = { grid = "wrs2", half_width_km = 20, target_km = 8 }')
    orbit = on_wrs2("2012-05-31", 13.55, decay=6, drift_km_per_day=0.4)
    found = plan.dmu(plan.load(text, [sets(text, {"KITE": orbit})]), shift_s=54)
    sizes_m_s = [burn.delta_v_m_s[1] for burn in found.burns]
    assert found.fits
    assert min(sizes_m_s) > 0
    assert sizes_m_s[0] == pytest.approx(0.115, rel=0.15)
    days = (unix(found.figures["inside_target_from"]) - unix("2012-05-31")) / DAY_S
    east_km = 0.4 * days + BEND_KM * 6 * days**2
    east_km += sum(
        east_km_per_day(burn.delta_v_m_s[1]) * max(days - (unix(burn.time) - unix("2012-05-31")) / DAY_S, 0)
        for burn in found.burns
    )
    assert days < 35
    assert east_km + 54 * 0.46383 == pytest.approx(8, abs=2)


def test_a_plan_that_would_run_into_a_neighbour_does_not_fit():
    box = 'ground_track = { grid = "wrs2", half_width_km = 10 }'
    text = WRS2 + satellite("KITE", 1, box) + satellite("TERN", 2, box)
    kite = on_wrs2("2020-03-01", 13.5)
    tern = on_wrs2("2020-03-01", 13.5 + 60 / 3600, phase_rev=kite.phase_rev - 60 / kite.period_s)
    known = plan.load(text, [sets(text, {"KITE": kite, "TERN": tern})])
    assert plan.dmu(known, "KITE", shift_s=-60).fits
    found = plan.dmu(known, "KITE", shift_s=150)
    assert not found.fits
    assert (found.checks[0].verdict, found.checks[0].satellites) == ("fails", ["KITE", "TERN"])


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"satellite": "KYTE"}, "no satellite 'KYTE': it has KITE"),
        ({"target_km": 21}, "half width of 20 km"),
        ({"after": "soon"}, "after: "),
        ({"before": day(1)}, "before must be later"),
        ({"shift_s": float("nan")}, "shift_s"),
    ],
)
def test_a_bad_question_names_its_option(options, words):
    with pytest.raises(plan.PlanError, match=words):
        plan.dmu(situation(), **options)


def test_the_manuals_example_runs(tmp_path):
    (example,) = re.findall(r"```python\n(.*?)```", (Path(__file__).parents[2] / "docs/library.md").read_text(), re.S)
    (tmp_path / "history").mkdir()
    (tmp_path / "history/kite.oem").write_text(observed())
    (tmp_path / "fleet.toml").write_text(fleet())
    printed = subprocess.check_output([sys.executable, "-c", example], cwd=tmp_path, text=True)
    assert printed.startswith("Burn +0.")
    assert len(printed.splitlines()) == 2


def test_a_prediction_alone_can_be_planned_on():
    found = plan.dmu(plan.load(fleet(), [flight().oem(90001, 0, DAYS, made_day=0)]))
    assert unix(found.issued) < START_S + 7000
    assert found.burns


def test_a_rule_that_ends_or_narrows_does_not_change_the_size():
    def burns(*rules):
        text = WRS2 + satellite("KITE", 1, f"ground_track = [{', '.join(rules)}]")
        orbit = on_wrs2("2020-03-01", 13.55, decay=6, error_km=7, drift_km_per_day=0.8)
        return plan.dmu(plan.load(text, [sets(text, {"KITE": orbit}, days=8)])).burns

    box = '{{ grid = "wrs2", half_width_km = {}{} }}'.format
    whole = burns(box(10, ""))
    assert whole
    assert burns(box(10, ", until = 2020-03-05")) == whole
    assert burns(box(10, ", until = 2020-03-03"), box(10, ", from = 2020-03-03")) == whole
    assert burns(box(20, ", until = 2020-03-06"), box(10, ", from = 2020-03-06")) == whole


@pytest.mark.parametrize("after_day", [25, 300])
def test_a_late_start_is_no_all_clear(after_day):
    assert plan.dmu(situation(box="half_width_km = 10"), after=day(after_day)).binding in ("after", "burns.most_m_s")
