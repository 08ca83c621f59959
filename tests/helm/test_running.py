"""The rendered chart's and the Compose file's own commands, as processes on real Kafka and InfluxDB."""

import asyncio
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, closing

import pytest

from clusters import Cluster, latest, open_alarms, stored_points
from daemons import eventually
from helm.charts import ROOT
from helm.composed import DOT_ENV, Compose
from helm.pods import Pod
from providers import CelesTrak
from receivers import ALARM, FLEET_TOML, Receiver, act, alarms, all_told, inside, too_early
from running import replay
from slotwatch.orbits.timescales import parse_time
from slotwatchd.demo.simulation import Simulation
from slotwatchd.demo.topics import feed
from slotwatchd.kafka import sender
from slotwatchd.kafka.topics import INPUTS, Topics
from slotwatchd.settings import load_settings

pytestmark = pytest.mark.stack
SERVER = "influxdb18"
FLEET = {"text": FLEET_TOML.decode()}
WIDER = {"text": FLEET["text"].replace("13:30:00", "12:30:00")}
PAGE = f"{ALARM}/serious"
NO_TOKEN = {"Authorization": ""}


@pytest.fixture
def held():
    with ExitStack() as stack:
        yield stack


@pytest.fixture
def start(held, tmp_path):
    def start(release, role, folder=None, secrets=None):
        pod = Pod(release, role, tmp_path / (folder or role), secrets).start()
        held.callback(pod.kill)
        return pod

    return start


@pytest.fixture(scope="module", autouse=True)
def compose(stack, tmp_path_factory):
    """It is started first and looked at last, since it mostly waits."""
    stack.query((ROOT / "compose/database.iql").read_text(), server=SERVER)
    with closing(Compose(stack, tmp_path_factory.mktemp("compose"))) as compose:
        assert not compose.healthy()
        compose.up("slotwatch")
        eventually(compose.healthy, pause_s=0.5)
        compose.up("demo")
        yield compose


def replayed(folder, *bodies):
    (folder / "fleet.toml").write_bytes(FLEET_TOML)
    (folder / "sets.tle").write_bytes(b"".join(bodies))
    expected = replay("--fleet", folder / "fleet.toml", folder / "sets.tle").observed()
    assert len(expected) >= 8
    return expected


def commands_under(heading):
    section = (ROOT / "docs/operations.md").read_text().split(f"\n## {heading}\n")[1].split("\n## ")[0]
    return [block.partition("```")[0] for block in section.split("```sh\n")[1:]]


def stop(*pods):
    with ThreadPoolExecutor(len(pods)) as threads:
        list(threads.map(Pod.stop, pods))


def arrive(stack, database, expected):
    eventually(lambda: stored_points(stack, database, SERVER).observed() == expected, pause_s=0.2)


