"""Notices and OMMs as a spreadsheet saves them."""

import re

import pytest

from formats_samples import (
    BURN_TIME,
    DELTA_V_M_S,
    as_csv,
    as_json,
    assert_elements,
    notice,
    notice_row,
    omm,
    only,
    records,
    refused,
    seconds,
    split,
)


def continental(text, delimiter=";"):
    """With decimal commas, but for times."""
    rows = ([cell if ":" in cell else cell.replace(".", ",") for cell in line.split(",")] for line in text.splitlines())
    return "".join(delimiter.join(f'"{cell}"' if delimiter in cell else cell for cell in row) + "\r\n" for row in rows)


SAVED = {
    "decimal commas": continental,
    "between tabs, in UTF-16": lambda text: continental(text, "\t").encode("utf-16"),
    "in quotes between commas": lambda text: continental(text, ","),
    "sep=": lambda text: ("sep=;\r\n" + continental(text)).encode("utf-8-sig"),
    "bars": lambda text: "sep=|\n" + text.replace(",", "|"),
    "title": lambda text: ("Man\u0153uvres, \u00e9t\u00e9 2024;;;\r\n;;;\r\n" + continental(text)).encode("cp1252"),
    "title in brackets": lambda text: "[Draft] March,,,\n" + text,
    "title in Shift JIS": lambda text: ("\u8ecc\u9053\u5236\u5fa1\n" + text).encode("shift_jis"),
    "an empty first column": lambda text: "".join(f";{line}\n" for line in continental(text).splitlines()),
    "empty cells at the end": lambda text: continental(text).rstrip() + ";;",
    "scientific": lambda text: continental(
        re.sub(r"(?<=,)-?\d+\.\d+(?=[,\n])", lambda number: f"{float(number[0]):.9E}", text)
    ),
    "kept as text": lambda text: re.sub(r"(?<=,)(\d+\.\d+)(?=[,\n])", r'="\1"', text),
    "joined to a plain file": lambda text: text.partition("\n")[0] + "\nsep=;\n" + continental(text),
}


@pytest.mark.parametrize("save", SAVED.values(), ids=SAVED)
def test_however_it_was_saved(save):
    burn, elements = only(save(as_csv(notice_row()))), only(save(as_csv(omm())))
    assert (burn.burn.delta_v_m_s, burn.burn.time_s, burn.burn.duration_s) == (DELTA_V_M_S, seconds(BURN_TIME), 41)
    assert_elements(elements)
    assert burn.warnings == elements.warnings == ()


def table(*rows):
    return "satellite;time;radial_m_s;transverse_m_s;normal_m_s;duration_s\n" + "".join(
        f"HERON-1;{BURN_TIME};{row}\n" for row in rows
    )


@pytest.mark.parametrize(
    ("rows", "m_s", "duration_s"),
    [
        (["0;1,234;0,05;0"], 1.234, 0),
        (["0;1,234;0;0", "0;0,052;0;0"], 1.234, 0),
        (["0;1.234;0;0"], 1.234, 0),
        (["0;0,5;0;1.200,5"], 0.5, 1200.5),
        (["0;0.5;0;1,200.5"], 0.5, 1200.5),
        (["0;0,5;0;1\u202f200"], 0.5, 1200),
        (["0;0,5 m/s;0;41 s"], 0.5, 41),
    ],
)
def test_a_number_that_its_table_settles(rows, m_s, duration_s):
    burn = records(table(*rows))[0].burn
    assert (burn.delta_v_m_s[1], burn.duration_s) == (m_s, duration_s)


@pytest.mark.parametrize("row", ["0;1,234;0;0", "0;0.5;0;1,234", "0;0,5;0;1.234"])
def test_an_ambiguous_number(row):
    (other,) = refused(table(row, "0;2;0;0"), 2, "ambiguous: it may be 1.234 or 1234")
    assert other.burn.delta_v_m_s == (0, 2, 0)


@pytest.mark.parametrize("written", ["90,001", "90.001", "90 001", "90,001.00"])
def test_a_catalogue_number_with_a_separator(written):
    assert only(as_csv(omm(NORAD_CAT_ID=f'"{written}"'))).identity.norad_id == 90001


@pytest.mark.parametrize(
    ("written", "time"),
    [
        ("25/03/2024 15:04:30", "2024-03-25T15:04:30"),
        ("3/25/2024 3:04:30 PM", "2024-03-25T15:04:30"),
        ("3/25/24 12:04 AM", "2024-03-25T00:04"),
        ("03/03/2024 15:04", "2024-03-03T15:04"),
        ("05.03.2024 15:04:30,5", "2024-03-05T15:04:30.5"),
        ("05.03.24 15:04", "2024-03-05T15:04"),
        ("2024/3/5 9:04", "2024-03-05T09:04"),
        ("5-Mar-2024 15:04:30", "2024-03-05T15:04:30"),
        ("5 Mar 2024 15:04:30.000 UTC", "2024-03-05T15:04:30"),
        ("Tuesday, March 5, 2024 12:04 PM", "2024-03-05T12:04"),
        ("20240305T150430Z", "2024-03-05T15:04:30"),
    ],
)
def test_a_date_with_one_reading(written, time):
    assert only(as_csv(notice_row(time=f'"{written}"'))).burn.time_s == seconds(time)


