"""The OpenAPI document against the application and a running daemon, and what the routes say to bad input."""

import asyncio
import json
import os
import re
import time
from contextlib import contextmanager
from pathlib import Path
from urllib.parse import parse_qs, urlencode, urlsplit

import aiohttp
import pytest
from jsonschema import Draft202012Validator
from openapi_spec_validator import OpenAPIV31SpecValidator, validate

from daemons import Daemon, eventually
from running import DAY_S, iso, slotwatch, unix
from slotwatchd import service
from slotwatchd.clock import wall_clock_s
from slotwatchd.console.openapi import document
from slotwatchd.embedded.daemon import serve
from slotwatchd.settings import Settings
from traffic import FLEET, FLEET_TOML
from viewed import fleet_sets

DOCUMENT = json.loads(json.dumps(document()))
OPERATIONS = {(method, path): own for path, item in DOCUMENT["paths"].items() for method, own in item.items()}
# The document allows new keys, for its clients' sake. Here a key that it does not name is a fault.
CLOSED = {name: {**own, "additionalProperties": False} for name, own in DOCUMENT["components"]["schemas"].items()}
OPERATOR, VIEWER = "operator-0123456789", "viewer-0123456789ab"
NOW_S = time.time()
BURN = {"satellite": "SIM-LIDAR", "time": iso(NOW_S + DAY_S), "transverse_m_s": 0.02}


def check(value, schema):
    Draft202012Validator({**schema, "components": {"schemas": CLOSED}}).validate(value)


class Client:
    """Holds every answer to the document, and every request that succeeds."""

    def __init__(self, daemon):
        self.daemon = daemon

    def __call__(self, method, path, body=None, token=OPERATOR, headers=(), **query):
        url = f"/api/v1/{path}" + (f"?{urlencode(query)}" if query else "")
        operation = OPERATIONS[method, re.sub(r"/\d+$", "/{id}", urlsplit(url).path)]
        status, kind, content = asyncio.run(self._request(method, url, body, token, dict(headers)))
        assert str(status) in operation["responses"], (status, content)
        promised = operation["responses"][str(status)]["content"][kind]
        if kind == "application/json":
            check(content := json.loads(content), promised["schema"])
        if status < 300:
            names = {item["name"]: item["required"] for item in operation["parameters"] if item["in"] == "query"}
            assert {name for name in names if names[name]} <= parse_qs(urlsplit(url).query).keys() <= names.keys()
            if isinstance(body, dict) and path != "messages":
                check(body, operation["requestBody"]["content"]["application/json"]["schema"])
        return status, content

    async def _request(self, method, url, body, token, headers):
        data = json.dumps(body).encode() if isinstance(body, dict) else body
        headers |= {"Authorization": f"Bearer {token}"} if token else {}
        async with aiohttp.request(method, self.daemon.url + url, data=data, headers=headers) as response:
            return response.status, response.content_type, await response.read()

    def ok(self, method, path, body=None, **options):
        status, content = self(method, path, body, **options)
        assert status == 200, content
        return content

    def get(self, path, **query):
        return self.ok("get", path, **query)


@contextmanager
def running(folder):
    settings = '[auth]\noperator_token_file = "operator"\nviewer_token_file = "viewer"\n'
    for name, text in (("operator", OPERATOR), ("viewer", VIEWER), ("slotwatch.toml", settings)):
        (folder / name).write_text(text)
    daemon = Daemon(folder, "run").start()
    try:
        yield Client(daemon)
        daemon.stop()
    finally:
        daemon.kill()


@pytest.fixture(scope="module")
def api(tmp_path_factory):
    """All but SIM-ENTRANT have data."""
    sets = fleet_sets(NOW_S, days=5, without="SIM-ENTRANT")
    (folder := tmp_path_factory.mktemp("api")).joinpath("fleet.toml").write_bytes(FLEET_TOML)
    with running(folder) as client:
        client.ok("post", "messages", sets.encode(), name="sets.tle")
        yield client


def test_the_document_is_valid_and_is_the_one_served(api):
    validate(DOCUMENT, cls=OpenAPIV31SpecValidator)
    assert api.get("openapi.json") == DOCUMENT