def test_each_role_on_kafka_with_its_secrets_through_an_upgrade_and_a_rebuild(helm, stack, start, held, tmp_path):
    pager = held.enter_context(Receiver())
    celestrak = held.enter_context(CelesTrak())
    celestrak.answer = lambda _: (200, too_early())
    secrets = {
        "kafka": {"ca.crt": (stack.folder / "ca.pem").read_text(), "password": (stack.folder / "password").read_text()},
        "chat": {"url": pager.url, "token": "open-sesame"},
    }
    kafka = {
        "brokers": stack.secure_brokers,
        "prefix": "chart",
        "partitions": 1,
        "session_timeout_s": 6,
        "tls": {"ca_file": "kafka/ca.crt"},
        "sasl": {"mechanism": "PLAIN", "username": "slotwatch", "password_file": "kafka/password"},
    }
    settings = {
        "kafka": kafka,
        "influxdb": {"url": stack.influxdb18, "bucket": "first"},
        "paging": {"settle_s": 0},
        "pager": [{"kind": "webhook", "url_file": "chat/url", "token_file": "chat/token"}],
        "feed": [{"kind": "celestrak", "url": celestrak.url}],
    }
    stack.create_database("first", SERVER)
    release = helm.render({"fleet": FLEET, "settings": settings})
    pods = {role: start(release, role, secrets=secrets) for role in release.pods()}
    assert list(pods) == ["decode", "track", "assess", "alarm", "page", "sink", "console"]
    # A rollout adds a pod and waits until it is ready, though there may be no partition to spare for it.
    pods |= {f"extra-{role}": start(release, role, f"extra-{role}", secrets) for role in ("track", "sink")}
    for pod in pods.values():
        pod.ready()
    pods["console"].exec("slotwatch", "send", "-", stdin=too_early())
    arrive(stack, "first", expected := replayed(tmp_path, too_early()))
    assert eventually(pager.events) == [("trigger", PAGE)]
    eventually(lambda: stack.query("SELECT * FROM pipeline", "first", SERVER))  # or Grafana finds it silent
    assert pager.logins == {"Bearer open-sesame"}
    assert ALARM.encode() in pods["console"].exec("slotwatch", "alarms")
    assert act(pods["console"], "acknowledge")[0] in (200, 202)
    eventually(lambda: alarms(pods["page"])[ALARM]["acknowledged"] and len(pager.events()) > 1)
    for role, pod in pods.items():
        assert pod.request("/api/v1/alarms", headers=NO_TOKEN)[0] == (401 if role in ("page", "console") else 404)
        assert b"slotwatch_ready" in pod.get("/metrics")

    # The guide's rebuild of InfluxDB, as a rollout does it: both generations run until the new pods are ready.
    stack.create_database("second", SERVER)
    kafka["generation"], settings["influxdb"]["bucket"] = 2, "second"
    release = helm.render({"fleet": FLEET, "settings": settings}, "--is-upgrade")
    old, pods = pods, {role: start(release, role, f"new-{role}", secrets) for role in release.pods()}
    for pod in pods.values():
        pod.ready()
    stop(*old.values())
    arrive(stack, "second", expected)
    all_told(pods["page"])
    assert pager.events() == [("trigger", PAGE), ("acknowledge", PAGE)]

    wider = helm.render({"fleet": WIDER, "settings": settings}, "--is-upgrade")
    assert wider.pods() == release.pods()  # so nothing restarts
    for pod in pods.values():
        pod.mount(wider)
    eventually(lambda: len(pager.events()) > 2)
    assert pager.events() == [("trigger", PAGE), ("acknowledge", PAGE), ("resolve", PAGE)]
    eventually(lambda: b'slotwatch_feed_failing{feed="celestrak"} 0' in pods["decode"].get("/metrics"))
    stop(*pods.values())
    assert len(celestrak.seen) == FLEET_TOML.count(b"norad_id") > 0  # over both generations


def test_the_default_values_give_one_pod_that_needs_nothing_else(helm, start):
    release = helm.render({})
    (role,) = release.pods()
    pod = start(release, role).ready()
    assert "LANDSAT-8" in str(pod.get("/api/v1/status"))
    assert pod.request("/api/v1/status", headers=NO_TOKEN)[0] == 401
    (tokens,) = release.secrets().values()
    for role, token in tokens.items():
        assert pod.request("/api/v1/session", headers={"Authorization": f"Bearer {token}"})[1]["role"] == role
    pod.stop()


