"""What an episode shows: the time, size and kind of its burns."""

from collections.abc import Iterator
from math import cos, degrees, hypot, radians, sin, sqrt, tau

import msgspec

from slotwatch.orbits.constants import DAY_S, SECONDS_PER_DEGREE
from slotwatch.orbits.propagation import MeanOrbit, advance
from slotwatch.orbits.responses import speed_m_s
from slotwatch.tracking import covariance as cov
from slotwatch.tracking import steps
from slotwatch.tracking.episodes import STEADY_S, Episode, metres_per_m_s
from slotwatch.tracking.maneuvers import Maneuver
from slotwatch.tracking.steps import Step

_LAG_S = 1.5 * DAY_S  # an element set may miss a burn this long before it
_EARLY_S = 0.25 * DAY_S  # and hold one this long after its epoch
_AGREE_S = 0.7 * DAY_S  # sets nearer than this may be one solution at two epochs
_PATIENCE_S = 1.8 * DAY_S  # a step that has lasted this long is reported, agreed or not
_FADED_S = 6 * DAY_S
_MISSED_S = 4 * DAY_S
_UNFLOWN_S = 2 * DAY_S  # the same, when the next burn would hide the answer
_REVOLUTIONS_TO_MISS = 3
_CANCELLING = 0.2  # burns whose sum is under this share of their sizes are made for the shift between them


def _burn_time_s(episode: Episode, size: Step) -> float:
    """Back along the growing delay to where it began, but within the messages on either side of the burn."""
    first, orbit = episode.steps[0], episode.base.orbit
    low_s, high_s = episode.quiet_s, first.time_s + (orbit.period_s if episode.exact else _EARLY_S)
    if not size.along:
        return (low_s + high_s) / 2 + (orbit.period_s / 2 if episode.exact else 0.0)
    # A turn of the node also moves the satellite along its orbit, by the node's arc times cos i.
    shift_s = _turn_deg(size, orbit, (low_s + high_s) / 2)[1] / 360 * orbit.period_s * cos(radians(orbit.inc_deg))
    time_s = size.time_s - (size.delay_s - shift_s) / steps.delay_rate(size, orbit)
    return min(max(time_s, low_s - (0.0 if episode.exact else _LAG_S)), high_s)


def _turn_deg(step: Step, orbit: MeanOrbit, burn_s: float) -> tuple[float, float]:
    """The burn's own change of inclination and node, without the drift that it set off."""
    rates = orbit.rates
    drift_rad = (rates.node_per_km * step.sma_m / 1000 + rates.node_per_deg * step.inc_deg) * (step.time_s - burn_s)
    return step.inc_deg, step.node_deg - degrees(drift_rad)


def _unannounced(episode: Episode) -> Iterator[Maneuver]:
    size, orbit = episode.size, episode.base.orbit
    believed = len(episode.steps) > 1 and (episode.exact or episode.agrees(_AGREE_S) or episode.age_s >= _PATIENCE_S)
    clear = size.significant or all(step.significant for step in episode.steps[:2])
    if not episode.maneuvers and not (clear and (believed or episode.cut_short)):
        return
    first, sigma_m = episode.steps[0], _sigma_m(episode)
    if episode.age_s > _FADED_S and (first.along or first.across) and abs(size.sma_m) < 2 * sigma_m and not size.across:
        return  # it was the sets that wandered
    time_s, per_m_s = _burn_time_s(episode, size), metres_per_m_s(orbit)
    turned = size.across or abs(size.node_deg) > size.node_bar_deg / 2
    inc_deg, node_deg = _turn_deg(size, orbit, time_s) if turned else (0.0, 0.0)
    # The node drifts with drag, so it counts only where it has clearly moved.
    node_deg = node_deg * sin(radians(orbit.inc_deg)) if abs(node_deg) > size.node_bar_deg / 2 else 0.0
    cross_m_s = radians(hypot(inc_deg, node_deg)) * speed_m_s(orbit)
    yield Maneuver(time_s, "unannounced", size.sma_m / per_m_s, sigma_m / per_m_s, cross_m_s, inc_deg)


def _sigma_m(episode: Episode) -> float:
    """Of the step: its noise, the drag since the base, and what the last messages still disagree by."""
    size, base = episode.size, episode.base
    coasted = cov.grow(base.orbit, base.covariance, round((size.time_s - base.orbit.time_s) / base.orbit.period_s))
    noise_m = episode.sigmas[cov.SMA_M]
    if episode.exact:
        return sqrt(coasted.item(cov.SMA_M, cov.SMA_M) + noise_m**2 / len(episode.steps))
    last_m = [step.sma_m for step in episode.last(STEADY_S) or episode.steps]
    lag_m = max(last_m) - min(last_m) if len(last_m) > 1 else 0.3 * _planned_m(episode) + abs(size.sma_m)
    return sqrt(coasted.item(cov.SMA_M, cov.SMA_M) + noise_m**2 + lag_m**2)


def _planned_m(episode: Episode) -> float:
    return abs(sum(burn.delta_v_m_s[1] for burn in episode.burns)) * metres_per_m_s(episode.base.orbit)


