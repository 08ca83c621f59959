"""Sun-synchronous and repeat-track orbits, in slotwatch's mean elements."""

from math import ceil, floor, gcd, sqrt, tau
from typing import NamedTuple

from slotwatch.orbits import zonal
from slotwatch.orbits.constants import DAY_S, EARTH_RADIUS_KM, MU_KM3_S2, OrbitError
from slotwatch.orbits.earth import MEAN_SUN_RAD_S

LOWEST_KM, HIGHEST_KM = 150, 2000
_STEPS = 8  # Newton's method, with slopes that are good to a part in a thousand


class Design(NamedTuple):
    """A frozen sun-synchronous orbit, with its perigee at the northernmost point."""

    sma_km: float
    inc_deg: float
    ecc: float
    period_s: float  # from node to node

    @property
    def altitude_km(self) -> float:
        """The mean axis less the equator's radius."""
        return self.sma_km - EARTH_RADIUS_KM


class Repeat(NamedTuple):
    days: int
    revolutions: int
    orbit: Design


def kepler_period_s(altitude_km: float) -> float:
    return tau * sqrt((EARTH_RADIUS_KM + altitude_km) ** 3 / MU_KM3_S2)


def kepler_altitude_km(period_s: float) -> float:
    """The slot paper's equation 5. An orbit that has this period around the real Earth is about 6 km lower."""
    return float((MU_KM3_S2 * (period_s / tau) ** 2) ** (1 / 3)) - EARTH_RADIUS_KM


def _synchronous(sma_km: float) -> Design:
    inc_deg, ecc = 98.0, 0.001
    for _ in range(_STEPS):
        rates = zonal.rates(sma_km, ecc * ecc, inc_deg)
        inc_deg += (MEAN_SUN_RAD_S - rates.node) / rates.node_per_deg
        ecc = rates.ecc_push / rates.perigee
    return Design(sma_km, inc_deg, ecc, tau / zonal.rates(sma_km, ecc * ecc, inc_deg).latitude)


def _require_low(altitude_km: float) -> None:
    if not LOWEST_KM <= altitude_km <= HIGHEST_KM:
        hint = ": give the height above the equator, not the axis" if 6500 < altitude_km < 8400 else ""
        raise OrbitError(f"an altitude of {altitude_km:,.0f} km is not from {LOWEST_KM} to {HIGHEST_KM:,} km{hint}")


def at_altitude(altitude_km: float) -> Design:
    _require_low(altitude_km)
    return _synchronous(EARTH_RADIUS_KM + altitude_km)


def with_period(period_s: float) -> Design:
    orbit = _synchronous(EARTH_RADIUS_KM + kepler_altitude_km(period_s))
    for _ in range(4):
        orbit = _synchronous(orbit.sma_km * (period_s / orbit.period_s) ** (2 / 3))
    return orbit._replace(period_s=period_s)


def repeating(days: int, revolutions: int) -> Repeat:
    """The plane keeps pace with the mean Sun, so the Earth turns under it once in each mean solar day."""
    if days < 1 or revolutions < 1:
        raise OrbitError("a repeat cycle has at least one day and one revolution")
    period_s = days * DAY_S / revolutions
    if not LOWEST_KM <= kepler_altitude_km(period_s) <= HIGHEST_KM:
        raise OrbitError(f"{revolutions} revolutions in {days} days is no low orbit: one makes 11.4 to 16.4 a day")
    common = gcd(days, revolutions)
    return Repeat(days // common, revolutions // common, with_period(period_s))


def repeats_near(altitude_km: float, within_km: float, most_days: int) -> list[Repeat]:
    """Each cycle once, the shortest first, and of those the nearest."""
    _require_low(altitude_km)
    ends_km = min(altitude_km + within_km, HIGHEST_KM), max(altitude_km - within_km, LOWEST_KM)
    fewest, most = (DAY_S / at_altitude(end_km).period_s for end_km in ends_km)
    found = [
        Repeat(days, revolutions, with_period(days * DAY_S / revolutions))
        for days in range(1, most_days + 1)
        for revolutions in range(ceil(fewest * days), floor(most * days) + 1)
        if gcd(days, revolutions) == 1
    ]
    return sorted(found, key=lambda repeat: (repeat.days, abs(repeat.orbit.altitude_km - altitude_km)))
