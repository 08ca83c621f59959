"""JSON and CSV as containers, whatever they hold."""

import json

import pytest

from formats_samples import DELTA_V_M_S, as_csv, as_json, notice, notice_row, only, records, refused, split, swap

NOTICES = [notice(id=name) for name in "abc"]
ROWS = [notice_row(id=name) for name in "abc"]
CSV = as_csv(*ROWS)


def ids(found):
    assert all(record.burn.delta_v_m_s == DELTA_V_M_S for record in found)
    return "".join(record.id for record in found)


SAME = {
    "array": as_json(*NOTICES),
    "one a line": "\n".join(map(json.dumps, NOTICES)),
    "indented": json.dumps(NOTICES, indent=2),
    "arrays joined": as_json(NOTICES[0]) + as_json(*NOTICES[1:]),
    "comment": "// burns of March\n" + as_json(*NOTICES),
    "code fence": f"```json\n{as_json(*NOTICES)}```\n",
    "csv": CSV,
    "title": "Burns, March\n\n" + CSV,
    "blank rows": CSV.replace("\n", "\n,,,\n\n"),
    "tabs": CSV.replace(",", "\t"),
    "semicolons": CSV.replace(",", ";"),
    "spaces": CSV.replace(",", " , "),
    "quoted": "".join('"' + line.replace(",", '","') + '"\n' for line in CSV.splitlines()),
    "trailing commas": swap(CSV.replace("\n", ",\n"), ",\n", "\n"),
    "header in words": CSV.replace("_", " ").replace("transverse", "Transverse"),
    "header as a comment": "# " + CSV,
    "line break in a cell": as_csv(*({"note": '"first,\nsecond"'} | row for row in ROWS)),
    "NUL padding": CSV.replace("HERON-1", "HERON-1\0\0"),
    "joined, columns in another order": as_csv(ROWS[0]) + as_csv(*(dict(reversed(row.items())) for row in ROWS[1:])),
}


@pytest.mark.parametrize("text", SAME.values(), ids=SAME)
def test_layouts(text):
    found = records(text)
    assert ids(found) == "abc"
    assert {record.identity.name for record in found} == {"HERON-1"}


def test_joined_files_with_two_axes_exchanged():
    exchanged = swap(as_csv(ROWS[1]), "radial_m_s,transverse_m_s", "transverse_m_s,radial_m_s")
    assert ids(records(as_csv(ROWS[0]) + swap(exchanged, "0.001,0.052", "0.052,0.001"))) == "ab"


def test_the_vector_in_one_cell():
    assert only(as_csv(notice(delta_v_m_s='"[0.001, 0.052, -0.003]"'))).burn.delta_v_m_s == DELTA_V_M_S


BAD = {
    "lost quote": (swap(as_json(*NOTICES), '"b"', '"b'), "JSON is broken"),
    "key twice": (swap(as_json(*NOTICES), '"b"', '"b", "status": "cancelled"'), "status is given twice"),
    "not an object": (as_json(NOTICES[0], 7, NOTICES[2]), "expected a JSON object"),
    "something else": (as_json(NOTICES[0], {"error": "log in first"}, NOTICES[2]), "log in first"),
    "short row": (swap(CSV, "b,executed,", "b,"), "8 cells, but the header has 9"),
    "long row": (swap(CSV, "b,", "b,c,"), "10 cells, but the header has 9"),
    "stray quote": (swap(CSV, ",b,", ',"b,'), "3 cells"),
}


@pytest.mark.parametrize(("text", "cause"), BAD.values(), ids=BAD)
def test_a_bad_row_costs_no_neighbour(text, cause):
    assert ids(refused(text, 3, cause)) == "ac"


def test_two_stray_quotes_swallow_no_row():
    found, refusals = split(as_csv(*(notice_row(id=name) for name in ('"a', "b", '"c', "d"))))
    assert ids(found) == "bd"
    assert [refusal.origin.line for refusal in refusals] == [2, 4]


def test_json_cut_short():
    assert ids(refused(as_json(*NOTICES)[:-20], 4, "JSON is broken")) == "ab"


def test_a_column_given_twice():
    text = "satellite,time,radial_m_s,transverse_m_s,normal_m_s,normal_m_s\nHERON-1,2024-03-05T15:04,0,0.05,0,1\n"
    assert refused(text, 2, "normal_m_s is given twice") == []


@pytest.mark.parametrize("cells", ["0,0,05,0,", "0,0,05,0"], ids=["a cell too many", "no id"])
def test_decimal_commas_between_commas_are_refused(cells):
    text = f"satellite,time,radial_m_s,transverse_m_s,normal_m_s,id\nHERON-1,2024-03-05T15:04,{cells}\n"
    assert refused(text, 2, "decimal point") == []


def test_half_a_surrogate_pair_can_be_stored():
    assert only(as_json(notice(satellite="HERON\ud800"))).identity.name == "HERON?"
    assert refused(as_json(notice() | {"\ud800": 1, "\ud800 ": 2}), 2, "? is given twice") == []
