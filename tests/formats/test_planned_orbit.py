"""A notice's `planned_orbit`."""

import csv
import io
import json

import pytest

from slotwatch.formats import pieces
from slotwatch.formats.reader import read
from slotwatch.formats.records import Origin

LEG = {
    **{"version": 1, "plan": "exit", "step": "lowering", "time": "2022-10-01T00:00:00Z", "sma_km": 7077.7},
    **{"ecc_x": 0, "ecc_y": 0.00118, "inc_deg": 98.2, "mltan_s": 80100, "latitude_deg": 90},
    **{"decay_m_per_day": 4, "allowed_axis_m": 300, "allowed_inc_deg": 0.005},
}
NOTICE = {"satellite": "TERRA", "time": "2022-10-12T12:00:00Z", "delta_v_m_s": [0, -1.5, 0]}


def records(text):
    return read(text.encode(), Origin("plan", 1))


def line(leg, **keys):
    return json.dumps({**NOTICE, "planned_orbit": leg, **keys}) + "\n"


def test_json_and_a_csv_cell_give_the_same_leg():
    table = io.StringIO()
    csv.writer(table).writerows([[*NOTICE, "planned_orbit"], [*NOTICE.values(), json.dumps(LEG)]])
    (one,), (two,) = records(line(LEG)), records(table.getvalue())
    assert one.leg == two.leg
    assert (one.leg.orbit.phase_rev, one.burn.time_s - one.leg.orbit.time_s) == (0.25, 11.5 * 86400)


@pytest.mark.parametrize(
    ("leg", "words"),
    [
        (LEG | {"version": 2, "more": 1}, "upgrade slotwatch"),
        (LEG | {"sma_km": 7077700}, "sma_km is 7.0777e+06, outside"),
        (LEG | {"sma_km": 6400}, "decayed"),
        (LEG | {"ecc_y": float("nan")}, "ecc_y is not a number"),
        (LEG | {"inc_deg": None}, "inc_deg is missing"),
        (LEG | {"period_bias": 3}, "'period_bias' is unknown"),
        (LEG | {"plan": "dmu"}, "ascent or exit"),
        (LEG | {"time": "2022-10-13T00:00:00Z"}, "before the burn's"),
        (LEG | {"allowed_axis_m": 0}, "allowed_axis_m is 0"),
        ([1, 2], "JSON object"),
    ],
)
def test_a_bad_one_is_refused_by_name_but_never_loses_a_cancellation(leg, words):
    refusal, cancellation = records(line(leg) + line(leg, status="cancelled"))
    assert refusal.reason.startswith("planned_orbit: ")
    assert words in refusal.reason
    assert cancellation.status == "cancelled"


def test_a_senders_own_key_that_is_like_it_is_passed_over():
    (notice,) = records(json.dumps(NOTICE | {"planned_orbits": 14}))
    assert notice.leg is None


def test_a_broken_line_is_one_refusal():
    refusal, notice = records(line(LEG).replace('"TERRA",', '"TERRA"') + line(LEG))
    assert ("JSON is broken" in refusal.reason, notice.origin.line) == (True, 2)


def test_it_is_kept_when_a_file_is_sent_in_pieces():
    (sent,) = records(line(LEG | {"period_bias_m": 3, "last": True}))
    (piece,) = pieces.rewritten([sent], 10**6)
    (received,) = read(piece, Origin("plan", 1))
    assert received.leg == sent.leg
