"""A point: one write to the time series. docs/measurements.md lists them all."""

from typing import TypeAlias

import msgspec

from slotwatch.orbits.timescales import format_unix

NORMAL, CAUTION, SERIOUS, CRITICAL = range(4)

OWN = ("mean_elements", "control_box", "mltan", "envelope", "plan_deviation", "slot")  # of one satellite alone
# The tags that name whose a point is, and the other of its pair. A tandem's point is its follower's.
PAIR_TAGS, TANDEM_TAGS = ("satellite", "other"), ("follower", "leader")

FieldValue: TypeAlias = float | int | bool | str


class Point(msgspec.Struct, frozen=True, gc=False):
    """A later point with the same measurement, tags and time revises an earlier one."""

    measurement: str
    unix_s: int
    tags: dict[str, str]
    fields: dict[str, FieldValue]

    @property
    def satellite(self) -> str:
        return self.tags["satellite"] if "satellite" in self.tags else self.tags["follower"]

    def as_dict(self) -> dict[str, object]:
        return {
            "measurement": self.measurement,
            "time": format_unix(self.unix_s),
            "tags": self.tags,
            "fields": self.fields,
        }


class Withdrawal(msgspec.Struct, frozen=True):
    """Points that rested on a revolution which no longer stands, and which nothing overwrites.

    The group that wrote a point withdraws it, so the two cannot overtake each other.
    """

    measurements: tuple[str, ...]
    unix_s: int
    satellite: str
    other: str | None = None

    def names(self, measurement: str, tags: dict[str, str]) -> bool:
        own, other = TANDEM_TAGS if measurement == "tandem" else PAIR_TAGS
        return measurement in self.measurements and (tags.get(own), tags.get(other)) == (self.satellite, self.other)

    def covers(self, point: Point) -> bool:
        return point.unix_s == self.unix_s and self.names(point.measurement, point.tags)
