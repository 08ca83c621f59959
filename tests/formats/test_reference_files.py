"""The public test files and real messages, read in place."""

import csv
import gzip
from datetime import timedelta
from math import degrees, tau

import numpy as np
import pytest
from sgp4 import omm as sgp4_omm
from sgp4.api import Satrec

from formats_samples import only, records, seconds, split, utc
from slotwatch.orbits.timescales import format_time


def assert_agrees(record, satrec):
    found = record.elements
    assert record.identity.norad_id == satrec.satnum
    ours = [found.inc_deg, found.raan_deg, found.perigee_deg, found.mean_anomaly_deg]
    ours += [found.ecc, found.bstar, found.mean_motion_rev_day]
    theirs = [*map(degrees, (satrec.inclo, satrec.nodeo, satrec.argpo, satrec.mo))]
    theirs += [satrec.ecco, satrec.bstar, satrec.no_kozai * 1440 / tau]
    assert all(abs(a - b) <= 1e-12 * abs(b) for a, b in zip(ours, theirs, strict=True)), record
    epoch = utc("2000-01-01") + timedelta(satrec.jdsatepoch - 2451544.5) + timedelta(satrec.jdsatepochF)
    assert abs((utc(format_time(found.epoch_s)[:-1]) - epoch).total_seconds()) < 2e-6, record


@pytest.mark.parametrize(
    ("name", "least"),
    [
        ("formats/tle/celestrak_stations.tle", 31),
        ("formats/tle/orekit_spot-5.tle", 250),
        ("real/passing-2010/landsat-5.tle", 10),
        ("real/sentinel-3/sentinel-3b.tle", 1500),
        ("real/catalogue/2009-08-30.tle.gz", 10000),
        ("real/catalogue/2026-08-22-active.tle.gz", 10000),
    ],
)
def test_tles_agree_with_sgp4s_parser(data, name, least):
    content = (data / name).read_bytes()
    lines = (gzip.decompress(content) if name.endswith(".gz") else content).decode().splitlines()
    found = records(content)
    assert len(found) == sum(line.startswith("1 ") and len(line) > 60 for line in lines) >= least
    for record in found:
        assert_agrees(record, Satrec.twoline2rv(*lines[record.origin.line - 1 : record.origin.line + 1]))


def test_sgp4s_verification_sets(data):
    text = (data / "formats/tle/sgp4_SGP4-VER.TLE").read_text()
    found, refusals = split(text)
    assert [("checksum" in refusal.reason) for refusal in refusals] == [True] * 3  # those made up to provoke errors
    assert len(found) == 30
    for record in found:
        first, second = text.splitlines()[record.origin.line - 1 : record.origin.line + 1]
        assert_agrees(record, Satrec.twoline2rv(first, second[:69]))


def from_fields(fields):
    satrec = Satrec()
    sgp4_omm.initialize(satrec, fields)
    return satrec


def test_a_csv_catalogue_agrees_with_sgp4s_parser(data):
    lines = gzip.decompress((data / "real/catalogue/2024-11-01.csv.gz").read_bytes()).decode().splitlines()
    lines = [lines[0], *lines[1::10]]
    rows = list(csv.DictReader(lines))
    assert len(rows) > 2000
    for record, row in zip(records("\n".join(lines)), rows, strict=True):
        assert_agrees(record, from_fields(row))


@pytest.mark.parametrize("name", ["celestrak_25544.json", "celestrak_25544.kvn", "celestrak_25544.xml"])
def test_celestraks_omms_agree_with_its_tle(data, name):
    satrec = Satrec.twoline2rv(*(data / "formats/tle/celestrak_25544.tle").read_text().splitlines()[1:3])
    found = only((data / "formats/omm" / name).read_bytes()).elements
    # The OMM has more digits of these two than a TLE has room for.
    assert (found.ecc, found.bstar) == (pytest.approx(satrec.ecco, abs=1e-7), pytest.approx(satrec.bstar, rel=1e-4))
    assert found.mean_anomaly_deg == pytest.approx(degrees(satrec.mo), abs=1e-10)
    assert found.mean_motion_rev_day == pytest.approx(satrec.no_kozai * 1440 / tau, abs=1e-10)


@pytest.mark.parametrize("suffix", ["json", "kvn", "xml"])
def test_space_tracks_omms_agree_with_sgp4s_parser(data, suffix):
    (fields,) = sgp4_omm.parse_xml(str(data / "formats/omm/spacetrack_omm1_st.xml"))
    assert_agrees(only((data / f"formats/omm/spacetrack_omm1_st.{suffix}").read_bytes()), from_fields(fields))


