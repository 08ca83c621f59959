"""A satellite's own path, against python-sgp4, integrated orbits and Orekit's."""

from functools import cache

import numpy as np
import pytest
from sgp4.api import Satrec

from element_sets import tle
from flown import START_S, Flight, at_node, notice
from running import DAY_S
from slotwatch.fleet.load import parse_fleet
from slotwatch.formats import reader
from slotwatch.formats.records import Origin
from slotwatch.orbits.timescales import from_unix
from slotwatch.pipeline import companions, own_paths, roster
from slotwatch.pipeline.decode import to_messages
from slotwatch.tracking import track

FLEET = parse_fleet(b'[[satellite]]\nname = "A"\nnorad_id = 90001\n', "fleet.toml")
ZERO_S = from_unix(START_S)
BURN = notice("A", 0.8, 0.5, 0.5, id="one")


def records(*texts):
    return [record for text in texts for record in reader.read(text.encode(), Origin("file", 1))]


def path(texts, first_day, last_day):
    from_s, later_s = ZERO_S + first_day * DAY_S, ZERO_S + 9 * DAY_S
    messages = [message for record in records(*texts) for message in to_messages(record, later_s)]
    held = track.apply("A", track.Track(), messages, from_s, later_s).track
    return own_paths.from_track(FLEET.satellites["A"], held, from_s, ZERO_S + last_day * DAY_S)


@cache
def flight(*burns):
    return Flight(at_node(7080, 98.2, 13.5, lead_deg=40), 1.5, burns=burns)


def worst_km(own, truth, first_day, last_day):
    times_s = np.linspace(first_day, last_day, 150) * DAY_S
    expected = np.array([truth.state(time_s) for time_s in times_s])
    return np.linalg.norm((own.body.path(ZERO_S + times_s) - expected)[:, :3], axis=1).max()


def test_a_set_alone_is_that_set():
    own = path([tle(0), tle(1), notice("A", 0.5, 0.001, 0)], 1.2, 6)
    assert own.body == (90001, "A", records(tle(1))[0].elements, None)
    assert own.rests_on == "its element set of 2019-05-02T00:00:00Z"
    assert path([BURN], 0, 1) is None


@pytest.mark.parametrize(("epoch_day", "burn_day"), [(0, 0.5), (1.5, 1.0)])
def test_a_burn_moves_a_set_as_it_moves_an_integrated_orbit(epoch_day, burn_day):
    """The set holds a burn before its epoch, which is undone for the time before that burn."""
    made = Satrec.twoline2rv(*tle(epoch_day).splitlines())

    def sgp4(day):
        return np.ravel(made.sgp4_tsince((day - epoch_day) * 1440)[1:])

    sign = np.sign(burn_day - epoch_day)
    start = sgp4(burn_day) * np.repeat([1, sign], 3)  # time runs backwards with the velocity reversed
    kicked = start * np.repeat([1, 1 + sign * 0.5e-3 / np.linalg.norm(start[3:])], 3)
    moved_km = (Flight(kicked, 0.3).state(0.3 * DAY_S) - Flight(start, 0.3).state(0.3 * DAY_S))[:3]
    own, days = path([tle(epoch_day), notice("A", burn_day, 0.5, 0, duration_s=100)], 0.2, 2), (-0.3, 0.3)
    same, other = (own.body.path(ZERO_S + DAY_S * np.array([burn_day + sign * day]))[0, :3] for day in days)
    assert np.linalg.norm(moved_km) > 30
    assert np.linalg.norm(same - sgp4(burn_day - sign * 0.3)[:3]) < (1e-5 if sign > 0 else 0.05)
    assert np.linalg.norm(other - sgp4(burn_day + sign * 0.3)[:3] - moved_km) < 0.3


def test_a_set_with_a_burn_keeps_sgp4s_clock_across_a_leap_second():
    """As the catalogue does, or it would be 7.5 km from where the set alone has it."""
    eve = -850.5  # 2016-12-31T12:00:00Z
    made, days = Satrec.twoline2rv(*tle(eve).splitlines()), np.array([0.25, 0.75])
    own = path([tle(eve), notice("A", eve + 0.9, 0.5, eve)], eve + 0.1, eve + 1)
    states = own.body.path(np.array([from_unix(START_S + (eve + day) * DAY_S) for day in days]))
    assert np.linalg.norm(states[:, :3] - [made.sgp4_tsince(1440 * day)[1] for day in days], axis=1).max() < 0.001


