"""`forecast`: ground track, MLTAN and axis on coming days, each with its sigma."""

from typing import NamedTuple

import numpy as np

from slotwatch.fleet.model import Satellite
from slotwatch.monitors import keeping
from slotwatch.monitors.points import FieldValue, Point
from slotwatch.orbits.constants import DAY_S, EQUATOR_KM_PER_DEGREE, EQUATOR_KM_PER_S, Array
from slotwatch.orbits.timescales import UNIX_2000_S, format_time, from_unix, to_calendar
from slotwatch.tracking import covariance as cov
from slotwatch.tracking.forecast import HORIZON_DAYS, variances
from slotwatch.tracking.messages import Fix, Issue

_DAILY_DAYS, _THEN_EVERY_DAYS = 60, 5
# The MLTAN of element sets swings about the true one, and the filter follows: an error of this much half a period on.
_SWING_S, _SWING_DAYS = 0.08, 14.4
_DAY_S = 86400


class Forecast(NamedTuple):
    """The sigmas are of a measurement then, so they include one revolution's noise."""

    ground_track_error_km: Array  # NaN while the satellite has no grid
    ground_track_error_sigma_km: Array
    mltan_s: Array
    mltan_sigma_s: Array
    sma_km: Array
    sma_sigma_m: Array


def at(satellite: Satellite, fix: Fix, time_s: Array) -> Forecast:
    free, kept, box, box_errors_km = keeping.outlook(satellite, fix)
    track_s2, mltan_s2, held_s2, sma_m2 = variances(fix, time_s)
    if box:  # drag moves MLTAN only as far as the box lets the ground track go
        held_s2 = held_s2 + (cov.MLTAN_PER_DELAY * box.half_width_km / EQUATOR_KM_PER_S) ** 2
        free_share = np.clip((time_s - box.until_s) / np.maximum(time_s - fix.time_s, 1.0), 0.0, 1.0) ** 4
        mltan_s2 = np.minimum(mltan_s2, held_s2 + free_share * mltan_s2)
    errors_km = np.full(len(time_s), np.nan)
    for rule in satellite.ground_tracks:
        if rule.grid and (during := (rule.from_s <= time_s) & (time_s < rule.until_s)).any():
            spacing_km = 360 / rule.grid.revolutions * EQUATOR_KM_PER_DEGREE
            daily_km = box_errors_km if rule is box and box_errors_km is not None else keeping.error_km(fix, free, rule)
            drifted_km = np.interp(time_s[during], free.time_s, daily_km)
            errors_km[during] = (drifted_km + spacing_km / 2) % spacing_km - spacing_km / 2
    noise = fix.estimate.noise["elements" if fix.revolution.elements else "ephemeris"].sigmas
    swing_s = np.sin((time_s - fix.time_s) * (np.pi / (_SWING_DAYS * DAY_S))) * (
        _SWING_S if fix.revolution.elements else 0
    )
    noise_s2 = noise[cov.MLTAN_S] ** 2 + swing_s**2
    return Forecast(
        errors_km,
        np.sqrt(track_s2 + noise[cov.DELAY_S] ** 2 + noise_s2) * EQUATOR_KM_PER_S,
        np.interp(time_s, kept.time_s, kept.mltan_s) % DAY_S,
        np.sqrt(mltan_s2 + noise_s2),
        np.interp(time_s, free.time_s, free.sma_km),
        np.sqrt(sma_m2),
    )


def _days(today: int) -> list[int]:
    """Every forecast has the same fifth days, so each overwrites the last one whole."""
    fifth = -(-(today + _DAILY_DAYS) // _THEN_EVERY_DAYS) * _THEN_EVERY_DAYS
    return [*range(today + 1, fifth), *range(fifth, today + HORIZON_DAYS + 1, _THEN_EVERY_DAYS)]


def points(satellite: Satellite, issue: Issue) -> list[Point]:
    days = _days(int(to_calendar(issue.issued_s) // DAY_S) + UNIX_2000_S // _DAY_S)
    time_s = from_unix(days[0] * _DAY_S) + (np.array(days) - days[0]) * DAY_S
    time_s = time_s[time_s <= issue.until_s]
    columns = [
        column.round(places).tolist()
        for column, places in zip(at(satellite, issue.fix, time_s), (4, 4, 3, 3, 5, 2), strict=True)
    ]
    tags, issued, result = {"satellite": satellite.name}, format_time(issue.issued_s, 0), []
    for day, error_km, error_sigma_km, mltan_s, mltan_sigma_s, sma_km, sma_sigma_m in zip(days, *columns, strict=False):
        fields: dict[str, FieldValue] = {
            "issued": issued,
            "mltan_s": mltan_s,
            "mltan_sigma_s": mltan_sigma_s,
            "sma_km": sma_km,
            "sma_sigma_m": sma_sigma_m,
            "has_ground_track": error_km == error_km,  # InfluxDB keeps the fields that an overwriting point drops
        }
        if fields["has_ground_track"]:
            fields["ground_track_error_km"], fields["ground_track_error_sigma_km"] = error_km, error_sigma_km
        result.append(Point("forecast", day * _DAY_S, tags, fields))
    return result
