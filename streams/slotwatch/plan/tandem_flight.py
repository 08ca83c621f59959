"""`plan tandem`, and the follower's part in the leader's other plans."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from math import hypot, inf
from typing import cast, get_args

import numpy as np

from slotwatch.fleet.model import Tandem
from slotwatch.monitors import formation
from slotwatch.orbits import responses
from slotwatch.orbits.constants import DAY_S, Array
from slotwatch.orbits.timescales import format_time
from slotwatch.plan import assembly
from slotwatch.plan.assembly import Choice
from slotwatch.plan.checks import Scope, worst_first
from slotwatch.plan.result import Chart, Check, Level, Plan, Table, Value
from slotwatch.plan.situation import PlanError, Situation, time_s
from slotwatch.planning import acquisition, tandem_escapes, tandem_keeping, tandem_moves, tandem_trials
from slotwatch.planning.proposal import Bind, Proposal, Step, date
from slotwatch.planning.slots import Slots
from slotwatch.planning.tandem_keeping import Strategy
from slotwatch.planning.tandem_moves import Scene

ACTIONS = ("keep", "compare", "acquire", "leave", "avoid")
_APART_S = 5.0  # from where it should be, beyond which a follower has still to acquire its place
_SHOWN_DAYS = {"keep": 14, "acquire": 7, "leave": 30, "avoid": 10}

Lines = list[tuple[str, str, Array]]


def _scene(situation: Situation, rule: Tandem, after: str | None = None, before: str | None = None) -> Scene:
    follower, leader = (situation.slots(name, after, before) for name in (rule.follower, rule.leader))
    return Scene(situation.fleet, rule, situation.fixes, follower, leader)


def leaving_room(situation: Situation, slots: Slots) -> Slots:
    """A leader's slots, late enough for its follower to burn first."""
    rule = situation.fleet.tandem_of([slots.satellite.name], slots.first_s)
    if not rule or rule.leader != slots.satellite.name:
        return slots
    scene = _scene(situation, rule)
    return tandem_keeping.after_follower(scene._replace(follower=replace(scene.follower, after_s=slots.after_s)), slots)


def followed(situation: Situation, name: str, proposal: Proposal) -> Proposal:
    """A leader never burns alone."""
    rule = proposal.steps and situation.fleet.tandem_of([name], proposal.steps[0].burn.time_s)
    if not rule or rule.leader != name:
        return proposal
    if _still_to_acquire(scene := _scene(situation, rule)):
        return proposal
    moves = tandem_keeping.following(scene, proposal.steps, ())
    found = tandem_moves.resolved(scene, moves)
    return Proposal(found.steps, proposal.bind or found.bind)


def _rule(situation: Situation, labels: Sequence[str | None]) -> Tandem:
    names = {situation.named(key, label) for key, label in zip(("satellite", "other"), labels, strict=True) if label}
    rules = [
        rule
        for rule in situation.fleet.tandems
        if names <= {rule.leader, rule.follower} and rule.until_s > situation.present_s
    ]
    if len(pairs := sorted({(rule.leader, rule.follower) for rule in rules})) != 1:
        if pairs:
            raise PlanError(f"say which tandem, with satellite and other: {', '.join(map(' / '.join, pairs))}")
        whose = f" for {' and '.join(sorted(names))}" if names else ""
        raise PlanError(f"the fleet file has no [[tandem]]{whose} that is in force, or still to come")
    return min(rules, key=lambda rule: rule.from_s)


def _charts(rule: Tandem, time_s: Array, along: Lines, across: Lines) -> Iterator[Chart]:
    levels = [Level("limit", value, True) for value in rule.along_track_s or ()]
    levels += [Level("safety", rule.safety_s, True)] if rule.safety_s is not None else []
    yield assembly.chart(f"{rule.follower} behind {rule.leader}", "s", time_s, along, levels)
    bounds = ("goal", rule.cross_track_goal_m, False), ("limit", rule.cross_track_limit_m, True)
    levels = [Level(label, value, hard) for label, value, hard in bounds if value is not None]
    yield assembly.chart("Cross-track distance, widest in a revolution", "m", time_s, across, levels)


