"""The console on Kafka, against the embedded daemon with the same files.

The tests share one cluster. Each leaves it healthy, and with the same data as the embedded daemon.
"""

import asyncio
import json
import os
import signal
import time
from contextlib import ExitStack
from functools import cache
from types import SimpleNamespace
from urllib.parse import quote

import aiohttp
import pytest
from playwright.sync_api import expect

import browsers
from clusters import Cluster
from daemons import Daemon, eventually
from running import DAY_S, iso
from slotwatch.monitors.points import Point
from slotwatch.orbits.timescales import format_time
from slotwatchd.clock import wall_clock_s
from slotwatchd.demo import debris, scenario, writers
from slotwatchd.settings import InfluxSettings
from slotwatchd.sinks.influx import Influx
from traffic import FLEET, FLEET_TOML

pytestmark = pytest.mark.stack
ODD = 'O\'Neil, "2"=$x;--'  # SIM-ANCHOR's name here
TOML = FLEET_TOML.replace(b'"SIM-ANCHOR"', json.dumps(ODD).encode())
AHEAD = iso(time.time() + DAY_S)[:10]  # which past forecasts are kept depends on how the messages were batched


@cache
def today():
    flights = scenario.flights(FLEET, now_s := wall_clock_s())
    return now_s, {**flights, "SIM-FOLLOWER": scenario.follower_of(flights["SIM-LEADER"])}


def sets(days, *names):
    now_s, flights = today()
    return "".join(
        writers.tle(FLEET.satellites[name], flights[name], now_s + day * DAY_S) for day in days for name in names
    ).encode()


def in_days(days):
    return format_time(today()[0] + days * DAY_S, 0)


def pulse(daemon):
    """As a page that is opened now hears it."""

    async def hear():
        async with aiohttp.ClientSession() as session, session.ws_connect(f"{daemon.url}/api/v1/events") as socket:
            return await socket.receive_json()

    return asyncio.run(hear())


def troubled(daemon, words, seconds=30):
    eventually(lambda: any(words in text for text in pulse(daemon)["troubles"]), seconds, pause_s=0.2)


def healthy(daemon):
    try:
        eventually(lambda: not pulse(daemon)["troubles"], 90, pause_s=0.2)
    except AssertionError:
        raise AssertionError(f"{pulse(daemon)['troubles']}\n{daemon.log[-3000:]}") from None


def comparable(value):
    """Without what rests on the moment of asking, or on a host's own numbering."""
    if isinstance(value, dict):
        varying = "data_age_days", "issued", "message"
        return {key: comparable(item) for key, item in value.items() if key not in varying}
    return [comparable(item) for item in value] if isinstance(value, list) else value


def send(hosts, name, body):
    """The receipt from Kafka, which must say what the embedded daemon's does."""
    (status, ours), (expected, theirs) = hosts.console.post(name, body), hosts.embedded.post(name, body)
    assert (status, {**ours, "id": 0}) == (expected, {**theirs, "id": 0})
    return ours


def assert_same(hosts, path):
    ours, theirs = (comparable(daemon.get(f"/api/v1/{path}")) for daemon in (hosts.console, hosts.embedded))
    for answer in (ours, theirs):
        answer.pop("time", None)
        for finding in answer.get("findings", ()):
            if (
                finding["kind"] == "unannounced_burn"
            ):  # its words are of the estimate that first reached the alarm stage
                del finding["text"]
        answer.get("points", []).sort(key=lambda point: (point["time"], point["measurement"], *point["tags"].values()))
    assert ours == theirs
    return ours


