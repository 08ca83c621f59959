"""`slotwatch slots census`, `assign` and `check`."""

import argparse
import sys
from collections import Counter
from collections.abc import Sequence
from statistics import median
from textwrap import fill

from slotwatch.alarms.sentences import clock
from slotwatch.fleet.model import Fleet, in_force
from slotwatch.formats.records import ElementSet, InputError
from slotwatch.orbits.constants import DAY_S, OrbitError, wrap
from slotwatch.orbits.timescales import format_time, from_calendar, to_calendar
from slotwatch.slots import assignment, population
from slotwatch.slots.assignment import Claim, Party, Reach
from slotwatch.slots.grid import SlotGrid
from slotwatch.slots.labels import Label, read_labels
from slotwatch.slots.population import Census, Member
from slotwatchd import files
from slotwatchd.cli import records
from slotwatchd.cli.flags import time_flag_s
from slotwatchd.cli.output import require_plot_name
from slotwatchd.cli.progress import Progress
from slotwatchd.cli.slots_io import Row, load_fleet, show
from slotwatchd.errors import DONE, SOME_REFUSED, CannotRunError

_PAPERS_DAYS = (5.0, 36.0)


def _read(args: argparse.Namespace) -> tuple[list[ElementSet], int]:
    read, refusals = records.read(files.inputs(args.files), titles=True)
    records.tell(refusals)
    sets = [record for record in read if isinstance(record, ElementSet)]
    if not sets:
        raise CannotRunError("the files hold no element set: give a catalogue as TLE or OMM")
    return population.newest(sets), SOME_REFUSED if refusals else DONE


def _labels(args: argparse.Namespace, sets: Sequence[ElementSet]) -> list[Label]:
    try:
        labels = read_labels(files.read_bytes(args.labels)) if args.labels else []
    except OrbitError as error:
        line = f", line {error.line}" if isinstance(error, InputError) and error.line else ""
        raise CannotRunError(f"{args.labels}{line}: {error}") from None
    for label in labels:
        if not any(label.covers(one.identity) for one in sets):
            print(f"note: {args.labels}, line {label.line}: the catalogue has no {label.satellite}", file=sys.stderr)
    return labels


def _claim(member: Member, fleet: Fleet, labels: Sequence[Label], time_s: float) -> Claim:
    """The first label that answers; else the fleet file, whose satellites are taken to maneuver."""
    own, covering = fleet.match(member.identity), [label for label in labels if label.covers(member.identity)]
    able = next((label.maneuverable for label in covering if label.maneuverable is not None), own is not None)
    group = next((label.constellation for label in covering if label.constellation), "")
    if not own:
        return Claim(member, able, group)
    member = member._replace(identity=member.identity._replace(name=member.identity.name or own.name))
    tandem, box = fleet.tandem_of([own.name], time_s), in_force(own.slots, time_s)
    flown = fleet.satellites[tandem.leader] if tandem and not own.constellation else own
    group = group or (flown.constellation.name if flown.constellation else flown.name if tandem else "")
    return Claim(member, able, group, box.slot if box else None)


def _assigned(args: argparse.Namespace, fleet: Fleet, claims: Sequence[Claim], time_s: float) -> list[Party]:
    def follows(claim: Claim) -> bool:
        own = fleet.match(claim.member.identity)
        return not (own and own.constellation and own.constellation.anchor == own.name)

    reserved = [box.slot for own in fleet.satellites.values() if (box := in_force(own.slots, time_s))]
    reach = Reach(args.levels, args.planes)
    with Progress("assigning slots"):
        return assignment.assign(fleet.slot_grid, sorted(claims, key=follows), reach, time_s, reserved)


def _counted(census: Census, time_s: float) -> str:
    rest = "; ".join(f"{count:,} {cause}" for cause, count in census.left_out.most_common())
    return f"{len(census.members):,} sun-synchronous objects at {format_time(time_s, 0)}." + (
        f" Left out: {rest}." if rest else ""
    )


def _census(args: argparse.Namespace, grid: SlotGrid, census: Census, time_s: float) -> None:
    cells = Counter(population.cell(grid, member) for member in census.members)
    rows: list[Row] = [
        {"level_km": level_km, "mltan_s": 60.0 * plane * grid.plane_min, "count": count}
        | {"slots": grid.per_plane * (level_km in grid.levels_km)}
        for (level_km, plane), count in sorted(cells.items())
    ]
    if args.format == "table":
        levels = {level_km: [row for row in rows if row["level_km"] == level_km] for level_km, _ in sorted(cells)}
        rows = [
            {
                **{"level_km": level_km, "count": sum(row["count"] for row in own), "planes": len(own)},
                "over": sum(max(row["count"] - row["slots"], 0) for row in own),
                "fullest": ", ".join(
                    f"{row['count']} at {clock(row['mltan_s'])[:5]}"
                    for row in sorted(own, key=lambda row: -row["count"])[:3]
                ),
            }
            for level_km, own in levels.items()
        ]
    columns = {"level_km": ("LEVEL km", "d"), "count": ("OBJECTS", ",d"), "planes": ("PLANES USED", "d")}
    columns |= {"over": ("MORE THAN SLOTS", ",d"), "fullest": ("FULLEST PLANES", "")}
    show(args, rows, columns, fill(_counted(census, time_s), 120))
    if args.plot:
        from slotwatchd.cli import slots_plot

        slots_plot.save(grid, cells, format_time(time_s, 0)[:10], args.plot)


