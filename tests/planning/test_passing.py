"""`plan passing`, against Orekit's six burns, the paper's Table 2, and integrated orbits."""

import json

import numpy as np
import pytest
from msgspec.structs import replace
from scipy.optimize import least_squares

from flown import START_S, Flight, at_node, crossings
from plans import WRS2, notices, on_wrs2, satellite, sets
from running import DAY_S, iso, replay, slotwatch, table, unix
from slotwatch import plan
from slotwatch.monitors.pair_outlook import Outlook
from slotwatch.orbits.propagation import advance
from slotwatch.planning import trade_space
from slotwatchd.demo import scenario

# Days before the passing, m/s, and the paper's estimates of the days that it shifts and of the separation in km.
TABLE_2 = np.array(
    [
        (40, 0.010, 15.22, 1.06),
        (40, -0.042, -23.29, 1.16),
        (20, 0.010, 8.38, 1.69),
        (20, -0.042, -11.32, 2.01),
        (4, 0.010, 1.72, 2.03),
        (4, -0.042, -2.20, 2.13),
    ]
)


@pytest.fixture(scope="module")
def folder(data):
    return data / "simulated/passing"


def simulated(folder, until=None):
    return plan.load((folder / "fleet.toml").read_text(), [path.read_bytes() for path in folder.glob("*.gz")], until)


def test_orekits_six_burns(folder, record_property):
    known, worst = simulated(folder), np.zeros(2)
    burns = [row for row in table(folder / "passings.csv") if row["burn_utc"]]
    for row in burns:
        found = plan.passing(
            known, "SIM-PM", "SIM-AM", burn_time=row["burn_utc"], burn_m_s=float(row["transverse_m_s"])
        )
        (fields,) = (point.fields for point in found.points if point.tags["pole"] == row["pole"])
        days = (unix(fields["passing_time"]) - unix(row["passing_utc"])) / DAY_S
        worst = np.maximum(worst, np.abs([days, 1000 * (fields["radial_km"] - float(row["radial_day_mean_km"]))]))
        assert not found.notices  # they are in the past
    record_property("worst", f"{worst[0]:.3f} days, {worst[1]:.0f} m")
    assert len(burns) == 12
    assert worst[0] < 0.15
    assert worst[1] < 50


def test_the_command_gives_a_point_a_pole_in_the_fleets_order(folder):
    """To raise the second is, for the date, to lower the first."""
    row = next(
        row
        for row in table(folder / "passings.csv")
        if row["burn_utc"][5:10] == "03-17" and "-" in row["transverse_m_s"]
    )
    files = "--fleet", folder / "fleet.toml", *folder.glob("*.gz")
    done = slotwatch(
        "plan",
        "passing",
        *files,
        "--satellite",
        "SIM-AM",
        "--other",
        "SIM-PM",
        "--burn",
        f"{row['burn_utc']}=0.042",
        "--format",
        "jsonl",
    )
    north, south = map(json.loads, done.stdout.splitlines())
    assert done.returncode == 0
    assert (north["measurement"], north["time"], row["pole"]) == ("passing_risk", "2010-03-17T06:37:00Z", "north")
    assert [north["tags"], south["tags"]] == [
        {"satellite": "SIM-PM", "other": "SIM-AM", "pole": pole} for pole in ("north", "south")
    ]
    assert unix(north["fields"]["passing_time"]) == pytest.approx(unix(row["passing_utc"]), abs=0.15 * DAY_S)


def test_one_parabola_and_one_sinusoid_give_the_papers_table_2(record_property):
    """The paper gives its five parameters only in a figure, so they are fitted. It leaves out the burn's radius."""
    orbit, days = on_wrs2("2010-04-10", 13.7), np.arange(-45.0, 40.0)
    burns_s, sizes_m_s = -TABLE_2[:, 0] * DAY_S, TABLE_2[:, 1]

    def misses(values):
        bend, slope, late_s, widest_km, offset_days = values
        lag_rev = (bend * days**2 + slope * days + late_s) / orbit.period_s
        radial_km = widest_km * np.cos(2 * np.pi * (days - offset_days) / 118)
        outlook = Outlook(days * DAY_S, lag_rev, radial_km, np.ones(len(days)), (-1, 1))
        baseline = trade_space.Baseline(outlook, 0, np.zeros((2, 4, len(days))))
        found = trade_space.shifted(
            baseline, trade_space.effect(baseline, orbit, burns_s, np.zeros(6)), burns_s, sizes_m_s
        )
        return np.array(
            [found.time_s.diagonal() / DAY_S - TABLE_2[:, 2], 1000 * (found.radial_km.diagonal() - TABLE_2[:, 3])]
        )

    fit = least_squares(lambda values: (misses(values) / [[0.3], [50]]).ravel(), [0.005, 1.1, 0, 2.1, -4])
    days_off, metres_off = np.abs(misses(fit.x)).max(axis=1)
    record_property("worst", f"{days_off:.2f} days, {metres_off:.0f} m, with {fit.x.round(4)}")
    assert days_off < 0.3
    assert metres_off < 50


