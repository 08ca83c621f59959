"""A notice's `planned_orbit`: the coast that its plan expects before the burn."""

from msgspec import Struct

from slotwatch.orbits.propagation import MeanOrbit

VERSION = 1


class PlannedOrbit(Struct, frozen=True, kw_only=True):
    """Mean elements at `time`, which is the plan's start or its burn before this one."""

    version: int
    plan: str  # "ascent" or "exit"
    step: str  # what the burn is for
    time: str
    sma_km: float
    ecc_x: float
    ecc_y: float
    inc_deg: float
    mltan_s: float
    latitude_deg: float  # the mean argument of latitude
    decay_m_per_day: float
    period_bias_m: float = 0.0
    # The errors that the plan allows for on this coast, and after its burn if that is the last.
    allowed_axis_m: float
    allowed_inc_deg: float
    last: bool = False  # of the plan's burns


class Leg(Struct, frozen=True):
    """A `planned_orbit` as it was read."""

    plan: str
    step: str
    orbit: MeanOrbit
    allowed_axis_m: float
    allowed_inc_deg: float
    last: bool = False
