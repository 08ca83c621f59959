"""What the track stage takes in, and what it gives out."""

from math import inf
from typing import Literal, TypeAlias

import msgspec

from slotwatch.formats.planned_orbit import Leg
from slotwatch.formats.records import Origin, Status
from slotwatch.orbits.constants import DAY_S
from slotwatch.orbits.propagation import Burn
from slotwatch.orbits.revolutions import Revolution
from slotwatch.tracking.kalman import Estimate
from slotwatch.tracking.maneuvers import Report

SILENCE_S = 30 * DAY_S  # after this a track starts afresh
# Messages may be 30 days late. The extra day covers the gap between an epoch and its node.
WINDOW_S = 31 * DAY_S
CLOCK_SKEW_S = 2 * 3600.0  # a time this far ahead of the present is taken to be the present
NEVER = 2**62  # a stamp later than any other


class Sighting(msgspec.Struct, frozen=True, tag=True):
    """One revolution, from an element set or an ephemeris."""

    revolution: Revolution
    origin: Origin
    stitched_from: int = 0  # how many files' ends it was put together from, if it lies in no one file

    @property
    def time_s(self) -> float:
        return self.revolution.ascending.time_s

    @property
    def arrival_s(self) -> float:
        return self.revolution.known_s


class Fragment(msgspec.Struct, frozen=True, tag=True):
    """Observed states from either end of a file, which the next or the last file may make a revolution of."""

    time_s: float
    arrival_s: float  # its last state
    created_s: float
    states: bytes
    origin: Origin


class Announcement(msgspec.Struct, frozen=True, tag=True):
    """One version of a maneuver notice."""

    burn: Burn
    id: str | None
    status: Status
    issued_s: float | None
    arrival_s: float
    origin: Origin
    leg: Leg | None = None

    @property
    def time_s(self) -> float:
        return self.burn.time_s


class Edition(msgspec.Struct, frozen=True, tag=True):
    """A predicted ephemeris as a whole: its mean orbit at each ascending node."""

    time_s: float  # its last node
    arrival_s: float  # its CREATION_DATE
    course: bytes  # a table with the columns of a Course
    origin: Origin


Message: TypeAlias = Sighting | Fragment | Announcement | Edition


def content(message: Message) -> tuple[object, ...]:
    """What makes a message a repeat: all but where and when it was received."""
    if isinstance(message, Announcement):
        leg = (message.leg,) if message.leg else ()  # hosts store digests, which must stay as they were without one
        return message.burn, message.id, message.status, message.issued_s, *leg
    if isinstance(message, Fragment):
        return message.created_s, message.states
    if isinstance(message, Edition):
        return message.arrival_s, message.course
    return (message.revolution.elements or message.revolution,)


Verdict = Literal["accepted", "held", "confirmed", "rejected"]


class Filed(msgspec.Struct, frozen=True):
    """Where an ascent or an exit stands at one fix."""

    leg: Leg
    burn: Burn  # the leg's, as the plan had it
    from_s: float  # when it stops keeping its boxes
    until_s: float  # when the watch ends
    burned_s: float  # the end of the last burn, planned or made, that began before this revolution's end


class Fix(msgspec.Struct, frozen=True, tag=True, dict=True):
    """A revolution and the track just after it: what one set of points is made from."""

    stamp: int  # the points' time, in Unix seconds
    revolution: Revolution
    estimate: Estimate
    planned: tuple[Burn, ...] = ()  # announced burns after its node
    steering: bytes = b""  # where the operator's prediction goes from here, as a table with a Course's columns
    doubted: bool = False  # the revolution is odd, and the track waits for another before it follows
    settled: bool = True  # false until the messages after a burn agree
    observed_s: float = -inf  # of the last observation, if this is a prediction that stands in after it
    filed: Filed | None = None

    @property
    def time_s(self) -> float:
        return self.revolution.ascending.time_s

    @property
    def data_s(self) -> float:
        """What staleness counts from."""
        return max(self.revolution.known_s, self.observed_s)

    @property
    def present_s(self) -> float:
        """When it joined the track: an observation's arrival, or the node that a prediction stood in for."""
        return self.time_s if self.revolution.source == "predicted" else self.revolution.known_s

    @property
    def under_way(self) -> str | None:
        """The filed plan that it is flying, instead of keeping its boxes."""
        return self.filed.leg.plan if self.filed and self.filed.from_s <= self.time_s else None


class Suspicion(msgspec.Struct, frozen=True):
    stamp: int
    verdict: Verdict
    reason: str
    origin: Origin


class Issue(msgspec.Struct, frozen=True):
    """The fix that a day's forecast is made from."""

    issued_s: float
    fix: Fix
    until_s: float = inf  # a later forecast is about to overwrite all that is beyond this


class TrackUpdate(msgspec.Struct, frozen=True):
    """The satellite's fixes from `since` on are now these, in order."""

    satellite: str
    since: int
    fixes: tuple[Fix, ...]
    upcoming: tuple[Revolution, ...] | None = None  # the predicted ephemeris, when a new one has come
    suspicions: tuple[Suspicion, ...] = ()
    withdrawn: tuple[int, ...] = ()  # stamps that had a fix, and now have none
    maneuvers: tuple[Report, ...] = ()  # those that are new or revised
    issue: Issue | None = None
    unfiled: tuple[int, ...] = ()  # stamps whose fix is no longer on the plan that it was on
