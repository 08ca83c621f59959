"""Panels about the whole fleet, and about the pipeline."""

from slotwatchd.grafana.panels import Curves, Json, graph, table, tiles
from slotwatchd.grafana.queries import ALARM, BOTH_WATCHED, EITHER, LIVE, PAIR, SATELLITE, WATCHED, latest, over_time

_SILENT = "Unknown: the daemon is not reporting"
SCALE = "Severity is 0 normal, 1 caution, 2 serious, 3 critical."
DAYS = "Days from then"  # the row may be a week old
_AS_OF = f"Days count from the row's own time. {SCALE}"


def status(size: tuple[int, int]) -> Json:
    return tiles(
        "Status",
        "The worst open alarm of each satellite, its pairs' included. Stale or missing data is at least a caution, "
        "and so is everything while the pipeline is stalled.",
        f'SELECT last("severity") FROM "status" WHERE {SATELLITE} AND {LIVE} GROUP BY "satellite"',
        "$tag_satellite",
        "severity",
        size,
        _SILENT,
    )


def data_age(size: tuple[int, int]) -> Json:
    return tiles(
        "Newest data",
        "The last observation, or when the last prediction was made. Figures are only as fresh as this.",
        f'SELECT last("data_time") FROM "mean_elements" WHERE {SATELLITE} GROUP BY "satellite"',
        "$tag_satellite",
        "dateTimeFromNow",
        size,
    )


def _health(size: tuple[int, int]) -> Json:
    return tiles(
        "Pipeline",
        "Critical when it has made no progress for `dead_man_s`, and a caution while it has a trouble.",
        f'SELECT last("severity") FROM "pipeline" WHERE {LIVE}',
        "slotwatch",
        "severity",
        size,
        _SILENT,
    )


def _open_alarms() -> Json:
    columns = {"Severity": "severity", "Rule": "rule", "Satellite": "satellite", "Other": "other", "Pole": "pole"}
    columns |= {"Last changed": "summary_time", "Summary then": "summary"}
    columns |= {"Data is stale": "suppressed", "Handling": "handling"}
    return table(
        "Open alarms",
        "The daemon's list now; it is also empty if the daemon is silent. A summary's figures are those of the "
        f"alarm's last change, and the tables below have the latest. {SCALE}",
        latest("open_alarm", columns, ALARM, f"({EITHER} OR \"satellite\" = '*')", '"severity" > 0', LIVE),
        "Severity",
        width=24,
        time_heading="Reported",
        latest=False,
    )


def _days_to(title: str, what: str, measurement: str, flag: str, days: str, **more: str) -> Json:
    pair = measurement == "passing_risk"
    who = {"Satellite": "satellite", **({"Other": "other", "Pole": "pole"} if pair else {})}
    columns = {**who, DAYS: days, **more, "Severity": "severity"}
    by, where = (PAIR, BOTH_WATCHED) if pair else ('"satellite"', WATCHED)
    return table(title, f"{what} {_AS_OF}", latest(measurement, columns, by, where, f'"{flag}" = true'), DAYS)


def conflicts() -> Json:
    what = "Pairs that will cross too close in both time and radius if neither burns."
    return _days_to("Days to a conflict", what, "passing_risk", "conflict_foreseen", "days_to_conflict")


def overview() -> list[Json]:
    boxes = "Satellites that will leave a box unless they burn. One that has left is among the open alarms."
    return [
        _health((4, 6)),
        status((20, 6)),
        _open_alarms(),
        _days_to("Days to box exit", boxes, "control_box", "exit_foreseen", "days_to_exit"),
        _days_to(
            "Days to MLTAN limit",
            "Satellites whose local time will leave its window, or at 0 days has.",
            *("mltan", "limit_foreseen", "days_to_limit"),
        ),
        _days_to(
            "Days to envelope change",
            "Satellites that will enter, cross or leave their constellation's envelope.",
            *("envelope", "change_foreseen", "days_to_change"),
            Now="state",
            Next="next_state",
        ),
        _days_to(
            "Days to passing",
            "Each pair's next passing at each pole.",
            *("passing_risk", "passing_foreseen", "days_to_passing"),
            State="state",
        ),
        conflicts(),
        data_age((12, 8)),
    ]


def _peak(measurement: str, name: str, field: str, by: str = "") -> str:
    return f'SELECT max("{field}") AS "{name}" FROM "{measurement}" WHERE $timeFilter GROUP BY time($__interval){by}'


def pipeline() -> list[Json]:
    def said(title: str, description: str, field: str, width: int) -> Json:
        query = f'SELECT last("{field}") FROM "pipeline" WHERE {LIVE}'
        return tiles(title, description, query, title, "string", (width, 5), _SILENT)

    reports = 'SELECT count("severity") AS "reports" FROM "pipeline" WHERE $timeFilter GROUP BY time(5m) fill(0)'
    return [
        _health((6, 5)),
        said("Paged by", "The setting `[paging] by`, as the daemon has it.", "paged_by", 4),
        said("Troubles", "What `/readyz` says, and what is wrong with the pagers.", "troubles", 14),
        graph(
            "Time without progress",
            "Since the pipeline last caught up or finished some work. Beyond the limit it counts as stalled.",
            "s",
            Curves(_peak("pipeline", "idle", "idle_s")),
            Curves(_peak("pipeline", "limit", "idle_limit_s"), "limit"),
        ),
        graph(
            "Backlog",
            "On Kafka, records that each stage has yet to finish. Embedded, files and batches of points that wait.",
            "short",
            Curves(_peak("backlog", "waiting", "waiting", ', "stage"'), name="$tag_stage"),
        ),
        graph(
            "Reports in five minutes",
            "The daemon reports twice a minute, and at each change. None means that it or InfluxDB was down.",
            "short",
            Curves(reports),
        ),
        graph(
            "Dead letters",
            "Refused input: on record when embedded, and ever written on Kafka. A step up is a new refusal.",
            "short",
            Curves(_peak("pipeline", "dead letters", "dead_letters")),
        ),
        graph(
            "Status over time",
            f"Each satellite's worst open alarm, as the daemon reported it. {SCALE}",
            "none",
            Curves(
                over_time("status", {"severity": 'max("severity")'}, by='time($__interval), "satellite"'),
                name="$tag_satellite",
            ),
            decimals=0,
        ),
        data_age((12, 9)),
    ]
