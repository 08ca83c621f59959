"""What each route of `/api/v1` takes and gives. A test holds this list to the application's own."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

from slotwatch.plan.leaving import MARGIN_KM
from slotwatch.plan.request import OPTIONS
from slotwatch.plan.tandem_flight import ACTIONS
from slotwatch.tracking.forecast import HORIZON_DAYS
from slotwatch.views.dossier import Dossier
from slotwatch.views.encounters import Encounter
from slotwatchd.bodies import LARGEST_REQUEST_BYTES
from slotwatchd.callers import Caller
from slotwatchd.console import openapi_shapes as shapes
from slotwatchd.console.files import MOST_FILES
from slotwatchd.console.live import Pulse
from slotwatchd.console.reads import DEFAULT_POINTS, LARGEST_FLEET_BYTES, MEASUREMENTS, MOST_FIELDS, TAGS
from slotwatchd.paging.routes import LARGEST_ACTION_BYTES
from slotwatchd.requests import MOST_ROWS

Json = dict[str, Any]


class Route(NamedTuple):
    method: str
    path: str
    name: str
    summary: str
    answers: Mapping[int, tuple[str, object]]  # each with the type of its JSON, or `bytes`
    parameters: Sequence[Json] = ()
    errors: Mapping[int, str] = {}  # beyond the guard's
    description: str = ""
    body: object = None  # the type of its JSON, `bytes` for files, or `str` for text
    changes: bool = True  # unless its method is get


def _query(name: str, description: str, required: bool = False, **schema: object) -> Json:
    schema = {"type": "string", **schema}
    return {"name": name, "in": "query", "required": required, "description": description, "schema": schema}


def _satellite(key: str) -> Json:
    return _query(key, "A satellite's name in the fleet file", True)


def _limit(default: int) -> Json:
    return _query("limit", "The most to give", type="integer", minimum=1, maximum=MOST_ROWS, default=default)


def _before(key: str) -> Json:
    return _query("before", f"For the next page, the `{key}` of the last one seen", type="integer", minimum=1)


def _burn(key: str, direction: str) -> Json:
    return _query(key, f"Positive {direction}", type="number", default=0)


def _action(kind: str, summary: str, body: type) -> Route:
    answers = {200: ("Done", shapes.Acted), 202: ("Stored, and applied later", shapes.Acted)}
    errors = {400: "The body is wrong", 404: "No such alarm is listed", **_DOWN}
    errors[413] = f"Over {LARGEST_ACTION_BYTES // 2**10} KiB"
    errors[409] = "The alarm has worsened or fired again" + ", or is not shelved" * (kind == "unshelve")
    return Route("post", f"/alarms/{kind}", kind, summary, answers, (), errors, body=body)


_DOWN = {503: "A store does not answer"}
_ASKED = {400: "A parameter is missing, unknown or wrong", **_DOWN}
_NAMED = {**_ASKED, 404: "The fleet file has no such name"}
_FILTERS = [
    *(_query(tag, "Only points with this tag") for tag in TAGS),
    _query("from", "An ISO 8601 date or time, in UTC unless it has an offset"),
    _query("until", "As `from`, and exclusive"),
]

_FLEET = [
    Route(
        "get",
        "/status",
        "status",
        "Open alarms, and the latest point of each series",
        {200: ("The fleet's status", shapes.Status)},
        errors=_ASKED,
    ),
    Route(
        "get",
        "/overview",
        "overview",
        "A line for each satellite, and the coming burns, exits and passings",
        {200: ("The fleet on one page", shapes.Overview)},
        errors=_ASKED,
    ),
    Route(
        "get",
        "/satellite",
        "satellite",
        "One satellite's rules, plans, forecast and messages",
        {200: ("`forecast` is null until it has data", Dossier)},
        [_satellite("name")],
        _NAMED,
    ),
    Route(
        "get",
        "/train",
        "train",
        "A constellation at one moment: boxes, local times, and the order at the poles",
        {200: ("As seen from the reference", shapes.Train)},
        [
            _query("constellation", "Its name in the fleet file", True),
            _query("reference", "A member. By default the anchor, else the first with a box, else the first with data"),
        ],
        {**_NAMED, 409: "No member has data, or the reference is no member with recent data"},
    ),
    Route(
        "get",
        "/passing",
        "passing",
        "A pair's next passing, with its time difference and radial separation on each coming day",
        {200: ("The pair is in the order of the fleet file, whichever way it was asked for", Encounter)},
        [_satellite("satellite"), _satellite("other")],
        {**_NAMED, 409: "The two do not share an altitude, or lack data within 30 days of each other"},
    ),
    Route(
        "get",
        "/what-if",
        "whatIf",
        "What a burn would do to a satellite's box, local time, envelope and passings",
        {200: ("Without the burn and with it", shapes.WhatIfAnswer)},
        [
            _satellite("satellite"),
            _query("time", "Mid-burn: an ISO 8601 date and time, in UTC unless it has an offset", True),
            _burn("radial_m_s", "upward"),
            _burn("transverse_m_s", "forward, which raises the orbit"),
            _burn("normal_m_s", "along the orbit's angular momentum"),
            _query("id", "The notice's id. That of a standing plan replaces the plan", maxLength=200),
        ],
        {
            **_NAMED,
            400: "A parameter is missing, unknown or wrong; or the burn is over 500 m/s, or leaves no usable orbit",
            409: f"No data within 30 days; or the burn is past, or over {HORIZON_DAYS} days after the latest data",
        },
        "Nothing is stored. Filing the answer's `notice` gives the same figures, unless other data comes between. "
        "Buffers, tandems, and the boxes of satellites that hang on this one are not worked out.",
    ),
    Route(
        "get",
        "/points",
        "points",
        "Stored points",
        {200: ("The first that match", shapes.Points)},
        [_query("measurement", "Only this one", enum=list(MEASUREMENTS)), *_FILTERS, _limit(DEFAULT_POINTS)],
        _ASKED,
    ),
    Route(
        "get",
        "/series",
        "series",
        "Some fields of one series, as columns",
        {200: ("The first points that match", shapes.Series)},
        [
            _query("measurement", "That of the series", True, enum=list(MEASUREMENTS)),
            _query("fields", f"Up to {MOST_FIELDS} names, with a comma between each two", True),
            *_FILTERS,
            _limit(MOST_ROWS),
        ],
        {**_ASKED, 400: "A parameter is missing, unknown or wrong; or the tags match more than one series"},
    ),
]

_PLANNERS = {
    "dmu": "The next drag make-up, or a phase shift by drag make-ups",
    "inclination": "A campaign that keeps MLTAN in its window, or beside the anchor's",
    "passing": "The smallest burn that makes a passing safe, and the map of all burns",
    "tandem": "A tandem's burns",
    "ascent": "The climb into a constellation, for the scenario file in the body; from the track, once there is one",
    "exit": "The burns that put the whole orbit below its constellation's envelope",
}
_PLAN_OPTIONS = {
    option["name"]: option
    for option in (
        _query("satellite", "The one that burns, or either of a tandem. By default, the only one that it could be"),
        _query("other", "The one that it passes, or the other of the tandem"),
        _query("after", "Burn no sooner: an ISO 8601 date or time, in UTC unless it has an offset"),
        _query("before", "Burn no later"),
        _query("replan", "Cancel and replace this planner's announced burns", type="boolean", default=False),
        _query("target_km", "The half width to keep within. By default the fleet file's", type="number"),
        _query("shift_s", "Move to a box this much later in the orbit, or earlier if negative", type="number"),
        _query("days", "How long the campaign must last", type="number", default=365),
        _query("new_fleet", "The text of a changed fleet file. Post one that is too long for an address"),
        _query("burn_time", "The time of a burn to study, or of the first of an avoidance pair"),
        _query("burn_m_s", "Its size along track", type="number"),
        _query("action", "What the tandem is to do", enum=list(ACTIONS), default="keep"),
        _query("strategy", "How to keep it", enum=["same-ground-track", "drifting"], default="same-ground-track"),
        _query("seed", "Of the errors that are drawn at random", type="integer", minimum=0, default=0),
        _query("launch", "A launch date other than the scenario's"),
        _query("delay_s", "How late in the launch window it lifts off", type="number", default=0),
        _query("axis_sigmas", "An error of the injection's axis to plan for", type="number", default=0),
        _query("plane_sigmas", "An error of the injection's plane to plan for", type="number", default=0),
        _query("wait_days", "The wait at the phasing altitude. By default the planner chooses", type="integer"),
        _query("runs", "Of the dispersion run, or 0 for none", type="integer", minimum=0),
        _query("margin_km", f"The clearance at the worst burn errors. By default {MARGIN_KM:g}", type="number"),
        _query("depth_km", "How far below the envelope's axis to end. By default the least that does", type="number"),
        _query("gap_days", "Between two burns. By default half a revolution, within a pair", type="number"),
    )
}


def _planner(name: str) -> Route:
    return Route(
        "get",
        f"/plans/{name}",
        f"plan{name.capitalize()}",
        _PLANNERS[name],
        {200: ("The plan, or if `fits` is false, the limit that binds", shapes.PlanAnswer)},
        [_PLAN_OPTIONS[key] for key in OPTIONS[name] if key != "scenario"],
        {
            **_DOWN,
            400: "An option is missing, unknown or wrong; or the fleet file has no such satellite, or no rule to keep",
            409: "A satellite has no data within 30 days, or the two do not share an altitude",
        },
        "Nothing is stored. To file the plan, post its `notices` to `/messages` in one body, one a line.",
    )


_TOO_LARGE = {413: f"Over {LARGEST_FLEET_BYTES // 2**20} MiB"}
_PLANS = [
    *(_planner(name) for name in OPTIONS if name != "ascent"),
    _planner("inclination")._replace(
        method="post",
        name="planNewFleet",
        summary="The campaigns that reach the changed fleet file in the body, and the passings that they bring about",
        parameters=[_PLAN_OPTIONS[key] for key in OPTIONS["inclination"] if key != "new_fleet"],
        errors={**_planner("inclination").errors, **_TOO_LARGE},
        body=str,
        changes=False,
    ),
    _planner("ascent")._replace(
        method="post",
        errors={
            **_DOWN,
            400: "An option is unknown or wrong; or the scenario has mistakes, which `error` gives one a line",
            409: "The satellite's track has had no data within 30 days",
            **_TOO_LARGE,
        },
        body=str,
        changes=False,
    ),
]

_FILES = [
    Route(
        "post",
        "/messages",
        "send",
        "Send element sets, ephemerides or maneuver notices",
        {
            200: ("Applied. Some records may still have been refused", shapes.Receipts),
            202: ("Stored, and applied later: on Kafka, with `wait=false`, or during a trouble", shapes.Receipts),
            422: ("No record could be read", shapes.Receipts),
        },
        [
            _query("name", "The file's name, if it is the whole body", default="upload"),
            _query("wait", "Whether to answer only once the files are applied", type="boolean", default=True),
        ],
        {
            400: "A parameter or the form is wrong",
            413: f"Over {LARGEST_REQUEST_BYTES // 2**20} MiB, or {MOST_FILES:,} files",
            **_DOWN,
        },
        "One file as the body, or several as a form. Formats are told by content, and any file may be gzipped.",
        bytes,
    ),
    Route(
        "get",
        "/messages/{id}",
        "message",
        "A file as it was sent",
        {200: ("Its bytes", bytes)},
        [
            {
                "name": "id",
                "in": "path",
                "required": True,
                "description": "A receipt's `id`, or the `message` of a dead letter or of a satellite's basis",
                "schema": {"type": "integer", "minimum": 0},
            }
        ],
        {**_ASKED, 404: "There is no such message, or its stored copy is damaged"},
    ),
    Route(
        "get",
        "/dead-letters",
        "deadLetters",
        "What was refused, and why",
        {200: ("A page of them", shapes.DeadLetters)},
        [_before("id"), _limit(100)],
        _ASKED,
    ),
]

_ALARMS = [
    Route("get", "/alarms", "alarms", "The alarm list, and the pagers", {200: ("The list", shapes.Alarms)}, (), _ASKED),
    Route(
        "get",
        "/alarms/history",
        "alarmHistory",
        "What has happened to the alarms",
        {200: ("A page of it", shapes.History)},
        [_query("id", "Only this alarm"), _before("number"), _limit(100)],
        _ASKED,
    ),
    _action("acknowledge", "Say that a person has seen an alarm", shapes.Action),
    _action("shelve", "Stop an alarm from paging for a time", shapes.Shelf),
    _action("unshelve", "End a shelf early", shapes.Action),
    Route("get", "/runbook", "runbook", "What to do about each alarm", {200: ("The runbook", shapes.Runbook)}),
]

_SERVICE = [
    Route(
        "get",
        "/events",
        "events",
        "A WebSocket that tells when there is something new to fetch",
        {101: ("Each text frame is one pulse", Pulse)},
        errors={400: "The request is no WebSocket handshake"},
        description="A pulse comes each second, and at once on a change, and the client sends nothing. A client that "
        "misses them must not show its figures as current. `troubles` say why the figures may be wrong or behind, "
        "and `warnings` what needs mending though they hold.",
    ),
    Route("get", "/session", "session", "Who the caller is", {200: ("`role` is null until signed in", Caller)}),
    Route(
        "post",
        "/session",
        "signIn",
        "Exchange a token for a cookie",
        {200: ("The cookie is set, if the daemon needs one", Caller)},
        errors={400: "The body is wrong", 401: "The token is wrong, or the daemon takes none"},
        body=shapes.Login,
    ),
    Route("delete", "/session", "signOut", "Sign out", {200: ("The cookie is removed", Caller)}),
    Route("get", "/openapi.json", "openapi", "This document", {200: ("OpenAPI 3.1", dict[str, Any])}),
]

GROUPS = {"Fleet": _FLEET, "Plans": _PLANS, "Files": _FILES, "Alarms": _ALARMS, "Service": _SERVICE}
