"""Orbit comprehensive messages: an ephemeris from the trajectory blocks, and notices from the maneuver blocks."""

import re
from collections.abc import Iterator

import numpy as np

from slotwatch.formats import keywords, ocm_blocks, ocm_burns, ocm_trajectories, segments
from slotwatch.formats.axes import Axes
from slotwatch.formats.fields import Field, Fields
from slotwatch.formats.identity import Identity, catalogue_number, designator
from slotwatch.formats.limits import MOST_MANEUVER_LINES, Allowance
from slotwatch.formats.ocm_blocks import Block, Clock
from slotwatch.formats.ocm_trajectories import Trajectory
from slotwatch.formats.records import Ephemeris, InputError, Notice, Origin, Refusal, at_line, refusal
from slotwatch.orbits.constants import MU_KM3_S2, Array, OrbitError
from slotwatch.orbits.ephemeris import LONGEST_STEP_S

_US_CATALOGUE = re.compile(
    r"|CSPOC|JSPOC|NORAD|SATCAT|USSPACECOM|USSTRATCOM|USSF|SPACE.?TRACK|CELESTRAK|18.?(SPCS|SDS)"
)
_NAMELESS = "the OCM names no satellite: give INTERNATIONAL_DESIGNATOR, OBJECT_DESIGNATOR or OBJECT_NAME"


def _identity(metadata: Fields) -> Identity:
    """A number in another catalogue would be another satellite's in ours."""
    label, name = metadata.text("OBJECT_DESIGNATOR", ""), metadata.text("OBJECT_NAME", "")
    ours = _US_CATALOGUE.fullmatch(metadata.text("CATALOG_NAME", "").upper())
    number = catalogue_number(label) if ours else None
    object_id = designator(metadata.text("INTERNATIONAL_DESIGNATOR", ""))
    if object_id is None and number is None:
        object_id = designator(label)
    return Identity(number, object_id, name if designator(name) else None)


def _keyed(blocks: list[Block], *kinds: str) -> list[Field]:
    return [item for block in blocks if block.kind in kinds for item in block.keyed]


def _warnings(blocks: list[Block], metadata: Fields) -> list[str]:
    warnings = list(keywords.warnings(_keyed(blocks, "", "META"), keywords.OCM_METADATA))
    if sum(block.kind == "META" for block in blocks) > 1:
        warnings.append("the OCM has more than one metadata section, and they are read as one")
    try:
        if "TIME_SPAN" in metadata:
            metadata.number("TIME_SPAN")
    except InputError as error:
        warnings.append(f"{error}, but it is not used")
    return warnings


def _strays(blocks: list[Block], origin: Origin) -> Iterator[Refusal]:
    """States or burns whose START and STOP are lost."""
    for block in blocks:
        misplaced = [item for item in block.keyed if item.key.startswith(("MAN_", "TRAJ_"))]
        if block.kind not in ("TRAJ", "MAN") and (lost := misplaced or (block.kind != "COV" and block.data)):
            reason = "this lies outside any block that it could belong to: TRAJ_START or MAN_START may be missing"
            yield Refusal(at_line(origin, lost[0].line), reason)


def _gravity_km3_s2(perturbations: Fields) -> float:
    """That which the sender's Keplerian elements are made with."""
    return perturbations.number("GM", {"km**3/s**2": 1.0, "m**3/s**2": 1e-9}) if "GM" in perturbations else MU_KM3_S2


def _ephemeris(
    trajectories: list[Trajectory], origin: Origin, identity: Identity, created_s: float | None, warnings: list[str]
) -> Iterator[Ephemeris | Refusal]:
    kept: list[Array] = []
    taken_s: list[tuple[float, float]] = []
    count = 0
    for trajectory in sorted(trajectories, key=ocm_trajectories.precedence):
        errors: list[InputError] = []
        try:
            whole = segments.runs(trajectory.rows, trajectory.table, trajectory.frame, errors)
            runs = segments.useable(whole, *trajectory.useable_s)
            if parts := ocm_trajectories.uncovered(runs, taken_s):
                warnings += ocm_trajectories.basis_warnings(trajectory, parts[0].item(0, 0), created_s)
            else:
                warnings.append(f"the trajectory at line {trajectory.line} is passed over: others cover its span")
            kept += parts
            count += sum(map(len, whole)) - sum(map(len, runs)) + sum(map(len, parts)) if parts else 0
        except OrbitError as error:
            yield refusal(at_line(origin, trajectory.line), error)
        yield from segments.line_refusals(errors, origin)
    if kept:
        said = tuple(dict.fromkeys(warnings))[:10]
        yield Ephemeris(origin, identity, created_s, segments.joined(kept), count, warnings=said)


