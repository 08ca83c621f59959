"""The alarm stage on hand-made points. Each test reads as a timeline, in days."""

import re
from dataclasses import replace
from pathlib import Path
from random import Random

import pytest

from running import DAY_S, iso, unix
from slotwatch.alarms.rules import ACTIONS
from slotwatch.alarms.stage import AlarmStage
from slotwatch.fleet.load import parse_fleet
from slotwatch.monitors.points import OWN, Point, Withdrawal
from slotwatch.orbits.earth import orientation_ends_s
from slotwatch.orbits.timescales import from_unix
from slotwatch.pipeline import stored
from slotwatch.pipeline.status import Board, summarise
from slotwatchd import report

START = round(unix("2024-03-01"))
TOML = """
grid.wrs2 = { days = 16, revolutions = 233, node = "descending", longitude_deg = 295.4 }
[[constellation]]
name = "train"
envelope = { sma_km = 7077.732, ecc = 0.00118, margin_km = 2.5, frozen_tolerance_km = 1.5 }
[[satellite]]
name = "KITE"
norad_id = 1
constellation = "train"
ground_track = { grid = "wrs2", half_width_km = 10 }
[[satellite]]
name = "WREN"
norad_id = 2
constellation = "train"
ground_track = { grid = "wrs2", half_width_km = 10, from = 2024-04-01 }
"""
PAIR = {"satellite": "KITE", "other": "WREN"}


def at(day):
    return START + round(day * DAY_S)


def point(measurement, day, tags=None, **fields):
    return Point(measurement, at(day), {"satellite": "KITE", **(tags or {})}, fields)


def mean(day):
    return point("mean_elements", day, data_time=iso(at(day)))


def box(day, exit_days=None, km=0.0, **fields):
    outside = abs(km) > 10
    ahead = {} if exit_days is None else {"days_to_exit": exit_days}
    place = {"ground_track_error_km": km, "half_width_km": 10, "state": "outside" if outside else "inside"}
    return point("control_box", day, **{**place, **ahead, "severity": 2 * outside, **fields})


def burn(day, kind, found_day):
    times = {"burn_time": iso(at(day)), "detected_at": iso(at(found_day))}
    return point("maneuver", day, kind=kind, along_track_m_s=0.052, **times)


def passing(day, severity, data_day, **fields):
    risk = {"passing_foreseen": True, "state": "unsafe", "passing_time": iso(at(9)), "radial_min_km": 0.12}
    known = {"severity": severity, "data_time": iso(at(data_day))}
    return point("passing_risk", day, {**PAIR, "pole": "north"}, **risk, **known, **fields)


class Timeline:
    def __init__(self, limits=""):
        self.fleet, self.state, self.points = parse_fleet(f"{TOML}[limits]\n{limits}".encode()), {}, []
        self.stage, self.board = AlarmStage(self.fleet, self.state), Board()

    def _note(self, points):
        self.points += points
        for written in points:
            self.board.add(written)

    def write(self, *writes):
        for written in writes:
            self.board.add(written) if isinstance(written, Point) else self.board.withdraw(written)
        self._note(self.stage.apply("KITE", writes))

    def sets(self, points):
        """Each with the `mean_elements` that ends its set."""
        for own in points:
            self.write(own, mean((own.unix_s - START) / DAY_S))
        return self

    def tick(self, day):
        self._note(self.stage.tick(from_unix(at(day))))

    def of(self, rule, satellite="KITE"):
        return [alarm for alarm in self.points if (alarm.tags["rule"], alarm.satellite) == (rule, satellite)]

    def changes(self, rule, satellite="KITE"):
        found = self.of(rule, satellite)
        return [(round((alarm.unix_s - START) / DAY_S, 2), alarm.fields["severity"]) for alarm in found]

    def open(self):
        last = {tuple(alarm.tags.values()): alarm.fields for alarm in sorted(self.points, key=lambda item: item.unix_s)}
        return {tags: (now["severity"], now["suppressed"]) for tags, now in last.items() if now["state"] == "firing"}


def daily(make, values):
    return Timeline().sets(make(day, value) for day, value in enumerate(values))


def test_every_rule_has_a_runbook_section_and_a_row_in_the_manual():
    docs = Path(__file__).parents[2] / "docs"
    assert len(ACTIONS) == 22
    assert sorted(re.findall(r"^## (.*)", (docs / "runbook.md").read_text("utf-8"), re.MULTILINE)) == sorted(ACTIONS)
    assert set(re.findall(r"runbook.md#(\w+)", (docs / "alarms.md").read_text("utf-8"))) == set(ACTIONS)


