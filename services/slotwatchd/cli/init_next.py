"""From a new fleet file to a running daemon: the settings that `slotwatch init` writes, and the commands to run."""

import json
import os
from collections.abc import Sequence
from pathlib import Path
from shlex import join

from slotwatchd import files
from slotwatchd.errors import CannotRunError
from slotwatchd.feed_settings import CELESTRAK_VARIABLE
from slotwatchd.settings import DEFAULT_FILE, Settings, load_settings

_SETTINGS = """\
# Written by `slotwatch init`, for `slotwatch run`. Nobody is paged until there is a [[pager]]: see docs/paging.md.
version = 1
fleet = {fleet}

# Asks CelesTrak for the fleet's element sets, once in two hours.
[[feed]]
kind = "celestrak"
# groups = ["active"]  # uncomment it to screen for conjunctions, which takes a catalogue: see docs/conjunctions.md
"""


def _write_settings(fleet: Path) -> None:
    text = _SETTINGS.format(fleet=json.dumps(str(fleet), ensure_ascii=False))
    if url := os.environ.get(CELESTRAK_VARIABLE):  # the daemon must ask whom this command asked
        text += f"url = {json.dumps(url)}\n"
    try:
        with DEFAULT_FILE.open("x", encoding="utf-8") as file:
            file.write(text)
    except OSError as error:
        raise CannotRunError(f"wrote {fleet}, but cannot write {DEFAULT_FILE}: {error.strerror}") from None


def _settings(config: Path | None) -> Settings:
    """They only shape the advice here, and `slotwatch check` names their mistakes."""
    try:
        return load_settings(config, auth=False)
    except CannotRunError:
        return Settings()


def steps(fleet: Path, sources: Sequence[Path], config: Path | None) -> list[str]:
    """With no `sources` a provider was asked, and only then is a feed turned on for the user."""
    lines = [f"Wrote {fleet}. Its comments say what is measured, and what is a guess."]
    if not sources and not config and not DEFAULT_FILE.exists():
        _write_settings(fleet)
        lines.append(f"Wrote {DEFAULT_FILE}, with which the daemon asks CelesTrak for new element sets.")
    settings, named = _settings(config), ["--config", str(config)] if config else []
    history = [str(path) for path in sources if path != files.STANDARD_INPUT]
    history = history if len(history) <= 4 else ["FILES"]
    other = [] if settings.fleet.resolve() == fleet.resolve() else ["--fleet", str(fleet)]
    commands = [
        (["replay", "--fleet", str(fleet), *history], "how it stands at the end of this data") if history else None,
        (["run", *named, *other], "watch it, with a console in the browser"),
        (["send", *named, *history], "give the running daemon this data") if history else None,
    ]
    lines += ["", "Next:", *(f"  slotwatch {join(command[0])}  # {command[1]}" for command in commands if command)]
    if not settings.feeds.written:
        lines += ["", f"For live element sets, add this to {config or DEFAULT_FILE}:"]
        lines += ["  [[feed]]", '  kind = "celestrak"']
    return lines
