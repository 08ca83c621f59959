"""TERN passes 4 km under KITE, in a plane 1 degree away, and is injected 100 s ahead of it.

Its plans are measured on integrated flights, so they owe nothing to slotwatch's propagation.
"""

from functools import cache

import numpy as np

from flown import START_S, Flight, at_node, day, notice
from running import DAY_S

INJECTION = ((2.2, 1.06), (2.2343, 1.06))  # half a revolution apart: the day, and m/s
FLEET = """
[[constellation]]
name = "train"
anchor = "KITE"
[[satellite]]
name = "KITE"
norad_id = 90001
constellation = "train"
[[satellite]]
name = "TERN"
norad_id = 90002
constellation = "train"
phasing = { behind_anchor_s = -103, half_width_s = 21.5 }
mltan = { earliest = 23:04:01, latest = 23:10:00 }
"""


@cache
def kite():
    return Flight(at_node(7083.5, 98.2, 23.0), 5.6, decay_m_per_day=3)


@cache
def tern(burns=INJECTION, days=5.6, lower_km=4.0, lead_deg=-3.6):
    return Flight(at_node(7083.5 - lower_km, 98.2, 23 + 4 / 60, lead_deg), days, 3, burns)


def planned_orbit(flight, revolution=0, **changes):
    sma_km, ecc_x, ecc_y, inc_deg = flight.mean(revolution)
    node_s = flight.nodes_s[revolution]
    return {
        **{"version": 1, "plan": "ascent", "step": "injection", "time": day(node_s / DAY_S)},
        **{"sma_km": sma_km, "ecc_x": ecc_x, "ecc_y": ecc_y, "inc_deg": inc_deg},
        "mltan_s": (START_S + node_s + 240 * flight.lons_deg[revolution]) % DAY_S,
        "latitude_deg": np.degrees(2 * ecc_y),  # the mean one, at the true node
        **{"decay_m_per_day": 3, "allowed_axis_m": 300, "allowed_inc_deg": 0.005, **changes},
    }


def between_burns(**changes):
    """The leg that starts at the first burn: the orbit of a flight that makes no other, taken back to it."""
    alone = tern(INJECTION[:1], 3.6)
    first = int(np.searchsorted(alone.nodes_s, INJECTION[0][0] * DAY_S))
    leg, period_s = planned_orbit(alone, first, **changes), np.diff(alone.nodes_s)[first]
    back_deg = 360 * (alone.nodes_s[first] - INJECTION[0][0] * DAY_S) / period_s
    return leg | {"time": day(INJECTION[0][0]), "latitude_deg": leg["latitude_deg"] - back_deg}


def plan(issued_day=-30, **changes):
    legs = planned_orbit(tern(), **changes), between_burns(**changes)
    return "".join(
        notice("TERN", *burn, issued_day, id=f"burn-{number}", planned_orbit=leg)
        for number, (burn, leg) in enumerate(zip(INJECTION, legs, strict=True))
    )


def offsets_km(owner, other, times_s):
    """Rows radial, along and across, on the owner's axes. No burn lies among the times."""
    one, two = (
        flight.arcs[np.searchsorted(flight.starts_s, times_s[0], "right") - 1](times_s).T for flight in (owner, other)
    )
    up, normal = one[:, :3], np.cross(one[:, :3], one[:, 3:])
    axes = (axis / np.linalg.norm(axis, axis=1)[:, None] for axis in (up, np.cross(normal, up), normal))
    return np.array([((two - one)[:, :3] * axis).sum(axis=1) for axis in axes])


def clearances_km(owner, other, times_s):
    beyond_km = np.abs(offsets_km(owner, other, times_s)).T - (2, 25, 25)
    outside_km = np.linalg.norm(beyond_km.clip(0), axis=1)
    return np.where(outside_km > 0, outside_km, beyond_km.max(axis=1))


def least_km(owner, other, from_s, until_s):
    """Every 5 s, and then closely about the nearest few."""
    times_s = np.arange(from_s, until_s, 5.0)
    nearest_s = times_s[clearances_km(owner, other, times_s).argsort()[:10]]
    return clearances_km(
        owner, other, (nearest_s[:, None] + np.linspace(-5, 5, 201)).clip(from_s, until_s).ravel()
    ).min()
