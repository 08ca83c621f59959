"""Faults that users of orbit software report, each in several forms, through the commands themselves."""

import gc
import json
from datetime import UTC, datetime, timedelta

import numpy as np
import pytest

import drifter
import element_sets
import formats_samples as samples
from flown import day
from formats_samples import (
    DELTA_V_M_S,
    OFFSETS_S,
    as_csv,
    as_json,
    maneuver,
    oem_kvn,
    oem_xml,
    omm,
    omm_kvn,
    omm_xml,
    opm,
    segment,
    signed,
    swap,
    tle,
)
from running import Points
from slotwatchd.cli.main import main

FLEET = '[[satellite]]\nname = "HERON-1"\nnorad_id = 90001\nobject_id = "2019-901A"\n'
WRITERS = samples.OMM_WRITERS.values()


class Commands:
    def __init__(self, folder, capfd):
        self._folder, self._capfd = folder, capfd

    def _run(self, command, texts):
        for number, text in enumerate(texts):
            (self._folder / f"{number}.txt").write_bytes(text.encode() if isinstance(text, str) else text)
        status = main([*command, "--format", "jsonl", *(str(self._folder / f"{n}.txt") for n in range(len(texts)))])
        gc.unfreeze()
        out, err = self._capfd.readouterr()
        return status, [json.loads(line) for line in out.splitlines()], err

    def inspect(self, *texts):
        status, lines, _ = self._run(["inspect"], texts)
        assert status == any(line["status"] == "refused" for line in lines)
        return lines

    def read(self, key, *texts):
        return [line.get(key, line.get("reason")) for line in self.inspect(*texts)]

    def refuses(self, cause, *texts):
        reasons = [line.get("reason", "read") for line in self.inspect(*texts)]
        assert [cause in reason for reason in reasons] == [True] * len(texts), reasons

    def replay(self, *texts, fleet=FLEET, status=0, until=None, forecasts=False):
        (self._folder / "fleet.toml").write_text(fleet)
        flags = ["--fleet", str(self._folder / "fleet.toml"), *(["--until", until] if until else [])]
        found, lines, err = self._run(["replay", *flags, *["--forecasts"] * forecasts], texts)
        assert found == status, err
        points = Points(lines)
        points.stderr = err
        return points

    def same_orbit(self, plain, *forms):
        expected = self.replay(plain).stored
        assert expected
        for form in forms:
            assert self.replay(form).stored == expected, form


@pytest.fixture
def run(tmp_path, capfd):
    return Commands(tmp_path, capfd)


def orbit(**keys):
    """Long enough to hold a revolution."""
    return segment(offsets_s=np.arange(0.0, 7201, 120), **keys)


def about_the_orbit(points):
    return [alarm for alarm in points.series("alarm") if alarm["rule"] not in ("stale", "suspect_identity")]


def test_large_catalogue_numbers(run):
    texts = tle("A0123"), tle("Z9999"), *(write(omm(NORAD_CAT_ID=799500123)) for write in WRITERS)
    assert run.read("norad_id", *texts) == [100123, 339999, *[799500123] * 4]
    expected = run.replay(tle()).stored
    for number, text in ((100123, texts[0]), (799500123, texts[2])):
        assert run.replay(text, fleet=swap(FLEET, "90001", str(number))).stored.keys() == expected.keys()


def test_leading_blanks_are_zeros(run):
    (line,) = run.inspect(tle("  123", label=" 5  7A  ", epoch="24  5.50000000"))
    assert (line["norad_id"], line["object_id"], line["time"][:13]) == (123, "2005-007A", "2024-01-05T12")
    run.same_orbit(tle(), tle(ecc="   1234"))


def test_checksums(run):
    first, second = tle().splitlines()
    run.same_orbit(tle(), f"{first[:68]}\n{second[:68]}\n", f"{first}\n{second[:68]} \n")
    run.refuses("checksum", swap(tle(), "98.2123", "98.2124"), swap(tle(), "24061.5", "24062.5"))


def test_a_field_too_wide_never_moves_the_orbit(run):
    """Each place in turn gains a digit, under a checksum that agrees, or none."""
    lines, texts = tle().splitlines(), []
    for which, line in enumerate(lines):
        for column in range(2, 68):
            wide = line[:column] + "0" + line[column:68]
            texts += ["\n".join([*lines[:which], form, *lines[which + 1 :]]) for form in (signed(wide), wide)]
    read = [record for text in texts for record in samples.split(text)[0]]
    for record in read:
        samples.assert_elements(record)
        assert record.identity.norad_id == 90001
    points = run.replay(tle(), tle(epoch="24062.51234567", ecc="00012340"), status=1)
    assert "too wide" in points.stderr
    assert (len(points.series("mltan")), points.series("alarm")) == (1, [])


