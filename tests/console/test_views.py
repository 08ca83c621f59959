"""The console's views against Orekit's flights, and python-sgp4 on public element sets."""

import gzip
from functools import cache
from math import pi

import numpy as np
import pytest
from scipy.optimize import fsolve

from running import DAY_S, table, unix, wrapped
from sgp4_reference import element_sets, epoch_s, node_near
from slotwatch.views import courses, lineup
from viewed import KM_PER_S, Watch, at_pole, unheld

POLES = pytest.mark.parametrize("pole", ["north", "south"])


def flown_until(folder, start, now):
    """Orekit's ephemerides between two times that have no burn between them."""
    bodies = []
    for path in sorted(folder.glob("*.oem.gz")):
        lines = gzip.decompress(path.read_bytes()).decode().splitlines()
        head = [line for line in lines[: lines.index("META_STOP") + 1] if "_TIME =" not in line]
        head = [f"CREATION_DATE = {now}" if line.startswith("CREATION_DATE") else line for line in head]
        bodies.append("\n".join([*head, *(line for line in lines if start < line < now)]))
    return Watch((folder / "fleet.toml").read_bytes(), now, *bodies)


def daily_mean(times_s, values, at_s):
    return np.array([values[np.abs(times_s - time_s) <= DAY_S / 2].mean() for time_s in at_s])


# An anchor and a member, by Orekit. The member makes up for drag later on the same day.

MAKE_UP = "SIM-MEMBER", unix("2014-02-25T22:42:58"), [0, 0.2157, 0]


@pytest.fixture(scope="module")
def box(data):
    return flown_until(data / "simulated/box", "2014-02-13", "2014-02-25T20:00:00")


@pytest.fixture(scope="module")
def nodes(data):
    """The member's, with its phase and MLTAN from the anchor's."""
    anchor, member = (
        {key: np.array([unix(row[key]) if key.endswith("utc") else float(row[key]) for row in rows]) for key in rows[0]}
        for rows in (table(data / f"simulated/box/sim-{name}-nodes.csv") for name in ("anchor", "member"))
    )
    behind_s = member["ascending_utc"] - anchor["ascending_utc"]
    phase_s = behind_s - anchor["ground_track_error_km"] / KM_PER_S
    return {
        **member,
        "behind_s": behind_s,
        "phase_s": phase_s,
        "phase_error_s": phase_s - 71.8,
        "after_s": member["mltan_s"] - anchor["mltan_s"],
        "anchor_km": anchor["ground_track_error_km"],
    }


@pytest.mark.parametrize(
    ("key", "tolerance"),
    [
        ("ground_track_error_km", 0.5),  # a fortieth of the box. The burn moves it by 24 km.
        ("phase_error_s", 1.08),
        ("mltan_s", 0.3),
        ("sma_km", 0.03),
        ("ecc_x", 1e-5),
        ("ecc_y", 1e-5),
    ],
)
def test_the_week_after_a_burn_against_orekit(box, nodes, key, tolerance, record_property):
    ahead = box.what_if(*MAKE_UP).after.forecast
    true = daily_mean(nodes["ascending_utc"], nodes[key], ahead.unix_s[2:9])
    worst = np.abs(getattr(ahead, key)[2:9] - true).max()
    record_property("worst", f"{worst:.2g}")
    assert worst < tolerance


def test_a_burn_later_today_does_not_show_at_the_latest_node(box, nodes):
    answer = box.what_if(*MAKE_UP)
    before, after = answer.before.forecast, answer.after.forecast
    (index,) = np.flatnonzero(np.abs(nodes["ascending_utc"] - after.unix_s[0]) < 1)
    assert after.sma_km[0] == pytest.approx(nodes["sma_km"][index], abs=0.02)
    assert after.ground_track_error_km[0] == pytest.approx(nodes["ground_track_error_km"][index], abs=0.1)
    assert after.phase_error_s[0] == pytest.approx(nodes["phase_error_s"][index], abs=0.02)
    assert all(getattr(after, key)[0] == getattr(before, key)[0] for key in after.__struct_fields__)


