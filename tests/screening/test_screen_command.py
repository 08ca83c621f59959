"""`slotwatch screen`, against a brute-force list, and on meetings that are built to have a known answer."""

import gc
import json
import re

import erfa
import numpy as np
import pytest
from scipy.integrate import solve_ivp
from scipy.stats import ncx2

from element_sets import tle
from flown import START_S, _rate, at_node, day
from running import DAY_S, iso, table, unix
from slotwatchd.cli.main import main

MEETING_S = 1800.0
FIRST = at_node(7080, 98.2, 13.5, lead_deg=30, climb_m_s=0)
UP, NORMAL = erfa.pn(FIRST[:3])[1], erfa.pn(np.cross(FIRST[:3], FIRST[3:]))[1]
SECOND = np.append(FIRST[:3] + 0.1 * UP, np.linalg.norm(FIRST[3:]) * NORMAL)  # 100 m above, at right angles
ROUND = np.diag([50**2 / 1e6] * 3 + [1e-9] * 3)
SPAN = "--norad", 1, "--start", day(0), "--days", 0.04
CELLS = [(row, column) for row in range(6) for column in range(row + 1)]
AXES = "X", "Y", "Z", "X_DOT", "Y_DOT", "Z_DOT"


@pytest.fixture
def screen(tmp_path, capsys):
    def run(files, *words, status=0, jsonl=True):
        for name, text in files.items():
            (tmp_path / name).write_text(text)
        words = [*(tmp_path / name for name in files), *words, "--format", "jsonl" if jsonl else "table"]
        done = main(["screen", *map(str, words)])
        gc.unfreeze()
        out, err = capsys.readouterr()
        assert done == status, err
        return [json.loads(line) for line in out.splitlines()] if jsonl else out, err

    return run


def flown(state, offset_s):
    return solve_ivp(_rate, (0, offset_s), state, "DOP853", rtol=1e-12, atol=1e-12, args=[0], dense_output=True).sol


def oem(number, state, covariances=(), xml=False):
    """An hour in TEME, through this state at the meeting. Each covariance is a time, a frame and a matrix."""
    arc, times_s = flown(flown(state, -MEETING_S)(-MEETING_S), 3600), np.arange(0, 3601, 60)
    rows = [[iso(START_S + time_s), *(f"{value:.9f}" for value in arc(time_s))] for time_s in times_s]
    metadata = {"OBJECT_ID": number, "CENTER_NAME": "EARTH", "REF_FRAME": "TEME", "TIME_SYSTEM": "UTC"}
    if xml:

        def tagged(name, pairs):
            return f"<{name}>{''.join(f'<{key}>{value}</{key}>' for key, value in pairs)}</{name}>\n"

        data = [tagged("stateVector", zip(("EPOCH", *AXES), row, strict=True)) for row in rows]
        for time_s, frame, matrix in covariances:
            cells = [(f"C{AXES[row]}_{AXES[column]}", matrix[row, column]) for row, column in CELLS]
            data.append(
                tagged("covarianceMatrix", [("EPOCH", iso(START_S + time_s)), ("COV_REF_FRAME", frame), *cells])
            )
        body = f"<segment>{tagged('metadata', metadata.items())}<data>{''.join(data)}</data></segment>"
        return f'<oem version="2.0">{tagged("header", [("CREATION_DATE", day(0))])}<body>{body}</body></oem>\n'
    lines = ["CCSDS_OEM_VERS = 2.0", f"CREATION_DATE = {day(0)}", "META_START"]
    lines += [*(f"{key} = {value}" for key, value in metadata.items()), "META_STOP", *map(" ".join, rows)]
    lines.append("COVARIANCE_START")
    for time_s, frame, matrix in covariances:
        lines += [f"EPOCH = {iso(START_S + time_s)}", f"COV_REF_FRAME = {frame}"]
        lines += [" ".join(map(str, matrix[row, : row + 1])) for row in range(6)]
    return "\n".join([*lines, "COVARIANCE_STOP", ""])


def carried(state, time_s):
    """The covariance at this time that is ROUND at the meeting."""
    nudges, offset_s = np.diag([1e-3] * 3 + [1e-6] * 3), time_s - MEETING_S
    ends = np.array([flown(start, offset_s)(offset_s) for start in (state, *(state + nudges))])
    transition = (ends[1:] - ends[0]).T / np.diag(nudges)
    return time_s, "TEME", transition @ ROUND @ transition.T


def rician(miss_m, sigma_m, radius_m=20):
    return ncx2.cdf((radius_m / sigma_m) ** 2, 2, (miss_m / sigma_m) ** 2)


def test_aquas_week_is_what_brute_force_finds(data, screen):
    folder = data / "real/catalogue"
    words = "--norad", 27424, "--start", "2024-11-01T00:00:00Z", "--days", 7, "--within-km", 5
    found, notes = screen({}, folder / "2024-11-01.csv.gz", *words)
    expected = table(folder / "aqua-5km.csv")
    assert len(found) == len(expected) == 20
    for ours, theirs in zip(found, expected, strict=True):
        assert (ours["norad_id"], ours["other_norad_id"]) == (27424, int(theirs["other_norad_id"]))
        assert abs(unix(ours["time"]) - unix(theirs["time"])) < 0.05
        assert abs(ours["miss_km"] - float(theirs["miss_km"])) < 0.005
        assert ours["probability_kind"] == "maximum"
    assert "could not be propagated" in notes
    assert "stale" in notes


