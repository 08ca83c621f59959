"""An ascent or an exit that is watched as it is flown."""

from functools import cache

import numpy as np
import pytest

from clusters import open_alarms
from element_sets import tle
from entrant import FLEET, INJECTION, clearances_km, kite, least_km, plan, planned_orbit, tern
from flown import START_S, day, notice
from running import DAY_S, Points, nearest, unix
from slotwatch.fleet.load import parse_fleet
from slotwatch.formats.records import Origin
from slotwatch.monitors.points import Point, Withdrawal
from slotwatch.orbits.timescales import from_unix
from slotwatch.pipeline import stored
from slotwatch.pipeline.decode import decode
from slotwatch.pipeline.runner import Pipeline
from slotwatch.pipeline.status import Board, summarise
from slotwatchd.report import render

OURS = parse_fleet(FLEET.encode())
HALF = INJECTION[:1], 3.6  # the second burn is not made


@cache
def messages(text):
    decoded = decode(OURS, text.encode(), Origin("file", 1), from_unix(START_S + 99 * DAY_S))
    assert not decoded.refusals
    return decoded.messages


@cache
def oem(flight, number):
    return flight.oem(number)


class Daemon:
    """The pipeline, with a store that obeys withdrawals."""

    def __init__(self, *texts):
        self.pipeline, self.writes, self.waiting = Pipeline(OURS, forecasts=False), [], []
        self.send(*texts)

    def send(self, *texts):
        self.waiting += [item for text in texts for item in messages(text)]
        return self

    def until(self, last_day):
        self.present_s = from_unix(START_S + last_day * DAY_S)
        due = [item for item in self.waiting if item[1].arrival_s <= self.present_s]
        self.waiting = [item for item in self.waiting if item[1].arrival_s > self.present_s]
        for write in self.pipeline.play(due, self.present_s):
            assert isinstance(write, Point | Withdrawal), write
            self.writes = (
                [*self.writes, write]
                if isinstance(write, Point)
                else [*filter(lambda point: not write.covers(point), self.writes)]
            )
        return Points(point.as_dict() for point in self.writes)

    def status(self):
        board = Board()
        for point in self.writes:
            board.add(point)
        return render(summarise(OURS, board, self.present_s))


def opened(points):
    return {dict(tags)["rule"]: severity for tags, (severity, _) in open_alarms(points).items()}


def days(points):
    return [(point["at"] - START_S) / DAY_S for point in points]


@cache
def nominal():
    return Daemon(plan(), oem(kite(), 90001), oem(tern(), 90002)).until(5.6)


def test_a_plan_that_is_flown_raises_nothing_until_its_watch_ends():
    points, ends = nominal(), INJECTION[1][0] + 3
    deviations = points.series("plan_deviation", satellite="TERN", plan="ascent")
    assert (days(deviations)[0], days(deviations)[-1]) == pytest.approx((0, ends), abs=0.07)
    for key, most in (("axis_error_m", 5), ("along_track_error_s", 0.2), ("mltan_error_s", 0.3), ("severity", 0)):
        assert max(abs(point[key]) for point in deviations) <= most
    assert points.series("control_box", satellite="TERN")[1]["state"] == "outside"
    raised = [point for point in points.series("alarm") if point["at"] > START_S]
    assert min(days(raised)) > ends
    assert opened(points)["mltan_limit"] == 2  # it was outside its window all along
    last = points.series("exclusion_zone")[-1]
    assert (last["watched"], *days([last])) == (False, pytest.approx(ends, abs=0.07))


def test_the_clearance_against_integration():
    zones = nominal().series("exclusion_zone", satellite="KITE", other="TERN")
    true_km = least_km(kite(), tern(), 0.7 * DAY_S, 1.1 * DAY_S)
    assert min(point["clearance_km"] for point in zones[:-1]) == pytest.approx(true_km, abs=0.02)
    early = nearest(zones, START_S + 0.3 * DAY_S)
    assert true_km - 0.1 < early["least_clearance_km"] < true_km
    assert (early["zone_of"], early["radial_km"]) == ("KITE", pytest.approx(-2 - true_km, abs=0.1))
    assert clearances_km(kite(), tern(), np.array([unix(early["least_time"]) - START_S])) < 25


