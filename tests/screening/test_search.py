"""The screening against brute force."""

import numpy as np
import pytest

from crowds import START_S, bodies, brute_force, crowd, differences, states
from slotwatch.orbits.timescales import parse_time
from slotwatch.screening.bodies import Body
from slotwatch.screening.search import screen
from slotwatch.screening.volumes import BOX, ELLIPSOID, sphere

AQUA = START_S, 14.57, 1e-4, 98.2, 10.0, 90.0, 0.0, 1e-4


@pytest.mark.parametrize(("seed", "hours", "volume"), [(0, 30, sphere(10)), (1, 6, ELLIPSOID), (2, 6, BOX)])
def test_seeded_populations_give_the_events_of_brute_force(seed, hours, volume):
    """Crossing, eccentric, deep-space, decaying, coplanar, shallow and head-on: each kind meets each of three."""
    sets = crowd(seed, 24, hours)
    everyone = list(range(len(sets)))
    truth = brute_force(sets, hours, volume.shape, volume[1:], everyone)
    assert sum(row[-1] < 0.99 for row in truth) >= 6
    for guarded in (None, everyone):
        found = screen(bodies(sets), START_S, START_S + 3600 * hours, volume, guarded, every_pass=True)
        assert differences(found.events, truth) == ([], [])


def test_a_slow_pair_is_one_episode_and_a_fast_one_is_not():
    """Planes 0.3 and 30 degrees apart, in step at both poles."""
    slow, fast = ((*AQUA[:4], 10 + apart, 90.0, late, 1e-4) for apart, late in ((0.3, 0.04), (30, 4.38)))
    found = screen(bodies([AQUA, slow, fast]), START_S, START_S + 86400, sphere(10), [0]).events
    (episode,) = (event for event in found if event.second == 1)
    assert episode.slow and episode.passes == pytest.approx(2 * 14.57, abs=1)
    assert episode.last_pass_s - episode.first_pass_s > 80000
    assert episode.speed_km_s == pytest.approx(7.5 * np.radians(0.3) * np.sin(np.radians(98.2)), rel=0.02)
    crossings = [event for event in found if event.second == 2]
    assert len(crossings) >= 28 and {event.passes for event in crossings} == {1}
    assert crossings[0].angle_deg == pytest.approx(29.69, abs=0.05)


def test_the_components_are_on_the_first_bodys_axes():
    """0.01 revolutions a day less is 3.24 km higher, and 0.02 degrees ahead is 2.47 km."""
    above = START_S, 14.56, *AQUA[2:6], 0.02, 1e-4
    (event,) = screen(bodies([AQUA, above]), START_S, START_S + 1, sphere(10), [0]).events
    assert (event.radial_km, event.along_km, event.across_km) == pytest.approx((3.24, 2.47, 0), abs=0.02)


def test_one_that_comes_down_is_reported_and_screened_until_then():
    falling = START_S, 16.3, 5e-4, 51.6, 0.0, 0.0, 0.0, 0.005
    seconds = np.arange(0, 2 * 86400, 60.0)
    down_s = seconds[np.isnan(states([falling], seconds)[0][0, :, 0]).argmax()]
    beside = START_S, *falling[1:6], 0.01, 0.0
    for guarded in (None, [0]):
        found = screen(bodies([beside, falling]), START_S, START_S + 2 * 86400, sphere(5), guarded)
        assert [(failure.body, failure.reason[:4]) for failure in found.failures] == [(1, "SGP4")]
        assert found.failures[0].time_s - START_S == pytest.approx(down_s, abs=6000)
        assert found.events[0].time_s < START_S + 3600


def test_a_path_that_burns_between_the_sieves_windows_is_followed():
    """It goes 1.5 degrees ahead and comes back within six hours, and meets another while it is away."""
    sets = crowd(0, 24, 30)
    first, second, seconds, miss_km, _ = next(row for row in brute_force(sets, 30, "sphere", (10,) * 3, [0]))

    def path(time_s):
        since_s = time_s - START_S
        away = np.clip(1.2 - np.abs(since_s - seconds) / 9000, 0, 1)
        return np.hstack([part[0] for part in states([sets[first]], since_s - 25 * (1 - away))])

    found = screen([Body(1, "OWN", path=path), *bodies(sets)[1:]], START_S, START_S + 30 * 3600, sphere(10), [0])
    assert [event.miss_km for event in found.events if event.second == second][:1] == pytest.approx(
        [miss_km], abs=0.005
    )


def test_a_formation_is_one_episode_of_many_passes():
    """Its eccentricity takes it round the other once a revolution, nearest twice, and it never leaves the sphere."""
    sets = [AQUA, (*AQUA[:2], 2e-4, *AQUA[3:])]
    truth = brute_force(sets, 12, "sphere", (5,) * 3, [0])
    each, once = (
        screen(bodies(sets), START_S, START_S + 43200, sphere(5), [0], every_pass=flag) for flag in (True, False)
    )
    assert differences(each.events, truth) == ([], []) and len(truth) == pytest.approx(14.57, abs=1.5)
    assert [event.passes for event in once.events] == [len(truth)]


def test_a_leap_second_in_the_span_moves_no_event():
    eve_s, day_s = parse_time("2016-12-31T12:00:00Z"), parse_time("2017-01-01T01:00:00Z")
    crowded = bodies([(eve_s, *AQUA[1:]), (eve_s, *AQUA[1:4], 40.0, 90.0, 4.38, 1e-4)])
    across, after = (screen(crowded, from_s, day_s + 6000, sphere(10), [0]).events for from_s in (eve_s, day_s))
    assert [event.time_s for event in across[-2:]] == pytest.approx([event.time_s for event in after], abs=1e-3)


def test_one_that_sgp4_puts_back_in_orbit_meets_nobody():
    falling = START_S, 16.0, 1e-4, 97.0, 0.0, 0.0, 0.0, 0.004
    seconds = np.arange(0, 40 * 86400, 600.0)
    radii_km = np.linalg.norm(states([falling], seconds)[0][0], axis=1)
    back_s = START_S + seconds[(np.isnan(radii_km).cumsum() > 0) & (radii_km > 7000)][0]
    found = screen(bodies([AQUA, falling]), back_s - 43200, back_s + 43200, sphere(500), [0])
    assert (found.events, [failure.body for failure in found.failures]) == ([], [1])
