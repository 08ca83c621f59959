"""Panels about two satellites: passings, and tandem flight."""

from slotwatchd.grafana.fleet_panels import DAYS, SCALE, conflicts, data_age, status
from slotwatchd.grafana.orbit_panels import KM, METRES, SECONDS
from slotwatchd.grafana.panels import Curves, Json, graph, table
from slotwatchd.grafana.queries import BOTH_WATCHED, EACH_STEP, EITHER, NOT_RETIRED, PAIR, latest, level, over_time

_PAIR_NAME = "$tag_satellite / $tag_other $tag_pole"
_BETWEEN = "The unsafe band is between the dashed lines."
# A line from one encounter to the next would cross the unsafe band where the pair never was.
_GAP_DAYS = 1.5
_IN_TANDEM = '("leader" =~ /^${satellite:regex}$/ OR "follower" =~ /^${satellite:regex}$/)'
_TANDEM = '"leader", "follower"'
_TANDEM_WATCHED = f'{_IN_TANDEM} AND "leader" {NOT_RETIRED} AND "follower" {NOT_RETIRED}'
_WHO = {"Leader": "leader", "Follower": "follower"}


def _each_pair(measurement: str, field: str, where: str = EITHER) -> Curves:
    return Curves(over_time(measurement, {field: f'"{field}"'}, where, PAIR), name=_PAIR_NAME)


def _against_band(field: str, limit: str) -> list[Curves]:
    edges = {"unsafe top": f'max("{limit}")', "unsafe bottom": f'max("{limit}") * -1'}
    return [_each_pair("crossing", field), Curves(over_time("crossing", edges, EITHER, EACH_STEP), "limit")]


def passings() -> list[Json]:
    columns = {
        **{"Satellite": "satellite", "Other": "other", "Pole": "pole", "Passing": "passing_time"},
        **{"Sigma (days)": "passing_sigma_days", "Radial (km)": "radial_km", "Sigma (km)": "radial_sigma_km"},
        **{"Least radial (km)": "radial_min_km", "State": "state", "Severity": "severity", "Older data": "data_time"},
    }
    foreseen = '"passing_foreseen" = true'
    coming = f"{EITHER} AND {foreseen}"
    return [
        status((24, 4)),
        table(
            "Next passings",
            f"When each pair's time difference next changes sign, and their radial separation then. {SCALE}",
            latest("passing_risk", columns, PAIR, BOTH_WATCHED, foreseen),
            "Passing",
            width=24,
        ),
        graph(
            "Time difference at the crossing",
            f"How much later the second of the pair is there, while that is under 300 s. {_BETWEEN}",
            SECONDS,
            *_against_band("time_difference_s", "time_limit_s"),
            gap_days=_GAP_DAYS,
        ),
        graph(
            "Radial separation at the crossing",
            f"How much higher the second of the pair is there. {_BETWEEN} To be in both bands at once is critical.",
            KM,
            *_against_band("radial_km", "radial_limit_km"),
            gap_days=_GAP_DAYS,
        ),
        graph(
            "Least radial separation foreseen for the next passing",
            "What was foreseen at each time: the least at any crossing within a day of the passing. "
            "Under the dashed line, the limit that a daemon last reported, it is unsafe.",
            KM,
            # The verdict rests on the least. The mean can be 300 m more, and so clear of the limit when it is unsafe.
            _each_pair("passing_risk", "radial_min_km", coming),
            Curves(level("passing_risk", "radial_min_km", {"limit": "+"}, "unsafe_km", coming), "limit"),
            gap_days=_GAP_DAYS,
        ),
        conflicts(),
    ]


def _tandem_lines(look: str, times: str = "", **fields: str) -> Curves:
    columns = {name: f'"{field}"{times}' for name, field in fields.items()}
    return Curves(over_time("tandem", columns, _IN_TANDEM, _TANDEM), look, "$tag_leader / $tag_follower $col")


def _days_to(bound: str, name: str) -> Json:
    columns = {**_WHO, DAYS: f"days_to_{bound}", "Settled": "settled"}
    return table(
        f"Days to the {name}",
        f"Tandems that will meet their {name} with the announced burns, or at 0 days have. Days count from the row's "
        "own time. Until the tracks have settled, it is the day by which they surely will.",
        latest("tandem", columns, _TANDEM, _TANDEM_WATCHED, f'"{bound}_foreseen" = true'),
        DAYS,
        width=8,
    )


def tandem() -> list[Json]:
    columns = {**_WHO, "Behind (s)": "along_track_s", "Cross track (m)": "cross_track_m", "Severity": "severity"}
    return [
        table(
            "Separation",
            f"The latest measured revolution of each tandem. Its severity counts what is foreseen too. {SCALE}",
            latest("tandem", columns, _TANDEM, _TANDEM_WATCHED),
            "Severity",
        ),
        data_age((12, 8)),
        _days_to("goal", "goal"),
        _days_to("limit", "limit"),
        _days_to("safety", "safety distance"),
        graph(
            "Along track",
            "How long after its leader the follower passes the ascending node, against its range and safety distance.",
            SECONDS,
            _tandem_lines("", behind="along_track_s"),
            _tandem_lines("goal", least="along_track_least_s", most="along_track_most_s"),
            # It holds on either side, so it is drawn on the one that the follower is on.
            _tandem_lines("limit", ' * ("along_track_s" / abs("along_track_s"))', safety="safety_s"),
            width=24,
        ),
        graph(
            "Cross track",
            "The widest distance between the two ground tracks in each revolution, against its goal and limit.",
            METRES,
            _tandem_lines("", widest="cross_track_m"),
            _tandem_lines("goal", goal="cross_track_goal_m"),
            _tandem_lines("limit", limit="cross_track_limit_m"),
            width=24,
        ),
        graph(
            "Relative eccentricity",
            "The distance between the two mean eccentricity vectors, in millionths. It makes the gap swing in each "
            "revolution, and parts the ground tracks.",
            "none",
            _tandem_lines("", " * 1000000", eccentricity="relative_ecc"),
            width=24,
        ),
    ]
