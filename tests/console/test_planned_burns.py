"""What if, plans and the timeline, against closed forms and the pipeline. The demo's satellites are only inputs."""

import re
from functools import cache
from math import radians, sqrt, tan

import numpy as np
import pytest

from running import DAY_S, iso, unix
from slotwatch.monitors.points import Point
from slotwatch.orbits.constants import OrbitError
from slotwatch.orbits.propagation import Burn, advance
from slotwatch.orbits.timescales import from_unix
from slotwatch.views import dossier
from slotwatch.views.courses import UnanswerableError
from slotwatchd.demo import scenario, writers
from slotwatchd.demo.flight import Flight
from traffic import FLEET, FLEET_TOML
from viewed import KM_PER_S, Watch, unheld

NOW = "2022-06-10T03:00:00"
NOW_S, SMA_KM = unix(NOW), 7077.73
SPEED_M_S = 1000 * sqrt(398600.4415 / SMA_KM)


@cache
def simulated_sets():
    flights = scenario.flights(FLEET, from_unix(NOW_S))
    return "".join(
        writers.tle(FLEET.satellites[name], flights[name], from_unix(NOW_S - day * DAY_S))
        for name in ("SIM-ANCHOR", "SIM-LIDAR", "SIM-MORNING")
        for day in range(7, -1, -1)
    )


@pytest.fixture
def watch():
    return Watch(FLEET_TOML, NOW, simulated_sets())


def changes(answer, key, day):
    return getattr(answer.after.forecast, key)[day] - getattr(answer.before.forecast, key)[day]


@pytest.mark.parametrize("delta_v_m_s", [0.05, -0.05])
def test_an_along_track_burn(watch, delta_v_m_s):
    answer = watch.what_if("SIM-LIDAR", NOW_S + DAY_S, [0, delta_v_m_s, 0])
    since_s = answer.after.forecast.unix_s[10] - NOW_S - DAY_S
    late_s = 3 * delta_v_m_s / SPEED_M_S * since_s  # higher is slower, so it falls behind and to the west
    assert changes(answer, "sma_km", 10) == pytest.approx(2 * SMA_KM * delta_v_m_s / SPEED_M_S, rel=0.005)
    assert changes(answer, "phase_error_s", 10) == pytest.approx(late_s, rel=0.01)
    assert changes(answer, "ground_track_error_km", 10) == pytest.approx(-late_s * KM_PER_S, rel=0.01)
    moved = np.hypot(changes(answer, "ecc_x", 10), changes(answer, "ecc_y", 10))
    assert moved == pytest.approx(2 * abs(delta_v_m_s) / SPEED_M_S, rel=0.01)


def test_a_normal_burn_at_the_node_makes_local_time_drift(watch):
    node_s = unix(watch.fields("mltan", satellite="SIM-MORNING")["node_time"]) + 2 * 5933
    inc_rad = radians(watch.fields("mean_elements", satellite="SIM-MORNING")["inc_deg"])
    answer = watch.what_if("SIM-MORNING", node_s, [0, 0, 1])
    # The node turns as cos i, and once a year.
    drift = -tan(inc_rad) / SPEED_M_S / 365.2422
    assert changes(answer, "mltan_s", 30) == pytest.approx(
        drift * (answer.after.forecast.unix_s[30] - node_s), rel=0.02
    )


