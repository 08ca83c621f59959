"""The screening itself: some satellites against a population, or a population against itself."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from slotwatch.orbits.timescales import to_calendar
from slotwatch.screening import passes, sieve
from slotwatch.screening.bodies import Body, Failure, Population
from slotwatch.screening.passes import Event
from slotwatch.screening.volumes import Volume


class Screening(NamedTuple):
    """Bodies are named by their places in the population."""

    events: list[Event]
    failures: list[Failure]


def screen(
    bodies: Sequence[Body],
    from_s: float,
    until_s: float,
    volume: Volume,
    guarded: Sequence[int] | None = None,
    *,
    every_pass: bool = False,
    progress: Callable[[float], None] = lambda share: None,
) -> Screening:
    """Each guarded body, or with None each of all, against all the rest. `progress` is told the share that is done.

    An event's first body is guarded. If both are, it is the earlier in the population, and either's volume counts.
    """
    if len(bodies) < 2 or until_s <= from_s or (guarded is not None and not guarded):
        return Screening([], [])
    population, found = Population(bodies, from_s), []
    until_s = from_s + max(to_calendar(until_s) - to_calendar(from_s), 1e-3)
    flags = np.zeros(len(bodies), bool)
    flags[slice(None) if guarded is None else list(guarded)] = True
    if guarded is None:
        from slotwatch.screening import sweep  # it brings in a compiler, which takes a second

        parts, count = sweep.spans(population, from_s, until_s, volume), sweep.chunks(from_s, until_s)
    else:
        own = sorted(set(guarded))
        parts, count = sieve.spans(population, own, from_s, until_s, volume), len(own) * sieve.chunks(from_s, until_s)
    with np.errstate(all="ignore"):
        for part in parts:
            found.append(part)
            progress(len(found) / (count + 1))
        events = passes.events(population, passes.joined(found), volume, flags, every_pass)
    progress(1.0)
    return Screening(events, sorted(population.failures.values()))