def test_the_document_and_the_application_have_the_same_routes(tmp_path, monkeypatch):
    class BuiltError(Exception):
        pass

    def listening(app, *_):
        raise BuiltError(app)

    monkeypatch.setattr(service, "listening", listening)
    with pytest.raises(BuiltError) as built:
        asyncio.run(serve(Settings(data=tmp_path), FLEET, wall_clock_s))
    routes = {(route.method.lower(), route.resource.canonical) for route in built.value.args[0].router.routes()}
    planners = "dmu", "inclination", "passing", "tandem", "exit"  # the document has a route for each
    routes = {(method, path.replace("{planner}", name)) for method, path in routes for name in planners}
    assert {(method, path) for method, path in routes if path.startswith("/api") and method != "head"} == {*OPERATIONS}


@pytest.mark.parametrize(("method", "path"), OPERATIONS)
def test_each_route_has_the_documents_security(api, method, path):
    own, roles = path.removeprefix("/api/v1/").replace("{id}", "1"), OPERATIONS[method, path]["security"]
    assert (api(method, own, token=None)[0] == 401) == bool(roles)
    assert (api(method, own, token=VIEWER)[0] == 403) == ({"token": ["operator"]} in roles)


def test_each_route_takes_the_documents_parameters(api):
    """A route that refuses an unknown parameter names those that it takes."""
    for (method, path), operation in OPERATIONS.items():
        if names := {item["name"] for item in operation["parameters"] if item["in"] == "query"}:
            status, content = api(method, path.removeprefix("/api/v1/"), misspelt=1)
            assert (status, set(content["error"].split(": use ")[1].split(", "))) == (400, names)


def test_the_views_fit_their_schemas(api):
    assert api.get("status")["passings"]
    assert {"passing", "box_exit"} <= {event["kind"] for event in api.get("overview")["events"]}
    assert api.get("satellite", name="SIM-LIDAR")["forecast"]
    assert api.get("satellite", name="SIM-ENTRANT")["forecast"] is None
    train = api.get("train", constellation="sim-train", reference="SIM-LIDAR")
    assert train["buffers"] and train["absent"] == ["SIM-ENTRANT"]
    assert api.get("passing", satellite="SIM-MORNING", other="SIM-LIDAR")["poles"][0]["risk"]["passing_foreseen"]
    tandem = api.get("passing", satellite="SIM-LEADER", other="SIM-FOLLOWER")
    assert tandem["poles"][0]["time_difference_s"][0] == pytest.approx(30, abs=2)
    assert api.get("what-if", **BURN)["pairs"]
    assert "passing" in api.get("runbook")["sections"]


def test_each_planners_answer_fits_its_schema_even_if_no_plan_fits(api):
    assert api.get("plans/inclination", satellite="SIM-ANCHOR", token=VIEWER)["tables"]
    passing = api.get("plans/passing", satellite="SIM-MORNING", other="SIM-LIDAR")
    assert [each["pole"] for each in passing["maps"]] == ["north", "south"]
    assert api.get("plans/tandem", action="avoid", satellite="SIM-FOLLOWER", burn_m_s=0.02)["burns"]
    leaving = api.get("plans/exit", satellite="SIM-DRIFTER", depth_km=6)
    assert [notice["planned_orbit"]["plan"] for notice in leaving["notices"]] == ["exit", "exit"]
    # The fleet file asks for a day's notice by default, so the next hour has no slot.
    hurried = api.get("plans/dmu", satellite="SIM-DRIFTER", before=iso(time.time() + 3600))
    assert not hurried["fits"] and hurried["binding"] in hurried["summary"]


def test_a_viewer_may_post_a_changed_fleet_but_another_site_may_not(api):
    later = FLEET_TOML.replace(b"earliest = 13:30:00", b"earliest = 13:38:00")
    plan = api.ok("post", "plans/inclination", later, token=VIEWER)
    assert {burn["satellite"] for burn in plan["burns"]} == {"SIM-ANCHOR"}
    assert api.get("satellite", name="SIM-ANCHOR")["plans"] == []
    assert api("post", "plans/inclination", later, headers={"Sec-Fetch-Site": "cross-site"})[0] == 403
    for body, status, words in (
        (b"", 400, "changed fleet file"),
        (b"\xff", 400, "UTF-8"),
        (b"[[satelite]]", 400, "satelite"),
        (b"#" * (2**20 + 1), 413, "1 MiB"),
    ):
        answer = api("post", "plans/inclination", body)
        assert (answer[0], words in answer[1]["error"]) == (status, True)
    status, content = api.daemon.request("/api/v1/plans/ascend", headers={"Authorization": f"Bearer {VIEWER}"})
    assert (status, "use dmu" in content["error"]) == (404, True)