def _status(grid: SlotGrid, party: Party) -> str:
    return "assigned" if party.slot else "no_room" if assignment.in_band(grid, party) else "outside_band"


def _outcome(grid: SlotGrid, parties: Sequence[Party]) -> str:
    counts = Counter(_status(grid, party) for party in parties for _ in party.claims)
    placed = [party for party in parties if party.slot]
    nearest = [grid.slot(*population.cell(grid, party.leader), 1) for party in placed]
    moved = sum(
        (party.slot.level_km, party.slot.mltan_min) != (own.level_km, own.mltan_min)
        for party, own in zip(placed, nearest, strict=True)
        if party.slot
    )
    able = [party for party in parties for claim in party.claims if claim.maneuverable]
    priority = f"Of the {len(able):,} that can maneuver, {sum(bool(party.slot) for party in able):,} have one."
    return (
        f"{counts['assigned']:,} are given {len(placed):,} slots, {moved:,} of those away from their nearest plane or "
        f"level. {counts['no_room']:,} do not fit, and {counts['outside_band']:,} are above or below the grid. "
        + (priority if able else "None is known to maneuver, so none has priority: see --labels.")
    )


def _assign(args: argparse.Namespace, grid: SlotGrid, parties: Sequence[Party], title: str) -> None:
    rows: list[Row] = [
        {
            **{"norad_id": member.identity.norad_id, "name": member.identity.name, "status": _status(grid, party)},
            **{"slot": slot and slot.name, "maneuverable": maneuverable, "constellation": constellation or None},
            **{"altitude_km": round(member.altitude_km, 3), "mltan_s": round(member.mltan_s, 1)},
            "altitude_change_km": slot and round(slot.level_km - member.altitude_km, 3),
            "mltan_change_s": slot and round(wrap(slot.mltan_s - member.mltan_s, DAY_S), 1),
        }
        for party in parties
        for slot in [party.slot]
        for member, maneuverable, constellation, _ in party.claims
    ]
    rows.sort(key=lambda row: row["norad_id"] or 0)
    if args.format == "table":
        for row in rows:
            row |= {"mltan": clock(row["mltan_s"]), "slot": row["slot"] or row["status"].replace("_", " ")}
    columns = {"norad_id": ("NORAD", "d"), "name": ("NAME", ""), "altitude_km": ("ALTITUDE km", ".1f")}
    columns |= {"mltan": ("MLTAN", ""), "slot": ("SLOT", ""), "altitude_change_km": ("RISE km", "+z.1f")}
    columns |= {"mltan_change_s": ("LATER s", "+z.0f"), "constellation": ("CONSTELLATION", "")}
    show(args, rows, columns)
    print(f"\n{title}" if args.format == "table" else title, file=sys.stdout if args.format == "table" else sys.stderr)


def _check(args: argparse.Namespace, parties: Sequence[Party], time_s: float, title: str) -> None:
    from slotwatch.slots import trial

    days = sorted(set(args.days or _PAPERS_DAYS))
    with Progress("screening") as progress:
        counts = list(trial.trial(parties, time_s, days, lambda done: progress.reach(done / trial.SCREENINGS)))
    counts.sort(key=lambda count: (count.population, count.days))
    columns = {"population": ("AMONG", ""), "days": ("DAYS", "g"), "case": ("CASE", "")}
    columns |= {key: (key.upper(), ",d") for key in ("satellites", "conjunctions", "pairs", "involved")}
    columns |= {"first_day": ("FIRST, DAY", ".1f"), "failed": ("SGP4 FAILED", ",d")}
    show(args, [count._asdict() for count in counts], columns, title)
    if args.format == "table":
        print("\nIn 25 x 25 x 2 km. after: put in its slot and left to its drag; kept: with the drag made up.")
    else:
        print(title, file=sys.stderr)


def run(args: argparse.Namespace) -> int:
    require_plot_name(args.plot if args.action == "census" else None)
    fleet, (sets, status) = load_fleet(args), _read(args)
    middle_s = median(one.elements.epoch_s for one in sets)
    midnight_s = from_calendar((to_calendar(middle_s) // DAY_S + 1) * DAY_S)
    time_s, grid = time_flag_s("--start", args.start or None, midnight_s), fleet.slot_grid
    with Progress("taking the census"):
        census = population.census(sets, time_s)
    if not census.members:
        raise CannotRunError(f"{_counted(census, time_s)} The median epoch is {format_time(middle_s, 0)}.")
    if args.action == "census":
        _census(args, grid, census, time_s)
        return status
    labels = _labels(args, sets)
    parties = _assigned(args, fleet, [_claim(member, fleet, labels, time_s) for member in census.members], time_s)
    title = "\n".join(fill(text, 120) for text in (_counted(census, time_s), _outcome(grid, parties)))
    if args.action == "assign":
        _assign(args, grid, parties, title)
    else:
        _check(args, parties, time_s, title)
    return status
