"""Into a tandem from behind (the Sentinel-2 paper, section 3.1).

The drift is taken off in stages, each leaving a fifth, so that an error or a missed burn leaves days to answer it.
Large stages are pairs of burns that also bring the eccentricity to the leader's. Two small burns across the track
match the inclination and the local time.
"""

from collections.abc import Sequence
from dataclasses import replace
from math import ceil, inf, log, sqrt, tau
from typing import NamedTuple

import numpy as np

from slotwatch.orbits import responses
from slotwatch.orbits.constants import DAY_S, wrap
from slotwatch.planning import slots as placing
from slotwatch.planning import tandem_moves
from slotwatch.planning.proposal import Bind, Proposal, Step, step
from slotwatch.planning.tandem_moves import Scene
from slotwatch.tracking.forecast import long_course

_LEFT = 0.2  # of the drift, after each stage
_STAGE_S = 5 * DAY_S
_FINE_M_S = 0.015  # the last burn is no larger
_SINGLE_M_S = 0.05  # below this a stage is one burn
_LONGEST_WAIT_S = 90 * DAY_S
_STEERING_S = 17 * DAY_S  # with less time than this, it is cheaper to turn the node itself than to let it drift
_MOST_BURNS = 24
_ROUNDS = 14
_CLOSE_S = 0.02
_ALIGNED_ECC = 4e-5  # worth up to 70 m across the track


class _Outline(NamedTuple):
    stages_s: list[float]  # when each may start
    gap_s: float  # to arrive at, counted on from the present one without wrapping
    drift_m_s: float  # left after the first stage, as the burn that would stop it


def target_s(scene: Scene) -> float:
    """The follower's present offset in MLTAN if the rule allows that gap, else the middle of those that it does."""
    least_s, most_s = tandem_moves.allowed_s(scene.rule)
    offset_s = scene.separation((), 0).mltan_s.item(0)
    if least_s <= offset_s <= most_s and offset_s > 0:
        return offset_s
    return (least_s + most_s) / 2 if most_s < inf else max(least_s + 1, 0.0)


def _drift_m_s(scene: Scene, steps: Sequence[Step], time_s: float) -> float:
    """The burn that would stop the gap from changing, shortly after this time."""
    ahead = scene.separation(steps, (time_s - scene.now_s) / DAY_S + 1.5)
    before_s, after_s = np.interp([time_s + DAY_S / 4, time_s + DAY_S], ahead.time_s, ahead.along_track_s).tolist()
    return float((before_s - after_s) / (0.75 * DAY_S) / scene.gap_s_s)


def _outline(scene: Scene) -> _Outline:
    first_s, period_s = scene.follower.first_s, scene.fixes[scene.rule.leader].estimate.orbit.period_s
    ahead = scene.separation((), (first_s + _LONGEST_WAIT_S - scene.now_s) / DAY_S, DAY_S)
    now_s = float(np.interp(first_s, ahead.time_s, ahead.along_track_s))
    gap_s = target_s(scene) + period_s * np.floor(now_s / period_s)  # from ahead of the leader, it goes round
    rate_s_s = -np.gradient(ahead.along_track_s, ahead.time_s)
    braking_s = rate_s_s * _LEFT * _STAGE_S / (1 - _LEFT)
    late = (ahead.time_s >= first_s) & (ahead.along_track_s - gap_s < braking_s + rate_s_s * DAY_S)
    start_s = max(ahead.time_s.item(late.argmax()) - DAY_S, first_s) if late.any() and now_s > gap_s else first_s
    start_s = max((slot.from_s for slot in scene.follower.between(start_s - 7 * DAY_S, start_s + 1)), default=start_s)
    to_go_s = float(np.interp(start_s, ahead.time_s, ahead.along_track_s)) - gap_s
    coast_s = _STAGE_S if late.any() and now_s > gap_s else max(_STAGE_S, sqrt(abs(to_go_s)) * DAY_S)
    drift_m_s = to_go_s / (coast_s + _STAGE_S * _LEFT / (1 - _LEFT)) / scene.gap_s_s
    count = max(ceil(log(max(abs(drift_m_s), 1e-9) / _FINE_M_S) / -log(_LEFT)), 0) + 1
    stages_s = [start_s]
    for wait_s in (coast_s, *[_STAGE_S] * (count - 1)):
        stages_s.append(next((slot.from_s for slot in scene.follower.between(stages_s[-1] + wait_s)), inf))
    return _Outline(stages_s, gap_s, drift_m_s)