def at_burn(row, trade, values):
    sized = [np.interp(float(row["transverse_m_s"]), trade.delta_v_m_s, own) for own in np.array(values, float).T]
    return np.interp(unix(row["burn_utc"]), trade.unix_s, sized)


def test_the_map_is_near_orekits_burns_from_two_days_before(folder):
    found = plan.passing(simulated(folder, "2010-03-31T06:00"), "SIM-PM", "SIM-AM")
    for row in (row for row in table(folder / "passings.csv") if row["burn_utc"].startswith("2010-04-02")):
        (trade,) = (trade for trade in found.maps if trade.pole == row["pole"])
        flown_days = (unix(row["passing_utc"]) - unix(found.issued)) / DAY_S
        assert at_burn(row, trade, trade.days_to_passing) == pytest.approx(flown_days, abs=0.3)
        # The map's burns are made elsewhere in the orbit, which is worth up to twice the rise of 79 m.
        assert at_burn(row, trade, trade.radial_km) == pytest.approx(float(row["radial_day_mean_km"]), abs=0.16)


FLEET = satellite("KITE", 1) + satellite("TERN", 2)
NOW, DAYS = 4, 16


def kite(*burns):
    return Flight(at_node(7083.5, 98.2, 23.0), DAYS, 3, burns)


@pytest.fixture(scope="module")
def pair():
    first, second = kite(), Flight(at_node(7083.35, 98.2, 23.5, -0.75), DAYS, 3)
    return first, second, [first.oem(90001, 0, NOW), second.oem(90002, 0, NOW)]


def test_the_smallest_burn_makes_a_flown_passing_safe(pair):
    first, second, files = pair
    found = plan.passing(plan.load(FLEET, files), "KITE", "TERN")
    (burn,) = found.burns
    burned = kite(((unix(burn.time) - START_S) / DAY_S, burn.delta_v_m_s[1]))
    assert found.fits
    for pole in ("north", "south"):
        before, after = (crossings(own, second, pole, step=4) for own in (first, burned))
        assert ((np.abs(before[:, 1]) < 10) & (np.abs(before[:, 2]) < 0.4)).any()
        assert not ((np.abs(after[:, 1]) < 10) & (np.abs(after[:, 2]) < 0.4)).any()
    assert not plan.passing(plan.load(FLEET, [*files, notices(found)]), "KITE", "TERN").burns
    smaller = plan.passing(
        plan.load(FLEET, files), "KITE", "TERN", burn_time=burn.time, burn_m_s=0.8 * burn.delta_v_m_s[1]
    )
    assert not smaller.fits


def erring(files, error_pct):
    return plan.load(satellite("KITE", 1, f"burns = {{ error_pct = {error_pct} }}") + satellite("TERN", 2), files)


def test_a_burn_that_may_err_by_30_percent_keeps_them_apart_when_it_does(pair):
    _, second, files = pair
    closest = {}
    for error_pct in (5, 30):
        (burn,) = plan.passing(erring(files, error_pct), "KITE", "TERN").burns
        rows = crossings(
            kite(((unix(burn.time) - START_S) / DAY_S, 0.7 * burn.delta_v_m_s[1])), second, "north", step=4
        )
        closest[error_pct] = np.abs(rows[np.abs(rows[:, 2]) < 0.4, 1]).min(initial=np.inf)
    assert closest[5] < 10 < closest[30]


def test_a_study_takes_the_larger_of_its_own_error_and_the_fleets(pair):
    def sigma_days(error_pct):
        found = plan.passing(erring(pair[2], error_pct), "KITE", "TERN", burn_time="2019-05-06", burn_m_s=0.1)
        return found.points[0].fields["passing_sigma_days"]

    assert sigma_days(0) == sigma_days(5) < sigma_days(30) / 2


