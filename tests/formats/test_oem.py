import numpy as np
import pytest

from formats_samples import (
    CLOCK_MINUS_UTC_S,
    CREATED,
    OFFSETS_S,
    START,
    flight,
    from_teme,
    line_of,
    oem_kvn,
    oem_xml,
    only,
    records,
    refused,
    seconds,
    segment,
    split,
    stamp,
    swap,
)
from slotwatch.formats import covariances
from slotwatch.orbits.ephemeris import interpolate

START_S = seconds(START)
each_syntax = pytest.mark.parametrize("write", [oem_kvn, oem_xml])


def assert_flight(record, offsets_s=OFFSETS_S, within_m=1e-3):
    (table,) = record.runs
    np.testing.assert_allclose(table[:, 0], START_S + offsets_s, rtol=0, atol=1e-6)
    np.testing.assert_allclose(table[:, 1:4], flight(offsets_s)[:, :3], rtol=0, atol=within_m / 1e3)
    np.testing.assert_allclose(table[:, 4:], flight(offsets_s)[:, 3:], rtol=0, atol=within_m / 1e5)
    assert record.state_count == len(offsets_s)


@each_syntax
@pytest.mark.parametrize("system", CLOCK_MINUS_UTC_S)
@pytest.mark.parametrize("frame", ["TEME", "GCRF", "EME2000", "MOD", "TOD", "EFG", "ITRF2014"])
def test_frames_and_time_systems(write, frame, system):
    record = only(write(segment(frame, system)))
    assert_flight(record, within_m=0.1)  # the frame bias is 0.7 m, and polar motion 15 m
    assert record.identity == (None, "2019-901A", None)
    assert record.created_s == seconds(CREATED)  # UTC, whatever the states' clock


@pytest.mark.parametrize(
    ("label", "frame"), [("J2000", "EME2000"), ("ICRF", "GCRF"), ("ITRF-97", "ITRF2014"), ("TDR", "EFG")]
)
def test_other_names_of_frames(label, frame):
    assert_flight(only(oem_kvn(segment(frame, REF_FRAME=label))), within_m=0.1)


def test_a_frame_frozen_at_its_epoch():
    """The mean equator of date at J2000.0 is EME2000."""
    frozen = segment("EME2000", "TT", REF_FRAME="MOD", REF_FRAME_EPOCH="2000-01-01T12:00:00")
    assert_flight(only(oem_kvn(frozen)), within_m=0.1)


@pytest.mark.parametrize(
    ("label", "identity"),
    [("2019-901-A", (None, "2019-901A")), ("19901A", (None, "2019-901A")), ("90001", (90001, None))],
)
def test_identity(label, identity):
    assert only(oem_kvn(segment(OBJECT_ID=label))).identity[:2] == identity


def rewritten(change):
    metadata, rows = segment()
    return metadata, [change(row) for row in rows]


TEXT = oem_kvn(segment())
ROWS = segment()[1]
COVARIANCE = f"COVARIANCE_START\nEPOCH = {stamp(0)}\nCOV_REF_FRAME = RTN\n"
COVARIANCE += "".join("1e-6 " * count + "\n" for count in range(1, 7)) + "COVARIANCE_STOP\n"
SAME = {
    "lower case": TEXT.lower(),
    "tabs": TEXT.replace(" ", "\t"),
    "indented": TEXT.replace("\n", "\n   "),
    "no last line end": TEXT.rstrip(),
    "comments": TEXT.replace("\n", "\nCOMMENT META_START REF_FRAME = ITRF\n\n"),
    "keywords out of order": oem_kvn((dict(reversed(segment()[0].items())), ROWS)),
    "blank optional values": oem_kvn(segment(USEABLE_START_TIME="", REF_FRAME_EPOCH="")),
    "no META_STOP": swap(TEXT, "META_STOP\n", ""),
    "covariance": TEXT + COVARIANCE,
    "xml covariance": swap(
        oem_xml(segment()), "</data>", f"<covarianceMatrix><EPOCH>{stamp(30)}</EPOCH></covarianceMatrix></data>"
    ),
    "accelerations": oem_kvn(rewritten(lambda row: [*row, "0.001", "-0.002", "0.003"])),
    "Z": oem_kvn(rewritten(lambda row: [row[0] + "Z", *row[1:]])),
    "offset": oem_kvn(rewritten(lambda row: [row[0].replace("T00", "T02") + "+02:00", *row[1:]])),
    "space for T": oem_kvn(rewritten(lambda row: [row[0].replace("T", " "), *row[1:]])),
    "no decimals": oem_kvn(rewritten(lambda row: [row[0][:19], *row[1:]])),
    "day of year": TEXT.replace("2020-06-01T", "2020-153T"),
    "Fortran exponents": oem_kvn(rewritten(lambda row: [row[0], *(f"{word}D+00" for word in row[1:])])),
    "units": oem_kvn(rewritten(lambda row: [row[0], f"{row[1]}[km]", f"{row[2]}e3 [m]", *row[3:]])),
    "xml units": oem_xml(rewritten(lambda row: [*row[:6], f"{row[6]}e3"])).replace("<Z_DOT>", '<Z_DOT units="m/s">'),
    "backwards": oem_kvn((segment()[0], ROWS[::-1])),
    "repeated lines": oem_kvn((segment()[0], [ROWS[0], *ROWS, ROWS[4], ROWS[-1]])),
}


