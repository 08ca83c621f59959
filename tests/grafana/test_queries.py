"""Every query of the committed dashboards and rules, on real InfluxDB 1.6 and 1.8 that a running daemon fills.

What they should give comes from the daemon's own API, the fleet file, and the story that the demo flies.
"""

import json
import re
import threading
import time
import urllib.error
import urllib.request
from contextlib import contextmanager
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import pytest

import receivers
from daemons import Daemon, eventually
from grafana_viewer import BOARDS, RULES, View, ask, firing
from running import DAY_S, iso, slotwatch, unix
from slotwatchd.clock import wall_clock_s
from slotwatchd.demo.simulation import Simulation
from traffic import FLEET_TOML

pytestmark = pytest.mark.stack
_OPENER = urllib.request.build_opener(urllib.request.ProxyHandler({}))
ODD = "O'Kite (2/b)"  # never heard from, and awkward in a regular expression


def changed(text, *pairs):
    for old, new in pairs:
        assert text.count(old) == 1
        text = text.replace(old, new)
    return text


# The demo's fleet, with limits that are no default, and ones that SIM-DRIFTER and SIM-LEADER break.
FLEET = changed(
    FLEET_TOML.decode(),
    ("-200, half_width_s = 21.5", "-200, half_width_s = 6"),
    (
        "mltan = { after_anchor_s = 536.5, tolerance_s = 5 }",
        "mltan = [{ after_anchor_s = 536.5, tolerance_s = 4 }, { earliest = 13:40:00, latest = 13:45:05 }]",
    ),
    ("half_width_km = 5 }\nmltan = { earliest = 22:00:00", "half_width_km = 5 }\nmltan = { earliest = 22:20:00"),
    ("safety_s = 25", "safety_s = 26\ncross_track_goal_m = 210\ncross_track_limit_m = 650"),
    ("[limits]", f'[[satellite]]\nname = "{ODD}"\nnorad_id = 99999\n[limits]\npassing_radial_m = 450'),
    ("passing_horizon_days = 21", "passing_horizon_days = 21\npassing_time_s = 9"),
)


@contextmanager
def tee(*urls):
    """One address that passes each request on to all of these, and gives the last one's answer."""

    class Handler(BaseHTTPRequestHandler):
        def do_POST(self):
            body = self.rfile.read(int(self.headers["Content-Length"]))
            for url in urls:
                try:
                    answer = _OPENER.open(url + self.path, body, timeout=120)
                except urllib.error.HTTPError as error:
                    answer = error
                with answer:
                    status, text = answer.status, answer.read()
            self.send_response(status)
            self.end_headers()
            self.wfile.write(text)

        def log_message(self, *_):
            pass

    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        threading.Thread(target=server.serve_forever, args=(0.05,), daemon=True).start()
        yield f"http://127.0.0.1:{server.server_port}"
        server.shutdown()


def settings(folder, url, database):
    text = f'[paging]\nby = "grafana"\nsettle_s = 0\n[influxdb]\nurl = "{url}"\nbucket = "{database}"\n'
    (folder / "slotwatch.toml").write_text(text)


def open_ids(daemon, severity):
    alarms = daemon.get("/api/v1/alarms")["alarms"]
    return {alarm["id"].replace("%2F", "/") for alarm in alarms if alarm["severity"] == severity}


def of_satellites(ids):
    """An alarm of the whole fleet depends on the age of the installed Earth data."""
    return {id for id in ids if not id.startswith("earth_orientation")}


def caught_up(shown, status):
    worst = {each["name"]: each["severity"] for each in status["satellites"]}
    return shown.tiles("Status") == worst and shown.tiles("Pipeline") == {"slotwatch": 0}


