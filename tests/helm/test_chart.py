"""What real Helm makes of the chart."""

import json
import re
import shutil
import tomllib

import kubernetes_validate
import pytest
import yaml

from helm.charts import CHART, ROOT
from helm.composed import SERVICES
from helm.pods import Pod
from slotwatchd.settings import InfluxSettings, KafkaSettings, load_settings

FLEET = {"text": (ROOT / "examples/fleet.toml").read_text()}
KAFKA = {"brokers": "kafka-0:9093, kafka-1:9093"}
INFLUXDB = {"url": "https://influxdb:8086", "token_file": "influx.db/token"}
MONITORING = [{"namespaceSelector": {"matchLabels": {"kubernetes.io/metadata.name": "monitoring"}}}]
EXTRAS = {
    "image": {"repository": "registry.example:5000/ops/slotwatch", "tag": "1.10", "pullSecrets": ["pull"]},
    "ingress": {
        "enabled": True,
        "host": "slotwatch.example",
        "className": "inside",
        "tlsSecret": "certificate",
        "annotations": {"example/login": "true"},
    },
    "serviceMonitor": {"enabled": True, "labels": {"release": "prometheus"}},
    "networkPolicy": {"from": MONITORING, "egress": [{"to": [{"ipBlock": {"cidr": "192.0.2.0/24"}}]}]},
    "grafana": {"sidecar": True, "contactPoint": 'on "call"', "dashboardAnnotations": {"grafana_folder": "Orbits"}},
    "podLabels": {"team": "1"},
    "podAnnotations": {"example/note": "true"},
    "podSecurityContext": {"runAsUser": None, "runAsGroup": None, "fsGroup": None},
    "priorityClassName": "high",
    "nodeSelector": {"pool": "ops"},
    "tolerations": [{"key": "ops", "operator": "Exists"}],
    "affinity": {"nodeAffinity": {}},
}
PAGERS = [
    {"kind": "pagerduty", "routing_key_file": "pagers/key", "least_severity": "critical"},
    {"kind": "alertmanager", "url": "http://alertmanager:9093", "dead_man": True, "token_file": "pagers/key"},
]
PROXY = {
    "addresses": ["192.0.2.0/24", "2001:db8::1"],
    "user_header": "X-User",
    "groups_header": "X-Groups",
    "operator_users": ['ada "ü"'],
    "operator_groups": ["flight"],
}
AUTH = {"operator_token_file": "access/operator.txt", "proxy": PROXY}
MODES = {
    "default": {},
    "embedded": {
        **EXTRAS,
        "fleet": {"existingConfigMap": "ours"},
        "settings": {"influxdb": INFLUXDB, "pager": PAGERS, "paging": {"by": "grafana"}},
        "embedded": {"rebuild": True, "storage": {"className": "fast"}},
    },
    "kafka": {"fleet": FLEET, "settings": {"kafka": KAFKA}},
    "everything": {
        **EXTRAS,
        "fleet": FLEET,
        "settings": {"kafka": KAFKA, "influxdb": INFLUXDB, "pager": PAGERS, "auth": AUTH},
        "roles": {"assess": {"replicas": 4}, "page": {"replicas": 5}, "console": {"replicas": 5}},
    },
}
OLDEST_KUBERNETES = "1.27"


@pytest.fixture(scope="module")
def releases(helm):
    # As long as Helm allows, and not fit to be a Service's name.
    return {mode: helm.render(values, name="705.".ljust(53, "w")) for mode, values in MODES.items()}


@pytest.mark.parametrize("mode", MODES)
def test_helm_lints_it(helm, mode):
    done = helm.run(MODES[mode], "lint", "--strict")
    assert done.returncode == 0, done.stdout


@pytest.mark.parametrize("version", [OLDEST_KUBERNETES, kubernetes_validate.utils.latest_version()])
@pytest.mark.parametrize("mode", MODES)
def test_it_passes_strict_validation(releases, mode, version):
    for item in releases[mode]:
        assert len(item["metadata"]["name"]) <= (253 if item["kind"] == "ConfigMap" else 63)
        assert re.fullmatch("[a-z][a-z0-9-]*[a-z0-9]", item["metadata"]["name"])  # which no schema checks
        if item["kind"] != "ServiceMonitor":  # which is no part of Kubernetes
            kubernetes_validate.validate(item, version, strict=True)
    assert len({(item["kind"], item["metadata"]["name"]) for item in releases[mode]}) == len(releases[mode])