@pytest.fixture(scope="module")
def hosts(stack, tmp_path_factory):
    with ExitStack() as held:
        ours = Cluster(stack, tmp_path_factory.mktemp("console"), TOML, partitions=2)
        held.callback(stack.start)
        held.callback(ours.close)
        ours.worker("decode", "track", "assess", "alarm", "page")
        (folder := tmp_path_factory.mktemp("embedded")).joinpath("fleet.toml").write_bytes(TOML)
        embedded = Daemon(folder, "run").start()
        held.callback(embedded.kill)
        hosts = SimpleNamespace(cluster=ours, embedded=embedded, console=ours.worker("console"))
        troubled(hosts.console, "no worker has the role sink", 90)
        hosts.sink = ours.worker("sink")
        healthy(hosts.console)
        send(hosts, "sets.tle", sets([-3, -2, -1, -0.5], *FLEET.satellites))
        burn = {"satellite": "SIM-DRIFTER", "time": in_days(2), "delta_v_m_s": [0, 0.02, 0], "issued": in_days(-0.1)}
        send(hosts, "burn.json", json.dumps(burn).encode())
        yield hosts


@pytest.mark.parametrize(
    ("path", "filled"),
    [
        ("overview", "events"),
        ("status", "findings"),
        ("satellite?name=SIM-DRIFTER", "plans"),
        (f"satellite?name={quote(ODD)}", "forecast"),
        ("train?constellation=sim-train", "buffers"),
        ("passing?satellite=SIM-LIDAR&other=SIM-MORNING", "poles"),
        (f"points?satellite={quote(ODD)}&measurement=control_box", "points"),
        ("points?measurement=tandem&follower=SIM-FOLLOWER&limit=2", "more"),
        ("points?measurement=envelope&constellation=sim-train&from=1975-01-01", "points"),
        (f"series?measurement=forecast&satellite=SIM-MORNING&fields=ground_track_error_km&from={AHEAD}", "unix_s"),
        (f"series?measurement=forecast&satellite=SIM-LIDAR&fields=ground_track_error_km&from={AHEAD}", "unix_s"),
        ("series?measurement=control_box&satellite=SIM-LIDAR&fields=phase_error_s,state,time,satellite", "unix_s"),
        ("series?measurement=mltan&satellite=SIM-LIDAR&fields=" + quote('mltan_s" FROM "buffer" --,*'), "unix_s"),
    ],
)
def test_the_answers_are_the_embedded_daemons(hosts, path, filled):
    assert assert_same(hosts, path)[filled]


def test_a_what_if_is_the_embedded_daemons(hosts):
    answer = assert_same(hosts, f"what-if?satellite=SIM-LIDAR&time={in_days(1)}&transverse_m_s=0.05")
    assert answer["notice"]["status"] == "planned"


def test_a_plan_is_the_embedded_daemons(hosts):
    """With a start of its own, since each host is asked at another moment."""
    path = f"/api/v1/plans/dmu?satellite=SIM-LIDAR&after={in_days(3)}"
    one, two = hosts.console.get(path), hosts.embedded.get(path)
    assert one["burns"] == two["burns"] != []


def test_a_span_includes_its_start_and_not_its_end(hosts):
    path = "series?measurement=mltan&satellite=SIM-LIDAR&fields=mltan_s"
    times = assert_same(hosts, path)["unix_s"]
    assert assert_same(hosts, f"{path}&from={iso(times[1])}&until={iso(times[3])}")["unix_s"] == times[1:3]


@pytest.mark.parametrize(
    "query",
    [
        "measurement=mltan&satellite=" + quote("x' OR satellite =~ /./ OR satellite = 'x"),
        "measurement=mltan&satellite=" + quote("a\\\nb"),
        "measurement=alarm&other=",
        "measurement=mltan&pole=north",
    ],
)
def test_a_name_is_only_a_name(hosts, query):
    assert assert_same(hosts, f"points?{query}")["points"] == []


@pytest.mark.parametrize("name", ['mltan" --', "pipeline"])
def test_only_the_pipelines_measurements_can_be_asked_for(hosts, name):
    assert hosts.console.request(f"/api/v1/points?measurement={quote(name)}")[0] == 400


