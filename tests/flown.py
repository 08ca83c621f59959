"""Orbits of our own making, integrated numerically: zonal gravity, steady drag and burns.

Only the gravity coefficients come from slotwatch. Nodes, means and crossings are found here by their definitions.
"""

import json
from bisect import bisect_right
from functools import cached_property
from math import cos, radians, sin, sqrt

import erfa
import numba
import numpy as np
from scipy.integrate import solve_ivp
from scipy.optimize import brentq, fsolve

from running import DAY_S, iso, unix
from sgp4_reference import ut1_minus_utc_s
from slotwatch.orbits.constants import ZONALS

START_S = unix("2019-05-01")  # no leap second near it
MU, RADIUS_KM = 398600.4415, 6378.137


@numba.njit  # most of the time of every flight
def _rate(_, state, drag_per_s):
    x, y, z, vx, vy, vz = state
    radius = sqrt(x * x + y * y + z * z)
    sine, ratio = z / radius, RADIUS_KM / radius
    before, legendre, slope, power, outward, northward = 1.0, sine, 1.0, ratio, -1.0, 0.0
    for degree, coefficient in enumerate(ZONALS, 2):
        slope = sine * slope + degree * legendre
        before, legendre = legendre, ((2 * degree - 1) * sine * legendre - (degree - 1) * before) / degree
        power *= ratio
        outward += coefficient * power * ((degree + 1) * legendre + sine * slope)
        northward -= coefficient * power * slope
    pull = MU / radius**3.0
    rates = (
        vx,
        vy,
        vz,
        pull * outward * x - drag_per_s * vx,
        pull * outward * y - drag_per_s * vy,
        pull * (outward * z + northward * radius) - drag_per_s * vz,
    )
    return np.array(rates)


def sidereal_rad(time_s):
    days = (START_S + time_s) / DAY_S
    return erfa.gmst82(2440587.5, days + ut1_minus_utc_s(days + 40587) / DAY_S)


def at_node(radius_km, inc_deg, mltan_h, lead_deg=0.0, climb_m_s=-8.5):
    """A near-circular state at, or `lead_deg` past, the ascending node. The default climb is about frozen."""
    node, inc, lead = sidereal_rad(0) + radians(15 * mltan_h), radians(inc_deg), radians(lead_deg)
    toward = np.array([cos(node), sin(node), 0])
    across = np.array([-sin(node) * cos(inc), cos(node) * cos(inc), sin(inc)])
    up, ahead = cos(lead) * toward + sin(lead) * across, cos(lead) * across - sin(lead) * toward
    speed = sqrt(MU / radius_km) * (1 + 0.25 * ZONALS[0] * (RADIUS_KM / radius_km) ** 2)
    return np.array([*(radius_km * up), *(speed * ahead + climb_m_s / 1000 * up)])