@pytest.mark.parametrize("satellite", ["a", "b"])
def test_the_set_with_a_field_too_wide_is_refused_alone(data, satellite):
    text = (data / f"real/sentinel-2/sentinel-2{satellite}.tle").read_text()
    lines = text.splitlines()
    found, (refusal,) = split(text)
    assert "eccentricity is one digit too wide" in refusal.reason
    assert lines[refusal.origin.line - 2][18:23] == "25217"  # 5 August 2025
    assert len(found) == sum(line.startswith("1 ") for line in lines) - 1


def test_nasas_states_are_all_read(data):
    paths = sorted((data / "formats/oem").glob("nasa_*.txt"))
    assert len(paths) == 5
    for path in paths:
        rows = [line.split() for line in path.read_text().splitlines() if line.startswith("20")]
        record = only(path.read_bytes())
        (table,) = record.runs
        assert (record.identity.object_id, record.state_count) == ("1998-067A", len(rows))
        assert table[:, 0] == pytest.approx([seconds(row[0]) for row in rows], abs=1e-6, rel=0)
        radii_km = np.linalg.norm(np.array([row[1:4] for row in rows], float), axis=1)
        np.testing.assert_allclose(np.linalg.norm(table[:, 1:4], axis=1), radii_km, rtol=0, atol=1e-6)


def test_nasas_xml_is_its_kvn(data):
    xml, kvn = (
        only((data / f"formats/oem/nasa_ISS.OEM_J2K_EPH_2024{end}").read_bytes()) for end in (".xml", "0216.txt")
    )
    np.testing.assert_allclose(xml.runs[0], kvn.runs[0], rtol=0, atol=1e-6)


@pytest.mark.parametrize("name", ["eme2000-utc", "gcrf-tai", "itrf2014-gps", "tod-tt"])
def test_orekits_frames_and_clocks_give_its_teme(data, name):
    text = (data / "simulated/frames/teme-utc.oem").read_text()
    rows = [line.split() for line in text.splitlines() if line.startswith("20")]
    # The rows are a minute apart on a continuous scale, across the leap second.
    expected = {seconds(rows[0][0], 36) + 60 * index: row[1:4] for index, row in enumerate(rows)}
    (table,) = only((data / f"simulated/frames/{name}.oem").read_bytes()).runs
    shared = [row for row in table if round(row[0], 3) in expected]
    assert len(shared) > 600
    errors_km = [row[1:4] - np.array(expected[round(row[0], 3)], float) for row in shared]
    assert np.linalg.norm(errors_km, axis=1).max() < 0.005  # what a node's longitude is allowed


@pytest.mark.parametrize(("name", "norad_id"), [("s3aman.txt", 41335), ("s3bman.txt", 43437)])
def test_doris_logs_by_their_published_columns(data, name, norad_id):
    text = (data / "real/sentinel-3" / name).read_text()
    expected = []
    for line in text.splitlines():
        for burn in (line[46 + 232 * index :] for index in range(int(line[44]))):
            day, hour, minute, second = map(float, burn[5:21].split())
            time_s = seconds(f"{burn[:4]}-01-01", 0) + (day - 1) * 86400 + hour * 3600 + minute * 60 + second
            duration_s, *delta_v_m_s = (float(burn[start : start + 20]) for start in (22, 43, 64, 85))
            expected.append((norad_id, pytest.approx(time_s, abs=1e-6, rel=0), tuple(delta_v_m_s), duration_s))
    found = [(r.identity.norad_id, r.burn.time_s, r.burn.delta_v_m_s, r.burn.duration_s) for r in records(text)]
    assert len(expected) > 50
    assert found == expected


def test_doris_axes_match_what_the_element_sets_show(data):
    """A transverse burn changes the mean motion by -3 dv/v."""
    burns = [record.burn for record in records((data / "real/sentinel-3/s3aman.txt").read_bytes())]
    sets = [record.elements for record in records((data / "real/sentinel-3/sentinel-3a.tle").read_bytes())]
    times_s, motions = np.array([(found.epoch_s, found.mean_motion_rev_day) for found in sets]).T
    ratios = []
    for burn in burns:
        alone = sum(abs(other.time_s - burn.time_s) < 5 * 86400 for other in burns) == 1
        if alone and times_s[3] < burn.time_s < times_s[-4] and burn.delta_v_m_s[1] > 0.004 > abs(burn.delta_v_m_s[2]):
            index = np.searchsorted(times_s, burn.time_s)
            ratios.append((motions[index + 2] / motions[index - 1] - 1) / (-3 * burn.delta_v_m_s[1] / 7450))
    assert len(ratios) > 10
    assert np.median(ratios) == pytest.approx(1, abs=0.25)  # drag takes back some in those days
