"""`plan exit` on Terra's own element sets, and on integrated orbits. The envelope is worked out here, from Vincent."""

import json
from datetime import datetime
from functools import cache
from itertools import product

import erfa
import numpy as np
import pytest
from msgspec.structs import replace
from sgp4.api import Satrec

from flown import MU, START_S, Flight, at_node
from plans import WRS2, notices, on_wrs2, rows, satellite, sets
from running import DAY_S, slotwatch, unix
from slotwatch import plan

SMA_KM, ECC, HALF_KM = 7077.732, 0.00118, 4.0
KM_PER_M_S = 2 * SMA_KM / 7504.5
TRAIN = (
    '[[constellation]]\nname = "train"\n'
    f"envelope = {{ sma_km = {SMA_KM}, ecc = {ECC}, margin_km = 2.5, frozen_tolerance_km = 1.5 }}\n"
)
MEMBER = 'constellation = "train"'


def envelope(sma_km, ecc_x, ecc_y, *_):
    """Equations 2 to 4: the state, and the km by which it is outside."""
    axis_km, swing_km = abs(SMA_KM - sma_km), abs(SMA_KM * ECC - sma_km * (ECC + np.hypot(ecc_x, ecc_y - ECC)))
    state = "within" if axis_km + swing_km < HALF_KM else "outside" if axis_km - swing_km > HALF_KM else "traversing"
    return state, axis_km - swing_km - HALF_KM


def sizes(found):
    return [burn.delta_v_m_s[1] for burn in found.burns]


def days_of(path, first, last):
    """The element sets of these days of 2022."""
    lines = path.read_text().splitlines()
    return [
        pair
        for pair in zip(lines[::2], lines[1::2], strict=True)
        if 22000 + first <= int(pair[0][18:23]) <= 22000 + last
    ]


def sgp4_mean(pair):
    """a, e cos w and e sin w of python-sgp4's states, averaged over a revolution."""
    satrec = Satrec.twoline2rv(*pair)
    period_min = 2 * np.pi / (satrec.mdot + satrec.argpdot)
    states = np.array([satrec.sgp4_tsince(period_min * step / 90)[1:] for step in range(90)])
    position, velocity = states[:, 0], states[:, 1]
    radius, momentum = np.linalg.norm(position, axis=1), np.cross(position, velocity)
    node = erfa.pn(np.cross([0, 0, 1], momentum))[1]
    ecc = np.cross(velocity, momentum) / MU - position / radius[:, None]
    ahead = np.cross(erfa.pn(momentum)[1], node)
    return np.mean([1 / (2 / radius - erfa.pdp(velocity, velocity) / MU), erfa.pdp(ecc, node), erfa.pdp(ecc, ahead)], 1)


@pytest.fixture(scope="module")
def folder(data):
    return data / "real/fleet-705"


@pytest.fixture(scope="module")
def terra(folder):
    """With its neighbours, as at the end of 1 October 2022."""
    names = "terra-2013-2022", "landsat-8-weekly", "aqua-weekly"
    files = ["\n".join(map("\n".join, days_of(folder / f"{name}.tle", 215, 274))) for name in names]
    return plan.load((folder / "fleet.toml").read_text(), files, "2022-10-02")