@pytest.mark.parametrize(
    ("written", "cause"),
    [
        ("01/03/2024 15:04", "ambiguous, since it may be 2024-01-03 or 2024-03-01"),
        ("1-3-2024 3:04 PM", "ambiguous"),
        ("25/03/24 15:04", "2024-03-25 or 2025-03-24"),
        ("45356.62813", "count of days"),
        ("04:30.0", "lost its date"),
        ("########", "lost its date"),
        ("25/03/2024", "no time of day"),
        ("30/02/2024 15:04", "exists"),
        ("25/03/2024 15:04 PM", "not a date"),
        ("25/03/2024 15:04 EST", "not a date"),
    ],
)
def test_a_date_in_doubt_is_refused_by_cause(written, cause):
    assert len(refused(as_csv(notice_row(time=written), notice_row(time="25/03/2024 15:04")), 2, cause)) == 1
    assert refused(as_json(notice(time=written)), 2, cause) == []


ANGLES = {"INCLINATION": "98.21", "RA_OF_ASC_NODE": "123.46", "ARG_OF_PERICENTER": "91.23", "MEAN_ANOMALY": "268.90"}
COUNTS = (4711, 4726, 4740)
ROUNDED = {
    "to the minute": ([{"EPOCH": "2024-03-01 12:17", "REV_AT_EPOCH": 4711}], "rounded to the minute"),
    "to a local minute": ([{"EPOCH": "3/25/2024 12:17"}], "rounded to the minute"),
    "to the second": ([{"EPOCH": "25.03.2024 12:17:47"}], "rounded to the second"),
    "every epoch": (
        [{"EPOCH": f"2024-03-0{day} 12:17:47", "REV_AT_EPOCH": count} for day, count in enumerate(COUNTS, 1)],
        "rounded to the second",
    ),
    "to the time alone": ([{"EPOCH": "17:46.7"}], "lost its date"),
    "scientific": ([{"MEAN_MOTION": "1.46E+01"}], "MEAN_MOTION: rounded"),
    "one column": (
        [{"MEAN_ANOMALY": value, "REV_AT_EPOCH": n} for value, n in zip((268.91, 12.35, 77.01), COUNTS, strict=True)],
        "MEAN_ANOMALY: rounded",
    ),
    "catalogue number": ([{"NORAD_CAT_ID": "9.00E+04"}], "NORAD_CAT_ID"),
}


@pytest.mark.parametrize(("rows", "cause"), ROUNDED.values(), ids=ROUNDED)
@pytest.mark.parametrize("save", [str, continental])
def test_what_a_spreadsheet_has_rounded_is_refused(save, rows, cause):
    found, refusals = split(save(as_csv(*(omm(**row) for row in rows))))
    assert found == []
    assert [cause in refusal.reason for refusal in refusals] == [True] * len(rows), refusals


def test_round_values_among_full_ones_are_taken_as_exact():
    first, _ = records(as_csv(omm(EPOCH="2024-03-01 12:17:47", MEAN_MOTION=14.57), omm()))
    assert_elements(first, "2024-03-01T12:17:47", mean_motion_rev_day=14.57)
    assert_elements(only(as_csv(omm(INCLINATION=98.2, MEAN_ANOMALY=268.91))), inc_deg=98.2, mean_anomaly_deg=268.91)


TYPED = {
    "mean motion": ([{"MEAN_MOTION": 14.57}], "MEAN_MOTION"),
    "a circle": ([{"ECCENTRICITY": 0}], "ECCENTRICITY"),
    "angles": ([ANGLES], "INCLINATION, RA_OF_ASC_NODE, ARG_OF_PERICENTER, MEAN_ANOMALY"),
    "a plane": ([{"MEAN_ANOMALY": deg, "REV_AT_EPOCH": 4711} for deg in range(0, 360, 30)], "MEAN_ANOMALY"),
}


@pytest.mark.parametrize(("rows", "names"), TYPED.values(), ids=TYPED)
def test_typed_elements_are_read_with_a_warning(rows, names):
    found = records(as_csv(*(omm(**row) for row in rows)))
    assert [record.warnings[0].partition(": fewer")[0] for record in found] == [names] * len(rows)


@pytest.mark.parametrize(
    ("clock", "counted", "warned"),
    [(" 12:00:00", True, False), ("T12:17", True, False), (" 12:00", True, True), (" 12:17:47", False, True)],
)
def test_simulated_epochs_are_read(clock, counted, warned):
    epochs = [f"2024-03-0{day}{clock}" for day in (1, 2, 3)]
    rows = (omm(EPOCH=epoch, REV_AT_EPOCH=count * counted) for epoch, count in zip(epochs, COUNTS, strict=True))
    found = [(record.elements.epoch_s, bool(record.warnings)) for record in records(as_csv(*rows))]
    assert found == [(seconds(epoch.replace(" ", "T")), warned) for epoch in epochs]


def test_one_epoch_without_decimals_is_read_with_a_warning():
    assert "7.5 km" in only(as_csv(omm(EPOCH="2024-03-01 12:17:47"))).warnings[0]
    assert only(as_csv(omm(EPOCH="2024-03-01T12:17:47"))).warnings == ()
