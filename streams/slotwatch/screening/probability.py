"""Collision probability in the encounter plane, or the most that it could be."""

from math import asin, erfc, hypot, log, pi, sqrt
from typing import Literal, NamedTuple

import numpy as np

from slotwatch.orbits.constants import MU_KM3_S2, Array
from slotwatch.screening.passes import Event

HARD_BODY_M = 20.0  # the two radii together

Kind = Literal["computed", "maximum", "not_applicable"]
Covariances = tuple[Array | None, Array | None]

_STEPS = (np.arange(512) + 0.5) / 512
_REACH_SIGMAS = 38.0  # where a Gaussian leaves the range of a double
_LEAST_KM2 = 1e-12  # a millimetre, which stands in for a variance of zero
_LONGEST_RAD = 0.3  # of orbit, in which the pair must pass through the errors for its motion to count as straight
_erfc = np.vectorize(erfc, otypes=[float])


class Probability(NamedTuple):
    kind: Kind
    value: float | None
    basis: str  # for a person: which maximum it is, or why there is no number


def in_disc(miss_km: Array, covariance_km2: Array, radius_km: float) -> float:
    """A two-dimensional Gaussian's share in a disc at this offset from its mean."""
    variances, axes = np.linalg.eigh(covariance_km2)
    narrow_km, wide_km = np.sqrt(np.maximum(variances, _LEAST_KM2)).tolist()
    x_km, y_km = np.abs(miss_km @ axes).tolist()
    # Chords along the wide axis are done in closed form. Only those that the narrow axis reaches are summed.
    low, high = (asin(min(max((x_km + side * _REACH_SIGMAS * narrow_km) / radius_km, -1), 1)) for side in (-1, 1))
    angle_rad = low + (high - low) * _STEPS
    half_km, off = radius_km * np.cos(angle_rad), (radius_km * np.sin(angle_rad) - x_km) / narrow_km
    chords = (_erfc((y_km - half_km) / (sqrt(2) * wide_km)) - _erfc((y_km + half_km) / (sqrt(2) * wide_km))) / 2
    density = np.exp(-off * off / 2) / (sqrt(2 * pi) * narrow_km)
    return min(float(np.mean(density * chords * half_km)) * (high - low), 1.0)


def most_of_any(miss_km: float, radius_km: float) -> float:
    """No Gaussian does better than one that lies wholly along the miss, at the size that suits it best."""
    if miss_km <= radius_km:
        return 1.0
    near_km, far_km = miss_km - radius_km, miss_km + radius_km
    scale_km = sqrt(4 * miss_km * radius_km / log(far_km / near_km))
    return (erfc(near_km / scale_km) - erfc(far_km / scale_km)) / 2


def most_with(miss_km: Array, known_km2: Array, radius_km: float) -> float:
    """The most that an unknown second covariance can make of it.

    The worst is flat (Frisbee, AAS 15-717), and points at the disc's centre if the disc is small beside the errors.
    The search from there allows for one that is not.
    """
    from scipy.optimize import minimize  # slow to import, and seldom needed

    def loss(spread_km: Array) -> float:
        return -log(max(in_disc(miss_km, known_km2 + np.outer(spread_km, spread_km), radius_km), 1e-300))

    simplex_km = miss_km + radius_km * np.array([[0.0, 0.0], [0.5, 0.0], [0.0, 0.5]])
    options = {"initial_simplex": simplex_km, "xatol": radius_km / 100, "fatol": 1e-4}
    best_km = minimize(loss, miss_km, method="Nelder-Mead", options=options).x
    return max(in_disc(miss_km, known_km2 + np.outer(one, one), radius_km) for one in (best_km, np.zeros(2)))


def _encounter_axes(velocity_km_s: Array) -> Array:
    """Rows: two across the relative velocity, and one along it."""
    along = velocity_km_s / np.linalg.norm(velocity_km_s)
    first = np.cross(along, np.eye(3)[np.abs(along).argmin()])
    first /= np.linalg.norm(first)
    return np.array([first, np.cross(along, first), along])


def _lasts_rad(event: Event, covariance_km2: Array) -> float:
    """The arc flown while the pair is within three sigmas, along the relative velocity, of meeting."""
    radius_km = float(np.linalg.norm(event.states[0][:3]))
    return 6 * sqrt(max(covariance_km2[2, 2], 0.0)) / event.speed_km_s * sqrt(MU_KM3_S2 / radius_km**3)


def of(event: Event, hard_body_m: float = HARD_BODY_M, covariances: Covariances = (None, None)) -> Probability:
    """Each covariance is a body's own at the event, in TEME, in km. Only its first three rows and columns are used."""
    if event.slow or event.passes > 1:
        what = "a slow, repeated encounter" if event.passes > 1 else "a slow encounter"
        return Probability("not_applicable", None, f"the short-encounter formula does not apply to {what}")
    x, y, z, vx, vy, vz = apart = [two - one for one, two in zip(*event.states, strict=True)]
    radius_km = hard_body_m / 1000
    if not (known := [one[:3, :3] for one in covariances if one is not None]):
        most = most_of_any(hypot(y * vz - z * vy, z * vx - x * vz, x * vy - y * vx) / hypot(vx, vy, vz), radius_km)
        return Probability("maximum", most, "the maximum over all covariances, as neither is known")
    axes = _encounter_axes(np.array(apart[3:]))
    miss_km = axes[:2] @ apart[:3]
    total_km2 = axes @ np.sum(known, axis=0) @ axes.T
    if _lasts_rad(event, total_km2) > _LONGEST_RAD:
        reason = "the short-encounter formula does not apply: the pair takes minutes to pass through its errors"
        return Probability("not_applicable", None, reason)
    if len(known) == 1:
        most = most_with(miss_km, total_km2[:2, :2], radius_km)
        return Probability("maximum", most, "the maximum over the one covariance that is not known")
    return Probability("computed", in_disc(miss_km, total_km2[:2, :2], radius_km), "from both covariances")
