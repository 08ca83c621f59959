"""How the errors of a mean orbit grow from revolution to revolution."""

from functools import lru_cache
from math import exp, sqrt, tau

import numpy as np

from slotwatch.orbits import zonal
from slotwatch.orbits.constants import DAY_S, EARTH_RADIUS_KM, SECONDS_PER_RADIAN, Array
from slotwatch.orbits.drag import solar_activity
from slotwatch.orbits.propagation import DRAG_MEMORY_DAYS, MeanOrbit

# The error state. The first six are what a revolution measures.
DELAY_S, SMA_M, ECC_X, ECC_Y, INC_DEG, MLTAN_S = range(6)
STEADY_DECAY, PASSING_DECAY, PERIOD_BIAS, MLTAN_BIAS, INC_BIAS, ECC_X_BIAS, ECC_Y_BIAS = range(6, 13)
FORTNIGHT = slice(13, 15)  # not of the orbit: the part of the Moon's swing of the plane that element sets leave out
SIZE = 15

# Density wanders in proportion to itself. These are fractions of the decay rate.
PASSING_DECAY_SIGMA = 0.23
_STEADY_DECAY_WALK = 0.022  # in a day
_LEAST_DECAY_M_PER_DAY = 0.05  # below this, radiation pressure matters as much as drag
_ACTIVITY_POWER, _CALMEST, _CALMEST_AT_MAXIMUM, _WILDEST = 0.55, 0.6, 1.2, 2.5
_HEIGHTS_KM, _HEIGHT_SHARES = (700, 800), (1.0, 0.7)  # helium takes over from oxygen, and swings less

# Random walk in a day, for what the model leaves out: resonant tesserals, tides, the seasons.
_WALK = {
    DELAY_S: 0.01,
    SMA_M: 0.055,
    ECC_X: 1.5e-6,
    ECC_Y: 1.5e-6,
    INC_DEG: 3e-5,
    MLTAN_S: 0.014,
    PERIOD_BIAS: 0.004,
    MLTAN_BIAS: 3e-4,
    INC_BIAS: 2e-7,
    ECC_X_BIAS: 1e-7,
    ECC_Y_BIAS: 1e-7,
}
_FORTNIGHT_WALK_DEG = 1e-5
BURN_ERROR, BURN_STRAY = 0.05, 0.01  # sigmas of an announced burn: of each component, and of its size in any direction

# Whatever makes the satellite late also turns its plane more slowly: the node by 3.5 times the mean Sun's 236 s a day,
# as the period by 1.5 times 86,400.
MLTAN_PER_DELAY = 3.5 * 236.555 / (1.5 * DAY_S)
OUTCOMES = np.zeros((4, SIZE))
"""What forecasts are about: ground track (s), MLTAN (s), MLTAN with burns that hold the ground track, and axis (m)."""
OUTCOMES[0, [MLTAN_S, DELAY_S]] = 1, -1
OUTCOMES[1, MLTAN_S] = OUTCOMES[3, SMA_M] = 1
OUTCOMES[2] = OUTCOMES[1] - MLTAN_PER_DELAY * OUTCOMES[0]
# In revolutions: a day apart at first, then by 8%, to beyond 433 days of the lowest orbit. Variances are smooth.
_SPANS = 14 * np.unique(np.round(np.append(np.arange(13), 12 * 1.08 ** np.arange(50)))).astype(int)
# Over months the Sun's activity also trends, which a random walk leaves out: that triples the variance in a year.
_TREND = 1 + (_SPANS[:, None] / 3300) ** 2

Growth = tuple[Array, Array, Array]
"""The transition matrix, the noise for each squared m/day of decay, and the rest of the noise."""


def _one_revolution(sma_km: int, inc_deg: float) -> Growth:
    rates = zonal.rates(sma_km, 0.0, inc_deg)
    per_day = np.zeros((SIZE, SIZE))
    per_day[DELAY_S, [SMA_M, PERIOD_BIAS]] = -rates.latitude_per_km / rates.latitude * DAY_S / 1000
    per_day[DELAY_S, INC_DEG] = -rates.latitude_per_deg / rates.latitude * DAY_S
    per_day[MLTAN_S, [SMA_M, PERIOD_BIAS]] = rates.node_per_km * SECONDS_PER_RADIAN * DAY_S / 1000
    per_day[MLTAN_S, INC_DEG] = rates.node_per_deg * SECONDS_PER_RADIAN * DAY_S
    per_day[MLTAN_S, MLTAN_BIAS] = per_day[INC_DEG, INC_BIAS] = 1
    per_day[ECC_X, ECC_X_BIAS] = per_day[ECC_Y, ECC_Y_BIAS] = 1
    per_day[SMA_M, [STEADY_DECAY, PASSING_DECAY]] = -1
    per_day[PASSING_DECAY, PASSING_DECAY] = -1 / DRAG_MEMORY_DAYS
    per_day[ECC_Y, ECC_X], per_day[ECC_X, ECC_Y] = rates.perigee * DAY_S, -rates.perigee * DAY_S

    days = tau / rates.latitude / DAY_S
    step = per_day * days
    transition = np.eye(SIZE) + step + step @ step / 2 + step @ step @ step / 6
    drag, rest = np.zeros((SIZE, SIZE)), np.zeros((SIZE, SIZE))
    drag[STEADY_DECAY, STEADY_DECAY] = _STEADY_DECAY_WALK**2 * days
    drag[PASSING_DECAY, PASSING_DECAY] = 2 * PASSING_DECAY_SIGMA**2 * days / DRAG_MEMORY_DAYS
    rest[FORTNIGHT, FORTNIGHT] = np.eye(2) * _FORTNIGHT_WALK_DEG**2 * days
    for index, walk in _WALK.items():
        rest[index, index] = walk * walk * days
    return transition, drag, rest


