"""The screen stage, against python-sgp4 and the brute-force list of Aqua's approaches."""

import asyncio
import json
from itertools import permutations
from math import atan2, hypot

import pytest
from scipy.optimize import brentq
from sgp4.api import Satrec
from sgp4.io import fix_checksum

import neighbours
from neighbours import KITE, at_node, closest, kite, replayed
from running import DAY_S, iso, table, unix
from slotwatch.alarms import rules
from slotwatch.fleet.load import parse_fleet
from slotwatch.formats.records import Origin
from slotwatch.monitors.points import Point
from slotwatch.orbits.timescales import from_unix
from slotwatch.pipeline import catalogue, census, conjunctions
from slotwatch.pipeline.decode import decode
from slotwatch.pipeline.runner import Pipeline
from slotwatch.pipeline.status import Board, summarise
from slotwatch.pipeline.survey import survey
from slotwatchd import report, screener
from slotwatchd.cli.main import main
from slotwatchd.paging.alarms import Reading, Revision
from slotwatchd.paging.ledger import Action, Ledger

NOW_S = unix("2022-03-01T12:00:00Z")
HOUR_S = 3600
MEET_S = NOW_S + DAY_S + 29.9  # a moment later rounds to another minute
OWN = kite(NOW_S - HOUR_S, MEET_S)
ANY_SIZE = KITE + b"[limits]\ncatalogue_alarm_objects = 1\n"


class Watch:
    """The stages as a host wires them, and what a store would hold."""

    def __init__(self, toml=KITE):
        self.fleet = parse_fleet(toml)
        self.pipeline, self.held, self.memory = Pipeline(self.fleet), catalogue.Catalogue(), conjunctions.Memory()
        self.stored, self.alarms, self.board = {}, [], Board()
        self.desk = Revision(Ledger(), NOW_S)

    def send(self, text, now_s=NOW_S, screen=True):
        decoded = decode(self.fleet, text.encode(), Origin("", 1), present_s := from_unix(now_s))
        self.held = catalogue.taken(self.held, decoded.listings, present_s)
        writes = list(self.pipeline.play(decoded.messages, present_s))
        if screen:
            listed, tracks = list(self.held.listed.values()), self.pipeline.state.tracks
            found = survey(self.fleet, listed, tracks, catalogue.unix_hour(present_s))
            self.memory, own = conjunctions.revise(self.memory, found, self.fleet.limits, present_s)
            writes += self.pipeline.hear(own, present_s)
        for write in writes:
            if not isinstance(write, Point):
                self.stored = {key: point for key, point in self.stored.items() if not write.covers(point)}
                continue
            self.board.add(write)
            if write.measurement == "conjunction":
                self.stored[write.satellite, write.unix_s] = write
                assert not write.fields.keys() & {"satellite", "other"}  # or InfluxDB would refuse its withdrawal
            elif write.tags.get("rule") in ("conjunction", "stale_catalogue"):
                assert write.unix_s <= now_s + HOUR_S
                self.alarms.append((write.tags["rule"], write.fields["severity"]))
                self.desk.read(Reading(write, 0))
        self.status = summarise(self.fleet, self.board, present_s)
        return self

    @property
    def alarm(self):
        return self.desk.ledger.alarms["conjunction/KITE"]

    def acknowledge(self):
        self.desk.act(Action("acknowledge", "conjunction/KITE", "day shift", "looked into", NOW_S))

    def meeting(self):
        return [point for point in self.stored.values() if abs(point.unix_s - MEET_S) < 300]


def test_aquas_week_and_the_census_on_a_real_catalogue(data):
    limits = "[limits]\nconjunction_horizon_days = 7\n" + "".join(
        f"conjunction_{axis}_km = 5\n" for axis in ("radial", "along", "across")
    )
    envelope = "envelope = { sma_km = 7077.732, ecc = 0.00118, margin_km = 0.5, frozen_tolerance_km = 1.5 }"
    toml = f'[[constellation]]\nname = "train"\n{envelope}\n[[satellite]]\nname = "AQUA"\nnorad_id = 27424\n'
    fleet, start_s = parse_fleet(f'{toml}constellation = "train"\n{limits}'.encode()), unix("2024-11-01")
    decoded = decode(fleet, (data / "real/catalogue/2024-11-01.csv.gz").read_bytes(), Origin("", 1), from_unix(start_s))
    list((pipeline := Pipeline(fleet)).play(decoded.messages, from_unix(start_s)))
    found = survey(fleet, decoded.listings, pipeline.state.tracks, int(start_s))
    for approach, row in zip(found.approaches, table(data / "real/catalogue/aqua-5km.csv"), strict=True):
        assert approach.fields["other_norad_id"] == int(row["other_norad_id"])
        assert unix(approach.fields["approach_time"]) == pytest.approx(unix(row["time"]), abs=0.05)
        assert approach.fields["miss_km"] == pytest.approx(float(row["miss_km"]), abs=0.005)
    held, counts = (point.fields for point in found.points)
    assert held["objects"] == counts["within"] + counts["traversing"] + counts["outside"] == 26_833
    assert held["failed"] == held["failed_objects"].count("SGP4") > 0
    # Landsat 8 and 9, GCOM-W1 and OCO-2 kept WRS-2's orbit, which Terra and Aura had left.
    within = set(counts["within_objects"].split(", "))
    assert within & {"39084", "49260", "38337", "40059", "25994", "28376"} == {"39084", "49260", "38337", "40059"}
    (landsat,) = (one for one in decoded.listings if one.norad_id == 39084)
    sma_km, ecc_x, ecc_y = census.mean_shape(landsat.elements)
    assert (sma_km, 7078 * ecc_x, 7078 * ecc_y) == pytest.approx((7077.73, 0, 7078 * 0.00118), abs=0.3)