def test_pasted_spaces(run):
    collapsed = "\n".join(" ".join(line.split()) for line in tle().splitlines())
    run.same_orbit(tle(), collapsed, tle().replace(" ", "\xa0"), collapsed.replace(" ", "\t"))
    run.refuses("collapsed", "\n".join(line[:-1] for line in collapsed.splitlines()))


def test_names_and_mail_between_sets(run):
    names = "0 HERON-1\n", "HERON-2".ljust(24) + "\n", "", "HERON-1\nHERON-1\n", "Hello,\n1 more set follows:\n\n"
    text = "".join(name + tle(f"9000{number}") for number, name in enumerate(names, 1))
    assert run.read("norad_id", text) == [90001, 90002, 90003, 90004, 90005]
    run.same_orbit(tle(), "ANOTHER\n" + tle() + "HERON-1\n" + tle("90002", epoch="20001.00000000"))


def test_classifications_and_days_past_the_years_end(run):
    run.same_orbit(tle(), tle(mark="C"), tle(mark="S"))
    times = run.read("time", tle(epoch="23368.25000000"), tle(epoch="24368.25000000"), tle(epoch="23366.00000000"))
    assert [time[:13] for time in times] == ["2024-01-03T06", "2025-01-02T06", "2024-01-01T00"]


def test_sgp4_xp(run):
    forms = omm(EPHEMERIS_TYPE=4), omm(MEAN_ELEMENT_THEORY="SGP4-XP"), omm(EPHEMERIS_TYPE="4", BSTAR=None, BTERM=0.02)
    run.refuses("SGP4-XP", tle(kind="4"), *(write(form) for write in WRITERS for form in forms))


def test_a_high_drag_set_gives_no_orbit_far_out_in_space(run):
    run.refuses("SGP4", as_json(omm(MEAN_MOTION=16.4, BSTAR=5)))
    falling = element_sets.tle(0, rev_per_day=16.1, bstar=0.005)
    points = run.replay(falling, until=day(25))
    assert {6378 < point["sma_km"] < 6700 for point in points.series("mean_elements")} == {True}


@pytest.mark.parametrize("stranger", [{"late_s": 300}, {"turn_deg": 2}, {"inc_deg": 97.5}, {"rev_per_day": 14.3}])
def test_another_satellites_orbit(run, stranger):
    before, wrong, after = element_sets.daily(range(5)), element_sets.tle(5, **stranger), element_sets.tle(6)
    held = run.replay(before, wrong)
    assert (held.series("suspect")[-1]["state"], held.series("maneuver"), about_the_orbit(held)) == ("held", [], [])
    contradicted = run.replay(before, wrong, after, status=1)
    assert "another satellite's orbit" in contradicted.stderr
    assert contradicted.series("mean_elements") == run.replay(before, after).series("mean_elements")
    confirmed = run.replay(before, wrong, element_sets.tle(6, **stranger))
    assert confirmed.series("suspect")[-1]["state"] == "confirmed"


@pytest.mark.parametrize("change", [{"late_s": 0.3}, {"bstar": 1e-4}, {"ecc": 1.3e-4}])
def test_two_sets_at_one_epoch(run, change):
    before, one, other = element_sets.daily(range(3)), element_sets.tle(3), element_sets.tle(3, **change)
    points = run.replay(before, one, other)
    assert points.stored == run.replay(other + one, before).stored
    assert len(points.series("mean_elements")) == 4


def test_epochs_ahead(run):
    def ahead(days):
        return f"{datetime.now(UTC) + timedelta(days):%Y-%m-%dT%H:%M:%S.%f}"

    years = tle(epoch="55001.00000000"), *(write(omm(EPOCH=ahead(800))) for write in WRITERS)
    run.refuses("in the future", *years, swap(oem_kvn(segment()), samples.CREATED, ahead(800)))
    assert run.read("status", as_json(omm(EPOCH=ahead(3)))) == ["read"]
    assert run.replay(years[0], tle(), status=1).stored == run.replay(tle()).stored


def test_spellings_of_an_instant(run, monkeypatch):
    monkeypatch.setenv("TZ", "Asia/Tokyo")
    forms = ["2024-03-01T12:00:00", "2024-03-01 12:00:00Z", "2024-061T12:00:00.000", "2024-03-01T06:30:00-05:30"]
    texts = [write(omm(EPOCH=form)) for write in WRITERS for form in forms]
    texts += [as_json(samples.notice(time=form)) for form in forms]
    texts += [opm(maneuver(MAN_EPOCH_IGNITION=form)) for form in forms]
    assert set(run.read("time", *texts)) == {"2024-03-01T12:00:00.000000Z"}


