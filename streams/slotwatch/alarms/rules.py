"""Every rule. Each has a section in docs/runbook.md, under its name."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import partial

from slotwatch.alarms import readings, sentences
from slotwatch.alarms.history import Hold
from slotwatch.alarms.readings import Fields, Reading
from slotwatch.fleet.model import Fleet, Limits, Satellite, in_force
from slotwatch.monitors.points import PAIR_TAGS, Point
from slotwatch.orbits.constants import DAY_S
from slotwatch.tracking.messages import SILENCE_S

FLEET = "*"  # the satellite tag of an alarm about all of them
UNFINISHED_S = 4 * 3600  # a file may end before the node that its last revolution's box point needs

ACTIONS = {
    "box_exit": "Plan a burn, or send the notice of one that is planned.",
    "box_outside": "Confirm the orbit, tell its neighbours, and plan a burn back.",
    "buffer": "Agree a change of MLTAN or of the boxes with both operators.",
    "mltan_limit": "Plan an inclination burn, or agree a new window.",
    "mltan_offset": "Plan an inclination burn to match the anchor's.",
    "slot": "Plan the burn that keeps its slot, or send the notice of one that is planned.",
    "envelope": "Tell the constellation, and check its passings.",
    "passing": "Exchange ephemerides with the other operator, and agree who moves the passing.",
    "close_crossing": "Call both operators now, and screen the next crossings.",
    "tandem_safety": "Tell both operators, and plan a burn that opens the gap.",
    "tandem_limit": "Plan a burn on the follower, or send the notice of one that is planned.",
    "tandem_goal": "Plan a touch-up on the follower.",
    "plan_deviation": "Plan again from the live track before the next burn, and send the new notices.",
    "exclusion_zone": "Tell the other operator, and plan again so that it stays out of the zone.",
    "conjunction": "Get a conjunction message on precise orbits for it, and have an avoidance burn ready.",
    "stale_catalogue": "Check the catalogue's feed: until a new one is screened, no news is not an all-clear.",
    "unannounced_burn": "Ask the operator for its notice and a new ephemeris.",
    "missed_burn": "Ask the operator whether it was made, and for a new plan.",
    "stale": "Check its feed and the dead letters: until data comes, its other alarms are suppressed.",
    "suspect_identity": "Check the message with its sender.",
    "earth_orientation": "Upgrade astropy-iers-data, and restart.",
    "feed": "Read its cause in `slotwatch feeds`, put that right, and resume it if it has stopped.",  # the daemon's own
}


def _has_a_box(satellite: Satellite, time_s: float) -> bool:
    return bool(in_force(satellite.ground_tracks, time_s) or in_force(satellite.phasings, time_s))


def _boxed(fleet: Fleet, tags: Mapping[str, str], time_s: float) -> bool:
    return _has_a_box(fleet.satellites[tags["satellite"]], time_s)


def _slotted(fleet: Fleet, tags: Mapping[str, str], time_s: float) -> bool:
    return in_force(fleet.satellites[tags["satellite"]].slots, time_s) is not None


def _enveloped(fleet: Fleet, tags: Mapping[str, str], time_s: float) -> bool:
    constellation = fleet.satellites[tags["satellite"]].constellation
    return bool(constellation and in_force(constellation.envelopes, time_s))


def _neighbours(fleet: Fleet, tags: Mapping[str, str], time_s: float) -> bool:
    one, two = fleet.satellites[tags["satellite"]], fleet.satellites[tags["other"]]
    together = one.constellation is not None and one.constellation is two.constellation
    return together and _has_a_box(one, time_s) and _has_a_box(two, time_s)


def _in_tandem(fleet: Fleet, tags: Mapping[str, str], time_s: float) -> bool:
    own = (rule for rule in fleet.tandems if (rule.leader, rule.follower) == (tags["leader"], tags["follower"]))
    return in_force(own, time_s) is not None


def usual_hold(limits: Limits) -> Hold:
    return Hold(limits.clear_days * DAY_S, limits.clear_caution_days * DAY_S)


@dataclass(frozen=True)
class Rule:
    """One that follows a series of points."""

    measurement: str
    read: Callable[[Fields, Limits], Reading | None]
    describe: Callable[[Point], str]  # a point that raises it
    in_force: Callable[[Fleet, Mapping[str, str], float], bool] | None = None  # if its points can just stop
    lasts_s: float = UNFINISHED_S  # how far the satellite's track may run on past its last reading
    hold: Callable[[Limits], Hold | None] = usual_hold  # None if its monitor does the holding
    data_time: str = "data_time"  # the field, if its points have it, that dates another satellite's part in them
    occasion: tuple[str, ...] = ()  # the fields that say which events it tells of, if another event is news
    lasts_until: str = ""  # a field with a time that the alarm lasts until, even if its points stop


RULES = {
    "box_exit": Rule("control_box", readings.box_exit, sentences.box_exit, _boxed, data_time="anchor_data_time"),
    "box_outside": Rule(
        "control_box", readings.box_outside, sentences.box_outside, _boxed, data_time="anchor_data_time"
    ),
    "buffer": Rule("buffer", readings.buffer, sentences.buffer, _neighbours, 3 * DAY_S),
    "mltan_limit": Rule("mltan", readings.mltan_limit, sentences.mltan_limit),
    "mltan_offset": Rule("mltan", readings.mltan_offset, sentences.mltan_offset, data_time="anchor_data_time"),
    "slot": Rule("slot", readings.in_slot, sentences.off_slot, _slotted),
    "envelope": Rule("envelope", readings.envelope, sentences.envelope, _enveloped),
    "passing": Rule("passing_risk", readings.as_given, sentences.passing, None, SILENCE_S, lambda _: None),
    # The radial separation swings through a day, so only a whole day of clear crossings ends it.
    "close_crossing": Rule(
        "crossing", readings.as_given, sentences.close_crossing, None, SILENCE_S, lambda _: Hold(DAY_S, DAY_S)
    ),
    **{
        f"tandem_{bound}": Rule("tandem", partial(readings.tandem_bound, bound), describe, _in_tandem, SILENCE_S)
        for bound, describe in sentences.TANDEM.items()
    },
    "plan_deviation": Rule("plan_deviation", readings.off_plan, sentences.plan_deviation),
    "exclusion_zone": Rule("exclusion_zone", readings.in_zone, sentences.exclusion_zone, None, SILENCE_S),
    "conjunction": Rule(
        "screening",
        readings.as_given,
        sentences.conjunction,
        lasts_s=DAY_S,
        hold=lambda _: None,
        occasion=("event_time", "events"),
        lasts_until="last_event_time",
    ),
    "suspect_identity": Rule("suspect", readings.as_given, sentences.suspect_identity, None, SILENCE_S, lambda _: None),
}

BURNS = {
    "unannounced": ("unannounced_burn", sentences.unannounced_burn),
    "missed": ("missed_burn", sentences.missed_burn),
}
"""For each kind of `maneuver` point that is an alarm: its rule, and its words."""


def alarm_tags(fleet: Fleet, tags: Mapping[str, str]) -> Mapping[str, str]:
    """Of an alarm that rests on a point with these. A tandem is a pair like any other."""
    if "leader" not in tags:
        return tags
    return dict(zip(PAIR_TAGS, fleet.pair(tags["leader"], tags["follower"]), strict=True))


def words(rule: Rule, point: Point) -> str:
    """What the point shows to be wrong, and the burn that would answer it."""
    advice = point.fields.get("suggestion")
    return rule.describe(point) + (f"; {advice}" if advice else "")


def subject(tags: Mapping[str, str]) -> tuple[str, ...]:
    """The satellites that an alarm is about."""
    return tuple(tags[key] for key in ("satellite", "other") if tags.get(key, FLEET) != FLEET)


def summary(tags: Mapping[str, str], text: str, firing: bool) -> str:
    names = " / ".join(subject(tags))
    return (f"{names}: " if names else "") + text + (f". {ACTIONS[tags['rule']]}" if firing else ".")


def gist(alarm: Point) -> str:
    """The text that a firing alarm's summary was made from."""
    text = str(alarm.fields["summary"]).removeprefix(" / ".join(subject(alarm.tags)) + ": ")
    return text.removesuffix(f". {ACTIONS.get(alarm.tags['rule'])}")
