"""Every one of the formats' public test files is read, or refused for a reason that the file itself bears out."""

import json
import re
from datetime import datetime
from itertools import islice, pairwise

import numpy as np
import pytest
from scipy.integrate import solve_ivp

from formats_samples import flight, oem_kvn, oem_xml, omm, omm_kvn, segment, swap
from slotwatchd.cli.main import main

MU_KM3_S2, RADIUS_KM, HIGHEST_KM = 398600.44, 6378.137, 12254  # the last is the axis of a 225-minute orbit
NUMBER = r"[-+]?[\d.]+(?:[eE][-+]?\d+)?"


class File:
    """Just enough of each format to check a reason, with none of slotwatch's code."""

    def __init__(self, path):
        text = re.sub(r"<([A-Z_]+)[^>]*>([^<]*)</\1\s*>", r";\1 = \2;", path.read_text())
        self.text, self.lines = text, text.split("\n")

    def value(self, key, line=1):
        return re.search(rf"(?:^|;)\s*{key}\s*=\s*(.*?)\s*(?:[\[;]|$)", "\n".join(self.lines[line - 1 :]), re.M)[1]

    def says(self, line, key, value):
        return self.value(key, line).upper() == value.upper() and key in self.lines[line - 1]

    def rows(self, line):
        """Of the block that starts at this line: seconds, and six numbers."""
        block = re.split("TRAJ_STOP|COVARIANCE_START", "\n".join(self.lines[line - 1 :]))[0]
        for time, *values in re.findall(rf"^\s*(\d\S*){f' +({NUMBER})' * 6}", block, re.M):
            time_s = datetime.fromisoformat(time + "Z").timestamp() if "T" in time else float(time)
            yield time_s, np.array(values, float)

    def orbit(self, line):
        """The semi-major axis and the perigee's radius."""
        if self.lines[line - 1].startswith("1 "):
            motion, ecc = float(self.lines[line][52:63]), float("." + self.lines[line][26:33])
        elif re.search(r"MEAN_MOTION\s*=", self.text):
            motion, ecc = float(self.value("MEAN_MOTION")), float(self.value("ECCENTRICITY"))
        elif "CCSDS_OPM" in self.text:
            state = np.array([self.value(key) for key in ("X", "Y", "Z", "X_DOT", "Y_DOT", "Z_DOT")], float)
            return two_body(state, self.value("REF_FRAME"))
        elif "TRAJ_TYPE = KEPLERIAN" in "".join(self.lines[line : line + 6]):
            sma_km, ecc = next(self.rows(line))[1][:2]
            return sma_km, sma_km * (1 - ecc)
        else:
            return two_body(next(self.rows(line))[1] / (1000 if "[ m," in self.text else 1), "")
        sma_km = (MU_KM3_S2 / (motion * 2 * np.pi / 86400) ** 2) ** (1 / 3)
        return sma_km, sma_km * (1 - ecc)


def two_body(state, frame):
    position = state[:3]
    velocity = state[3:] + np.cross([0, 0, 7.292115e-5 * frame.startswith("ITRF")], position)
    sma_km = 1 / (2 / np.linalg.norm(position) - velocity @ velocity / MU_KM3_S2)
    return sma_km, sma_km * (1 - np.sqrt(1 - np.sum(np.cross(position, velocity) ** 2) / MU_KM3_S2 / sma_km))


def no_orbit(file, line):
    """Most of the first steps miss by more than a burn of 10 m/s would. The OCMs miss by far more than any frame."""
    rows = list(islice(file.rows(line), 40))
    misses = []
    for (start_s, start), (stop_s, stop) in pairwise(rows):
        if (step_s := stop_s - start_s) <= 600:
            if "CCSDS_OCM" in file.text:
                fall = lambda _, state: [*state[3:], *(-MU_KM3_S2 * state[:3] / np.linalg.norm(state[:3]) ** 3)]  # noqa: E731
                end, allowed_km = solve_ivp(fall, (0, step_s), start, rtol=1e-9).y[:, -1], 100
            else:
                end, allowed_km = flight([step_s], start)[0], 0.01 * step_s
            misses.append(np.linalg.norm(end[:3] - stop[:3]) > allowed_km)
    return np.mean(misses) > 0.5


def wrong_checksum(file, line, given):
    text = file.lines[line - 1]
    return (
        text[68] == given != str((sum(int(char) for char in text[:68] if char.isdigit()) + text[:68].count("-")) % 10)
    )


def about(found, text):
    return found == pytest.approx(float(text.replace(",", "")), abs=2)


def says(key):
    return lambda file, line, value: file.says(line, key, value)