def test_omm_wrappings(run):
    plain, xml = as_json(omm()), omm_xml(omm())
    spaced = swap(xml, "<ndm>", '<ndm xmlns="urn:a" xmlns:n="urn:b">').replace("EPOCH>", "n:EPOCH>")
    bare = xml.replace("<ndm>", "").replace("</ndm>", "")
    run.same_orbit(plain, as_json({key: str(value) for key, value in omm().items()}), xml, spaced, bare, omm_kvn(omm()))


def test_no_bstar(run):
    run.refuses("BSTAR", *(write(omm(BSTAR=value)) for write in WRITERS for value in (None, "")))


def test_encodings_case_and_order(run):
    metadata, rows = orbit()
    backwards = oem_kvn((dict(reversed(metadata.items())), rows)), omm_kvn(dict(reversed(omm().items())))
    for text, shuffled in zip((oem_kvn(orbit()), omm_kvn(omm())), backwards, strict=True):
        saved = text.encode("utf-8-sig"), text.replace("\n", "\r\n").encode("utf-16"), text.replace(" ", "\t")
        run.same_orbit(text, *saved, text.lower(), shuffled)


def test_comments_anywhere(run):
    for text in (oem_kvn(orbit()), omm_kvn(omm()), samples.ocm_kvn(samples.trajectory(offsets_s=OFFSETS_S * 10))):
        noisy = "COMMENT first\n" + text.replace("\n", "\nCOMMENT META_START REF_FRAME = ITRF\nCOMMENT=EPOCH = 1\n")
        assert run.read("time", noisy) == run.read("time", text)
    run.same_orbit(oem_kvn(orbit()), oem_kvn(orbit()).replace("\n", "\n  comment TIME_SYSTEM = TAI\n"))


def test_segments_at_a_burn(run):
    """The first runs on past the burn, and only its USEABLE_STOP_TIME says so. The one revolution spans both."""
    times_s, at_burn = np.arange(0.0, 7201, 120), samples.flight(np.array([2400.0]))[0]
    kicked = at_burn * [1, 1, 1, 1.0001, 1.0001, 1.0001]
    after = segment(offsets_s=times_s[20:], states=samples.flight(times_s[20:] - 2400, kicked))
    overrun = segment(offsets_s=times_s[:25], USEABLE_STOP_TIME=samples.stamp(2400))
    (coasting,) = run.replay(oem_kvn(orbit())).series("mean_elements")[:1]
    for text in (oem_kvn(segment(offsets_s=times_s[:21]), after), oem_xml(after, overrun)):
        burned = run.replay(text).series("mean_elements")[0]
        # The axis gains 2 dv/v of itself, for the part of the revolution (16 s to 5,950 s) after the burn.
        assert burned["sma_km"] - coasting["sma_km"] == pytest.approx(2e-4 * 7078 * 3550 / 5934, rel=0.02)


def test_covariances_and_accelerations(run):
    metadata, rows = orbit()
    matrix = "\n".join(" ".join(["0"] * count + ["1e-4"]) for count in range(6))
    covariance = f"COVARIANCE_START\nEPOCH = {samples.START}\n{matrix}\nCOVARIANCE_STOP\n"
    forms = oem_kvn(orbit()) + covariance, oem_kvn((metadata, [[*row, "1e-3", "2e-3", "3e-3"] for row in rows]))
    assert run.read("states", *forms) == [61, 61]
    run.same_orbit(oem_kvn(orbit()), *forms)


def test_units_and_blanks(run):
    forms = {"MAN_DV_2": "0.000052[km/s]"}, {"MAN_DV_2": "0.052 [m/s]"}, {"MAN_DV_2": "52 [mm/s]", "MAN_DURATION": ""}
    texts = [opm(maneuver(**form), xml=xml) for form in forms for xml in (False, True)]
    assert run.read("delta_v_m_s", *texts) == [list(DELTA_V_M_S)] * 6
    in_metres = opm(maneuver("TNW"), frame="TEME", X="4700000 [m]", Y="-5290.0[km]")
    assert run.read("delta_v_m_s", in_metres) == run.read("delta_v_m_s", opm(maneuver("TNW"), frame="TEME"))
    run.refuses("[ft/s]", opm(maneuver(MAN_DV_2="0.17 [ft/s]")))


@pytest.mark.parametrize("write", [oem_kvn, oem_xml])
def test_ephemerides_of_nonsense(run, write):
    run.refuses("metres", write(segment(states=samples.flight(OFFSETS_S) * 1000)))
    for key, value in (("CENTER_NAME", "MOON"), ("TIME_SYSTEM", "MET"), ("TIME_SYSTEM", "MRT"), ("REF_FRAME", "ZZRF")):
        run.refuses(value, write(segment(**{key: value})))


