"""Mean elements carried through time: zonal gravity, the Sun and Moon, drag and burns."""

import cmath
from collections.abc import Callable, Sequence
from functools import cached_property
from math import ceil, cos, degrees, exp, expm1, radians, sin, sqrt, tau
from typing import Any, NamedTuple

import msgspec
import numpy as np

from slotwatch.orbits import drag, lunisolar, zonal
from slotwatch.orbits.constants import DAY_S, MU_KM3_S2, SECONDS_PER_RADIAN, Array, Vector
from slotwatch.orbits.earth import MEAN_SUN_RAD_S, Real, midnight_ra_rad

DRAG_MEMORY_DAYS = 3.0  # how long a spell of high or low density is expected to last


class MeanOrbit(msgspec.Struct, frozen=True, dict=True):
    """A satellite's mean motion at one instant."""

    time_s: float
    phase_rev: float  # mean argument of latitude, in revolutions
    sma_km: float
    ecc_x: float
    ecc_y: float
    inc_deg: float
    mltan_s: float
    steady_decay_m_per_day: float = 0.0  # positive as the orbit falls
    passing_decay_m_per_day: float = 0.0  # on top of the steady part; fades over DRAG_MEMORY_DAYS
    # What the model misses for this satellite, as its tracker has learned it.
    period_bias_m: float = 0.0  # as metres of axis
    mltan_bias_s_per_day: float = 0.0
    inc_bias_deg_per_day: float = 0.0
    ecc_x_bias_per_day: float = 0.0  # mostly radiation pressure, which is steady in a sun-synchronous orbit
    ecc_y_bias_per_day: float = 0.0

    @property
    def decay_m_per_day(self) -> float:
        return self.steady_decay_m_per_day + self.passing_decay_m_per_day

    @cached_property
    def rates(self) -> zonal.Rates:
        ecc2 = self.ecc_x * self.ecc_x + self.ecc_y * self.ecc_y
        return zonal.rates(self.sma_km + self.period_bias_m / 1000, ecc2, self.inc_deg)

    @property
    def period_s(self) -> float:
        return tau / self.rates.latitude

    @cached_property
    def mltan_drift_s_per_day(self) -> float:
        node_rad = raan_rad(self.time_s, self.mltan_s)
        pull_rad_s = lunisolar.plane_rates_rad_s(self.time_s, node_rad, self.sma_km, self.inc_deg)[1]
        turn_rad_s = self.rates.node + pull_rad_s - MEAN_SUN_RAD_S
        return turn_rad_s * SECONDS_PER_RADIAN * DAY_S + self.mltan_bias_s_per_day


class Burn(msgspec.Struct, frozen=True):
    time_s: float  # mid-burn
    delta_v_m_s: Vector  # radial, transverse, normal
    duration_s: float = 0.0


class Course(NamedTuple):
    """Mean elements at a series of times. Phase and MLTAN run on without wrapping."""

    time_s: Array
    phase_rev: Array
    sma_km: Array
    ecc_x: Array
    ecc_y: Array
    inc_deg: Array
    mltan_s: Array


def raan_rad(time_s: Real, mltan_s: Real) -> Real:
    return midnight_ra_rad(time_s) + mltan_s / SECONDS_PER_RADIAN


class _Arithmetic(NamedTuple):
    """For a series of steps, or for one in plain floats, where numpy's overhead would be most of the work."""

    total: Callable[[Any], Any]
    expm1: Callable[[Any], Any]
    exp: Callable[[Any], Any]


_SERIES = _Arithmetic(np.add.accumulate, np.expm1, np.exp)
_ONE_STEP = _Arithmetic(float, expm1, cmath.exp)


def _steps(orbit: MeanOrbit, time_s: Real) -> tuple[Real, Real, _Arithmetic]:
    """The seconds since the orbit's own time, and since the time before."""
    span_s = time_s - orbit.time_s
    if not isinstance(span_s, np.ndarray):
        return span_s, span_s, _ONE_STEP
    step_s = span_s.copy()
    step_s[1:] -= span_s[:-1]
    return span_s, step_s, _SERIES