@pytest.fixture(scope="module")
def demo(influx, tmp_path_factory):
    daemon, now_s = Daemon(tmp_path_factory.mktemp("demo"), "run"), wall_clock_s()
    (daemon.folder / "fleet.toml").write_text(FLEET)
    daemon.inbox.mkdir(parents=True)
    daemon.never_made = iso(time.time() - 6 * DAY_S)
    notices = [{"satellite": "SIM-LIDAR", "time": daemon.never_made, "delta_v_m_s": [0, 0.2, 0]}]
    # Two burns half a revolution apart, which will take it back out of the envelope.
    down = {"satellite": "SIM-ENTRANT", "delta_v_m_s": [0, -1.2, 0], "issued": iso(time.time() - DAY_S)}
    notices += [{**down, "time": iso(time.time() + 5 * DAY_S + after_s)} for after_s in (0, 2965)]
    (simulation := Simulation(now_s)).skip_to(now_s - 40 * DAY_S)
    files = dict([*simulation.files_until(now_s), ("more.jsonl", "\n".join(map(json.dumps, notices)).encode())])
    for name, body in files.items():
        (daemon.inbox / name).write_bytes(body)
    for server in ("influxdb", "influxdb18"):
        influx.create_database("demo", server)
    with tee(influx.influxdb18, influx.influxdb) as url:
        settings(daemon.folder, url, "demo")
        try:
            daemon.start().settle(len(files))
            eventually(lambda: daemon.metric("slotwatch_outbox_batches") == 0)
            daemon.stored, daemon.status = daemon.points(), daemon.get("/api/v1/status")
            eventually(lambda: "box_outside/SIM-DRIFTER" in firing(influx.influxdb, "demo", "critical"))
            eventually(lambda: caught_up(View(influx.influxdb, "demo", "fleet"), daemon.status))
            yield daemon
        finally:
            daemon.kill()


@pytest.fixture(params=["influxdb", "influxdb18"])
def url(request, influx, demo):
    return getattr(influx, request.param)


def view(url, name, **chosen):
    return View(url, "demo", name, **chosen)


def lidar(url, name):
    return view(url, name, satellite="SIM-LIDAR")


def written(demo, shown, measurement, field, **tags):
    """A field by time, as the daemon holds it, within a dashboard's range."""
    start_s, stop_s = shown.span_s
    points = demo.stored.series(measurement, **tags)
    found = {point["at"]: point[field] for point in points if start_s <= point["at"] <= stop_s and field in point}
    assert found
    return found


def levels(lines, *names):
    return [set(lines[name].values()) for name in names]


@pytest.mark.parametrize("name", sorted(BOARDS.keys() - {"ascent", "slot", "conjunctions"}))  # see test_limits.py
def test_every_query_gives_rows(url, name):
    shown = lidar(url, name) if name in ("control-box", "mltan", "envelope") else view(url, name)
    assert all(shown.options.values())
    for panel in shown.board["panels"]:
        if name == "tandem" and panel["title"].startswith("Days to"):
            continue  # the demo's tandem keeps its bounds, so test_limits.py fills these
        for target, series in shown.targets(panel["title"]):
            values = [value for _, rows in series for row in rows for key, value in row.items() if key != "time"]
            assert any(value is not None for value in values), target["query"]
    for annotation in shown.board["annotations"]["list"]:
        assert shown.marks(annotation["name"])


def test_the_variables_follow_the_fleet_file(url):
    train = ["SIM-ANCHOR", "SIM-DRIFTER", "SIM-ENTRANT", "SIM-LIDAR"]
    others = [ODD, "SIM-FOLLOWER", "SIM-LEADER", "SIM-MORNING"]
    options = view(url, "fleet").options
    assert options == {"constellation": ["sim-train"], "satellite": sorted(train + others), "retired": [""]}
    assert sorted(view(url, "fleet", constellation="sim-train").tiles("Status")) == train
    assert view(url, "fleet", satellite=ODD).tiles("Status") == {ODD: 1}


