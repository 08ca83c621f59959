"""Runs screenings for either daemon: one at a time, with rests between, and each in a process of its own.

A thread would share the interpreter's lock with the other monitors. A process also gives its memory back.
"""

import asyncio
import logging
import os
import pickle
import sys
import time
from collections.abc import Mapping
from contextlib import suppress
from math import inf
from typing import NamedTuple

from slotwatch.fleet.model import Fleet
from slotwatch.pipeline import catalogue
from slotwatch.pipeline.catalogue import Catalogue
from slotwatch.pipeline.conjunctions import Survey
from slotwatch.tracking.track import Track

_log = logging.getLogger(__name__)
_LEAST_REST_S = 3.0
_RESTS = 9  # times a screening's processor time, so that they take at most a tenth of one core
_LONGEST_REST_S = 600.0
_AFTER_FAILURE_S = 30.0
_NICENESS = 5
_DEADLINE_S = 900.0  # a screening takes seconds, or some minutes for a very large fleet


class ScreeningError(Exception):
    pass


class Job(NamedTuple):
    fleet: Fleet
    catalogue: Catalogue
    tracks: Mapping[str, Track]
    unix_s: int  # the start of the present hour

    def repeats(self, other: "Job | None") -> bool:
        """None of its parts ever changes, so the same objects give the same answer."""
        return (
            other is not None
            and (self.fleet is other.fleet and self.catalogue is other.catalogue and self.unix_s == other.unix_s)
            and self.tracks.keys() == other.tracks.keys()
            and all(track is other.tracks[name] for name, track in self.tracks.items())
        )


def _packed(job: Job) -> list[bytes]:
    """In pieces, between which other threads can run."""
    head = job.fleet, catalogue.pack(job.catalogue.listed.values()), list(job.tracks), job.unix_s
    return [pickle.dumps(part) for part in (head, *job.tracks.values())]


async def _surveyed(job: Job) -> tuple[Survey, float]:
    """With the seconds of processor time that it took."""
    pieces, pipe = await asyncio.to_thread(_packed, job), asyncio.subprocess.PIPE
    # -P keeps the working folder off its path. In its own session, Ctrl-C reaches only the daemon.
    child = await asyncio.create_subprocess_exec(
        sys.executable, "-P", "-m", __name__, stdin=pipe, stdout=pipe, stderr=pipe, start_new_session=True
    )
    try:
        with suppress(OSError):
            os.setpriority(os.PRIO_PROCESS, child.pid, os.getpriority(os.PRIO_PROCESS, 0) + _NICENESS)
        async with asyncio.timeout(_DEADLINE_S):
            answer, complaint = await child.communicate(b"".join(pieces))
    except TimeoutError:
        raise ScreeningError(f"it had not finished after {_DEADLINE_S:g} s, and was stopped") from None
    finally:
        if child.returncode is None:
            with suppress(ProcessLookupError):
                child.kill()
            await child.wait()
    if child.returncode:
        last = complaint.decode(errors="replace").strip().rpartition("\n")[2]
        raise ScreeningError(last or f"its process ended with status {child.returncode}, perhaps for lack of memory")
    survey, used_s = pickle.loads(answer)
    return survey, used_s


class Screener:
    def __init__(self) -> None:
        self._rests_until_s = -inf

    @property
    def rested(self) -> bool:
        """Whatever changes until then goes into one screening."""
        return time.monotonic() >= self._rests_until_s

    async def survey(self, job: Job) -> Survey:
        """Raises ScreeningError."""
        rest_s = _AFTER_FAILURE_S
        try:
            survey, used_s = await _surveyed(job)
            rest_s = min(max(_RESTS * used_s, _LEAST_REST_S), _LONGEST_REST_S)
            _log.debug("screened %d objects in %.1f s of processor time", survey.objects, used_s)
        except ScreeningError:
            raise
        except Exception as error:  # whatever it is, it must not stop the watch on everything else
            raise ScreeningError(f"cannot run its process: {error!r}") from None
        finally:
            self._rests_until_s = time.monotonic() + rest_s
        return survey


def _main() -> None:
    from slotwatch.pipeline.survey import survey

    fleet, listings, names, unix_s = pickle.load(sys.stdin.buffer)
    tracks = {name: pickle.load(sys.stdin.buffer) for name in names}
    found = survey(fleet, catalogue.unpack(listings), tracks, unix_s)
    pickle.dump((found, time.process_time()), sys.stdout.buffer)


if __name__ == "__main__":
    _main()
