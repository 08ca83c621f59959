"""`plan inclination`. The flights are on slotwatch's own theory: tools/fly_plans.py has the ones in Orekit."""

import json
from math import degrees

import numpy as np
import pytest

from plans import WRS2, notices, on_wrs2, rows, satellite, sets
from running import DAY_S, replay, unix
from sgp4_reference import element_sets, nodes
from slotwatch import plan
from slotwatchd.demo import scenario

NOW = "2011-03-01"
BOX = 'ground_track = { grid = "wrs2", half_width_km = 10 }'
MEMBER = 'constellation = "train"'
TRAIN = WRS2 + 'constellation = [{ name = "train", anchor = "KITE" }]\n'
DRIFT_S_PER_DAY_DEG = 236.555 * 6.94 / degrees(1)  # the node's rate goes with cos i, and tan 98.2 is -6.94


def window(earliest="13:30:00", latest="13:45:00"):
    return f"mltan = {{ earliest = {earliest}, latest = {latest} }}"


def kite(mltan_h=13.72):
    """As the A-Train is each spring: at the late end of its parabola, and drifting later."""
    return on_wrs2(NOW, mltan_h, tilt_deg=0.0165)


def alone(rule, orbit=None):
    text = WRS2 + satellite("KITE", 1, BOX, rule)
    return text, sets(text, {"KITE": orbit or kite()})


def load(text, *files):
    return plan.load(text, files)


@pytest.mark.parametrize(
    ("name", "file", "date"), [("GCOM-W1", "gcom-w1", "2025-02-08"), ("OCO-2", "oco-2", "2025-02-26")]
)
def test_a_yearly_campaign_has_the_range_that_the_a_train_flew(data, name, file, date, record_property):
    """Planned just before their campaigns of 2025. The paper says about 45 s."""
    folder = data / "real/fleet-705"
    text = (folder / "fleet.toml").read_text().replace(f'name = "{name}"', f'name = "{name}"\n{window()}')
    history = folder / f"{file}-weekly.tle"
    found = plan.inclination(plan.load(text, [history.read_text()], date), name, before="2025-04-01")
    flown = [nodes(satrec)["ascending"] for satrec in element_sets(history)]
    flown_s = [(at_s + 240 * lon_deg) % DAY_S for at_s, lon_deg in flown if 0 < at_s - unix(date) < 365 * DAY_S]
    record_property("range_s", f"planned {found.figures['range_s']}, flown {np.ptp(flown_s):.1f}")
    assert found.figures["range_s"] == pytest.approx(np.ptp(flown_s), rel=0.15)
    assert found.figures["range_s"] == pytest.approx(45, rel=0.25)


def test_a_campaign_is_at_the_nodes_and_turns_the_drift():
    found = plan.inclination(load(*alone(window())), before="2011-04-15")
    assert found.fits
    assert {burn.latitude_deg for burn in found.burns} <= {0.0, 180.0}
    tilt_m_s = sum(burn.delta_v_m_s[2] * np.cos(np.radians(burn.latitude_deg)) for burn in found.burns)
    assert found.figures["inc_change_deg"] == pytest.approx(degrees(tilt_m_s / 7504), rel=0.01)
    assert max(abs(burn.delta_v_m_s[2]) for burn in found.burns) <= 2
    without, planned = (line.values[-1] for line in reversed(found.charts[0].lines))
    assert planned - without == pytest.approx(found.figures["inc_change_deg"] * DRIFT_S_PER_DAY_DEG * 365, rel=0.02)


def test_the_filed_campaign_clears_the_alarm_and_gives_the_planned_forecast(tmp_path):
    text, data = alone(window(latest="13:43:35"))
    found = plan.inclination(load(text, data))
    for name, content in (("fleet.toml", text), ("sets.tle", data)):
        (tmp_path / name).write_text(content)
    before = replay(tmp_path)
    assert before.series("mltan")[-1]["days_to_limit"] < 60
    alarm = before.series("alarm", rule="mltan_limit")[-1]
    assert "across track on KITE" in alarm["summary"]
    suggested = json.loads(before.series("mltan")[-1]["suggested_burns"])
    assert [burn["delta_v_m_s"][2] for burn in suggested] == pytest.approx([b.delta_v_m_s[2] for b in found.burns])
    (tmp_path / "plan.jsonl").write_text(notices(found))
    after = replay(tmp_path, "--forecasts", "--until", "2011-03-01T12:00")
    assert after.series("mltan")[-1].get("days_to_limit", 400) > 365
    again = plan.inclination(load(text, data, notices(found)))
    assert unix(again.burns[0].time) > unix(found.burns[-1].time) + 300 * DAY_S