def test_terra_needs_two_burns_and_flew_deeper_than_the_least(folder, terra, record_property):
    found = plan.exit(terra, "TERRA")
    assert found.fits and len(found.burns) == 2
    assert [row["state"] for row in rows(found, "states")] == ["within", "traversing", "outside"]
    # With both burns 5% small, it must still get from where it is to 250 m below the envelope.
    start = sgp4_mean(days_of(folder / "terra-2013-2022.tle", 274, 274)[-1])
    least_km = (start[0] - SMA_KM + HALF_KM + 0.25) / 0.95
    assert least_km < found.figures["lowering_km"] < least_km + 0.15  # its frozen point is 90 m from the envelope's
    assert -sum(sizes(found)) * KM_PER_M_S == pytest.approx(found.figures["lowering_km"], rel=0.003)

    # It burned on days 285 and 292.
    flown = {day: sgp4_mean(days_of(folder / "terra-weekly.tle", day, day)[0]) for day in (284, 286, 291, 293)}
    assert [envelope(*flown[day])[0] for day in flown] == ["within", "traversing", "traversing", "outside"]
    lowered_km = flown[284][0] - flown[286][0] + flown[291][0] - flown[293][0]
    depth_km = SMA_KM - flown[293][0]
    assert (lowered_km, depth_km) == pytest.approx((5.5, 5.7), abs=0.06)
    record_property("planned", f"{found.figures['lowering_km']} km lower, {found.figures['depth_km']} km deep")
    record_property("flown", f"{lowered_km:.2f} km lower, {depth_km:.2f} km deep, {envelope(*flown[293])[1]:.2f} clear")

    alike = plan.exit(terra, "TERRA", after="2022-10-12", depth_km=depth_km, gap_days=7)
    assert [burn.time[:10] for burn in alike.burns] == ["2022-10-12", "2022-10-19"]
    assert alike.figures["lowering_km"] == pytest.approx(lowered_km, abs=0.05)
    assert [row["state"] for row in rows(alike, "states")] == ["within", "traversing", "outside"]

    # It then passed under Landsat 8, by the two's own sets of those days.
    passing = next(row for row in rows(alike, "passings") if row["other"] == "LANDSAT-8")
    days = unix("2022-11-10") / DAY_S + np.arange(0, 7, 5 / DAY_S)
    one, two = (
        Satrec.twoline2rv(*days_of(folder / f"{name}-weekly.tle", 316, 319)[0]).sgp4_array(0 * days + 2440587.5, days)[
            1
        ]
        for name in ("terra", "landsat-8")
    )
    at = np.linalg.norm(one - two, axis=1).argmin()
    assert abs(unix(passing["date"]) / DAY_S + 0.5 - days[at]) < 0.5 + passing["date_error_days"]
    assert passing["radial_km"] == pytest.approx(np.linalg.norm(one[at]) - np.linalg.norm(two[at]), abs=0.5)


NOW_DAY, DAYS = 1.0, 2.4
PAIR = TRAIN + satellite("KITE", 1, MEMBER, "burns = { lead_days = 0.1 }") + satellite("WREN", 2, MEMBER)


@cache
def kite(*burns, days=NOW_DAY):
    """0.4 km off the frozen orbit."""
    return Flight(at_node(7083.86, 98.2, 0.0, climb_m_s=-8.3), days, 0.0, burns)


@cache
def wren():
    """In a plane 4 minutes later, and a little ahead."""
    return Flight(at_node(7083.86, 98.2, 4 / 60, lead_deg=1.8), DAYS)


@cache
def integrated():
    situation = plan.load(PAIR, [kite().oem(90001), wren().oem(90002, 0, NOW_DAY)])
    return situation, plan.exit(situation, "KITE")


def flown(found, shares, days):
    """On from the end of the data, which the clock of a flight calls day 0."""
    days_on = [(unix(burn.time) - START_S) / DAY_S - NOW_DAY for burn in found.burns]
    burns = [(day, share * size) for day, size, share in zip(days_on, sizes(found), shares, strict=True)]
    return Flight(kite().state(NOW_DAY * DAY_S), days, 0.0, burns)


def test_the_states_and_the_worst_corner_against_integration(record_property):
    _, found = integrated()
    _, between, end = rows(found, "states")
    for row, shares in ((between, (1, 0)), (end, (1, 1))):
        mean = flown(found, shares, 0.4).mean(-3)
        assert envelope(*mean) == (row["state"], pytest.approx(row["clearance_km"], abs=0.015))
        assert mean[0] == pytest.approx(row["sma_km"], abs=0.005)
    assert np.hypot(mean[1], mean[2] - ECC) < 1e-5 < 3e-5 < np.hypot(*(kite().mean(-3)[1:3] - [0, ECC]))
    corners_km = [envelope(*flown(found, shares, 0.4).mean(-3))[1] for shares in product((0.95, 1.05), repeat=2)]
    record_property("worst corner", f"{min(corners_km):.3f} km")
    assert 0.24 < min(corners_km) < 0.29  # it is sized for the worst day of the 118 in which perigee turns


