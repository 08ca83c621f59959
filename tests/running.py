"""Runs the command as a user does, and reads its points with none of slotwatch's own code."""

import csv
import json
import subprocess
import sys
from datetime import UTC, datetime

COMMAND = (sys.executable, "-m", "slotwatchd")
DAY_S = 86400
METRES_PER_DEGREE = 111319.49  # on the equator


def slotwatch(*args, **options):
    done = subprocess.run([*COMMAND, *map(str, args)], capture_output=True, text=True, timeout=900, **options)
    assert "Traceback" not in done.stderr, done.stderr
    return done


def unix(text):
    moment = datetime.fromisoformat(text)
    return (moment if moment.tzinfo else moment.replace(tzinfo=UTC)).timestamp()


def iso(unix_s):
    return datetime.fromtimestamp(unix_s, UTC).isoformat(timespec="milliseconds").replace("+00:00", "Z")


def wrapped(value, period):
    return (value + period / 2) % period - period / 2


def table(path):
    with path.open() as file:
        return list(csv.DictReader(file))


class Points:
    """What a time-series database would hold after these writes."""

    def __init__(self, writes):
        self.writes = writes = list(writes)
        self.stored = {
            (point["measurement"], tuple(sorted(point["tags"].items())), point["time"]): point["fields"]
            for point in writes
        }

    def observed(self):
        """Each satellite's own points, but for those of predictions, which depend on what was known when."""
        own = ("mean_elements", "control_box", "mltan", "envelope", "plan_deviation", "slot")
        return {key: fields for key, fields in self.stored.items() if key[0] in own and fields["source"] != "predicted"}

    def series(self, measurement, **tags):
        """Each point's fields and tags, with its time in Unix seconds as `at`, in order."""
        found = [
            {**fields, **dict(own), "at": unix(time)}
            for (name, own, time), fields in self.stored.items()
            if name == measurement and tags.items() <= dict(own).items()
        ]
        return sorted(found, key=lambda point: point["at"])


def nearest(series, unix_s):
    return min(series, key=lambda point: abs(point["at"] - unix_s))


def replay(*args, status=0):
    done = slotwatch("replay", "--format", "jsonl", *args)
    assert done.returncode in (status if isinstance(status, tuple) else [status]), done.stderr
    points = Points(map(json.loads, done.stdout.splitlines()))
    points.stderr = done.stderr
    return points
