"""A plan, in the one shape that the command, the route and the library all give."""

from typing import Literal

from msgspec import Struct

from slotwatch.formats.planned_orbit import PlannedOrbit
from slotwatch.orbits.constants import Vector
from slotwatch.views.courses import Column

Value = float | int | bool | str | None


class PlannedBurn(Struct):
    """`delta_v_m_s` is radial, transverse, normal. `latitude_deg` is the mean argument of latitude."""

    satellite: str
    time: str
    delta_v_m_s: Vector
    latitude_deg: float
    purpose: str


class PlanNotice(Struct, omit_defaults=True):
    """A maneuver notice, ready to be sent. Those of an ascent or an exit carry the orbit that the daemon watches."""

    satellite: str
    time: str
    delta_v_m_s: Vector
    id: str
    status: Literal["planned", "cancelled"]
    issued: str
    duration_s: float = 0.0
    planned_orbit: PlannedOrbit | None = None


class Check(Struct):
    """What the plan does to one limit of the fleet. A `note` asks for something, but does not stop the plan."""

    verdict: Literal["clear", "note", "fails"]
    limit: str
    satellites: list[str]
    text: str


class Table(Struct):
    """All rows have the same keys, which end in their units."""

    name: str
    title: str
    rows: list[dict[str, Value]]


class Line(Struct):
    """`role` is the course with the plan, a worse `case` of it, or the course `without` it."""

    label: str
    role: Literal["plan", "case", "without"]
    values: Column


class Level(Struct):
    """A limit, or if not `hard`, a target or goal."""

    label: str
    value: float
    hard: bool


class Chart(Struct):
    """Lines over time. Those that leave `span` are to be cut off there."""

    title: str
    unit: str
    unix_s: list[int]
    lines: list[Line]
    levels: list[Level]
    span: tuple[float, float]


class TradeMap(Struct):
    """The first passing at one pole after each burn: a row for each size, a column for each date.

    A value is null where no passing follows. `fits` is where the burn makes both poles safe within both boxes.
    """

    pole: str
    unix_s: list[int]
    delta_v_m_s: list[float]
    days_to_passing: list[Column]
    radial_km: list[Column]
    fits: list[list[bool]]


class PlanPoint(Struct):
    """As a line of `replay --format jsonl`."""

    measurement: str
    time: str
    tags: dict[str, str]
    fields: dict[str, float | int | bool | str]


class Plan(Struct):
    """If it does not fit, `binding` names the limit, and `burns` are the nearest miss, if there is one.

    It fits with no burns where none is needed. `notices` are the burns, and the cancellations of those they replace.
    `data_time` is that of the oldest data that it rests on.
    """

    planner: str
    issued: str
    data_time: str
    fits: bool
    binding: str | None
    summary: str
    burns: list[PlannedBurn]
    notices: list[PlanNotice]
    checks: list[Check]
    figures: dict[str, Value]
    tables: list[Table]
    charts: list[Chart]
    maps: list[TradeMap]
    points: list[PlanPoint]