def test_it_renders_where_helm_assumes_an_old_kubernetes(helm):
    assert helm.render({}, "--kube-version=1.20").pods()


def test_strict_validation_would_notice_a_misplaced_key(helm):
    deployment = helm.render({"affinity": {"nodeAfinity": {}}}).one("Deployment")
    with pytest.raises(kubernetes_validate.ValidationError, match="nodeAfinity"):
        kubernetes_validate.validate(deployment, OLDEST_KUBERNETES, strict=True)


@pytest.mark.parametrize("mode", MODES)
def test_every_pod_is_confined(releases, mode):
    release = releases[mode]
    assert release.selected(release.one("NetworkPolicy")["spec"]["podSelector"]["matchLabels"]) == set(release.pods())
    for pod in release.pods().values():
        (container,) = pod["spec"]["containers"]
        assert pod["spec"]["securityContext"]["runAsNonRoot"]
        assert container["securityContext"]["readOnlyRootFilesystem"]
        assert not pod["spec"]["enableServiceLinks"]
        assert not any("subPath" in mount for mount in container["volumeMounts"])
        assert {mount["name"] for mount in container["volumeMounts"]} == {v["name"] for v in pod["spec"]["volumes"]}


def test_only_the_embedded_pod_has_storage_and_it_is_the_one_writer(releases):
    claim, spec = releases["default"].one("PersistentVolumeClaim"), releases["default"].one("Deployment")["spec"]
    assert (spec["replicas"], spec["strategy"]["type"]) == (1, "Recreate")
    assert {"claimName": claim["metadata"]["name"]} == spec["template"]["spec"]["volumes"][-1]["persistentVolumeClaim"]
    assert claim["metadata"]["annotations"]["helm.sh/resource-policy"] == "keep"
    assert "ersistentVolumeClaim" not in str(releases["everything"])


def test_only_a_role_with_a_replica_to_spare_has_a_budget(releases):
    budgets = releases["everything"].all("PodDisruptionBudget").values()
    guarded = [releases["everything"].selected(budget["spec"]["selector"]["matchLabels"]) for budget in budgets]
    assert guarded == [{"assess"}, {"page"}, {"console"}]
    assert not releases["default"].all("PodDisruptionBudget")


@pytest.mark.parametrize(("mode", "front"), [("embedded", "embedded"), ("everything", "console")])
def test_the_ingress_reaches_the_console_and_each_pod_is_scraped_once(releases, mode, front):
    release = releases[mode]
    services, monitor = release.all("Service"), release.one("ServiceMonitor")["spec"]
    backend = release.one("Ingress")["spec"]["rules"][0]["http"]["paths"][0]["backend"]["service"]
    assert release.selected(services[backend["name"]]["spec"]["selector"]) == {front}
    wanted = monitor["selector"]["matchLabels"].items()
    (scraped,) = (item["spec"] for item in services.values() if wanted <= item["metadata"]["labels"].items())
    assert release.selected(scraped["selector"]) == set(release.pods())
    assert monitor["endpoints"][0]["port"] == scraped["ports"][0]["name"]
    assert release.one("NetworkPolicy")["spec"]["ingress"][0]["from"] == MONITORING


def test_a_secret_reaches_only_the_role_that_uses_it(releases):
    def holders(name):
        return {role for role, pod in releases["everything"].pods().items() if f"'{name}'" in str(pod)}

    assert (holders("pagers"), holders("influx.db")) == ({"page"}, {"sink", "console"})
    assert holders("access") == {"page", "console"}


def read_auth(release, role, folder, secrets=None):
    return load_settings(Pod(release, role, folder, secrets).root / "etc/slotwatch/settings/slotwatch.toml").auth


def test_the_chart_makes_only_the_tokens_that_are_not_given(helm, releases, tmp_path):
    given = "given-0123456789ab"
    secrets = {"access": {"operator.txt": given, "viewer": given}, "influx.db": {"token": "t0ken"}}
    auth = read_auth(releases["everything"], "console", tmp_path / "own", secrets)
    assert (auth.operator_token, auth.viewer_token, releases["everything"].secrets()) == (given, "", {})
    assert list(map(str, auth.proxy.addresses)) == ["192.0.2.0/24", "2001:db8::1/128"]
    assert (auth.proxy.operator_users, auth.proxy.operator_groups) == ({'ada "ü"'}, {"flight"})

    release = helm.render({"settings": {"auth": {"viewer_token_file": "access/viewer"}}})
    auth = read_auth(release, "embedded", tmp_path / "mixed", secrets)
    assert (auth.operator_token, auth.viewer_token) == (release.secrets()["watch-slotwatch-tokens"]["operator"], given)


