"""The `tandem` points and their alarms."""

import re
from random import Random

import pytest

from running import DAY_S, iso, replay, table, unix
from slotwatch.fleet.load import parse_fleet
from slotwatch.formats.records import Origin
from slotwatch.monitors.points import Point, Withdrawal
from slotwatch.orbits.timescales import parse_time
from slotwatch.pipeline.decode import decode
from slotwatch.pipeline.runner import Pipeline
from slotwatchd.demo import scenario, writers
from traffic import FLEET

NOW_S = parse_time("2024-05-01")
PAIR = parse_fleet(b"""
satellite = [
  { name = "SIM-LEADER", norad_id = 99906, object_id = "2056-906A" },
  { name = "SIM-FOLLOWER", norad_id = 99907, object_id = "2056-907A" },
]
tandem = [{ leader = "SIM-LEADER", follower = "SIM-FOLLOWER", along_track_s = [20, 28] }]
""")


def test_against_orekit(data, record_property):
    folder = data / "simulated/tandem"
    points = replay("--fleet", folder / "fleet.toml", *folder.glob("*.oem.gz"), folder / "notices.jsonl")
    found, rows = points.series("tandem"), table(folder / "separation.csv")
    assert [point["at"] for point in found] == pytest.approx(
        [unix(row["follower_ascending_utc"]) for row in rows], abs=30
    )
    assert {(point["leader"], point["follower"]) for point in found} == {("SIM-LEADER", "SIM-FOLLOWER")}
    errors_m = []
    for point, row in zip(found, rows, strict=True):
        along_s, cross_m = float(row["along_track_s"]), float(row["max_cross_track_m"])
        assert point["along_track_s"] == pytest.approx(along_s, abs=0.005)
        assert point["cross_track_m"] == pytest.approx(cross_m, abs=10 + 0.02 * cross_m)
        errors_m.append(abs(point["cross_track_m"] - cross_m))
        if abs(along_s - 26.5) > 0.005:
            assert (point["severity"] == 3) == (along_s < 26.5)
        assert point["severity"] or cross_m < 214
    record_property("worst_cross_track_error_m", max(errors_m))

    crossed_s = next(unix(row["follower_ascending_utc"]) for row in rows if float(row["along_track_s"]) < 26.5)
    missed_s = next(point["at"] for point in found if point["at"] > unix("2024-11-30") and point["cross_track_m"] > 200)
    for point in found:
        for bound, time_s in (("safety", crossed_s), ("goal", missed_s)):
            if 0 < (days := (time_s - point["at"]) / DAY_S) < 3:
                assert point[f"days_to_{bound}"] == pytest.approx(days, abs=0.3)
    # Nothing pages for the paired burns, though those of 6 November leave it over 700 m off for four revolutions.
    first = next(alarm for alarm in points.series("alarm") if alarm["severity"] >= 2)
    record_property("lead_days", (crossed_s - first["at"]) / DAY_S)
    assert (first["rule"], first["severity"]) == ("tandem_safety", 2)
    assert 1.5 < (crossed_s - first["at"]) / DAY_S < 4
    assert {alarm["severity"] for alarm in points.series("alarm", rule="tandem_goal")} == {0, 1}


def test_against_the_flight_of_sentinel_3b(data, tmp_path):
    """3B led 3A by 28.9 to 31.7 s from 12 June to 15 October 2018."""
    folder = data / "real/sentinel-3"
    for name in ("sentinel-3a.tle", "sentinel-3b.tle"):
        (tmp_path / name).write_text(
            "".join(re.findall(r"^1 .{16}18[12].*\n2 .*\n", (folder / name).read_text(), re.M))
        )
    points = replay("--fleet", folder / "fleet.toml", tmp_path, *folder.glob("*man.txt"), "--until", "2018-10-16")
    gaps_s = [point["along_track_s"] for point in points.series("tandem") if point["at"] > unix("2018-06-12")]
    assert len(gaps_s) > 120
    assert (min(gaps_s), max(gaps_s)) == pytest.approx((28.9, 31.7), abs=0.05)
    # One page: their inclination burns of 29 and 30 August were not announced, and put them 1.8 km apart.
    pages = [alarm for alarm in points.series("alarm") if "tandem" in alarm["rule"] and alarm["severity"] >= 2]
    assert [iso(alarm["at"])[:10] for alarm in pages if alarm["at"] > unix("2018-06-12")] == ["2018-08-29"]