def test_the_exit_on_the_timeline_is_where_the_forecast_meets_the_edge(box, nodes):
    """Single nodes leave before the mean orbit does, by their daily swing, which is taken here from Orekit's."""
    exits = {event.satellite: unix(event.time) for event in box.events("box_exit")}
    assert exits.keys() == {"SIM-ANCHOR", "SIM-MEMBER"}
    times_s = nodes["ascending_utc"]
    lately = (times_s > box.now_s - 12 * DAY_S) & (times_s < box.now_s - DAY_S)
    for name, key in (("SIM-ANCHOR", "anchor_km"), ("SIM-MEMBER", "ground_track_error_km")):
        swing_km = (nodes[key][lately] - daily_mean(times_s, nodes[key], times_s[lately])).max()
        ahead = courses.ahead(box.fleet, box.tracks, name)
        error_km = np.interp(exits[name], ahead.unix_s, ahead.ground_track_error_km)
        assert error_km == pytest.approx(10 - swing_km, abs=0.075)  # an hour's drift


def test_the_train_against_orekit(box, nodes, record_property):
    found = lineup.lineup(box.fleet, box.tracks, "sim-train")
    (anchor, member), index = found.places, np.abs(nodes["ascending_utc"] - unix(found.time)).argmin()
    assert (found.reference, anchor.name, member.name, found.on_grid) == (
        "SIM-ANCHOR",
        "SIM-ANCHOR",
        "SIM-MEMBER",
        True,
    )
    true = {key: column[index] for key, column in nodes.items()}
    ours_s = member.phase_s, member.equator_s, member.after_s, member.mltan_s, anchor.phase_s
    true_s = true["phase_s"], true["behind_s"], true["after_s"], true["mltan_s"], -true["anchor_km"] / KM_PER_S
    record_property("worst", f"{np.abs(np.subtract(ours_s, true_s)).max():.2f} s")
    assert ours_s == pytest.approx(true_s, abs=0.25)  # the view's mean orbits have no tesseral wobble
    east_km = true["anchor_km"], 215 + true["ground_track_error_km"]
    assert (anchor.east_km, member.east_km) == pytest.approx(east_km, abs=0.15)
    assert (anchor.box_centre_s, member.box_centre_s) == pytest.approx((0, 71.8), abs=0.011)
    assert (anchor.half_width_s, member.half_width_s) == (round(10 / KM_PER_S, 2), 21.5)


def test_the_train_from_the_member_is_the_mirror_image(box):
    ahead, _ = lineup.lineup(box.fleet, box.tracks, "sim-train", "SIM-MEMBER").places
    _, behind = lineup.lineup(box.fleet, box.tracks, "sim-train").places
    for key in ("equator_s", "north_s", "south_s", "after_s"):
        assert getattr(ahead, key) == pytest.approx(-getattr(behind, key), abs=0.011)


# An afternoon and a morning satellite, by Orekit, three weeks before they pass.


@pytest.fixture(scope="module")
def passing(data):
    return flown_until(data / "simulated/passing", "2010-03-05", "2010-03-17T05:00:00")


def crossings(data, pole):
    rows = [row for row in table(data / "simulated/passing/crossings.csv") if row["pole"] == pole]
    return np.array(
        [(unix(row["first_utc"]), float(row["crossing_time_difference_s"]), float(row["radial_km"])) for row in rows]
    ).T


def figures(fields):
    """A view suggests no burn."""
    return {key: value for key, value in unheld(fields).items() if not key.startswith("suggest")}


@POLES
def test_the_approach_against_orekit(data, passing, pole, record_property):
    encounter = passing.pair("SIM-AM", "SIM-PM")
    assert (encounter.satellite, encounter.other, encounter.radial_limit_km) == ("SIM-PM", "SIM-AM", 0.4)
    ours, (times_s, differences_s, radials_km) = at_pole(encounter, pole), crossings(data, pole)
    days_s = ours.unix_s[:25]
    off_s = np.abs(ours.time_difference_s[:25] - daily_mean(times_s, differences_s, days_s))
    off_km = np.abs(ours.radial_km[:25] - daily_mean(times_s, radials_km, days_s))
    record_property("worst", f"{off_s.max():.2f} s, {1000 * off_km.max():.0f} m")
    assert off_s[0] < 0.2
    assert off_s.max() < 2  # of 25 s
    assert off_km.max() < 0.1
    assert (off_s[3:] < 2 * np.array(ours.time_difference_sigma_s[3:25])).all()
    assert ours.risk == figures(passing.fields("passing_risk", satellite="SIM-PM", other="SIM-AM", pole=pole))
    assert np.interp(unix(ours.risk["passing_time"]), ours.unix_s, ours.time_difference_s) == pytest.approx(
        0, abs=0.002
    )