def test_the_alarm_carries_a_burn_that_clears_it(pair, tmp_path):
    for name, text in zip(("fleet.toml", "kite.oem", "tern.oem"), (FLEET, *pair[2]), strict=True):
        (tmp_path / name).write_text(text)
    points = replay(tmp_path)
    assert "suggested burn: " in points.series("alarm", rule="passing")[-1]["summary"]
    (burn,) = json.loads(points.series("passing_risk")[-1]["suggested_burns"])
    other = {"KITE": "TERN", "TERN": "KITE"}[burn["satellite"]]
    known = plan.load(FLEET, pair[2])
    assert plan.passing(known, burn["satellite"], other, burn_time=burn["time"], burn_m_s=burn["delta_v_m_s"][1]).fits


def test_a_box_that_no_such_burn_keeps_is_named():
    """The passing is in 9 days, and the track may move by 3 km at most: under 2 cm/s."""
    text = WRS2 + satellite("KITE", 1, 'ground_track = { grid = "wrs2", half_width_km = 3 }') + satellite("TERN", 2)
    orbit = on_wrs2("2020-03-01", 13.6, decay=0.8)
    passer = scenario._passer(advance(orbit, orbit.time_s + 9 * DAY_S), orbit.time_s)
    known = plan.load(text, [sets(text, {"KITE": orbit, "TERN": passer})])
    found = plan.passing(known, "KITE", "TERN")
    assert not found.fits
    assert plan.passing(known, "TERN", "KITE").fits
    wide = plan.load(
        text.replace("half_width_km = 3", "half_width_km = 60"), [sets(text, {"KITE": orbit, "TERN": passer})]
    )
    assert abs(plan.passing(wide, "KITE", "TERN").burns[0].delta_v_m_s[1]) > 0.02
    assert found.binding == "ground_track"


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"other": "KITE"}, "must differ"),
        ({"other": None}, "both needed"),
        ({"other": "TERN", "burn_m_s": 0.01}, "both its time and its size"),
        ({"other": "TERN", "burn_time": "2019-05-06", "burn_m_s": 42}, "at most 10 m/s"),
    ],
)
def test_a_bad_question_names_its_option(pair, options, words):
    with pytest.raises(plan.PlanError, match=words):
        plan.passing(plan.load(FLEET, pair[2]), "KITE", **options)


@pytest.mark.parametrize("apart_s", [2, 60])
def test_the_map_agrees_with_the_full_model_for_close_planes(apart_s):
    """Two seconds apart they are one plane, where the separation is the least around the orbit."""
    first = on_wrs2("2020-03-01", 13.6)
    second = replace(
        first, sma_km=first.sma_km - 0.3, phase_rev=first.phase_rev - 0.012, ecc_x=5e-5, mltan_s=first.mltan_s + apart_s
    )
    known = plan.load(FLEET, [sets(FLEET, {"KITE": first, "TERN": second})])
    found = plan.passing(known, "KITE", "TERN")
    trade = found.maps[0]
    studied = plan.passing(known, "KITE", "TERN", burn_time=iso(trade.unix_s[0]), burn_m_s=trade.delta_v_m_s[-1])
    fields = studied.points[0].fields
    assert trade.radial_km[-1][0] == pytest.approx(fields["radial_km"], abs=0.03)
    assert trade.days_to_passing[-1][0] == pytest.approx(
        (unix(fields["passing_time"]) - unix(found.issued)) / DAY_S, abs=0.1
    )


def test_a_study_is_not_carried_across_months_with_no_data(data):
    folder = data / "real/passing-2010"
    known = plan.load((folder / "fleet.toml").read_text(), [path.read_text() for path in folder.glob("*.tle")])
    with pytest.raises(plan.UnanswerableError, match="no data from 2009-08"):
        plan.passing(known, "CALIPSO", "LANDSAT-5", burn_time="2009-08-15", burn_m_s=0)
    # The paper's 4 days out: -0.042 m/s brought the southern passing 2.07 days forward.
    without, burned = (
        plan.passing(known, "CALIPSO", "LANDSAT-5", burn_time="2010-04-06T01:46", burn_m_s=size).points[1].fields
        for size in (0, -0.042)
    )
    assert 1.5 < without["days_to_passing"] - burned["days_to_passing"] < 4
