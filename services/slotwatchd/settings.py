"""The daemon's settings. Limits are not here: their one home is the fleet file."""

import re
from dataclasses import dataclass, field
from pathlib import Path
from urllib.parse import urlsplit

from slotwatch.fleet.sections import Section, SettingsError
from slotwatch.monitors.points import CAUTION, CRITICAL, SERIOUS
from slotwatchd import files
from slotwatchd.auth_settings import AuthSettings, read_auth
from slotwatchd.errors import CannotRunError
from slotwatchd.feed_settings import FeedTables
from slotwatchd.secret_files import named_file, read_secret
from slotwatchd.web_settings import authorities, is_web_address, secret_address

FORMAT_VERSION = 1
DEFAULT_FILE = Path("slotwatch.toml")
_MECHANISMS = ("PLAIN", "SCRAM-SHA-256", "SCRAM-SHA-512")
_SEVERITIES = {"caution": CAUTION, "serious": SERIOUS, "critical": CRITICAL}
_PAGER_KEYS = {
    "alertmanager": ("token_file", "least_severity", "dead_man"),
    "pagerduty": ("routing_key_file", "least_severity"),
    "webhook": ("token_file", "least_severity"),
    "heartbeat": ("token_file",),
}
_PAGERDUTY_URL = "https://events.pagerduty.com/v2/enqueue"


@dataclass(frozen=True)
class Tls:
    ca_file: Path | None
    cert_file: Path | None
    key_file: Path | None


@dataclass(frozen=True)
class Sasl:
    mechanism: str
    username: str
    password: str = field(repr=False)


@dataclass(frozen=True)
class KafkaSettings:
    brokers: tuple[str, ...]
    prefix: str = "slotwatch"
    generation: int = 1
    partitions: int = 4
    replicas: int = 0  # the broker's default
    max_message_bytes: int = 1_000_000
    session_timeout_s: float = 30.0
    history_days: float = 20.0  # short of the 30 that a message may be late
    history_quiet_s: float = 5.0
    tls: Tls | None = None
    sasl: Sasl | None = None

    @property
    def heartbeat_s(self) -> float:
        return min(self.session_timeout_s / 6, 3.0)


@dataclass(frozen=True)
class InfluxSettings:
    url: str
    bucket: str
    org: str = "-"
    ca_file: Path | None = None
    token: str = field(default="", repr=False)


@dataclass(frozen=True)
class PagerSettings:
    name: str
    kind: str
    url: str = field(repr=False)
    least_severity: int | None = SERIOUS  # None if it takes only the heartbeat
    dead_man: bool = False
    ca_file: Path | None = None
    token: str = field(default="", repr=False)
    routing_key: str = field(default="", repr=False)


@dataclass(frozen=True)
class PagingSettings:
    source: str = "slotwatch"
    runbook_url: str = ""
    settle_s: float = 15.0
    dead_man_s: float = 300.0
    pagers: tuple[PagerSettings, ...] = ()
    by: str = "daemon"  # or "grafana"


@dataclass(frozen=True)
class Settings:
    fleet: Path = Path("fleet.toml")
    data: Path = Path("slotwatch-data")
    inbox: Path | None = None  # by default, inside `data`
    host: str = "127.0.0.1"
    port: int = 8705
    kafka: KafkaSettings | None = None
    influxdb: InfluxSettings | None = None
    paging: PagingSettings = PagingSettings()
    auth: AuthSettings = field(default_factory=AuthSettings)
    feeds: FeedTables = field(default_factory=FeedTables)
    requests_per_s: float = 100.0  # of each caller

    @property
    def inbox_folder(self) -> Path:
        return self.inbox or self.data / "inbox"


def url(host: str, port: int) -> str:
    host = {"0.0.0.0": "127.0.0.1", "::": "::1"}.get(host, host)
    return f"http://[{host}]:{port}" if ":" in host else f"http://{host}:{port}"


def _tls(section: Section, folder: Path) -> Tls:
    section.allow("ca_file", "cert_file", "key_file")
    return Tls(*(named_file(section, key, folder) for key in ("ca_file", "cert_file", "key_file")))


