"""Reading plans as a user would, and satellites of our own making to plan for."""

import json
from math import radians, sin

import msgspec
from msgspec.structs import replace

from running import DAY_S, unix
from slotwatch.fleet.load import parse_fleet
from slotwatch.orbits.timescales import from_unix
from slotwatchd.demo import scenario, writers
from slotwatchd.demo.flight import Flight


def notices(plan):
    return "".join(json.dumps(notice) + "\n" for notice in msgspec.to_builtins(plan.notices))


def rows(plan, name):
    return next(table.rows for table in plan.tables if table.name == name)


def east_km_per_day(delta_v_m_s, speed_m_s=7504.0, inc_deg=90.0):
    """Equations 1 and 2 of the Sentinel-2 paper: along the equator, or with the inclination, across the track."""
    return -3 * 40075.017 * delta_v_m_s / speed_m_s * sin(radians(inc_deg))


def on_wrs2(now, mltan_h, decay=3.0, phase_rev=0.0, error_km=0.0, drift_km_per_day=0.0, **changes):
    """A sun-synchronous mean orbit on the grid, on slotwatch's own theory."""
    fleet = parse_fleet(
        b'grid.g = { days = 16, revolutions = 233, node = "descending", longitude_deg = 295.4 }\n'
        b'satellite = [{ name = "A", norad_id = 1, ground_track = { grid = "g", half_width_km = 10 } }]'
    )
    orbit = scenario._sun_synchronous(from_unix(unix(now)), mltan_h * 3600, decay)
    orbit = replace(orbit, inc_deg=orbit.inc_deg + changes.pop("tilt_deg", 0.0), **changes)
    return scenario._in_box(orbit, fleet.satellites["A"].ground_tracks[0], phase_rev, error_km, drift_km_per_day)


def sets(fleet, orbits, days=20):
    """An element set a day for each named orbit, up to its own time."""
    satellites = parse_fleet(fleet.encode()).satellites
    return "".join(
        writers.tle(satellites[name], Flight([orbit], []), orbit.time_s - day * DAY_S)
        for name, orbit in orbits.items()
        for day in range(days, -1, -1)
    )


WRS2 = 'grid.wrs2 = { days = 16, revolutions = 233, node = "descending", longitude_deg = 295.4 }\n'


def satellite(name, number, *rules):
    return "\n".join(["[[satellite]]", f'name = "{name}"', f"norad_id = {90000 + number}", *rules, ""])
