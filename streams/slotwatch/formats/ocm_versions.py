"""Which of an OCM's maneuver blocks stand. Several may be parts of one burn, or versions of it."""

from bisect import bisect_left
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from itertools import pairwise
from math import hypot, inf
from typing import NamedTuple

import numpy as np

from slotwatch.formats.fields import Fields
from slotwatch.formats.identity import BLANKS
from slotwatch.formats.notices import checked_id
from slotwatch.formats.ocm_blocks import Block
from slotwatch.formats.ocm_firings import Firing
from slotwatch.formats.records import SAME_BURN_S, InputError
from slotwatch.orbits.constants import Array

_BASES = ("DETERMINED", "TELEMETRY", "PLANNED", "")  # the best first
PLANNED = _BASES.index("PLANNED")
_ARC_S = 300.0  # two thrusts longer than this, end to end, are not one burn that has slipped
_AGREEMENT = 0.02


@dataclass(eq=False)
class Maneuver:
    """One block."""

    line: int
    id: str
    rank: int  # in _BASES
    solution: str
    device: str
    depiction: tuple[str, ...]
    warnings: list[str] = field(default_factory=list)


class Part(NamedTuple):
    block: Maneuver
    firing: Firing

    @property
    def stop_s(self) -> float:
        return self.firing.start_s + self.firing.duration_s


def maneuver(block: Block) -> Maneuver:
    fields = Fields(block.keyed)
    basis = fields.text("MAN_BASIS", "").upper()
    if (word := basis.partition("_")[0]) not in _BASES:
        reason = f"MAN_BASIS is {basis[:40]}: only a PLANNED, TELEMETRY or DETERMINED maneuver is taken for a burn"
        raise fields.error("MAN_BASIS", reason)
    solution, device, frame, columns = (
        fields.text(key, "").upper() for key in ("MAN_BASIS_ID", "MAN_DEVICE_ID", "MAN_REF_FRAME", "MAN_COMPOSITION")
    )
    label = checked_id(fields.text("MAN_ID", ""), "MAN_ID")
    label = "" if label.upper() in BLANKS else label  # or each burn would replace the one before
    return Maneuver(block.line, label, _BASES.index(word), solution, device, (frame, "".join(columns.split())))


def together(parts: Iterable[Part], gap_s: float, longest_s: float = inf) -> list[list[Part]]:
    """In groups with under `gap_s` from each part's end to the next one's start."""
    groups: list[list[Part]] = []
    stop_s = -inf
    for part in sorted(parts, key=lambda part: part.firing.start_s):
        start_s = part.firing.start_s
        if start_s >= stop_s + gap_s or start_s >= groups[-1][0].firing.start_s + longest_s:
            groups.append([])
        groups[-1].append(part)
        stop_s = max(stop_s, part.stop_s)
    return groups


def span_s(parts: list[Part]) -> tuple[float, float]:
    return min(part.firing.start_s for part in parts), max(part.stop_s for part in parts)


def _by_block(parts: list[Part]) -> list[list[Part]]:
    blocks: dict[Maneuver, list[Part]] = {}
    for part in parts:
        blocks.setdefault(part.block, []).append(part)
    return list(blocks.values())


def _passed_over(kept: list[Part], parts: list[Part], why: str) -> list[Part]:
    if lines := sorted({part.block.line for part in parts} - {part.block.line for part in kept}):
        warning = f"the maneuver at line {', '.join(map(str, lines[:5]))} is not added to this one: {why}"
        if len(kept[0].block.warnings) < 10:
            kept[0].block.warnings.append(warning)
    return kept


def size(parts: list[Part], mass_kg: float) -> Array:
    return np.asarray(sum(part.firing.push / (mass_kg if part.firing.by_thrust else 1) for part in parts))


def _agree(one: list[Part], other: list[Part], mass_kg: float) -> bool:
    first, second = size(one, mass_kg), size(other, mass_kg)
    return hypot(*(first - second)) <= _AGREEMENT * hypot(*first)


def _at_once(parts: list[Part]) -> bool:
    """Whether two blocks fire at one time. Otherwise they take turns."""
    ordered = sorted(parts, key=lambda part: part.firing.start_s)
    return any(
        later.block is not earlier.block
        and later.firing.start_s < max(earlier.stop_s - 0.01, earlier.firing.start_s + 1)
        for earlier, later in pairwise(ordered)
    )


def _of_one_device(parts: list[Part], mass_kg: float) -> list[Part]:
    top, *others = _by_block(sorted(parts, key=lambda part: part.block.line))
    if not _at_once(parts):
        return parts
    for other in others:
        if other[0].block.depiction == top[0].block.depiction and not _agree(top, other, mass_kg):
            raise InputError(
                f"the maneuvers at lines {top[0].block.line} and {other[0].block.line} give one device two "
                "burns at once: give each its own MAN_DEVICE_ID, or leave one out"
            )
    return _passed_over(top, parts, "it is another depiction of the same burn")