def nearest_to_zone(flight):
    """The day, and the km from WREN's zone, by brute force."""

    def clearance_km(time_s):
        own, other = flight.arcs[-1](time_s).T, wren().arcs[0](time_s + NOW_DAY * DAY_S).T
        up, normal = erfa.pn(other[:, :3])[1], erfa.pn(np.cross(other[:, :3], other[:, 3:]))[1]
        offsets = [erfa.pdp(own[:, :3] - other[:, :3], axis) for axis in (up, np.cross(normal, up), normal)]
        beyond = np.abs(offsets).T - [2, 25, 25]
        return np.linalg.norm(np.maximum(beyond, 0), axis=1) + np.minimum(beyond.max(axis=1), 0)

    time_s = np.arange(flight.starts_s[-1], flight.days * DAY_S, 5.0)
    clear_km = clearance_km(time_s)
    return NOW_DAY + time_s[clear_km.argmin()] / DAY_S, clear_km.min()


@pytest.mark.parametrize(("table", "shares"), [("passings", (1, 1)), ("exposure", (1, 0))])
def test_the_passing_under_a_neighbour_against_integration(table, shares, record_property):
    _, found = integrated()
    first = rows(found, table)[0]
    day, clearance_km = nearest_to_zone(flown(found, shares, DAYS - NOW_DAY))
    record_property("zone", f"{first['zone_clearance_km']} km planned, {clearance_km:.3f} km flown")
    assert first["other"] == "WREN" and first["radial_km"] < 0
    assert abs((unix(first["date"]) - START_S) / DAY_S + 0.5 - day) < 0.6
    assert -0.02 < clearance_km - first["zone_clearance_km"] < 0.1  # the plan takes the timing at its worst
    assert first["worst_clearance_km"] < first["zone_clearance_km"] + 0.05 * np.dot(shares, sizes(found)) * KM_PER_M_S


NOW = "2022-06-10T03:00:00"  # a Friday


def situation(*more, burns="", lower_km=0.0, ecc_x=0.0, ahead_rev=0.3):
    fleet = WRS2 + TRAIN + satellite("KITE", 1, MEMBER, f"burns = {{ {burns} }}")
    fleet += satellite("WREN", 2, MEMBER) + satellite("CROW", 3)
    own = on_wrs2(NOW, 13.5)
    orbits = {
        "KITE": replace(own, sma_km=own.sma_km - lower_km, ecc_x=own.ecc_x + ecc_x),
        "WREN": replace(own, mltan_s=own.mltan_s + 600, phase_rev=own.phase_rev + ahead_rev),
        "CROW": replace(own, sma_km=7200.0),
    }
    return plan.load(fleet, [sets(fleet, orbits, 8), *more], NOW)


def test_small_burns_come_in_pairs_within_their_slots():
    found = plan.exit(situation(burns='days = ["Wed"], earliest = 14:00:00, latest = 15:10:00, most_m_s = 0.5'), "KITE")
    times = [datetime.fromisoformat(burn.time) for burn in found.burns]
    assert found.fits and len(times) == 6  # 4.47 km takes 2.37 m/s
    assert [time.day for time in times] == [15, 15, 22, 22, 29, 29]
    assert all("14:00:00" <= f"{time:%T}" <= "15:10:00" for time in times)
    assert all(-0.5 <= size < 0 for size in sizes(found))
    assert plan.exit(situation(burns="most_m_s = 0.5"), "KITE", before="2022-06-12").binding == "before"


def test_the_exposure_if_the_second_burn_fails():
    """WREN is 0.03 revolutions ahead, and 2.24 km lower gains 1.5 x 2.24 / 7078 x 14.57 of them a day."""
    found = plan.exit(situation(burns='days = ["Wed"], earliest = 14:00:00, latest = 17:00:00', ahead_rev=0.03), "KITE")
    (failure,), passing = rows(found, "failures"), rows(found, "exposure")[0]
    assert (failure["state"], failure["make_up_from"][:10]) == ("traversing", "2022-06-22")
    assert failure["passes_meanwhile"] == "WREN" and failure["worst_clearance_km"] < 0
    # At the crossing, a plane 600 s later puts it a further 600 s x cos i / a day behind.
    days = (0.03 + 600 / DAY_S * np.cos(np.radians(98.2))) / (1.5 * 2.24 / SMA_KM * 14.57)
    assert abs(unix(passing["date"]) + DAY_S / 2 - unix(found.burns[0].time) - days * DAY_S) < 0.7 * DAY_S
    # Its high side must fall 4 km, at 3 m a day in mid-2022, and faster as the Sun wakes.
    assert 4000 / 3 / 2 < failure["outside_by_drag_days"] < 4000 / 3
    assert found.fits and any(check.limit == "exposure" and check.verdict == "note" for check in found.checks)