@lru_cache(maxsize=8192)
def _growth(revolutions: int, sma_km: int, inc_deg: float) -> Growth:
    """By halves, so that the cost is the logarithm of the span, and mostly a look-up."""
    if revolutions <= 0:
        return np.eye(SIZE), np.zeros((SIZE, SIZE)), np.zeros((SIZE, SIZE))
    if revolutions == 1:
        return _one_revolution(sma_km, inc_deg)
    first, drag, rest = _growth(revolutions // 2, sma_km, inc_deg)
    second, more_drag, more_rest = _growth(revolutions - revolutions // 2, sma_km, inc_deg)
    return second @ first, second @ drag @ second.T + more_drag, second @ rest @ second.T + more_rest


def decay_scale_m_per_day(orbit: MeanOrbit, covariance: Array) -> float:
    steady2 = orbit.steady_decay_m_per_day**2 + covariance.item(STEADY_DECAY, STEADY_DECAY)
    return sqrt(max(steady2, orbit.decay_m_per_day**2) + _LEAST_DECAY_M_PER_DAY**2)


def typical_decay_m_per_day(sma_km: float) -> float:
    """Midway through a solar cycle. It falls tenfold every 150 km or so."""
    return 3.0 * exp((7078 - sma_km) / 70)


@lru_cache(maxsize=256)
def _usual_unrest(month: int, sma_km: int) -> tuple[float, float]:
    """The least activity for the date, and the share of it that is felt at this height."""
    least = _CALMEST + (_CALMEST_AT_MAXIMUM - _CALMEST) * solar_activity(month * 30 * DAY_S)
    return float(least), float(np.interp(sma_km - EARTH_RADIUS_KM, _HEIGHTS_KM, _HEIGHT_SHARES))


def _drag_noise2(orbit: MeanOrbit, covariance: Array) -> float:
    """An active Sun makes the air not only denser but more changeable. A heavy satellite's decay hides that."""
    scale = decay_scale_m_per_day(orbit, covariance)
    activity = (scale / typical_decay_m_per_day(orbit.sma_km)) ** _ACTIVITY_POWER
    least, steadiness = _usual_unrest(int(orbit.time_s / (30 * DAY_S)), int(round(orbit.sma_km, -1)))
    return float(scale * min(max(activity, least), _WILDEST) * steadiness) ** 2


def grow(orbit: MeanOrbit, covariance: Array, revolutions: int) -> Array:
    """The covariance this many revolutions on, with no burn."""
    transition, drag, rest = _growth(revolutions, int(round(orbit.sma_km, -1)), round(orbit.inc_deg, 1))
    return transition @ covariance @ transition.T + _drag_noise2(orbit, covariance) * drag + rest


@lru_cache(maxsize=512)  # for a fleet at every altitude
def _outcome_growth(sma_km: int, inc_deg: float) -> tuple[Array, Array, Array]:
    """A `Growth` for each of `_SPANS`, cut down to the outcomes."""
    rows = [
        (OUTCOMES @ transition, *((OUTCOMES @ part * OUTCOMES).sum(axis=1) for part in parts))
        for transition, *parts in (_growth(span, sma_km, inc_deg) for span in _SPANS.tolist())
    ]
    first, second, third = map(np.array, zip(*rows, strict=True))
    return first, second, third


def outcome_variances(orbit: MeanOrbit, covariance: Array, span_s: Array, noise: bool = True) -> Array:
    """A row for each of `OUTCOMES`, and a column for each span."""
    rows, drag, rest = _outcome_growth(int(round(orbit.sma_km, -1)), round(orbit.inc_deg, 1))
    flat = rows.reshape(-1, SIZE)
    grown = np.einsum("ij,ij->i", flat @ covariance, flat).reshape(drag.shape)
    if noise:
        grown += _drag_noise2(orbit, covariance) * drag * _TREND + rest
    revolutions = span_s / orbit.period_s
    return np.array([np.interp(revolutions, _SPANS, column) for column in grown.T])


def burn_covariance(orbit: MeanOrbit, delta_v_m_s: tuple[float, float, float], revolutions_since: int) -> Array:
    """What an announced burn's execution error adds."""
    rates = orbit.rates
    speed_m_s = rates.latitude * orbit.sma_km * 1000
    stray_m_s = BURN_STRAY * sqrt(sum(component**2 for component in delta_v_m_s))
    radial, transverse, normal = ((BURN_ERROR * abs(part) + stray_m_s) / speed_m_s for part in delta_v_m_s)
    sigmas = np.zeros(SIZE)
    sigmas[DELAY_S] = (2 * radial + 0.2 * normal) / rates.latitude
    sigmas[SMA_M] = 2000 * orbit.sma_km * transverse
    sigmas[[ECC_X, ECC_Y]] = 2 * transverse + radial
    sigmas[INC_DEG], sigmas[MLTAN_S] = np.degrees(normal), normal * SECONDS_PER_RADIAN
    spread = _growth(revolutions_since, int(round(orbit.sma_km, -1)), round(orbit.inc_deg, 1))[0] * sigmas
    return spread @ spread.T
