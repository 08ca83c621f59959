"""What the readers give: element sets, ephemerides, notices and refusals."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal, NamedTuple, TypeAlias

import msgspec

from slotwatch.formats.identity import Identity, storable
from slotwatch.formats.planned_orbit import Leg
from slotwatch.orbits.constants import Array, OrbitError
from slotwatch.orbits.propagation import Burn
from slotwatch.orbits.sgp4path import Sgp4Elements

Status = Literal["planned", "executed", "cancelled"]
SAME_BURN_S = 60.0  # a log and a notice may differ by the leap seconds, or by half the burn


class Origin(msgspec.Struct, frozen=True):
    """Where a record stands in its file."""

    file: str
    line: int
    delivery: int = 0  # the host's number for the file, where it keeps one


class Refusal(msgspec.Struct, frozen=True):
    origin: Origin
    reason: str

    def __str__(self) -> str:
        return f"{self.origin.file}, line {self.origin.line}: {self.reason}"


class InputError(OrbitError):
    """A record that cannot be read. `line` is given where it is not the record's first."""

    def __init__(self, reason: str, line: int | None = None) -> None:
        super().__init__(reason)
        self.line = line


def refusal(origin: Origin, error: Exception) -> Refusal:
    if not isinstance(error, OrbitError):
        return Refusal(origin, f"slotwatch failed on this record, which is a bug: {error!r}")
    line = error.line if isinstance(error, InputError) else None
    return Refusal(at_line(origin, line or origin.line), storable(str(error)[:1000]))


def at_line(origin: Origin, line: int) -> Origin:
    return Origin(origin.file, line, origin.delivery)


@dataclass(frozen=True, slots=True)
class ElementSet:
    origin: Origin
    identity: Identity
    elements: Sgp4Elements
    warnings: tuple[str, ...] = ()  # what is wrong with it, though its meaning is plain
    title: str = ""  # the line above a TLE, or an OMM's OBJECT_NAME. It never decides which satellite this is.


class CovarianceBlock(NamedTuple):
    """A segment's covariances as they were written, in lines, keywords and values, for `covariances.read`."""

    from_s: float
    until_s: float
    metadata: Sequence[tuple[int, str, str]]
    fields: Sequence[tuple[int, str, str]]


@dataclass(frozen=True, slots=True)
class Ephemeris:
    origin: Origin
    identity: Identity
    created_s: float | None
    runs: list[Array]  # unbroken tables in TEME, in order
    state_count: int
    covariances: tuple[CovarianceBlock, ...] = ()
    warnings: tuple[str, ...] = ()
    title: str = ""  # an OEM's OBJECT_NAME. It never decides which satellite this is.


@dataclass(frozen=True, slots=True)
class Notice:
    origin: Origin
    identity: Identity
    burn: Burn
    id: str | None = None
    status: Status = "planned"
    issued_s: float | None = None
    leg: Leg | None = None
    warnings: tuple[str, ...] = ()


Record: TypeAlias = ElementSet | Ephemeris | Notice