def _fall(orbit: MeanOrbit, span_s: Real, step_s: Real, using: _Arithmetic) -> tuple[Real, Real]:
    """How far drag lowers the axis (km), and that summed over time."""
    memory_s = DRAG_MEMORY_DAYS * DAY_S
    falls_km = drag.density_ratio(orbit.time_s, orbit.time_s + (span_s - step_s / 2), orbit.sma_km) * step_s
    falls_km *= orbit.steady_decay_m_per_day / (1000 * DAY_S)
    steady_km = using.total(falls_km)
    passing_km_s = orbit.passing_decay_m_per_day / (1000 * DAY_S)
    spell_s = -memory_s * using.expm1(span_s / -memory_s)
    fall_km = steady_km + passing_km_s * spell_s
    fall_km_s = using.total((steady_km - falls_km / 2) * step_s) + passing_km_s * memory_s * (span_s - spell_s)
    return fall_km, fall_km_s


def drag_lead_s(orbit: MeanOrbit, time_s: Array) -> Array:
    """How far ahead the decay to come will have put it, at times as for `course`."""
    return -orbit.rates.latitude_per_km / orbit.rates.latitude * _fall(orbit, *_steps(orbit, time_s))[1]


def _coast(orbit: MeanOrbit, time_s: Real) -> tuple[Real, ...]:
    """A Course's columns, with no burn. Each time is within about a day of the one before it."""
    rates, (span_s, step_s, using) = orbit.rates, _steps(orbit, time_s)
    fall_km, fall_km_s = _fall(orbit, span_s, step_s, using)

    middle_s = span_s - step_s / 2
    middle_at_s = orbit.time_s + middle_s
    node_rad = raan_rad(orbit.time_s, orbit.mltan_s) + rates.node * middle_s
    tilt_rad_s, pull_rad_s = lunisolar.plane_rates_rad_s(middle_at_s, node_rad, orbit.sma_km, orbit.inc_deg)
    tilt_steps_deg = (tilt_rad_s * degrees(1) + orbit.inc_bias_deg_per_day / DAY_S) * step_s
    tilt_deg = using.total(tilt_steps_deg)
    tilt_deg_s = using.total((tilt_deg - tilt_steps_deg / 2) * step_s)
    pull_rad = using.total(pull_rad_s * step_s)

    latitude_rad = (
        rates.latitude * span_s
        - rates.latitude_per_km * fall_km_s
        + rates.latitude_per_deg * tilt_deg_s
        - cos(radians(orbit.inc_deg)) * pull_rad
    )
    node_shift_rad = (
        (rates.node - MEAN_SUN_RAD_S + orbit.mltan_bias_s_per_day / (SECONDS_PER_RADIAN * DAY_S)) * span_s
        - rates.node_per_km * fall_km_s
        + rates.node_per_deg * tilt_deg_s
        + pull_rad
    )
    push = rates.ecc_push + complex(orbit.ecc_x_bias_per_day, orbit.ecc_y_bias_per_day) / DAY_S
    frozen = 1j * push / rates.perigee
    ecc = frozen + (complex(orbit.ecc_x, orbit.ecc_y) - frozen) * using.exp(1j * rates.perigee * span_s)
    return (
        time_s,
        orbit.phase_rev + latitude_rad / tau,
        orbit.sma_km - fall_km,
        ecc.real,
        ecc.imag,
        orbit.inc_deg + tilt_deg,
        orbit.mltan_s + node_shift_rad * SECONDS_PER_RADIAN,
    )


def _coast_to(orbit: MeanOrbit, time_s: float) -> MeanOrbit:
    span_days = (time_s - orbit.time_s) / DAY_S
    if (steps := ceil(abs(span_days))) > 1:
        columns = _coast(orbit, time_s - np.arange(steps - 1, -1, -1) * (span_days * DAY_S / steps))
        end = [column.item(-1) for column in columns]
    else:
        end = list(map(float, _coast(orbit, float(time_s))))
    _, phase_rev, sma_km, ecc_x, ecc_y, inc_deg, mltan_s = end
    return MeanOrbit(
        time_s,
        phase_rev,
        sma_km,
        ecc_x,
        ecc_y,
        inc_deg,
        mltan_s,
        orbit.steady_decay_m_per_day * drag.density_ratio(orbit.time_s, time_s, orbit.sma_km),
        orbit.passing_decay_m_per_day * exp(-span_days / DRAG_MEMORY_DAYS),
        orbit.period_bias_m,
        orbit.mltan_bias_s_per_day,
        orbit.inc_bias_deg_per_day,
        orbit.ecc_x_bias_per_day,
        orbit.ecc_y_bias_per_day,
    )


