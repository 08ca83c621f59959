"""The tandem cases of fly_plans.py."""

import argparse
from datetime import UTC, datetime

import flight_truth as truth
import numpy as np
from flight_cases import (
    MORNING_S,
    WEDNESDAY,
    WEEK_S,
    Curve,
    Result,
    Row,
    box_row,
    burns_row,
    decay_row,
    grid_toml,
    satellite_toml,
    since,
)
from flight_operator import Errors, Operator
from flight_truth import Grid
from orekit_flight import DAY_S, Array, Body, Burn, Flight, iso, unix_s

from slotwatch import plan

S2 = Grid(10, 143, "ascending", 1.0, 7164.27, 98.567, 0.00116j)
LEADER, FOLLOWER = Body("LEADER", "2099-002A", 1100.0, 10.0), Body("FOLLOWER", "2099-003A", 1140.0, 10.0)
GAP_S = 27.5
MLTAN_S = 22.5 * 3600


def _fleet(start: str) -> str:
    return (
        grid_toml(S2)
        + satellite_toml(LEADER, 'ground_track = { grid = "own", half_width_km = 2 }', WEDNESDAY)
        + satellite_toml(FOLLOWER)
        + f'[[tandem]]\nleader = "LEADER"\nfollower = "FOLLOWER"\nfrom = {start}\nalong_track_s = [25, 30]\n'
        + "safety_s = 26.5\ncross_track_goal_m = 200\ncross_track_limit_m = 700\n"
    )


def _between_pairs(leader: Flight, follower: Flight, time_s: Array) -> Array:
    """The revolutions that touch the time from a burn of the leader's to the follower's nearest, if within a day."""
    between = np.zeros(len(time_s), bool)
    for burn in leader.burns:
        other_s = min((own.time_s for own in follower.burns), key=lambda at_s: abs(at_s - burn.time_s), default=np.inf)
        if abs(other_s - burn.time_s) < DAY_S:
            between |= (time_s > min(other_s, burn.time_s) - S2.period_s) & (time_s < max(other_s, burn.time_s))
    return between


def _keep_tandem(operator: Operator, until_s: float) -> None:
    while operator.now_s < until_s:
        operator.file(operator.ask(plan.tandem, replan=True).notices)
        operator.fly(operator.now_s + DAY_S)


def _tandem_rows(operator: Operator, start_s: float) -> tuple[list[Row], list[Curve]]:
    leader, follower = operator.flights.values()
    time_s, gap_s, apart_m = truth.separation(leader, follower, start_s)
    between, flown = _between_pairs(leader, follower, time_s), since(truth.revolutions(leader, S2), start_s)
    widest_m, hours = apart_m[~between].max(), between.sum() * S2.period_s / 3600
    safe = bool(gap_s.min() >= 26.5 and gap_s.max() <= 30)
    rows = [
        Row("cross-track, widest", f"{widest_m:.0f} m", "within 200 m", bool(widest_m <= 200)),
        Row("between paired burns", f"{apart_m[between].max(initial=0):.0f} m, in {hours:.0f} hours left out"),
        Row("gap", f"{gap_s.min():.2f} to {gap_s.max():.2f} s", "26.5 to 30 s", safe),
        box_row(flown.east_km, 2, "leader's ground-track error"),
        burns_row("leader's burns", [burn for burn in leader.burns if burn.time_s > start_s]),
        burns_row("follower's burns", [burn for burn in follower.burns if burn.time_s > start_s]),
    ]
    return rows, [
        Curve("cross-track, widest in a revolution, m", time_s, apart_m, (200,)),
        Curve("gap, s", time_s, gap_s, (26.5,)),
        Curve("leader's ground-track error, km", flown.time_s, flown.east_km, (-2, 2)),
    ]