CHECKS = {
    r"the centre \(CENTER_NAME\) is (?!EARTH)(.+), not the Earth": says("CENTER_NAME"),
    r"the time system (MET|MRT|GMST|UT1) is not supported": says("TIME_SYSTEM"),
    r"(\w*REF_FRAME): the frame '(ZZRF)' is unknown": File.says,
    r"MEAN_ELEMENT_THEORY is (?!SGP)(.+): only SGP4": says("MEAN_ELEMENT_THEORY"),
    r"this is an (SGP4-XP) set": says("MEAN_ELEMENT_THEORY"),
    r"(TRAJ_TYPE) is (DELAUNAY|CARTP|GEODETIC), which is not read": File.says,
    r"(TRAJ_BASIS|MAN_BASIS) is (SIMULAT\w+|CANDIDATE):": File.says,
    r"(\w+) is not a number: '([a-z-]+)'": File.says,
    r"(\w+) is missing": lambda file, _, key: not re.search(rf"(^|;)\s*{key}\s*=", file.text, re.M),
    r"a high orbit \(semi-major axis (\S+) km": lambda file, line, km: (
        about(sma_km := file.orbit(line)[0], km) and sma_km > HIGHEST_KM
    ),
    r"the orbit has decayed: its perigee's altitude is (\S+) km": lambda file, line, km: (
        about(height_km := file.orbit(line)[1] - RADIUS_KM, km) and height_km < 80
    ),
    r"the position is inside the Earth \(radius (\S+) km": lambda file, line, km: any(
        about(radius_km := np.linalg.norm(state[:3]), km) and radius_km < RADIUS_KM for _, state in file.rows(line)
    ),
    r"the states are (\S+) minutes or more apart": lambda file, line, minutes: (
        np.diff([time_s for time_s, _ in file.rows(line)]).min() == pytest.approx(float(minutes) * 60)
    ),
    r"the states do not follow an orbit": no_orbit,
    r"the checksum of line \d is (\d)": wrong_checksum,
    r"line 1 of an element set has no line 2": lambda file, line: not "".join(file.lines[line:][:1]).startswith("2 "),
    r"the OCM has no trajectory or maneuver": lambda file, _: not re.search("TRAJ_START|MAN_START", file.text),
    r"MAN_COMPOSITION has no delta-v": lambda file, line: file.says(line, "MAN_COMPOSITION", "TIME_RELATIVE"),
    r"TIME_ABSOLUTE and TIME_RELATIVE differ": lambda file, line: (
        (words := file.lines[line - 1].split())[1] == "0.0" and words[0] != file.value("EPOCH_TZERO")
    ),
    # That file's trajectories are all refused, each for a reason that is checked here.
    r"the message has no usable state, so (TOD) cannot": lambda file, _, frame: file.value("MAN_REF_FRAME") == frame,
}


def inspected(capsys, *paths):
    status = main(["inspect", "--format", "jsonl", *map(str, paths)])
    return status, [json.loads(line) for line in capsys.readouterr().out.splitlines()]


def test_every_file_is_read_or_refused_for_a_true_reason(data, capsys):
    paths = {str(path): path for path in sorted((data / "formats").glob("*/*"))}
    _, lines = inspected(capsys, *paths)
    assert {line["file"] for line in lines} == set(paths)
    for line in lines:
        path = paths[line["file"]]
        if line["status"] == "refused":
            matches = [(match, check) for cause, check in CHECKS.items() if (match := re.match(cause, line["reason"]))]
            assert matches, line
            assert matches[0][1](File(path), line["line"], *matches[0][0].groups()), line
    for name, path in paths.items():
        read = [line for line in lines if line["file"] == name and line["status"] == "read"]
        warned = any("warnings" in line for line in read)
        if path.name.startswith("INVALID_"):
            assert warned or not read, name
        elif path.name.startswith(("nasa_", "celestrak_", "spacetrack_")):
            assert not warned, name
            assert read or re.search("32275|65590", name), name  # two navigation satellites


ROW = " ".join(segment()[1][-1])
COVARIANCE = "COVARIANCE_START\nEPOCH = 2020-06-01T00:00:00\n1e-4\n0 1e-4\nCOVARIANCE_STOP\n"
# The INVALID_ files' faults, in low orbits of the Earth, where no other cause hides them.
PLAIN_FAULTS = {
    "OMM keyword": (omm_kvn(omm(WRONG_KEYWORD=1)), "unknown keyword WRONG_KEYWORD"),
    "OEM keyword": (oem_kvn(segment(USABLE_START_TIME="2020-06-01T00:02:00")), "unknown keyword USABLE_START_TIME"),
    "XML keyword": (oem_xml(segment(WRONG_KEYWORD=1)), "unknown keyword WRONG_KEYWORD"),
    "two clocks": (oem_kvn(segment(), segment(system="TAI")), "differ in TIME_SYSTEM"),
    "covariance": (swap(oem_kvn(segment()), f"{ROW}\n", f"{ROW}\n{COVARIANCE}"), "covariance is not used"),
}


@pytest.mark.parametrize(("text", "cause"), PLAIN_FAULTS.values(), ids=PLAIN_FAULTS)
def test_a_fault_that_leaves_the_meaning_plain_is_a_warning(tmp_path, capsys, text, cause):
    (tmp_path / "file").write_text(text)
    status, (line,) = inspected(capsys, tmp_path / "file")
    (warning,) = line["warnings"]
    assert (status, line["status"], cause in warning) == (0, "read", True)
    assert main(["inspect", str(tmp_path / "file")]) == 0
    assert f"warning, line 1: {warning}".replace("1", str(line["line"]), 1) in capsys.readouterr().out