def test_an_exit_that_wavers_about_its_leads_is_one_caution_and_one_serious():
    line = daily(box, [15, 13.9, 14.5, 13, 16, 3.2, 2.9, 3.4, 2.5, 4, None, None])
    assert line.changes("box_exit") == [(1, 1), (6, 2), (10, 0)]
    assert line.of("box_exit")[0].fields == {
        "state": "firing",
        "severity": 1,
        "summary": "KITE: leaves its box in 13.9 days, on 2024-03-15. "
        "Plan a burn, or send the notice of one that is planned.",
        "suppressed": False,
        "data_time": "2024-03-02T00:00:00Z",
    }


def test_the_leads_are_settings():
    line = Timeline("exit_caution_days = 30\nexit_serious_days = 20").sets([box(0, 31), box(1, 29), box(2, 19)])
    assert line.changes("box_exit") == [(1, 1), (2, 2)]


@pytest.mark.parametrize(("days", "expected"), [(2, [(0, 2), (0.8, 0)]), (10, [(0, 1), (2.3, 0)])])
def test_one_clear_revolution_resolves_nothing_and_a_caution_waits_longest(days, expected):
    line = Timeline().sets(box(index / 10, value) for index, value in enumerate([days, days, None, days, *[None] * 30]))
    assert line.changes("box_exit") == expected


def test_the_dead_band_alone_keeps_an_alarm_open_for_only_a_month():
    assert daily(box, [13, *[20] * 40]).changes("box_exit") == [(0, 1), (33, 0)]


def test_an_unsettled_track_neither_raises_nor_resolves_foresight():
    points = [box(0, 1, settled=False), box(1, 10), box(2, None, settled=False), box(3, 1, settled=False), box(5)]
    assert Timeline().sets(points).changes("box_exit") == [(1, 1), (5, 0)]


def test_grazing_the_edge_is_one_alarm_which_replaces_the_foreseen_exit():
    line = Timeline().sets([box(0, 1, 9), box(1, km=10.1), box(2, 0, 9.9), box(3, km=10.2), box(4, km=9.6), box(5)])
    assert line.changes("box_exit") == [(0, 2), (1, 0)]
    assert line.changes("box_outside") == [(1, 2), (5, 0)]
    assert "10.10 km east, limit 10 km" in line.of("box_outside")[0].fields["summary"]


def test_a_lone_doubted_set_is_not_outside_but_a_burn_that_ends_there_is():
    line = Timeline().sets([box(0), box(1, km=50, severity=1, settled=False), box(2), box(3, km=11, settled=False)])
    assert line.changes("box_outside") == [(3, 2)]


@pytest.mark.parametrize(("km", "settled"), [(10.2, True), (20, False)])
def test_an_element_set_that_could_be_wrong_needs_a_second_unless_data_is_sparse(km, settled):
    def sets(outside):
        return Timeline().sets(box(day, km=km * out, settled=settled, source="elements") for day, out in outside)

    assert sets(enumerate([0, 1, 0, 1, 1])).changes("box_outside") == [(4, 2)]
    assert sets([(0, 0), (7, 1)]).changes("box_outside") == [(7, 2)]


def test_the_foreseen_exit_does_not_return_when_a_burn_brings_the_satellite_back():
    points = [box(0, 1, 9), box(1, km=11), box(2, 0, 9.9), box(3, 40, 8, settled=False), box(4, 12, 7)]
    assert Timeline().sets(points).changes("box_exit") == [(0, 2), (1, 0), (4, 1)]


def test_an_mltan_offset_is_suppressed_by_a_stale_anchor_but_the_window_is_not():
    fields = {"offset_error_s": 3, "offset_tolerance_s": 2, "margin_s": -5, "anchor_data_time": iso(at(0))}
    line = Timeline().sets([point("mltan", 4, **fields)])
    assert line.open() == {("mltan_limit", "KITE"): (2, False), ("mltan_offset", "KITE"): (1, True)}


def test_mltan_limit_is_foreseen_and_then_crossed():
    def mltan(day, value):
        return point("mltan", day, mltan_s=48600, margin_s=value[0], days_to_limit=value[1], severity=0)

    line = daily(mltan, [(30, 61), (29, 59), (28, 65), (-0.2, 0), (0.3, 1), (-0.1, 0), (2, 400)])
    assert line.changes("mltan_limit") == [(1, 1), (3, 2), (6, 0)]
    assert "13:30:00 reaches its limit in 59.0 days, on 2024-04-30" in line.of("mltan_limit")[0].fields["summary"]


