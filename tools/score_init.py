"""How well `slotwatch init` does on the reference histories, against the fleet files beside them.

uv run tools/score_init.py whole      # each history: the cycle, the grid's error, the box, and pages in a replay
uv run tools/score_init.py cuts       # every stretch of each: how often a cycle is found, and how often it is wrong
uv run tools/score_init.py unkept     # debris, and simulated orbits that only decay: how often one gets a cycle
"""

import argparse
from collections import Counter
from collections.abc import Iterator
from math import inf
from pathlib import Path

import numpy as np

from slotwatch.fleet.load import parse_fleet
from slotwatch.fleet.model import Fleet, GroundTrackBox, Satellite, in_force
from slotwatch.formats import reader
from slotwatch.formats.records import ElementSet, Origin
from slotwatch.founding import boxes, findings, fleet_text, flown, subjects
from slotwatch.founding.findings import Finding
from slotwatch.monitors.ground_track import measured_error_km
from slotwatch.monitors.points import SERIOUS, Point
from slotwatch.orbits.constants import DAY_S, EQUATOR_KM_PER_DEGREE, wrap
from slotwatch.orbits.revolutions import Revolution, from_elements
from slotwatch.orbits.timescales import UNIX_2000_S
from slotwatch.pipeline.decode import decode
from slotwatch.pipeline.runner import Pipeline, data_ends_s
from slotwatch.pipeline.tracker import Addressed
from slotwatch.planning.proposal import date
from slotwatch.tracking.messages import Sighting

DATA = Path(__file__).parents[2] / "shared/data"
LONG_AFTER_S = 100 * 365 * DAY_S
CUTS_DAYS = (30, 60, 90, 180, 365)
BREAK_UPS = ("1999-025", "1993-036", "1997-051")  # Fengyun-1C, Cosmos 2251 and Iridium 33
DRIFTERS = 500


def histories() -> Iterator[tuple[Path, Fleet, Satellite, list[Addressed]]]:
    for path in sorted([*DATA.glob("real/*/*.tle"), *DATA.glob("simulated/*/*.oem.gz")]):
        fleet = parse_fleet((path.parent / "fleet.toml").read_bytes(), "fleet.toml")
        messages = decode(fleet, path.read_bytes(), Origin(path.name, 1), LONG_AFTER_S).messages
        yield path, fleet, fleet.satellites[messages[0][0]], messages


def revolutions(messages: list[Addressed]) -> list[Revolution]:
    return [message.revolution for _, message in messages if isinstance(message, Sighting)]


def study(satellite: Satellite, seen: list[Revolution]) -> Finding:
    return findings.study(subjects.identities([subjects.Subject(*satellite.identifiers, "X")])[0], seen)


def grid_error_km(ours: GroundTrackBox, theirs: GroundTrackBox, seen: list[Revolution]) -> float:
    """By what each makes of the same revolutions, since the two may name different nodes."""
    assert theirs.grid
    spacing_km = 360 / theirs.grid.revolutions * EQUATOR_KM_PER_DEGREE
    inside = [one for one in seen if one.descending and in_force([ours], one.ascending.time_s)]
    pairs = [(measured_error_km(one, theirs) or 0.0, measured_error_km(one, ours) or 0.0) for one in inside]
    return float(np.median([wrap(their_km - our_km, spacing_km) for their_km, our_km in pairs]))


def pages(fleet: Fleet, messages: list[Addressed], from_s: float = -inf) -> Counter[str]:
    """Each time that an alarm becomes serious or critical, by rule."""
    messages = [("X", message) for _, message in messages]
    counts, levels = Counter[str](), dict[str, int]()
    for point in Pipeline(fleet, forecasts=False).replay(messages, data_ends_s(messages, LONG_AFTER_S)):
        if isinstance(point, Point) and point.measurement == "alarm":
            rule, severity = point.tags["rule"], int(point.fields["severity"])
            late = point.unix_s - UNIX_2000_S >= from_s
            counts[rule] += late and severity >= SERIOUS > levels.get(rule, 0)
            levels[rule] = severity
    return +counts


def written(finding: Finding) -> Fleet:
    return parse_fleet(fleet_text.render([finding]).encode(), "fleet.toml")


