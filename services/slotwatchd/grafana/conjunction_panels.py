"""Panels about the catalogue, and the objects that come near the fleet."""

from slotwatchd.grafana.fleet_panels import SCALE
from slotwatchd.grafana.orbit_panels import KM
from slotwatchd.grafana.panels import Curves, Json, graph, table
from slotwatchd.grafana.queries import WATCHED, latest, over_time

_ALL = "\"satellite\" = '*'"
_PAST = "time > now() - 45d"  # whatever the range, so that a catalogue which has stopped coming still shows
_CONSTELLATION = '"constellation" =~ /^${constellation:regex}$/'
_CATALOGUE = {"Objects": "objects", "Median epoch": "data_time", "Old": "old_objects", "Failed": "failed"}
_SCREENED = {"Satellite": "satellite", "Screened": "screened", "Approaches": "count", "On": "basis"}
_APPROACH = {
    "Satellite": "satellite",
    "Other": "object",
    "Closest at": "approach_time",
    "Miss (km)": "miss_km",
    "Radial (km)": "radial_km",
    "Speed (km/s)": "speed_km_s",
    "Other's epoch": "other_data_time",
    "Severity": "held_severity",
}


def conjunctions() -> list[Json]:
    coming = ", ".join(f'"{field}" AS "{heading}"' for heading, field in _APPROACH.items())
    census = {state: f'"{state}"' for state in ("within", "traversing")}
    return [
        table(
            "Catalogue",
            "A severity of 1 means that it is stale. If this is hours old, screening has stopped. Either way, an empty "
            "list below is not an all-clear. Failed objects are those that SGP4 cannot propagate.",
            latest("catalogue", {**_CATALOGUE, "Severity": "severity"}, '"satellite"', _ALL, within=_PAST),
            "Severity",
            latest=False,
        ),
        table(
            "Satellites",
            f"Whether each was screened, on which orbit, and its worst approach's severity. {SCALE}",
            latest("screening", {**_SCREENED, "Severity": "held_severity"}, '"satellite"', WATCHED, within=_PAST),
            "Severity",
            latest=False,
        ),
        table(
            "Coming approaches",
            f"Each pass through a satellite's screening volume. Element sets are good to about a kilometre. {SCALE}",
            f'SELECT {coming} FROM "conjunction" WHERE {WATCHED} AND time > now() - 1m AND time < now() + 15d',
            "Miss (km)",
            width=24,
            time_heading="First estimate",
            latest=False,
        ),
        graph(
            "Miss distance",
            "Each approach, past and to come, as it was last screened.",
            KM,
            Curves(over_time("conjunction", {"miss": '"miss_km"'}, WATCHED, '"satellite"'), name="$tag_satellite"),
            gap_days=1e-5,
        ),
        graph(
            "Census of the envelope",
            "The catalogue's objects that are within each constellation's envelope, and those that traverse it.",
            "suffix: objects",
            Curves(over_time("census", census, _CONSTELLATION, '"constellation"'), name="$tag_constellation $col"),
        ),
    ]
