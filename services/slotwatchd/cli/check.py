"""`slotwatch check`."""

import argparse
from collections.abc import Callable, Iterator, Sequence
from difflib import get_close_matches
from functools import partial
from pathlib import Path
from urllib.parse import urlsplit

from slotwatch.fleet.model import Fleet, Satellite
from slotwatch.fleet.sections import Section, SettingsError
from slotwatchd import access, files, report
from slotwatchd.errors import DONE, CannotRunError
from slotwatchd.feed_settings import OPERATOR, FeedSettings
from slotwatchd.paging.ledger import SEVERITIES
from slotwatchd.settings import PagingSettings, Settings, load_settings, url

_FLEET_TABLES = ("satellite", "grid", "constellation", "tandem", "limits", "slots")


def _row(satellite: Satellite) -> list[str]:
    constellation = satellite.constellation
    rules = {
        "ground track": satellite.ground_tracks,
        "phasing": satellite.phasings,
        "MLTAN window": satellite.mltan_windows,
        "MLTAN offset": satellite.mltan_offsets,
        "slot": satellite.slots,
        "envelope": constellation.envelopes if constellation else (),
    }
    return [
        satellite.name,
        str(satellite.norad_id or ""),
        satellite.object_id or "",
        constellation.name + " (anchor)" * (constellation.anchor == satellite.name) if constellation else "",
        ", ".join([*(name for name, given in rules.items() if given), "passings"]),
    ]


def _check_fleet(path: Path) -> Fleet:
    fleet = files.load_fleet(path)
    rows = [_row(satellite) for satellite in fleet.satellites.values()]
    header = ["SATELLITE", "NORAD ID", "OBJECT ID", "CONSTELLATION", "WATCHED FOR"]
    print(f"{path}: valid", *report.table(header, rows), sep="\n  ")
    for rule in fleet.tandems:
        print(f"  tandem: {rule.follower} behind {rule.leader}")
    return fleet


def _paging_lines(paging: PagingSettings) -> Iterator[str]:
    if paging.by == "grafana":
        yield "  Grafana pages, once `slotwatch grafana` has given it these settings: the daemon sends no alarms"
        if any(pager.dead_man for pager in paging.pagers):
            yield "  note: the daemon still sends the heartbeat, so both that and Grafana will tell of its death"
        return
    for pager in paging.pagers:
        takes = [f"alarms from {SEVERITIES[pager.least_severity]}"] if pager.least_severity else []
        takes += ["the heartbeat"] if pager.dead_man else []
        yield f"  pager {pager.name}: {pager.kind} at {urlsplit(pager.url).hostname} takes {' and '.join(takes)}"
    if not any(pager.least_severity for pager in paging.pagers):
        yield "  note: no [[pager]] takes alarms, so nobody is paged"
    elif not any(pager.dead_man for pager in paging.pagers):
        yield "  note: no pager takes the heartbeat, so nobody is told if the daemon dies"


def _access_lines(settings: Settings) -> Iterator[str]:
    auth = settings.auth
    if reason := access.exposure(settings):
        yield f"  note: the page and console roles will not start, since {reason}"
    elif not auth.required:
        yield "  no authentication: everybody on this machine is an operator"
    if roles := [role for role, token in (("operator", auth.operator_token), ("viewer", auth.viewer_token)) if token]:
        yield f"  tokens: {', '.join(roles)}"
    if proxy := auth.proxy:
        yield f"  proxy: {proxy.user_header} is believed from {', '.join(map(str, proxy.addresses))}"
        if any(network.is_loopback for network in proxy.addresses):
            yield "  note: loopback is believed, so any program or browser on this machine can claim to be anybody"
    if auth.required and not (auth.operator_token or (proxy and (proxy.operator_users or proxy.operator_groups))):
        yield "  note: nobody is an operator, so nobody can acknowledge an alarm"


def _feed_lines(feeds: Sequence[FeedSettings]) -> Iterator[str]:
    for feed in feeds:
        asks = [f"{'its file' if feed.kind == OPERATOR else 'the fleet'} every {feed.every_s:g} s"]
        if catalogue := ", ".join(feed.groups) or "the whole catalogue" * feed.catalogue:
            asks.append(f"{catalogue} every {feed.catalogue_every_s:g} s")
        asks += [f"{feed.history_days} days of history once"] if feed.history_days else []
        address = urlsplit(feed.url)
        yield f"  feed {feed.name}: asks {address.hostname} for {'; '.join(asks)}"
        if feed.secret and address.scheme == "http":
            yield f"  note: the feed {feed.name} has no TLS, so its secret crosses the network in the clear"


def _check_settings(path: Path | None) -> None:
    settings = load_settings(path, pages=True)
    feeds = settings.feeds.read()
    # On Kafka the file may be for workers that serve only their probes.
    if not settings.kafka and (reason := access.exposure(settings)):
        raise CannotRunError(f"{path or 'settings'}: {reason}")
    source = (
        f"reads Kafka at {','.join(settings.kafka.brokers)}" if settings.kafka else f"watches {settings.inbox_folder}"
    )
    sink = f", writes to {settings.influxdb.url}" if settings.influxdb else ""
    print(f"{path or 'settings'}: valid; serves {url(settings.host, settings.port)}, {source}{sink}")
    print(*_access_lines(settings), *_paging_lines(settings.paging), *_feed_lines(feeds), sep="\n")
    unnumbered = [each.name for each in _check_fleet(settings.fleet).satellites.values() if not each.norad_id]
    if unnumbered and any(feed.kind != OPERATOR for feed in feeds):
        print(f"  note: no feed asks for a satellite that has no norad_id: {', '.join(unnumbered)}")


def _is_fleet(path: Path) -> bool:
    """Told by its tables, even misspelt ones. Standard input can be read only once, so it is a fleet file."""
    if path == files.STANDARD_INPUT:
        return True
    try:
        keys = Section.parse(files.read_bytes(path), str(path)).values
    except SettingsError as error:
        raise CannotRunError(str(error)) from None
    if not keys:
        raise CannotRunError(f"{path}: the file is empty: it holds neither satellites nor settings")
    return any(get_close_matches(key.lower(), _FLEET_TABLES, 1, 0.8) for key in keys)


def _check_file(path: Path) -> None:
    (_check_fleet if _is_fleet(path) else _check_settings)(path)


def run(args: argparse.Namespace) -> int:
    checks: list[Callable[[], object]] = [partial(_check_file, path) for path in args.files]
    if args.fleet:
        checks.append(partial(_check_fleet, args.fleet))
    if args.config or not checks:
        checks.append(partial(_check_settings, args.config))
    mistakes = []
    for check in checks:
        try:
            check()
        except CannotRunError as error:
            mistakes.append(str(error))
    if mistakes:
        raise CannotRunError("\n".join(mistakes))
    return DONE