def test_tokens_are_new_at_an_install_and_kept_at_an_upgrade(helm, tmp_path):
    first, second = helm.render({}), helm.render({})
    assert len({token for release in (first, second) for token in release.one("Secret")["data"].values()}) == 4
    # `lookup` needs a cluster, so a copy of the chart is given its answer.
    chart = shutil.copytree(CHART, tmp_path / "chart")
    (chart / "running.json").write_text(json.dumps(first.one("Secret")))
    template, lookup = chart / "templates/tokens.yaml", 'lookup "v1" "Secret" .Release.Namespace $name'
    template.write_text(template.read_text().replace(lookup, '.Files.Get "running.json" | fromJson'))
    assert helm.render({"fleet": FLEET}, "--is-upgrade", chart=chart).secrets() == first.secrets()


def test_a_new_pager_restarts_only_the_page_role(helm):
    hook = {"kafka": KAFKA, "pager": [{"kind": "webhook", "url": "http://chat/hook"}]}
    before, after = helm.render(MODES["kafka"]).pods(), helm.render({"fleet": FLEET, "settings": hook}).pods()
    assert [role for role in before if before[role] != after[role]] == ["page"]


def test_the_daemon_reads_the_settings_as_they_were_given(helm, tmp_path):
    numbers = {"generation": 10**6, "partitions": 12, "max_message_bytes": 16_000_000, "history_quiet_s": 0.5}
    org, fleet = 'a "b" \\ <c> & ü', '  [[satellite]]\r\nname = "Ørsted {{ x }}"\r\n\tnorad_id = 25635'
    settings = {"kafka": KAFKA | numbers | {"tls": {}}, "influxdb": INFLUXDB | {"org": org}}
    release = helm.render({"fleet": {"text": fleet}, "settings": settings})
    pod = Pod(release, "sink", tmp_path, {"influx.db": {"token": "t0ken\n"}})
    read = load_settings(pod.root / "etc/slotwatch/settings/slotwatch.toml")
    assert read.influxdb == InfluxSettings(INFLUXDB["url"], "slotwatch", org, token="t0ken")
    assert read.kafka.tls
    assert read.kafka == KafkaSettings(("kafka-0:9093", "kafka-1:9093"), tls=read.kafka.tls, **numbers)
    assert read.fleet.read_bytes() == fleet.encode()


@pytest.mark.parametrize(("kafka", "asker"), [({}, "embedded"), ({"kafka": KAFKA}, "decode")])
def test_only_the_pods_that_ask_the_feeds_have_their_secrets_and_their_way_out(helm, tmp_path, kafka, asker):
    feeds = [
        {"kind": "celestrak", "groups": ["active"], "every_s": 14400},
        {"kind": "space-track", "username": "fds", "password_file": "feeds/password", "history_days": 30},
        {"kind": "url", "name": "aqua", "url_file": "feeds/url"},
    ]
    policy = {**EXTRAS["networkPolicy"], "feedEgress": [{"ports": [{"port": 443, "protocol": "TCP"}]}]}
    settings = {**kafka, "feed": feeds, "http": {"requests_per_s": 500}}
    release = helm.render({"fleet": FLEET, "settings": settings, "networkPolicy": policy})
    assert {role for role, pod in release.pods().items() if "'feeds'" in str(pod)} == {asker}
    way_out = release.all("NetworkPolicy")["watch-slotwatch-feeds"]
    kubernetes_validate.validate(way_out, OLDEST_KUBERNETES, strict=True)
    assert release.selected(way_out["spec"]["podSelector"]["matchLabels"]) == {asker}
    pod = Pod(release, asker, tmp_path, {"feeds": {"password": "s3cret", "url": "https://ops.example/a"}})
    read = load_settings(pod.root / "etc/slotwatch/settings/slotwatch.toml")
    celestrak, space_track, aqua = read.feeds.read()
    assert (celestrak.groups, celestrak.every_s, read.requests_per_s) == (("active",), 14400, 500)
    assert (space_track.secret, space_track.history_days, aqua.url) == ("s3cret", 30, "https://ops.example/a")


def sidecar_files(release, label):
    found = [item["data"] for item in release.all("ConfigMap").values() if label in item["metadata"]["labels"]]
    return {name: text for data in found for name, text in data.items()}


