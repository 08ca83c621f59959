"""The watched folder. Files are read where they lie, and again whenever they change; none is moved or deleted."""

import asyncio
import os
import sqlite3
import stat
import time
from collections.abc import Iterator
from pathlib import Path

from slotwatch.formats.limits import LARGEST_BYTES
from slotwatchd.embedded import database, mailbox
from slotwatchd.embedded.host import Host

_POLL_S = 0.25
_SETTLE_S = 1.0
_OPEN_LINE_SETTLE_S = 30.0  # a line cut short can still read as a different, valid record
_LONGEST_WAIT_FOR_OTHERS_S = 10.0
_MOST_BYTES_AT_ONCE = 256 * 2**20
_NOT_INPUT = (".tmp", ".part", ".partial", ".crdownload", "~", ".toml", ".md")


def _scan(folder: Path, faults: list[str]) -> Iterator[tuple[Path, str]]:
    """Each file below the folder, with a signature that any write to it changes."""
    for path in sorted(folder.iterdir()):
        if path.name.startswith((".", *database.OWN_FILES)) or path.name.endswith(_NOT_INPUT):
            continue
        try:
            status = path.stat()
            if stat.S_ISREG(status.st_mode):
                yield path, f"{status.st_ino} {status.st_size} {status.st_mtime_ns} {status.st_ctime_ns}"
            elif stat.S_ISDIR(status.st_mode) and not path.is_symlink():
                yield from _scan(path, faults)
        except FileNotFoundError:  # gone since the listing
            continue
        except OSError as error:
            faults.append(f"cannot read {path}: {error.strerror}")


def _looks_finished(path: Path) -> bool:
    with path.open("rb") as file:
        if file.read(2) == b"\x1f\x8b":  # gzip's own check tells
            return True
        file.seek(max(file.seek(0, os.SEEK_END) - 4, 0))
        return file.read().rstrip(b"\0").endswith((b"\n", b"\r", b"}", b"]", b">"))


class _Inbox:
    def __init__(self, folder: Path, taken: dict[bytes, str]) -> None:
        self._folder, self.taken = folder, taken
        self._first_seen_s: dict[tuple[Path, str], float] = {}

    def poll(self, faults: list[str]) -> tuple[list[mailbox.Watched], set[bytes]]:
        """The files that have stopped changing, and the names that are gone. Those that come together go together."""
        now_s = time.monotonic()
        present = list(_scan(self._folder, faults))
        names = {path: os.fsencode(path.relative_to(self._folder)) for path, _ in present}
        self._first_seen_s = {
            (path, signature): self._first_seen_s.get((path, signature), now_s)
            for path, signature in present
            if self.taken.get(names[path]) != signature
        }
        ages_s = {file: now_s - seen_s for file, seen_s in self._first_seen_s.items()}
        waiting = ages_s and min(ages_s.values()) < _SETTLE_S and max(ages_s.values()) < _LONGEST_WAIT_FOR_OTHERS_S
        ready: list[mailbox.Watched] = []
        size = 0
        for (path, signature), age_s in () if waiting else ages_s.items():
            try:
                if path.stat().st_size > LARGEST_BYTES:
                    ready += [mailbox.Watched(names[path], signature, None)] if age_s >= _SETTLE_S else []
                elif size < _MOST_BYTES_AT_ONCE and age_s >= (
                    _SETTLE_S if _looks_finished(path) else _OPEN_LINE_SETTLE_S
                ):
                    with path.open("rb") as file:
                        # `read` reserves all that it is asked for. A file that has grown meanwhile comes again.
                        body = file.read(min(os.fstat(file.fileno()).st_size, LARGEST_BYTES + 1))
                    ready.append(mailbox.Watched(names[path], signature, body))
                    size += len(body)
            except FileNotFoundError:
                continue
            except OSError as error:
                faults.append(f"cannot read {path}: {error.strerror}")
        return ready, self.taken.keys() - names.values()


async def watch(host: Host, folder: Path) -> None:
    inbox: _Inbox | None = None
    while True:
        faults: list[str] = []
        try:
            inbox = inbox or _Inbox(folder, await host.query(mailbox.watched_files))
            ready, gone = await asyncio.to_thread(inbox.poll, faults)
            if ready or gone:
                await host.store(mailbox.accept_watched, ready, gone, host.clock())
                inbox.taken = await host.query(mailbox.watched_files)
        except (OSError, sqlite3.Error) as error:
            faults = [f"cannot take files from {folder}: {error}"]
        host.troubles.report("inbox", faults[0] if faults else None)
        await asyncio.sleep(_POLL_S)
