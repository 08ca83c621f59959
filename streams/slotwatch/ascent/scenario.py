"""A loaded ascent scenario. docs/ascent.md describes the file."""

from dataclasses import dataclass, replace
from typing import Literal

from slotwatch.fleet.model import Envelope, Grid
from slotwatch.monitors.zones import Zone


@dataclass(frozen=True)
class Injection:
    """Mean elements, `after_launch_s` after lift-off. The errors are three sigmas."""

    after_launch_s: float
    sma_km: float
    ecc_x: float
    ecc_y: float
    inc_deg: float
    phase_rev: float
    node_longitude_deg: float  # a launcher's path is fixed to the Earth, so the time of lift-off sets the MLTAN
    sma_error_km: float = 0.0
    ecc_error: float = 0.0
    inc_error_deg: float = 0.0
    node_error_deg: float = 0.0


@dataclass(frozen=True)
class Crossing:
    """An orbit by one of its ascending nodes. With no axis it is kept on the grid; with one, it flies free."""

    node_time_s: float
    mltan_s: float
    inc_deg: float
    sma_km: float | None = None
    ecc_x: float | None = None  # by default, frozen
    ecc_y: float | None = None
    decay_m_per_day: float = 0.0


@dataclass(frozen=True)
class Anchor:
    """It flies the reference orbit, from the end of its campaign if it has one."""

    name: str
    half_width_s: float
    campaign_s: float = 0.0
    campaign_s_per_day: float = 0.0  # the change in its MLTAN's drift


@dataclass(frozen=True)
class Member:
    """Beside the anchor, unless it has an orbit of its own."""

    name: str
    half_width_s: float
    behind_anchor_s: float = 0.0
    east_km: float = 0.0
    orbit: Crossing | None = None


@dataclass(frozen=True)
class Target:
    ahead_s: float  # of the reference orbit, for a launch as the window opens
    east_km: float
    half_width_s: float
    buffer_s: float
    avoid: Literal["phase-shift", "mltan-steering"]
    arrival_s: float  # these four are how near is near enough
    mltan_s: float
    inc_deg: float
    frozen_km: float


@dataclass(frozen=True)
class BurnLimits:
    event_m_s: float
    most_m_s: float
    least_m_s: float
    total_m_s: float
    acceleration_m_s2: float  # infinite for impulses
    between_events_s: float
    between_raises_rev: float
    between_tilts_rev: float
    lead_s: float
    error_pct: float

    @property
    def pair_m_s(self) -> float:
        return min(self.event_m_s, 2 * self.most_m_s)


@dataclass(frozen=True)
class Schedule:
    plane_days: tuple[float, ...]
    raise_days: tuple[float, ...]
    least_wait_days: int
    step_days: float  # between the events of step 3
    most_days: float
    recovery_days: float
    approach_km: float
    highest_approach_km: float
    least_climb_km: float
    most_approach_m_s: float
    injection_low_km: float

    @property
    def step_one_days(self) -> float:
        return max(*self.plane_days, *self.raise_days)


@dataclass(frozen=True)
class Band:
    """The older envelope: heights above the equatorial radius."""

    lowest_km: float
    highest_km: float
    clearance_km: float


@dataclass(frozen=True)
class Drag:
    decay_m_per_day: float  # at the target's height
    scale_height_km: float
    error_pct: float


@dataclass(frozen=True)
class Scenario:
    satellite: str
    launch_day_s: float  # midnight UTC
    window_s: float
    injection: Injection
    grid: Grid
    reference: Crossing
    envelope: Envelope | None
    band: Band | None
    anchor: Anchor | None
    members: tuple[Member, ...]
    target: Target
    zone: Zone
    burns: BurnLimits
    schedule: Schedule
    drag: Drag
    runs: int

    @property
    def alone(self) -> "Scenario":
        """Less what launch times and dates do not hang on, so that those worked out once are found again."""
        return replace(self, envelope=None, band=None, anchor=None, members=(), zone=Zone(), runs=0)