def _sasl(section: Section, folder: Path) -> Sasl:
    if not (password := read_secret(section, "password", "SLOTWATCH_KAFKA_PASSWORD", folder)):
        section.fail("password_file", "is missing: name a file, or set SLOTWATCH_KAFKA_PASSWORD")
    section.allow("mechanism", "username", "password_file")
    return Sasl(section.choice("mechanism", _MECHANISMS, "mechanism"), section.text("username"), password)


def _kafka(section: Section, folder: Path) -> KafkaSettings:
    section.allow(*KafkaSettings.__dataclass_fields__)
    defaults = KafkaSettings(tuple(broker.strip() for broker in section.text("brokers").split(",")))
    if any(defaults.brokers) and not all(re.fullmatch(r"[^\s/@]+:\d{1,5}", broker) for broker in defaults.brokers):
        section.fail("brokers", 'must be host:port pairs, such as "kafka-0:9092,kafka-1:9092"')
    if not re.fullmatch(r"[\w.-]{1,100}", prefix := section.text("prefix", defaults.prefix), re.ASCII):
        section.fail("prefix", "may hold only letters, digits, dots, dashes and underscores")
    return KafkaSettings(
        defaults.brokers,
        prefix,
        section.whole("generation", 1, 10**6, defaults.generation),
        section.whole("partitions", 1, 1000, defaults.partitions),
        section.whole("replicas", 0, 100, defaults.replicas),
        section.whole("max_message_bytes", 100_000, 16_000_000, defaults.max_message_bytes),
        section.number("session_timeout_s", defaults.session_timeout_s, least=3, most=300),
        section.number("history_days", defaults.history_days, least=1),
        section.number("history_quiet_s", defaults.history_quiet_s, least=0, most=600),
        _tls(section.table("tls"), folder) if "tls" in section else None,
        _sasl(section.table("sasl"), folder) if "sasl" in section else None,
    )


def _influxdb(section: Section, folder: Path) -> InfluxSettings:
    token = read_secret(section, "token", "SLOTWATCH_INFLUXDB_TOKEN", folder)
    section.allow("url", "bucket", "org", "ca_file", "token_file")
    address = section.text("url").rstrip("/")
    if address and not (
        re.fullmatch(r"https?://[^\s@?#\[\]]+|https?://\[[\w:]+\][^\s@?#]*", address) and urlsplit(address).hostname
    ):
        section.fail("url", 'must be like "http://influxdb:8086", with no password in it')
    bucket, org = section.text("bucket", "slotwatch"), section.text("org", "-")
    return InfluxSettings(address, bucket, org, named_file(section, "ca_file", folder), token)


def pager_variable(name: str, key: str) -> str:
    """The environment variable that may hold one of a pager's secrets."""
    return f"SLOTWATCH_PAGER_{name.replace('-', '_')}_{key}".upper()


def _pager_url(section: Section, kind: str, variable: str, folder: Path) -> str:
    address = secret_address(section, variable, folder, _PAGERDUTY_URL if kind == "pagerduty" else "")
    if kind == "alertmanager" and is_web_address(address) and re.search(r"/api/v\d|\?", address):
        section.fail("url", 'must be the address of Alertmanager itself, such as "http://alertmanager:9093"')
    return address