def test_two_covariances_give_a_probability_and_a_message(screen, tmp_path):
    files = {
        "one.oem": oem(1, FIRST, [carried(FIRST, 600), carried(FIRST, 3300)]),
        "two.xml": oem(2, SECOND, [carried(SECOND, 0)], xml=True),
    }
    [event], _ = screen(files, *SPAN, "--cdm", tmp_path / "out")
    assert abs(unix(event["time"]) - START_S - MEETING_S) < 0.002
    parts_km = [event[f"{part}_km"] for part in ("miss", "radial", "along_track", "cross_track")]
    assert parts_km == pytest.approx([0.1, 0.1, 0, 0], abs=2e-4)
    assert event["approach_angle_deg"] == pytest.approx(90, abs=0.01)
    assert event["probability_kind"] == "computed"
    assert event["probability"] == pytest.approx(rician(100, 50 * 2**0.5), rel=0.005)

    [message] = (tmp_path / "out").iterdir()
    head, first, _ = (
        dict(re.findall(r"^(\w+) *= (\S+)", part, re.M)) for part in message.read_text().split("\nOBJECT ")
    )
    assert float(head["COLLISION_PROBABILITY"]) == pytest.approx(event["probability"])
    assert float(head["RELATIVE_POSITION_R"]) == pytest.approx(100, abs=0.2)
    assert [float(first[key]) for key in ("CR_R", "CT_T", "CT_R")] == pytest.approx([2500, 2500, 0], abs=10)
    when = 2440587.5, (START_S + MEETING_S + 69.184) / DAY_S
    to_teme = erfa.rz(erfa.eqeq94(*when), erfa.pnm80(*when))
    assert to_teme @ [float(first[key]) for key in "XYZ"] == pytest.approx(FIRST[:3], abs=0.01)


@pytest.mark.parametrize("frame", ["RTN", "TNW"])
def test_a_steady_covariance_on_the_orbits_axes_is_not_blown_up(screen, frame):
    # Together the two are round: the second's track lies across the first's, and both lie across the miss.
    sigmas_m = np.array([50, 70, 10] if frame == "RTN" else [70, 50, 10])
    steady = [(time_s, frame, np.diag([*(sigmas_m / 1000) ** 2, 1e-8, 1e-8, 1e-8])) for time_s in (0, 3600)]
    [event], _ = screen({"one": oem(1, FIRST, steady), "two": oem(2, SECOND, steady)}, *SPAN)
    assert event["probability"] == pytest.approx(rician(100, 50 * 2**0.5), rel=0.005)


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("COV_REF_FRAME = RTN", "COV_REF_FRAME = BODY", "COV_REF_FRAME"),
        ("COV_REF_FRAME", "COV_FRAME", "unknown keyword COV_FRAME"),
        ("\n0.0 0.0025\n", "\n0.0025\n", "six rows"),
        ("\n0.0 0.0025\n", "\n0.003 0.0025\n", "positive semi-definite"),
        ("\n0.0 0.0025\n", "\n0.0 -0.0025\n", "negative variance"),
        ("\n0.0 0.0025\n", "\n0.0 2.5e7\n", "m**2"),
    ],
)
def test_a_bad_covariance_is_refused_and_leaves_a_maximum(screen, tmp_path, old, new, words):
    given = [(MEETING_S, "RTN", ROUND)]
    files = {"one": oem(1, FIRST, given), "two": oem(2, SECOND, given).replace(old, new)}
    [event], notes = screen(files, *SPAN, "--cdm", tmp_path / "out", status=1)
    assert words in notes
    assert (event["probability_kind"], "one covariance" in event["probability_basis"]) == ("maximum", True)
    assert "COLLISION_PROBABILITY" not in next((tmp_path / "out").iterdir()).read_text()


def test_a_slow_pair_is_one_episode_unless_it_is_declared(screen):
    sets = {"sets.tle": tle(0) + tle(0, late_s=0.3, turn_deg=0.5, number=90002)}
    span = "--start", day(0), "--days", 0.5
    [episode], _ = screen(sets, *span, "--norad", 90002)
    passes, _ = screen(sets, *span, "--norad", 90002, "--every-pass")
    assert episode["passes"] == len(passes) == 15  # at each pole, 14.57 times a day
    assert (episode["probability"], episode["probability_kind"]) == (None, "not_applicable")
    fleet = '[[satellite]]\nname = "A"\nnorad_id = 90001\n[[satellite]]\nname = "B"\nnorad_id = 90002\n'
    assert re.search(r" A +B .* 15 +n/a\n", screen(sets | {"fleet.toml": fleet}, *span, jsonl=False)[0])
    fleet += '[[tandem]]\nleader = "A"\nfollower = "B"\nsafety_s = 0.1\n[[satellite]]\nname = "C"\nnorad_id = 3\n'
    found, notes = screen(sets | {"fleet.toml": fleet}, *span, status=1)
    assert not found
    assert "left out 1 approach" in notes
    assert "not screened: C" in notes


def test_the_choice_among_sets_ignores_their_order(screen):
    sets = [
        tle(0),
        *(tle(epoch, late_s=late_s, number=90002) for epoch, late_s in ((-2, 3), (0.5, 1), (0.5, 2), (3, 3))),
    ]
    words = "--norad", 90001, "--start", day(0), "--days", 0.1
    (one, notes), (two, _) = (screen({"sets": "".join(order)}, *words) for order in (sets, sets[::-1]))
    assert one == two
    assert one[0]["miss_km"] < 16
    assert "passed over 3 element sets" in notes


@pytest.mark.parametrize(
    ("words", "cause"),
    [(("--norad", 5), "no orbit for 5"), (("--norad", "AQUA"), "catalogue number"), ((), "only one object")],
)
def test_what_cannot_be_screened_says_why(screen, words, cause):
    assert cause in screen({"sets": tle(0)}, *words, status=2)[1]
