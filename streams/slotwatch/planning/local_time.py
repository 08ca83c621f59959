"""A satellite's plane over the next years, while drag make-ups keep it in its box."""

from collections.abc import Sequence
from math import degrees, floor, inf
from typing import NamedTuple

import numpy as np

from slotwatch.fleet.model import Fleet, MltanWindow, Satellite, SlotBox, in_force
from slotwatch.monitors import keeping, prospect
from slotwatch.monitors import slot as slot_monitor
from slotwatch.orbits import lunisolar, propagation, responses
from slotwatch.orbits.constants import DAY_S, SECONDS_PER_RADIAN, Array
from slotwatch.orbits.earth import MEAN_SUN_RAD_S
from slotwatch.orbits.propagation import Burn, Course, MeanOrbit
from slotwatch.planning.mean_orbits import with_decay
from slotwatch.planning.slots import phase_at
from slotwatch.slots.grid import Slot
from slotwatch.tracking.covariance import MLTAN_PER_DELAY
from slotwatch.tracking.forecast import long_course, steered_until_s
from slotwatch.tracking.messages import Fix
from slotwatch.tracking.predictions import on_row

DAYS = 960  # the Sun and Moon are tabulated 1,000 days at a time


class Plane(NamedTuple):
    """A daily course. `period_s` is its grid's, or None if it keeps none and so flies free.

    The Sun's torque depends on the local time, so whatever moves MLTAN moves it a little more: 2 s in a yearly cycle.
    `torque_deg_s2` is how the inclination's rate changes with each second of MLTAN.
    """

    orbit: MeanOrbit
    course: Course
    period_s: float | None
    unburned_s: Array  # its MLTAN with no burn across the track
    torque_deg_s2: float = 0.0
    phased: bool = False  # it keeps its place beside an anchor, and no ground track

    def transverse_m_s(self, tilt_m_s: float, anchors_m_s: float = 0.0) -> float:
        """Along the track, with a burn across it at the ascending node, so that it is not set adrift in its box.

        A phasing box moves with the anchor's MLTAN, and so only with that part of the burn which copies the anchor's.
        """
        share = responses.on_its_track(self.orbit)[0] if self.period_s else 0.0
        if not (self.period_s and self.phased):
            return tilt_m_s * share
        still = -responses.across_track(self.orbit).phase_rev_s / responses.along_track(self.orbit).phase_rev_s
        return anchors_m_s * share + (tilt_m_s - anchors_m_s) * still

    @property
    def drift_s_s(self) -> float:
        """Of MLTAN, for each such m/s."""
        return responses.on_its_track(self.orbit)[1] if self.period_s else responses.across_track(self.orbit).mltan_s_s

    def pulled(self, later_s: Array) -> tuple[Array, Array]:
        """What the Sun adds to the inclination and to MLTAN, if MLTAN is this much later than the course allows for."""
        tilt_deg = (later_s.cumsum() - later_s / 2) * DAY_S * self.torque_deg_s2
        drift_s_s = tilt_deg * (self.drift_s_s / responses.across_track(self.orbit).inc_deg)
        return tilt_deg, (drift_s_s.cumsum() - drift_s_s / 2) * DAY_S

    def burned(self, burns: Sequence[Burn]) -> "Plane":
        course = self.course
        for burn in burns:
            if not self.period_s:
                row = max(int(course.time_s.searchsorted(burn.time_s)) - 1, 0)
                start = propagation.advance(self.orbit, course.time_s.item(row))
                table = np.array(course)
                table[:, row:] = propagation.course(on_row(start, table[:, row]), course.time_s[row:], [burn])
                course = Course(*table)
            elif burn.delta_v_m_s[2]:
                phase_rev = phase_at(course, burn.time_s)
                turned = keeping.tilted(course, self.orbit, burn, phase_rev)
                later_s = turned.mltan_s - course.mltan_s
                tilt_deg, more_s = self.pulled(later_s)
                course = _moved(
                    course,
                    turned.inc_deg - course.inc_deg + tilt_deg,
                    later_s + more_s,
                    inf if self.phased else self.period_s,
                )
        return self._replace(course=course)

    def tilt_m_s(self, burn: Burn) -> float:
        """How much of a burn is as one across the track at the ascending node."""
        phase_rev = phase_at(self.course, burn.time_s)
        return float(burn.delta_v_m_s[2] * np.cos(2 * np.pi * phase_rev))


def slot_window(box: SlotBox) -> MltanWindow:
    earliest_s, latest_s = ((box.slot.mltan_s + side * box.mltan_s) % DAY_S for side in (-1, 1))
    return MltanWindow(earliest_s, latest_s, until_s=box.until_s)


