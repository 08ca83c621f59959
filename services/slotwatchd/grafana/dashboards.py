"""The dashboards: their variables, annotations, ranges and links."""

import json
from collections.abc import Mapping, Sequence

from slotwatchd.grafana import conjunction_panels, fleet_panels, orbit_panels, pair_panels, plan_panels, slot_panels
from slotwatchd.grafana.panels import DATA_SOURCE, Json, laid_out
from slotwatchd.grafana.queries import LIVE, SATELLITE, latest

_TAG = "slotwatch"
# At each refresh, and not only on loading, or a screen that is left open would never show a new satellite's alarms.
_ON_NEW_RANGE = 2
# `status` has every satellite's constellation. In a database that only a replay has filled, `envelope` has some.
_CONSTELLATIONS = 'SHOW TAG VALUES FROM "status", "envelope" WITH KEY = "constellation"'
_NAMES = 'SHOW TAG VALUES FROM "status", "envelope", "mean_elements" WITH KEY = "satellite"'
_SATELLITES = f'{_NAMES} WHERE "constellation" =~ /^${{constellation:regex}}$/'
# None has $timeFilter: some versions of Grafana do not hand a variable's query the dashboard's range.
_HIDDEN = {
    "box_km": latest(
        "control_box", {"km": "half_width_km"}, '"satellite"', SATELLITE, '"half_width_km" > 0', "time > now() - 30d"
    ),
    "earliest_s": f'SELECT last("mltan_earliest_s") FROM "status" WHERE {SATELLITE} AND {LIVE}',
    "latest_s": f'SELECT last("mltan_latest_s") FROM "status" WHERE {SATELLITE} AND {LIVE}',
    "retired": 'SELECT last("retired") FROM "pipeline"',
    "unsafe_km": 'SELECT last("passing_radial_km") FROM "pipeline"',
}


def _variable(name: str, query: str, **rest: object) -> Json:
    source = {"datasource": DATA_SOURCE, "query": query, "definition": query}
    return {"type": "query", "name": name, **source, "refresh": _ON_NEW_RANGE, "sort": 1, **rest}


def _hidden(name: str, query: str) -> Json:
    return _variable(name, query, hide=2, skipUrlSync=True)


def _variables(many: bool, hidden: Sequence[str]) -> list[Json]:
    every = {"multi": True, "includeAll": True, "current": {"text": "All", "value": "$__all"}}
    return [
        # Its All also matches the satellites that are in no constellation.
        _variable("constellation", _CONSTELLATIONS, label="Constellation", **every, allValue=".*"),
        _variable("satellite", _SATELLITES, label="Satellite", **(every if many else {})),
        *(_hidden(name, _HIDDEN[name]) for name in hidden),
    ]


def _of_one_satellite(board: Json) -> Json:
    """Its queries read `shown`, the first of those chosen.

    Grafana keeps the All or the list that a link brings, even for a variable that takes one value. Their points would
    be drawn as one line.
    """
    narrowed: Json = json.loads(json.dumps(board).replace("${satellite:", "${shown:"))
    narrowed["templating"]["list"].insert(2, _hidden("shown", f"{_NAMES} WHERE {SATELLITE}"))
    return narrowed


def _burns(name: str, kinds: str, colour: str) -> Json:
    where = f'{SATELLITE} AND "kind" =~ /^({kinds})$/ AND $timeFilter'
    query = f'SELECT "burn_time", "kind", "satellite" FROM "maneuver" WHERE {where}'
    target = {"refId": "Anno", "query": query, "rawQuery": True, "fromAnnotations": True}
    columns = {"titleColumn": "maneuver.burn_time", "textColumn": "kind", "tagsColumn": "satellite"}
    return {"name": name, "datasource": DATA_SOURCE, "enable": True, "iconColor": colour, "target": target | columns}


def _dashboard(
    name: str,
    title: str,
    description: str,
    panels: Sequence[Json],
    span: tuple[str, str],
    many: bool = False,
    hidden: Sequence[str] = (),
    burns: bool = True,
) -> Json:
    others = {"title": "slotwatch", "type": "dashboards", "tags": [_TAG], "icon": "dashboard", "tooltip": ""}
    marks = [_burns("Burns", "announced|unannounced", "#2dccff"), _burns("Missed burns", "missed", "#ffb302")]
    board = {
        "uid": f"slotwatch-{name}",
        "title": title,
        "description": description,
        "tags": [_TAG],
        "schemaVersion": 39,
        "editable": False,
        "timezone": "utc",
        "graphTooltip": 1,
        "refresh": "1m",
        "time": {"from": span[0], "to": span[1]},
        "links": [{**others, "asDropdown": False, "targetBlank": False, "includeVars": True, "keepTime": False}],
        "templating": {"list": _variables(many, hidden)},
        "annotations": {"list": marks if burns else []},
        "panels": laid_out(panels),
    }
    return board if many else _of_one_satellite(board)


def dashboards() -> Mapping[str, Json]:
    """By the name of each one's file."""
    boards = [
        _dashboard(
            "fleet",
            "Fleet overview",
            "Each satellite's worst status, the open alarms, days to each limit, and the age of its data.",
            fleet_panels.overview(),
            ("now-8d", "now"),
            many=True,
            hidden=["retired"],
            burns=False,
        ),
        _dashboard(
            "control-box",
            "Control box",
            "One satellite in its ground-track and phasing boxes, and where it goes if it does not burn.",
            orbit_panels.control_box(),
            ("now-90d", "now+30d"),
            hidden=["box_km", "retired"],
        ),
        _dashboard(
            "mltan",
            "MLTAN and inclination",
            "One satellite's mean local time of the ascending node, and the inclination that drives it.",
            orbit_panels.mltan(),
            ("now-1y", "now+180d"),
            hidden=["earliest_s", "latest_s"],
        ),
        _dashboard(
            "envelope",
            "Envelope",
            "Whether one satellite's orbit can meet its constellation's.",
            orbit_panels.envelope(),
            ("now-120d", "now"),
        ),
        _dashboard(
            "passings",
            "Passings",
            "Pairs where their planes cross: how far apart in time and radius, and their next passing.",
            pair_panels.passings(),
            ("now-30d", "now"),
            many=True,
            hidden=["unsafe_km", "retired"],
        ),
        _dashboard(
            "tandem",
            "Tandem",
            "Followers' distance from their leaders, along track and across it, and the days to each bound.",
            pair_panels.tandem(),
            ("now-30d", "now"),
            many=True,
            hidden=["retired"],
        ),
        _dashboard(
            "conjunctions",
            "Conjunctions",
            "The catalogue's objects that come near the fleet, the age of the catalogue, and each envelope's census.",
            conjunction_panels.conjunctions(),
            ("now-7d", "now+5d"),
            many=True,
            hidden=["retired"],
            burns=False,
        ),
        _dashboard(
            "slot",
            "Slot",
            "One satellite's offsets from its sun-synchronous slot.",
            slot_panels.slot(),
            ("now-180d", "now"),
        ),
        _dashboard(
            "ascent",
            "Ascent and exit",
            "One satellite against the plan that was filed for it, and its clearance of the exclusion zones.",
            plan_panels.ascent_and_exit(),
            ("now-60d", "now"),
            hidden=["retired"],
        ),
        _dashboard(
            "pipeline",
            "Pipeline health",
            "Whether slotwatch itself is running and keeping up.",
            fleet_panels.pipeline(),
            ("now-6h", "now"),
            many=True,
            burns=False,
        ),
    ]
    return {board["uid"].removeprefix("slotwatch-"): board for board in boards}
