"""An OCM's maneuver blocks as notices."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import replace
from math import hypot, inf, log1p
from typing import NamedTuple

import numpy as np

from slotwatch.formats import ocm_firings, ocm_versions, segments
from slotwatch.formats.axes import Axes
from slotwatch.formats.fields import Fields
from slotwatch.formats.identity import Identity
from slotwatch.formats.notices import checked_burn
from slotwatch.formats.ocm_blocks import Block, Clock
from slotwatch.formats.ocm_versions import PLANNED, Part, size, span_s, together
from slotwatch.formats.records import SAME_BURN_S, InputError, Notice, Origin, Refusal, at_line, refusal
from slotwatch.orbits.constants import OrbitError
from slotwatch.orbits.timescales import format_time

_LONGEST_SUM_S = 600.0  # over a longer arc a thrust may turn too far for one vector to stand for it
_LONGEST_STEADY_S = 6000.0  # about a revolution, since the track applies a burn at its middle
_STEADY = 0.1


class Context(NamedTuple):
    origin: Origin
    identity: Identity
    clock: Clock
    axes: Axes
    created_s: float | None
    physical: Fields
    warnings: tuple[str, ...]


def _in_m_s(parts: list[Part], mass_kg: float, zero_s: float) -> Iterator[Part]:
    """Thrust becomes delta-v by the rocket equation, on the mass of the time. `mass_kg` is that at `zero_s`."""
    mass_kg += sum(part.firing.used_kg for part in parts if part.firing.start_s < zero_s and part.stop_s <= zero_s)
    for block, firing in sorted(parts, key=lambda part: part.firing.start_s):
        if firing.by_thrust:
            share = firing.used_kg / mass_kg if mass_kg > firing.used_kg else None
            gain = np.nan if share is None else -log1p(-share) / share / mass_kg if share else 1 / mass_kg
            firing = firing._replace(push=firing.push * gain, by_thrust=False)
        mass_kg -= firing.used_kg
        yield Part(block, firing)


def _sums(parts: list[Part]) -> list[list[Part]]:
    """The parts of each notice. A steady thrust gives the same one however finely it is sliced."""
    sums: list[list[Part]] = []
    from_s, until_s, steady = -inf, -inf, np.zeros(3)
    for group in together(parts, SAME_BURN_S, _LONGEST_SUM_S):
        start_s, stop_s = span_s(group)
        rate = size(group, 1) / max(stop_s - start_s, 1)
        follows = start_s < until_s + SAME_BURN_S and stop_s <= from_s + _LONGEST_STEADY_S
        if not (follows and hypot(*(rate - steady)) < _STEADY * hypot(*steady)):
            sums.append([])
            from_s, steady = start_s, rate
        sums[-1] += group
        until_s = stop_s
    return sums


def _notice(parts: list[Part], context: Context) -> Notice:
    sizes = np.array([hypot(*part.firing.push) for part in parts])
    if not np.isfinite(sizes).all():
        raise InputError("the maneuvers use up more than the WET_MASS")
    first = parts[0]
    middles_s = np.array([part.firing.start_s - first.firing.start_s + part.firing.duration_s / 2 for part in parts])
    time_s = first.firing.start_s + float(middles_s @ sizes / sizes.sum() if sizes.any() else middles_s[0])
    radial, transverse, normal = size(parts, 1).tolist()
    duration_s = round(max(part.stop_s for part in parts) - first.firing.start_s, 6)
    burn = checked_burn(time_s, (radial, transverse, normal), duration_s)
    past = context.created_s is not None and context.created_s > time_s
    done = first.block.rank < PLANNED or (first.block.rank > PLANNED and past)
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
        elif min(time_s - before_s, after_s - time_s) < SAME_BURN_S:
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
    parts: list[Part] = []
    lost: dict[tuple[str, int], set[str]] = {}  # the devices of each maneuver whose blocks are refused
    mass_kg = inf
    for block in blocks:
        errors: list[InputError] = []
        maneuver = None
        try:
            maneuver = ocm_versions.maneuver(block)
            firings = ocm_firings.read(block, context.clock, context.axes, errors, maneuver.warnings)
            if any(firing.by_thrust for firing in firings):
                mass_kg = _mass_kg(context.physical)
            parts += (Part(maneuver, firing) for firing in firings)
        except OrbitError as error:
            yield refusal(at_line(context.origin, block.line), error)
            if maneuver:
                lost.setdefault((maneuver.id, maneuver.rank), set()).add(maneuver.device)
        yield from segments.line_refusals(errors, context.origin)
    standing: list[Part] = []
    for group in ocm_versions.by_time(parts, context.created_s):
        try:
            kept = ocm_versions.once(group, mass_kg)
            devices = {part.block.device for part in kept}
            for key in {(part.block.id, part.block.rank) for part in kept} & lost.keys():
                if "ALL" not in devices and lost[key] - devices:
                    raise InputError("another device's block of this MAN_ID is refused, so the burn would be too small")
            standing += kept
        except InputError as error:
            yield refusal(at_line(context.origin, group[0].firing.line), error)
    by_id: dict[tuple[str, int], list[Part]] = {}
    for part in _in_m_s(standing, mass_kg, context.clock.zero_s):
        by_id.setdefault((part.block.id, part.block.rank), []).append(part)
    notices = []
    for own in by_id.values():
        for group in _sums(own):
            try:
                notices.append(_notice(group, context))
            except OrbitError as error:
                yield refusal(at_line(context.origin, group[0].firing.line), error)
    yield from _labelled(notices)
