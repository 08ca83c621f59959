"""The grid and orbit design, against the slot paper, brute force and real element sets."""

import gzip
from math import degrees, sqrt, tau

import numpy as np
import pytest
from scipy.spatial.distance import pdist
from sgp4.api import Satrec

from slotwatch.formats import reader
from slotwatch.formats.records import Origin
from slotwatch.orbits.revolutions import from_elements
from slotwatch.orbits.sgp4path import Sgp4Path
from slotwatch.orbits.timescales import parse_time
from slotwatch.slots import design
from slotwatch.slots.grid import SlotGrid
from slotwatch.slots.trial import slot_elements

PAPER = SlotGrid()
NOW_S = parse_time("2026-08-22T00:00:00Z")


def test_the_papers_grid_has_6336_slots_and_none_within_240_km():
    names = {slot.name for level_km in PAPER.levels_km for slot in PAPER.of_level(level_km)}
    assert len(names) == 6336
    assert all(PAPER.named(name).name == name for name in list(names)[:200])
    assert (PAPER.levels_km[0], PAPER.levels_km[-1]) == (270, 900)
    assert all(240 <= PAPER.least_gap_km(level_km) < 243 for level_km in PAPER.levels_km)


@pytest.mark.parametrize("grid", [PAPER, SlotGrid(planes=48, per_plane=6)])
def test_the_least_gap_is_that_of_brute_force(grid):
    slots = list(grid.of_level(270))
    # The pattern comes round again as each slot takes the next plane's place, so a short span holds every case.
    times_s = NOW_S + np.linspace(0, 5400 * grid.phasing / grid.planes, 21)
    least_km = min(pdist([slot.state(time_s)[:3] for slot in slots]).min() for time_s in times_s)
    assert 0 <= least_km - grid.least_gap_km(270) < 0.5


def test_the_papers_example_of_phasing_and_its_two_body_motion():
    epoch_s = parse_time("2010-03-20T17:32:00Z")
    names = "600-1400-1", "600-1400-2", "600-1400-3", "600-1415-1"  # 30 and 33.75 degrees from the Sun
    assert [360 * PAPER.named(name).phase_rev(epoch_s) for name in names] == pytest.approx([60, 62.5, 65, 67.5])
    slot, period_s = PAPER.named(names[0]), tau * sqrt(6978.137**3 / 398600.4415)
    assert slot.phase_rev(epoch_s + 90000 * period_s) == pytest.approx(90000 + 1 / 6, abs=1e-7)
    assert (slot.state(NOW_S + 0.5) - slot.state(NOW_S - 0.5))[:3] == pytest.approx(slot.state(NOW_S)[3:], abs=1e-5)


@pytest.mark.parametrize("name", ["270-0000-1", "600-2230-2", "900-1800-3"])
def test_sgp4_flies_a_slots_element_set_with_the_slot_for_36_days(name):
    slot = PAPER.named(name)
    path = Sgp4Path(slot_elements(slot, NOW_S))
    for time_s in NOW_S + np.linspace(0, 36 * 86400, 50):
        assert np.linalg.norm(path.state(time_s)[:3] - slot.state(time_s)[:3]) < 25


def real_set(path, number):
    lines = gzip.decompress(path.read_bytes()).decode().splitlines()
    return [line for line in lines if line[1:7] == f" {number}"]


@pytest.mark.parametrize(
    ("file", "number", "days", "revolutions"),
    [
        ("2009-08-30.tle.gz", 27386, 35, 501),  # Envisat
        ("2026-08-22-active.tle.gz", 62261, 12, 175),  # Sentinel-1C
        ("2026-08-22-active.tle.gz", 60989, 10, 143),  # Sentinel-2C
        ("2026-08-22-active.tle.gz", 41335, 27, 385),  # Sentinel-3A
    ],
)
def test_a_repeat_cycle_gives_the_orbit_that_is_flown(data, file, number, days, revolutions):
    lines = real_set(data / "real/catalogue" / file, number)
    flown, orbit = Satrec.twoline2rv(*lines), design.repeating(days, revolutions).orbit
    assert orbit.sma_km == pytest.approx(flown.a * flown.radiusearthkm, abs=0.1)
    assert orbit.inc_deg == pytest.approx(degrees(flown.inclo), abs=0.012)
    (record,) = reader.read("\n".join(lines).encode(), Origin("set", 1))
    near = design.repeats_near(from_elements(record.elements).mean.sma_km - 6378.137, 0.1, 35)
    assert [(cycle.days, cycle.revolutions) for cycle in near] == [(days, revolutions)]


def test_envisats_cycle():
    days, revolutions, orbit = design.repeating(70, 1002)
    assert (days, revolutions, round(orbit.sma_km, 1), round(orbit.inc_deg, 2)) == (35, 501, 7159.5, 98.55)
