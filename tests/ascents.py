"""The example ascent, flown with some of its burns missed, as the files that an operator would then have."""

import json
from functools import cache
from math import hypot
from pathlib import Path

import msgspec

from running import DAY_S, iso, unix
from slotwatch import plan
from slotwatch.fleet.load import parse_fleet
from slotwatch.orbits.propagation import Burn, MeanOrbit, advance
from slotwatch.orbits.timescales import parse_time
from slotwatchd.demo import writers
from slotwatchd.demo.flight import Flight

EXAMPLE = Path(__file__).parent.parent / "examples" / "gcom-w1-ascent.toml"
TEXT = EXAMPLE.read_text()
FLEET = '[[satellite]]\nname = "GCOM-W1"\nnorad_id = 38337\nobject_id = "2012-025A"\n'


def changed(*edits, more=""):
    text = TEXT
    for old, new in edits:
        assert text.count(old) == 1, old
        text = text.replace(old, new)
    return text + more


@cache
def planned(text=TEXT, **options):
    return plan.ascent(text, **{"runs": 0, **options})


def day(found, time):
    return (unix(time) - unix(found.figures["launch"])) / DAY_S


def size(burn):
    return hypot(*burn.delta_v_m_s)


def flight(found, shares):
    """Each burn is made to its share, and those beyond the list not at all."""
    start = found.notices[0].planned_orbit
    elements = start.sma_km, start.ecc_x, start.ecc_y, start.inc_deg, start.mltan_s, start.decay_m_per_day
    arcs, burns = [MeanOrbit(parse_time(start.time), start.latitude_deg / 360, *elements)], []
    for notice, share in zip(found.notices, shares, strict=False):
        burn = Burn(parse_time(notice.time), tuple(share * part for part in notice.delta_v_m_s), notice.duration_s)
        burns.append(burn)
        after = advance(arcs[-1], burn.time_s, [burn])
        thinner = 2.718281828 ** ((arcs[-1].sma_km - after.sma_km) / 70)
        arcs.append(msgspec.structs.replace(after, steady_decay_m_per_day=after.decay_m_per_day * thinner))
    return Flight(arcs, burns)


def known(found, shares, now_day, fleet=FLEET, more=()):
    """With the plan filed, and the last quarter of a day's ephemeris."""
    now_s = parse_time(found.figures["launch"]) + now_day * DAY_S
    satellite = parse_fleet(fleet.encode()).satellites["GCOM-W1"]
    ephemeris = writers.oem(satellite, flight(found, shares), now_s - DAY_S / 4, now_s)
    filed = "".join(json.dumps(notice) + "\n" for notice in msgspec.to_builtins(found.notices))
    situation = plan.load(fleet, [filed, ephemeris, *more], iso(unix(found.figures["launch"]) + now_day * DAY_S + 1))
    assert not situation.refused
    return situation


def again(found, shares, now_day, text=TEXT, **options):
    return plan.ascent(text, known(found, shares, now_day), **{"runs": 0, **options})