def test_the_sidecar_is_given_every_dashboard_unchanged(releases):
    ours = {f"slotwatch-{path.name}": path.read_text() for path in (ROOT / "dashboards").glob("*.json")}
    assert len(ours) >= 7
    assert sidecar_files(releases["everything"], "grafana_dashboard") == ours
    assert not sidecar_files(releases["default"], "grafana_dashboard")


@pytest.mark.parametrize(("by", "contact"), [("daemon", "unused"), ("grafana", ""), ("grafana", 'on "call"')])
def test_one_value_says_who_pages_to_both_the_daemon_and_the_rules(helm, tmp_path, by, contact):
    paging = {"by": by, "source": "east", "runbook_url": "https://wiki.example/runbook?a=1&b=2"}
    settings = {"kafka": KAFKA, "influxdb": INFLUXDB, "paging": paging}
    release = helm.render({"fleet": FLEET, "settings": settings, "grafana": {"sidecar": True, "contactPoint": contact}})
    pod = Pod(release, "page", tmp_path)
    assert load_settings(pod.root / "etc/slotwatch/settings/slotwatch.toml", pages=True).paging.by == by
    (text,) = sidecar_files(release, "grafana_alert").values()
    assert "__SLOTWATCH" not in text
    rules = [rule for group in yaml.safe_load(text)["groups"] for rule in group["rules"]]
    assert {rule["isPaused"] for rule in rules} == {by == "daemon"}
    receivers = {(rule["notification_settings"] or {}).get("receiver", "") for rule in rules}
    assert receivers == {contact if by == "grafana" else ""}
    assert {rule["labels"]["source"] for rule in rules} == {"east"}
    assert {rule["annotations"]["runbook_url"].partition("#")[0] for rule in rules} == {paging["runbook_url"]}


def on_kafka(**kafka):
    return {"fleet": FLEET, "settings": {"kafka": KAFKA | kafka}}


def paged(*pagers):
    return {"fleet": FLEET, "settings": {"pager": list(pagers)}}


def fed(*feeds):
    return {"fleet": FLEET, "settings": {"feed": list(feeds)}}


def proxied(**proxy):
    return {"settings": {"auth": {"proxy": PROXY | proxy}}, "networkPolicy": {"from": MONITORING}}


BAD = [
    ({"replicaCount": 2}, "replicaCount"),
    ({"embedded": {"replicas": 2}}, "replicas"),
    ({"embedded": {"storage": {"size": "10GB"}}}, "embedded.storage.size"),
    ({"embedded": {"resources": {"limits": {"memory": "1 gig"}}}}, "embedded.resources.limits.memory"),
    ({"image": {"tag": 1.10}}, "image.tag"),
    ({"image": {"repository": "slotwatch:0.1.0"}}, "image.repository"),
    ({"fleet": {"text": "fleet.toml"}}, "fleet.text"),
    ({"fleet": FLEET | {"existingConfigMap": "ours"}}, "fleet.existingConfigMap"),
    ({"settings": {"kafka": KAFKA}}, "fleet.text"),
    ({"settings": {"pager": PAGERS}}, "fleet.text"),
    ({"embedded": {"storage": {"existingClaim": "ours"}}}, "fleet.text"),
    ({"settings": {"data": "restored"}}, "fleet.text"),
    ({"settings": {"data": "../elsewhere"}}, "settings.data"),
    ({"settings": {"paging": {"by": "both"}}}, "settings.paging.by"),
    ({"settings": {"influxdb": {"url": "influxdb:8086"}}}, "settings.influxdb.url"),
    ({"settings": {"influxdb": INFLUXDB | {"token": "in the clear"}}}, "token"),
    ({"settings": {"influxdb": INFLUXDB | {"ca_file": "/etc/ssl/ca.pem"}}}, "settings.influxdb.ca_file"),
    (on_kafka(brokers="kafka"), "settings.kafka.brokers"),
    (on_kafka(sasl={"mechanism": "PLAIN", "username": "me"}), "password_file"),
    (on_kafka() | {"roles": {"track": {"replicas": KafkaSettings.partitions + 1}}}, "roles.track.replicas"),
    (on_kafka(partitions=2) | {"roles": {"sink": {"replicas": 3}}}, "roles.sink.replicas"),
    (on_kafka() | {"roles": {"alarm": {"replicas": 0}}}, "roles.alarm.replicas"),
    (on_kafka() | {"roles": {"tracker": {"replicas": 2}}}, "tracker"),
    (on_kafka() | {"embedded": {"rebuild": True}}, "embedded.rebuild"),
    (paged({"kind": "pagerduty"}), "routing_key_file"),
    (paged({"kind": "webhook"}), "settings.pager[0]: give either url"),
    (paged({"kind": "webhook", "url": "http://chat", "dead_man": True}), "dead_man"),
    (paged(PAGERS[0], PAGERS[0]), "settings.pager[1].name"),
    (fed({"kind": "celestrak", "every_s": 3600}), "every_s"),
    (fed({"kind": "celestrak"}, {"kind": "celestrak"}), "settings.feed[1]"),
    (fed({"kind": "url", "name": "aqua"}), "settings.feed[0]: give either url"),
    ({"grafana": {"sidecar": True}}, "settings.influxdb"),
    (MODES["embedded"] | {"grafana": {"sidecar": False}}, "grafana.sidecar"),
    (MODES["embedded"] | {"grafana": {"sidecar": True}}, "grafana.contactPoint"),
    ({"ingress": {"enabled": True}}, "ingress.host"),
    ({"settings": {"auth": {"operator_token": "in the clear"}}}, "operator_token"),
    ({"settings": {"auth": {"operator_token_file": "a/b", "viewer_token_file": "a/b"}}}, "auth.viewer_token_file"),
    ({"settings": {"auth": AUTH}}, "networkPolicy.from is empty, so any pod"),
    (proxied(addresses=["0.0.0.0/0"]), "settings.auth.proxy.addresses"),
    (proxied(addresses=["proxy.example"]), "settings.auth.proxy.addresses"),
    (proxied(user_header="X-User:"), "settings.auth.proxy.user_header"),
    (proxied(operator_groups=["cn=a,dc=b"]), "settings.auth.proxy.operator_groups"),
    ({"serviceMonitor": {"enabled": True}}, "networkPolicy.from"),
    ({"podSecurityContext": {"runAsUser": 0}}, "podSecurityContext.runAsUser"),
    ({"podLabels": {"app.kubernetes.io/component": "ours"}}, "podLabels"),
]