def test_a_viewer_may_post_a_scenario_and_is_told_its_mistakes(api, tmp_path):
    scenario = (Path(__file__).parents[2] / "examples/gcom-w1-ascent.toml").read_bytes()
    scenario = scenario.replace(b'"GCOM-W1"', b'"SIM-ENTRANT"')
    plan = api.ok("post", "plans/ascent", scenario, token=VIEWER, runs=0, wait_days=27, launch="2012-02-08")
    assert (plan["figures"]["launch"][:10], plan["figures"]["wait_days"]) == ("2012-02-08", 27)
    assert all(notice["duration_s"] and notice["planned_orbit"] for notice in plan["notices"])
    assert api("post", "plans/ascent", b"")[0] == 400
    assert api.daemon.request("/api/v1/plans/ascent", headers={"Authorization": f"Bearer {VIEWER}"})[0] == 405
    (path := tmp_path / "typo.toml").write_bytes(scenario.replace(b"window_s", b"widow_s"))
    done = slotwatch("plan", "ascent", path, "--url", api.daemon.url, env={**os.environ, "SLOTWATCH_TOKEN": VIEWER})
    assert done.returncode == 2 and f"{path}: launch.widow_s" in done.stderr


def test_the_command_plans_from_the_daemon(api, tmp_path):
    def plan(*args):
        return slotwatch("plan", *args, "--url", api.daemon.url, env={**os.environ, "SLOTWATCH_TOKEN": VIEWER})

    (line,) = plan("dmu", "--satellite", "SIM-DRIFTER", "--replan", "--format", "notices").stdout.splitlines()
    (exit,) = (e for e in api.get("overview")["events"] if (e["kind"], e["satellite"]) == ("box_exit", "SIM-DRIFTER"))
    assert NOW_S < unix(json.loads(line)["time"]) < unix(exit["time"])
    (tmp_path / "same.toml").write_bytes(FLEET_TOML)
    refused = plan("inclination", "--new-fleet", tmp_path / "same.toml")
    assert (refused.returncode, "changes no satellite's" in refused.stderr) == (2, True)


def test_a_series_is_its_points_as_columns(api):
    query = {"measurement": "control_box", "satellite": "SIM-LIDAR", "limit": 4}
    points, series = api.get("points", **query), api.get("series", **query, fields="phase_s,state,absent")
    assert points["more"] and series["more"]
    assert [iso(at)[:19] for at in series["unix_s"]] == [point["time"][:19] for point in points["points"]]
    keys = "phase_s", "state", "absent"
    assert series["fields"] == {key: [point["fields"].get(key) for point in points["points"]] for key in keys}


def test_every_measurement_of_the_manual_can_be_asked_for(api):
    manual = re.findall(r"^## (\w+)$", (Path(__file__).parents[2] / "docs/measurements.md").read_text(), re.M)
    assert set(manual) == set(OPERATIONS["get", "/api/v1/points"]["parameters"][0]["schema"]["enum"])
    assert {point["measurement"] for point in api.get("points")["points"]} <= set(manual)


def test_files_and_dead_letters_fit_their_schemas(api):
    form = aiohttp.FormData()
    form.add_field("file", b"no orbit here", filename="notes.txt")
    status, content = api("post", "messages", form)
    assert (status, content["files"][0]["file"]) == (422, "notes.txt")
    (letter,) = api.get("dead-letters", limit=1)["dead_letters"]
    assert api.get(f"messages/{letter['message']}") == b"no orbit here"
    assert api("post", "messages", b"", name="empty.txt")[0] == 422


def test_alarms_and_their_actions_fit_their_schemas(api):
    action = {"id": eventually(lambda: api.get("alarms")["alarms"])[0]["id"], "who": "Ada", "why": "seen"}
    assert api("post", "alarms/unshelve", action)[0] == 409
    assert api("post", "alarms/acknowledge", {**action, "id": "absent"})[0] == 404
    status, content = api("post", "alarms/acknowledge", {**action, "raised": "2020-01-01T00:00:00Z"})
    assert (status, "meanwhile" in content["error"]) == (409, True)
    assert api.ok("post", "alarms/acknowledge", action)["alarm"]["acknowledged"]
    assert api.ok("post", "alarms/shelve", {**action, "duration_s": 60})["alarm"]["shelved"]["until"]
    assert api.ok("post", "alarms/unshelve", action)["alarm"]["shelved"] is None
    events = [entry["event"] for entry in api.get("alarms/history", id=action["id"])["history"]]
    assert events[:3] == ["unshelved", "shelved", "acknowledged"]