def apply_burn(orbit: MeanOrbit, burn: Burn) -> MeanOrbit:
    """Gauss's equations for a near-circular orbit, at the orbit's own instant."""
    speed_m_s = 1000 * sqrt(MU_KM3_S2 / orbit.sma_km)
    radial, transverse, normal = (component / speed_m_s for component in burn.delta_v_m_s)
    mean_rad = orbit.phase_rev * tau
    latitude_rad = mean_rad + 2 * (orbit.ecc_x * sin(mean_rad) - orbit.ecc_y * cos(mean_rad))
    # A long burn is spread over an arc, which weakens whatever depends on its place in the orbit.
    spread = float(np.sinc(burn.duration_s / orbit.period_s)) if burn.duration_s else 1.0
    cos_u, sin_u = spread * cos(latitude_rad), spread * sin(latitude_rad)
    node_rad = normal * sin_u / sin(radians(orbit.inc_deg))
    speed_ratio = 1 + orbit.ecc_x * cos_u + orbit.ecc_y * sin_u
    return msgspec.structs.replace(
        orbit,
        phase_rev=orbit.phase_rev - (2 * radial + node_rad * cos(radians(orbit.inc_deg))) / tau,
        sma_km=orbit.sma_km / (1 - 2 * transverse * speed_ratio - radial**2 - transverse**2 - normal**2),
        ecc_x=orbit.ecc_x + radial * sin_u + 2 * transverse * cos_u,
        ecc_y=orbit.ecc_y - radial * cos_u + 2 * transverse * sin_u,
        inc_deg=orbit.inc_deg + degrees(normal * cos_u),
        mltan_s=orbit.mltan_s + node_rad * SECONDS_PER_RADIAN,
    )


def advance(orbit: MeanOrbit, time_s: float, burns: Sequence[Burn] = ()) -> MeanOrbit:
    """The orbit at another time. The burns lie between the two times, in order."""
    for burn in burns:
        orbit = apply_burn(_coast_to(orbit, burn.time_s), burn)
    return _coast_to(orbit, time_s)


def course(orbit: MeanOrbit, time_s: Array, burns: Sequence[Burn] = ()) -> Course:
    """The orbit at rising times that start within a day of its own and are at most a day apart."""
    whole = Course(*_coast(orbit, time_s))
    for burn in burns:
        start = int(np.searchsorted(time_s, burn.time_s))
        if start == len(time_s):
            break
        orbit = apply_burn(_coast_to(orbit, burn.time_s), burn)
        for column, rest in zip(whole[1:], _coast(orbit, time_s[start:])[1:], strict=True):
            column[start:] = rest
    return whole


def knotted(orbit: MeanOrbit, until_s: float, burns: Sequence[Burn] = ()) -> Course:
    """From the orbit's own time, twice a day and on both sides of each burn, so that it can be interpolated."""
    burns = [burn for burn in burns if orbit.time_s < burn.time_s <= until_s]
    even_s = np.linspace(orbit.time_s, until_s, ceil(2 * (until_s - orbit.time_s) / DAY_S) + 1)
    sides_s = [time_s for burn in burns for time_s in (max(burn.time_s - 1e-3, orbit.time_s), burn.time_s)]
    return course(orbit, np.union1d(even_s, sides_s), burns)


def at_times(known: Course, time_s: Array) -> Course:
    """Interpolated. Beyond its ends, only the phase runs on."""
    found = Course(time_s, *(np.interp(time_s, known.time_s, column) for column in known[1:]))
    beyond_s = time_s - np.clip(time_s, known.time_s[0], known.time_s[-1])
    rate_rev_s = (known.phase_rev[-1] - known.phase_rev[0]) / max(known.time_s[-1] - known.time_s[0], 1e-9)
    return found._replace(phase_rev=found.phase_rev + beyond_s * rate_rev_s)