def test_the_one_pod_through_an_outage_a_restore_and_a_rebuild(helm, stack, start, tmp_path):
    values = {"fleet": FLEET, "settings": {"influxdb": {"url": stack.influxdb18, "bucket": "embedded"}}}
    release = helm.render(values)
    pod = start(release, "embedded")
    # InfluxDB refuses writes until it has the database. The pod must live, and go on taking files.
    eventually(lambda: pod.passes("startup"))
    pod.exec("slotwatch", "send", "-", stdin=too_early())
    assert pod.passes("liveness")
    assert not pod.passes("readiness")
    assert all(service["spec"]["publishNotReadyAddresses"] for service in release.all("Service").values())
    stack.create_database("embedded", SERVER)
    pod.ready()
    arrive(stack, "embedded", expected := replayed(tmp_path, too_early()))
    eventually(lambda: ALARM in alarms(pod))
    assert act(pod, "acknowledge")[0] == 200

    backup, restore = commands_under("Backup and restore")
    assert pod.shell(backup.replace("/data/", "/elsewhere/"), tmp_path) != 0
    assert pod.shell(backup, tmp_path) == 0
    pod.exec("slotwatch", "send", "-", stdin=inside())
    whole = (copy := tmp_path / "backup.gz").read_bytes()
    for body in (b"", whole[:-100], whole):  # `kubectl exec` can cut a stream short, and not say so
        copy.write_bytes(body)
        assert (pod.shell(restore, tmp_path) == 0) == (body == whole)
    pod.stop()

    stack.create_database("rebuilt", SERVER)
    values["settings"] |= {"data": "restored", "influxdb": {"url": stack.influxdb18, "bucket": "rebuilt"}}
    pod = start(helm.render({**values, "embedded": {"rebuild": True}}), "embedded").ready()
    assert pod.points().observed() == expected
    arrive(stack, "rebuilt", expected)
    assert alarms(pod)[ALARM]["acknowledged"]["who"] == "day shift"
    pod.stop()


def test_the_compose_file_feeds_the_demo_fleet_through_kafka(stack, compose):
    story = {("box_exit", "SIM-DRIFTER"), ("envelope", "SIM-ENTRANT"), ("passing", "SIM-LIDAR")}

    def told():
        found = open_alarms(stored_points(stack, "slotwatch", SERVER, ["alarm"]))
        return story <= {(dict(tags)["rule"], dict(tags)["satellite"]) for tags in found}

    eventually(told, pause_s=0.5)
    assert len(latest(stored_points(stack, "slotwatch", SERVER, ["mltan"]), "mltan")) == 7
    assert "refused" not in compose.log("slotwatch")
    assert {path.name for path in compose.mounts.iterdir()} == {"fleet.toml", "slotwatch.toml"}  # it is read-only
    listing = ("slotwatch", "alarms", "--url", "http://127.0.0.1:8705")  # `run` puts in the test's own port
    assert (compose.run(*listing), "needs a token" in compose.log("run")) == (2, True)
    assert compose.run(*listing, SLOTWATCH_TOKEN=DOT_ENV["SLOTWATCH_OPERATOR_TOKEN"]) == 0


def test_the_demo_sends_nothing_to_a_real_fleet(stack, held, tmp_path):
    compose = held.enter_context(closing(Compose(stack, tmp_path)))
    (compose.mounts / "fleet.toml").write_bytes(FLEET_TOML)
    assert compose.up("demo").wait(120) == 2
    assert "fleet.toml does not hold the demo's satellites" in compose.log("demo")


def test_the_demo_goes_on_with_its_story_when_it_is_started_again(stack, tmp_path):
    cluster, start_s = Cluster(stack, tmp_path, b"", SERVER), parse_time("2024-03-01T10:07:00Z")
    names = Topics(load_settings(cluster.settings).kafka)
    story = Simulation(start_s)
    rounds = [list(story.files_until(start_s + hours * 3600)) for hours in (0, 3, 6, 9)]

    async def killed_in_the_third_round():
        assert [each async for each in sender.send(names, [*rounds[0], *rounds[1], rounds[2][0]])]
        await feed(names, iter([start_s + 9 * 3600]), pause_s=0)

    asyncio.run(killed_in_the_third_round())
    records = [record for topic in INPUTS for record in cluster.records(topic)]
    found = [(record.key.decode(), record.value) for record in records]
    assert sorted(found) == sorted(file for files in rounds for file in files)
