"""Exclusion zones: how near one mean course comes to the box that travels with another, on its RTN axes."""

from math import inf, tau
from typing import NamedTuple

import numpy as np

from slotwatch.fleet.model import Limits
from slotwatch.orbits import planes
from slotwatch.orbits.constants import DAY_S, SECONDS_PER_RADIAN, Array
from slotwatch.orbits.propagation import Course, at_times

_NEAR_KM = 150.0  # beyond the zone's corner: closer than this, two satellites are in one episode
_SAMPLES = np.linspace(-1.0, 1.0, 33)
_REFINEMENTS = 3  # each looks 16 times closer


class Zone(NamedTuple):
    """Half widths."""

    radial_km: float = 2.0
    along_km: float = 25.0
    across_km: float = 25.0


def zone_of(limits: Limits) -> Zone:
    return Zone(limits.zone_radial_km, limits.zone_along_km, limits.zone_across_km)


class Approach(NamedTuple):
    """The nearest moment of an episode. The three offsets are from the zone's owner."""

    time_s: float
    clearance_km: float  # to the zone's surface; negative inside
    radial_km: float
    along_km: float
    across_km: float
    plane_sine: float  # of the angle between the two planes


def _axes(orbit: Course) -> tuple[Array, Array, Array]:
    """Toward the node, 90 degrees on, and the normal, in a frame that turns with the mean Sun."""
    cos_i, sin_i = planes.flown_inclination(orbit)
    cos_node, sin_node = np.cos(orbit.mltan_s / SECONDS_PER_RADIAN), np.sin(orbit.mltan_s / SECONDS_PER_RADIAN)
    return (
        np.array([cos_node, sin_node, np.zeros_like(cos_node)]),
        np.array([-cos_i * sin_node, cos_i * cos_node, sin_i]),
        np.array([sin_i * sin_node, -sin_i * cos_node, cos_i]),
    )


def _place(orbit: Course) -> tuple[Array, Array]:
    """The radius, and the radial, along-track and across-track axes."""
    node, ahead, normal = _axes(orbit)
    latitude_rad, radius_km = planes.flown_place(orbit)
    cos_u, sin_u = np.cos(latitude_rad), np.sin(latitude_rad)
    return radius_km, np.array([cos_u * node + sin_u * ahead, cos_u * ahead - sin_u * node, normal])


def offsets_km(owner: Course, other: Course) -> Array:
    """Rows radial, along and across, at the times that the two share."""
    (own_km, axes), (other_km, other_axes) = _place(owner), _place(other)
    offsets: Array = (axes * (other_km * other_axes[0] - own_km * axes[0])).sum(axis=1)
    return offsets


def clearance_km(offsets: Array, zone: Zone) -> Array:
    beyond_km = np.abs(offsets) - np.reshape(zone, (3,) + (1,) * (offsets.ndim - 1))
    return np.asarray(np.linalg.norm(np.maximum(beyond_km, 0.0), axis=0) + np.minimum(beyond_km.max(axis=0), 0.0))


def _crossings(owner: Course, other: Course) -> tuple[Array, Array, Array]:
    """In revolutions, how far the two are past the line that their planes share, and the other's lead there; and the
    angle between the planes."""
    one, two = _axes(owner), _axes(other)
    line = np.cross(one[2], two[2], axis=0)
    sine = np.linalg.norm(line, axis=0)
    line = np.where(sine < 1e-9, one[0], line)
    past = [
        orbit.phase_rev - np.arctan2((line * axes[1]).sum(axis=0), (line * axes[0]).sum(axis=0)) / tau
        for orbit, axes in ((owner, one), (other, two))
    ]
    lead_rev = (past[1] - past[0] + 0.5) % 1 - 0.5
    return past[0] + lead_rev / 2, lead_rev, np.arctan2(sine, (one[2] * two[2]).sum(axis=0))


