"""The planners' burns, flown by Orekit with full forces, in closed loop.

    uv run --group bench tools/fly_plans.py [CASE...] [--seed N] [--plot FILE] [--verbose]

It needs Java (17 or later), and takes about five minutes for each year that a satellite flies. The planners see only
OEMs of the past, and notices. It exits with 1 if a target is missed.
"""

import argparse
import sys
import time
from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path

import flight_truth as truth
import numpy as np
from flight_cases import (
    MORNING_S,
    WEDNESDAY,
    WEEK_S,
    Curve,
    Result,
    Row,
    box_row,
    burns_row,
    decay_row,
    grid_toml,
    satellite_toml,
    since,
)
from flight_operator import Errors, Operator
from flight_tandems import acquire, tandem
from flight_truth import Grid
from orekit_flight import DAY_S, FORCES, Body, Flight, iso, unix_s

from slotwatch import plan

WRS2 = Grid(16, 233, "descending", 295.4, 7077.732, 98.203, 0.00118j)
GCOM = Body("GCOM", "2099-001A", 1900.0, 25.0)
GCOM_FLEET = grid_toml(WRS2) + satellite_toml(
    GCOM,
    'ground_track = { grid = "own", half_width_km = 20, target_km = 8 }',
    "mltan = { earliest = 13:29:00, latest = 13:31:00 }",
    WEDNESDAY,
)


def _gcom(
    monday: str, args: argparse.Namespace, errors: Errors, inc_deg: float | None = None, ecc_offset: complex = 0j
) -> Operator:
    """At its first plan, after five days on its grid line."""
    start = truth.placed(GCOM, WRS2, unix_s(monday) - 5 * DAY_S, 13.5 * 3600, inc_deg, ecc_offset)
    operator = Operator(GCOM_FLEET, [Flight(GCOM, *start)], errors, args.seed, args.verbose)
    operator.fly(unix_s(monday) + MORNING_S)
    return operator


def _keep_box(operator: Operator, until_s: float, shift_s: float = 0.0) -> None:
    """Each Monday's burn is flown if it falls in that week, be it only the nearest miss of a plan that does not fit."""
    while operator.now_s < until_s:
        operator.file(operator.ask(plan.dmu, GCOM.name, shift_s=shift_s).notices, operator.now_s + WEEK_S)
        operator.fly(operator.now_s + WEEK_S)


def dmu(args: argparse.Namespace) -> Result:
    """The year around the second peak of solar cycle 23. It starts off frozen, to show that the burns mend that."""
    operator = _gcom("2001-07-02", args, Errors(), ecc_offset=1e-4)
    start_s, flight = operator.now_s, operator.flights[GCOM.name]
    _keep_box(operator, start_s + 365 * DAY_S)
    flown = since(truth.revolutions(flight, WRS2), start_s)
    east, west = (int((side * flown.east_km > 8).sum()) * WRS2.period_s / DAY_S for side in (1, -1))
    share = (np.abs(flown.east_km) > 8).mean()
    first, last = (abs(ecc.mean() - WRS2.frozen_ecc) for ecc in (flown.ecc[:15], flown.ecc[-15:]))
    rows = [
        box_row(flown.east_km, 20),
        Row("outside the 8 km target", f"{east + west:.1f} days ({share:.1%}): {east:.1f} east, {west:.1f} west"),
        burns_row("burns", flight.burns),
        Row("braking burns", str(sum(burn.delta_v_m_s[1] < 0 for burn in flight.burns))),
        decay_row(flown, flight.burns),
        Row("eccentricity from frozen", f"{first:.1e} on the first day, {last:.1e} on the last"),
    ]
    return operator, rows, [Curve("ground-track error, km", flown.time_s, flown.east_km, (-20, -8, 8, 20))]


def shift(args: argparse.Namespace) -> Result:
    """The GCOM-W1 paper's move to a box 54 s later, in the summer of that satellite's launch."""
    operator = _gcom("2012-08-06", args, Errors())
    start_s, flight = operator.now_s, operator.flights[GCOM.name]
    _keep_box(operator, start_s + 140 * DAY_S, shift_s=54.0)
    flown = since(truth.revolutions(flight, WRS2), start_s)
    east_km = flown.east_km + np.radians(54.0 / 240) * truth.EQUATOR_KM
    arrived = np.maximum.accumulate(np.abs(east_km) <= 8)
    arrival_s = flown.time_s[arrived].min(initial=np.inf)
    listed = [f"{burn.delta_v_m_s[1]:+.3f} m/s on day {(burn.time_s - start_s) / DAY_S:.0f}" for burn in flight.burns]
    rows = [
        Row("in the new 8 km target", f"after {(arrival_s - start_s) / DAY_S:.1f} days", "arrives", bool(arrived[-1])),
        box_row(east_km[arrived] if arrived[-1] else east_km, 20, "from the new line, after that"),
        Row("burns", ", ".join(listed), "all prograde", all(burn.delta_v_m_s[1] > 0 for burn in flight.burns)),
        decay_row(flown, flight.burns),
    ]
    return operator, rows, [Curve("east of the new line, km", flown.time_s, east_km, (-20, -8, 8, 20))]