def _stage(scene: Scene, steps: list[Step], after_s: float, size_m_s: float, last: bool) -> list[Step] | None:
    """None if there are no slots for it."""
    name, rules = scene.rule.follower, scene.follower.rules(after_s)
    orbit, leader = scene.fixes[name].estimate.orbit, long_course(scene.fixes[scene.rule.leader])
    count = 1 if abs(size_m_s) < min(_SINGLE_M_S, rules.most_m_s) else 2 * ceil(abs(size_m_s) / rules.most_m_s / 1.6)
    own = long_course(scene.fix(name, steps))
    wanted = np.sign(size_m_s) * (placing.ecc_at(leader, after_s) - placing.ecc_at(own, after_s))
    spare_m_s = max(min(abs(size_m_s), 0.98 * count * rules.most_m_s - abs(size_m_s)), 0.0) * (count > 1)
    uneven_m_s = np.sign(size_m_s) * min(abs(wanted) * responses.speed_m_s(orbit) / 2, spare_m_s)
    found: list[Step] = []
    for index in range(min(count, _MOST_BURNS + 1)):
        own = long_course(scene.fix(name, [*steps, *found]))
        if not (time_s := scene.follower.at_phase(own, float(np.angle(wanted)) / tau + index / 2, after_s)):
            return None
        purpose = "stop on the leader's track" if last else "change the drift, and align the eccentricity"
        found.append(step(name, time_s, purpose, (size_m_s + (-1) ** index * uneven_m_s) / count))
        after_s = time_s + orbit.period_s / 4
    return found


def _plane_times_s(scene: Scene, outline: _Outline, steps: Sequence[Step]) -> list[float | None]:
    """For the burn that sets the local time, and then for the one that sets the inclination."""
    own, late_s = long_course(scene.fix(scene.rule.follower, steps)), outline.stages_s[-2] - DAY_S
    steers = late_s - scene.follower.first_s > _STEERING_S
    first_s = scene.follower.at_phase(own, 0.0 if steers else 0.25, -inf if steers else late_s - DAY_S)
    return [first_s, scene.follower.at_phase(own, 0.0, max(late_s, (first_s or 0.0) + 600))]


def _tilts(scene: Scene, times_s: Sequence[float], sizes_m_s: Sequence[float]) -> list[Step]:
    period_s, steps = scene.fixes[scene.rule.follower].estimate.orbit.period_s, []
    purposes = "steer the local time", "match the inclination"
    for time_s, size_m_s, purpose in zip(times_s, sizes_m_s, purposes, strict=True):
        count = min(ceil(abs(size_m_s) / scene.follower.rules(time_s).most_m_s), _MOST_BURNS)
        for _ in range(count if abs(size_m_s) >= scene.follower.rules(time_s).least_m_s else 0):
            steps.append(step(scene.rule.follower, time_s, purpose, 0.0, size_m_s / count))
            later_s = (time_s + laps * period_s for laps in range(1, 120))
            time_s = next((at_s for at_s in later_s if scene.follower.allows(at_s)), time_s + period_s)
    return steps


def _plane_step_m_s(scene: Scene, steps: Sequence[Step], times_s: Sequence[float], end_s: float) -> list[float]:
    """What the two burns across the track lack."""
    orbit, own = scene.fixes[scene.rule.follower].estimate.orbit, long_course(scene.fix(scene.rule.follower, steps))
    ahead, across = scene.separation(steps, (end_s - scene.now_s) / DAY_S + 1), responses.across_track(orbit)
    angles = tau * np.interp(times_s, own.time_s, own.phase_rev)
    drift_s = responses.on_its_track(orbit)[1] * (end_s - np.array(times_s))
    matrix = [np.cos(angles) * drift_s + np.sin(angles) * responses.node_step_s(orbit), np.cos(angles) * across.inc_deg]
    offset_s, tilt_deg = (np.interp(end_s, ahead.time_s, row) for row in (ahead.mltan_s, ahead.inc_deg))
    sizes_m_s: list[float] = np.linalg.solve(matrix, [target_s(scene) - offset_s, -tilt_deg]).tolist()
    return sizes_m_s