@pytest.mark.parametrize(
    ("right", "wrong", "cause"),
    [
        ("TEME", "EME2000", "TEME or true-of-date states labelled EME2000"),
        ("TEME", "GCRF", "(check the frame, REF_FRAME)"),
        ("UTC", "TAI", "UTC times labelled TAI"),
        ("UTC", "GPS", "UTC times labelled GPS"),
        ("UTC", "TT", "UTC times labelled TT"),
    ],
)
def test_wrong_labels(run, right, wrong, cause):
    early, middle, late = (drifter.flight().oem(90001, *days) for days in ((0, 1), (1, 1.3), (1.3, 1.6)))
    points = run.replay(early, swap(middle, f"= {right}", f"= {wrong}"), late, status=1)
    assert cause in points.stderr
    assert (points.series("maneuver"), about_the_orbit(points)) == ([], [])


def test_tai_labelled_utc(run):
    early, middle, late = (drifter.flight().oem(90001, *days) for days in ((0, 1), (1, 1.3), (1.3, 1.6)))
    lines = [line.split() for line in middle.splitlines()]
    for words in (words for words in lines if len(words) == 7):
        words[0] = (datetime.fromisoformat(words[0]) + timedelta(seconds=37)).isoformat()
    points = run.replay(early, "\n".join(map(" ".join, lines)) + "\n", late, status=1)
    assert "TAI times labelled UTC" in points.stderr
    assert (points.series("maneuver"), about_the_orbit(points)) == ([], [])


def test_leap_seconds(run):
    metadata, rows = orbit(START_TIME=None, STOP_TIME=None)

    def dated(stamps, system):
        restamped = [[stamp, *row[1:]] for stamp, row in zip(stamps, rows, strict=True)]
        return oem_kvn((metadata | {"TIME_SYSTEM": system}, restamped))

    start, times_s = "2016-12-31T23:00:00", range(0, 7201, 120)
    utc = [samples.stamp(time_s - (time_s > 3600), start=start) for time_s in times_s]
    utc[30] = "2016-12-31T23:59:60"
    tai = [samples.stamp(time_s + 36, start=start) for time_s in times_s]
    assert run.read("states", dated(utc, "UTC")) == [61]
    run.same_orbit(dated(tai, "TAI"), dated(utc, "UTC"))
    assert run.read("time", as_csv(omm(EPOCH="2016-12-31T23:59:60.25"))) == ["2016-12-31T23:59:60.250000Z"]


def test_opm_burns(run):
    position, velocity = samples.flight(np.array([1500.0])).reshape(2, 3)
    up, along, pole = (v / np.linalg.norm(v) for v in (position, velocity, np.cross(position, velocity)))
    vector = DELTA_V_M_S @ np.array([up, np.cross(pole, up), pole])
    given = {
        "RTN": DELTA_V_M_S,
        "RSW": DELTA_V_M_S,
        "TNW": np.array([along, np.cross(pole, along), pole]) @ vector,
        "EME2000": samples.from_teme("EME2000", [1500.0], np.array([[*vector, 0, 0, 0]]))[0, :3],
    }
    texts = [opm(maneuver(axes, m_s, MAN_DELTA_MASS=None, MAN_DURATION=None)) for axes, m_s in given.items()]
    assert run.read("delta_v_m_s", *texts) == [pytest.approx(DELTA_V_M_S, abs=1e-7)] * 4


def test_a_feeds_error_leaves_the_last_good_data(run):
    pages = "<!DOCTYPE html><title>503</title>", "\n <HTML>\n<BODY>Log in</BODY>", '<?xml version="1.0"?>\n<html >'
    run.refuses("HTML", *pages)
    run.refuses("No GP data found", "No GP data found", "No GP data found\r\n".encode("utf-16"))
    assert run.replay(tle(), *pages, "No GP data found", status=1).stored == run.replay(tle()).stored


def test_an_ocm_is_watched_as_its_oem_and_its_notice_are(run):
    times_s, burn = np.arange(0.0, 7201, 120), samples.firing(samples.impulse(9000, 0, (0, 0.05, 0)))
    ocm = samples.ocm_kvn(samples.trajectory(offsets_s=times_s), burn, burn, created=samples.START)
    keys = {"time": samples.stamp(9000), "delta_v_m_s": [0, 0.05, 0], "issued": samples.START}
    others = swap(oem_kvn(orbit()), samples.CREATED, samples.START), as_json({"satellite": "HERON-1"} | keys)
    ours, expected, coasting = (
        run.replay(*texts, forecasts=True, until=samples.stamp(7200)) for texts in ([ocm], others, others[:1])
    )
    assert ours.stored == expected.stored != coasting.stored
    assert ours.stderr.count("warning: ") == 1
