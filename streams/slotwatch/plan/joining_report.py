"""An ascent's figures, tables and charts."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache
from math import hypot

import numpy as np
from msgspec.structs import replace

from slotwatch.ascent import design, injection, load, places, recovery
from slotwatch.ascent.avoiding import Avoided, Room
from slotwatch.ascent.dispersion import Run
from slotwatch.ascent.events import PURPOSES, STEP_ONE, off_frozen_km
from slotwatch.ascent.flight import Done, Flight
from slotwatch.ascent.places import Neighbour
from slotwatch.ascent.recovery import Option
from slotwatch.ascent.scenario import Scenario
from slotwatch.orbits import responses
from slotwatch.orbits.constants import DAY_S, Array
from slotwatch.orbits.propagation import at_times
from slotwatch.orbits.timescales import format_time
from slotwatch.plan.assembly import both_sides, chart
from slotwatch.plan.result import Chart, Level, Plan, Table, Value
from slotwatch.planning.proposal import Bind, date, minute

Row = dict[str, Value]

_MOST_DAYS = 40  # of a repeat cycle that are tabled


@dataclass(frozen=True)
class Ascent:
    scenario: Scenario
    name: str
    design: design.Design
    launch_s: float
    in_flight: bool
    errors: injection.Errors
    best: Option
    options: list[Option]
    room: Room | None
    avoided: Avoided
    neighbours: list[Neighbour]

    @cached_property
    def corners(self) -> list[tuple[Flight, Bind | None]]:
        flight, plan = self.best.flight, self.scenario.schedule
        approach_s = next(item.event.time_s for item in flight.done if item.event.kind == "approach")
        wait_days = self.day(approach_s) - plan.step_one_days if self.avoided.cause else self.design.wait_days
        steered = bool(self.room and self.room.steered)
        dates = design.schedule(self.scenario, self.launch_s, wait_days, self.avoided.detour.approach_km, steered)
        return design.corners(self.scenario, self.launch_s, flight.start.place, dates)

    def day(self, time_s: float) -> float:
        return round((time_s - self.launch_s) / DAY_S, 2)


def purpose(item: Done, number: int) -> str:
    words = "climb above the target" if item.event.depth_km < 0 else PURPOSES[item.event.kind]
    return words + f", {number + 1} of {len(item.burns)}" * (len(item.burns) > 1)


def _round(value: float | None, places: int) -> float | None:
    return None if value is None else round(float(value), places) + 0.0


def _phasing_km(flight: Flight) -> float | None:
    return _round(next((item.before.depth_km for item in flight.done if item.event.kind == "approach"), None), 3)


def _on_target(found: Ascent, miss: places.Offset) -> bool:
    target = found.scenario.target
    return abs(miss.lead_s) <= target.arrival_s and abs(miss.mltan_s) <= target.mltan_s


def _events(found: Ascent) -> Iterator[Row]:
    flight, count = found.best.flight, 0
    for item in flight.done:
        count += len(item.burns)
        time_s, after = item.burns[0].time_s if item.burns else item.event.time_s, flight.legs[count]
        left = places.offset(after, flight.start.place) if item.burns else None
        yield {
            "step": 1 if item.event.kind in STEP_ONE else 3,
            "event": purpose(item._replace(burns=[]), 0),
            "date": date(time_s),
            "day": found.day(time_s),
            "burns": len(item.burns),
            "delta_v_m_s": round(item.total_m_s, 3),
            "below_target_km": left and _round(left.depth_km, 3),
            "to_go_deg": left and _round(-360 * left.lead_s / places.period_s(flight.start.place), 2),
        }


@lru_cache(maxsize=8)  # most of a plan's time, and the same whatever its options
def _launch_days(scenario: Scenario, first_s: float) -> tuple[Row, ...]:
    days_s = (load.midnight_s(first_s + (day + 0.5) * DAY_S) for day in range(min(scenario.grid.days, _MOST_DAYS)))
    designs, rows = (design.design(scenario, day_s) for day_s in days_s), list[Row]()
    # By date, since a day with no lift-off gives the next day's.
    for fixed in {date(item.launch_s): item for item in designs}.values():
        flight = design.flown(scenario, fixed, injection.Errors()).flight
        dates = design.schedule(scenario, fixed.launch_s, fixed.wait_days)
        corners = design.corners(scenario, fixed.launch_s, flight.start.place, dates)
        binds = [design.broken(scenario, flight, fixed.launch_s, dates), *(bind for _, bind in corners)]
        rows.append(
            {
                "launch": format_time(fixed.launch_s, 0),
                "catch_up_deg": round(fixed.catch_up_deg, 2),
                "laps": fixed.laps,
                "once_around": False,
                "wait_days": fixed.wait_days,
                "days": round((flight.end.time_s - fixed.launch_s) / DAY_S, 1),
                "drift_s": _round(-places.offset(flight.start.orbit, flight.start.place).mltan_s, 1),
                "m_s": round(flight.total_m_s, 2),
                "worst_m_s": round(max(case.total_m_s for case, _ in corners), 2),
                "limit": next((bind.limit for bind in binds if bind), None),
            }
        )
    fewest = min(int(row["laps"] or 0) for row in rows)
    return tuple(row | {"once_around": row["laps"] != fewest} for row in rows)


def _envelope(scenario: Scenario) -> Iterator[Row]:
    for sigmas in (0, 3):
        room = injection.room(scenario, sigmas)
        yield {
            "sigmas": sigmas,
            "state": room.state,
            "clearance_km": _round(room.clearance_km, 3),
            "highest_altitude_km": round(room.highest_km, 3),
            "band_clearance_km": _round(room.band_clearance_km, 3),
        }


def _corners(found: Ascent) -> Iterator[Row]:
    for (axis, plane), (flight, bind) in zip(design.CORNERS, found.corners, strict=True):
        yield {
            "axis_sigmas": axis,
            "plane_sigmas": plane,
            "total_m_s": round(flight.total_m_s, 2),
            "plane_m_s": round(sum(item.total_m_s for item in flight.done if item.event.kind == "plane"), 2),
            "phasing_km": _phasing_km(flight),
            "burn_days": " ".join(f"{found.day(item.burns[0].time_s):.1f}" for item in flight.done if item.burns),
            "limit": bind and bind.limit,
        }


def _cases(found: Ascent) -> Iterator[Row]:
    """The best of each kind."""
    for option in {item.case: item for item in reversed([found.best, *found.options])}.values():
        arrives = _on_target(found, option.flight.miss)
        yield {
            "case": option.case,
            "chosen": option is found.best,
            "total_m_s": round(option.flight.total_m_s, 3) if arrives else None,
            "arrival_day": found.day(option.flight.end.time_s) if arrives else None,
            "limit": option.bind and option.bind.limit,
        }


def _zones(found: Ascent) -> Iterator[Row]:
    for name, near, least_km in found.avoided.nearest:
        offsets = {key: round(getattr(near, key), 2) + 0.0 for key in ("radial_km", "along_km", "across_km")}
        yield {"member": name, "time": format_time(near.time_s, 0), "clearance_km": round(least_km, 3), **offsets}


def _missed(found: Ascent) -> Iterator[Row]:
    """If a burn of step 3 and all after it are not made."""
    flight, count = found.best.flight, 0
    for item in flight.done:
        for number in range(len(item.burns)):
            leg, count = flight.legs[count], count + 1
            if item.event.kind not in STEP_ONE:
                depth_km = places.offset(flight.legs[count], flight.start.place).depth_km
                depth_km += responses.along_track(leg).sma_km * item.burns[number].delta_v_m_s[1]
                drift_deg_per_day = float(np.degrees(-leg.rates.latitude_per_km * depth_km * DAY_S))
                yield {
                    "first_missed": purpose(item, number),
                    "below_target_km": _round(depth_km, 3),
                    "drift_deg_per_day": _round(drift_deg_per_day, 3),
                }


def _spread(found: Ascent, runs: Sequence[Run]) -> Iterator[Row]:
    columns = {
        "total_m_s": [run.total_m_s for run in runs],
        "days": [found.day(run.arrival_s) for run in runs],
        "arrival_error_s": [run.miss.lead_s for run in runs],
        "mltan_error_s": [run.miss.mltan_s for run in runs],
        "axis_error_m": [-1000 * run.miss.depth_km for run in runs],
        "off_frozen_km": [run.off_frozen_km for run in runs],
        "zone_clearance_km": [run.clearance_km for run in runs if run.clearance_km is not None],
    }
    for name, values in columns.items():
        if values:
            low, middle, high = np.percentile(values, (0, 50, 100))
            figures = {"mean": np.mean(values), "sigma": np.std(values), "least": low, "median": middle, "most": high}
            yield {"quantity": name, **{key: _round(value, 3) for key, value in figures.items()}}


def _figures(found: Ascent, runs: Sequence[Run]) -> Row:
    flight, given = found.best.flight, found.scenario.injection
    along, first = responses.along_track(flight.end), places.offset(flight.start.orbit, flight.start.place)
    lap_s = along.mltan_s_s / along.phase_rev_s
    figures: Row = {"launch": format_time(found.launch_s, 0)}
    figures |= {"case": found.best.case} if found.in_flight else {
        "wait_days": found.design.wait_days,
        "catch_up_deg": round(found.design.catch_up_deg, 2),
        "laps": found.design.laps,
        "injection_sma_km": round(given.sma_km, 4),
        "injection_ecc": round(hypot(given.ecc_x, given.ecc_y), 7),
        "injection_inc_deg": round(given.inc_deg, 4),
    }  # fmt: skip
    shifts_s = found.room.shift_s if found.room else 0.0, found.avoided.detour.shift_s, found.best.shift_s
    figures |= {
        "arrival": format_time(flight.end.time_s, 0),
        "days": found.day(flight.end.time_s),
        "to_go_deg": _round(-360 * first.lead_s / places.period_s(flight.start.place), 2),
        "mltan_drift_s": _round(flight.miss.mltan_s - first.mltan_s, 1),
        "phasing_km": _phasing_km(flight),
        "approach_km": found.avoided.detour.approach_km,
        "box_shift_s": _round(sum(shifts_s), 1),
        "arrival_error_s": _round(flight.miss.lead_s, 2),
        "mltan_error_s": _round(flight.miss.mltan_s, 2),
        "off_frozen_km": round(off_frozen_km(flight.end), 3),
        "lap_mltan_s": round(lap_s, 1),
        "lap_node_m_s": round(abs(lap_s) / responses.node_step_s(flight.end), 1),
    }
    if runs:
        near = sum(_on_target(found, run.miss) for run in runs)
        figures |= {"runs": len(runs), "runs_on_target": near, "runs_that_brake": sum(run.braked for run in runs)}
    return figures


def _offsets(flight: Flight, time_s: Array) -> dict[str, Array]:
    own, place = at_times(flight.course(time_s.item(-1) - flight.end.time_s + 1), time_s), flight.start.place
    target = at_times(place, time_s)
    return {
        "height": own.sma_km + flight.end.period_bias_m / 1000 - target.sma_km,
        "phase": 360 * (own.phase_rev - target.phase_rev),
        "lead": places.period_s(place) * (own.phase_rev - target.phase_rev),
        "mltan": (own.mltan_s - target.mltan_s + DAY_S / 2) % DAY_S - DAY_S / 2,
        "ecc": target.sma_km * np.hypot(own.ecc_x - target.ecc_x, own.ecc_y - target.ecc_y),
    }


def _charts(found: Ascent) -> Iterator[Chart]:
    scenario, flight = found.scenario, found.best.flight
    cases = [("plan", "plan", flight)]
    if not found.in_flight:
        worst = [
            (axis, case) for (axis, plane), (case, _) in zip(design.CORNERS, found.corners, strict=True) if plane < 0
        ]
        cases += [(f"axis {axis:+g} sigma, plane -3", "case", case) for axis, case in worst]
    end_s = max(case.end.time_s for *_, case in cases) + 2 * DAY_S
    burns_s = [burn.time_s + side for *_, case in cases for burn in case.burns for side in (-1, 1)]
    time_s = np.union1d(np.linspace(flight.start.orbit.time_s, end_s, 200), burns_s)
    offsets = [(label, role, _offsets(case, time_s)) for label, role, case in cases]
    target = [Level("target", 0.0, False)]
    for key, title, unit, levels in (
        ("height", "Mean axis above the target's", "km", [*target, Level("zone", -scenario.zone.radial_km, True)]),
        ("phase", "Phase ahead of the target", "deg", target),
        ("mltan", "MLTAN after the target's", "s", target),
        ("ecc", "Radial swing from the target's eccentricity", "km", target),
    ):
        drawn = chart(title, unit, time_s, [(label, role, values[key]) for label, role, values in offsets], levels)
        every = np.concatenate([[0.0], *(values[key] for *_, values in offsets)])
        pad = 0.05 * float(np.ptp(every)) + 0.01
        yield replace(drawn, span=(round(float(every.min()) - pad, 4), round(float(every.max()) + pad, 4)))
    last_s = np.linspace(max(flight.end.time_s - (scenario.schedule.step_days + 1) * DAY_S, time_s[0]), end_s, 200)
    box = [*both_sides("box", scenario.target.half_width_s, True), *both_sides("aim", scenario.target.arrival_s, False)]
    yield chart(
        "Arrival: ahead of the box's centre", "s", last_s, [("plan", "plan", _offsets(flight, last_s)["lead"])], box
    )


def _summary(plan: Plan, found: Ascent) -> str:
    if not plan.fits or not plan.burns:
        return plan.summary
    flight = found.best.flight
    start = f"{found.best.case.capitalize()}:" if found.in_flight else f"Launch at {minute(found.launch_s)}:"
    burns = f"{len(plan.burns)} burn{'s' * (len(plan.burns) > 1)}, {flight.total_m_s:.3g} m/s in all"
    return (
        f"{start} {burns}. {found.name} arrives on {date(flight.end.time_s)}, day {found.day(flight.end.time_s):.1f}."
    )


def reported(plan: Plan, found: Ascent, runs: Sequence[Run], provisional: str) -> Plan:
    tables = [Table("events", "The events; the wait between steps 1 and 3 is step 2", list(_events(found)))]
    if found.in_flight:
        rows = sorted(_cases(found), key=lambda row: recovery.CASES.index(str(row["case"])))
        tables.append(Table("cases", "The ways to go on", rows))
    else:
        days = [dict(row) for row in _launch_days(found.scenario.alone, found.design.day_s)]
        which = "Each launch day" if found.scenario.grid.days <= _MOST_DAYS else f"The next {len(days)} launch days"
        tables += [
            Table("launch_days", f"{which} of the repeat cycle, as its window opens", days),
            Table("envelope", "The injection orbit against the envelope", list(_envelope(found.scenario))),
            Table("injection_errors", "With 3-sigma injection errors", list(_corners(found))),
        ]
    tables += [
        Table("zones", "Nearest to each exclusion zone, at the worst timing", list(_zones(found))),
        Table("missed_burns", "If step 3 stops", list(_missed(found))),
    ]
    tables += [Table("dispersion", f"The spread of {len(runs)} runs", list(_spread(found, runs)))] * bool(runs)
    figures = plan.figures | _figures(found, runs)
    summary = _summary(plan, found) + f" Provisional: {provisional}." * bool(provisional)
    return replace(plan, summary=summary, figures=figures, tables=tables, charts=list(_charts(found)))