def _too_sparse(table: Array) -> bool:
    """To be tracked. Its states can still fix a burn's axes."""
    return len(table) > 1 and bool(np.diff(table[:, 0]).min() > LONGEST_STEP_S)


def _spend(blocks: list[Block], allowance: Allowance) -> None:
    segments.spend(allowance, sum(block.kind in ("TRAJ", "MAN") for block in blocks))
    lines = sum(item.value.strip().count("\n") + 1 for block in blocks if block.kind == "MAN" for item in block.data)
    if lines > allowance.maneuver_lines:
        raise InputError(f"the file has over {MOST_MANEUVER_LINES:,} maneuver lines, which is the limit")
    allowance.maneuver_lines -= lines


def _records(
    blocks: list[Block], origin: Origin, cut_line: int, allowance: Allowance
) -> Iterator[Ephemeris | Notice | Refusal]:
    _spend(blocks, allowance)
    metadata = Fields(_keyed(blocks, "", "META"))
    system = metadata.time_system("UTC")
    clock = Clock(system, metadata.exact_time_s("EPOCH_TZERO", system))
    identity, created_s = _identity(metadata), metadata.optional_time_s("CREATION_DATE")
    yield from _strays(blocks, origin)
    if not any(block.kind in ("TRAJ", "MAN") for block in blocks):
        raise InputError("the OCM has no trajectory or maneuver block, and nothing else in it is used")
    shared, own = _warnings(blocks, metadata), list[str]()
    trajectories, perturbations = [], Fields(_keyed(blocks, "PERT"))
    for block in (block for block in blocks if block.kind == "TRAJ"):
        errors: list[InputError] = []
        try:
            keplerian = any(item.value.upper().startswith("KEPLERIAN") for item in block.keyed)
            mu_km3_s2 = _gravity_km3_s2(perturbations) if keplerian else MU_KM3_S2
            trajectories.append(ocm_trajectories.read(block, clock, mu_km3_s2, cut_line, errors, own))
        except OrbitError as error:
            yield refusal(at_line(origin, block.line), error)
        yield from segments.line_refusals(errors, origin)
    maneuvers = [block for block in blocks if block.kind == "MAN"]
    # As in an OPM, a lone state beside a maneuver is there to fix the burn's axes.
    states = [found.table for found in trajectories if len(found.table) == 1 and maneuvers]
    if states:
        shared.append("a trajectory of one state cannot be tracked, and only fixes the burn's axes")
    states += [found.table for found in trajectories if _too_sparse(found.table)]
    tracked = [found for found in trajectories if len(found.table) > 1 or not maneuvers]
    for record in _ephemeris(tracked, origin, identity, created_s, shared + own):
        states += record.runs if isinstance(record, Ephemeris) else []
        yield record
    table = np.vstack([np.empty((0, 7)), *states])
    axes = Axes(table[np.argsort(table[:, 0], kind="stable")], allowance)
    physical = Fields(_keyed(blocks, "PHYS"))
    yield from ocm_burns.read(
        maneuvers, ocm_burns.Context(origin, identity, clock, axes, created_s, physical, tuple(shared))
    )


def read(
    fields: list[Field], origin: Origin, cut_line: int, allowance: Allowance
) -> Iterator[Ephemeris | Notice | Refusal]:
    """`cut_line` is a last line that lacks its line end."""
    for record in _records(ocm_blocks.split(fields), origin, cut_line, allowance):
        nameless = not isinstance(record, Refusal) and record.identity == Identity()
        yield Refusal(record.origin, _NAMELESS) if nameless else record
