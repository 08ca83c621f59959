"""What every planner asks of a mean orbit: its frozen eccentricity, and the same orbit with other drag."""

from msgspec.structs import replace

from slotwatch.orbits.constants import DAY_S
from slotwatch.orbits.propagation import MeanOrbit


def frozen_ecc(orbit: MeanOrbit) -> complex:
    """The eccentricity vector that stands still, with the radiation pressure that the track has learned."""
    push = orbit.rates.ecc_push + complex(orbit.ecc_x_bias_per_day, orbit.ecc_y_bias_per_day) / DAY_S
    return 1j * push / orbit.rates.perigee


def off_frozen(orbit: MeanOrbit) -> complex:
    return complex(orbit.ecc_x, orbit.ecc_y) - frozen_ecc(orbit)


def with_decay(orbit: MeanOrbit, share: float) -> MeanOrbit:
    return replace(
        orbit,
        steady_decay_m_per_day=share * orbit.steady_decay_m_per_day,
        passing_decay_m_per_day=share * orbit.passing_decay_m_per_day,
    )
