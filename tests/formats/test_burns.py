"""Maneuver notices, OPM maneuver blocks and DORIS logs."""

import numpy as np
import pytest

from formats_samples import (
    BURN_TIME,
    DELTA_V_M_S,
    DORIS_BURN,
    START,
    as_csv,
    as_json,
    doris,
    flight,
    from_teme,
    line_of,
    maneuver,
    notice,
    notice_row,
    only,
    opm,
    records,
    refused,
    seconds,
    stamp,
    swap,
)


def assert_burn(record):
    burn = record.burn
    assert (burn.time_s, burn.delta_v_m_s, burn.duration_s) == (seconds(BURN_TIME), DELTA_V_M_S, 41)


@pytest.mark.parametrize("text", [as_json(notice()), as_json(notice_row()), as_csv(notice_row())])
def test_every_key_of_a_notice(text):
    record = only(text)
    assert_burn(record)
    assert (record.identity, record.id, record.status) == ((None, None, "HERON-1"), "dmu-7", "executed")
    assert record.issued_s == seconds("2024-03-06T09:00:00")


def test_three_keys_are_enough():
    record = only(as_json(notice(id=None, status=None, issued=None, duration_s=None)))
    assert (record.id, record.status, record.issued_s, record.burn.duration_s) == (None, "planned", None, 0)


@pytest.mark.parametrize(
    "changes",
    [
        {"time": "2024-03-05 15:04:30"},
        {"time": "2024-065T16:04:30+01:00"},
        {"delta_v_m_s": ["1e-3", " 0.052", "-.003"]},
        {"operator": "ops", "norad_cat_id": 90001, "details": {"thruster": 2}},
        {"frame": "rtn", "time_system": "UTC"},
    ],
    ids=str,
)
def test_other_spellings_give_the_same_burn(changes):
    assert_burn(only(as_json(notice(**changes))))


@pytest.mark.parametrize(("label", "identity"), [(90001, (90001, None)), ("23901A", (None, "2023-901A"))])
def test_a_satellite_by_number_or_designator(label, identity):
    assert only(as_json(notice(satellite=label))).identity[:2] == identity


@pytest.mark.parametrize("word", ["cancelled", "Canceled", " CANCELLED "])
def test_a_cancellation(word):
    assert only(as_json(notice(status=word))).status == "cancelled"


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"satellite": None}, "satellite is missing"),
        ({"time": None}, "time is missing"),
        ({"time": "2024-03-05"}, "no time of day"),
        ({"time": 1709651070}, "not a date and time"),
        ({"issued": "Tuesday"}, "issued:"),
        ({"delta_v_m_s": None}, "three numbers"),
        ({"delta_v_m_s": 0.052}, "three numbers"),
        ({"delta_v_m_s": [0, 0.052]}, "three numbers"),
        ({"delta_v_m_s": [0, True, 0]}, "not a number"),
        ({"delta_v_m_s": [0, float("nan"), 0]}, "not a number"),
        ({"delta_v_m_s": [0, 5200, 0]}, "check its units"),
        ({"transverse_m_s": 0.06}, "not both"),
        ({"delta_v_m_s": None, "transverse_m_s": 0.06}, "radial_m_s is missing"),
        ({"delta_v_m_s": None, "delta_v_km_s": [0, 5e-5, 0]}, "did you mean 'delta_v_m_s'"),
        ({"status": "maybe"}, "planned, executed or cancelled"),
        ({"status": None, "staus": "cancelled"}, "did you mean 'status'"),
        ({"duration_s": -1}, "duration"),
        ({"frame": "TNW"}, "RTN axes"),
        ({"time_system": "TAI"}, "UTC"),
        ({"units": "mm/s"}, "m/s"),
    ],
    ids=str,
)
def test_a_bad_notice_is_refused_and_costs_no_neighbour(changes, cause):
    found = refused(as_json(notice(id="a"), notice(**changes), notice(id="c")), 3, cause)
    assert [record.id for record in found] == ["a", "c"]


def in_axes(label, offset_s):
    """DELTA_V_M_S, which is radial, transverse and normal, on other axes."""
    position, velocity = flight([offset_s])[0].reshape(2, 3)
    radial, normal, along = (v / np.linalg.norm(v) for v in (position, np.cross(position, velocity), velocity))
    vector = np.array(DELTA_V_M_S) @ [radial, np.cross(normal, radial), normal]
    if label == "TNW":
        return [along, np.cross(normal, along), normal] @ vector
    return DELTA_V_M_S if label[0] == "R" else from_teme(label, [offset_s], np.array([[*vector, 0, 0, 0]]))[0, :3]


@pytest.mark.parametrize("xml", [False, True])
@pytest.mark.parametrize("frame", ["EME2000", "ITRF2014"])
@pytest.mark.parametrize("axes", ["RTN", "RSW", "RIC", "TNW", "EME2000", "TOD", "TEME"])
def test_an_opm_burn_on_any_axes(axes, frame, xml):
    record = only(opm(maneuver(axes, in_axes(axes, 1520.0), MAN_DURATION=40), frame=frame, xml=xml))
    assert record.burn.delta_v_m_s == pytest.approx(DELTA_V_M_S, abs=1e-7)
    assert (record.burn.time_s, record.burn.duration_s) == (seconds(START) + 1520, 40)
    assert record.identity == (None, "2019-901A", "HERON-1")
    assert (record.status, record.issued_s) == ("planned", seconds("2020-05-30T08:00:00"))


