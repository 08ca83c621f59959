"""Clearances from mean elements, against the states of integrated orbits."""

from functools import cache

import numpy as np
import pytest

from entrant import least_km, offsets_km
from flown import START_S, Flight, at_node
from running import DAY_S
from slotwatch.monitors import zones
from slotwatch.orbits.propagation import Course
from slotwatch.orbits.timescales import from_unix

ZERO_S, ZONE = from_unix(START_S), zones.Zone()


@cache
def flight(lower_km=0.0, later_h=0.0, late_deg=0.0):
    """It meets the first one at a crossing of their planes, some five hours on."""
    crossing_deg = 2 * np.degrees(np.arctan(-np.tan(np.radians(7.5 * later_h)) * np.cos(np.radians(98.2))))
    lead_deg = crossing_deg - 0.22 * lower_km - late_deg
    return Flight(at_node(7083.5 - lower_km, 98.2, 23 + later_h, lead_deg), 0.45)


def course(flown):
    rows = []
    for index, node_s in enumerate(flown.nodes_s[:-1]):
        mean, mltan_s = flown.mean(index), (node_s + 240 * flown.lons_deg[index]) % DAY_S
        rows.append((ZERO_S + node_s, index + mean[2] / np.pi, *mean, mltan_s))
    return Course(*np.array(rows).T)


def truth_km(other, courses):
    return least_km(
        flight(), other, *(pick(own.time_s[end] for own in courses) - ZERO_S for pick, end in ((max, 0), (min, -1)))
    )


@pytest.mark.parametrize("later_h", [0.0, 0.002, 1 / 15, 3.0], ids=["one plane", "0.03 deg", "1 deg", "45 deg"])
@pytest.mark.parametrize("lower_km", [1.0, 4.0, 28.0])
def test_against_integration(lower_km, later_h):
    other = flight(lower_km, later_h)
    courses = course(flight()), course(other)
    found = zones.nearest(*courses, ZONE)
    assert found.clearance_km == pytest.approx(truth_km(other, courses), abs=0.02)
    assert found[2:5] == pytest.approx(offsets_km(flight(), other, np.array([found.time_s - ZERO_S]))[:, 0], abs=0.1)
    assert found.plane_sine == pytest.approx(np.sin(np.radians(15 * later_h)), rel=0.02, abs=1e-4)
    assert zones.nearest(*courses, ZONE, 0.0).clearance_km <= found.clearance_km


def test_a_slack_finds_the_entry_that_other_timing_would_bring():
    late = flight(1.0, 3.0, 1.0)  # by 16 s
    courses = course(flight()), course(late)
    assert truth_km(late, courses) > 50
    assert zones.nearest(*courses, ZONE, 5.0).clearance_km > 10
    on_time_km = truth_km(flight(1.0, 3.0), courses)  # whose mean eccentricity is not quite the same
    assert zones.nearest(*courses, ZONE, 20.0).clearance_km == pytest.approx(on_time_km, abs=0.25)
    assert on_time_km < 0
