"""`slotwatch grafana`."""

import argparse
import os
from importlib.util import find_spec
from pathlib import Path

from slotwatchd.errors import DONE, CannotRunError
from slotwatchd.grafana import provisioning
from slotwatchd.grafana.connections import READER_VARIABLE
from slotwatchd.settings import Settings, load_settings
from slotwatchd.web_settings import is_web_address

_TOKEN_VARIABLE = "SLOTWATCH_GRAFANA_TOKEN"


def _export(folder: Path, settings: Settings) -> None:
    files, variables = provisioning.export(settings)
    for name, text in files.items():
        try:
            (path := folder / name).parent.mkdir(parents=True, exist_ok=True)
            path.write_text(text, encoding="utf-8")
        except OSError as error:
            raise CannotRunError(f"cannot write {folder / name}: {error.strerror}") from None
    print(f"wrote {len(files)} files to {folder}")
    if variables:
        print(f"they hold no secret, so set these in Grafana's environment: {', '.join(variables)}")


def _push(url: str, settings: Settings) -> None:
    if not is_web_address(url) or "?" in url:
        raise CannotRunError(f'the address must be like "https://grafana:3000", with the login in {_TOKEN_VARIABLE}')
    if not (token := os.environ.get(_TOKEN_VARIABLE, "").strip()) or not token.isprintable():
        raise CannotRunError(f"set {_TOKEN_VARIABLE} to a service account's token, or to user:password")
    if not find_spec("grafana_client"):
        raise CannotRunError("grafana-client is missing: install slotwatch with its extra, as '.[grafana]'")
    from slotwatchd.grafana.push import push

    changes = 0
    for change in push(url, token, settings, os.environ.get(READER_VARIABLE, "").strip()):
        print(change, flush=True)
        changes += 1
    if not changes:
        print("nothing to change")


def run(args: argparse.Namespace) -> int:
    settings = load_settings(args.config, auth=False)
    if settings.paging.by == "grafana":  # only then are the pagers, and so their secrets, any of Grafana's business
        settings = load_settings(args.config, pages=True, auth=False)
    if args.action == "export":
        _export(args.folder, settings)
    else:
        _push(args.url, settings)
    if settings.paging.by != "grafana":
        print("the alert rules are paused, since the daemon pages: see `[paging] by`")
    elif not any(pager.least_severity for pager in settings.paging.pagers):
        print("no [[pager]] takes alarms, so Grafana's own notification policy says who is paged")
    return DONE