def window_of(satellite: Satellite, time_s: float) -> MltanWindow | None:
    """Its own, or else its slot's."""
    box = in_force(satellite.slots, time_s)
    return in_force(satellite.mltan_windows, time_s) or (slot_window(box) if box else None)


def _moved(course: Course, tilt_deg: Array, later_s: Array, period_s: float) -> Course:
    """On the same ground track."""
    return course._replace(
        inc_deg=course.inc_deg + tilt_deg,
        mltan_s=course.mltan_s + later_s,
        phase_rev=course.phase_rev - later_s / period_s,
    )


def _torque_deg_s2(orbit: MeanOrbit, time_s: Array) -> float:
    nodes_rad = (propagation.raan_rad(time_s, np.full(len(time_s), orbit.mltan_s + by_s)) for by_s in (-0.5, 0.5))
    early, late = (lunisolar.plane_rates_rad_s(time_s, rad, orbit.sma_km, orbit.inc_deg)[0] for rad in nodes_rad)
    return degrees((late - early).mean())


def _grid_period_s(fleet: Fleet, name: str, fix: Fix) -> float | None:
    satellite = fleet.satellites[name]
    own = in_force(satellite.ground_tracks, fix.time_s)
    if not (box := prospect.box_of(fleet, satellite, fix)) or (
        own and own.grid and not keeping.outlook(satellite, fix).box
    ):
        return None
    return box.period_s


def _coasting(fix: Fix, time_s: Array, decaying: bool) -> tuple[Course, MeanOrbit]:
    """As far as the operator's prediction reaches, that; and the orbit from which it goes on with no burn."""
    orbit, table = fix.estimate.orbit, np.empty((len(Course._fields), len(time_s)))
    start = int(time_s.searchsorted(min(steered_until_s(fix), fix.time_s + 400 * DAY_S)))
    if start:
        table[:, : start + 1] = np.array(long_course(fix))[:, : start + 1]
        orbit = on_row(propagation.advance(orbit, time_s.item(start)), table[:, start])
    if not decaying:
        orbit = with_decay(orbit, 0.0)
    table[:, start:] = propagation.course(orbit, time_s[start:])
    return Course(*table), orbit


def _in_slot(fix: Fix, time_s: Array, slot: Slot) -> Plane:
    """Its drag make-ups hold it as far from its slot as it is now."""
    orbit, period_s = fix.estimate.orbit, slot.design.period_s
    course, free = _coasting(fix, time_s, decaying=False)
    delay_s = (course.phase_rev - orbit.phase_rev) * period_s - (time_s - orbit.time_s)
    course = course._replace(
        mltan_s=course.mltan_s - MLTAN_PER_DELAY * delay_s, phase_rev=course.phase_rev - delay_s / period_s
    )
    kept = Plane(orbit, course, period_s, course.mltan_s, _torque_deg_s2(orbit, time_s), phased=True)
    return kept.burned([burn for burn in fix.planned if burn.time_s > free.time_s])


def plane(fleet: Fleet, name: str, fix: Fix) -> Plane:
    """With its announced burns."""
    orbit, period_s = fix.estimate.orbit, _grid_period_s(fleet, name, fix)
    time_s = (floor(fix.time_s / DAY_S) + np.arange(DAYS, dtype=float)) * DAY_S
    if not period_s and (box := in_force(fleet.satellites[name].slots, fix.time_s)) and slot_monitor.kept(box, fix):
        return _in_slot(fix, time_s, box.slot)
    course, free = _coasting(fix, time_s, decaying=not period_s)
    burns = [burn for burn in fix.planned if burn.time_s > free.time_s]
    if not period_s:
        return Plane(orbit, course, None, course.mltan_s).burned(burns)
    east_s = course.mltan_s - orbit.mltan_s + (course.phase_rev - orbit.phase_rev) * period_s
    east_s -= time_s - orbit.time_s
    delay_s = east_s / (1 + MLTAN_PER_DELAY)
    course = course._replace(
        mltan_s=course.mltan_s - MLTAN_PER_DELAY * delay_s, phase_rev=course.phase_rev - delay_s / period_s
    )
    satellite = fleet.satellites[name]
    track = in_force(satellite.ground_tracks, fix.time_s)
    phased = bool(in_force(satellite.phasings, fix.time_s)) and not (track and track.grid)
    kept = Plane(orbit, course, period_s, course.mltan_s, _torque_deg_s2(orbit, time_s), phased)
    # The propagator takes the torque at a node that turns evenly.
    even_s = free.mltan_s + (free.rates.node - MEAN_SUN_RAD_S) * SECONDS_PER_RADIAN * (time_s - free.time_s)
    tilt_deg, more_s = kept.pulled((course.mltan_s - even_s) * (time_s > free.time_s))
    return kept._replace(course=_moved(course, tilt_deg, more_s, period_s)).burned(burns)