def test_mltan_offset():
    line = daily(
        lambda day, s: point("mltan", day, offset_error_s=s, offset_tolerance_s=2), [1.99, -2.1, -1.95, -1.8, -1.8]
    )
    assert line.changes("mltan_offset") == [(1, 1), (4, 0)]


def test_an_envelope_change_is_one_alarm_from_its_forecast_until_the_orbit_is_clear():
    def envelope(day, value):
        fields = dict(zip(("state", "margin_km", "clearance_km", "days_to_change"), value, strict=False))
        return point("envelope", day, {"constellation": "train"}, **fields)

    states = [("within", 1, -3, 31), ("within", 1, -3, 29), ("traversing", -1, -1), ("outside", -2, 0.01)]
    line = daily(envelope, [*states, ("traversing", -2, -0.01), *[("outside", -2, 0.2)] * 2])
    assert line.changes("envelope") == [(1, 1), (6, 0)]
    assert line.of("envelope")[0].tags == {"rule": "envelope", "satellite": "KITE"}


def test_buffer():
    def gap(day, seconds):
        fields = {"equator_s": 40, "crossing_s": seconds, "required_s": 15, "severity": 2 * (seconds < 15)}
        return point("buffer", 40 + day, PAIR, **fields)

    assert daily(gap, [15.1, 14.9, 15.2, 14.8, 16]).changes("buffer") == [(41, 2), (44, 0)]


def test_a_passing_follows_its_held_severity():
    line = daily(lambda day, held: passing(day, 0, day, held_severity=held), [0, 2, 2, 3, 0])
    assert line.changes("passing") == [(1, 2), (3, 3), (4, 0)]


def test_a_close_crossing_stands_until_a_day_has_had_none():
    def crossing(index, severity):
        fields = {"crossing_time": iso(at(index / 4)), "time_difference_s": 4, "radial_km": 0.2, "severity": severity}
        return point("crossing", index / 4, {**PAIR, "pole": "south"}, **fields)

    assert daily(crossing, [0, 3, 0, 0, 3, 0, 0, 0, 0, 0, 0]).changes("close_crossing") == [(0.25, 3), (2, 0)]
    unseen = daily(crossing, [3]).sets([box(1), box(2)])  # the other satellite has gone silent
    assert unseen.open() == {("close_crossing", "KITE", "WREN", "south"): (3, False)}


def test_a_burn_stands_for_three_days_from_when_it_was_found_and_another_is_news():
    line = Timeline()
    for day in range(7, 15):
        line.write(*{7: [burn(1, "unannounced", 7)], 9: [burn(8.5, "unannounced", 9)]}.get(day, []), mean(day))
    assert line.changes("unannounced_burn") == [(7, 1), (9, 1), (13, 0)]
    assert "2024-03-09 12:00 UTC: +0.052 m/s" in line.of("unannounced_burn")[1].fields["summary"]


@pytest.mark.parametrize(
    "end", [burn(1, "announced", 2), burn(1, "withdrawn", 2), Withdrawal(("maneuver",), at(1), "KITE")]
)
@pytest.mark.parametrize(("kind", "severity"), [("unannounced", 1), ("missed", 2)])
def test_a_burn_that_is_explained_or_withdrawn_resolves(kind, severity, end):
    line = Timeline()
    line.write(burn(1, kind, 2), mean(2))
    line.write(end)
    assert line.changes(f"{kind}_burn") == [(2, severity), (2, 0)]
    assert line.open() == {}


def test_silence_suppresses_an_alarm_and_only_fresh_data_lifts_it():
    line = Timeline().sets([box(0, km=11)])
    line.tick(2.9)
    assert not line.stage.due(from_unix(at(2.99)))
    assert line.stage.due(from_unix(at(3.01)))
    line.tick(12)
    assert line.changes("stale") == [(3, 1), (10, 2)]
    line.sets([box(1, km=11)])
    assert line.open() == {("stale", "KITE"): (2, False), ("box_outside", "KITE"): (2, True)}
    text = report.render(summarise(line.fleet, line.board, from_unix(at(12))))
    assert re.search(r"◯ suppressed +KITE +was serious: is outside its ground-track box.*as of 2024-03-01", text)
    line.sets([box(11, km=11)])
    assert line.open() == {("box_outside", "KITE"): (2, False)}