def test_the_overview_is_the_daemons_own_status(url, demo):
    shown, satellites = view(url, "fleet"), demo.status["satellites"]
    assert caught_up(shown, demo.status)
    own = {each["name"]: each["measurements"] for each in satellites if each["name"] != ODD}
    assert shown.tiles("Newest data") == {name: each["mean_elements"]["data_time"] for name, each in own.items()}
    for title, measurement, days in (
        ("Days to box exit", "control_box", "days_to_exit"),
        ("Days to MLTAN limit", "mltan", "days_to_limit"),
        ("Days to envelope change", "envelope", "days_to_change"),
    ):
        expected = {name: each[measurement][days] for name, each in own.items() if days in each.get(measurement, ())}
        assert {row["Satellite"]: row["Days from then"] for row in shown.table(title)} == expected != {}
    (leaving,) = (row for row in shown.table("Days to envelope change") if row["Satellite"] == "SIM-ENTRANT")
    assert (leaving["Now"], leaving["Next"], round(leaving["Days from then"])) == ("traversing", "outside", 5)
    alarms = [alarm for alarm in demo.get("/api/v1/alarms")["alarms"] if alarm["state"] == "firing"]
    rows = shown.table("Open alarms")
    assert sorted((row["Rule"], row["Severity"], row["Summary then"]) for row in rows) == sorted(
        (alarm["rule"], alarm["severity"], alarm["summary"]) for alarm in alarms
    )


def test_the_control_box(url, demo):
    shown = lidar(url, "control-box")

    def own(measurement, field):
        return written(demo, shown, measurement, field, satellite="SIM-LIDAR")

    track, phase = shown.lines("Ground-track error"), shown.lines("Phase in its box")
    assert track["measured"] == own("control_box", "ground_track_error_km")
    assert levels(track, "east limit", "west limit", "east limit now", "west limit now") == [{10}, {-10}, {10}, {-10}]
    assert phase["measured"] == own("control_box", "phase_error_s")
    assert levels(phase, "late limit", "early limit") == [{21.5}, {-21.5}]
    for lines, field, sigma, scale in (
        (track, "ground_track_error_km", "ground_track_error_sigma_km", 1),
        (shown.lines("Mean semi-major axis"), "sma_km", "sma_sigma_m", 0.001),
    ):
        middle, sigmas = own("forecast", field), own("forecast", sigma)
        assert lines["forecast"] == middle
        assert max(middle) > time.time() + 28 * DAY_S
        for name, count in (("band top", 2), ("band bottom", -2)):
            band = {at: value + count * scale * sigmas[at] for at, value in middle.items()}
            assert lines[name] == pytest.approx(band, abs=1e-9)
    errors, axes = (shown.table("Circulation orbit", index) for index in (0, 1))
    assert {row["time"]: row["Ground-track error (km)"] for row in errors} == track["measured"]
    assert {row["time"]: row["Mean axis (km)"] for row in axes} == own("mean_elements", "sma_km")
    assert track["measured"].keys() <= {row["time"] for row in axes}  # so the join loses none
    assert shown.tiles("Forecast issued") == {"SIM-LIDAR": max(own("forecast", "issued").values())}


def test_burns_are_marked_when_their_notices_say(url, demo):
    shown = lidar(url, "control-box")
    notices = [json.loads(line) for path in demo.inbox.glob("sim-lidar*.jsonl") for line in path.open()]
    made_s = sorted(at for notice in notices if shown.span_s[0] < (at := unix(notice["time"])) < time.time() - DAY_S)
    marks_s = [mark["time"] for mark in shown.marks("Burns") if mark["time"] < time.time() - DAY_S]
    assert marks_s == pytest.approx(made_s, abs=60)
    assert made_s
    assert [mark["time"] for mark in shown.marks("Missed burns")] == pytest.approx([unix(demo.never_made)], abs=60)


