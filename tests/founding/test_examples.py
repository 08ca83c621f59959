"""The example fleets, against the latest catalogue of the reference data."""

import gzip
import tomllib
from pathlib import Path

import pytest

from running import replay


@pytest.mark.parametrize("name", ["fleet-705.toml", "sentinels.toml"])
def test_each_satellite_is_there_and_in_its_box(data, tmp_path, name):
    example = Path(__file__).parents[2] / "examples" / name
    satellites = tomllib.loads(example.read_text())["satellite"]
    numbers = {str(satellite["norad_id"]) for satellite in satellites}
    lines = gzip.decompress((data / "real/catalogue/2026-08-22-active.tle.gz").read_bytes()).decode().splitlines()
    (tmp_path / "own.tle").write_text("\n".join(line for line in lines if line[2:7] in numbers))
    points = replay("--fleet", example, tmp_path / "own.tle")
    assert {point["satellite"] for point in points.series("mltan")} == {one["name"] for one in satellites}
    inside = {point["satellite"] for point in points.series("control_box") if point["state"] == "inside"}
    assert inside == {one["name"] for one in satellites if "ground_track" in one}
    assert not [alarm for alarm in points.series("alarm") if alarm["severity"] >= 2]
