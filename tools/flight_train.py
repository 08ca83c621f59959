"""A scenario's reference orbit and members, flown by Orekit, and an ascent measured against them.

Nothing here uses slotwatch. They feel no drag, which stands for the make-ups that keep them in their boxes.
"""

from collections.abc import Mapping
from datetime import UTC, date, datetime, time
from math import degrees, radians, tan, tau
from typing import Any, NamedTuple

import flight_truth as truth
import numpy as np
from flight_truth import EQUATOR_KM, Grid, Revolutions
from orekit_flight import DAY_S, Array, Body, Flight, carried

Scenario = Mapping[str, Any]

EQUATOR_KM_PER_S = tau * EQUATOR_KM / DAY_S
_SUN_S_PER_DAY = DAY_S / 365.2422  # the turn of a sun-synchronous node
_FIT_REVOLUTIONS = 29  # each side of a node: two whole days, over which the daily wobble of gravity cancels
_COARSE_S, _FINE_S = 60.0, 1.0
_NEAR_KM = 100.0  # beyond the zone; two in nearly one plane close by less than this in a coarse step


class Place(NamedTuple):
    """From the reference orbit. Until a campaign, it also closes on that place at a steady rate."""

    ahead_s: float = 0.0
    east_km: float = 0.0
    campaign_s: float = 0.0
    campaign_s_per_day: float = 0.0

    def early_s(self, time_s: Array) -> Array:
        return self.ahead_s - self.campaign_s_per_day * np.maximum(self.campaign_s - time_s, 0.0) / DAY_S


class Offsets(NamedTuple):
    """Of a satellite from a place, at each ascending node."""

    time_s: Array
    lead_s: Array
    mltan_s: Array
    sma_km: Array
    inc_deg: Array
    ecc: Array


class Nearest(NamedTuple):
    time_s: float
    clearance_km: float
    radial_km: float
    along_km: float
    across_km: float


def _unix_s(day: date) -> float:
    moment = day if isinstance(day, datetime) else datetime.combine(day, time())
    return moment.replace(tzinfo=moment.tzinfo or UTC).timestamp()


def _centred(body: Body, grid: Grid, node_s: float, mltan_s: float, east_km: float, inc_deg: float) -> Flight:
    """A short flight whose means about this node are these, and which stands still beside the grid."""
    start_s, spacing_km = node_s - _FIT_REVOLUTIONS * grid.period_s, tau * EQUATOR_KM / grid.revolutions
    lon_deg, sma_km, ecc, node_inc_deg = (mltan_s - start_s) / 240, grid.sma_km + 9.0, grid.frozen_ecc + 5e-4, inc_deg
    for _ in range(4):
        trial = Flight(body, start_s, truth.at_node(lon_deg, sma_km, ecc, node_inc_deg))
        trial.coast(start_s + (2 * _FIT_REVOLUTIONS + 2.5) * grid.period_s)
        flown = truth.revolutions(trial, grid)
        days = (flown.time_s - node_s) / DAY_S
        off_km = np.unwrap(truth.wrapped(flown.east_km - east_km, spacing_km), period=spacing_km)
        drift_km_day, centre_km = np.polyfit(days, off_km, 1)
        first_km = centre_km + drift_km_day * (start_s - node_s) / DAY_S
        late_s = np.polyfit(days, truth.wrapped(flown.mltan_s - mltan_s, DAY_S), 1)[1]
        sma_km += drift_km_day * grid.sma_km / (1.5 * tau * EQUATOR_KM)
        lon_deg -= degrees(first_km / EQUATOR_KM)
        start_s += first_km / EQUATOR_KM_PER_S - late_s
        ecc += grid.frozen_ecc - flown.ecc.mean()
        node_inc_deg += inc_deg - np.polyfit(days + grid.period_s / 2 / DAY_S, flown.inc_deg, 1)[1]
    return trial