def test_a_campaign_that_is_filed_months_ahead_is_forecast_in_its_box(tmp_path):
    """By then drag would have taken it a quarter of an orbit from the node, where the burn would turn nothing."""
    text, data = alone(window(), on_wrs2(NOW, 13.6, decay=8))
    found = plan.inclination(load(text, data))
    assert unix(found.burns[0].time) > unix(NOW) + 120 * DAY_S
    (tmp_path / "all.txt").write_text(data)
    (tmp_path / "fleet.toml").write_text(text)
    (tmp_path / "plan.jsonl").write_text(notices(found).replace(found.issued, "2011-02-27T12:00:00Z"))
    ahead = replay(tmp_path, "--forecasts").series("forecast")
    row = rows(found, "mltan")[12]
    flown_s = np.interp(unix(row["time"]), [point["at"] for point in ahead], [point["mltan_s"] for point in ahead])
    assert flown_s == pytest.approx(row["mltan_s"], abs=3)


def test_a_window_narrower_than_the_range_binds_and_a_shorter_cycle_is_offered():
    known = load(*alone(window("13:42:55", "13:43:20")))
    found = plan.inclination(known)
    assert (found.fits, found.binding) == (False, "mltan")
    days = int(found.summary.split("A cycle of ")[1].split()[0])
    shorter = plan.inclination(known, days=days)
    assert shorter.fits
    assert shorter.figures["least_margin_s"] > 0


@pytest.mark.parametrize("slots", ["", 'burns = { days = ["Fri"] }'])
def test_a_member_stays_within_2_s_of_its_anchors_announced_campaign(slots):
    offset = "mltan = { after_anchor_s = -260, tolerance_s = 2 }"
    text = TRAIN + satellite("KITE", 1, BOX, MEMBER, window()) + satellite("TERN", 2, BOX, MEMBER, offset, slots)
    tern = on_wrs2(NOW, 13.72 - 260 / 3600, phase_rev=kite().phase_rev + 260 / kite().period_s, tilt_deg=0.0165)
    data = sets(text, {"KITE": kite(), "TERN": tern})
    first = plan.inclination(load(text, data), "KITE", before="2011-04-15")
    assert any("must follow KITE" in check.text for check in first.checks)
    found = plan.inclination(load(text, data, notices(first)), "TERN")
    assert found.fits
    assert found.figures["inc_change_deg"] == pytest.approx(first.figures["inc_change_deg"], rel=0.1)
    own, anchors = ([row["mltan_s"] for row in rows(each, "mltan")[:13]] for each in (found, first))
    assert np.subtract(own, anchors) == pytest.approx([-260] * 13, abs=2)
    assert found.figures["widest_offset_error_s"] < 2


def crossers():
    """A morning satellite on WRS-2 that reaches the northern crossing some minutes before an afternoon one."""
    text = WRS2 + satellite("KITE", 1, BOX, window()) + satellite("TERN", 2, BOX, window("21:52:00", "21:56:00"))
    afternoon = on_wrs2(NOW, 13.6)
    met = scenario._passer(afternoon, afternoon.time_s)
    morning = on_wrs2(NOW, 21.9, phase_rev=met.phase_rev + 250 / met.period_s)
    return text, sets(text, {"KITE": afternoon, "TERN": morning})


def test_a_new_local_time_brings_about_a_passing():
    """On a fixed grid, 10 minutes more of local time is 10 minutes later in the orbit."""
    text, data = crossers()
    known = load(text, data)
    assert not rows(plan.inclination(known, "TERN"), "passings")
    later = plan.inclination(known, new_fleet=text.replace("21:52:00", "22:04:00").replace("21:56:00", "22:08:00"))
    found = rows(later, "passings")
    assert {(row["satellite"], row["other"], row["pole"], row["new"]) for row in found} == {
        ("KITE", "TERN", "north", True),
        ("KITE", "TERN", "south", True),
    }
    assert 22 * 3600 + 240 < later.figures["mltan_at_end_s"] < 22 * 3600 + 480
    sooner = plan.inclination(known, new_fleet=text.replace("21:52:00", "21:40:00").replace("21:56:00", "21:44:00"))
    assert sooner.burns
    assert not rows(sooner, "passings")


