"""An OCM's maneuver blocks as notices. Several blocks may be parts of one burn, or versions of it."""

from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field, replace
from itertools import pairwise
from math import hypot, inf, log1p
from typing import NamedTuple

import numpy as np

from slotwatch.formats import ocm_firings, segments
from slotwatch.formats.axes import Axes
from slotwatch.formats.fields import Fields
from slotwatch.formats.identity import Identity
from slotwatch.formats.notices import checked_burn, checked_id
from slotwatch.formats.ocm_blocks import Block, Clock
from slotwatch.formats.ocm_firings import Firing
from slotwatch.formats.records import InputError, Notice, Origin, Refusal, at_line, refusal
from slotwatch.orbits.constants import Array, OrbitError
from slotwatch.orbits.timescales import format_time

_BASES = ("DETERMINED", "TELEMETRY", "PLANNED", "")  # the best first
_PLANNED = _BASES.index("PLANNED")
_SAME_BURN_S = 60.0  # as the track has it
_LONGEST_SUM_S = 600.0  # over a longer arc the axes turn too far for one vector to stand for it
_AGREEMENT = 0.02


@dataclass(eq=False)
class _Maneuver:
    """One block."""

    line: int
    id: str
    rank: int  # in _BASES
    solution: str
    device: str
    depiction: tuple[str, ...]
    warnings: list[str] = field(default_factory=list)


class _Part(NamedTuple):
    block: _Maneuver
    firing: Firing

    @property
    def stop_s(self) -> float:
        return self.firing.start_s + self.firing.duration_s


class Context(NamedTuple):
    origin: Origin
    identity: Identity
    clock: Clock
    axes: Axes
    created_s: float | None
    physical: Fields
    warnings: tuple[str, ...]


def _maneuver(block: Block) -> _Maneuver:
    fields = Fields(block.keyed)
    basis = fields.text("MAN_BASIS", "").upper()
    if (word := basis.partition("_")[0]) not in _BASES:
        reason = f"MAN_BASIS is {basis[:40]}: only a PLANNED, TELEMETRY or DETERMINED maneuver is taken for a burn"
        raise fields.error("MAN_BASIS", reason)
    solution, device, frame, columns = (
        fields.text(key, "").upper() for key in ("MAN_BASIS_ID", "MAN_DEVICE_ID", "MAN_REF_FRAME", "MAN_COMPOSITION")
    )
    label = checked_id(fields.text("MAN_ID", ""), "MAN_ID")
    return _Maneuver(block.line, label, _BASES.index(word), solution, device, (frame, "".join(columns.split())))


def _together(parts: Iterable[_Part], gap_s: float, longest_s: float = inf) -> list[list[_Part]]:
    """In groups with under `gap_s` from each part's end to the next one's start."""
    groups: list[list[_Part]] = []
    stop_s = -inf
    for part in sorted(parts, key=lambda part: part.firing.start_s):
        start_s = part.firing.start_s
        if start_s >= stop_s + gap_s or start_s >= groups[-1][0].firing.start_s + longest_s:
            groups.append([])
        groups[-1].append(part)
        stop_s = max(stop_s, part.stop_s)
    return groups


def _passed_over(kept: list[_Part], parts: list[_Part], why: str) -> list[_Part]:
    if lines := sorted({part.block.line for part in parts} - {part.block.line for part in kept}):
        warning = f"the maneuver at line {', '.join(map(str, lines[:5]))} is not added to this one: {why}"
        if len(kept[0].block.warnings) < 10:
            kept[0].block.warnings.append(warning)
    return kept


def _size(parts: list[_Part], mass_kg: float) -> Array:
    return np.asarray(sum(part.firing.push / (mass_kg if part.firing.by_thrust else 1) for part in parts))


def _agree(one: list[_Part], other: list[_Part], mass_kg: float) -> bool:
    first, second = _size(one, mass_kg), _size(other, mass_kg)
    return hypot(*(first - second)) <= _AGREEMENT * hypot(*first)


def _at_once(parts: list[_Part]) -> bool:
    """Whether two blocks fire at one time. Otherwise they take turns."""
    ordered = sorted(parts, key=lambda part: part.firing.start_s)
    return any(
        later.block is not earlier.block
        and later.firing.start_s < max(earlier.stop_s - 0.01, earlier.firing.start_s + 1)
        for earlier, later in pairwise(ordered)
    )


def _of_one_device(parts: list[_Part], mass_kg: float) -> list[_Part]:
    blocks: dict[_Maneuver, list[_Part]] = {}
    for part in sorted(parts, key=lambda part: part.block.line):
        blocks.setdefault(part.block, []).append(part)
    top, *others = blocks.values()
    if not _at_once(parts):
        return parts
    for other in others:
        if other[0].block.depiction == top[0].block.depiction and not _agree(top, other, mass_kg):
            raise InputError(
                f"the maneuvers at lines {top[0].block.line} and {other[0].block.line} give one device two "
                "burns at once: give each its own MAN_DEVICE_ID, or leave one out"
            )
    return _passed_over(top, parts, "it is another depiction of the same burn")


def _once(parts: list[_Part], mass_kg: float) -> list[_Part]:
    """Of the parts about one time, those that add up to the burn."""
    best = min((part.block for part in parts), key=lambda block: (block.rank, block.line))
    kept = [part for part in parts if (part.block.rank, part.block.solution) == (best.rank, best.solution)]
    devices: dict[str, list[_Part]] = {}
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


