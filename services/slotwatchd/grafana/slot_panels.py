"""Panels about a satellite's sun-synchronous slot."""

from slotwatchd.grafana.fleet_panels import SCALE, data_age, status
from slotwatchd.grafana.orbit_panels import KM, SECONDS
from slotwatchd.grafana.panels import Curves, Json, graph, table
from slotwatchd.grafana.queries import SATELLITE, latest, over_time


def _offset(title: str, what: str, unit: str, field: str, limit: str) -> Json:
    edges = {"upper limit": f'"{limit}"', "lower limit": f'"{limit}" * -1'}
    offset = Curves(over_time("slot", {"offset": f'"{field}"'}))
    return graph(title, what, unit, offset, Curves(over_time("slot", edges), "limit"))


def slot() -> list[Json]:
    columns = {"Satellite": "satellite", "Slot": "slot", "Days": "days_to_limit", "Severity": "severity"}
    return [
        status((12, 3)),
        data_age((12, 3)),
        _offset(
            "Along track", "Ahead of the slot. Drag moves it forward.", KM, "along_track_km", "along_track_limit_km"
        ),
        _offset(
            "Altitude",
            "The mean axis less that of the orbit which keeps the slot's pace.",
            KM,
            "altitude_error_km",
            "altitude_limit_km",
        ),
        _offset("Local time", "MLTAN less the slot's: positive is later.", SECONDS, "mltan_error_s", "mltan_limit_s"),
        table(
            "Days to a limit",
            f"From its latest data, if it makes no burn but those announced. At 0 days it is outside. {SCALE}",
            latest("slot", columns, '"satellite"', SATELLITE, '"limit_foreseen" = true'),
            "Days",
        ),
    ]