@POLES
def test_the_wobble_is_that_of_the_crossings_and_of_the_verdict(data, passing, pole, record_property):
    ours, (times_s, _, radials_km) = at_pole(passing.pair("SIM-PM", "SIM-AM"), pole), crossings(data, pole)
    lately = (times_s > passing.now_s - 2 * DAY_S) & (times_s < passing.now_s)
    stray_km = radials_km[lately] - daily_mean(times_s, radials_km, times_s[lately])
    wobble_km = ours.wobble_below_km, ours.wobble_above_km
    record_property("km", f"{wobble_km} against {-stray_km.min():.4f}, {stray_km.max():.4f}")
    assert wobble_km == pytest.approx((-stray_km.min(), stray_km.max()), abs=0.03)
    around_km = np.interp(unix(ours.risk["passing_time"]) + np.array([-DAY_S, DAY_S]), ours.unix_s, ours.radial_km)
    gap_km = max(around_km.min() - ours.wobble_below_km, -around_km.max() - ours.wobble_above_km)
    assert gap_km == pytest.approx(ours.risk["radial_min_km"], abs=0.0005)


@pytest.mark.parametrize("delta_v_m_s", [0.01, -0.042])
@pytest.mark.parametrize("burn", ["2010-03-17T06:37:00.000", "2010-04-02T06:37:00.000"])
def test_a_burn_moves_the_passing_as_in_orekit(data, passing, burn, delta_v_m_s, record_property):
    (change,) = passing.what_if("SIM-PM", unix(burn), [0, delta_v_m_s, 0]).pairs
    rows = table(data / "simulated/passing/passings.csv")
    rows = [row for row in rows if (row["burn_utc"], float(row["transverse_m_s"])) == (burn, delta_v_m_s)]
    assert (change.other, len(rows)) == ("SIM-AM", 2)
    for row in rows:
        before, after = (at_pole(encounter, row["pole"]) for encounter in (change.before, change.after))
        days = (unix(after.risk["passing_time"]) - unix(row["passing_utc"])) / DAY_S
        off_km = after.risk["radial_km"] - float(row["radial_day_mean_km"])
        record_property(row["pole"], f"{days:.2f} days, {1000 * off_km:.0f} m")
        assert abs(days) < 1
        assert abs(off_km) < 0.1
        assert (after.radial_km[0], after.time_difference_s[0]) == (before.radial_km[0], before.time_difference_s[0])


# The 705 km fleet, from weekly element sets.


@cache
def fleet_705(folder, now):
    bodies = []
    for path in sorted(folder.glob("*-weekly.tle")):
        lines = path.read_text().splitlines(keepends=True)
        pairs = zip(element_sets(path), lines[::2], lines[1::2], strict=True)
        bodies += [one + two for satrec, one, two in pairs if 0 < unix(now) - epoch_s(satrec) < 100 * DAY_S]
    return Watch((folder / "fleet.toml").read_bytes(), now, "".join(bodies))


@pytest.fixture(scope="module")
def folder(data):
    return data / "real/fleet-705"


def latest_set(folder, name, now_s):
    sets = element_sets(folder / f"{name.lower()}-weekly.tle")
    return max((satrec for satrec in sets if epoch_s(satrec) < now_s), key=epoch_s)


def crossing_lag_s(one, two, time_s, north, guess_s):
    """How much later the second set goes through the direction in which the first crosses its plane."""

    def state(satrec, at_s):
        return np.array(satrec.sgp4_tsince((at_s - epoch_s(satrec)) / 60)[1:])

    def apart(steps_s):
        ups = state(one, time_s + steps_s[0])[0], state(two, time_s + sum(steps_s))[0]
        return 1000 * (ups[0] / np.linalg.norm(ups[0]) - ups[1] / np.linalg.norm(ups[1]))[:2]

    first, second = state(one, time_s), state(two, time_s)
    line = np.cross(np.cross(*first), np.cross(*second))
    line *= np.sign(line[2]) * (1 if north else -1)
    up, ahead = (vector / np.linalg.norm(vector) for vector in first)
    wait_s = np.arctan2(line @ ahead, line @ up) / (2 * pi) * 5933
    return fsolve(apart, [wait_s, guess_s], epsfcn=1e-10)[1]