def _approach(scene: Scene) -> Proposal:
    name, outline, steps = scene.rule.follower, _outline(scene), list[Step]()
    if outline.stages_s[-1] > scene.now_s + 380 * DAY_S:
        return Proposal(bind=scene.follower.none())
    drift_m_s, tilts_m_s, short_s = outline.drift_m_s, [0.0, 0.0], inf
    shares = [_LEFT**index for index in range(len(outline.stages_s) - 1)]
    coasts_s = float(np.diff(outline.stages_s) @ shares)
    for _ in range(_ROUNDS):
        first_s, second_s = _plane_times_s(scene, outline, steps)
        if not first_s or not second_s:
            return Proposal(bind=scene.follower.none())
        steps, last_s = _tilts(scene, (first_s, second_s), tilts_m_s), -inf
        for start_s, share in zip(outline.stages_s, [*shares, 0.0], strict=True):
            start_s = max(start_s, last_s + 600)
            size_m_s = _drift_m_s(scene, steps, start_s) - share * drift_m_s
            if abs(size_m_s) >= scene.follower.rules(start_s).least_m_s:
                if not (stage := _stage(scene, steps, start_s, size_m_s, last=not share)):
                    return Proposal(bind=scene.follower.none())
                steps, last_s = steps + stage, stage[-1].burn.time_s
        if len(steps) > _MOST_BURNS:
            text = f"{name} would need over {_MOST_BURNS} burns of {scene.follower.rules().most_m_s:g} m/s"
            return Proposal(bind=Bind("burns.most_m_s", text))
        end_s = max(last_s, outline.stages_s[-1]) + DAY_S / 2
        ahead = scene.separation(steps, (end_s - scene.now_s) / DAY_S + 1)
        short_s = float(np.interp(end_s, ahead.time_s, ahead.along_track_s)) - outline.gap_s
        lacking_m_s = _plane_step_m_s(scene, steps, (first_s, second_s), end_s)
        if abs(short_s) < _CLOSE_S and max(map(abs, lacking_m_s)) < 2 * scene.follower.rules().least_m_s:
            break
        drift_m_s += short_s / (scene.gap_s_s * coasts_s)
        tilts_m_s = np.add(tilts_m_s, lacking_m_s).tolist()
    period_s = scene.fixes[name].estimate.orbit.period_s
    missed = Bind("tandem", f"no staged approach was found: the best ends {wrap(short_s, period_s):+.1f} s off")
    return tandem_moves.resolved(scene, tandem_moves.Moves(steps, bind=missed if abs(short_s) > 0.2 else None))


def _reshaping(scene: Scene, wanted: complex) -> list[Step]:
    """Pairs of opposite burns half a revolution apart, which change only the eccentricity. The raise is first."""
    name, orbit = scene.rule.follower, scene.fixes[scene.rule.follower].estimate.orbit
    size_m_s, after_s, steps = abs(wanted) * responses.speed_m_s(orbit) / 4, -inf, list[Step]()
    pairs = ceil(size_m_s / scene.follower.rules().most_m_s)
    while len(steps) < min(2 * pairs, _MOST_BURNS):
        own = long_course(scene.fix(name, steps))
        if not (up_s := scene.follower.at_phase(own, float(np.angle(wanted)) / tau, after_s)):
            break
        if scene.follower.allows(after_s := up_s + orbit.period_s / 2):
            sizes = (up_s, size_m_s / pairs), (after_s, -size_m_s / pairs)
            steps += [step(name, time_s, "align the eccentricity", own_m_s) for time_s, own_m_s in sizes]
    return steps


def acquire(scene: Scene) -> Proposal:
    """If the approach's own burns are too small to align the eccentricity, others do that first."""
    steps, bind = _approach(scene)
    last_s = max([scene.now_s, *(item.burn.time_s for item in steps)])
    ahead = scene.separation(steps, (last_s - scene.now_s) / DAY_S + 0.1)
    if bind or abs(left := complex(ahead.ecc_x[-1], ahead.ecc_y[-1])) < _ALIGNED_ECC:
        return Proposal(steps, bind)
    turn = np.exp(-1j * scene.fixes[scene.rule.leader].estimate.orbit.rates.perigee * (last_s - scene.follower.first_s))
    if not (first := _reshaping(scene, -left * turn)):
        return Proposal(steps, scene.follower.none())
    fixes = {**scene.fixes, scene.rule.follower: scene.fix(scene.rule.follower, first)}
    later = replace(scene.follower, after_s=first[-1].burn.time_s + 3600)
    steps, bind = _approach(scene._replace(fixes=fixes, follower=later))
    return Proposal([*first, *steps], bind)