def _unreported(parts: list[_Part], created_s: float | None) -> list[_Part]:
    """Without the plans that a report under the same MAN_ID has overtaken, even if the burn was at another time."""
    reports = {part.block.id: part for part in parts if part.block.rank < _PLANNED and part.block.id}
    kept = []
    for part in parts:
        report = reports.get(part.block.id)
        if report and part.block.rank >= _PLANNED and (created_s is None or part.firing.start_s < created_s):
            _passed_over([report], [part], "it is the plan of the same MAN_ID")
        else:
            kept.append(part)
    return kept


def _in_m_s(parts: list[_Part], mass_kg: float) -> Iterator[_Part]:
    """Thrust becomes delta-v by the rocket equation, on the mass that the firings before it have left."""
    for block, firing in sorted(parts, key=lambda part: part.firing.start_s):
        if firing.by_thrust:
            share = firing.used_kg / mass_kg if mass_kg > firing.used_kg else None
            gain = np.nan if share is None else -log1p(-share) / share / mass_kg if share else 1 / mass_kg
            firing = firing._replace(push=firing.push * gain, by_thrust=False)
        mass_kg -= firing.used_kg
        yield _Part(block, firing)


def _notice(parts: list[_Part], context: Context) -> Notice:
    sizes = np.array([hypot(*part.firing.push) for part in parts])
    if not np.isfinite(sizes).all():
        raise InputError("the maneuvers use up more than the WET_MASS")
    first = parts[0]
    middles_s = np.array([part.firing.start_s - first.firing.start_s + part.firing.duration_s / 2 for part in parts])
    time_s = first.firing.start_s + float(middles_s @ sizes / sizes.sum() if sizes.any() else middles_s[0])
    radial, transverse, normal = _size(parts, 1).tolist()
    duration_s = round(max(part.stop_s for part in parts) - first.firing.start_s, 6)
    burn = checked_burn(time_s, (radial, transverse, normal), duration_s)
    past = context.created_s is not None and context.created_s > time_s
    done = first.block.rank < _PLANNED or (first.block.rank > _PLANNED and past)
    own = (warning for block in dict.fromkeys(part.block for part in parts) for warning in block.warnings)
    return Notice(
        at_line(context.origin, first.firing.line),
        context.identity,
        burn,
        first.block.id or None,
        "executed" if done else "planned",
        context.created_s,
        warnings=tuple(dict.fromkeys([*context.warnings, *own]))[:10],
    )


def _labelled(notices: list[Notice]) -> Iterator[Notice]:
    """Burns that share a MAN_ID must not replace each other. They go by their times, as notices with no id do."""
    notices = sorted(notices, key=lambda notice: notice.burn.time_s)
    counts = Counter(notice.id for notice in notices)
    times_s = [-inf, *(notice.burn.time_s for notice in notices), inf]
    for notice, before_s, time_s, after_s in zip(notices, times_s, times_s[1:], times_s[2:], strict=False):
        if notice.id and counts[notice.id] == 1:
            yield notice
        elif min(time_s - before_s, after_s - time_s) < _SAME_BURN_S:
            yield replace(notice, id=f"{(notice.id or '')[:150]} {format_time(time_s, 3)}".strip())
        else:
            yield replace(notice, id=None)


def _mass_kg(physical: Fields) -> float:
    if "WET_MASS" not in physical:
        raise InputError("the maneuver gives only thrust, and WET_MASS is missing: give it, or DV_X to DV_Z")
    if not 0.01 <= (mass_kg := physical.number("WET_MASS", {"kg": 1.0})) < 1e7:
        raise physical.error("WET_MASS", f"WET_MASS is {mass_kg:g} kg, which no satellite weighs")
    return mass_kg


def read(blocks: list[Block], context: Context) -> Iterator[Notice | Refusal]:
    parts: list[_Part] = []
    lost: dict[tuple[str, int], set[str]] = {}  # the devices of each maneuver whose blocks are refused
    mass_kg = inf
    for block in blocks:
        errors: list[InputError] = []
        maneuver = None
        try:
            maneuver = _maneuver(block)
            firings = ocm_firings.read(block, context.clock, context.axes, errors, maneuver.warnings)
            if any(firing.by_thrust for firing in firings):
                mass_kg = _mass_kg(context.physical)
            parts += (_Part(maneuver, firing) for firing in firings)
        except OrbitError as error:
            yield refusal(at_line(context.origin, block.line), error)
            if maneuver:
                lost.setdefault((maneuver.id, maneuver.rank), set()).add(maneuver.device)
        yield from segments.line_refusals(errors, context.origin)
    standing: list[_Part] = []
    for group in _together(_unreported(parts, context.created_s), _SAME_BURN_S):
        try:
            kept = _once(group, mass_kg)
            devices = {part.block.device for part in kept}
            for key in {(part.block.id, part.block.rank) for part in kept} & lost.keys():
                if "ALL" not in devices and lost[key] - devices:
                    raise InputError("another device's block of this MAN_ID is refused, so the burn would be too small")
            standing += kept
        except InputError as error:
            yield refusal(at_line(context.origin, group[0].firing.line), error)
    by_id: dict[tuple[str, int], list[_Part]] = {}
    for part in _in_m_s(standing, mass_kg):
        by_id.setdefault((part.block.id, part.block.rank), []).append(part)
    notices = []
    for own in by_id.values():
        for group in _together(own, _SAME_BURN_S, _LONGEST_SUM_S):
            try:
                notices.append(_notice(group, context))
            except OrbitError as error:
                yield refusal(at_line(context.origin, group[0].firing.line), error)
    yield from _labelled(notices)
