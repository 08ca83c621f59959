"""The Sentinel-3 and 705 km histories as one fleet, and what a replay makes of them."""

import os
import re
from collections import defaultdict
from functools import cache

from clusters import latest, open_alarms
from running import DAY_S, Points, iso, unix
from slotwatch.fleet.load import parse_fleet
from slotwatch.formats.records import Origin
from slotwatch.monitors.points import Point
from slotwatch.pipeline.decode import decode
from slotwatch.pipeline.runner import Pipeline
from slotwatchd.clock import wall_clock_s

FOLDERS = ("real/sentinel-3", "real/fleet-705")
DENSE = ("landsat-8-2013-2025.tle", "landsat-9-2021-2024.tle", "terra-2013-2022.tle")


def fleet_toml(data):
    return b"\n".join((data / folder / "fleet.toml").read_bytes() for folder in FOLDERS)


def files(data):
    """All twelve satellites. The three files with several sets a day add ten minutes, so they must be asked for."""
    paths = [path for folder in FOLDERS for path in sorted((data / folder).iterdir()) if path.suffix != ".toml"]
    return [path for path in paths if os.environ.get("SLOTWATCH_WHOLE_HISTORY") or path.name not in DENSE]


def years(data, folder):
    """Those files, cut to 2021 and the first eight months of 2022 unless the whole history is asked for."""
    if os.environ.get("SLOTWATCH_WHOLE_HISTORY"):
        return files(data)
    for path in files(data):
        body = path.read_bytes()
        sets = re.findall(rb"^1 .{16}(?:21|22[01]|222[0-3]).*\n2 .*\n", body, re.M)
        (folder / path.name).write_bytes(b"".join(sets) if path.suffix == ".tle" else body)
    return [folder / path.name for path in files(data)]


@cache
def feed(data):
    """The burn logs, and then four months of 2022 as a feed would bring them: all sets, 3 days at a time."""
    slices = defaultdict(list)
    for path in (path for path in files(data) if path.suffix == ".tle"):
        lines = path.read_bytes().splitlines(keepends=True)
        for first, second in zip(lines[::2], lines[1::2], strict=True):
            if b"22189" <= first[18:23] < b"22312":
                slices[int(first[20:23]) // 3].append(first + second)
    logs = [path.read_bytes() for path in files(data) if path.suffix == ".txt"]
    return (*logs, *(b"".join(sets) for _, sets in sorted(slices.items())))


@cache
def replayed(fleet, bodies):
    """By the pipeline that `slotwatch replay` runs, since the command does not print its tracks."""
    pipeline, now_s = Pipeline(parse_fleet(fleet)), wall_clock_s()
    messages = [item for body in bodies for item in decode(pipeline.fleet, body, Origin("", 1), now_s).messages]
    points = Points(output.as_dict() for output in pipeline.play(messages, now_s) if isinstance(output, Point))
    return pipeline.state, points


def _fixes(state):
    """The window that a late message could still change."""
    return {
        name: [entry.fix for entry in track.entries if entry.fix and track.horizon_s < entry.time_s]
        for name, track in state.tracks.items()
    }


def _last_month(points, measurement):
    """The pairs that are still measured. One that ended long ago may have done so while a partner was months behind."""
    start = iso(max(unix(time) for _, _, time in points.observed()) - 30 * DAY_S)
    current = {tags for name, tags, time in points.stored if name == measurement and time > start}
    return {tags: fields for tags, fields in latest(points, measurement).items() if tags in current}


def assert_equals_replay(cluster, bodies):
    cluster.quiet()
    state, expected = replayed((cluster.folder / "fleet.toml").read_bytes(), tuple(bodies))
    ours = cluster.points()
    assert _fixes(cluster.state("track")) == _fixes(state)
    assert len(expected.observed()) > 500
    assert ours.observed() == expected.observed()
    assert latest(expected, "passing_risk")
    assert latest(ours, "passing_risk") == latest(expected, "passing_risk")
    assert latest(ours, "passing_list") == latest(expected, "passing_list")
    assert _last_month(expected, "buffer")
    assert _last_month(ours, "buffer") == _last_month(expected, "buffer")
    assert open_alarms(expected)
    assert open_alarms(ours) == open_alarms(expected)
