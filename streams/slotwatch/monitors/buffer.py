"""`buffer`: the gap in time between neighbouring boxes, at the equator and where their planes cross."""

from collections.abc import Iterator, Mapping
from typing import NamedTuple

import numpy as np

from slotwatch.fleet.model import Constellation, Fleet, Satellite, in_force
from slotwatch.monitors.ground_track import virtual_satellite
from slotwatch.monitors.mltan import tracked_mltan_s
from slotwatch.monitors.points import NORMAL, SERIOUS, Point
from slotwatch.orbits import planes
from slotwatch.orbits.constants import DAY_S, EQUATOR_KM_PER_S, wrap
from slotwatch.orbits.crossings import COPLANAR_SINE
from slotwatch.orbits.propagation import Course
from slotwatch.orbits.timescales import format_time
from slotwatch.tracking.messages import Fix

# Further apart than this, two satellites reach the equator at places that have nothing to do with each other.
SAME_TRAIN_S = 3600.0


class Box(NamedTuple):
    satellite: Satellite
    lead_s: float  # how long ago its centre passed the ascending node
    half_width_s: float
    period_s: float
    mltan_s: float
    fix: Fix


def box_of(fleet: Fleet, satellite: Satellite, fixes: Mapping[str, Fix], time_s: float) -> Box | None:
    """A phasing box hangs on the anchor's virtual satellite, and a ground-track box on the satellite's own."""
    fix, anchor = fixes[satellite.name], satellite.anchor
    phasing, track = in_force(satellite.phasings, time_s), in_force(satellite.ground_tracks, time_s)
    if phasing and anchor and anchor in fixes:
        virtual = virtual_satellite(fleet.satellites[anchor], fixes[anchor], time_s)
        lead_s, half_width_s = virtual.lead_s(time_s) - phasing.behind_anchor_s, phasing.half_width_s
    elif not phasing and track and (virtual := virtual_satellite(satellite, fix, time_s)).on_grid:
        lead_s, half_width_s = virtual.lead_s(time_s), track.half_width_km / EQUATOR_KM_PER_S
    else:
        return None
    return Box(satellite, lead_s, half_width_s, virtual.period_s, tracked_mltan_s(fix, time_s), fix)


def _centres(boxes: list[Box]) -> Course:
    rows = []
    for box in boxes:
        orbit = box.fix.estimate.orbit
        phase_rev = box.lead_s / box.period_s + orbit.ecc_y / np.pi
        rows.append((0.0, phase_rev, orbit.sma_km, orbit.ecc_x, orbit.ecc_y, orbit.inc_deg, box.mltan_s))
    return Course(*np.array(rows).T)


def _nearest_each_side(behind_s: Mapping[int, float]) -> set[int]:
    sides = ([index for index, gap_s in behind_s.items() if (gap_s >= 0) == side] for side in (True, False))
    return {min(side, key=lambda index: abs(behind_s[index])) for side in sides if side}


def points(fleet: Fleet, constellation: Constellation, name: str, fixes: Mapping[str, Fix]) -> Iterator[Point]:
    """Between this satellite's box and its neighbours'. `fixes` has each member's fix nearest in time."""
    fix = fixes[name]
    kept = (other for other in fixes if other != name and not fixes[other].under_way)  # it is not in its box
    others = [box for other in kept if (box := box_of(fleet, fleet.satellites[other], fixes, fix.time_s))]
    if fix.under_way or not others or not (own := box_of(fleet, fleet.satellites[name], fixes, fix.time_s)):
        return
    meeting = planes.meet(_centres([own]), _centres(others))
    equator_s, north_s, south_s = {}, {}, {}
    for index, other in enumerate(others):
        equator_s[index] = north_s[index] = south_s[index] = wrap(own.lead_s - other.lead_s, own.period_s)
        if meeting.plane_sine[index] >= COPLANAR_SINE:
            north_s[index], south_s[index] = (wrap(lag.item(index), 1.0) * own.period_s for lag in meeting.lag_rev)
    in_train = {
        index: gap_s
        for index, gap_s in equator_s.items()
        if abs(wrap(others[index].mltan_s - own.mltan_s, DAY_S)) < SAME_TRAIN_S
    }
    for index in sorted(_nearest_each_side(in_train) | _nearest_each_side(north_s) | _nearest_each_side(south_s)):
        other = others[index]
        equator, north, south = (
            round(abs(behind_s[index]) - own.half_width_s - other.half_width_s, 3)
            for behind_s in (equator_s, north_s, south_s)
        )
        least_s = min(north, south, equator) if index in in_train else min(north, south)
        first, second = sorted((own.satellite, other.satellite), key=lambda satellite: satellite.order)
        yield Point(
            "buffer",
            fix.stamp,
            {"satellite": first.name, "other": second.name},
            {
                "equator_s": equator,
                "crossing_s": min(north, south),
                "north_s": north,
                "south_s": south,
                "data_time": format_time(min(fix.data_s, other.fix.data_s), 0),
                "required_s": constellation.buffer_s,
                "severity": SERIOUS if least_s < constellation.buffer_s else NORMAL,
            },
        )