def inclination(args: argparse.Namespace, erring: bool) -> Result:
    """With exact burns across the track, against the first plan; or with errors, planned again before the last."""
    errors = Errors() if erring else Errors(across_pct=0.0, pointing_deg=0.0)
    operator = _gcom("2023-01-30", args, errors, inc_deg=98.214)
    _keep_box(operator, operator.now_s + 4 * WEEK_S)
    flight, before = operator.flights[GCOM.name], f"{iso(operator.now_s + 4 * WEEK_S)}Z"
    first = found = operator.ask(plan.inclination, GCOM.name, before=before)
    operator.file(found.notices)
    if erring and found.burns[1:]:
        _keep_box(operator, unix_s(found.burns[-1].time) - WEEK_S)
        found = operator.ask(plan.inclination, GCOM.name, before=before, replan=True)
        operator.file(found.notices)
    end_s = unix_s(str(found.figures["planned_until"]))
    _keep_box(operator, end_s + DAY_S)
    flown, tilts = truth.revolutions(flight, WRS2), [burn for burn in flight.burns if burn.delta_v_m_s[2]]
    if not tilts:
        return operator, [Row("campaign", found.summary, "has burns", False)], []

    def error_s(time_s: float, mltan_s: object) -> float:
        return float(np.interp(time_s, flown.time_s, flown.mltan_s)) - float(str(mltan_s))

    table = next(table.rows for table in found.tables if table.name == "mltan")
    worst_s = max((error_s(unix_s(str(row["time"])), row["mltan_s"]) for row in table), key=abs)
    ended_s, chart = error_s(end_s, found.figures["mltan_at_end_s"]), found.charts[0]
    days_s, planned_s = np.array(chart.unix_s, float), 13.5 * 3600 + np.array(chart.lines[0].values, float)
    burned_s = error_s(tilts[-1].time_s, np.interp(tilts[-1].time_s, days_s, planned_s))
    cycle_s = flown.mltan_s[(flown.time_s >= tilts[0].time_s) & (flown.time_s <= end_s)] - 13.5 * 3600
    rows = [
        Row(f"MLTAN less the plan's, on {iso(end_s)[:10]}", f"{ended_s:+.2f} s", "within 5 s", abs(ended_s) <= 5),
        Row("the worst of its monthly table", f"{worst_s:+.2f} s", "within 5 s", abs(worst_s) <= 5),
        Row("at the last burn", f"{burned_s:+.2f} s"),
        Row("MLTAN's range", f"{np.ptp(cycle_s):.1f} s; planned {first.figures['range_s']} s"),
        Row(
            "MLTAN after 13:30",
            f"{cycle_s.min():+.1f} to {cycle_s.max():+.1f} s",
            "within 60 s",
            max(abs(cycle_s)) <= 60,
        ),
        burns_row("inclination burns", tilts),
        burns_row("drag make-ups", [burn for burn in flight.burns if burn not in tilts]),
        box_row(flown.east_km, 20),
    ]
    curves = [
        Curve("MLTAN after 13:30, s", flown.time_s, flown.mltan_s - 13.5 * 3600),
        Curve("MLTAN less the plan's, s", days_s, np.interp(days_s, flown.time_s, flown.mltan_s) - planned_s, (-5, 5)),
        Curve("ground-track error, km", flown.time_s, flown.east_km, (-20, 20)),
    ]
    return operator, rows, curves


CASES: dict[str, Callable[[argparse.Namespace], Result]] = {
    "dmu": dmu,
    "shift": shift,
    "inclination": partial(inclination, erring=False),
    "inclination-errors": partial(inclination, erring=True),
    "tandem": tandem,
    "acquire": acquire,
}


def _plot(curves: Sequence[Curve], path: Path) -> None:
    from matplotlib.figure import Figure

    figure = Figure((11, 2.2 * len(curves)), layout="constrained")
    for axes, curve in zip(figure.subplots(len(curves), squeeze=False)[:, 0], curves, strict=True):
        axes.plot(curve.time_s.astype("datetime64[s]"), curve.values, linewidth=0.8)
        axes.set_title(curve.title, loc="left", fontsize=10)
        for level in curve.levels:
            axes.axhline(level, color="grey", linestyle="--", linewidth=0.6)
    figure.savefig(path)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("cases", nargs="*", metavar="CASE", help=f"of {', '.join(CASES)}; by default all")
    parser.add_argument("--seed", type=int, default=1, help="of the burns' errors")
    parser.add_argument("--plot", type=Path, metavar="FILE", help="save what was flown as a picture")
    parser.add_argument("--verbose", action="store_true", help="print each plan and each burn")
    args = parser.parse_args()
    if unknown := [name for name in args.cases if name not in CASES]:
        parser.error(f"there is no case {unknown[0]!r}: choose from {', '.join(CASES)}")
    print(f"Forces: {FORCES}. Seed {args.seed}.")
    missed, curves = False, list[Curve]()
    for name in args.cases or CASES:
        started_s = time.perf_counter()
        operator, rows, own = CASES[name](args)
        first_s = min(flight.arcs[0][0, 0] for flight in operator.flights.values())
        print(
            f"\n{name}: {iso(first_s)[:10]} to {iso(operator.now_s)[:10]}, in {time.perf_counter() - started_s:.0f} s"
        )
        for row in [*rows, *(Row("no plan fitted", text) for text in operator.unfit)]:
            print(row, flush=True)
            missed |= row.missed
        curves += [curve._replace(title=f"{name}: {curve.title}") for curve in own]
    if args.plot and curves:
        _plot(curves, args.plot)
    return int(missed)


if __name__ == "__main__":
    sys.exit(main())
