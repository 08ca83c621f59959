"""A population's optimal assignment to the grid."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from slotwatch.orbits.constants import DAY_S, OrbitError, wrap
from slotwatch.slots.grid import Slot, SlotGrid
from slotwatch.slots.population import Member, cell

_MOST_CHOICES = 60_000_000  # a gigabyte, with the solver's copy


class Claim(NamedTuple):
    member: Member
    maneuverable: bool = False
    constellation: str = ""
    held: Slot | None = None  # it has one already


class Reach(NamedTuple):
    """How far from its nearest level and plane a satellite may be put. The defaults are the paper's."""

    levels: int = 0
    planes: int = 1


class Party(NamedTuple):
    """One satellite, or those of a constellation that fly together. Its first stands for it."""

    claims: list[Claim]
    slot: Slot | None = None

    @property
    def leader(self) -> Member:
        return self.claims[0].member

    @property
    def maneuverable(self) -> bool:
        return any(claim.maneuverable for claim in self.claims)


def _together(grid: SlotGrid, first: Claim, claim: Claim) -> bool:
    """A constellation that is spread over planes or levels cannot keep station in one slot."""
    one, two = first.member, claim.member
    near = abs(wrap(one.mltan_s - two.mltan_s, DAY_S)) <= 60 * grid.plane_min
    return near and abs(one.altitude_km - two.altitude_km) <= grid.step_km / 2


def parties(grid: SlotGrid, claims: Sequence[Claim]) -> list[Party]:
    found, groups = list[Party](), dict[str, list[Party]]()
    for claim in sorted(claims, key=lambda claim: not claim.held):
        group = groups.setdefault(claim.constellation, []) if claim.constellation else []
        if claim.held:
            party = next((party for party in found if party.slot == claim.held), None)
        else:
            party = next((party for party in group if _together(grid, party.claims[0], claim)), None)
        if party:
            party.claims.append(claim)
        else:
            group.append(Party([claim], claim.held))
            found.append(group[-1])
    return found


def in_band(grid: SlotGrid, party: Party) -> bool:
    return cell(grid, party.leader)[0] in grid.levels_km


def _solve(
    grid: SlotGrid, waiting: Sequence[Party], free: Sequence[Slot], reach: Reach, time_s: float
) -> dict[int, Slot]:
    """Each aim outweighs all that the later ones could add up to."""
    from scipy.optimize import linear_sum_assignment  # it takes half a second to load

    if len(waiting) * len(free) > _MOST_CHOICES:
        many = f"{len(waiting):,} satellites with {len(free):,} slots to choose from"
        raise OrbitError(f"{many} are too many for one assignment: keep each to its level, or use a coarser grid")
    count = min(len(waiting), len(free))
    all_steps = count * (min(reach.levels, grid.levels) + min(reach.planes, grid.planes // 2)) + 1
    worth = {False: (1.0, float(all_steps))}  # the cost of a step, and the gain of a place
    worth[True] = (step := all_steps * (count + 1.0)), step * all_steps
    levels_km, minutes, phases_rev = np.array([(s.level_km, s.mltan_min, s.phase_rev(time_s)) for s in free]).T
    gains = np.zeros((len(waiting), len(free)))
    for row, party in zip(gains, waiting, strict=True):
        (level_km, plane), member, (step, place) = cell(grid, party.leader), party.leader, worth[party.maneuverable]
        levels = np.abs(levels_km - level_km) / grid.step_km
        planes = np.abs((minutes / grid.plane_min - plane + grid.planes / 2) % grid.planes - grid.planes / 2)
        # Ties go to whichever has the least way to go. All of these together are under one step.
        way = (
            np.abs(levels_km - member.altitude_km) / (grid.step_km * (reach.levels + 1))
            + np.abs((60 * minutes - member.mltan_s + DAY_S / 2) % DAY_S - DAY_S / 2)
            / (60 * grid.plane_min * (reach.planes + 1))
            + np.abs((phases_rev - member.phase_rev + 0.5) % 1 - 0.5) / 100
        ) / (3 * count)
        near = (levels <= reach.levels) & (planes <= reach.planes)
        row[near] = (place - step * (levels + planes) - way)[near]
    rows, columns = linear_sum_assignment(gains, maximize=True)
    return {
        row: free[column] for row, column in zip(rows.tolist(), columns.tolist(), strict=True) if gains[row, column]
    }


def assign(
    grid: SlotGrid, claims: Sequence[Claim], reach: Reach, time_s: float, reserved: Sequence[Slot] = ()
) -> list[Party]:
    """In turn: the most of those that can maneuver, in the fewest steps from where they are; then so for the rest.

    A step is one level or one plane. A party that is left with no slot does not fit, or is not in the band.
    """
    found = parties(grid, claims)
    taken = {*reserved, *(party.slot for party in found)}
    for levels_km in [grid.levels_km] if reach.levels else [[level_km] for level_km in grid.levels_km]:
        waiting = [n for n, party in enumerate(found) if not party.slot and cell(grid, party.leader)[0] in levels_km]
        if not waiting:
            continue
        if free := [slot for level_km in levels_km for slot in grid.of_level(level_km) if slot not in taken]:
            for row, slot in _solve(grid, [found[n] for n in waiting], free, reach, time_s).items():
                found[waiting[row]] = found[waiting[row]]._replace(slot=slot)
    return found