@pytest.mark.parametrize("standing", [None, "dmu-1", "another"])
def test_what_if_gives_the_figures_of_filing_its_notice(watch, standing):
    name, burn = "SIM-LIDAR", (NOW_S + DAY_S / 2, [0.01, -0.04, 0.02])
    if standing:
        watch.send(watch.notice(name, NOW_S + DAY_S, [0, 0.03, 0], id=standing, issued=iso(NOW_S - 60)))

    def assert_shown(outcome, encounter):
        for measurement, fields in outcome.measurements.items():
            tags = {"constellation": "sim-train"} if measurement == "envelope" else {}
            point = watch.board.latest[measurement, (("satellite", name), *tags.items())]
            assert fields == {**point.fields, "unix_s": point.unix_s}
        own = dossier.dossier(watch.fleet, watch.tracks, name)
        assert (len(outcome.measurements), outcome.plans, outcome.forecast) == (3, own.plans, own.forecast)
        for ours in encounter.poles:
            fields = unheld(watch.fields("passing_risk", satellite=name, other="SIM-MORNING", pole=ours.pole))
            assert ours.risk == {key: value for key, value in fields.items() if not key.startswith("suggest")}

    answer = watch.what_if(name, *burn, id="dmu-1")
    (change,) = (change for change in answer.pairs if change.other == "SIM-MORNING")
    assert_shown(answer.before, change.before)
    assert dossier.plans(watch.tracks[name]) == answer.before.plans  # the asking changed nothing
    watch.send(watch.notice(name, *burn, id="dmu-1"))
    assert_shown(answer.after, change.after)
    assert [plan.id for plan in answer.after.plans] == ["dmu-1", *["another"] * (standing == "another")]
    assert answer.after.measurements["control_box"] != answer.before.measurements["control_box"]
    assert change.after.poles[0].risk != change.before.poles[0].risk


def test_what_if_names_those_that_it_could_not_check(watch):
    answer = watch.what_if("SIM-LIDAR", NOW_S + DAY_S, [0, 0.01, 0])
    assert answer.unchecked == ["SIM-DRIFTER", "SIM-ENTRANT", "SIM-LEADER", "SIM-FOLLOWER"]
    assert sorted([*answer.clear, *(change.other for change in answer.pairs)]) == ["SIM-ANCHOR", "SIM-MORNING"]


def test_a_burn_into_the_ground_is_refused(watch):
    """Perigee falls by 4 a dv / v, or 3.8 km for each m/s, and 80 km is the lowest that counts as an orbit."""
    lowered_km = watch.what_if("SIM-LIDAR", NOW_S + DAY_S, [0, -150, 0]).after.forecast.sma_km[3]
    assert lowered_km == pytest.approx(SMA_KM / (2 - (1 - 150 / SPEED_M_S) ** 2), abs=0.5)  # by vis-viva
    with pytest.raises(OrbitError, match="perigee"):
        watch.what_if("SIM-LIDAR", NOW_S + DAY_S, [0, -190, 0])


def test_what_if_does_not_bring_back_a_box_that_has_ended():
    rule = b'grid = "wrs2", half_width_km = 10 }\nmltan = { earliest'
    fleet = FLEET_TOML.replace(rule, rule.replace(b" }", f", until = {iso(NOW_S - DAY_S / 2)} }}".encode()))
    answer = Watch(fleet, NOW, simulated_sets()).what_if("SIM-ANCHOR", NOW_S + DAY_S, [0, 0.01, 0])
    assert answer.after.measurements.keys() == {"mltan", "envelope"}
    assert set(answer.after.forecast.ground_track_error_km) == {None}
    assert set(answer.after.forecast.ground_track_error_sigma_km) == {None}


def test_what_if_refuses_a_track_that_has_gone_silent(watch):
    watch.present_s += 31 * DAY_S
    with pytest.raises(UnanswerableError, match="no data since 2022-06"):
        watch.what_if("SIM-LIDAR", NOW_S + 32 * DAY_S, [0, 0.01, 0])


def test_the_dossier_and_the_timeline_list_only_the_plans_that_stand(watch):
    for age_s, days, keys in ((4, 1, {"id": "a"}), (3, 2, {"id": "a"}), (2, 3, {"id": "b"})):
        watch.send(watch.notice("SIM-LIDAR", NOW_S + days * DAY_S, [0.1, 0.02, 0.3], issued=iso(NOW_S - age_s), **keys))
    watch.send(watch.notice("SIM-LIDAR", NOW_S + 3 * DAY_S, [0.1, 0.02, 0.3], id="b", status="cancelled"))
    own = dossier.dossier(watch.fleet, watch.tracks, "SIM-LIDAR")
    assert own.plans == [dossier.Plan("2022-06-12T03:00:00Z", (0.1, 0.02, 0.3), "a")]
    notices = sorted((basis.last[8:10], basis.verdict) for basis in own.messages if basis.kind == "notice")
    assert notices == [("11", "replaced"), ("12", "planned"), ("13", "cancelled"), ("13", "replaced")]
    sets = [basis for basis in own.messages if basis.kind == "elements"]
    assert len(sets) == 8
    assert all("99902" in simulated_sets().splitlines()[basis.line - 1] and basis.message == 7 for basis in sets)
    assert {rule.kind: rule.values for rule in own.rules}["phasing"] == {"behind_anchor_s": 73, "half_width_s": 21.5}
    (event,) = watch.events("burn")
    assert event.time == own.plans[0].time
    assert event.fields == {"radial_m_s": 0.1, "transverse_m_s": 0.02, "normal_m_s": 0.3}