@pytest.mark.parametrize(("values", "name"), BAD, ids=[name for _, name in BAD])
def test_a_bad_value_is_refused_by_name(helm, values, name):
    done = helm.run(values, "template")
    assert done.returncode
    assert name in done.stderr.replace("/", ".")  # Helm 4 parts a path with slashes, and Helm 3 with dots


def test_an_upgrade_that_forgets_the_fleet_file_is_refused(helm):
    assert "fleet.text is missing" in helm.run({}, "template", "--is-upgrade").stderr


def test_the_notes_say_what_is_left_to_do(helm, tmp_path):
    # Only `install` prints them, and in Helm 3 even its dry run calls a cluster. So a copy renders them as an object.
    chart = shutil.copytree(CHART, tmp_path / "chart")
    (chart / "templates/shown.yaml").write_text(
        '{kind: Notes, metadata: {name: x}, text: {{ include "slotwatch/templates/NOTES.txt" . | toJson }} }'
    )

    def notes(mode):
        return helm.render(MODES[mode], chart=chart).one("Notes")["text"]

    first, last = notes("default"), notes("everything")
    assert "deploy/watch-slotwatch-embedded" in first
    assert "deploy/watch-slotwatch-console" in last
    assert "get secret watch-slotwatch-tokens -o jsonpath='{.data.viewer}'" in first
    assert (r"get secret access -o jsonpath='{.data.operator\.txt}'" in last, "viewer" in last) == (True, False)
    for words in ("only an example", "No image is published", "Nobody is paged", "No points go to InfluxDB"):
        assert words in first
        assert words not in last


def test_the_chart_names_this_version():
    version = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["version"]
    assert yaml.safe_load((CHART / "Chart.yaml").read_text())["appVersion"] == version


def test_compose_publishes_on_loopback_only_and_mounts_what_exists():
    ports = [port for service in SERVICES.values() for port in service.get("ports", ())]
    assert {port.partition(":")[0] for port in ports} == {"127.0.0.1"}
    sources = [volume.partition(":")[0] for service in SERVICES.values() for volume in service["volumes"]]
    assert not [source for source in sources if source.startswith(".") and not (ROOT / source).exists()]
    (provider,) = yaml.safe_load((ROOT / "dashboards/provisioning/dashboards/slotwatch.yaml").read_text())["providers"]
    assert f"./dashboards:{provider['options']['path']}:ro" in SERVICES["grafana"]["volumes"]