def test_local_time_and_envelope(url, demo):
    shown = lidar(url, "mltan")
    lines = shown.lines("MLTAN")
    assert lines["measured"] == written(demo, shown, "mltan", "mltan_s", satellite="SIM-LIDAR")
    window = [{13 * 3600 + 40 * 60}, {13 * 3600 + 45 * 60 + 5}]
    assert levels(lines, "earliest", "latest") == levels(lines, "earliest now", "latest now") == window
    assert levels(shown.lines("Offset from the anchor"), "late limit", "early limit") == [{4}, {-4}]
    inclinations = written(demo, shown, "mean_elements", "inc_deg", satellite="SIM-LIDAR")
    assert shown.lines("Inclination") == {"inclination": inclinations}
    # A satellite with no window is not given one at midnight.
    bare = view(url, "mltan", satellite="SIM-MORNING").lines("MLTAN")
    assert bare.keys() == {"measured", "forecast", "band top", "band bottom"}

    shown = view(url, "envelope", satellite="SIM-ENTRANT")
    assert [row["State"] for row in shown.table("State")] == ["traversing"]
    margins = written(demo, shown, "envelope", "margin_km", satellite="SIM-ENTRANT")
    assert shown.lines("Margin and clearance")["margin"] == margins
    frozen = lidar(url, "envelope").table("Eccentricity vector")[-1]
    assert list(frozen.values())[1:] == pytest.approx([0, 1180], abs=20)


def test_passings_and_tandem(url, demo):
    shown, pair = view(url, "passings"), {"satellite": "SIM-LIDAR", "other": "SIM-MORNING", "pole": "north"}
    rows = shown.table("Next passings")
    assert {(row["Satellite"], row["Other"], row["Pole"]): (row["Passing"], row["State"]) for row in rows} == {
        (each["satellite"], each["other"], each["pole"]): (each["fields"]["passing_time"], each["fields"]["state"])
        for each in demo.status["passings"]
    }
    for title, field, limit in (("Time difference", "time_difference_s", 9), ("Radial separation", "radial_km", 0.45)):
        lines = shown.lines(f"{title} at the crossing")
        assert lines["SIM-LIDAR / SIM-MORNING north"] == written(demo, shown, "crossing", field, **pair)
        assert levels(lines, "unsafe top", "unsafe bottom") == [{limit}, {-limit}]
    assert "SIM-LIDAR" in {
        row["Satellite"] for row in view(url, "passings", satellite="SIM-MORNING").table("Next passings")
    }

    shown, name = view(url, "tandem", satellite="SIM-LEADER"), "SIM-LEADER / SIM-FOLLOWER"
    lines = shown.lines("Along track") | shown.lines("Cross track")
    assert lines[f"{name} behind"] == written(demo, shown, "tandem", "along_track_s")
    assert lines[f"{name} widest"] == written(demo, shown, "tandem", "cross_track_m")
    limits = (f"{name} {limit}" for limit in ("least", "most", "safety", "goal", "limit"))
    assert levels(lines, *limits) == [{25}, {35}, {26}, {210}, {650}]


def test_each_rule_fires_for_the_alarms_of_its_severity_and_no_others(url, demo):
    story = {1: "envelope/SIM-ENTRANT", 2: "mltan_limit/SIM-LEADER", 3: "box_outside/SIM-DRIFTER"}
    for severity, name in enumerate(("caution", "serious", "critical"), 1):
        found = firing(url, "demo", name)
        assert of_satellites(found) == of_satellites(open_ids(demo, severity))
        assert [id for id in story.values() if id in found] == [story[severity]]
    assert firing(url, "demo", "silent") == firing(url, "demo", "stalled") == set()