def test_a_pair_is_suppressed_by_the_other_satellites_silence_and_does_not_read_as_normal():
    line = Timeline().sets(passing(day, 3, 0) for day in range(5))
    assert line.open() == {("passing", "KITE", "WREN", "north"): (3, True)}
    assert summarise(line.fleet, line.board, from_unix(at(4))).satellites[0].severity == 1
    line.write(passing(4.5, 3, 4))
    assert line.open() == {("passing", "KITE", "WREN", "north"): (3, False)}


def test_a_held_message_is_news_even_on_a_stale_track():
    line = Timeline().sets([box(0)])
    line.tick(5)
    line.write(point("suspect", 5, severity=1, reason="suspect: another satellite's orbit"))
    assert line.open()["suspect_identity", "KITE"] == (1, False)
    line.write(point("suspect", 5, severity=0, reason=""))
    assert line.open() == {("stale", "KITE"): (1, False)}


def test_a_satellite_never_heard_from_is_missed_three_days_after_it_was_first_due():
    line = Timeline()
    line.tick(0)
    line.tick(60)
    assert (line.changes("stale"), line.changes("stale", "WREN")) == ([(3, 1)], [(34, 1)])


def test_a_daemon_that_is_given_history_has_been_watching_since_it_began():
    line = Timeline()
    for day in (100, 50, 100):
        line.tick(day)
    assert line.changes("stale", "WREN") == [(53, 1)]


def test_earth_orientation_warns_a_month_before_it_ends():
    line, end_day = Timeline(), round((orientation_ends_s() - from_unix(START)) / DAY_S)
    line.tick(end_day - 31)
    line.tick(end_day + 1)
    assert line.changes("earth_orientation", "*") == [(end_day - 30, 1), (end_day, 2)]


def test_a_forecast_is_not_the_present():
    line = Timeline().sets([box(0, 10)])
    line.write(point("forecast", 400, ground_track_error_km=99.0), box(1, 2), mean(1))
    assert line.changes("box_exit") == [(0, 1), (1, 2)]


def test_a_satellite_that_leaves_the_fleet_takes_its_alarms_and_its_pairs_with_it():
    line = Timeline().sets([passing(0, 3, 0), box(0, 10)])
    fleet = replace(line.fleet, satellites={"KITE": line.fleet.satellites["KITE"]})
    (resolved,) = AlarmStage(fleet, line.state).adopt({"WREN"}, from_unix(at(1)))
    assert (resolved.tags["rule"], resolved.fields["state"]) == ("passing", "resolved")


def test_the_status_gives_the_latest_figures_and_says_when_an_alarm_is_only_held():
    def text(days):
        line = daily(box, days)
        return summarise(line.fleet, line.board, from_unix(at(1))).findings[-1].text

    assert text([13, 9]) == "leaves its box in 9.0 days, on 2024-03-11"
    assert text([13, 16]) == "leaves its box in 13.0 days, on 2024-03-14 (as of 2024-03-01; not yet clear)"


def test_a_revision_of_many_points_writes_nothing_if_the_outcome_is_the_same():
    line = daily(box, [None, None, 10, 10])
    line.write(*(own for day, days in enumerate([2, None, None, 10]) for own in (box(day, days), mean(day))))
    assert line.changes("box_exit") == [(2, 1)]


def test_open_alarms_do_not_depend_on_order_revisions_or_withdrawals():
    outcomes = set()
    for seed in range(60):
        random = Random(seed)

        def guess(day, random=random):
            return box(day, random.choice([2, 5, 10, 20, 20, 20, None]), random.choice([0] * 6 + [9.8, 9.8, 11]))

        final, messy = [guess(index / 3) for index in range(40)], Timeline()
        tail = [guess(14 + index) for index in range(random.randrange(12))]
        messy.sets([*(guess(index / 3) for index in random.sample(range(40), 20)), *tail])
        messy.sets(random.sample(final, len(final)))
        messy.write(*(Withdrawal(OWN, gone.unix_s, "KITE") for gone in tail), final[-1], mean(13))
        assert messy.open() == Timeline().sets(final).open(), seed
        outcomes.add(tuple(messy.open().items()))
    assert len(outcomes) >= 4


def test_the_stored_state_is_small_however_long_the_history():
    line = Timeline().sets(box(index / 15, 10) for index in range(15 * 90))
    assert len(stored.pack(line.state["KITE"])) < 12_000
    assert stored.unpack(stored.pack(line.state["KITE"])) == line.state["KITE"]