@pytest.mark.parametrize("text", SAME.values(), ids=SAME)
def test_other_spellings_give_the_same_states(text):
    assert_flight(only(text))


def test_across_a_leap_second():
    metadata, rows = segment(STOP_TIME=None)
    clock = ["2016-12-31T23:58:00", "2016-12-31T23:59:00", "2016-12-31T23:59:60", "2017-01-01T00:00:59"]
    for kept in ([0, 1, 2, 3], [0, 1, 3]):
        record = only(oem_kvn((metadata, [[clock[index], *rows[index][1:]] for index in kept])))
        assert record.runs[0][:, 0].tolist() == [seconds(clock[0], 36) + 60 * index for index in kept]


def burn_segments(gap_s=0.0):
    """Two segments around an impulse of 1 m/s, 300 s after the start, and the state just after it."""
    after = flight([300.0])[0] + [0, 0, 0, 0, 0, 1e-3]
    later_s = np.linspace(gap_s / 2, 300, 6)
    first = segment(offsets_s=np.linspace(0, 300 - gap_s / 2, 6))
    return first, segment(offsets_s=300 + later_s, states=flight(later_s, after)), after


@each_syntax
@pytest.mark.parametrize("gap_s", [0.0, 60.0])
def test_nothing_is_interpolated_across_a_burn(write, gap_s):
    first, second, after = burn_segments(gap_s)
    record = only(write(first, second))
    found = interpolate(record.runs[0], START_S + np.array([280.0, 320.0])).T
    np.testing.assert_allclose(found, [flight([280.0])[0], flight([20.0], after)[0]], rtol=0, atol=1e-5)
    assert record.state_count == 12


def test_useable_times_cut_the_table():
    record = only(oem_kvn(segment(USEABLE_START_TIME=stamp(90), USEABLE_STOP_TIME=stamp(480))))
    (table,) = record.runs
    assert (table[[0, -1], 0] - START_S).tolist() == [90, 480]
    np.testing.assert_allclose(table[0, 1:], flight([90.0])[0], rtol=0, atol=1e-5)


def test_a_gap_is_not_bridged():
    record = only(oem_kvn(segment(offsets_s=np.array([0.0, 60, 120, 3000, 3060]))))
    assert [(run[:, 0] - START_S).tolist() for run in record.runs] == [[0, 60, 120], [3000, 3060]]


@each_syntax
def test_two_satellites_in_one_message(write):
    found = records(write(segment(), segment(OBJECT_ID="2019-901B")))
    assert [record.identity.object_id for record in found] == ["2019-901A", "2019-901B"]
    assert_flight(found[1])


def test_a_segment_without_meta_start_keeps_its_own_frame_and_satellite():
    head, _, tail = oem_kvn(segment(), segment("EME2000", OBJECT_ID="2019-901B")).rpartition("META_START\n")
    first, second = records(head + tail)
    assert_flight(first)
    assert_flight(second, within_m=0.1)
    assert second.identity.object_id == "2019-901B"


STATES = flight(OFFSETS_S)
# The segment, the keyword whose line is named (else the segment's first), and the cause.
BAD_SEGMENTS = {
    "metres": (segment(states=STATES * 1000), None, "metres"),
    "Earth-fixed metres": (segment("EFG", states=from_teme("EFG", OFFSETS_S, STATES) * 1000), None, "metres"),
    "m/s": (segment(states=STATES * [1, 1, 1, 1000, 1000, 1000]), None, "metres"),
    "Mars": (segment(CENTER_NAME="MARS"), "MARS", "MARS, not the Earth"),
    "MET": (segment(TIME_SYSTEM="MET", OBJECT_NAME="X"), "TIME_SYSTEM", "time system MET"),
    "MRT": (segment(TIME_SYSTEM="MRT"), "MRT", "time system MRT"),
    "unknown frame": (segment(REF_FRAME="B1950"), "B1950", "'B1950' is unknown"),
    "no frame": (segment(REF_FRAME=None), None, "REF_FRAME is missing"),
    "no clock": (segment(TIME_SYSTEM=None), None, "TIME_SYSTEM is missing"),
    "no identity": (segment(OBJECT_ID=None), None, "OBJECT_ID is missing"),
    "Earth-fixed as inertial": (segment("ITRF2014", REF_FRAME="EME2000"), None, "states are Earth-fixed"),
    "inertial as Earth-fixed": (segment("EME2000", REF_FRAME="ITRF"), None, "states are inertial"),
    "wrong step": (segment(offsets_s=OFFSETS_S / 2, states=STATES), None, "do not follow an orbit"),
    "sparse": (segment(offsets_s=OFFSETS_S * 12), None, "12.0 minutes"),
    "one state": (segment(offsets_s=OFFSETS_S[:1]), None, "only one time"),
    "no state": ((segment()[0], []), None, "no readable state"),
    "nothing useable": (segment(USEABLE_START_TIME=stamp(900)), None, "USEABLE_START_TIME"),
    "high": (segment(states=np.tile([42164, 0, 0, 0, 3, 0.6], (11, 1))), None, "high orbit"),
}


