"""How often the default limits alarm, on a real catalogue: the figures of docs/conjunctions.md.

uv run tools/conjunction_rates.py ../shared/data/real/catalogue/2024-11-01.csv.gz 2024-11-01
"""

import argparse
from pathlib import Path

from slotwatch.fleet.model import Limits
from slotwatch.formats import reader
from slotwatch.formats.records import ElementSet, Origin
from slotwatch.orbits.constants import DAY_S, EARTH_RADIUS_KM
from slotwatch.orbits.timescales import parse_time
from slotwatch.screening.bodies import Body
from slotwatch.screening.search import screen
from slotwatch.screening.volumes import ELLIPSOID


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("catalogue", type=Path)
    parser.add_argument("start")
    parser.add_argument("--weeks", type=int, default=2)
    args = parser.parse_args()
    sets = [one for one in reader.read(args.catalogue.read_bytes(), Origin("", 1)) if isinstance(one, ElementSet)]
    # The first piece of a launch is its main payload.
    guarded = [
        index
        for index, one in enumerate(sets)
        if (one.identity.object_id or "")[8:] == "A"
        and 97.5 < one.elements.inc_deg < 99.2
        and 680 < one.elements.rough_sma_km - EARTH_RADIUS_KM < 830
        and one.elements.ecc < 0.002
    ]
    from_s, limits = parse_time(args.start), Limits()
    bodies = [Body(one.identity.norad_id, "", one.elements) for one in sets]
    events = screen(bodies, from_s, from_s + 7 * args.weeks * DAY_S, ELLIPSOID, guarded).events
    print(f"{len(guarded)} sun-synchronous payloads at 680 to 830 km, {len(sets):,} objects, {args.weeks} weeks")
    for name, miss_km, radial_m in (
        ("listed", float("inf"), float("inf")),
        ("caution", limits.conjunction_caution_km, limits.conjunction_caution_radial_m),
        ("serious", limits.conjunction_serious_km, limits.conjunction_serious_radial_m),
    ):
        count = sum(one.miss_km <= miss_km and 1000 * abs(one.radial_km) <= radial_m for one in events)
        print(f"{name}: {count}, or {count / len(guarded) / args.weeks * 365.25 / 7:.1f} a satellite-year")


if __name__ == "__main__":
    main()