def test_an_ephemeris_is_followed_and_then_flown_on_through_a_burn():
    truth = flight((0.8, 0.5))
    own = path([truth.oem(90001, 0, 0.7, made_day=0.4), BURN], 0.2, 1.5)
    assert [part.source for part in own.stretches] == ["observed", "predicted", "tracked"]
    assert own.rests_on.endswith("with 1 announced burn")
    assert worst_km(own, truth, 0.2, 0.7) < 0.001
    assert worst_km(own, truth, 0.7, 1.5) < 0.7
    before, after = own.body.path(ZERO_S + 0.7 * DAY_S + np.array([-1e-4, 1e-4]))
    assert np.linalg.norm(after[:3] - before[:3]) < 0.002


@pytest.mark.parametrize(
    ("predicted", "notices", "flown"),
    [
        ([(0.8, 0.5)], [BURN], [(0.8, 0.5)]),
        ([], [BURN], [(0.8, 0.5)]),
        (
            [(0.8, 0.5)],
            [notice("A", 0.8, 0.5, 0.3, id="one"), notice("A", 0.8, 0.5, 0.45, id="one", status="cancelled")],
            [],
        ),
    ],
    ids=["held", "left out", "cancelled"],
)
def test_a_burn_counts_once_if_it_stands(predicted, notices, flown):
    own = path([flight(*predicted).oem(90001, 0, 1.3, made_day=0.4), *notices], 0.5, 1.5)
    assert worst_km(own, flight(*flown), 0.5, 1.5) < 1  # the burn is worth 90 km


def test_files_are_followed_from_their_first_state_and_their_gaps_are_bridged():
    given = records(flight().oem(90001, 0.1, 0.6), flight().oem(90001, 1.0, 1.4))
    own = roster.gather(given, FLEET, ZERO_S, ZERO_S + 1.5 * DAY_S, ZERO_S + 2 * DAY_S).members[0].own
    assert [part.source for part in own.stretches] == ["tracked", "observed"] * 2 + ["tracked"]
    assert max(worst_km(own, flight(), 0.1, 0.6), worst_km(own, flight(), 1.0, 1.4)) < 0.001
    assert worst_km(own, flight(), 0, 1.5) < 0.5


def test_an_orbit_of_years_ago_gives_no_states():
    own = path([flight().oem(90001, 0, 0.3)], 2000, 2001)
    assert np.isnan(own.body.path(np.array([ZERO_S + 2000.5 * DAY_S]))).all()


def test_five_days_beyond_orekits_ephemeris(data):
    [whole] = reader.read((data / "simulated/passing/sim-pm.oem.gz").read_bytes(), Origin("file", 1))
    rows = whole.runs[0][5 * 720 : 10 * 720]
    messages = to_messages(whole, whole.created_s, rows[0, 0])
    held = track.apply("A", track.Track(), messages, rows[0, 0], whole.created_s).track
    own = own_paths.from_track(FLEET.satellites["A"], held, rows[0, 0], rows[-1, 0])
    states = own.body.path(rows[:, 0])
    assert np.linalg.norm(states[:, :3] - rows[:, 1:4], axis=1).max() < 3
    assert np.abs(np.linalg.norm(states[:, :3], axis=1) - np.linalg.norm(rows[:, 1:4], axis=1)).max() < 0.35


def test_companions_are_declared_for_a_time():
    text = "".join(f'[[satellite]]\nname = "{name}"\nnorad_id = {ord(name)}\n' for name in "ABC")
    text += 'ground_track = {follow = "A", half_width_km = 1}\n'
    text += '[[tandem]]\nleader = "A"\nfollower = "B"\nsafety_s = 5\nuntil = 2019-05-02\n'
    fleet, later_s = parse_fleet(text.encode(), "fleet.toml"), ZERO_S + 2 * DAY_S
    assert [companions.declared(fleet, *pair, ZERO_S) for pair in ("BA", "AC", "BC", "AX")] == [1, 1, 0, 0]
    assert not companions.throughout(fleet, "A", "B", ZERO_S, later_s)
