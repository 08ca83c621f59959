"""The planners, as a library. docs/library.md describes them. The modules under this package are internal.

situation = plan.load(fleet_text, [bytes of each file])
found = plan.dmu(situation, "AQUA")
"""

from collections.abc import Iterable
from dataclasses import replace
from math import inf

from slotwatch.fleet.load import parse_fleet
from slotwatch.fleet.sections import SettingsError
from slotwatch.formats.records import Origin
from slotwatch.pipeline.decode import decode
from slotwatch.plan.campaign import inclination
from slotwatch.plan.drag_make_up import dmu
from slotwatch.plan.joining import ascent
from slotwatch.plan.leaving import exit
from slotwatch.plan.result import Plan
from slotwatch.plan.situation import PlanError, Situation, as_bytes, from_messages, time_s
from slotwatch.plan.tandem_flight import tandem
from slotwatch.plan.trade import passing
from slotwatch.views.courses import UnanswerableError

__all__ = [
    "Plan", "PlanError", "Situation", "UnanswerableError",
    "ascent", "dmu", "exit", "inclination", "load", "passing", "tandem",
]  # fmt: skip


def load(fleet: str | bytes, files: Iterable[str | bytes], until: str | None = None) -> Situation:
    """From the contents of a fleet file and of data files. The present is `until`, or else the last arrival."""
    try:
        known = parse_fleet(as_bytes(fleet))
    except SettingsError as error:
        raise PlanError(str(error)) from None
    until_s = time_s("until", until, inf)
    read = [decode(known, as_bytes(body), Origin(f"file {n}", 1), inf, until_s) for n, body in enumerate(files, 1)]
    messages = [item for decoded in read for item in decoded.messages if item[1].arrival_s <= until_s]
    situation = from_messages(known, messages, None if until is None else until_s)
    refused = tuple(str(refusal) for decoded in read for refusal in decoded.refusals)
    return replace(situation, refused=refused + situation.refused)
