"""The loop between slotwatch's planners and Orekit: ephemerides and notices one way, burns with errors the other."""

import json
from collections.abc import Iterable
from math import radians
from typing import Any, NamedTuple

import msgspec
import numpy as np
from orekit_flight import DAY_S, Burn, Flight, Vector, iso, unix_s

from slotwatch import plan
from slotwatch.plan.result import PlanNotice

HISTORY_S = 30 * DAY_S


class Errors(NamedTuple):
    """Each is drawn evenly from within these bounds. Pointing turns a burn across the track partly along it."""

    along_pct: float = 5.0
    across_pct: float = 1.0
    pointing_deg: float = 0.1


class Operator:
    """Flies whatever notices it has filed. The planners never see the errors, but for their effect on the orbit."""

    def __init__(self, fleet: str, flights: Iterable[Flight], errors: Errors, seed: int, verbose: bool) -> None:
        self.fleet, self.errors, self.verbose = fleet, errors, verbose
        self.flights = {flight.body.name: flight for flight in flights}
        self.now_s = max(flight.time_s for flight in self.flights.values())
        self.unfit: list[str] = []
        self._filed: list[PlanNotice] = []
        self._random = np.random.default_rng(seed)

    def say(self, text: str) -> None:
        if self.verbose:
            print(f"  {iso(self.now_s)[:16]}  {text}", flush=True)

    def ask(self, planner: Any, *names: str, **options: Any) -> plan.Plan:
        """One of `slotwatch.plan`'s planners, on the last 30 days."""
        since_s = self.now_s - HISTORY_S
        files = [flight.oem(since_s) for flight in self.flights.values()]
        if recent := [notice for notice in self._filed if unix_s(notice.time) > since_s]:
            files.append("\n".join(json.dumps(msgspec.to_builtins(notice)) for notice in recent))
        situation = plan.load(self.fleet, files, f"{iso(self.now_s)}Z")
        if situation.refused:
            raise RuntimeError(f"slotwatch refused its input on {iso(self.now_s)}: {situation.refused[0]}")
        found: plan.Plan = planner(situation, *names, **options)
        self.say(f"{found.planner}: {found.summary}")
        if not found.fits:
            self.unfit.append(f"{iso(self.now_s)[:10]}: {found.summary}")
        return found

    def file(self, notices: Iterable[PlanNotice], before_s: float = np.inf) -> bool:
        """Whether any is before that time."""
        self._filed += (timely := [notice for notice in notices if unix_s(notice.time) < before_s])
        return bool(timely)

    def announce(self, name: str, burn: Burn) -> None:
        """A burn of the operator's own."""
        time, id = f"{iso(burn.time_s)}Z", f"own-{len(self._filed)}"
        self.file([PlanNotice(name, time, burn.delta_v_m_s, id, "planned", f"{iso(self.now_s)}Z")])

    def coming(self) -> list[tuple[Burn, str]]:
        latest = {(notice.satellite, notice.id): notice for notice in self._filed}.values()
        burns = [(Burn(unix_s(n.time), n.delta_v_m_s), n.satellite) for n in latest if n.status == "planned"]
        return sorted(item for item in burns if item[0].time_s > self.now_s)

    def _erred(self, delta_v_m_s: Vector) -> Vector:
        radial, transverse, normal = delta_v_m_s
        along_pct, across_pct, pointing_deg = (self._random.uniform(-1, 1, 3) * self.errors).tolist()
        transverse = transverse * (1 + along_pct / 100) + normal * radians(pointing_deg)
        return radial, transverse, normal * (1 + across_pct / 100)

    def fly(self, until_s: float) -> None:
        for burn, name in self.coming():
            if burn.time_s <= until_s:
                self.flights[name].burn(made := Burn(burn.time_s, self._erred(burn.delta_v_m_s)))
                sizes = ("{1:+.4f} along, {2:+.4f} across".format(*own.delta_v_m_s) for own in (burn, made))
                self.say(f"{name} burns at {iso(burn.time_s)[:19]}: {', flown as '.join(sizes)}")
        for flight in self.flights.values():
            flight.coast(until_s)
        self.now_s = until_s