def test_the_session_fits_its_schema(api):
    assert api.get("session", token=None)["role"] is None
    assert api.ok("post", "session", {"token": VIEWER}, token=None)["role"] == "viewer"
    assert api("post", "session", {"token": "wrong"}, token=None)[0] == 401
    assert api.ok("delete", "session", token=None)["role"] is None


def test_a_pulse_fits_its_schema(api):
    async def first():
        async with (
            aiohttp.ClientSession(headers={"Authorization": f"Bearer {VIEWER}"}) as session,
            session.ws_connect(f"{api.daemon.url}/api/v1/events") as socket,
        ):
            return await socket.receive_json(timeout=60)

    promised = OPERATIONS["get", "/api/v1/events"]["responses"]["101"]["content"]["application/json"]
    check(asyncio.run(first()), promised["schema"])


def test_filing_the_notice_gives_what_was_shown_even_on_going_back_to_an_earlier_plan(api):
    for size_m_s in (0.05, 0.08, 0.05):
        shown = api.get("what-if", **{**BURN, "satellite": "SIM-ANCHOR", "transverse_m_s": size_m_s}, id="dmu-1")
        api.ok("post", "messages", shown["notice"])
        own = api.get("satellite", name="SIM-ANCHOR")
        assert [plan["delta_v_m_s"] for plan in own["plans"]] == [[0, size_m_s, 0]]
        assert own["forecast"] == shown["after"]["forecast"] != shown["before"]["forecast"]


def test_a_burn_with_no_id_is_shown_as_it_will_be_filed_beside_a_plan_at_its_time(api):
    burn = {**BURN, "satellite": "SIM-LEADER"}
    api.ok("post", "messages", api.get("what-if", **burn, id="dmu-2")["notice"])
    shown = api.get("what-if", **{**burn, "transverse_m_s": 0.04})
    api.ok("post", "messages", shown["notice"])
    assert len(shown["after"]["plans"]) == 2
    assert api.get("satellite", name="SIM-LEADER")["forecast"] == shown["after"]["forecast"]


SERIES = {"measurement": "mltan", "fields": "mltan_s", "satellite": "SIM-LIDAR"}