@each_syntax
@pytest.mark.parametrize(("bad", "word", "cause"), BAD_SEGMENTS.values(), ids=BAD_SEGMENTS)
def test_a_bad_segment_is_refused_and_costs_no_neighbour(write, bad, word, cause):
    text = write(bad, segment(OBJECT_ID="2019-901B"))
    (record,) = refused(text, line_of(text, word or {oem_kvn: "META_START", oem_xml: "<metadata>"}[write]), cause)
    assert record.identity.object_id == "2019-901B"
    assert_flight(record)


BAD_STATES = {
    "letter": (lambda row: [*row[:2], "12x4.5", *row[3:]], "Y is not a number"),
    "NaN": (lambda row: [*row[:6], "NaN"], "Z_DOT is not a number"),
    "five numbers": (lambda row: [*row[:6], ""], "a time and 6 numbers"),
    "unknown unit": (lambda row: [row[0], row[1] + "[ft]", *row[2:]], "[ft]"),
    "no such time": (lambda row: ["2020-06-31T00:00:00", *row[1:]], "not a date and time that exists"),
    "false leap second": (lambda row: ["2020-06-01T00:03:60.5", *row[1:]], "leap second"),
    "wrong digit": (lambda row: [row[0], str(float(row[1]) + 10), *row[2:]], "does not follow"),
    "zeros": (lambda row: [row[0], *"000000"], "does not follow"),
    "wrong year": (lambda row: ["2021" + row[0][4:], *row[1:]], "no other within 10 minutes"),
    "another state's time": (lambda row: [stamp(420), *row[1:]], "does not follow"),
}


@each_syntax
@pytest.mark.parametrize("index", [0, 4, 10])
@pytest.mark.parametrize(("spoil", "cause"), BAD_STATES.values(), ids=BAD_STATES)
def test_a_bad_state_costs_only_itself(write, index, spoil, cause):
    text = write((segment()[0], [*ROWS[:index], spoil(ROWS[index]), *ROWS[index + 1 :]]))
    line = 13 + index if write is oem_kvn else 16 + 8 * index
    (record,) = refused(text, line, cause)
    assert_flight(record, np.delete(OFFSETS_S, index))


def test_a_number_cut_short_is_not_believed():
    (record,) = refused(TEXT[: TEXT.index(ROWS[6][6]) + 5], 19, "cut short")
    assert_flight(record, OFFSETS_S[:6])


def test_xml_cut_short_keeps_its_whole_states():
    text = oem_xml(segment())
    (record,) = refused(text[: text.index(ROWS[6][6]) + 5], line_of(text, ROWS[6][6]), "XML is broken")
    assert_flight(record, OFFSETS_S[:6])


def test_many_bad_lines_are_counted():
    found, refusals = split(TEXT + "no state\n" * 50)
    assert_flight(*found)
    assert [refusal.origin.line for refusal in refusals] == list(range(24, 45))
    assert refusals[-1].reason.endswith("(and 29 more lines)")


def test_a_bad_message_costs_no_other_in_the_file():
    assert_flight(*refused(swap(TEXT, CREATED, "yesterday") + TEXT, 2, "CREATION_DATE"))


@pytest.mark.parametrize("frame", ["GCRF3", "TOD_EARTH"])
def test_a_covariance_may_be_in_any_frame_that_its_states_may(frame):
    matrix = "\n".join(" ".join(["0"] * count + ["1e-4"]) for count in range(6))
    text = oem_kvn(segment("GCRF", REF_FRAME=frame)) + f"COVARIANCE_START\nEPOCH = {START}\n{matrix}\nCOVARIANCE_STOP\n"
    (found,) = covariances.read(only(text).covariances[0])
    np.testing.assert_allclose(found.matrix, 1e-4 * np.eye(6), atol=1e-12)
