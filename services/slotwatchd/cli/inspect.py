"""`slotwatch inspect`."""

import argparse
import json
from collections.abc import Iterator
from itertools import islice
from pathlib import Path
from typing import Any

from slotwatch.formats import covariances, reader
from slotwatch.formats.records import ElementSet, Ephemeris, InputError, Origin, Record, Refusal, refusal
from slotwatch.orbits.timescales import format_time
from slotwatch.pipeline.decode import to_messages
from slotwatchd import files, report
from slotwatchd.cli.progress import Progress
from slotwatchd.clock import wall_clock_s
from slotwatchd.errors import DONE, SOME_REFUSED

Line = dict[str, Any]
_MOST_COVARIANCES = 5  # bad ones that are named


def _describe(record: Record) -> Line:
    identity = {key: value for key, value in record.identity._asdict().items() if value is not None}
    if isinstance(record, ElementSet):
        return {"kind": "elements", **identity, "time": format_time(record.elements.epoch_s)}
    if isinstance(record, Ephemeris):
        first, last = (format_time(record.runs[end][end, 0]) for end in (0, -1))
        created = {} if record.created_s is None else {"created": format_time(record.created_s)}
        return {"kind": "ephemeris", **identity, "time": first, "until": last, "states": record.state_count, **created}
    return {
        "kind": "maneuver",
        **identity,
        "time": format_time(record.burn.time_s),
        "delta_v_m_s": [round(component, 12) + 0.0 for component in record.burn.delta_v_m_s],
        "duration_s": record.burn.duration_s,
        "burn_status": record.status,
        **({"id": record.id} if record.id else {}),
    }


def _warnings(record: Record) -> Line:
    blocks = record.covariances if isinstance(record, Ephemeris) else ()
    faults = (found for block in blocks for found in covariances.read(block) if isinstance(found, InputError))
    warnings = [*record.warnings, *(f"line {fault.line}: {fault}" for fault in islice(faults, _MOST_COVARIANCES))]
    return {"warnings": warnings} if warnings else {}


def _lines(path: Path, clock_s: float, progress: Progress) -> Iterator[Line]:
    for record in progress.each(reader.read(files.read_bytes(path), Origin(str(path), 1))):
        if not isinstance(record, Refusal):
            try:
                to_messages(record, clock_s)  # so that "read" means a track could use it
            except Exception as error:
                record = refusal(record.origin, error)
        where = {"file": str(path), "line": record.origin.line}
        if isinstance(record, Refusal):
            yield {"status": "refused", **where, "reason": record.reason}
        else:
            yield {"status": "read", **where, **_describe(record), **_warnings(record)}


def _summary(lines: list[Line]) -> list[str]:
    """A row for each burn and each ephemeris, and one for all of a satellite's element sets."""
    groups: dict[object, list[Line]] = {}
    for index, line in enumerate(line for line in lines if line["status"] == "read"):
        groups.setdefault(
            (line.get("norad_id"), line.get("object_id")) if line["kind"] == "elements" else index, []
        ).append(line)
    rows = []
    for group in groups.values():
        first, times = group[0], sorted(line["time"] for line in group)
        if first["kind"] == "elements":
            holds = f"{len(group):,} element set{'s' * (len(group) > 1)}"
        elif first["kind"] == "ephemeris":
            holds = f"{first['states']:,} states"
        else:
            holds = "{} burn, R {:+.4f} T {:+.4f} N {:+.4f} m/s".format(first["burn_status"], *first["delta_v_m_s"])
        names = " ".join(str(first[key]) for key in ("name", "norad_id", "object_id") if key in first)
        until = first.get("until", times[-1] if len(group) > 1 else "")
        rows.append([names, holds, times[0][:19], until[:19]])
    table = report.table(["SATELLITE", "HOLDS", "FROM (UTC)", "TO"], rows) if rows else []
    table += [f"warning, line {line['line']}: {warning}" for line in lines for warning in line.get("warnings", ())]
    return table + [f"refused, line {line['line']}: {line['reason']}" for line in lines if line["status"] == "refused"]


def run(args: argparse.Namespace) -> int:
    status, clock_s = DONE, wall_clock_s()
    for path in files.inputs(args.files):
        with Progress(f"reading {path.name}") as progress:
            lines = list(_lines(path, clock_s, progress))
        refused = sum(line["status"] == "refused" for line in lines)
        if args.format == "jsonl":
            print("\n".join(map(json.dumps, lines)))
        else:
            print(f"{path}: {len(lines) - refused:,} read, {refused:,} refused", *_summary(lines), sep="\n  ")
        status = SOME_REFUSED if refused else status
    return status