def test_the_catalogue_ignores_order_waits_for_a_set_dated_ahead_and_is_bounded(monkeypatch):
    def listings(*sets):
        text = "".join(at_node(number, NOW_S + days * DAY_S, MEET_S, km) for number, days, km in sets)
        return decode(parse_fleet(KITE), text.encode(), Origin("", 1), from_unix(NOW_S)).listings

    def days(held):
        return {key: round((one.elements.epoch_s - from_unix(NOW_S)) / DAY_S) for key, one in held.listed.items()}

    outcomes = []
    for order in permutations(listings((1, -2, 0), (1, -1, 0), (1, -1, 5), (1, 2, 0), (2, -29, 0))):
        held = catalogue.Catalogue()
        for one in order:
            held = catalogue.taken(held, [one], from_unix(NOW_S))
        outcomes.append(held)
    assert all(outcome == held for outcome in outcomes)
    assert days(held) == {"1": -1, "2": -29}
    assert catalogue.taken(held, [*order, *listings((3, -31, 0), (4, 11, 0))], from_unix(NOW_S)) is held
    assert days(catalogue.taken(held, (), from_unix(NOW_S + 3 * DAY_S))) == {"1": 2}
    monkeypatch.setattr(catalogue, "MOST_OBJECTS", 2)
    assert days(catalogue.taken(held, listings((3, -3, 0)), from_unix(NOW_S))) == {"1": -1, "3": -3}


def test_an_event_keeps_its_point_and_its_alarm_until_it_goes():
    watch = Watch().send(OWN + (near := at_node(7, NOW_S - 3 * HOUR_S, MEET_S, 0.1)))
    (first,), (time_s, miss_km) = watch.meeting(), closest(OWN, near, MEET_S)
    assert (unix(first.fields["approach_time"]), first.fields["miss_km"]) == pytest.approx((time_s, miss_km), abs=2e-3)
    assert miss_km < 0.3
    assert watch.alarms == [("conjunction", 2)]
    assert "(7) passes at" in watch.status.findings[0].text

    watch.send(wider := at_node(7, NOW_S - 2 * HOUR_S, MEET_S, -4))
    (second,), (time_s, miss_km) = watch.meeting(), closest(OWN, wider, MEET_S)
    assert round(time_s / 60) != round(unix(first.fields["approach_time"]) / 60)
    assert (second.unix_s, second.fields["miss_km"]) == (first.unix_s, pytest.approx(miss_km, abs=2e-3))
    assert (second.fields["severity"], watch.alarms) == (0, [("conjunction", 2)])

    watch.send(at_node(7, NOW_S - HOUR_S, MEET_S + 600))
    assert (watch.meeting(), watch.alarms) == ([], [("conjunction", 2), ("conjunction", 0)])


def test_an_alarm_waits_for_its_lead_and_ends_with_the_event_which_stays_on_record():
    early_s = MEET_S - 2.5 * DAY_S
    watch = Watch().send(kite(early_s - 60, MEET_S) + at_node(7, early_s - 60, MEET_S, 0.1), early_s)
    assert (len(watch.meeting()), watch.alarms) == (1, [])
    assert watch.send("").alarms == [("conjunction", 2)]
    assert watch.send("", MEET_S + HOUR_S).alarms[1:] == [("conjunction", 0)]
    assert len(watch.meeting()) == 1


def test_an_announced_burn_clears_it():
    watch = Watch().send(OWN + at_node(7, NOW_S - HOUR_S, MEET_S, 0.1))
    # Half a revolution before, 0.2 m/s raises the far side by 4 dv / n = 750 m.
    burn = {"satellite": "KITE", "time": iso(MEET_S - 2965), "delta_v_m_s": [0, 0.2, 0], "issued": iso(NOW_S)}
    (point,) = watch.send(json.dumps(burn)).meeting()
    assert point.fields["radial_km"] == pytest.approx(-0.75, abs=0.05)
    assert watch.alarms == [("conjunction", 2), ("conjunction", 0)]