def test_against_the_flight_of_sentinel_2c(data, tmp_path):
    """ESA flew it 27.50 +- 0.25 s behind 2A, from 31 October to 19 December 2024."""
    folder = data / "real/sentinel-2"
    for name in ("sentinel-2a.tle", "sentinel-2c.tle"):
        sets = re.findall(r"^1 .{16}24[23].*\n2 .*\n", (folder / name).read_text(), re.M)
        (tmp_path / name).write_text("".join(sets))
    found = replay("--fleet", folder / "fleet.toml", tmp_path).series("tandem")
    assert len(found) >= 6
    assert unix("2024-10-31") <= found[0]["at"] < found[-1]["at"] < unix("2024-12-20")
    assert [point["along_track_s"] for point in found] == pytest.approx([27.5] * len(found), abs=0.25)
    gaps_s = [point["along_track_s"] for point in found]
    assert (min(gaps_s), max(gaps_s)) == pytest.approx((27.26, 27.48), abs=0.01)


def files():
    """Four days of each: element sets at other hours than the other's, and then a day of ephemeris in pieces."""
    leader = scenario.flights(FLEET, NOW_S)["SIM-LEADER"]
    for name, flight, hour in (("SIM-LEADER", leader, 2), ("SIM-FOLLOWER", scenario.follower_of(leader), 9)):
        satellite = PAIR.satellites[name]
        yield from (writers.tle(satellite, flight, NOW_S + day * DAY_S + hour * 3600) for day in range(3))
        starts_s = [NOW_S + 3 * DAY_S + piece * DAY_S / 4 for piece in range(4)]
        yield from (writers.oem(satellite, flight, start_s, start_s + DAY_S / 4) for start_s in starts_s)


def stored(texts):
    pipeline, points, present_s = Pipeline(PAIR, forecasts=False), {}, NOW_S + 5 * DAY_S
    for text in texts:
        for write in pipeline.play(decode(PAIR, text.encode(), Origin("file", 1), present_s).messages, present_s):
            if isinstance(write, Withdrawal):
                points = {at: point for at, point in points.items() if not write.covers(point)}
            elif isinstance(write, Point) and write.measurement == "tandem":
                points[write.unix_s] = write
    return points


def test_the_order_of_arrival_does_not_matter():
    texts = list(files())
    expected = stored(texts)
    sources = [point.fields["source"] for _, point in sorted(expected.items())]
    assert sources[:3] == ["elements"] * 3
    assert sources.count("observed") >= 13  # of the 14.6 revolutions in a day
    for point in expected.values():  # it was put 30 s behind, which is beyond this fleet's range
        assert (point.fields["along_track_s"], point.fields["severity"]) == (pytest.approx(30, abs=0.25), 2)
    for seed in range(4):
        assert stored(Random(seed).sample(texts, len(texts))) == expected


def test_a_point_goes_when_the_leaders_revolution_does():
    """The leader's first prediction reaches further than the one that replaces it."""
    leader, made = scenario.flights(FLEET, NOW_S)["SIM-LEADER"], "CREATION_DATE = 2024-05-01T0{}:00:00"
    texts = [writers.oem(PAIR.satellites["SIM-FOLLOWER"], scenario.follower_of(leader), NOW_S, NOW_S + DAY_S)]
    for hour, days in ((0, 1), (1, 0.5)):
        text = writers.oem(PAIR.satellites["SIM-LEADER"], leader, NOW_S, NOW_S + days * DAY_S)
        texts.append(re.sub("CREATION_DATE = .*", made.format(hour), text))
    assert max(stored(texts[:2])) > unix("2024-05-01T20:00") > unix("2024-05-01T12:00") > max(stored(texts))