def test_half_an_injection_pages_though_it_is_reported_and_a_new_plan_ends_that():
    report = notice("TERN", INJECTION[1][0], 0.0, 2.25, id="burn-1", status="executed")
    daemon = Daemon(plan(), report, oem(tern(*HALF), 90002))
    assert "plan_deviation" not in opened(daemon.until(2.24))
    points = daemon.until(2.5)
    latest = points.series("plan_deviation")[-1]
    # 1.06 m/s is 2 a dv / v = 1,998 m of axis, and that is 1.5 * 1998 / 7,077,000 of a day each day.
    assert latest["axis_error_m"] == pytest.approx(-1998, abs=10)
    assert latest["along_track_error_s"] == pytest.approx(-36.6 * (days([latest])[0] - INJECTION[1][0]), abs=0.3)
    assert opened(points)["plan_deviation"] == 2
    assert "m below its ascent plan, which allows for 300 m" in daemon.status()

    start = int(np.searchsorted(tern(*HALF).nodes_s, 2.5 * DAY_S))
    daemon.send(notice("TERN", 6.0, 1.06, 2.51, id="again", planned_orbit=planned_orbit(tern(*HALF), start)))
    assert abs(daemon.until(2.515).series("plan_deviation")[-1]["axis_error_m"]) < 5
    assert "plan_deviation" not in opened(daemon.until(3.2))


def test_an_entry_is_foreseen_and_then_seen_and_a_cancellation_ends_it():
    low = tern((), 1.6, 1.0, -1.3)
    times_s = np.arange(0, 1.6 * DAY_S, 2.0)
    entry_day = times_s[clearances_km(kite(), low, times_s) < 0][0] / DAY_S
    filed = notice("TERN", 9.0, 0.5, -1, id="up", planned_orbit=planned_orbit(low))
    daemon = Daemon(filed, oem(kite(), 90001), oem(low, 90002))
    early = (points := daemon.until(0.5)).series("exclusion_zone")[-1]
    assert entry_day - 0.15 < days([early])[0] + early["days_to_entry"] < entry_day + 0.001
    assert opened(points)["exclusion_zone"] == 2
    points = daemon.until(entry_day + 0.15)
    inside = [point for point in points.series("exclusion_zone") if point["state"] == "inside"]
    assert 0 < entry_day - days(inside)[0] < 0.07
    assert opened(points)["exclusion_zone"] == 3
    assert "km inside the zone of KITE" in (status := daemon.status())
    assert max(map(len, status.splitlines())) <= 120

    state = daemon.pipeline.state
    assert (
        stored.restore((owner, stored.unpack(stored.pack(item))) for owner, item in stored.items(state)).tracks
        == state.tracks
    )
    points = daemon.send(notice("TERN", 9.0, 0.5, entry_day + 0.15, id="up", status="cancelled")).until(
        entry_day + 0.151
    )
    assert points.series("plan_deviation")[-1]["at"] < points.series("mean_elements", satellite="TERN")[-1]["at"]
    assert opened(points).keys() & {"exclusion_zone", "box_outside"} == {"box_outside"}
    assert "no longer watched" in points.series("alarm", rule="exclusion_zone")[-1]["summary"]
    assert "EXCLUSION ZONES" not in daemon.status()


def test_a_plan_that_comes_late_gives_the_same_points():
    late = Daemon(oem(kite(), 90001), oem(tern(), 90002))
    assert opened(late.until(0.6))["box_outside"] == 3
    points = late.send(plan()).until(0.6)
    assert not opened(points)
    ours = points.series("plan_deviation")
    assert ours == nominal().series("plan_deviation")[: len(ours)]


def test_until_an_exits_first_burn_the_box_counts_and_after_it_is_a_caution():
    points = Daemon(plan(plan="exit"), oem(kite(), 90001), oem(tern(*HALF), 90002)).until(3.5)
    boxes = points.series("control_box", satellite="TERN")
    assert [nearest(boxes, START_S + at * DAY_S)["severity"] for at in (1.0, 3.4)] == [3, 1]
    assert "suggestion" not in boxes[-1]


@pytest.mark.parametrize(("share", "worst"), [(1.0, 0), (0.5, 2)])
def test_element_sets_that_lag_page_only_for_a_burn_that_fell_short(share, worst):
    """1 m/s takes 0.00582 revolutions a day off the mean motion. The sets show it after two days."""

    def flown(number):
        slower = 0.00582 * share * (number > 8)
        return tle(number, rev_per_day=14.5711 - slower, late_s=-6 * DAY_S * slower / 14.5711, number=90002)

    start = Daemon(flown(0))
    start.until(0.5)
    orbit = start.pipeline.state.tracks["TERN"].latest.estimate.orbit
    keys = {key: getattr(orbit, key) for key in ("sma_km", "ecc_x", "ecc_y", "inc_deg", "mltan_s")}
    keys |= {"time": day((orbit.time_s - from_unix(START_S)) / DAY_S), "latitude_deg": 360 * orbit.phase_rev}
    leg = planned_orbit(tern(), decay_m_per_day=0, **keys)
    filed = notice("TERN", 6, 1.0, -1, id="up", planned_orbit=leg)
    points = Daemon(filed, *(flown(number / 2) for number in range(24))).until(12)
    deviations = points.series("plan_deviation")
    assert not any(point["severity"] for point in deviations if 6 < days([point])[0] < 10)
    assert max(point["severity"] for point in deviations) == worst
    assert deviations[-1]["axis_error_m"] == pytest.approx(-1886 * (1 - share), abs=60)