@pytest.mark.parametrize("tandem", [b"", b'[[tandem]]\nleader = "KITE"\nfollower = "TERN"\n'])
def test_a_pair_of_the_fleet_never_alarms_and_a_tandem_is_not_listed(tandem):
    watch = Watch(KITE + b'[[satellite]]\nname = "TERN"\nnorad_id = 7\n' + tandem)
    watch.send(OWN + at_node(7, NOW_S - HOUR_S, MEET_S, 0.1) + at_node(8, NOW_S, MEET_S + 900))
    assert [point.fields["object"] for point in watch.meeting()] == ([] if tandem else ["TERN"])
    assert watch.alarms == []


@pytest.mark.parametrize(("least", "alarms"), [(1, [1, 0, 1, 0]), (2, [])])
def test_a_stale_catalogue_shows_even_if_screening_stops_but_stray_sets_do_not_alarm(least, alarms):
    watch = Watch(KITE + b"[limits]\ncatalogue_alarm_objects = %d" % least).send(at_node(8, NOW_S, MEET_S))
    assert (watch.status.screening.current, watch.status.screening.partial) == (least == 1, least > 1)
    assert not watch.status.screening.satellites["KITE"]["screened"]
    late = watch.send("", NOW_S + 3.1 * DAY_S, screen=False).status.screening
    assert (late.stale, late.overdue, late.current) == (True, True, False)
    fresh = watch.send(at_node(8, NOW_S + 4 * DAY_S, MEET_S), NOW_S + 4 * DAY_S).status.screening
    assert (fresh.stale, fresh.current) == (False, least == 1)
    assert watch.send("", NOW_S + 8 * DAY_S).status.screening.stale
    assert watch.send("", NOW_S + 35 * DAY_S).status.screening.catalogue["objects"] == 0
    assert watch.alarms == [("stale_catalogue", severity) for severity in alarms]


def test_stray_sets_in_an_old_history_change_nothing_in_a_replay(tmp_path, capfd):
    (tmp_path / "fleet.toml").write_bytes(KITE)
    (tmp_path / "sets.tle").write_text(OWN + at_node(7, NOW_S - 400 * DAY_S, MEET_S))
    points, notes = replayed(capfd, tmp_path)
    assert {point["measurement"] for point in points.writes} == {"mean_elements", "mltan"}
    assert "none is recent enough" in notes


