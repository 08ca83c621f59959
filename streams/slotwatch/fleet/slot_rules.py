"""The fleet file's `[slots]` table, and the check that no slot is given out twice."""

from collections.abc import Sequence

from slotwatch.fleet.model import Fleet, Satellite, SlotBox
from slotwatch.fleet.sections import Section
from slotwatch.slots.design import HIGHEST_KM, LOWEST_KM
from slotwatch.slots.grid import DAY_MINUTES, Slot, SlotGrid

_RANGES = {
    "lowest_km": (LOWEST_KM, HIGHEST_KM),
    "step_km": (1, 1000),
    "levels": (1, 500),
    "planes": (1, DAY_MINUTES),
    "per_plane": (1, 100),
    "phasing": (1, 100),
}


def read_slot_grid(section: Section) -> SlotGrid:
    """The paper's grid stands in for one with a mistake."""
    section.allow(*_RANGES, "epoch")
    usual, known = SlotGrid(), len(section.problems)
    numbers = {key: section.whole(key, *ends, getattr(usual, key)) for key, ends in _RANGES.items()}
    grid = SlotGrid(**numbers, epoch_s=section.instant_s("epoch", usual.epoch_s))
    if DAY_MINUTES % grid.planes:
        section.fail("planes", f"must divide a day's {DAY_MINUTES:,} minutes, as 48, 96 and 144 do")
    if grid.levels_km[-1] > HIGHEST_KM:
        section.fail("levels", f"the highest would be at {grid.levels_km[-1]:,} km, over {HIGHEST_KM:,}")
    return grid if len(section.problems) == known else usual


def _may_share(one: Satellite, two: Satellite, fleet: Fleet) -> bool:
    if one is two or (one.constellation and one.constellation is two.constellation):
        return True
    return any({rule.leader, rule.follower} == {one.name, two.name} for rule in fleet.tandems)


def require_own_slots(sections: Sequence[Section], fleet: Fleet) -> None:
    """Only satellites that keep station on each other may share one."""
    holders: dict[Slot, list[tuple[Satellite, SlotBox]]] = {}
    for section, two in zip(sections, fleet.satellites.values(), strict=True):
        for second in two.slots:
            for one, first in holders.setdefault(second.slot, []):
                at_once = max(first.from_s, second.from_s) < min(first.until_s, second.until_s)
                if at_once and not _may_share(one, two, fleet):
                    reason = f"{one.name} has {first.slot.name}: only a constellation or tandem may share it"
                    section.fail("slot", reason)
            holders[second.slot].append((two, second))