def _plane_performance(episode: Episode, size: Step) -> tuple[float, float]:
    """How far the plane has turned along the planned turn, as a share of it, and that share's sigma."""
    orbit, time_s = episode.base.orbit, episode.burns[-1].time_s
    flown, coasted = advance(orbit, time_s, episode.burns), advance(orbit, time_s)
    plan = flown.inc_deg - coasted.inc_deg, (flown.mltan_s - coasted.mltan_s) / SECONDS_PER_DEGREE
    if (plan_deg := hypot(*plan)) < 1e-5:
        return 1.0, float("inf")
    extra = _turn_deg(size, orbit, time_s)
    noise_deg = episode.sigmas[cov.INC_DEG]
    sigma_deg = hypot(noise_deg / sqrt(len(episode.steps) if episode.exact else 1), 2e-4)
    return 1 + (extra[0] * plan[0] + extra[1] * plan[1]) / plan_deg**2, sigma_deg / plan_deg


def _shift_performance(episode: Episode) -> tuple[float, float]:
    """The same for the shift along the orbit that burns which cancel leave, by the first messages that could tell."""
    base, orbit, time_s = episode.base, episode.base.orbit, episode.burns[-1].time_s
    wait_s = (_REVOLUTIONS_TO_MISS + 1) * orbit.period_s if episode.exact else _MISSED_S + DAY_S
    step = [episode.steps[0], *(step for step in episode.steps if step.time_s <= time_s + wait_s)][-1]
    plan_s = (advance(orbit, time_s).phase_rev - advance(orbit, time_s, episode.burns).phase_rev) * orbit.period_s
    if abs(plan_s) < 1e-3:
        return 1.0, float("inf")
    since_s = step.time_s - time_s
    coasted = cov.grow(orbit, base.covariance, round((step.time_s - orbit.time_s) / orbit.period_s))
    drift_s = 1.5 * _sigma_m(episode) / (1000 * orbit.sma_km) * since_s
    sigma_s = hypot(coasted.item(cov.DELAY_S, cov.DELAY_S) ** 0.5, episode.sigmas[cov.DELAY_S], drift_s)
    return 1 + (step.delay_s - steps.delay_rate(step, orbit) * since_s) / plan_s, sigma_s / abs(plan_s)


def _announced(episode: Episode) -> Iterator[Maneuver]:
    """Burns that no message parts are judged together: each is given the same performance."""
    size, orbit, burns = episode.size, episode.base.orbit, episode.burns
    per_m_s, net_m_s = metres_per_m_s(orbit), sum(burn.delta_v_m_s[1] for burn in burns)
    extra_m_s, sigma_m_s = size.sma_m / per_m_s, _sigma_m(episode) / per_m_s
    along = (1 + extra_m_s / net_m_s, sigma_m_s / abs(net_m_s)) if net_m_s else (1.0, float("inf"))
    total_m_s = sum(abs(burn.delta_v_m_s[1]) for burn in burns)
    if cancelling := abs(net_m_s) < _CANCELLING * total_m_s:
        along = _shift_performance(episode)
    across = _plane_performance(episode, size)
    turned = any(abs(burn.delta_v_m_s[2]) > abs(burn.delta_v_m_s[1]) for burn in burns) and across[1] < 0.2
    performance, sigma = across if turned else along
    waited_s = episode.steps[-1].time_s - burns[-1].time_s
    waited = waited_s >= (_REVOLUTIONS_TO_MISS * orbit.period_s if episode.exact else _MISSED_S)
    seen = performance > max(0.25, 3 * sigma) and sigma < 1
    # Some element sets take a week over a burn, so any clear sign of it counts.
    missed = performance < max(0.1, min(3 * sigma, 0.4)) and 1 - performance > 4 * sigma and len(episode.steps) > 1
    if not (seen or waited or episode.cut_short or episode.maneuvers):
        return
    for burn in burns:
        _, transverse, normal = burn.delta_v_m_s
        share = abs(transverse) / total_m_s if total_m_s else 1 / len(burns)
        transverse *= along[0] if cancelling and along[1] < 1 else 1.0
        cross_m_s = normal * (across[0] if across[1] < 0.2 else 1.0)
        at_rad = advance(orbit, burn.time_s).phase_rev * tau if normal else 0.0
        yield Maneuver(
            burn.time_s,
            "missed" if missed else "announced",
            0.0 if missed and len(burns) > 1 else transverse + share * extra_m_s,
            hypot(sigma_m_s, transverse * min(along[1], 1.0)) if cancelling else sigma_m_s,
            abs(cross_m_s),
            degrees(cross_m_s * cos(at_rad) / speed_m_s(orbit)),
            burn,
            *((performance, sigma) if sigma < 1 else (1.0, 1.0)),
            confirmed=seen,
        )


def maneuvers(episode: Episode) -> tuple[Maneuver, ...]:
    """What can be said by now."""
    return tuple(_announced(episode) if episode.burns else _unannounced(episode))


def unflown(episode: Episode) -> bool:
    """Whether the messages have had some time to show its announced burns, and plainly do not."""
    if not (episode.burns and episode.steps) or episode.steps[-1].time_s - episode.burns[-1].time_s < _UNFLOWN_S:
        return False
    return any(item.kind == "missed" for item in witnessed(episode))


def witnessed(episode: Episode) -> tuple[Maneuver, ...]:
    """Of an episode that the next burn cuts short. That the next message did not go back is all the proof it gets."""
    return episode.maneuvers or maneuvers(msgspec.structs.replace(episode, cut_short=True))