def ten_revolutions_later(number, monkeypatch):
    """An object that misses KITE by some tens of metres, 16 hours after MEET_S."""
    own = Satrec.twoline2rv(*OWN.splitlines())

    def place(unix_s):
        return own.sgp4(2440587.5 + unix_s // DAY_S, unix_s % DAY_S / DAY_S)[1]

    x, y, _ = place(node_s := brentq(lambda unix_s: place(unix_s)[2], MEET_S + 58_700, MEET_S + 59_900))
    with monkeypatch.context() as patch:
        patch.setattr(neighbours, "_RADIUS_KM", hypot(x, y))
        return at_node(number, NOW_S - HOUR_S, node_s, (atan2(y, x) - 1) * hypot(x, y) + 0.03)


def test_each_serious_approach_pages_once_whichever_is_the_worst(monkeypatch):
    watch = Watch().send(OWN + at_node(7, NOW_S - 3 * HOUR_S, MEET_S, 0.1))
    watch.acknowledge()
    watch.send(ten_revolutions_later(8, monkeypatch))
    assert not watch.alarm.acknowledged
    assert "(7) passes at" in watch.alarm.summary
    assert "and 1 more: 2018-008A (8)" in watch.alarm.summary

    watch.acknowledge()
    watch.send(at_node(7, NOW_S - 2 * HOUR_S, MEET_S, -4))  # now only held
    assert "(8) passes at" in watch.alarm.summary
    assert "(7) passes at" in watch.send(at_node(7, NOW_S - HOUR_S, MEET_S, 0.1)).alarm.summary
    assert "more" not in watch.send("", MEET_S + HOUR_S).alarm.summary
    assert [entry.event for entry in watch.desk.entries] == ["fired", "acknowledged"] * 2


@pytest.mark.parametrize("own", ["", kite(NOW_S - 60, MEET_S)], ids=["the same set", "an earlier set"])
def test_a_docked_twin_is_listed_but_neither_alarms_nor_hides_another(own):
    watch = Watch().send(OWN + own + at_node(49044, NOW_S - HOUR_S, MEET_S, inc_deg=98.2))
    assert [(point.fields["docked"], point.fields["judged"]) for point in watch.stored.values()] == [(True, False)]
    assert watch.alarms == []
    assert "(49044), docked" in report.render(watch.status)
    assert "(7) passes at" in watch.send(at_node(7, NOW_S - HOUR_S, MEET_S, 0.1)).alarm.summary


def test_an_object_that_flies_with_a_satellite_is_no_conjunction_for_the_daemon_or_the_command(tmp_path, capfd):
    toml, sets = KITE + b"flies_with = [7]\n", OWN + "".join(at_node(n, NOW_S, MEET_S, n - 7) for n in (7, 8))
    assert [point.fields["other_norad_id"] for point in Watch(toml).send(sets).meeting()] == [8]
    (tmp_path / "fleet.toml").write_bytes(toml)
    (tmp_path / "sets.tle").write_text(sets)
    assert main(["screen", str(tmp_path), "--start", iso(MEET_S - 600), "--days", "0.02", "--format", "jsonl"]) == 0
    printed = capfd.readouterr()
    assert len(printed.out.splitlines()) == 1
    assert "left out 1 approach" in printed.err


def test_a_screening_that_hangs_is_stopped(monkeypatch):
    monkeypatch.setattr(screener, "_DEADLINE_S", 0.01)
    job = screener.Job(parse_fleet(KITE), catalogue.Catalogue(), {}, int(NOW_S))
    with pytest.raises(screener.ScreeningError, match="had not finished"):
        asyncio.run(screener.Screener().survey(job))


@pytest.mark.parametrize("screened_before", [False, True])
def test_a_failed_screening_is_no_all_clear_until_one_succeeds(screened_before):
    watch = Watch(ANY_SIZE).send(OWN + at_node(8, NOW_S, MEET_S + 900), screen=screened_before)
    watch.board.add(conjunctions.outcome(int(NOW_S), "no memory"))
    status = watch.send("", screen=False).status
    assert (status.screening.current, status.screening.failure, status.severity) == (False, "no memory", 1)
    assert "screenings are failing: no memory" in report.render(status)
    status = watch.send("").status
    assert (status.screening.current, status.screening.failure, status.severity) == (True, None, 0)


def falling(text):
    """With so much drag that SGP4 fails on it."""
    first, second = text.splitlines()
    return f"{fix_checksum(first[:53] + ' 99999+1' + first[61:])}\n{second}\n"


@pytest.mark.parametrize("own", [False, True])
def test_an_alarm_lasts_until_its_event_if_either_body_cannot_be_followed(own):
    watch = Watch(ANY_SIZE).send(OWN + at_node(7, NOW_S - HOUR_S, MEET_S, 0.1))
    later_s = NOW_S + 2 * HOUR_S
    watch.send(falling(kite(later_s - 2200, MEET_S) if own else at_node(7, NOW_S, MEET_S, 0.1)), later_s)
    assert [point.fields["carried"] for point in watch.send("", later_s + HOUR_S).meeting()] == [True]
    assert [finding.kind for finding in watch.status.findings] == ["conjunction", *["not_screened"] * own]
    assert "by the last screening" in watch.status.findings[0].text
    assert watch.alarms == [("conjunction", 2)]
    assert watch.send("", MEET_S + HOUR_S).alarms[1:] == [("conjunction", 0)]


def test_an_alarm_lasts_until_its_event_if_screenings_stop():
    early_s = MEET_S - 1.9 * DAY_S
    watch = Watch().send(kite(early_s - 60, MEET_S) + at_node(7, early_s - 60, MEET_S, 0.1), early_s)
    for hours, severity in ((-5, 2), (5, 0)):
        watch.send(kite(MEET_S + hours * HOUR_S, MEET_S), MEET_S + (hours + 1) * HOUR_S, screen=False)
        assert watch.alarm.severity == severity


def test_an_approach_that_has_passed_within_the_hour_is_listed_but_raises_nothing():
    meet_s = NOW_S + 300
    watch = Watch().send(kite(NOW_S - HOUR_S, meet_s) + at_node(7, NOW_S - HOUR_S, meet_s, 0.1), NOW_S + 3300)
    assert any(point.fields["miss_km"] < 0.3 for point in watch.stored.values())
    assert watch.alarms == []


def test_after_a_rollback_an_alarm_of_an_unknown_rule_is_closed_and_the_rest_go_on(monkeypatch):
    watch = Watch().send(OWN + at_node(7, NOW_S - HOUR_S, MEET_S, 0.1))
    monkeypatch.delitem(rules.RULES, "conjunction")
    monkeypatch.delitem(rules.ACTIONS, "conjunction")
    watch.pipeline = Pipeline(watch.fleet, watch.pipeline.state)
    assert watch.send("", NOW_S + 60, screen=False).alarms[1:] == [("conjunction", 0)]
    assert "does not watch it" in watch.alarm.summary
    assert watch.send(kite(NOW_S + 8 * DAY_S, MEET_S), NOW_S + 8.1 * DAY_S, screen=False).status.findings == []
