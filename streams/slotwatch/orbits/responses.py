"""What 1 m/s does to a near-circular orbit, to first order: Gauss's equations, and the rates that follow."""

from math import degrees, radians, sin, sqrt, tau
from typing import NamedTuple

from slotwatch.orbits.constants import MU_KM3_S2, SECONDS_PER_RADIAN
from slotwatch.orbits.propagation import MeanOrbit


class Response(NamedTuple):
    """The last two are rates, for each second since the burn."""

    sma_km: float
    inc_deg: float
    phase_rev_s: float
    mltan_s_s: float

    def east_s_s(self, period_s: float) -> float:
        """How fast the ground track then moves east, in seconds of the Earth's turn."""
        return self.mltan_s_s + self.phase_rev_s * period_s


def speed_m_s(orbit: MeanOrbit) -> float:
    return 1000 * sqrt(MU_KM3_S2 / orbit.sma_km)


def along_track(orbit: MeanOrbit) -> Response:
    rise_km, rates = 2 * orbit.sma_km / speed_m_s(orbit), orbit.rates
    return Response(
        rise_km, 0.0, rates.latitude_per_km * rise_km / tau, rates.node_per_km * rise_km * SECONDS_PER_RADIAN
    )


def across_track(orbit: MeanOrbit) -> Response:
    """At the ascending node."""
    tilt_deg, rates = degrees(1 / speed_m_s(orbit)), orbit.rates
    turn_s_s = rates.node_per_deg * tilt_deg * SECONDS_PER_RADIAN
    return Response(0.0, tilt_deg, rates.latitude_per_deg * tilt_deg / tau, turn_s_s)


def node_step_s(orbit: MeanOrbit) -> float:
    """The step in MLTAN from a burn across the track at the northernmost point."""
    return SECONDS_PER_RADIAN / (speed_m_s(orbit) * sin(radians(orbit.inc_deg)))


def on_its_track(orbit: MeanOrbit) -> tuple[float, float]:
    """For a burn across the track at the ascending node: the m/s along the track that leave the ground track's drift
    as it was, and the rate of MLTAN (s/s) from the two together."""
    along, across = along_track(orbit), across_track(orbit)
    share = -across.east_s_s(orbit.period_s) / along.east_s_s(orbit.period_s)
    return share, across.mltan_s_s + share * along.mltan_s_s
