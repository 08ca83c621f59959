"""The bodies of `/api/v1` that no view or host already has a type for. Their docstrings go into the document.

Some routes build theirs as dictionaries. tests/console/test_openapi.py holds those to these types.
"""

from dataclasses import dataclass
from typing import Annotated, Literal

from msgspec import UNSET, Meta, Struct, UnsetType

from slotwatch.monitors.points import FieldValue
from slotwatch.orbits.constants import Vector
from slotwatch.orbits.crossings import Pole
from slotwatch.pipeline.status import FleetStatus, PairStatus
from slotwatch.plan import Plan
from slotwatch.views import overview
from slotwatch.views.lineup import Lineup
from slotwatch.views.what_if import WhatIf
from slotwatchd.console.source import DeadLetter, Receipt
from slotwatchd.paging.views import PagerStatus

Severity = Annotated[int, Meta(ge=0, le=3, description="0 normal, 1 caution, 2 serious, 3 critical")]


class Error(Struct):
    """The cause, in words for a person. Its wording may change."""

    error: str


@dataclass
class Status(FleetStatus):
    """Findings come worst first, and passings soonest first. Unless `ready`, the figures may be wrong or behind."""

    title: str
    ready: bool


class Formation(Struct):
    """A tandem that is in force, with its latest `tandem` point. `time` is null until it has one."""

    leader: str
    follower: str
    time: str | None
    fields: dict[str, FieldValue]


class Overview(overview.Overview, kw_only=True):
    """Events come soonest first, and safe passings only from the next 90 days.

    `tandems` has the leader and follower of each in the fleet file, whatever its dates.
    """

    formations: list[Formation]


class PlanAnswer(Plan):
    __doc__ = Plan.__doc__  # under another name, since a satellite's announced burns are its plans too


class Train(Lineup):
    """Every track is carried to `time`, and the first to cross the equator comes first.

    The `absent` have no data in the 30 days before. Unless `on_grid`, the reference is its own virtual satellite.
    `buffers` are the latest `buffer` points between the members.
    """

    buffers: list[PairStatus]


class DraftNotice(Struct):
    """Post it whole to `/messages` to file the burn. Without `issued`, a plan that was filed before is a repeat."""

    satellite: str
    time: str
    delta_v_m_s: Vector
    status: Literal["planned"]
    issued: str
    id: str


class WhatIfAnswer(WhatIf):
    """`time` is that of the latest node.

    `pairs` have a passing or a conflict with or without the burn, and the worst after it comes first. The others at
    its altitude are `clear`. The `unchecked` have no data within 30 days of its own.
    """

    notice: DraftNotice


class Point(Struct):
    """One write to the time series. The manual's page on measurements lists the tags and fields of each."""

    measurement: str
    time: str
    tags: dict[str, str]
    fields: dict[str, FieldValue]


class Points(Struct):
    """In the order of time. `more` says that later ones were left off."""

    points: list[Point]
    more: bool


class Series(Struct):
    """A column for each field, with null where a point lacks it. `more` says that later points were left off."""

    unix_s: list[int]
    fields: dict[str, list[FieldValue | None]]
    more: bool


class Receipts(Struct):
    files: list[Receipt]


class DeadLetters(Struct):
    """Newest first. `message` is null if what was refused is no input file."""

    dead_letters: list[DeadLetter]
    more: bool


class Deed(Struct):
    """Who acknowledged or shelved an alarm. Only a shelf has `until`."""

    time: str
    who: str
    why: str
    until: str | UnsetType = UNSET


class Alarm(Struct):
    """It leaves the list once it is both resolved and acknowledged. One that is `suppressed` rests on stale data."""

    id: str
    rule: str
    satellite: str | None
    other: str | None
    pole: Pole | None
    state: Literal["firing", "resolved"]
    severity: Severity
    summary: str
    suppressed: bool
    data_time: str | None
    raised: str
    acknowledged: Deed | None
    shelved: Deed | None
    runbook: str


class Alarms(Struct):
    """Worst first. All input from before `checked` has had its effect, and until the first check that is null."""

    checked: str | None
    alarms: list[Alarm]
    pagers: list[PagerStatus]


class HistoryEntry(Struct):
    """`event` is a word such as fired, worsened, resolved or acknowledged. A person's action has `who` and `why`."""

    number: int
    time: str
    id: str
    event: str
    severity: Severity
    summary: str
    who: str | UnsetType = UNSET
    why: str | UnsetType = UNSET
    until: str | UnsetType = UNSET


class History(Struct):
    """Newest first."""

    history: list[HistoryEntry]
    more: bool


class Action(Struct, forbid_unknown_fields=True):
    """`who` is required, except from a trusted proxy's user, whose own name is recorded."""

    id: str
    why: Annotated[str, Meta(min_length=1, max_length=1000)]
    who: Annotated[str, Meta(min_length=1, max_length=100)] | UnsetType = UNSET
    raised: Annotated[str, Meta(description="The alarm's, as it was seen. If it is later now, 409.")] | UnsetType = (
        UNSET
    )


class Shelf(Action, kw_only=True):
    """`who` is required, except from a trusted proxy's user, whose own name is recorded."""

    duration_s: Annotated[float, Meta(ge=1, le=30 * 86400)]


class Acted(Struct):
    """The alarm is null if the action is stored, but has yet to be applied."""

    alarm: Alarm | None


class Login(Struct, forbid_unknown_fields=True):
    token: str


class Runbook(Struct):
    """Markdown, by heading. Each alarm's `rule` is a heading."""

    sections: dict[str, str]