def whole() -> None:
    for path, _, satellite, messages in histories():
        finding = study(satellite, seen := revolutions(messages))
        line = f"{path.name:26} {(finding.last_s - finding.first_s) / DAY_S / 365.25:4.1f} y  "
        if box := finding.box:
            (ours,) = written(finding).satellites["X"].ground_tracks
            line += f"{box.stay.cycle!s:7} +-{box.half_width_km:<4g}{'' if finding.boxed else 'left':5}"
            if theirs := next(reversed(satellite.ground_tracks), None):
                line += f"grid {grid_error_km(ours, theirs, seen):+6.2f} km of +-{theirs.half_width_km:<3g}"
        else:
            line += f"guess {finding.guesses[0].cycle}" if finding.guesses else "no cycle"
        line = f"{line:80} pages {dict(pages(written(finding), messages))}"
        middle_s = (finding.first_s + finding.last_s) / 2
        if finding.boxed and (early := study(satellite, [one for one in seen if one.end_s < middle_s])).boxed:
            line += f"; in the second half, on the first's file {dict(pages(written(early), messages, middle_s))}"
        print(line, flush=True)


def cuts() -> None:
    tally = {days: Counter[str]() for days in CUTS_DAYS}
    for path, fleet, satellite, messages in histories():
        grids = [box.grid for one in fleet.satellites.values() for box in one.ground_tracks if box.grid]
        if not grids or path.suffix != ".tle":
            continue
        seen = flown.daily(revolutions(messages))
        for days, counts in tally.items():
            for start_s in np.arange(seen[0].end_s, seen[-1].end_s - days * DAY_S, days * DAY_S):
                if len(cut := [one for one in seen if 0 <= one.end_s - start_s < days * DAY_S]) < 4:
                    continue
                boxes = [in_force(satellite.ground_tracks, one.end_s) for one in (cut[0], cut[-1])]
                kept, box = boxes[0] is not None and boxes[0] == boxes[1], study(satellite, cut).box
                counts["stretches"] += 1
                counts["on a grid"] += kept
                if box and box.stay.cycle != (grids[0].days, grids[0].revolutions):
                    counts["WRONG"] += 1
                    print(f"{path.name}: {box.stay.cycle} in {days} days from {date(start_s)}")
                elif box and kept:
                    counts["found" if box.until_s == inf else "found, but said to have left"] += 1
    for days, counts in tally.items():
        print(f"{days:4} days: {dict(counts)}, wrong: {counts['WRONG']}")


def unkept() -> None:
    data, counts = (DATA / "real/catalogue/2024-11-01.csv.gz").read_bytes(), Counter[str]()
    for one in reader.read(data, Origin("", 1)):
        if isinstance(one, ElementSet) and (one.identity.object_id or "").startswith(BREAK_UPS):
            finding = findings.study(one.identity, [from_elements(one.elements)])
            counts.update(["single sets of debris", *["boxed"] * finding.boxed, *["guessed"] * bool(finding.guesses)])
    print(dict(counts))
    random = np.random.default_rng(0)
    for days in CUTS_DAYS:
        found = 0
        for _ in range(DRIFTERS):
            time_days, decay_m_per_day = np.arange(float(days)), 10 ** random.uniform(-1, 1.5)
            # Kepler's third law, about an axis of 7,078 km; then the Earth turns once a day under the plane.
            first, gain = random.uniform(14.0, 15.2), 1.5 * decay_m_per_day / 7_078_000
            turns = np.round(first * time_days * (1 + gain * time_days / 2))
            node_days = (np.sqrt(1 + 2 * gain * turns / first) - 1) / gain
            lon_deg = -360 * node_days + random.normal(0, 0.1 / EQUATOR_KM_PER_DEGREE, days)
            pace = first * (1 + gain * node_days + random.normal(0, 1.5 * 2 / 7_078_000, days))
            found += boxes.latest(flown.Flown(node_days * DAY_S, lon_deg % 360, pace)) is not None
        print(f"{days:4} days: {found} of {DRIFTERS} orbits that only decay were given a cycle", flush=True)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("what", choices=("whole", "cuts", "unkept"))
    {"whole": whole, "cuts": cuts, "unkept": unkept}[parser.parse_args().what]()
