"""`slotwatch slots`: the grid, a slot's state, and orbit design. slots_catalogue.py has the rest."""

import argparse
from math import degrees, inf

from slotwatch.orbits.constants import EQUATOR_KM_PER_DEGREE, OrbitError
from slotwatch.orbits.propagation import raan_rad
from slotwatch.orbits.timescales import format_time
from slotwatch.slots import design
from slotwatch.slots.grid import SlotGrid, level_orbit
from slotwatchd.cli.flags import time_flag_s
from slotwatchd.cli.slots_io import Row, load_fleet, show
from slotwatchd.clock import wall_clock_s
from slotwatchd.errors import DONE, CannotRunError

_ORBIT = {
    "sma_km": ("AXIS km", ".3f"),
    "inc_deg": ("INC deg", ".4f"),
    "ecc": ("FROZEN e", ".5f"),
    "period_s": ("PERIOD s", ".3f"),
}


def _orbit(orbit: design.Design) -> Row:
    return {key: round(value, 4 if key == "sma_km" else 7) for key, value in orbit._asdict().items()}


def _grid(args: argparse.Namespace, grid: SlotGrid) -> None:
    if args.all:
        slots: list[Row] = [
            {"slot": slot.name, "level_km": slot.level_km, "mltan_s": slot.mltan_s, **_orbit(slot.design)}
            for level_km in grid.levels_km
            for slot in grid.of_level(level_km)
        ]
        return show(args, slots, {"slot": ("SLOT", ""), **_ORBIT})
    gaps_km, count = (
        {level_km: grid.least_gap_km(level_km) for level_km in grid.levels_km},
        grid.planes * grid.per_plane,
    )
    rows: list[Row] = [
        {"level_km": level_km, "slots": count, "least_gap_km": round(gap_km, 3) if gap_km < inf else None}
        | _orbit(level_orbit(level_km))
        for level_km, gap_km in gaps_km.items()
    ]
    title = f"{grid.levels * count:,} slots: {grid.levels} levels of {grid.planes} planes with {grid.per_plane} each."
    if count > 1:
        title += f" No two of a level come nearer than {min(gaps_km.values()):.1f} km."
    columns = {"level_km": ("LEVEL km", "d"), **_ORBIT, "least_gap_km": ("LEAST GAP km", ".1f")}
    return show(args, rows, columns, title)


def _state(args: argparse.Namespace, grid: SlotGrid) -> None:
    time_s, rows = time_flag_s("--at", args.at or None, wall_clock_s()), list[Row]()
    for slot in map(grid.named, args.names):
        state, phase_rev = slot.state(time_s).round(7).tolist(), slot.phase_rev(time_s) % 1
        rows.append(
            {
                **{"slot": slot.name, "time": format_time(time_s), "mltan_s": slot.mltan_s, **_orbit(slot.design)},
                "raan_deg": round(degrees(raan_rad(time_s, slot.mltan_s)) % 360, 7),
                "mean_latitude_deg": round(360 * phase_rev, 7),
                "next_node_time": format_time(time_s + (1 - phase_rev) * slot.design.period_s, 3),
                **{"frame": "TEME", "position_km": state[:3], "velocity_km_s": state[3:]},
            }
        )
    columns = {"slot": ("SLOT", ""), **_ORBIT, "raan_deg": ("NODE deg", ".4f")}
    columns |= {"mean_latitude_deg": ("FROM NODE deg", ".4f"), "next_node_time": ("NEXT NODE", "")}
    show(args, rows, columns, f"At {format_time(time_s, 0)}, on the true equator:")


def _designed(orbit: design.Design, days: int | None = None, revolutions: int | None = None) -> Row:
    return {
        **{"days": days, "revolutions": revolutions, "altitude_km": round(orbit.altitude_km, 4), **_orbit(orbit)},
        "kepler_altitude_km": round(design.kepler_altitude_km(orbit.period_s), 4),
        "track_spacing_km": round(360 * EQUATOR_KM_PER_DEGREE / revolutions, 3) if revolutions else None,
    }


def _design(args: argparse.Namespace) -> None:
    if args.repeat:
        rows, repeats = [], [design.repeating(*args.repeat)]
        title = f"The track repeats every {repeats[0].days} days."
    else:
        rows = [_designed(design.at_altitude(args.altitude_km))]
        repeats = design.repeats_near(args.altitude_km, args.within_km, args.most_days)
        title = (
            f"At {args.altitude_km:g} km, and each cycle of up to {args.most_days} days within {args.within_km:g} km:"
        )
    rows += [_designed(orbit, days, revolutions) for days, revolutions, orbit in repeats]
    columns = {"days": ("DAYS", "d"), "revolutions": ("REVS", "d"), "altitude_km": ("ALTITUDE km", ".3f"), **_ORBIT}
    columns |= {"kepler_altitude_km": ("KEPLER km", ".1f"), "track_spacing_km": ("TRACKS km", ".1f")}
    show(args, rows, columns, title)


def run(args: argparse.Namespace) -> int:
    try:
        if args.action == "design":
            _design(args)
        elif args.action in ("grid", "state"):
            (_grid if args.action == "grid" else _state)(args, load_fleet(args).slot_grid)
        else:
            from slotwatchd.cli import slots_catalogue

            return slots_catalogue.run(args)
    except OrbitError as error:
        raise CannotRunError(str(error)) from None
    return DONE