def _pager(section: Section, folder: Path) -> PagerSettings | None:
    if (kind := section.choice("kind", _PAGER_KEYS, "kind of pager")) not in _PAGER_KEYS:
        return None
    if not re.fullmatch(r"[a-z0-9-]{1,50}", name := section.text("name", kind)):
        section.fail("name", "may hold only small letters, digits and dashes")
    key = "routing_key" if kind == "pagerduty" else "token"
    address = _pager_url(section, kind, pager_variable(name, "url"), folder)
    secret = read_secret(section, key, variable := pager_variable(name, key), folder)
    if not secret and (kind == "pagerduty" or f"{key}_file" in section):
        section.fail(f"{key}_file", f"is missing or empty: name a file that holds it, or set {variable}")
    section.allow("kind", "name", "url", "url_file", "ca_file", *_PAGER_KEYS[kind])
    least = section.choice("least_severity", _SEVERITIES, "severity") if "least_severity" in section else "serious"
    if not isinstance(dead_man := section.values.get("dead_man", kind == "heartbeat"), bool):
        section.fail("dead_man", "must be true or false, without quotes")
    least_severity = None if kind == "heartbeat" else _SEVERITIES.get(least)
    token, routing_key = ("", secret) if kind == "pagerduty" else (secret, "")
    return PagerSettings(
        name, kind, address, least_severity, dead_man, authorities(section, folder), token, routing_key
    )


def _paging(top: Section, folder: Path, pages: bool) -> PagingSettings:
    section, defaults = top.table("paging"), PagingSettings()
    section.allow("by", "source", "runbook_url", "settle_s", "dead_man_s")
    by = section.choice("by", ("daemon", "grafana"), "way of paging") if "by" in section else defaults.by
    if by == "grafana" and "influxdb" not in top:
        section.fail("by", "Grafana reads the alarms from InfluxDB, so nobody would be paged: add an [influxdb] table")
    if not re.fullmatch(r"[\w.-]{1,100}", source := section.text("source", defaults.source), re.ASCII):
        section.fail("source", "may hold only letters, digits, dots, dashes and underscores")
    runbook_url = section.text("runbook_url") if "runbook_url" in section else ""
    if runbook_url and not is_web_address(runbook_url):
        section.fail("runbook_url", 'must be like "https://wiki/runbook", with no #: each rule adds its own')
    pagers: dict[str, PagerSettings] = {}
    for table in top.tables("pager") if pages else ():
        if (pager := _pager(table, folder)) and pagers.setdefault(pager.name, pager) is not pager:
            table.fail("name", f"two pagers are called {pager.name!r}: give each its own name")
    return PagingSettings(
        source,
        runbook_url,
        section.number("settle_s", defaults.settle_s, least=0, most=600),
        section.number("dead_man_s", defaults.dead_man_s, least=5, most=86400),
        tuple(pagers.values()),
        by,
    )


def load_settings(path: Path | None, pages: bool = False, auth: bool = True) -> Settings:
    """Paths in the file are relative to the file. A process reads only the secrets that it uses.

    `pages` asks for the pagers. Only one that neither serves the API nor calls it may leave out `auth`.
    """
    defaults = Settings()
    absent = path is None and not DEFAULT_FILE.exists()  # the environment's tokens still count
    path = path or DEFAULT_FILE
    try:
        top = Section.parse(b"" if absent else files.read_bytes(path), str(path))
        if "satellite" in top:
            raise CannotRunError(f"{path} is a fleet file, not the daemon's settings: give it with --fleet")
        top.allow("version", "fleet", "data", "inbox", "http", "auth", "kafka", "influxdb", "paging", "pager", "feed")
        top.require_version(FORMAT_VERSION)
        http = top.table("http")
        http.allow("host", "port", "requests_per_s")
        settings = Settings(
            fleet=path.parent / top.text("fleet", str(defaults.fleet)),
            data=path.parent / top.text("data", str(defaults.data)),
            inbox=path.parent / top.text("inbox") if "inbox" in top else None,
            host=http.text("host", defaults.host),
            port=http.whole("port", 0, 65535, defaults.port),
            requests_per_s=http.number("requests_per_s", defaults.requests_per_s, least=0.1, most=1e6),
            kafka=_kafka(top.table("kafka"), path.parent) if "kafka" in top else None,
            influxdb=_influxdb(top.table("influxdb"), path.parent) if "influxdb" in top else None,
            paging=_paging(top, path.parent, pages),
            auth=read_auth(top, path.parent) if auth else defaults.auth,
            feeds=FeedTables(top.values.get("feed", []), path),
        )
        top.finish("the environment" if absent else str(path))
    except SettingsError as error:
        raise CannotRunError(str(error)) from None
    return settings
