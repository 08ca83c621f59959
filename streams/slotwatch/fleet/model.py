"""A loaded fleet file."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from functools import cached_property
from math import inf
from typing import Literal, TypeVar

from slotwatch.formats.identity import Identity, from_label
from slotwatch.orbits.constants import DAY_S
from slotwatch.slots.grid import Slot, SlotGrid


@dataclass(frozen=True, kw_only=True)
class Rule:
    """In force from `from_s` up to, but not at, `until_s`."""

    from_s: float = -inf
    until_s: float = inf


AnyRule = TypeVar("AnyRule", bound=Rule)


def in_force(rules: Iterable[AnyRule], time_s: float) -> AnyRule | None:
    """The fleet file allows at most one rule of a kind at a time."""
    for rule in rules:
        if rule.from_s <= time_s < rule.until_s:
            return rule
    return None


@dataclass(frozen=True)
class Grid:
    days: int
    revolutions: int
    node: Literal["ascending", "descending"]
    longitude_deg: float

    @property
    def period_s(self) -> float:
        """From node to node, for a sun-synchronous orbit that keeps to the grid."""
        return self.days * DAY_S / self.revolutions


@dataclass(frozen=True)
class GroundTrackBox(Rule):
    grid: Grid | None
    follow: str | None  # a satellite whose ground track stands in for the grid
    half_width_km: float
    east_km: float = 0.0
    target_km: float | None = None  # the half width that plans aim to keep within


@dataclass(frozen=True)
class PhasingBox(Rule):
    behind_anchor_s: float
    half_width_s: float
    target_s: float | None = None


@dataclass(frozen=True)
class SlotBox(Rule):
    """How far a satellite may be from its sun-synchronous slot, either way."""

    slot: Slot
    along_track_km: float = 125.0
    altitude_km: float = 2.0
    mltan_s: float = 300.0


WEEKDAYS = ("Mon", "Tue", "Wed", "Thu", "Fri", "Sat", "Sun")


@dataclass(frozen=True)
class BurnRules(Rule):
    """When a satellite may burn and by how much, and the errors that its plans allow for."""

    days: tuple[str, ...] = WEEKDAYS
    earliest_s: float = 0.0  # after midnight UTC
    length_s: float = DAY_S
    lead_days: float = 1.0
    least_m_s: float = 0.001
    most_m_s: float = 2.0
    error_pct: float = 5.0
    decay_error_pct: float = 50.0


@dataclass(frozen=True)
class MltanWindow(Rule):
    earliest_s: float
    latest_s: float  # before `earliest_s` if the window spans midnight


@dataclass(frozen=True)
class MltanOffset(Rule):
    after_anchor_s: float
    tolerance_s: float


@dataclass(frozen=True)
class Envelope(Rule):
    sma_km: float
    ecc: float
    margin_km: float
    frozen_tolerance_km: float


@dataclass(frozen=True)
class Constellation:
    name: str
    anchor: str | None
    envelopes: tuple[Envelope, ...]
    buffer_s: float


Identifiers = tuple[int | None, str | None]


def same_object(old: Identifiers, new: Identifiers) -> bool:
    """Whether a name in a changed fleet file still stands for the same satellite."""
    return any(before is not None and before == after for before, after in zip(old, new, strict=True))


@dataclass(frozen=True)
class Satellite:
    name: str
    order: int  # in the fleet file, which decides who is first in a pair
    norad_id: int | None
    object_id: str | None
    constellation: Constellation | None
    ground_tracks: tuple[GroundTrackBox, ...]
    phasings: tuple[PhasingBox, ...]
    mltan_windows: tuple[MltanWindow, ...]
    mltan_offsets: tuple[MltanOffset, ...]
    burn_rules: tuple[BurnRules, ...] = ()
    slots: tuple[SlotBox, ...] = ()
    flies_with: tuple[int, ...] = ()  # catalogue numbers of objects that are docked to it, or in formation

    @property
    def identifiers(self) -> Identifiers:
        return self.norad_id, self.object_id

    @property
    def anchor(self) -> str | None:
        """The other satellite that this one's phase and MLTAN are measured from."""
        anchor = self.constellation.anchor if self.constellation else None
        return None if anchor == self.name else anchor


