"""A question for a planner, as the command and the route put it: options by name, each as text."""

from collections.abc import Callable, Mapping
from math import isfinite
from typing import Any

from slotwatch import plan
from slotwatch.plan.result import Plan
from slotwatch.plan.situation import PlanError, Situation

_COMMON = ("satellite", "after", "before", "replan")
OPTIONS = {
    "dmu": (*_COMMON, "target_km", "shift_s"),
    "inclination": (*_COMMON, "days", "new_fleet"),
    "passing": (*_COMMON, "other", "burn_time", "burn_m_s"),
    "tandem": (*_COMMON, "other", "action", "strategy", "burn_time", "burn_m_s", "seed"),
    "ascent": ("scenario", "launch", "delay_s", "axis_sigmas", "plane_sigmas", "wait_days", "runs", "seed", "after"),
    "exit": (*_COMMON, "margin_km", "depth_km", "gap_days"),
}


def _number(text: str) -> float:
    if not isfinite(value := float(text)):
        raise ValueError
    return value


def _flag(text: str) -> bool:
    return bool(("false", "true").index(text))


_KINDS: dict[str, tuple[Callable[[str], object], str]] = {
    **dict.fromkeys(("target_km", "shift_s", "days", "burn_m_s"), (_number, "a number")),
    **dict.fromkeys(
        ("delay_s", "axis_sigmas", "plane_sigmas", "margin_km", "depth_km", "gap_days"), (_number, "a number")
    ),
    **dict.fromkeys(("seed", "runs", "wait_days"), (int, "a whole number")),
    "replan": (_flag, "true or false"),
}


def answer(situation: Situation, planner: str, options: Mapping[str, str]) -> Plan:
    """Raises PlanError for a bad option, and UnanswerableError if the tracks do not hold what it needs."""
    if planner not in OPTIONS:
        raise PlanError(f"there is no planner {planner!r}: use {', '.join(OPTIONS)}")
    values: dict[str, Any] = {}
    for key, text in options.items():
        if key not in OPTIONS[planner]:
            raise PlanError(f"plan {planner} has no option {key!r}: use {', '.join(OPTIONS[planner])}")
        read, wanted = _KINDS.get(key, (str, "text"))
        try:
            values[key] = read(text)
        except ValueError:
            raise PlanError(f"{key} must be {wanted}, not {text[:40]!r}") from None
    if planner == "ascent" and "scenario" not in values:
        raise PlanError("scenario is missing: give the text of a scenario file")
    found: Plan = getattr(plan, planner)(situation=situation, **values)
    return found
