"""An afternoon and a morning satellite for 68 days."""

import gzip
import json
import re

import pytest

from running import DAY_S, iso, replay, table, unix

POLES = pytest.mark.parametrize("pole", ["north", "south"])


@pytest.fixture(scope="module")
def folder(data):
    return data / "simulated/passing"


def run(folder, *args):
    return replay("--fleet", folder / "fleet.toml", *folder.glob("*.oem.gz"), *args)


@pytest.fixture(scope="module")
def points(folder):
    return run(folder, "--forecasts")


def flown(folder, pole):
    """The passing's time, its day's mean radial separation, and the least within a day of it."""
    row = next(row for row in table(folder / "passings.csv") if row["pole"] == pole and not row["burn_utc"])
    passing_s = unix(row["passing_utc"])
    least_km = min(
        abs(float(crossing["radial_km"]))
        for crossing in table(folder / "crossings.csv")
        if crossing["pole"] == pole and abs(unix(crossing["first_utc"]) - passing_s) <= DAY_S
    )
    return passing_s, float(row["radial_day_mean_km"]), least_km


@POLES
def test_every_crossing(folder, points, pole, record_property):
    found = points.series("crossing", satellite="SIM-PM", other="SIM-AM", pole=pole)
    times_s = [unix(point["crossing_time"]) for point in found]
    rows = [row for row in table(folder / "crossings.csv") if row["pole"] == pole]
    first = next(index for index, time_s in enumerate(times_s) if time_s > unix(rows[0]["first_utc"]) - 1)
    errors = [
        (
            abs(unix(point["crossing_time"]) - unix(row["first_utc"])),
            abs(point["time_difference_s"] - float(row["crossing_time_difference_s"])),
            abs(point["radial_km"] - float(row["radial_km"])) * 1000,
        )
        for row, point in zip(rows, found[first : first + len(rows)], strict=True)
    ]
    time_s, difference_s, radial_m = map(max, zip(*errors, strict=True))
    record_property("worst", f"{len(rows)}: time {time_s:.5f} s, difference {difference_s:.5f} s, {radial_m:.2f} m")
    assert time_s < 0.001
    assert difference_s < 0.001
    assert radial_m < 2


@POLES
def test_the_passing_from_14_days_out(folder, points, pole, record_property):
    passing_s, radial_km, least_km = flown(folder, pole)
    ahead = [
        point for point in points.series("passing_risk", pole=pole) if 0.1 < (passing_s - point["at"]) / DAY_S <= 14
    ]
    assert len(ahead) > 190
    days = max(abs(unix(point["passing_time"]) - passing_s) / DAY_S for point in ahead)
    off_m = max(abs(point["radial_km"] - radial_km) * 1000 for point in ahead)
    record_property("worst", f"date {days:.2f} days, radial {off_m:.0f} m")
    assert days < 1
    assert off_m < 100
    states = {point["state"] for point in ahead}
    assert "safe" not in states if least_km < 0.4 else "unsafe" not in states
    assert ahead[-1]["state"] == ("unsafe" if least_km < 0.4 else "safe")


@POLES
def test_the_listed_passing_and_its_safe_window(folder, points, pole, record_property):
    """The separation closes by 100 m a day, so the 300 m allowed for wobble is worth three days of window."""
    passing_s, radial_km, _ = flown(folder, pole)
    rows = [row for row in table(folder / "crossings.csv") if row["pole"] == pole]
    close_s = [unix(row["first_utc"]) for row in rows if abs(float(row["radial_km"])) < 0.4]
    closes_s = min(time_s for time_s in close_s if time_s > passing_s - 10 * DAY_S) - DAY_S
    lists = [point for point in points.series("passing_list", pole=pole) if passing_s - 40 * DAY_S < point["at"]]
    lists = [point for point in lists if point["at"] < min(passing_s, closes_s) - 2 * DAY_S]
    assert 8 < len(lists) < 40
    early_days = []
    for point in lists:
        first = json.loads(point["passings"])[0]
        assert abs(unix(first["passing_time"]) - passing_s) < 2 * first["passing_sigma_days"] * DAY_S + 3600
        assert abs(first["radial_km"] - radial_km) < 2 * first["radial_sigma_km"]
        until_s = min((unix(window["until"]) for window in first["safe_windows"]), key=lambda end: abs(end - closes_s))
        early_days.append((closes_s - until_s) / DAY_S)
    record_property("window", f"closes {min(early_days):.1f} to {max(early_days):.1f} days early")
    assert max(map(abs, early_days)) < 3


def test_the_alarm_does_not_come_and_go_while_the_tracks_are_new(points):
    """Their first week's forecasts put the passing anywhere from 20 days to years off."""
    for pole in ("north", "south"):
        severities = [point["severity"] for point in points.series("alarm", rule="passing", pole=pole)]
        assert severities == [1, 2, 3, 0]


def test_a_forecast_uses_nothing_later(folder, points):
    until_s = flown(folder, "north")[0] - 40 * DAY_S
    early = run(folder, "--until", iso(until_s))
    assert max(point["at"] for point in early.series("mltan")) <= until_s + 30
    for measurement in ("mean_elements", "passing_risk"):
        some, whole = (
            [point for point in source.series(measurement) if point["at"] < until_s - 7200]
            for source in (early, points)
        )
        assert len(some) > 50
        assert some == whole


@POLES
def test_accurate_mode_on_predicted_ephemerides(folder, pole, tmp_path):
    """The same states, as predictions made ten days before the passing."""
    passing_s, radial_km, least_km = flown(folder, pole)
    made = iso(passing_s - 10 * DAY_S)
    for path in folder.glob("*.oem.gz"):
        lines = gzip.decompress(path.read_bytes()).decode().splitlines(keepends=True)
        text = "".join(line for line in lines if not line[0].isdigit() or line > iso(passing_s - 13 * DAY_S))
        (tmp_path / path.stem).write_text(re.sub("CREATION_DATE = .*", f"CREATION_DATE = {made}", text))
    last = replay("--fleet", folder / "fleet.toml", tmp_path, "--until", made).series("passing_risk", pole=pole)[-1]
    assert last["mode"] == "accurate"
    assert unix(last["passing_time"]) == pytest.approx(passing_s, abs=1)
    assert last["radial_km"] == pytest.approx(radial_km, abs=0.002)
    assert last["radial_min_km"] == pytest.approx(least_km, abs=0.002)
    assert (last["state"] == "unsafe") == (least_km < 0.4)
