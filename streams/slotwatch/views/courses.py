"""One satellite's coming days, from its latest fix. The `forecast` points are issued only once a day."""

from collections.abc import Mapping, Sequence
from math import floor

import numpy as np
from msgspec import Struct
from msgspec.structs import replace

from slotwatch.fleet.model import Fleet, Satellite, in_force
from slotwatch.monitors import control_box, forecast, ground_track
from slotwatch.orbits.constants import DAY_S, Array, wrap
from slotwatch.orbits.timescales import to_unix
from slotwatch.pipeline.windows import nearest
from slotwatch.tracking import track
from slotwatch.tracking.forecast import HORIZON_DAYS, daily_course, long_course
from slotwatch.tracking.messages import Fix
from slotwatch.tracking.track import Track

Column = list[float | None]
_PLACES = (4, 4, 3, 3, 5, 2, 8, 8)


class UnanswerableError(Exception):
    """The tracks do not hold what the question needs."""


class Ahead(Struct):
    """At the latest node, and then daily. Ground track, phase and axis count on no burn but those announced.

    MLTAN counts on the ground-track box being kept, and wraps at midnight. Ground-track error is from the nearest
    line of the grid, so it wraps too. Phase error is from the centre of the phasing box, and behind is positive.
    A value is null where no rule gives it a meaning.
    """

    unix_s: list[int]
    ground_track_error_km: Column
    ground_track_error_sigma_km: Column
    mltan_s: Column
    mltan_sigma_s: Column
    sma_km: Column
    sma_sigma_m: Column
    ecc_x: Column
    ecc_y: Column
    phase_error_s: Column


def column(values: Array, places: int) -> Column:
    return [value if value == value else None for value in values.round(places).tolist()]


def unix_times(time_s: Array) -> list[int]:
    return list(map(to_unix, time_s.tolist()))


def fixes_of(tracks: Mapping[str, Track], name: str | None) -> Sequence[Fix]:
    return track.whole(name, tracks[name]).fixes if name and name in tracks else ()


def _phase_errors_s(fleet: Fleet, name: str, fix: Fix, anchor: Fix | None, time_s: Array) -> Array:
    satellite = fleet.satellites[name]
    if not (anchor and satellite.anchor and (box := in_force(satellite.phasings, fix.time_s))):
        return np.full(len(time_s), np.nan)
    virtual = ground_track.virtual_satellite(fleet.satellites[satellite.anchor], anchor, fix.time_s)
    now_s = wrap(virtual.lead_s(fix.time_s) - box.behind_anchor_s, virtual.period_s)
    course = daily_course(fix, fleet.limits)
    daily_s = now_s + control_box.phase_change_s(fix, course, anchor, virtual, daily_course(anchor, fleet.limits))
    errors_s = np.interp(time_s, course.time_s, daily_s)
    errors_s[0] = now_s
    return np.where(time_s < min(box.until_s, fix.time_s + fleet.limits.exit_horizon_days * DAY_S), errors_s, np.nan)


def _rows(satellite: Satellite, fix: Fix, time_s: Array) -> Array:
    course = long_course(fix)
    eccentricity = (np.interp(time_s, course.time_s, row) for row in (course.ecc_x, course.ecc_y))
    return np.array([*forecast.at(satellite, fix, time_s), *eccentricity])


def ahead(fleet: Fleet, tracks: Mapping[str, Track], name: str) -> Ahead | None:
    """None if the satellite has no track."""
    if not (fixes := fixes_of(tracks, name)):
        return None
    satellite, fix = fleet.satellites[name], fixes[-1]
    time_s = (floor(fix.time_s / DAY_S) + np.arange(HORIZON_DAYS + 1.0)) * DAY_S
    time_s[0] = fix.time_s
    rows, anchor = _rows(satellite, fix, time_s), nearest(fixes_of(tracks, satellite.anchor), fix.time_s)
    if fix.planned or fix.steering:  # the course is daily, so a burn later today would already show at the node
        rows[:, :1] = _rows(satellite, replace(fix, planned=(), steering=b""), time_s[:1])
    error_km, error_sigma_km, mltan_s, mltan_sigma_s, sma_km, sma_sigma_m, ecc_x, ecc_y = map(column, rows, _PLACES)
    return Ahead(
        unix_times(time_s),
        error_km,
        [None if error is None else sigma for error, sigma in zip(error_km, error_sigma_km, strict=True)],
        mltan_s,
        mltan_sigma_s,
        sma_km,
        sma_sigma_m,
        ecc_x,
        ecc_y,
        column(_phase_errors_s(fleet, name, fix, anchor, time_s), 3),
    )