@pytest.mark.parametrize(
    "block",
    [
        maneuver(MAN_DURATION=None, MAN_DELTA_MASS=None),
        maneuver(MAN_DURATION=""),
        maneuver(MAN_DV_2="52 [mm/s]", MAN_DV_3="-0.003[m/s]"),
        maneuver(offset_s=1440, MAN_DURATION="2 [min]"),
        dict(reversed(maneuver().items())),
    ],
)
def test_other_spellings_of_an_opm_burn(block):
    found = records(opm(block, block))
    assert [record.burn.time_s for record in found] == [seconds(START) + 1500] * 2
    assert [record.burn.delta_v_m_s for record in found] == [pytest.approx(DELTA_V_M_S, abs=1e-12)] * 2


def test_an_opm_on_another_clock_written_after_its_burn():
    block = maneuver(MAN_EPOCH_IGNITION=stamp(1500, "GPS"))
    record = only(opm(block, TIME_SYSTEM="GPS", EPOCH=stamp(0, "GPS"), CREATION_DATE="2020-06-02T00:00:00"))
    assert (record.burn.time_s, record.status) == (seconds(START) + 1500, "executed")


def test_tnw_far_from_the_state_is_taken_as_circular():
    record = only(opm(maneuver("TNW", (0.052, -0.001, -0.003), offset_s=20 * 86400)))
    assert record.burn.delta_v_m_s == pytest.approx(DELTA_V_M_S, abs=1e-12)


@pytest.mark.parametrize("place", [0, 1])
@pytest.mark.parametrize(
    ("block", "cause"),
    [
        (maneuver("LVLH", (9, 9, 9)), "MAN_REF_FRAME"),
        (maneuver("EME2000", (9, 9, 9), offset_s=20 * 86400), "give it in RTN"),
        (maneuver("RTN", (9, 9, 9), MAN_DV_2=None), "MAN_DV_2 is missing"),
        (maneuver("RTN", (9, 9, 9), MAN_REF_FRAME=None), "MAN_REF_FRAME is missing"),
        (maneuver("RTN", (9, 9, 9), MAN_EPOCH_IGNITION=None), "MAN_EPOCH_IGNITION is missing"),
        (maneuver("RTN", (0, 1500, 0)), "check its units"),
    ],
)
def test_a_bad_opm_burn_costs_no_neighbour(block, cause, place):
    blocks = [maneuver(offset_s=100), maneuver(offset_s=200)]
    found = refused(opm(*blocks[:place], block, *blocks[place:]), 15 + 7 * place, cause)
    assert [record.burn.time_s - seconds(START) for record in found] == [100, 200]
    assert [record.burn.delta_v_m_s for record in found] == [pytest.approx(DELTA_V_M_S, abs=1e-12)] * 2


@pytest.mark.parametrize(
    ("text", "word", "cause"),
    [
        (opm(), "CCSDS", "no maneuver block"),
        (opm(maneuver(), CENTER_NAME="MOON"), "MOON", "not the Earth"),
        (opm(maneuver(), REF_FRAME="B1950"), "B1950", "REF_FRAME"),
        (opm(maneuver(), X=4.7e6, Y=-5.29e6), "CCSDS", "metres"),
    ],
    ids=["no burn", "centre", "frame", "metres"],
)
def test_a_bad_opm(text, word, cause):
    assert refused(text, line_of(text, word), cause) == []


@pytest.mark.parametrize("kind", ["006", "007"])
def test_a_doris_line_of_two_burns(kind):
    first, second = records(doris(DORIS_BURN, ("2024 366 23 59 59.500", 2.5, 0, 0, 1.25), kind=kind))
    assert_burn(first)
    assert (first.identity.name, first.status) == ("HERO1", "executed")
    assert (second.burn.time_s, second.burn.delta_v_m_s) == (seconds("2024-12-31T23:59:22.5"), (0, 0, 1.25))


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        (doris(DORIS_BURN, kind="005"), "parameter type is 005"),
        (doris(DORIS_BURN)[:35] + "\n", "no delta-v"),
        (doris(DORIS_BURN, DORIS_BURN)[:400] + "\n", "announces 2 burns"),
        (swap(doris(DORIS_BURN), "5.2000", "5.2O00"), "not a number"),
        (doris(("2023 366 15 05 07.000", 41, 0, 1, 0)), "not a date and time that exists"),
        ("end of report\n", "not a line of a DORIS"),
    ],
    ids=["axes", "span only", "cut short", "letter", "date", "text"],
)
def test_a_bad_doris_line_costs_no_neighbour(line, cause):
    found = refused(doris(DORIS_BURN) + line + doris(DORIS_BURN), 2, cause)
    assert [record.origin.line for record in found] == [1, 3]
    assert_burn(found[1])


@pytest.mark.parametrize("label", ["half an emoji \ud83d", "x" * 201])
def test_an_id_that_could_not_be_stored_costs_only_its_notice(label):
    assert len(refused(as_json(notice(id=label), notice()), 2, "id must be")) == 1