def test_fields_that_a_revision_dropped_are_not_shown(hosts):
    async def revise():
        async with Influx(InfluxSettings(stack.influxdb, hosts.cluster.name), lambda _: None) as influx:
            for fields in ({"has_ground_track": True, "ground_track_error_km": 4.0}, {"has_ground_track": False}):
                await influx.try_write([Point("forecast", 86400, {"satellite": "GONE"}, {"sma_km": 7000.0, **fields})])

    stack = hosts.cluster.stack
    asyncio.run(revise())
    (stored,) = stack.query("SELECT * FROM forecast WHERE satellite = 'GONE'", hosts.cluster.name)
    assert stored["ground_track_error_km"] == 4
    series = hosts.console.get("/api/v1/series?measurement=forecast&satellite=GONE&fields=ground_track_error_km")
    assert (series["unix_s"], series["fields"]) == ([86400], {"ground_track_error_km": [None]})


def test_a_file_shows_at_once_and_its_bytes_come_back(hosts):
    before, body = pulse(hosts.console)["data"], sets([-0.25], "SIM-LIDAR")
    receipt = send(hosts, "new.tle", body)
    assert (receipt["read"], receipt["applied"]) == (1, True)
    assert (after := pulse(hosts.console)["data"]) != before
    assert_same(hosts, "overview")
    newest = hosts.console.get("/api/v1/satellite?name=SIM-LIDAR")["messages"][0]
    assert (newest["file"], newest["message"]) == ("new.tle", receipt["id"])
    assert hosts.console.get(f"/api/v1/messages/{receipt['id']}") == body
    for id in (3, 4 * 1000, 10**17):  # no such topic, partition or offset
        assert hosts.console.request(f"/api/v1/messages/{id}")[0] == 404
    assert pulse(hosts.console)["data"] == after


def test_what_is_refused_is_in_the_receipt_and_the_dead_letters_until_it_is_replayed(hosts):
    unknown = b'{"satellite": "NOBODY", "time": "2020-01-01T00:00:00Z", "delta_v_m_s": [0, 0.02, 0]}\n'
    bodies = {"late.tle": sets([-45], "SIM-MORNING"), "unknown.jsonl": 2 * unknown}  # for track, and for decode
    assert [len(send(hosts, name, body)["refused"]) for name, body in bodies.items()] == [1, 2]
    letters = hosts.console.dead_letters()
    ours, theirs = (
        [(letter["file"], letter["line"], letter["reason"]) for letter in found]
        for found in (letters, hosts.embedded.dead_letters())
    )
    assert ours == theirs
    assert all(hosts.console.get(f"/api/v1/messages/{item['message']}") == bodies[item["file"]] for item in letters)
    page = hosts.console.get(f"/api/v1/dead-letters?before={letters[0]['id']}&limit=1")
    assert page == {"dead_letters": letters[1:2], "more": True}
    hosts.cluster.command("dead-letters", "--replay")
    assert not {letter["id"] for letter in letters} & {letter["id"] for letter in hosts.console.dead_letters()}


def test_the_page_draws_and_answers_an_alarm(hosts):
    if not browsers.program():
        pytest.skip("Chromium is not on PATH")
    url = hosts.console.url
    with browsers.chromium() as browser, browsers.tab(browser, url) as page:
        for view in ("satellite?name=SIM-LIDAR", "train", "passing?satellite=SIM-LIDAR&other=SIM-MORNING", "tandem"):
            browsers.visit(page, url, view)
            assert page.locator(".plot .main-svg:first-child").count() >= 2
        browsers.visit(page, url)
        browsers.link_is(page, "live")
        page.get_by_role("button", name="Acknowledge envelope/SIM-ENTRANT").click()
        page.get_by_label("Who").fill("night shift")
        page.get_by_label("Why").fill("it is climbing")
        page.keyboard.press("Enter")
        expect(browsers.panel(page, "To do")).to_contain_text("it is climbing")


