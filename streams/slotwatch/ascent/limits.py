"""A flight against the scenario's limits."""

from math import hypot

from slotwatch.ascent.events import off_frozen_km
from slotwatch.ascent.flight import Flight
from slotwatch.ascent.scenario import Scenario
from slotwatch.orbits.constants import DAY_S
from slotwatch.planning.proposal import Bind, date

_ROUNDING = 1 + 1e-6
_HINTS = {
    "plane": "; add to schedule.plane_days",
    "approach": "; add to schedule.raise_days",
    "injection": "; make schedule.approach_km less",
}


def broken(scenario: Scenario, flight: Flight, launch_s: float, nominal: bool) -> Bind | None:
    """The first limit that it breaks. A recovery has longer, may brake, and may climb further to its approach."""
    limits, schedule, target, miss = scenario.burns, scenario.schedule, scenario.target, flight.miss
    for event, burns, _ in flight.done:
        sizes_m_s, words = (
            [hypot(*burn.delta_v_m_s) for burn in burns],
            f"the {event.kind} event of {date(event.time_s)}",
        )
        hint = _HINTS.get(event.kind, "") * nominal
        if sum(sizes_m_s) > limits.event_m_s * _ROUNDING:
            return Bind("burns.event_m_s", f"{words} takes {sum(sizes_m_s):.2f} m/s, over {limits.event_m_s:g}{hint}")
        if max(sizes_m_s, default=0.0) > limits.most_m_s * _ROUNDING:
            return Bind(
                "burns.most_m_s", f"{words} has a burn of {max(sizes_m_s):.2f} m/s, over {limits.most_m_s:g}{hint}"
            )
        if nominal and any(burn.delta_v_m_s[1] < 0 for burn in burns):
            return Bind("schedule.approach_km", f"{words} would have to brake: it starts too high")
        if nominal and event.kind == "approach" and sum(sizes_m_s) > schedule.most_approach_m_s:
            text = f"{words} takes {sum(sizes_m_s):.2f} m/s, over {schedule.most_approach_m_s:g}"
            return Bind("schedule.most_approach_m_s", text)
    days, key = (flight.end.time_s - launch_s) / DAY_S, "most_days" if nominal else "recovery_days"
    if days > getattr(schedule, key) and flight.burns:
        return Bind(f"schedule.{key}", f"it would arrive on day {days:.1f}, after day {getattr(schedule, key):g}")
    if abs(miss.lead_s) > target.arrival_s:
        side = "ahead of" if miss.lead_s > 0 else "behind"
        return Bind("target.arrival_s", f"it would arrive {abs(miss.lead_s):.0f} s {side} its place")
    if abs(miss.mltan_s) > target.mltan_s:
        return Bind("target.mltan_s", f"its MLTAN would be {miss.mltan_s:+.1f} s from the target's")
    if abs(miss.inc_deg) > target.inc_deg:
        return Bind("target.inc_deg", f"its inclination would be {miss.inc_deg:+.4f} degrees from the target's")
    if (swing_km := off_frozen_km(flight.end)) > target.frozen_km and flight.burns:
        text = f"it would end {swing_km:.1f} km off the frozen orbit: its climbs are too few or too small to freeze it"
        return Bind("target.frozen_km", text)
    if flight.total_m_s > limits.total_m_s:
        return Bind("burns.total_m_s", f"it takes {flight.total_m_s:.1f} m/s, over {limits.total_m_s:g}")
    return None