@dataclass(frozen=True)
class Tandem(Rule):
    leader: str
    follower: str
    along_track_s: tuple[float, float] | None
    safety_s: float | None
    cross_track_goal_m: float | None
    cross_track_limit_m: float | None


@dataclass(frozen=True)
class Limits:
    passing_radial_m: float = 400.0
    passing_time_s: float = 10.0
    passing_horizon_days: float = 730.0
    passing_caution_days: float = 60.0
    passing_serious_days: float = 14.0
    passing_critical_days: float = 3.0
    exit_horizon_days: float = 60.0
    exit_caution_days: float = 14.0
    exit_serious_days: float = 3.0
    mltan_caution_days: float = 60.0
    envelope_caution_days: float = 30.0
    tandem_horizon_days: float = 30.0
    tandem_caution_days: float = 7.0
    tandem_serious_days: float = 3.0
    tandem_pair_hours: float = 26.0
    tandem_wait_s: float = 60.0
    zone_radial_km: float = 2.0
    zone_along_km: float = 25.0
    zone_across_km: float = 25.0
    zone_caution_days: float = 7.0
    zone_serious_days: float = 3.0
    plan_axis_m: float = 100.0
    plan_along_track_s: float = 9.0
    plan_mltan_s: float = 2.0
    conjunction_horizon_days: float = 5.0
    conjunction_radial_km: float = 2.0
    conjunction_along_km: float = 25.0
    conjunction_across_km: float = 25.0
    conjunction_lead_days: float = 2.0
    conjunction_caution_km: float = 1.0
    conjunction_caution_radial_m: float = 200.0
    conjunction_serious_km: float = 0.3
    conjunction_serious_radial_m: float = 100.0
    conjunction_clear_km: float = 5.0
    conjunction_clear_radial_m: float = 400.0
    conjunction_data_days: float = 7.0
    conjunction_hard_body_m: float = 20.0
    catalogue_stale_days: float = 3.0
    catalogue_alarm_objects: float = 1000.0
    stale_days: float = 3.0
    stale_serious_days: float = 7.0
    earth_orientation_days: float = 30.0
    burn_alarm_days: float = 3.0
    clear_days: float = 0.5
    clear_caution_days: float = 2.0
    clear_lead_pct: float = 100.0
    clear_margin_pct: float = 5.0
    clear_mltan_s: float = 1.0
    clear_envelope_m: float = 50.0

    @cached_property
    def passing_near_days(self) -> float:
        """How far ahead passings are looked for afresh at each message: well beyond every lead."""
        leads = self.passing_caution_days, self.passing_serious_days, self.passing_critical_days
        return min(self.passing_horizon_days, max(1.5 * max(leads), 90.0))


@dataclass(frozen=True)
class Fleet:
    satellites: dict[str, Satellite]
    tandems: tuple[Tandem, ...] = ()
    limits: Limits = field(default_factory=Limits)
    slot_grid: SlotGrid = field(default_factory=SlotGrid)

    @cached_property
    def _index(self) -> dict[tuple[str, object], Satellite]:
        return {
            key: satellite
            for satellite in self.satellites.values()
            for key in (
                ("norad_id", satellite.norad_id),
                ("object_id", satellite.object_id),
                ("name", satellite.name.upper()),
            )
            if key[1] is not None
        }

    def pair(self, one: str, two: str) -> tuple[str, str]:
        """In the order of the fleet file."""
        return (one, two) if self.satellites[one].order < self.satellites[two].order else (two, one)

    def tandem_of(self, names: Iterable[str], time_s: float) -> Tandem | None:
        """The one in force that has all of these satellites."""
        return in_force((rule for rule in self.tandems if set(names) <= {rule.leader, rule.follower}), time_s)

    def match(self, identity: Identity) -> Satellite | None:
        """By catalogue number, then designator, then name. A weaker key never overrules a stronger one."""
        norad_id, object_id, name = identity
        if found := self._index.get(("norad_id", norad_id)):
            return found
        found = self._index.get(("object_id", object_id))
        if found is None and name:
            found = self._index.get(("name", name.upper()))
            if found and from_label(name)[:2] == (norad_id, object_id):
                return found  # a name that only looks like a number or a designator, such as S2001
            if found and found.object_id and object_id:
                return None
        return None if found and found.norad_id is not None and norad_id is not None else found