def _show(
    plan: Plan,
    scene: Scene,
    steps: Sequence[Step],
    days: float,
    cases: Sequence[tuple[str, Sequence[Step]]] = (),
    start_s: float = -inf,
) -> None:
    rule, last_s = scene.rule, max((item.burn.time_s for item in steps), default=scene.now_s)
    planned = scene.separation(steps, (last_s - scene.now_s) / DAY_S + days)
    laps_s = scene.fixes[rule.leader].estimate.orbit.period_s
    laps_s *= round((planned.along_track_s.item(-1) - formation.expected_s(rule)) / laps_s)
    courses = [("planned" if steps else "foreseen", "plan", planned)]
    for label, role, own in [
        *((label, "case", own) for label, own in cases),
        *[("no burn", "without", ())] * bool(steps),
    ]:
        pair = scene.fix(rule.follower, own), scene.fix(rule.leader, own)
        courses.append((label, role, formation.separation(rule, *pair, planned.time_s)))
    near = planned.time_s >= start_s
    along = [(label, role, course.along_track_s - laps_s) for label, role, course in courses]
    if not near.all():
        plan.charts.append(assembly.chart("The whole approach", "s", planned.time_s, along[:1], []))
    across = [(label, role, course.cross_track_m) for label, role, course in courses]
    along, across = ([(label, role, values[near]) for label, role, values in lines] for lines in (along, across))
    plan.charts += _charts(rule, planned.time_s[near], along, across)
    end = int(planned.time_s.searchsorted(last_s + 1))
    plan.figures |= {
        "least_along_track_s": round(float(np.abs(along[0][2]).min()), 3),
        "widest_cross_track_m": round(float(across[0][2].max()), 1),
        "along_track_after_s": round(planned.along_track_s.item(end) - laps_s, 3),
        "relative_ecc_after": round(hypot(planned.ecc_x[end], planned.ecc_y[end]), 8),
        "relative_inc_after_deg": round(planned.inc_deg.item(end), 6),
        "mltan_offset_after_s": round(planned.mltan_s.item(end), 3),
    }


def _rates(scene: Scene) -> dict[str, Value]:
    orbit = scene.fixes[scene.rule.follower].estimate.orbit
    east_rad = responses.along_track(orbit).east_s_s(orbit.period_s) / 100 * 2 * np.pi
    across_m = formation.cross_track_m(east_rad, np.zeros(1), 0.0, orbit.inc_deg, orbit.period_s)
    return {
        "along_track_s_per_day_per_cm_s": round(scene.gap_s_s * DAY_S / 100, 4),
        "cross_track_m_per_day_per_cm_s": round(float(across_m), 1),
    }


def _days(days: float) -> float | None:
    return round(days, 2) if days < inf else None


