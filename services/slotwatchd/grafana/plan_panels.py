"""Panels about a filed ascent or exit: the deviation from it, and the clearance of exclusion zones."""

from slotwatchd.grafana.fleet_panels import SCALE, data_age, status
from slotwatchd.grafana.orbit_panels import KM, METRES, SECONDS
from slotwatchd.grafana.panels import Curves, Json, graph, table
from slotwatchd.grafana.queries import BOTH_WATCHED, EACH_STEP, EITHER, latest, over_time

_PAIR = '"satellite", "other"'
_WATCHED = '"watched" = true'
_NEAR_KM = 50


def ascent_and_exit() -> list[Json]:
    columns = {
        **{"Satellite": "satellite", "Other": "other", "Zone of": "zone_of", "Clearance (km)": "clearance_km"},
        **{"Least ahead (km)": "least_clearance_km", "At": "least_time", "Severity": "severity"},
        **{"Older data": "data_time"},
    }
    allowed = {"allowed above": '"allowed_axis_m"', "allowed below": '"allowed_axis_m" * -1'}
    timing = {"behind": '"along_track_error_s"', "MLTAN": '"mltan_error_s"'}
    near = f'{EITHER} AND {_WATCHED} AND "least_clearance_km" < {_NEAR_KM}'
    return [
        status((12, 3)),
        data_age((12, 3)),
        graph(
            "Axis against the plan",
            "The mean axis less the filed plan's. Beyond what the plan allows for, it is serious.",
            METRES,
            Curves(over_time("plan_deviation", {"above the plan": '"axis_error_m"'})),
            Curves(over_time("plan_deviation", allowed), "limit"),
        ),
        graph(
            "Timing against the plan",
            "How far behind its planned place the satellite is, and how much later its local time.",
            SECONDS,
            Curves(over_time("plan_deviation", timing)),
        ),
        graph(
            "Least clearance foreseen",
            f"Of each exclusion zone, as foreseen at each time, while under {_NEAR_KM} km. Negative is inside.",
            KM,
            Curves(
                over_time("exclusion_zone", {"least": '"least_clearance_km"'}, near, _PAIR),
                name="$tag_satellite / $tag_other",
            ),
            Curves(over_time("exclusion_zone", {"edge": 'min("least_clearance_km") * 0'}, near, EACH_STEP), "limit"),
            width=24,
        ),
        table(
            "Exclusion zones",
            f"Each pair's clearance in its latest revolution, and the least that is foreseen. {SCALE}",
            latest("exclusion_zone", columns, _PAIR, BOTH_WATCHED, _WATCHED),
            "Least ahead (km)",
            width=24,
        ),
    ]