class Train:
    def __init__(self, scenario: Scenario, since_s: float) -> None:
        orbit, anchor, target = scenario["orbit"], scenario["anchor"], scenario["target"]
        envelope, campaign = orbit["envelope"], anchor.get("campaign")
        self.grid = Grid(
            **orbit["grid"], sma_km=envelope["sma_km"], inc_deg=orbit["inc_deg"], frozen_ecc=1j * envelope["ecc"]
        )
        self.zone_km = np.array([scenario["zone"][f"{axis}_km"] for axis in ("radial", "along", "across")])
        self.target = Place(target["ahead_s"], target.get("east_km", 0.0))
        steered = (_unix_s(campaign["date"]), campaign["mltan_drift_change_s_per_day"]) if campaign else (0.0, 0.0)
        self.places = {anchor["name"]: Place(0.0, 0.0, *steered)}
        for member in scenario.get("member", []):
            self.places[member["name"]] = Place(-member["behind_anchor_s"], member.get("east_km", 0.0), *steered)
        self._node_s, self._mltan_s = (
            _unix_s(orbit["node_time"]),
            _unix_s(datetime.combine(date(1970, 1, 1), orbit["mltan"])),
        )
        self.reference = self._flight(Body("REFERENCE", "2099-001A", 1000.0, 0.0), Place(), since_s)
        self.members = {
            name: self._flight(Body(name, f"2099-{number:03}A", 1000.0, 0.0), place, since_s)
            for number, (name, place) in enumerate(self.places.items(), 2)
        }

    def _flight(self, body: Body, place: Place, since_s: float) -> Flight:
        early_s = place.early_s(np.array(self._node_s)).item()
        mltan_s = self._mltan_s - early_s + place.east_km / EQUATOR_KM_PER_S
        # What its campaign will take from MLTAN's drift, it has until then as inclination.
        tilt_deg = degrees(place.campaign_s_per_day / _SUN_S_PER_DAY / tan(radians(self.grid.inc_deg)))
        inc_deg = self.grid.inc_deg + tilt_deg * (self._node_s < place.campaign_s)
        row = _centred(body, self.grid, self._node_s - early_s, mltan_s, place.east_km, inc_deg).arcs[0][0].tolist()
        return Flight(body, since_s, carried(body, row[0], row[7:], since_s))

    def coast(self, until_s: float) -> None:
        for flight in (self.reference, *self.members.values()):
            flight.coast(until_s)

    def offsets(self, flight: Flight, place: Place) -> Offsets:
        """The place's node is where the reference's would be, were it right on its grid line with the same MLTAN."""
        own, led = truth.revolutions(flight, self.grid), truth.revolutions(self.reference, self.grid)
        own = Revolutions(*(row[(own.time_s > led.time_s[0]) & (own.time_s < led.time_s[-1])] for row in own))
        early_s, on_grid_s = place.early_s(own.time_s), led.time_s + led.east_km / EQUATOR_KM_PER_S
        same = np.abs((own.time_s + early_s)[:, None] - on_grid_s).argmin(axis=1)
        mltan_s = led.mltan_s[same] - early_s + place.east_km / EQUATOR_KM_PER_S
        return Offsets(
            own.time_s,
            on_grid_s[same] - early_s - own.time_s,
            truth.wrapped(own.mltan_s - mltan_s, DAY_S),
            own.sma_km - led.sma_km[same],
            own.inc_deg - led.inc_deg[same],
            own.ecc - led.ecc[same],
        )

    def _clearances(self, owner: Flight, other: Flight, time_s: Array) -> tuple[Array, Array]:
        """To the surface of the owner's zone, negative inside; and the offsets on its RTN axes."""
        states = truth.fixed_states(owner, time_s)
        position = states[:, :3]
        normal = np.cross(position, states[:, 3:] + np.cross([0.0, 0.0, truth.SPIN_RAD_S], position))
        radial, normal = (axis / np.linalg.norm(axis, axis=1)[:, None] for axis in (position, normal))
        apart_km = (truth.fixed_states(other, time_s)[:, :3] - position) / 1000
        offsets_km = np.stack([(apart_km * axis).sum(axis=1) for axis in (radial, np.cross(normal, radial), normal)], 1)
        beyond_km = np.abs(offsets_km) - self.zone_km
        outside_km = np.linalg.norm(np.maximum(beyond_km, 0.0), axis=1)
        return np.where(outside_km > 0, outside_km, beyond_km.max(axis=1)), offsets_km

    def nearest(self, name: str, flight: Flight) -> Nearest:
        """Over the whole flight."""
        owner = self.members[name]
        time_s = np.arange(flight.arcs[0][0, 0] + _COARSE_S, flight.time_s - _COARSE_S, _COARSE_S)
        clear_km = self._clearances(owner, flight, time_s)[0]
        near_s = time_s[clear_km <= max(_NEAR_KM, clear_km.min())]
        time_s = (near_s[:, None] + np.arange(-_COARSE_S / 2, _COARSE_S / 2, _FINE_S)).ravel()
        clear_km, offsets_km = self._clearances(owner, flight, time_s)
        least = clear_km.argmin()
        return Nearest(time_s.item(least), clear_km.item(least), *offsets_km[least].tolist())