def _search(
    owner: Course, other: Course, zone: Zone, slack_s: float | Array | None, span_s: tuple[float, float]
) -> list[Array]:
    """For each episode, a row of an Approach for each of its half revolutions."""
    from_s = max(owner.time_s.item(0), other.time_s.item(0), span_s[0])
    until_s = min(owner.time_s.item(-1), other.time_s.item(-1), span_s[1])
    if until_s < from_s:
        return []
    period_s = float(np.ptp(owner.time_s) / np.ptp(owner.phase_rev)) if len(owner.time_s) > 1 else DAY_S / 15
    # A little under half a revolution apart, so that no crossing is stepped over.
    time_s = np.linspace(from_s, until_s, int((until_s - from_s) / (0.48 * period_s)) + 2)
    ours, theirs = at_times(owner, time_s), at_times(other, time_s)
    past_rev, lead_rev, angle_rad = _crossings(ours, theirs)
    time_s = time_s - ((past_rev + 0.25) % 0.5 - 0.25) * period_s
    shift_rev = np.zeros_like(lead_rev)
    if slack_s is not None:
        slacks_s = np.atleast_1d(slack_s)
        doubt_s = np.interp(time_s, np.linspace(from_s, until_s, len(slacks_s)), slacks_s)
        luck_rev = 0.375 * np.abs(theirs.sma_km / ours.sma_km - 1) + doubt_s / period_s
        # The eccentricities, which the lead leaves out, move each satellite along its orbit too.
        shift_rev = -np.clip(_true_lead_rev(owner, other, time_s, lead_rev), -luck_rev, luck_rev)
    apart_km = tau * ours.sma_km * np.abs(lead_rev + shift_rev) * np.cos(angle_rad / 2)
    swing_km = 2 * ours.sma_km * (np.hypot(ours.ecc_x, ours.ecc_y) + np.hypot(theirs.ecc_x, theirs.ecc_y))
    reach_km = float(np.linalg.norm(zone)) + _NEAR_KM
    near = np.flatnonzero(apart_km < reach_km + swing_km)
    near = near if len(near) else np.sort(np.argsort(apart_km)[:3])
    shift_rev = shift_rev[near]
    if slack_s is not None:  # the timing as it is may pass nearer a corner than a dead heat does
        near, shift_rev = near.repeat(2), np.outer(shift_rev, (0.0, 1.0)).ravel()
    closing_km_s = 2 * tau * ours.sma_km[near] / period_s * np.sin(angle_rad[near] / 2)
    width_s = np.minimum((reach_km + swing_km[near]) / np.maximum(closing_km_s, 1e-9), period_s / 4)
    best_s, rows = time_s[near] - shift_rev / 2 * period_s, np.arange(len(near))
    for _ in range(_REFINEMENTS):
        tried_s = np.clip(best_s[:, None] + width_s[:, None] * _SAMPLES, from_s, until_s)
        moved = at_times(other, tried_s)
        moved = moved._replace(phase_rev=moved.phase_rev + shift_rev[:, None])
        offsets = offsets_km(at_times(owner, tried_s), moved)
        clear_km = clearance_km(offsets, zone)
        least = clear_km.argmin(axis=1)
        best_s, width_s = tried_s[rows, least], width_s / 16
    found = np.array([best_s, clear_km[rows, least], *offsets[:, rows, least], np.sin(angle_rad[near])]).T
    return np.split(found, np.flatnonzero(np.diff(near) > 8) + 1) if apart_km.min() < reach_km else [found]


def approaches(owner: Course, other: Course, zone: Zone, slack_s: float | None = None) -> list[Approach]:
    """One for each episode in the span that the courses share, in order; or if there is none, the nearest moment.

    With a slack, the timing is taken at its worst: by that much, and by where in a half revolution a passing falls.
    """
    episodes = _search(owner, other, zone, slack_s, (-inf, inf))
    return [Approach(*episode[episode[:, 1].argmin()].tolist()) for episode in episodes]


def moments(
    owner: Course, other: Course, zone: Zone, span_s: tuple[float, float], slacks_s: Array | None = None
) -> list[Approach]:
    """The nearest of each half revolution of those episodes. The slacks are at even steps through the span."""
    return [Approach(*row) for episode in _search(owner, other, zone, slacks_s, span_s) for row in episode.tolist()]


def _true_lead_rev(owner: Course, other: Course, time_s: Array, lead_rev: Array) -> Array:
    ours, theirs = at_times(owner, time_s), at_times(other, time_s)
    own_rad, other_rad = (planes.flown_place(orbit)[0] - tau * orbit.phase_rev for orbit in (ours, theirs))
    return np.asarray(lead_rev + (other_rad - own_rad) / tau)


def nearest(owner: Course, other: Course, zone: Zone, slack_s: float | None = None) -> Approach | None:
    return min(approaches(owner, other, zone, slack_s), key=lambda item: item.clearance_km, default=None)
