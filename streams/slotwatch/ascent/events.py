"""The burns of one event: a pair along the track that ends frozen, or a turn of the plane."""

from cmath import phase, rect
from collections.abc import Sequence
from math import asin, ceil, copysign, pi, sin, tau
from typing import Literal, NamedTuple

from slotwatch.ascent.scenario import BurnLimits
from slotwatch.orbits import responses
from slotwatch.orbits.propagation import Burn, MeanOrbit
from slotwatch.planning.mean_orbits import off_frozen

Kind = Literal["plane", "raise", "lower", "approach", "spare", "injection", "trim"]
STEP_ONE = ("plane", "raise", "lower")
PURPOSES: dict[Kind, str] = {
    "plane": "plane correction",
    "raise": "climb to the phasing altitude",
    "lower": "descent",
    "approach": "final approach",
    "spare": "approach correction",
    "injection": "injection",
    "trim": "trim",
}

_EVEN_M_S = 0.01  # a pair that differs by less than this may as well be anywhere in the orbit


class Event(NamedTuple):
    """A slot in the schedule. It is skipped if it has nothing to do."""

    kind: Kind
    time_s: float
    depth_km: float = 0.0  # under the target, after it; not for planes and raises, which are solved for


def _burn(limits: BurnLimits, time_s: float, transverse_m_s: float, normal_m_s: float = 0.0) -> Burn:
    """Rounded as its notice will be, so that what is filed is what was planned."""
    delta_v_m_s = 0.0, round(transverse_m_s, 6) + 0.0, round(normal_m_s, 6) + 0.0
    return Burn(float(ceil(time_s)), delta_v_m_s, round(abs(transverse_m_s + normal_m_s) / limits.acceleration_m_s2, 1))


def _reached_s(orbit: MeanOrbit, phase_rev: float, every_rev: float) -> float:
    return orbit.time_s + (phase_rev - orbit.phase_rev) % every_rev * orbit.period_s


def off_frozen_km(orbit: MeanOrbit) -> float:
    """How far its radius swings from the frozen orbit's. A climb of as much, in one burn, would take that out."""
    return orbit.sma_km * abs(off_frozen(orbit))


def size_m_s(orbit: MeanOrbit, climb_km: float) -> float:
    return climb_km / responses.along_track(orbit).sma_km / (1 + 0.75 * climb_km / orbit.sma_km)


def single(limits: BurnLimits, orbit: MeanOrbit, climb_km: float) -> list[Burn]:
    total_m_s = size_m_s(orbit, climb_km)
    return [_burn(limits, orbit.time_s, total_m_s)] if abs(total_m_s) >= limits.least_m_s else []


def pair(limits: BurnLimits, orbit: MeanOrbit, climb_km: float, placed: bool) -> list[Burn]:
    """From the orbit's own time on. Both burns push the same way, and their difference moves the eccentricity.

    If not `placed` where that does most good, it starts at once, since its time sets the phase of arrival.
    """
    total_m_s = size_m_s(orbit, climb_km)
    if abs(total_m_s) < 2 * limits.least_m_s:
        return single(limits, orbit, climb_km)
    sign, whole_m_s = copysign(1, total_m_s), abs(total_m_s)
    wanted_m_s = -sign * off_frozen(orbit) * responses.speed_m_s(orbit) / 2
    first_s = (
        _reached_s(orbit, phase(wanted_m_s) / tau, 0.5) if placed and abs(wanted_m_s) > _EVEN_M_S else orbit.time_s
    )
    first_rev = orbit.phase_rev + (first_s - orbit.time_s) / orbit.period_s
    most_m_s = max(min(whole_m_s - 2 * limits.least_m_s, 2 * limits.most_m_s - whole_m_s), 0.0)
    apart_m_s = min(max((wanted_m_s * rect(1, -tau * first_rev)).real, -most_m_s), most_m_s)
    first_m_s = sign * (whole_m_s + apart_m_s) / 2
    raised = orbit.period_s * (1 + 3 * first_m_s / responses.speed_m_s(orbit))
    second_s = first_s + (ceil(limits.between_raises_rev - 0.5) + 0.5) * raised
    return [_burn(limits, first_s, first_m_s), _burn(limits, second_s, total_m_s - first_m_s)]


def _arc_m_s(limits: BurnLimits, orbit: MeanOrbit) -> float:
    """What the thrusters give in two radians of the orbit."""
    return min(limits.acceleration_m_s2 * orbit.period_s / pi, 1e9)


def _turning_m_s(limits: BurnLimits, orbit: MeanOrbit, spent_m_s: float) -> float:
    """What is left of a burn across the track, since only its middle is at the best place."""
    arc_m_s = _arc_m_s(limits, orbit)
    return arc_m_s * sin(min(spent_m_s / arc_m_s, pi / 2))


def most_turn_m_s(limits: BurnLimits, orbit: MeanOrbit) -> float:
    count = ceil(limits.event_m_s / limits.most_m_s)
    return count * _turning_m_s(limits, orbit, limits.event_m_s / count)


def turn(limits: BurnLimits, orbit: MeanOrbit, wanted_m_s: complex) -> list[Burn]:
    """The real part tilts the orbit, and the imaginary part moves its node east."""
    if abs(wanted_m_s) < limits.least_m_s:
        return []
    count, arc_m_s = ceil(abs(wanted_m_s) / _turning_m_s(limits, orbit, limits.most_m_s)), _arc_m_s(limits, orbit)
    each_m_s = arc_m_s * asin(min(abs(wanted_m_s) / count / arc_m_s, 1.0))
    place_rev = phase(wanted_m_s) / tau
    first_s = _reached_s(orbit, place_rev, 0.5)
    halves = round(2 * (orbit.phase_rev + (first_s - orbit.time_s) / orbit.period_s - place_rev))
    apart = ceil(2 * limits.between_tilts_rev)
    return [
        _burn(limits, first_s + n * apart * orbit.period_s / 2, 0.0, each_m_s * (-1) ** (halves + n * apart))
        for n in range(count)
    ]


def middle_s(burns: Sequence[Burn], default_s: float) -> float:
    sizes = [abs(sum(burn.delta_v_m_s)) for burn in burns]
    return sum(size * burn.time_s for size, burn in zip(sizes, burns, strict=True)) / sum(sizes) if burns else default_s