def test_a_passing_that_has_gone_away_does_not_linger(influx, demo):
    """It changes what the tests above read, so it comes after them."""

    def pairs(url, name, title):
        return {(row["Satellite"], row["Other"]) for row in view(url, name).table(title)}

    pair, tables = ("SIM-LIDAR", "SIM-MORNING"), [("passings", "Next passings"), ("fleet", "Days to passing")]
    assert all(pair in pairs(influx.influxdb, *table) for table in tables)
    notice = {"satellite": "SIM-MORNING", "time": iso(time.time() + 3600), "issued": iso(time.time() - DAY_S)}
    demo.post("away.json", json.dumps({**notice, "delta_v_m_s": [0, -1.5, 0]}).encode())
    demo.settle()
    eventually(lambda: demo.metric("slotwatch_outbox_batches") == 0)
    for url in (influx.influxdb, influx.influxdb18):
        query = "SELECT * FROM passing_risk WHERE satellite = 'SIM-LIDAR' AND other = 'SIM-MORNING'"
        ((_, (last,)),) = ask(url, "demo", f"{query} ORDER BY time DESC LIMIT 1", (0, 0))
        assert (last["passing_foreseen"], last["days_to_passing"] is None) == (False, False)  # the old field stays
        assert not any(pair in pairs(url, *table) for table in tables)
    # The burn has brought other passings about. One of those goes with its satellite.
    pair = "SIM-DRIFTER", "SIM-MORNING"
    assert all(pair in pairs(influx.influxdb, *table) for table in tables)
    (demo.folder / "fleet.toml").write_text(re.sub(r'\[\[satellite]]\nname = "SIM-DRIFTER"\n(.+\n)+', "", FLEET))
    eventually(lambda: view(influx.influxdb, "fleet").options["retired"] == ["SIM-DRIFTER"])
    for url in (influx.influxdb, influx.influxdb18):
        assert all({pair, ("SIM-ANCHOR", "SIM-MORNING")} - pairs(url, *table) == {pair} for table in tables)


def test_a_page_from_its_start_to_its_end(influx, tmp_path):
    url, daemon = influx.influxdb18, Daemon(tmp_path, "run")
    influx.create_database("heron", "influxdb18")

    def pages():
        found = {name: firing(url, "heron", name) for name in ("caution", "serious", "critical")}
        return {name: own for name, ids in found.items() if (own := ids if ids == "KeepLast" else of_satellites(ids))}

    def overview():
        shown = View(url, "heron", "fleet")
        listed = [(row["Rule"], row["Handling"]) for row in shown.table("Open alarms") if row["Satellite"] != "*"]
        return shown.tiles("Status"), listed

    assert firing(url, "heron", "silent") == "Alerting"
    (tmp_path / "fleet.toml").write_bytes(receivers.FLEET_TOML)
    settings(tmp_path, url, "heron")
    try:
        daemon.start()
        eventually(lambda: overview() == ({"HERON": 1}, []))  # no data is not normal
        eventually(lambda: firing(url, "heron", "silent") == set())
        assert pages() == {}
        daemon.post("early.tle", receivers.too_early())
        eventually(lambda: overview() == ({"HERON": 2}, [("mltan_limit", "unacknowledged")]))
        eventually(lambda: pages() == {"serious": {receivers.ALARM}})
        daemon.post("inside.tle", receivers.inside())
        eventually(lambda: pages() == {}, seconds=25)  # so, sooner than an old report leaves the rule's sight
        assert overview() == ({"HERON": 0}, [])
    finally:
        daemon.kill()
    # Five minutes after its death, nothing has been called resolved, and the no-data rule fires.
    assert {name: firing(url, "heron", name, later_s=301) for name in RULES} == {
        **dict.fromkeys(RULES, "KeepLast"),
        "silent": "Alerting",
    }


def test_a_replay_fills_the_graphs_but_passes_for_no_daemon(influx, tmp_path):
    url = influx.influxdb
    influx.create_database("replayed", "influxdb")
    (tmp_path / "fleet.toml").write_bytes(receivers.FLEET_TOML)
    (tmp_path / "sets.tle").write_bytes(receivers.too_early())
    settings(tmp_path, url, "replayed")
    assert slotwatch("replay", "--fleet", "fleet.toml", "sets.tle", "--influxdb", cwd=tmp_path).returncode == 0
    lines = View(url, "replayed", "mltan").lines("MLTAN")
    assert (len(lines["measured"]), *levels(lines, "earliest", "latest")) == (4, {13.5 * 3600}, {14.5 * 3600})
    assert View(url, "replayed", "fleet").tiles("Status") == {}
    assert View(url, "replayed", "passings").lines("Radial separation at the crossing") == {}
    assert firing(url, "replayed", "silent") == "Alerting"