@pytest.mark.parametrize(
    ("path", "query", "status", "words"),
    [
        *(("what-if", {**BURN, "normal_m_s": text}, 400, "not a number") for text in ("NaN", "inf", "1e999", "0,5")),
        ("what-if", {**BURN, "radial_m_s": ""}, 400, "radial_m_s is missing"),
        ("what-if", {**BURN, "radial_m_s": "1e308", "normal_m_s": "1e308"}, 400, "check its units"),
        ("what-if", {**BURN, "transverse_m_s": 501}, 400, "check its units"),
        ("what-if", {**BURN, "transverse_m_s": -499}, 400, "perigee"),
        ("what-if", {**BURN, "time": "tomorrow"}, 400, "not a date"),
        ("what-if", {**BURN, "time": BURN["time"][:10]}, 400, "time of day"),
        ("what-if", {**BURN, "time": "2030-02-30T00:00:00Z"}, 400, "exists"),
        ("what-if", {**BURN, "time": "9999-01-01T00:00:00Z"}, 400, "year"),
        ("what-if", {**BURN, "time": iso(NOW_S - 60)}, 409, "must be in the future"),
        ("what-if", {**BURN, "time": iso(NOW_S + 401 * DAY_S)}, 409, "within 400 days"),
        ("what-if", {**BURN, "id": "two\nlines"}, 400, "printable"),
        ("what-if", {**BURN, "satellite": "SIM-ENTRANT"}, 409, "no data yet"),
        ("what-if", {**BURN, "satellite": "HERON"}, 404, "HERON"),
        ("what-if", {"satellite": "SIM-LIDAR"}, 400, "time is missing"),
        ("plans/dmu", {"satellite": "HERON"}, 400, "HERON"),
        ("plans/dmu", {"satellite": "SIM-LIDAR", "shift_s": "NaN"}, 400, "must be a number"),
        ("plans/passing", {"satellite": "SIM-LIDAR", "other": "SIM-ENTRANT"}, 409, "no data yet"),
        ("satellite", {}, 400, "name is missing"),
        ("satellite", {"name": "\0é"}, 404, "no satellite"),
        ("train", {"constellation": "b-train"}, 404, "b-train"),
        ("train", {"constellation": "sim-train", "reference": "HERON"}, 404, "HERON"),
        ("train", {"constellation": "sim-train", "reference": "SIM-MORNING"}, 409, "no member"),
        ("passing", {"satellite": "SIM-LIDAR"}, 400, "other is missing"),
        ("passing", {"satellite": "SIM-LIDAR", "other": "SIM-LIDAR"}, 400, "must differ"),
        ("passing", {"satellite": "SIM-LIDAR", "other": "SIM-ENTRANT"}, 409, "lack data"),
        ("points", {"measurement": "mltn"}, 400, "use mean_elements"),
        ("points", {"from": "2024-02-01", "until": "2024-01-01"}, 400, "later than"),
        ("points", {"until": "0000-01-01"}, 400, "year"),
        ("series", {"measurement": "mltan", "fields": "mltan_s"}, 400, "choose one with satellite"),
        ("series", {**SERIES, "measurement": "passing_risk", "other": "SIM-MORNING"}, 400, "choose one with pole"),
        ("series", {**SERIES, "fields": "mltan_s,"}, 400, "1 to 20 names"),
        ("series", {**SERIES, "fields": ",".join("f" * 21)}, 400, "1 to 20 names"),
        ("series", {**SERIES, "limit": "9" * 30}, 400, "whole number"),
        ("status", {"satellite": "SIM-LIDAR"}, 400, "unknown parameter"),
        ("dead-letters", {"before": -1}, 400, "whole number"),
        ("messages/" + "9" * 18, {}, 404, "no message"),
        ("events", {}, 400, "WebSocket"),
    ],
)
def test_a_bad_question_names_its_fault(api, path, query, status, words):
    answer = api("get", path, **query)
    assert answer[0] == status
    assert words in answer[1]["error"]


@pytest.mark.parametrize("days", [0.5, 395])
@pytest.mark.parametrize("key", ["radial_m_s", "transverse_m_s", "normal_m_s"])
def test_the_largest_burns_are_answered(api, key, days):
    answer = api.get("what-if", satellite="SIM-LIDAR", time=iso(NOW_S + days * DAY_S), **{key: 500})
    assert None not in answer["after"]["forecast"]["sma_km"]


def test_a_bad_upload_names_its_fault(api):
    assert api("post", "messages", b"x", wait="no") == (400, {"error": "wait must be true or false"})
    headers = {"Content-Type": "multipart/form-data; boundary=b"}
    assert api("post", "messages", b"--b--\r\n", headers=headers) == (400, {"error": "the form holds no file"})
    assert api("post", "messages", b"--b\r\nno header", headers=headers)[0] == 400


def test_a_file_name_that_is_not_utf_8_is_kept_as_well_as_it_can_be(api):
    body = b'--b\r\nContent-Disposition: form-data; name="file"; filename="caf\xe9.txt"\r\n\r\nmenu\r\n--b--\r\n'
    status, content = api("post", "messages", body, headers={"Content-Type": "multipart/form-data; boundary=b"})
    assert (status, content["files"][0]["file"]) == (422, "caf?.txt")


def test_an_empty_install_answers_and_so_does_a_fleet_with_no_data(tmp_path):
    with running(tmp_path) as api:
        assert api.get("status")["satellites"] == api.get("overview")["events"] == api.get("points")["points"] == []
        assert api.get("series", **SERIES) == {"unix_s": [], "fields": {"mltan_s": []}, "more": False}
        assert api.get("dead-letters")["dead_letters"] == []
        questions = {
            "train": {"constellation": "sim-train"},
            "passing": {"satellite": "SIM-LIDAR", "other": "SIM-MORNING"},
            "what-if": BURN,
        }
        assert {api("get", path, **query)[0] for path, query in questions.items()} == {404}
        (tmp_path / "fleet.toml").write_bytes(FLEET_TOML)
        eventually(lambda: api.get("overview")["satellites"])
        assert {api("get", path, **query)[0] for path, query in questions.items()} == {409}
        assert api("post", "messages", b"later", wait="false")[0] in (202, 422)
