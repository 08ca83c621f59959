"""What an exit's burns do: to the envelope state, if one of them fails, and to the rest of the fleet."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from math import inf
from typing import Literal, NamedTuple

import numpy as np

from slotwatch.fleet.model import Fleet
from slotwatch.monitors import envelope as envelopes
from slotwatch.orbits.constants import DAY_S, Array
from slotwatch.orbits.propagation import Burn, Course, MeanOrbit, advance, at_times, knotted
from slotwatch.plan import assembly
from slotwatch.plan.result import Chart, Check, Level, Table, Value
from slotwatch.planning import departure, underpass
from slotwatch.planning.departure import Departure
from slotwatch.planning.mean_orbits import off_frozen, with_decay
from slotwatch.planning.proposal import Step, date, minute
from slotwatch.planning.slots import Slots
from slotwatch.planning.underpass import Underpass

_DRAG_YEARS = 11  # one cycle of the Sun
_LIMIT = "limits.zone_radial_km"
_POINTS = 300  # of a chart


class _Exposure(NamedTuple):
    """Of the orbit that is left if burn `number`, and all after it, are not made."""

    number: int
    orbit: MeanOrbit  # at that burn's time
    make_up_s: float
    passes: list[Underpass]


def _row(item: Underpass) -> dict[str, Value]:
    return {
        "other": item.other,
        "date": date(item.time_s),
        "date_error_days": round(item.time_error_s / DAY_S, 1),
        "radial_km": round(item.radial_km, 2) + 0.0,
        "zone_clearance_km": round(item.clearance_km, 2),
        "worst_clearance_km": round(item.least_km, 2),
    }


def _entering(item: Underpass) -> str:
    return f"passing {abs(item.radial_km):.2f} km {'under' if item.radial_km < 0 else 'over'} on {date(item.time_s)}"


@dataclass(frozen=True)
class Report:
    fleet: Fleet
    task: Departure
    steps: Sequence[Step]
    others: Mapping[str, Course]

    @cached_property
    def _burns(self) -> list[Burn]:
        return [item.burn for item in self.steps]

    @cached_property
    def _orbits(self) -> list[MeanOrbit]:
        """Just before the first burn, and just after each."""
        orbits = [advance(self.task.start, self._burns[0].time_s if self.steps else self.task.after_s)]
        for burn in self._burns:
            orbits.append(advance(orbits[-1], burn.time_s, [burn]))
        return orbits

    @cached_property
    def _worst_km(self) -> float:
        return self.task.worst_km(self.steps)

    def _state(self, orbit: MeanOrbit) -> tuple[str, float]:
        state, _, clearance_km, _ = envelopes.assess(orbit.sma_km, orbit.ecc_x, orbit.ecc_y, self.task.goal.envelope)
        return state, clearance_km

    @property
    def begun(self) -> bool:
        return self._state(self._orbits[0])[0] != "within"

    def _until_s(self, orbit: MeanOrbit, laps: float) -> float:
        return underpass.until_s(orbit, self.task.goal.envelope.sma_km, laps, self.task.slots.present_s)

    def _passes(self, made: int, stop_s: float) -> list[Underpass]:
        task = self.task
        return underpass.underpasses(self.fleet, self.others, task.start, self.steps[:made], task.slots, stop_s)

    @cached_property
    def _stop_s(self) -> float:
        return self._until_s(self._orbits[-1], 2.05)

    @cached_property
    def _planned(self) -> list[Underpass]:
        return self._passes(len(self.steps), self._stop_s)

    @cached_property
    def _exposures(self) -> list[_Exposure]:
        """The passings are those of one lap with no make-up; but of the later pairs, only those before it."""
        found = []
        for made, burn in enumerate(self._burns[1:], 1):
            orbit = advance(self._orbits[made], burn.time_s)
            slots = Slots(self.task.slots.satellite, burn.time_s)
            make_up_s = departure.placed(orbit, slots, slots.first_s) or inf
            stop_s = self._until_s(orbit, 1.05)
            stop_s = min(make_up_s, stop_s) if made > 1 else max(stop_s, make_up_s if make_up_s < inf else 0.0)
            passes = [item for item in self._passes(made, stop_s) if item.time_s > burn.time_s]
            found.append(_Exposure(made + 1, orbit, make_up_s, passes))
        return found

    def _zone_checks(self) -> Iterator[Check]:
        name, clear = self.task.slots.satellite.name, []
        # Beyond the paging lead, later burns decide it as much as these do.
        lead_s = self._burns[-1].time_s + self.fleet.limits.passing_serious_days * DAY_S
        for other in dict.fromkeys(item.other for item in self._planned):
            own = [item for item in self._planned if item.other == other]
            if item := next((item for item in own if item.least_km <= 0), None):
                verb = "enters" if item.clearance_km <= 0 else "may enter"
                text = f"{verb} the exclusion zone of {other}, {_entering(item)}"
                yield Check("fails" if item.time_s <= lead_s else "note", _LIMIT, [name, other], text)
            else:
                clear.append(min(own, key=lambda item: item.least_km))
        if clear:
            item = min(clear, key=lambda item: item.least_km)
            count = len({item.other for item in self._planned})
            text = f"passes {f'{len(clear)} of ' * (len(clear) < count)}{count} satellite{'s' * (count > 1)}"
            text += f" clear of the exclusion zone, up to {date(self._stop_s)}. At worst it is {item.least_km:.2f} km"
            text += f" from that of {item.other}, on {date(item.time_s)}"
            yield Check("clear", _LIMIT, [name], text)

    def later_entry(self) -> str:
        """For the summary of a plan that fits: an entry too far ahead to fail it."""
        item = next((item for item in self._planned if item.least_km <= 0), None)
        return f" On {date(item.time_s)} it may enter the exclusion zone of {item.other}." if item else ""

    def excused(self, check: Check) -> Check:
        """The passing rule looks a day back, so a near neighbour is judged by where the two were before the burns."""
        item = next((item for item in self._planned if item.other in check.satellites), None)
        if check.limit != "limits.passing_radial_m" or not item or len(check.satellites) != 2:
            return check
        least_km = abs(item.radial_km) - item.clearance_km + item.least_km
        soon = 0 < item.time_s - self._burns[-1].time_s < 2 * DAY_S  # the rule's courses are daily
        if not soon or 1000 * least_km < self.fleet.limits.passing_radial_m:
            return check
        text = f"{check.text}, but only by crossings from before the last burn: expect that alarm. "
        return Check("note", check.limit, check.satellites, f"{text}They pass {abs(item.radial_km):.2f} km apart")

    def _exposure_checks(self) -> Iterator[Check]:
        name = self.task.slots.satellite.name
        for number, orbit, make_up_s, passes in self._exposures:
            item = next((item for item in passes if item.least_km <= 0), None)
            if number > 2 and not item:
                continue
            text = f"if burn {number} fails, it is left {self._state(orbit)[0]} the envelope"
            text += f", and could burn again at {minute(make_up_s)}" if make_up_s < inf else ", with no slot to mend it"
            verdict: Literal["note", "clear"] = "note" if make_up_s == inf else "clear"
            if item:
                soon = item.time_s - item.time_error_s <= make_up_s
                verdict = "note" if soon else verdict
                text += f". {'Before that' if soon else 'Unless it does,'} it may enter the zone of {item.other}, "
                text += _entering(item)
            yield Check(verdict, "exposure", [name], text)

    def checks(self) -> Iterator[Check]:
        worst_km, errors = self._worst_km, "at the worst of the burns' errors"
        text = f"ends outside its envelope, {worst_km:.2f} km clear {errors}"
        text = text if worst_km > 0 else f"ends {-worst_km:.2f} km short of outside its envelope {errors}"
        verdict: Literal["fails", "clear"] = "clear" if worst_km >= self.task.goal.margin_km else "fails"
        yield Check(verdict, "envelope", [self.task.slots.satellite.name], text)
        yield from self._zone_checks()
        yield from self._exposure_checks()

    def figures(self) -> dict[str, Value]:
        first, last = self._orbits[0], self._orbits[-1]
        state, clearance_km = self._state(last)
        figures: dict[str, Value] = {"state_before": self._state(first)[0]} if self.steps else {}
        figures |= {
            "state": state,
            "depth_km": round(self.task.depth_km(self.steps), 3),
            "clearance_km": round(clearance_km, 3),
        }
        if self.steps:
            lowered_km = advance(first, last.time_s).sma_km - last.sma_km
            figures |= {
                "worst_clearance_km": round(self._worst_km, 3),
                "lowering_km": round(lowered_km, 3),
                "ecc_from_frozen_without": round(abs(off_frozen(first)), 7),
                "ecc_from_frozen_with": round(abs(off_frozen(last)), 7),
                "mltan_drift_change_s_per_day": round(
                    last.mltan_drift_s_per_day - advance(first, last.time_s).mltan_drift_s_per_day, 3
                ),
            }
        return figures | {"decay_m_per_day": round(self.task.start.decay_m_per_day, 3)}

    def _states(self) -> Iterator[dict[str, Value]]:
        for made, orbit in enumerate(self._orbits):
            state, clearance_km = self._state(orbit)
            small = departure.erred(self.steps[:made], self.task.slots, [-1] * made)
            yield {
                "after_burn": made or None,
                "time": assembly.time_if_ever(orbit.time_s),
                "state": state,
                "sma_km": round(orbit.sma_km, 3),
                "ecc_from_frozen": round(abs(off_frozen(orbit)), 6),
                "clearance_km": round(clearance_km, 3),
                "state_if_small": self._state(advance(self.task.start, orbit.time_s, small))[0],
            }

    def _failures(self) -> Iterator[dict[str, Value]]:
        for number, orbit, make_up_s, passes in self._exposures:
            days = departure.drag_out_days(orbit, self.task.goal.envelope, _DRAG_YEARS)
            meanwhile = [item for item in passes if item.time_s - item.time_error_s <= make_up_s]
            yield {
                "failed_burn": number,
                "state": self._state(orbit)[0],
                "outside_by_drag_days": float(f"{days:.2g}") if days < inf else None,
                "make_up_from": assembly.time_if_ever(make_up_s),
                "passes_meanwhile": ", ".join(dict.fromkeys(item.other for item in meanwhile)) or "none",
                "worst_clearance_km": min((round(item.least_km, 2) for item in meanwhile), default=None),
            }

    def tables(self) -> Iterator[Table]:
        yield Table("states", "The envelope state before the burns, and after each", list(self._states()))
        if self._exposures:
            yield Table("failures", "If a burn fails, and none follows it", list(self._failures()))
            firsts = {item.other: item for item in reversed(self._exposures[0].passes)}
            rows = [
                _row(item) for item in self._exposures[0].passes if item is firsts[item.other] or item.least_km <= 0
            ]
            yield Table("exposure", "First passings, and any into a zone, if burn 2 fails and is not made up", rows)
        title = f"Passings with the plan, up to {date(self._stop_s)}"
        yield Table("passings", title, [_row(item) for item in self._planned])

    def _flown(self, burns: Sequence[Burn], time_s: Array) -> Course:
        return at_times(knotted(self.task.start, time_s.item(-1) + 1, burns), time_s)

    def _close_up(self) -> Chart:
        """Each orbit against the envelope, in the terms of its definition."""
        envelope, times_s = self.task.goal.envelope, [orbit.time_s for orbit in self._orbits]
        pad_s = max(0.3 * (times_s[-1] - times_s[0]), 3600.0 if self.steps else 60 * DAY_S)
        time_s = np.linspace(max(times_s[0] - pad_s, self.task.start.time_s), times_s[-1] + pad_s, _POINTS)
        flown, half_km = self._flown(self._burns, time_s), envelope.margin_km + envelope.frozen_tolerance_km
        axis_km, top_km = flown.sma_km - envelope.sma_km, -half_km - departure.below_km(flown, envelope)
        lines = [("highest", "plan", top_km), ("mean", "case", axis_km), ("lowest", "plan", 2 * axis_km - top_km)]
        title = f"{self.task.slots.satellite.name}: Height above the envelope's reference orbit"
        return assembly.chart(title, "km", time_s, lines, assembly.both_sides("envelope", half_km, True))

    def charts(self) -> Iterator[Chart]:
        yield self._close_up()
        if not self.steps:
            return
        task, count = self.task, len(self.steps)
        time_s = np.linspace(self._burns[-1].time_s, self._stop_s, _POINTS)
        small = departure.erred(self.steps, task.slots, [-1] * count)
        rules = task.slots.rules()
        slow = knotted(with_decay(task.start, 1 - rules.decay_error_pct / 100), self._stop_s + 1, small)
        courses = [
            ("planned", "plan", self._flown(self._burns, time_s)),
            (
                f"burns {rules.error_pct:g}% smaller, {rules.decay_error_pct:g}% less decay",
                "case",
                at_times(slow, time_s),
            ),
        ]
        lines = [(label, role, departure.below_km(flown, task.goal.envelope)) for label, role, flown in courses]
        levels = [
            Level("envelope", 0.0, True),
            *[Level("margin", task.goal.margin_km, False)] * (task.goal.margin_km > 0),
        ]
        title = f"{task.slots.satellite.name}: Clearance below the envelope afterwards"
        yield assembly.chart(title, "km", time_s, lines, levels)