def test_a_new_grid_at_the_same_altitude_brings_about_a_passing_at_each_lap():
    """From 233 revolutions in 16 days to 335 in 23, it gains a lap in 368 days."""
    text, data = crossers()
    head, tail = text.rsplit('"wrs2"', 1)
    grid = 'grid.new = { days = 23, revolutions = 335, node = "descending", longitude_deg = 0 }\n'
    found = rows(plan.inclination(load(text, data), new_fleet=f'{grid}{head}"new"{tail}'), "passings")
    days = [(unix(row["passing_time"]) - unix(NOW)) / DAY_S for row in found if row["pole"] == "north"]
    assert np.diff(days) == pytest.approx([368], abs=15)


def test_a_bad_new_fleet_is_refused_by_its_key():
    known = load(*alone(window()))
    with pytest.raises(plan.PlanError, match=r"satellite\[KITE\].mltan.latest"):
        plan.inclination(known, new_fleet=alone(window())[0].replace("13:45:00", '"soon"'))
    with pytest.raises(plan.PlanError, match="changes no satellite"):
        plan.inclination(known, new_fleet=alone(window())[0])


def train():
    """The crossers, with a member two minutes behind the afternoon one."""
    text, data = crossers()
    rules = (
        "phasing = { behind_anchor_s = 120, half_width_s = 21.5 }",
        "mltan = { after_anchor_s = 120, tolerance_s = 2 }",
    )
    text = text.replace(WRS2, TRAIN).replace('name = "KITE"', f'name = "KITE"\n{MEMBER}')
    text += satellite("WREN", 3, BOX, MEMBER, *rules)
    anchor = on_wrs2(NOW, 13.6)
    member = on_wrs2(NOW, 13.6 + 120 / 3600, phase_rev=anchor.phase_rev - 120 / anchor.period_s)
    return text, load(text, data, sets(text, {"WREN": member}))


def pairs(found):
    return {(row["satellite"], row["other"]) for row in rows(found, "passings") if row["new"]}


def test_members_go_with_a_moved_anchor_and_meet_what_it_meets():
    text, known = train()
    moved = plan.inclination(known, new_fleet=text.replace(window(), window("13:22:00", "13:26:00")))
    assert pairs(moved) == {("KITE", "TERN"), ("TERN", "WREN")}
    assert not pairs(plan.inclination(known, "WREN"))


def test_phase_and_local_time_that_change_together_move_it_once():
    text, known = train()
    nearer = plan.inclination(known, new_fleet=text.replace("= 120,", "= 60,"))
    assert not pairs(nearer)
    assert ("KITE", "WREN") in pairs(plan.inclination(known, new_fleet=text.replace("= 120,", "= -60,")))


def test_a_member_with_only_a_phasing_box_keeps_its_phase_as_its_plane_moves():
    """Of the 31 s a day that a degree moves the ground track, 2.25 are from the period. Only those are to be undone."""
    rules = (
        "phasing = { behind_anchor_s = 120, half_width_s = 21.5 }",
        "mltan = { after_anchor_s = 150, tolerance_s = 2 }",
    )
    text = TRAIN + satellite("KITE", 1, BOX, MEMBER) + satellite("WREN", 3, MEMBER, *rules)
    anchor = on_wrs2(NOW, 13.6)
    member = on_wrs2(NOW, 13.6 + 120 / 3600, phase_rev=anchor.phase_rev - 120 / anchor.period_s)
    found = plan.inclination(load(text, sets(text, {"KITE": anchor, "WREN": member})))
    assert found.fits, found.summary
    for burn in found.burns:
        _, along_m_s, across_m_s = burn.delta_v_m_s
        assert abs(across_m_s) <= 2
        assert abs(along_m_s / across_m_s) == pytest.approx(2.25 * degrees(1 / 7504) / (3 * DAY_S / 7504), rel=0.05)
