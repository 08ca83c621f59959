"""A plan's notices with the orbit that it expects, by which the daemon watches it as it is flown."""

from collections.abc import Sequence
from math import hypot

from msgspec.structs import replace

from slotwatch.formats.planned_orbit import VERSION, PlannedOrbit
from slotwatch.orbits import responses
from slotwatch.orbits.constants import DAY_S
from slotwatch.orbits.propagation import MeanOrbit, advance
from slotwatch.orbits.timescales import format_time, parse_time
from slotwatch.plan.result import Plan
from slotwatch.planning.proposal import Step

_SAME_EVENT_S = DAY_S  # burns this close are flown on one orbit determination
_LEAST_AXIS_M, _LEAST_INC_DEG = 200.0, 0.005


def watched(
    found: Plan,
    start: MeanOrbit,
    steps: Sequence[Step],
    error_pct: float,
    first: tuple[float, float] = (0.0, 0.0),
    legs: Sequence[MeanOrbit] = (),
) -> Plan:
    """`first` are the errors allowed for at the start: of the axis (m) and of the inclination (degrees).
    `legs` are the orbits at the start and after each burn, if the planner has a model of its own for them.

    Each event is taken to be planned again on new data, so a coast allows for the errors of the last event alone.
    """
    orbit = advance(start, parse_time(format_time(start.time_s, 3)))
    (axis_m, inc_deg), notices, last_s = first, list(found.notices), start.time_s - 2 * _SAME_EVENT_S
    for index, (_, burn, purpose) in enumerate(steps):
        missed_m_s = error_pct / 100 * hypot(*burn.delta_v_m_s)
        own_m = 1000 * responses.along_track(orbit).sma_km * missed_m_s
        own_deg = responses.across_track(orbit).inc_deg * missed_m_s
        last = index == len(steps) - 1
        expected = PlannedOrbit(
            version=VERSION,
            plan=found.planner,
            step=purpose,
            time=format_time(orbit.time_s, 3),
            sma_km=round(orbit.sma_km, 6),
            ecc_x=round(orbit.ecc_x, 9),
            ecc_y=round(orbit.ecc_y, 9),
            inc_deg=round(orbit.inc_deg, 7),
            mltan_s=round(orbit.mltan_s % DAY_S, 4),
            latitude_deg=round(360 * (orbit.phase_rev % 1), 6),
            decay_m_per_day=round(orbit.decay_m_per_day, 4),
            period_bias_m=round(orbit.period_bias_m, 3),
            allowed_axis_m=round(_LEAST_AXIS_M + axis_m + own_m * last, 1),
            allowed_inc_deg=round(_LEAST_INC_DEG + inc_deg + own_deg * last, 5),
            last=last,
        )
        notices[index] = replace(notices[index], duration_s=burn.duration_s, planned_orbit=expected)
        same = burn.time_s - last_s < _SAME_EVENT_S
        axis_m, inc_deg, last_s = axis_m * same + own_m, inc_deg * same + own_deg, burn.time_s
        orbit = legs[index + 1] if legs else advance(orbit, burn.time_s, [burn])
    return replace(found, notices=notices)