def _avoid(situation: Situation, scene: Scene, name: str, burn_time: str | None, size_m_s: float | None) -> Plan:
    rule, slots = scene.rule, scene.slots(name)
    if not size_m_s or abs(size_m_s) > slots.rules().most_m_s:
        raise PlanError(f"avoid needs the size of its burns, not 0 and at most {slots.rules().most_m_s:g} m/s")
    if rule.safety_s is None:
        raise PlanError("avoid needs the tandem's safety_s: give it in the fleet file")
    if not slots.present_s < (burn_s := time_s("burn_time", burn_time, slots.first_s)) < slots.present_s + 60 * DAY_S:
        raise PlanError("the avoidance burn must be in the future, and within 60 days")
    if not slots.after_s <= burn_s <= slots.before_s:
        raise PlanError(f"the avoidance burn, at {format_time(burn_s, 0)}, is not between after and before")
    orders = tandem_escapes.avoidances(scene, name, burn_s, size_m_s)
    choice = assembly.choose(
        situation, "tandem", [Proposal(orders[0].steps)], Scope(leaves_tandem=True, leaves_box=True)
    )
    plan, error = (
        assembly.assembled(situation, "tandem", (rule.follower, rule.leader), choice, label="avoid"),
        slots.rules().error_pct,
    )
    words = ["up, then down" if order.steps[0].burn.delta_v_m_s[1] > 0 else "down, then up" for order in orders]
    keys = "as_planned_days", "no_return_days", "short_return_days", "long_return_days"
    rows: list[dict[str, Value]] = [
        {"order": label, "safer": order is orders[0], **{key: _days(getattr(order, key)) for key in keys}}
        for label, order in zip(words, orders, strict=True)
    ]
    title = f"Days from the first burn to the safety distance, with the return as planned, missed, or {error:g}% off"
    plan.tables.append(Table("orders", title, rows))
    plan.figures["safer_order"] = words[0]
    plan.summary += f" The safer order is {words[0]}."
    first_m_s = orders[0].steps[0].burn.delta_v_m_s[1]
    backs = (
        ("no return", 0.0),
        (f"return {error:g}% short", 1 - error / 100),
        (f"return {error:g}% long", 1 + error / 100),
    )
    cases = [(label, tandem_escapes.pair_of_burns(scene, name, burn_s, first_m_s, back)) for label, back in backs]
    _show(plan, scene, choice.steps, _SHOWN_DAYS["avoid"], cases)
    return plan


def _compare(situation: Situation, scene: Scene, seed: int) -> Plan:
    rule, rows, along, across = scene.rule, list[dict[str, Value]](), Lines(), Lines()
    days_s, bind = scene.now_s + np.arange(0.0, tandem_trials.DAYS, 0.125) * DAY_S, cast(Bind | None, None)
    for strategy in get_args(Strategy):
        moves = tandem_trials.moves_of(scene, strategy)
        trials, bind = tandem_trials.fly(scene, moves, seed), bind or moves.bind
        gaps_s, apart_m = (np.array([np.interp(days_s, trials.time_s, run) for run in runs]) for runs in trials[1:3])
        widest_m, least_s = trials.cross_track_m.max(axis=1), trials.along_track_s.min(axis=1)
        goal_m, limit_m = rule.cross_track_goal_m, rule.cross_track_limit_m
        rows.append(
            {
                "strategy": strategy,
                "burns": int(np.median(trials.burns[1:])),
                "total_m_s": round(float(np.median(trials.total_m_s[1:])), 4),
                "widest_with_no_errors_m": round(widest_m.item(0)),
                "widest_median_m": round(float(np.median(widest_m[1:]))),
                "widest_95_pct_m": round(float(np.percentile(widest_m[1:], 95))),
                "least_gap_s": round(float(least_s[1:].min()), 2),
                "time_in_goal_pct": goal_m and round(100 * float((apart_m[1:] <= goal_m).mean()), 1),
                "runs_over_limit": limit_m and int((widest_m[1:] > limit_m).sum()),
                "runs_under_safety": rule.safety_s and int((least_s[1:] < rule.safety_s).sum()),
            }
        )
        along += [(strategy, "plan", gaps_s[0]), (f"{strategy}, closest run", "case", gaps_s[least_s.argmin()])]
        across += [(strategy, "plan", apart_m[0]), (f"{strategy}, widest run", "case", apart_m[widest_m.argmax()])]
    plan = assembly.assembled(situation, "tandem", (rule.follower, rule.leader), Choice((), bind, []))
    if not bind:
        found = (f"{row['strategy']} within {row['widest_95_pct_m']} m, with {row['burns']} burns" for row in rows)
        plan.summary = f"In 95% of the runs: {'; '.join(found)}."
    title = f"{tandem_trials.RUNS} runs of {tandem_trials.DAYS} days with burn errors, from seed {seed}"
    plan.tables.append(Table("strategies", title, rows))
    plan.charts += _charts(rule, days_s, along, across)
    return plan


