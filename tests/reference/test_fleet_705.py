"""Ten satellites at 705 km, 2013 to 2026."""

import os
import re
from itertools import groupby

import pytest
from alarm_counts import chatter

from alarms_raised import rises
from running import Points, iso, nearest, replay, slotwatch, unix
from sgp4_reference import ground_track_misses_m


@pytest.fixture(scope="module")
def folder(data):
    return data / "real/fleet-705"


@pytest.fixture(scope="module")
def points(folder):
    """The Landsats' densest files cost minutes in pairs, so they are replayed alone unless all is asked for."""
    fleet, names = ("--fleet", folder / "fleet.toml"), ("LANDSAT-8", "LANDSAT-9")
    if os.environ.get("SLOTWATCH_WHOLE_HISTORY"):
        return replay(*fleet, *folder.glob("*.tle"))

    def own(point, *whose):
        return point["tags"]["satellite"] in whose and "other" not in point["tags"]

    together = replay(*fleet, *folder.glob("*-weekly.tle"), *folder.glob("terra-2*.tle")).writes
    writes = [point for point in together if not own(point, *names)]
    for name in names:
        writes += [point for point in replay(*fleet, *folder.glob(f"{name.lower()}-*.tle")).writes if own(point, name)]
    return Points(writes)


def envelope_history(points, name, since="2000-01-01"):
    """Each state, and the day that it began."""
    series = [point for point in points.series("envelope", satellite=name) if point["at"] > unix(since)]
    return [(state, iso(next(run)["at"])[:10]) for state, run in groupby(series, lambda point: point["state"])]


def test_ground_track_error_against_python_sgp4(folder, points, record_property):
    misses_m = ground_track_misses_m(points, folder / "fleet.toml", folder.glob("*.tle"))
    record_property("worst", f"{len(misses_m)} sets, {misses_m.max():.1f} m")
    assert len(misses_m) > 25000
    assert misses_m.max() < 30


@pytest.mark.parametrize(
    ("name", "since", "but"),
    [("LANDSAT-8", "2014-01-01", "2020-09-25T17"), ("LANDSAT-9", "2022-01-01", "2023-01-20T15")],
)
def test_landsat_stays_inside_its_box(points, name, since, but):
    """python-sgp4 puts one set of each outside too: at -5.771 km (a bad set), and at +5.025 km."""
    boxes = [point for point in points.series("control_box", satellite=name) if point["at"] > unix(since)]
    assert len(boxes) > 2500
    assert [iso(box["at"])[:13] for box in boxes if box["state"] != "inside"] == [but]


@pytest.mark.parametrize(("name", "since"), [("LANDSAT-8", "2014-01-01"), ("LANDSAT-9", "2022-01-01")])
def test_landsat_has_no_false_outside_alarm(points, name, since):
    rules = {rise.rule for rise in rises(points, since) if rise.satellite == name}
    assert "box_exit" in rules
    assert "box_outside" not in rules


def test_no_alarm_chatters(points):
    """But for `stale`: most of these files are weekly, and the fleet file expects data every three days."""
    raised = [rise for rise in rises(points, "2014-01-01") if rise.rule != "stale"]
    assert {rise.rule for rise in raised} >= {"box_exit", "mltan_limit", "envelope", "passing"}
    assert chatter(raised) == []


def test_landsat_9_climbs_into_the_envelope(points):
    history = envelope_history(points, "LANDSAT-9")
    assert history[0][0] == "outside"
    assert [entry for entry in history if entry[0] == "within"] == history[-1:] == [("within", "2021-12-03")]


def test_terra_is_lowered_out_of_it(points):
    within, traversing, outside = envelope_history(points, "TERRA")
    assert (within[0], traversing[0], outside[0]) == ("within", "traversing", "outside")
    assert "2022-10-12" <= traversing[1] <= "2022-10-14"
    assert "2022-10-19" <= outside[1] <= "2022-10-21"
    mltan_s = nearest(points.series("mltan", satellite="TERRA"), unix("2022-10-12"))["mltan_s"]
    assert mltan_s == pytest.approx(22.25 * 3600, abs=30)


def test_aqua_decays_out_of_it(points):
    within, traversing, outside = envelope_history(points, "AQUA")
    assert (within[0], traversing[0], outside[0]) == ("within", "traversing", "outside")
    assert "2023-07" <= traversing[1] < outside[1] < "2023-12"


def test_the_status_fits_on_a_screen(folder):
    weekly = "".join(path.read_text() for path in folder.glob("*-weekly.tle"))
    sets = "".join(re.findall(r"^1 .{16}23.*\n2 .*\n", weekly, re.M))  # that year's are enough
    done = slotwatch("replay", "--fleet", folder / "fleet.toml", "-", "--until", "2023-09-03", input=sets)
    lines = done.stdout.splitlines()
    assert done.returncode == 0
    assert lines[0].startswith("Fleet status at 2023-09-03 00:00 UTC")
    assert any("AQUA" in line and "traversing the envelope" in line for line in lines[:12])
    assert any(line.startswith("TERRA") and line.endswith("outside") for line in lines)
    assert sum("stale" in line for line in lines[:12] if "no data" in line) == 1
    assert len(lines) <= 45
    assert max(map(len, lines)) <= 120