def test_a_rule_that_leaves_the_fleet_file_leaves_the_overview(hosts):
    def measurements(daemon):
        return {item["name"]: item["measurements"] for item in daemon.get("/api/v1/overview")["satellites"]}

    phasing, box = b"phasing = { behind_anchor_s = -200, half_width_s = 21.5 }", b'ground_track = { follow = "SIM'
    assert "phase_error_s" in measurements(hosts.console)["SIM-DRIFTER"]["control_box"]
    for folder in (hosts.cluster.folder, hosts.embedded.folder):
        (folder / "fleet.toml").write_bytes(TOML.replace(phasing, b"").replace(box, b"#"))
    eventually(lambda: "control_box" not in measurements(hosts.embedded)["SIM-FOLLOWER"])
    eventually(lambda: measurements(hosts.console) == measurements(hosts.embedded), 30, pause_s=0.2)


def test_an_outage_of_influxdb_is_told_and_passes(hosts):
    healthy(hosts.console)
    hosts.cluster.stack.stop("influxdb", kill=True)
    troubled(hosts.console, "cannot read InfluxDB")
    during = pulse(hosts.console)["data"]
    for path in ("overview", "series?measurement=mltan&fields=mltan_s"):
        status, answer = hosts.console.request(f"/api/v1/{path}")
        assert (status, answer["error"][:20]) == (503, "cannot read InfluxDB")
    assert hosts.console.request("/readyz")[0] == 200  # or a load balancer would hide the warning
    hosts.cluster.stack.start("influxdb")
    healthy(hosts.console)
    assert pulse(hosts.console)["data"] != during
    assert_same(hosts, "series?measurement=mltan&satellite=SIM-LIDAR&fields=mltan_s")


def test_a_frozen_sink_is_told(hosts):
    healthy(hosts.console)
    os.kill(hosts.sink.process.pid, signal.SIGSTOP)
    try:
        body = sets([-0.1], "SIM-MORNING")
        hosts.embedded.post("held.tle", body)
        assert hosts.console.post("held.tle", body, "&wait=false")[0] == 202
        troubled(hosts.console, "the sink role is behind")
    finally:
        os.kill(hosts.sink.process.pid, signal.SIGCONT)
    healthy(hosts.console)


def test_points_that_influxdb_has_lost_are_told(hosts):
    hosts.cluster.stack.query("DELETE FROM mean_elements WHERE satellite = 'SIM-ENTRANT'", hosts.cluster.name)
    send(hosts, "other.tle", sets([-0.2], "SIM-LEADER"))
    troubled(hosts.console, "InfluxDB lacks the newest points of SIM-ENTRANT:")
    send(hosts, "own.tle", sets([-0.2], "SIM-ENTRANT"))
    healthy(hosts.console)


def test_with_no_influxdb_a_second_console_says_so_and_still_has_the_tracks(hosts):
    settings = hosts.cluster.settings.read_text()
    hosts.cluster.settings.write_text(settings[settings.index("[kafka]") :])
    without = hosts.cluster.worker("console")
    hosts.cluster.settings.write_text(settings)
    troubled(without, "no [influxdb] table")
    assert without.get("/api/v1/satellite?name=SIM-LIDAR") == hosts.console.get("/api/v1/satellite?name=SIM-LIDAR")
    assert without.request("/api/v1/points")[0] == 503
    assert without.request("/")[0] == 200
    assert eventually(lambda: without.request("/api/v1/alarms")[1].get("alarms"))
    without.stop()


def test_a_catalogue_is_screened_alike(hosts):
    """It comes last, since from here on each host screens in its own time."""
    now_s, flights = today()
    send(hosts, "debris.csv", debris.catalogue(flights, now_s).encode())

    def screened(daemon):
        points = daemon.get("/api/v1/points?measurement=conjunction")["points"]
        return daemon.get("/api/v1/status")["screening"], sorted(points, key=lambda one: one["fields"]["approach_time"])

    eventually(lambda: (ours := screened(hosts.console))[0] and ours == screened(hosts.embedded), pause_s=0.2)
    screening, points = screened(hosts.console)
    assert (screening["catalogue"]["objects"], list(screening["census"])) == (16, ["sim-train"])
    assert any(point["fields"]["object"].startswith("SIM-DEBRIS") for point in points)