def once(parts: list[Part], mass_kg: float) -> list[Part]:
    """Of the parts about one time, those that add up to the burn."""
    best = min((part.block for part in parts), key=lambda block: (block.rank, block.line))
    kept = [part for part in parts if (part.block.rank, part.block.solution) == (best.rank, best.solution)]
    devices: dict[str, list[Part]] = {}
    for part in kept:
        devices.setdefault(part.block.device, []).append(part)
    devices = {device: _of_one_device(own, mass_kg) for device, own in devices.items()}
    kept = [part for own in devices.values() for part in own]
    total, deployed = devices.pop("ALL", []), devices.pop("DEPLOY", [])
    single = [part for own in devices.values() for part in own]
    if total and single and _at_once(total + single):
        if not _agree(total, single, mass_kg):
            raise InputError("MAN_DEVICE_ID is ALL beside single devices that do not add up to it: leave one out")
        kept = _passed_over(total, total + single, "its device is counted in ALL") + deployed
    others = [part for part in parts if (part.block.rank, part.block.solution) != (best.rank, best.solution)]
    return _passed_over(kept, others, "it is the same burn on another MAN_BASIS or MAN_BASIS_ID")


def _in_turn(parts: list[Part]) -> list[list[Part]]:
    """Of parts in order of time: a long thrust that begins as another ends is not a version of it."""
    groups: list[list[Part]] = []
    from_s, until_s = -inf, -inf
    for own in _by_block(parts):
        start_s, stop_s = span_s(own)
        if not groups or (start_s > until_s - 1 and min(until_s - from_s, stop_s - start_s) > _ARC_S):
            groups.append([])
            from_s = start_s
        groups[-1] += own
        until_s = max(until_s, stop_s)
    return groups


def _after(part: Part, time_s: float) -> Part:
    if (firing := part.firing).start_s >= time_s:
        return part
    left_s = part.stop_s - time_s
    share = left_s / firing.duration_s
    rest = firing._replace(start_s=time_s, duration_s=left_s, push=firing.push * share, used_kg=firing.used_kg * share)
    return Part(part.block, rest)


def _with_rest_apart(parts: list[Part], created_s: float) -> Iterator[list[Part]]:
    """A report on a thrust that is still running replaces only as much of its plan as it covers."""
    reported_s = max((part.stop_s for part in parts if part.block.rank < PLANNED), default=inf)
    if span_s(parts)[1] > max(created_s, reported_s + _ARC_S):
        yield [part for part in parts if part.block.rank < PLANNED or part.firing.start_s < reported_s]
        yield [_after(part, reported_s) for part in parts if part.stop_s > reported_s + 0.01]
    else:
        yield parts


def _drop_overtaken(groups: list[list[Part]], created_s: float) -> None:
    """A report with no plan at its own time replaces the nearest past plan of its MAN_ID, and no other."""
    plans: dict[str, list[tuple[tuple[float, float], list[Part]]]] = {}
    reports: list[tuple[tuple[float, float], Part]] = []
    for group in groups:
        span, planned = span_s(group), {part.block.id for part in group if part.block.rank >= PLANNED}
        if reported := {part.block.id: part for part in group if part.block.rank < PLANNED}:
            reports += [(span, part) for label, part in reported.items() if label and label not in planned]
        elif span[0] < created_s:
            for label in planned:
                plans.setdefault(label, []).append((span, group))
    for (start_s, stop_s), report in reports:
        own = plans.get(report.block.id, [])
        after = bisect_left(own, start_s, key=lambda plan: plan[0][0])
        near = [(max(span[0] - stop_s, start_s - span[1]), group) for span, group in own[max(0, after - 1) : after + 1]]
        gap_s, group = min(near, key=lambda plan: plan[0], default=(0.0, []))
        if gap_s >= SAME_BURN_S:  # or it is the next arc of one thrust
            overtaken = [part for part in group if part.block.id == report.block.id]
            _passed_over([report], overtaken, "it is the plan of the same MAN_ID")
            group[:] = [part for part in group if part.block.id != report.block.id]


def by_time(parts: list[Part], created_s: float | None) -> list[list[Part]]:
    """The parts about each one time, for `once` to choose among."""
    created_s = inf if created_s is None else created_s
    arcs = (arc for group in together(parts, SAME_BURN_S) for arc in _in_turn(group))
    groups = [group for arc in arcs for group in _with_rest_apart(arc, created_s)]
    _drop_overtaken(groups, created_s)
    return list(filter(None, groups))