class Flight:
    """Times are seconds after START_S. Burns are a day and m/s along the track."""

    def __init__(self, state, days, decay_m_per_day=0.0, burns=()):
        drag_per_s = decay_m_per_day / (2000 * np.linalg.norm(state[:3]) * DAY_S)
        self.days, self.starts_s, self.arcs = days, [0.0, *(day * DAY_S for day, _ in burns)], []
        ends = [*burns, (days, 0.0)]
        for start_s, (stop_day, delta_v_m_s) in zip(self.starts_s, ends, strict=True):
            span_s = start_s, stop_day * DAY_S
            arc = solve_ivp(
                _rate, span_s, state, "DOP853", rtol=1e-10, atol=1e-10, dense_output=True, args=[drag_per_s]
            )
            self.arcs.append(arc.sol)
            state = arc.y[:, -1].copy()
            state[3:] *= 1 + delta_v_m_s / 1000 / np.linalg.norm(state[3:])

    def state(self, time_s):
        return self.arcs[max(bisect_right(self.starts_s, time_s) - 1, 0)](time_s)

    @cached_property
    def nodes_s(self):
        times_s = np.arange(600, self.days * DAY_S, 1200)
        up = np.flatnonzero(np.diff(np.sign([self.state(time_s)[2] for time_s in times_s])) > 0)
        return np.array([brentq(lambda time_s: self.state(time_s)[2], *times_s[i : i + 2]) for i in up])

    @cached_property
    def lons_deg(self):
        x, y = np.array([self.state(time_s)[:2] for time_s in self.nodes_s]).T
        return np.degrees(np.arctan2(y, x) - sidereal_rad(self.nodes_s)) % 360

    def mean(self, index):
        """a, e cos w, e sin w and i, averaged over one revolution."""
        start_s, stop_s = self.nodes_s[index : index + 2]
        states = np.array([self.state(start_s + (stop_s - start_s) * (step + 0.5) / 90) for step in range(90)])
        position, velocity = states[:, :3], states[:, 3:]
        radius, momentum = np.linalg.norm(position, axis=1), np.cross(position, velocity)
        normal = erfa.pn(momentum)[1]
        node = erfa.pn(np.cross([0, 0, 1], normal))[1]
        ecc = np.cross(velocity, momentum) / MU - position / radius[:, None]
        sma_km = 1 / (2 / radius - erfa.pdp(velocity, velocity) / MU)
        rows = sma_km, erfa.pdp(ecc, node), erfa.pdp(ecc, np.cross(normal, node)), np.degrees(np.arccos(normal[:, 2]))
        return np.mean(rows, axis=1)

    def oem(self, number, first_day=0, last_day=None, made_day=None):
        """In TEME at 120 s, with a segment between burns."""
        last_day = self.days if last_day is None else last_day
        made_s = (last_day if made_day is None else made_day) * DAY_S
        lines = ["CCSDS_OEM_VERS = 2.0", f"CREATION_DATE = {iso(START_S + made_s)}", "ORIGINATOR = TEST"]
        for arc in self.arcs:
            start_s, stop_s = max(arc.t_min, first_day * DAY_S), min(arc.t_max, last_day * DAY_S)
            if start_s < stop_s:
                times_s = np.append(np.arange(start_s, stop_s - 1, 120), stop_s)
                lines.append(f"META_START\nOBJECT_ID = {number}\nCENTER_NAME = EARTH\nREF_FRAME = TEME")
                lines.append("TIME_SYSTEM = UTC\nMETA_STOP")
                for time_s, state in zip(times_s, arc(times_s).T, strict=True):
                    lines.append(" ".join([iso(START_S + time_s), *(f"{value:.9f}" for value in state)]))
        return "\n".join(lines) + "\n"


def day(number):
    return iso(START_S + number * DAY_S)


def notice(name, burn_day, delta_v_m_s, issued_day, **keys):
    burn = {"satellite": name, "time": day(burn_day), "delta_v_m_s": [0, delta_v_m_s, 0], "issued": day(issued_day)}
    return json.dumps(burn | keys) + "\n"


def crossings(first, second, pole, step=1):
    """Rows of time, time difference and radial separation (km), where the two paths go through one direction."""
    rows, lag_s = [], 0.0
    for node_s in first.nodes_s[:-2:step]:
        period_s = first.nodes_s[1] - first.nodes_s[0]
        one, two = first.state(node_s), second.state(node_s)
        line = erfa.pn(np.cross(np.cross(one[:3], one[3:]), np.cross(two[:3], two[3:])))[1]
        line *= np.sign(line[2]) * (1 if pole == "north" else -1)
        angle = np.arctan2(line @ erfa.pn(one[3:])[1], line @ erfa.pn(one[:3])[1]) % (2 * np.pi)

        def apart(times_s):
            up = erfa.pn(first.state(times_s[0])[:3])[1], erfa.pn(second.state(sum(times_s))[:3])[1]
            return 1000 * (up[0] - up[1])[:2]

        time_s, lag_s = fsolve(apart, [node_s + angle / (2 * np.pi) * period_s, lag_s], epsfcn=1e-14, full_output=True)[
            0
        ]
        radii_km = np.linalg.norm([first.state(time_s)[:3], second.state(time_s + lag_s)[:3]], axis=1)
        rows.append((time_s, lag_s, radii_km[1] - radii_km[0]))
    return np.array(rows)