@pytest.mark.parametrize(("conflict_days", "listed"), [(2, True), (4.5, False), (5.5, False), (8, True)])
def test_a_conflict_is_its_own_event_unless_it_is_the_passing(watch, conflict_days, listed):
    """A slow pair can pass safely, and still be within 10 s days later when their radii have closed."""
    tags = {"satellite": "SIM-LIDAR", "other": "SIM-MORNING", "pole": "north"}
    point = watch.board.latest["passing_risk", tuple(tags.items())]
    fields = {**point.fields, "passing_time": iso(point.unix_s + 5 * DAY_S), "days_to_passing": 5.0}
    fields |= {"conflict_foreseen": True, "days_to_conflict": conflict_days}
    watch.board.add(Point("passing_risk", point.unix_s, tags, fields))
    times_s = [unix(event.time) for event in watch.events("conflict") if event.pole == "north"]
    assert times_s == [point.unix_s + conflict_days * DAY_S] * listed
    (passing,) = (event for event in watch.events("passing") if event.pole == "north")
    assert unix(passing.fields["conflict_time"]) == point.unix_s + conflict_days * DAY_S


@pytest.mark.parametrize(
    ("days", "size_m_s", "status"), [(1.5, 0.02, "planned"), (2.5, 0.05, "planned"), (1.5, 0.05, "cancelled")]
)
def test_a_later_notice_overrules_a_burn_that_a_prediction_holds(days, size_m_s, status):
    name, now_s = "SIM-LEADER", from_unix(NOW_S)
    start, burn = scenario.flights(FLEET, now_s)[name].orbit_at(now_s), Burn(now_s + 1.5 * DAY_S, (0.0, 0.05, 0.0))
    (flight := Flight([start], [])).add_burn(advance(start, burn.time_s), burn, 1)
    oem = writers.oem(FLEET.satellites[name], flight, now_s - 2 * DAY_S, now_s + 4 * DAY_S)
    watch = Watch(FLEET_TOML, NOW, re.sub("CREATION_DATE = .*", f"CREATION_DATE = {iso(NOW_S - 60)}", oem))
    watch.send(watch.notice(name, NOW_S + 1.5 * DAY_S, [0, 0.05, 0], id="dmu", issued=iso(NOW_S - 30)))
    before = dossier.dossier(watch.fleet, watch.tracks, name).forecast
    watch.send(watch.notice(name, NOW_S + days * DAY_S, [0, size_m_s, 0], id="dmu", status=status, issued=iso(NOW_S)))
    after = dossier.dossier(watch.fleet, watch.tracks, name).forecast

    def west_km(days, size_m_s):
        return 3 * size_m_s / SPEED_M_S * (after.unix_s[20] - NOW_S - days * DAY_S) * KM_PER_S

    expected_km = west_km(1.5, 0.05) - west_km(days, size_m_s * (status == "planned"))
    assert after.ground_track_error_km[20] - before.ground_track_error_km[20] == pytest.approx(expected_km, abs=0.1)


def test_what_if_calls_nobody_clear_on_stale_data(watch):
    watch.present_s += 10 * DAY_S
    answer = watch.what_if("SIM-LIDAR", NOW_S + 11 * DAY_S, [0, 0.01, 0])
    assert answer.stale and not answer.clear
    assert "SIM-ANCHOR" in answer.unchecked
