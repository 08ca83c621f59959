"""`slotwatch init`, on the missions' histories and on orbits made here with python-sgp4."""

import json
import threading
import tomllib
from http.server import BaseHTTPRequestHandler, HTTPServer
from math import tau
from urllib.parse import parse_qs, urlsplit

import pytest
from scipy.optimize import brentq
from sgp4.exporter import export_omm, export_tle

from element_sets import satrec
from running import replay
from slotwatchd.cli.main import main

EARTH_RAD_MIN = 7.2921151467e-5 * 60
KM_PER_S = 0.46383  # that the equator turns under the mean Sun


@pytest.fixture(autouse=True)
def here(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("SLOTWATCH_CELESTRAK_URL", "unset")  # so that no test can reach the real one


def pace(days, revolutions, inc_deg):
    """The mean motion at which SGP4 repeats."""

    def excess(rev_per_day):
        one = satrec(0, 0, 0, rev_per_day, inc_deg=inc_deg)
        return (one.mdot + one.argpdot) / (EARTH_RAD_MIN - one.nodedot) - revolutions / days

    return brentq(excess, 11, 16.5)


def sets(days, east_km, rev_per_day, inc_deg=98.2, number=90001):
    """A set on each day, for a track that is `east_km(day)` east of where this mean motion would put it."""
    base = satrec(0, 0, 0, rev_per_day, inc_deg=inc_deg)
    for day in days:
        early_s, gain = east_km(day) / KM_PER_S, (east_km(day + 1e-3) - east_km(day)) / 1e-3 / KM_PER_S / 86400
        angles = (base.mdot + base.argpdot) * (day * 1440 + early_s / 60) % tau, base.nodedot * day * 1440
        yield satrec(day, *angles, rev_per_day * (1 + gain), inc_deg=inc_deg, number=number)


def kept(day):
    """Drag's parabola from +3 km to -3 and back, and a burn every 40 days."""
    return 6 * (day % 40 / 20 - 1) ** 2 - 3


def write(path, *histories):
    path.write_text("".join("\n".join(export_tle(one)) + "\n" for history in histories for one in history))
    return path


def init(capsys, *words, status=0):
    """The fleet file's tables, and its comments as one line."""
    assert main(["init", *map(str, words), "--output", "-"]) == status
    text = capsys.readouterr().out
    return tomllib.loads(text), " ".join(line[2:] for line in text.splitlines() if line.startswith("# "))


def only(fleet):
    """The one satellite's box, and its grid."""
    (satellite,) = fleet["satellite"]
    return satellite["ground_track"], fleet["grid"][satellite["ground_track"]["grid"]]


@pytest.mark.parametrize(
    ("history", "cycle", "ascending_deg", "half_width_km"),
    [
        ("sentinel-3/sentinel-3a.tle", (27, 385), 0.625065, 1),
        ("sentinel-3/sentinel-3b.tle", (27, 385), 0.157532, 1),  # after a launch drift, and a tandem on 3A's grid
        ("sentinel-2/sentinel-2b.tle", (10, 143), 1.0, 2),
        ("fleet-705/landsat-8-weekly.tle", (16, 233), None, 5),
    ],
)
def test_the_missions_own_grids_are_found(data, capsys, history, cycle, ascending_deg, half_width_km):
    main(["init", str(data / "real" / history), "--output", "-"])
    box, grid = only(tomllib.loads(capsys.readouterr().out))
    days, revolutions = cycle
    assert (grid["days"], grid["revolutions"], grid["node"]) == (*cycle, "descending")
    assert half_width_km <= box["half_width_km"] <= 2 * half_width_km
    assert "until" not in box
    true_deg = 295.4
    if ascending_deg:  # a frozen orbit, with e = 0.00115 and its perigee in the north, spends less time there
        north_s = days * 86400 / revolutions * (0.5 - 4 * 0.00115 / tau)
        true_deg = ascending_deg + 180 - north_s / 240
    error_km = ((grid["longitude_deg"] - true_deg) * revolutions + 180) % 360 / revolutions - 180 / revolutions
    assert abs(error_km * 111.319) < half_width_km / 4


def test_satellites_that_have_left_their_grid_get_no_limit_in_force(data, capsys):
    fleet, comments = init(capsys, *(data / f"real/fleet-705/{name}-weekly.tle" for name in ("terra", "aqua")))
    terra, aqua = fleet["satellite"]
    assert str(terra["ground_track"]["until"]) <= "2022-10-12"  # the day that it lowered
    assert [(grid["days"], grid["revolutions"]) for grid in fleet["grid"].values()] == [(16, 233)]
    assert not {"mltan", "ground_track"} & aqua.keys()
    assert "mltan" not in terra
    assert "LEFT this grid" in comments
    assert "keeps to no repeat cycle" in comments


def test_an_ephemeris_is_a_history_too(data, capsys):
    fleet, _ = init(capsys, data / "simulated/box/sim-anchor.oem.gz")
    assert (only(fleet)[1]["days"], fleet["satellite"][0]["object_id"]) == (16, "2099-002A")
    assert fleet["satellite"][0]["name"] == "SIM-ANCHOR"  # its OBJECT_NAME, which the operator's notices use


def test_the_file_passes_check_and_its_history_pages_nobody(tmp_path, capsys):
    rev_per_day = pace(21, 307, 98.15)
    history = write(tmp_path / "own.tle", sets(range(0, 130, 2), kept, rev_per_day, 98.15))
    assert main(["init", "own.tle"]) == 0
    assert "21/307" in capsys.readouterr().out
    assert not (tmp_path / "slotwatch.toml").exists()  # no feed is turned on unasked
    assert main(["check", "fleet.toml"]) == 0
    points = replay("--fleet", "fleet.toml", history)
    errors_km = [point["ground_track_error_km"] for point in points.series("control_box")]
    assert (min(errors_km), max(errors_km)) == pytest.approx((-3, 3), abs=0.5)
    assert all(point["margin_s"] > 0 for point in points.series("mltan"))
    assert not [alarm for alarm in points.series("alarm") if alarm["severity"] >= 2]


@pytest.mark.parametrize("stray_day", [0, 70, 147])
def test_a_stray_set_moves_nothing(tmp_path, capsys, stray_day):
    days, rev_per_day = range(0, 150, 7), pace(16, 233, 98.2)
    sound = [day for day in days if day != stray_day]
    _, clean = only(init(capsys, write(tmp_path / "clean", sets(sound, kept, rev_per_day)))[0])
    odd = sets(days, lambda day: kept(day) + 35 * (int(day) == stray_day), rev_per_day)
    box, grid = only(init(capsys, write(tmp_path / "odd", odd))[0])
    assert grid["longitude_deg"] == pytest.approx(clean["longitude_deg"], abs=0.5 / 111)
    assert box["half_width_km"] <= 8
    assert "until" not in box


def test_after_a_change_of_cycle_the_new_one_is_written(tmp_path, capsys):
    old, new = sets(range(0, 400, 2), kept, pace(16, 233, 98.2)), sets(range(400, 560, 2), kept, pace(14, 207, 98.2))
    box, grid = only(init(capsys, write(tmp_path / "own.tle", old, new))[0])
    assert (grid["days"], grid["revolutions"]) == (14, 207)
    assert "from" in box
    assert "until" not in box


def test_an_orbit_that_is_not_sun_synchronous_has_a_grid_and_no_window(tmp_path, capsys):
    fleet, comments = init(capsys, write(tmp_path / "own.tle", sets(range(130), kept, pace(10, 127, 66), 66)))
    _, grid = only(fleet)
    assert (grid["days"], grid["revolutions"], grid["node"]) == (10, 127, "ascending")
    assert "mltan" not in fleet["satellite"][0]
    assert "not sun-synchronous" in comments


@pytest.mark.parametrize("last_day", [5, 20, 60])
def test_decaying_through_a_cycle_is_not_keeping_it(tmp_path, capsys, last_day):
    falling = sets(range(-200, last_day, 2), lambda day: 0.01 * day**2, pace(16, 233, 98.2))
    assert "grid" not in init(capsys, write(tmp_path / "own.tle", falling))[0]


def test_one_set_gives_only_a_guess_which_loads_once_uncommented(tmp_path):
    write(tmp_path / "own.tle", sets([20], kept, pace(16, 233, 98.2)))
    assert main(["init", "own.tle"]) == 0
    text = (tmp_path / "fleet.toml").read_text()
    assert "grid" not in tomllib.loads(text)
    assert "GUESS" in text
    head, tail = text.split("# ground_track")
    (tmp_path / "fleet.toml").write_text(text := head + "ground_track" + tail.replace("# ", ""))
    assert main(["check", "fleet.toml"]) == 0
    assert only(tomllib.loads(text))[1]["revolutions"] == 233


def test_numbers_pick_from_a_catalogue_and_without_them_it_asks(tmp_path, capsys):
    write(tmp_path / "all.tle", *(sets([0], kept, 14.5, number=number) for number in range(90001, 90061)))
    fleet, _ = init(capsys, "all.tle", 90007, "90003,90007")
    assert [satellite["norad_id"] for satellite in fleet["satellite"]] == [90007, 90003]
    for words, cause in ((["all.tle"], "hold 60 objects: say which"), (["all.tle", "5"], "catalogue number 5")):
        assert main(["init", *words]) == 2
        assert cause in capsys.readouterr().err
    assert not (tmp_path / "fleet.toml").exists()


def test_a_high_orbit_is_left_out_by_cause(tmp_path, capsys):
    write(tmp_path / "high.tle", sets([0], kept, 2.0, 55, 90002))
    write(tmp_path / "low.tle", sets([0], kept, 14.5))
    assert main(["init", "high.tle"]) == 2
    assert "a high orbit" in capsys.readouterr().err
    assert len(init(capsys, "high.tle", "low.tle", status=1)[0]["satellite"]) == 1


def test_nothing_is_overwritten_unasked_and_a_history_never(tmp_path, capsys):
    history = write(tmp_path / "own.tle", sets([0], kept, 14.5)).read_text()
    (fleet := tmp_path / "fleet.toml").write_text("mine")
    assert main(["init", "own.tle"]) == 2
    assert "--force" in capsys.readouterr().err
    assert main(["init", "own.tle", "--force", "--output", "own.tle"]) == 2
    assert (fleet.read_text(), (tmp_path / "own.tle").read_text()) == ("mine", history)
    assert main(["init", "own.tle", "--force"]) == 0
    assert "norad_id = 90001" in fleet.read_text()


def test_numbers_alone_are_fetched_and_the_feed_is_set_up(tmp_path, monkeypatch):
    asked = []

    class Provider(BaseHTTPRequestHandler):
        def do_GET(self):
            asked.append(number := int(parse_qs(urlsplit(self.path).query)["CATNR"][0]))
            self.send_response(200)
            self.end_headers()
            self.wfile.write(json.dumps([export_omm(next(sets([0], kept, 14.5, number=number)), 'MY "SAT"')]).encode())

    with HTTPServer(("127.0.0.1", 0), Provider) as server:
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        monkeypatch.setenv("SLOTWATCH_CELESTRAK_URL", url := f"http://127.0.0.1:{server.server_port}")
        status = main(["init", "90001", "90002", "--output", "ours.toml"])
        server.shutdown()
    assert (status, asked) == (0, [90001, 90002])
    names = [one["name"] for one in tomllib.loads((tmp_path / "ours.toml").read_text())["satellite"]]
    assert names == ["MY-SAT", "MY-SAT-90002"]
    settings = tomllib.loads((tmp_path / "slotwatch.toml").read_text())
    assert (settings["fleet"], settings["feed"]) == ("ours.toml", [{"kind": "celestrak", "url": url}])
    assert main(["check", "--config", "slotwatch.toml"]) == 0


def test_a_set_after_a_long_silence_is_no_stray(tmp_path, capsys):
    before = sets(range(0, 400, 4), kept, pace(16, 233, 98.2))
    history = write(tmp_path / "own.tle", before, lowered := list(sets([1200], kept, 14.64, 98.11)))
    fleet, comments = init(capsys, history)
    assert "until" in only(fleet)[0]
    altitude_km = float(comments.split("altitude is then ")[1].split()[0])
    assert altitude_km == pytest.approx(lowered[0].a * lowered[0].radiusearthkm - 6378.137, abs=0.5)
    assert "The window's width is a guess" in comments  # one set shows no range


def test_a_box_that_the_latest_set_lies_outside_is_said_to_be_so(tmp_path, capsys):
    odd = sets(range(0, 150, 7), lambda day: kept(day) + 35 * (day > 146), pace(16, 233, 98.2))
    assert main(["init", str(write(tmp_path / "own.tle", odd))]) == 0
    assert "but its latest data is outside" in capsys.readouterr().out


def test_a_long_cycle_in_a_wide_box_is_guessed_and_not_denied(tmp_path, capsys):
    history = write(tmp_path / "own.tle", sets(range(0, 300, 3), kept, pace(91, 1387, 92), 92))
    fleet, comments = init(capsys, history)
    assert "grid" not in fleet
    assert "keeps to no repeat cycle" not in comments
    assert "days = 91 revolutions = 1387" in comments


def test_a_name_is_told_to_be_no_number(capsys):
    assert main(["init", "landsat-8"]) == 2
    assert "neither a file nor a catalogue number" in capsys.readouterr().err


def test_a_replay_with_no_fleet_file_points_to_init_or_to_its_file(tmp_path, capsys):
    write(tmp_path / "own.tle", sets([0], kept, 14.5))
    assert main(["replay", "own.tle"]) == 2
    assert "slotwatch init" in capsys.readouterr().err
    assert main(["init", "own.tle"]) == 0
    assert main(["replay", "own.tle"]) == 2
    assert "--fleet fleet.toml" in capsys.readouterr().err