def test_the_a_train_is_in_its_known_order(folder):
    watch = fleet_705(folder, "2021-12-25")
    places = {place.name: place for place in lineup.lineup(watch.fleet, watch.tracks, "705-km", "AQUA").places}
    train = ["OCO-2", "GCOM-W1", "AQUA", "AURA"]
    assert [name for name in places if name in train] == train
    assert all(places[name].in_train for name in train)
    assert not any(places[name].in_train for name in ("TERRA", "LANDSAT-7", "LANDSAT-8", "LANDSAT-9"))
    assert places["GCOM-W1"].east_km == pytest.approx(0, abs=20)  # on Aqua's own line of WRS-2
    assert places["OCO-2"].east_km == pytest.approx(217.3, abs=20)
    assert abs(places["LANDSAT-8"].box_centre_s - places["LANDSAT-9"].box_centre_s) == pytest.approx(5933 / 2, abs=5)


@pytest.mark.parametrize("name", ["OCO-2", "AURA", "TERRA", "LANDSAT-8", "LANDSAT-9"])
def test_the_train_against_python_sgp4(folder, name, record_property):
    watch = fleet_705(folder, "2021-12-25")
    found = lineup.lineup(watch.fleet, watch.tracks, "705-km", "AQUA")
    (ours,), time_s = (place for place in found.places if place.name == name), unix(found.time)
    aqua, other = (latest_set(folder, own, watch.now_s) for own in ("AQUA", name))
    aqua_s, aqua_deg = node_near(aqua, time_s - 2400)
    node_s, node_deg = node_near(other, aqua_s - 2400)
    equator_s = wrapped(node_s - aqua_s, 5933)
    after_s = wrapped(node_s - aqua_s + 240 * (node_deg - aqua_deg), DAY_S)
    poles_s = [crossing_lag_s(aqua, other, time_s, north, equator_s) for north in (True, False)]
    off_s = np.subtract((ours.equator_s, ours.after_s, ours.north_s, ours.south_s), (equator_s, after_s, *poles_s))
    record_property("worst", f"{np.abs(off_s).max():.2f} s")
    assert np.abs(off_s).max() < 0.5  # the poles differ from each other by up to 2.5 s, and from the equator by 580


def test_every_pair_has_the_pipelines_verdict_and_a_course_that_shows_it(folder):
    watch, checked = fleet_705(folder, "2023-08-18"), []
    for point in watch.board.latest.values():
        if point.measurement == "passing_risk" and (found := watch.pair(point.satellite, point.tags["other"])):
            ours = at_pole(found, point.tags["pole"])
            assert ours.risk == figures(point.fields)
            if ours.risk["passing_foreseen"]:
                passing_s = unix(ours.risk["passing_time"])
                assert np.interp(passing_s, ours.unix_s, ours.time_difference_s) == pytest.approx(0, abs=0.02)
                assert np.interp(passing_s, ours.unix_s, ours.radial_km) == pytest.approx(
                    ours.risk["radial_km"], abs=1e-3
                )
                checked.append(ours.station_kept)
    assert len(checked) > 40
    assert set(checked) == {True, False}


def test_the_band_counts_a_habit_of_unannounced_burns_as_the_verdict_does(folder):
    ours = at_pole(fleet_705(folder, "2023-08-18").pair("TERRA", "OCO-2"), "north")
    sigma_km = np.interp(unix(ours.risk["passing_time"]), ours.unix_s, ours.radial_sigma_km)
    assert sigma_km == pytest.approx(ours.risk["radial_sigma_km"], rel=0.02)


def test_a_pair_that_its_boxes_keep_apart_is_not_drawn_closing(folder):
    """In free flight these two would pass in October. As flown, each stayed in its box."""
    ours = at_pole(fleet_705(folder, "2023-08-18").pair("GCOM-W1", "OCO-2"), "north")
    assert not ours.risk["passing_foreseen"]
    assert ours.station_kept
    sets = [latest_set(folder, name, ours.unix_s[-1]) for name in ("GCOM-W1", "OCO-2")]
    flown_s = crossing_lag_s(*sets, ours.unix_s[-1], True, -280)
    assert ours.time_difference_s[-1] == pytest.approx(flown_s, abs=20 / KM_PER_S)