def test_a_gap_in_which_it_would_enter_a_zone_does_not_fit():
    found = plan.exit(situation(ahead_rev=0.05), "KITE", gap_days=20)
    assert found.binding == "limits.zone_radial_km" and "WREN" in found.summary


def test_a_near_neighbour_is_passed_though_the_rule_looks_back_to_before_the_burns():
    found = plan.exit(situation(ahead_rev=0.008), "KITE")
    assert found.fits and found.burns[0].time[:10] == "2022-06-11"
    assert any("unsafe" in check.text and "expect that alarm" in check.text for check in found.checks)


def test_one_burn_finishes_an_exit_that_is_half_done():
    found = plan.exit(situation(lower_km=2.3, ecc_x=2.3 / SMA_KM), "KITE")
    assert [row["state"] for row in rows(found, "states")] == ["traversing", "outside"]
    assert sizes(found) == [pytest.approx(-4.25 / 2 / 0.95 / KM_PER_M_S, abs=0.03)]


@pytest.mark.parametrize(("lower_km", "words"), [(6, "km below it"), (-7, "above it")])
def test_outside_already(lower_km, words):
    known = situation(lower_km=lower_km)
    found = plan.exit(known, "KITE")
    assert found.fits and not found.burns and words in found.summary
    deeper = plan.exit(known, "KITE", depth_km=8)
    assert -sum(sizes(deeper)) * KM_PER_M_S == pytest.approx(8 - lower_km, abs=0.03)


def test_a_filed_exit_is_followed_on_from_or_replaced():
    first = plan.exit(situation(), "KITE", after="2022-06-13")
    filed = situation(notices(first))
    assert not filed.refused and not plan.exit(filed, "KITE").burns
    assert [notice.planned_orbit.plan for notice in first.notices] == ["exit", "exit"]
    between_km = first.notices[0].planned_orbit.sma_km + sizes(first)[0] * KM_PER_M_S
    assert first.notices[1].planned_orbit.sma_km == pytest.approx(between_km, abs=0.02)
    again = plan.exit(filed, "KITE", replan=True, margin_km=1)
    assert [notice.status for notice in again.notices] == ["planned", "planned", "cancelled", "cancelled"]
    assert sum(sizes(again)) == pytest.approx(sum(sizes(first)) - 0.75 / 0.95 / KM_PER_M_S, abs=0.01)


def test_questions_that_have_no_answer():
    known = situation()
    assert plan.exit(known, "KITE", depth_km=4.1).binding == "depth_km"  # 5% less is 3.9 km
    for name, options, words in (
        ("CROW", {}, "no envelope to leave"),
        (None, {}, "one of KITE, WREN"),
        ("KITE", {"margin_km": -1}, "margin_km must be from 0"),
        ("KITE", {"gap_days": float("nan")}, "gap_days must be from 0"),
    ):
        with pytest.raises(plan.PlanError, match=words):
            plan.exit(known, name, **options)


def test_the_command(folder, tmp_path):
    (path := tmp_path / "terra.tle").write_text(
        "\n".join(map("\n".join, days_of(folder / "terra-2013-2022.tle", 260, 274)))
    )
    done = slotwatch("plan", "exit", path, "--fleet", folder / "fleet.toml", "--depth-km", 5.7, "--format", "notices")
    filed = [json.loads(line) for line in done.stdout.splitlines()]
    assert done.returncode == 0 and "gives up its box" in done.stderr
    assert filed[0]["planned_orbit"]["sma_km"] + KM_PER_M_S * sum(n["delta_v_m_s"][1] for n in filed) == pytest.approx(
        SMA_KM - 5.7, abs=0.02
    )