def _after_leaving(scene: Scene, steps: Sequence[Step]) -> Check:
    last_s = max((item.burn.time_s for item in steps), default=scene.now_s)
    coming = tandem_keeping.leaders_make_up(scene, steps, last_s + DAY_S).steps
    when = f", the first from {date(coming[0].burn.time_s)}," if coming else ""
    text = f"the leader's later drag make-ups{when} close the gap again, unless the follower makes up its own drag too"
    return Check("note", "tandem_safety", [scene.rule.follower, scene.rule.leader], text)


def _still_to_acquire(scene: Scene) -> Bind | None:
    gap_s, (least_s, most_s) = scene.separation((), 0).along_track_s.item(0), tandem_moves.allowed_s(scene.rule)
    text = f"{scene.rule.follower} is {gap_s:.0f} s behind its leader: use the action acquire"
    return None if least_s - _APART_S <= gap_s <= most_s + _APART_S else Bind("tandem.along_track_s", text)


def _keep(scene: Scene, strategy: str) -> Proposal:
    if bind := _still_to_acquire(scene):
        return Proposal(bind=bind)
    moves = tandem_keeping.drifting(scene) if strategy == "drifting" else tandem_keeping.same_ground_track(scene)
    return tandem_keeping.kept(scene, moves)


def tandem(
    situation: Situation,
    satellite: str | None = None,
    other: str | None = None,
    *,
    action: str = "keep",
    strategy: str = "same-ground-track",
    after: str | None = None,
    before: str | None = None,
    burn_time: str | None = None,
    burn_m_s: float | None = None,
    seed: int = 0,
    replan: bool = False,
) -> Plan:
    """`action` is keep, compare, acquire, leave, or avoid: a pair of burns of `burn_m_s` on `satellite`."""
    for option, value, known in (("action", action, ACTIONS), ("strategy", strategy, get_args(Strategy))):
        if value not in known:
            raise PlanError(f"{option} must be one of {', '.join(known)}, not {value[:40]!r}")
    if action != "avoid" and (burn_time, burn_m_s) != (None, None):
        raise PlanError("a burn is given only with the action avoid")
    if seed < 0:
        raise PlanError("seed must not be negative")
    rule = _rule(situation, (satellite, other))
    names = rule.follower, rule.leader
    situation.fix(rule.follower), situation.fix(rule.leader)
    label = "tandem" if action == "keep" else action  # so that one action never calls off another's burns
    situation, dropped = assembly.without_earlier(situation, label, names, replan and action != "avoid")
    scene = _scene(situation, rule, after, before)
    if action == "avoid":
        if satellite is None:
            raise PlanError("satellite is missing: say which of the two must avoid")
        plan = _avoid(situation, scene, situation.named("satellite", satellite), burn_time, burn_m_s)
    elif action in ("compare", "leave") and (bind := _still_to_acquire(scene)):
        plan = assembly.assembled(situation, "tandem", names, Choice((), bind, []))
    elif action == "compare":
        plan = _compare(situation, scene, seed)
    else:
        solve = {"keep": lambda: _keep(scene, strategy), "acquire": lambda: acquisition.acquire(scene)}
        proposal = solve.get(action, lambda: tandem_escapes.leave(scene))()
        scope = Scope(leaves_box=action != "keep", leaves_tandem=action == "leave", joins_tandem=action == "acquire")
        choice = assembly.choose(situation, "tandem", [proposal], scope)
        idle = "the two are drifting apart" if action == "leave" else "the follower stays near its leader's track"
        plan = assembly.assembled(situation, "tandem", names, choice, idle, dropped, label=label)
        near_s = choice.steps[-1].burn.time_s - 5 * DAY_S if action == "acquire" and choice.steps else -inf
        _show(plan, scene, choice.steps, _SHOWN_DAYS[action], start_s=near_s)
        if action == "leave":
            plan.checks = worst_first([_after_leaving(scene, choice.steps), *plan.checks])
    plan.figures |= _rates(scene)
    return plan