def tandem(args: argparse.Namespace) -> Result:
    """The dates of Sentinel-2C's tandem, with a burn across the track as large as 2A's, on the same day."""
    start_s = unix_s("2024-10-29") + MORNING_S
    time_s, state = truth.placed(LEADER, S2, unix_s("2024-10-26"), MLTAN_S)
    flights = Flight(LEADER, time_s, state), Flight(FOLLOWER, time_s + GAP_S, state)
    operator = Operator(_fleet("2024-10-26"), flights, Errors(), args.seed, args.verbose)
    operator.fly(start_s)
    _keep_tandem(operator, unix_s("2024-11-04"))
    node_s, slot_s = truth.nodes(flights[0])[0][-1], unix_s("2024-11-06T15:50")
    node_s += np.ceil((slot_s - node_s) / S2.period_s) * S2.period_s
    # As on Sentinel-2A, a yaw gives it that week's make-up too, and what the new inclination asks of the height.
    due = [burn for burn, name in operator.coming() if name == LEADER.name and abs(burn.time_s - node_s) < DAY_S]
    along_m_s = round(0.006 + sum(burn.delta_v_m_s[1] for burn in due), 4)
    operator.announce(LEADER.name, Burn(round(node_s), (0.0, along_m_s, 0.92)))
    _keep_tandem(operator, unix_s("2024-12-20"))
    rows, curves = _tandem_rows(operator, start_s)
    return operator, [*rows, decay_row(truth.revolutions(flights[0], S2), flights[0].burns)], curves


def _approach(operator: Operator, until_s: float) -> None:
    """Planned again a day or two before each stage, and when the leader announces a make-up, as it may on Mondays."""
    follower, planned_after, announced = operator.flights[FOLLOWER.name], -1, False
    while operator.now_s < until_s:
        if datetime.fromtimestamp(operator.now_s, UTC).weekday() == 0:
            announced = operator.file(operator.ask(plan.dmu, LEADER.name).notices, operator.now_s + WEEK_S)
        next_s = min((burn.time_s for burn, name in operator.coming() if name == FOLLOWER.name), default=np.inf)
        if next_s == np.inf and follower.burns:
            return
        due = planned_after < len(follower.burns) and DAY_S < next_s - operator.now_s <= 2 * DAY_S
        if next_s == np.inf or due or (announced and next_s - operator.now_s > DAY_S):
            operator.file(operator.ask(plan.tandem, action="acquire", replan=True).notices)
            planned_after, announced = len(follower.burns) if due else planned_after, False
        operator.fly(operator.now_s + DAY_S)


def acquire(args: argparse.Namespace) -> Result:
    """From 10.6 km below, as Sentinel-2C was injected, and 2,500 s behind. Then ten days of keeping the tandem."""
    start_s = unix_s("2024-09-16") + MORNING_S
    time_s, state = truth.placed(LEADER, S2, unix_s("2024-09-13"), MLTAN_S)
    injected = truth.moved(state, east_deg=-(2500 - 8) / 240, rise_km=-10.6, push_m_s=(0.5, 0.0, 0.3))
    flights = Flight(LEADER, time_s, state), Flight(FOLLOWER, time_s + 2500, injected)
    operator = Operator(_fleet("2024-11-25"), flights, Errors(), args.seed, args.verbose)
    operator.fly(start_s)
    _approach(operator, start_s + 60 * DAY_S)
    burns = list(flights[1].burns)
    arrival_s = burns[-1].time_s if burns else operator.now_s
    operator.fleet = _fleet(iso(operator.now_s)[:10])
    _keep_tandem(operator, arrival_s + 10 * DAY_S)
    time_s, gap_s, apart_m = truth.separation(*flights, start_s)
    first, near = int(time_s.searchsorted(arrival_s)), time_s > arrival_s - 10 * DAY_S
    own, other = (since(truth.revolutions(flight, S2), time_s[first] - 600) for flight in flights[::-1])
    ecc, inc_deg = abs((own.ecc[:14] - other.ecc[:14]).mean()), (own.inc_deg[:14] - other.inc_deg[:14]).mean()
    arrival = f"day {(arrival_s - start_s) / DAY_S:.1f}: {gap_s[first]:.2f} s behind, {apart_m[first]:.0f} m off"
    rows = [
        Row("arrival", arrival, "within 700 m", bool(apart_m[first] <= 700)),
        Row("follower less leader", f"eccentricity {ecc:.1e}, inclination {inc_deg:+.5f} deg"),
        Row("least gap on the way", f"{gap_s.min():.2f} s", "26.5 s or more", bool(gap_s.min() >= 26.5)),
        burns_row("burns of the approach", burns),
        Row("cross-track in the ten days after", f"{apart_m[first:].max():.0f} m at most, {apart_m[-1]:.0f} m at last"),
    ]
    curves = [Curve("gap, s", time_s, gap_s), Curve("gap at the end, s", time_s[near], gap_s[near], (26.5,))]
    return operator, rows, [*curves, Curve("cross-track at the end, m", time_s[near], apart_m[near], (200, 700))]
