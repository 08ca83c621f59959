"""The fleet status as text for a person."""

import os
import re
import sys
import textwrap
from collections import Counter
from collections.abc import Sequence

from slotwatch.alarms.sentences import clock
from slotwatch.monitors.points import NORMAL, FieldValue
from slotwatch.pipeline.screening_status import ScreeningStatus
from slotwatch.pipeline.status import FleetStatus, PairStatus, SatelliteStatus

# Shape as well as colour, after the Astro UXDS status symbols.
_LEVELS = ("● normal", "■ caution", "◆ serious", "▼ critical")
_COLOURS = {"●": "32", "■": "93", "◆": "38;5;214", "▼": "91", "◯": "96"}
_MOST_PASSINGS = _MOST_ZONES = 10
_STEP_WIDTH = 32
_ADVICE, _ADVICE_WIDTH = re.compile(r"; (?:suggested burn|no burn |its burns hang).*"), 76
_MOST_SILENT = 3
_SILENCES = {"no_data": "no data yet", "stale": "no data for days: their figures are stale"}


def table(header: Sequence[str], rows: Sequence[Sequence[str]], right: Sequence[int] = ()) -> list[str]:
    """Aligned columns. One that is empty in every row is left out."""
    columns = [index for index in range(len(header)) if any(row[index] for row in rows)]
    widths = {index: max(len(row[index]) for row in (header, *rows)) for index in columns}
    return [
        "  ".join((row[i].rjust if i in right else row[i].ljust)(widths[i]) for i in columns).rstrip()
        for row in (header, *rows)
    ]


def _format(value: FieldValue | None, spec: str, unit: str = "") -> str:
    return "" if value is None else f"{value:{spec}}{unit}"


def _age(days: float | None) -> str:
    return "none" if days is None else f"{days * 24:.0f} h" if days < 2 else f"{days:.0f} d"


def _satellite_row(status: SatelliteStatus) -> list[str]:
    mean, box, mltan, envelope = (
        status.measurements.get(name, {}) for name in ("mean_elements", "control_box", "mltan", "envelope")
    )
    outside = "en route" if box.get("severity") == NORMAL else "OUTSIDE"
    return [
        status.name,
        "◯ stale" if status.stale else _LEVELS[status.severity],
        _age(status.data_age_days) + ("*" if mean.get("source") == "predicted" else ""),
        _format(mean.get("sma_km"), ".2f"),
        _format(mean.get("decay_m_per_day"), ".1f"),
        _format(box.get("ground_track_error_km"), "+z.2f")
        + (f" of ±{box['half_width_km']:g}" if "half_width_km" in box else ""),
        _format(box.get("phase_s"), "+z.1f"),
        outside if box.get("state") == "outside" else _format(box.get("days_to_exit"), ".0f", " d"),
        clock(float(mltan["mltan_s"])) if mltan else "",
        _format(mltan.get("drift_s_per_day"), "+z.2f"),
        _format(envelope.get("state"), ""),
    ]


def _pair(pair: PairStatus) -> str:
    return f"{pair.satellite} / {pair.other}" + (" (stale)" if pair.stale else "")


def _passings(passings: Sequence[PairStatus]) -> list[str]:
    """A row for each pair, at its closer pole. A passing that is not safe is always shown."""
    closest: dict[tuple[str, str], PairStatus] = {}
    for pair in sorted(passings, key=lambda pair: (-int(pair.fields["severity"]), pair.fields["radial_min_km"])):
        closest.setdefault((pair.satellite, pair.other), pair)
    listed = (
        pair for pair in passings if closest[pair.satellite, pair.other] is pair or pair.fields["state"] != "safe"
    )
    soonest = sorted(listed, key=lambda pair: str(pair.fields["passing_time"]))
    shown = [pair for index, pair in enumerate(soonest) if index < _MOST_PASSINGS or pair.fields["state"] != "safe"]
    rows = [
        [
            _pair(pair),
            str(pair.fields["passing_time"])[:10],
            _format(pair.fields["passing_sigma_days"], ".1f"),
            pair.pole or "",
            _format(pair.fields["radial_km"], "+z.2f"),
            _format(pair.fields["radial_min_km"], ".2f"),
            str(pair.fields["state"]),
        ]
        for pair in shown
    ]
    header = ["NEXT PASSINGS", "DATE", "± DAYS", "POLE", "RADIAL km", "LEAST km", "STATE"]
    rest = [f"and {len(soonest) - len(shown)} later ones, all safe"] if len(shown) < len(soonest) else []
    return table(header, rows, right=(2, 4, 5)) + rest


def _plans(satellites: Sequence[SatelliteStatus]) -> list[str]:
    rows = [
        [
            status.name,
            textwrap.shorten(str(fields["step"]), _STEP_WIDTH, placeholder="…"),
            str(fields["burn_time"])[:10],
            _format(fields["axis_error_m"], "+z.0f"),
            _format(fields["along_track_error_s"], "+z.1f"),
            _format(fields["mltan_error_s"], "+z.1f"),
            _format(fields["inc_error_deg"], "+z.4f"),
            _LEVELS[int(fields["severity"])]
            if (fields["settled"] or fields["severity"]) and not status.stale
            else "◯ no verdict",
        ]
        for status in satellites
        if (fields := status.measurements.get("plan_deviation"))
    ]
    header = ["FILED PLANS", "STEP", "BURN", "AXIS m", "BEHIND s", "MLTAN s", "INC deg", "STATE"]
    return table(header, rows, right=(3, 4, 5, 6)) if rows else []


def _slots(satellites: Sequence[SatelliteStatus]) -> list[str]:
    rows = [
        [
            status.name,
            str(fields["slot"]),
            _format(fields["along_track_km"], "+z.1f") + f" of ±{fields['along_track_limit_km']:g}",
            _format(fields["altitude_error_km"], "+z.3f") + f" of ±{fields['altitude_limit_km']:g}",
            _format(fields["mltan_error_s"], "+z.0f") + f" of ±{fields['mltan_limit_s']:g}",
            _format(fields.get("days_to_limit"), ".0f", " d")
            if fields["state"] == "inside"
            else ("OUTSIDE" if fields["severity"] else "en route"),
        ]
        for status in satellites
        if (fields := status.measurements.get("slot"))
    ]
    return (
        table(["SLOTS", "SLOT", "AHEAD km", "ABOVE km", "MLTAN s", "LIMIT"], rows, right=(2, 3, 4, 5)) if rows else []
    )


def _zones(zones: Sequence[PairStatus]) -> list[str]:
    shown = [pair for index, pair in enumerate(zones) if index < _MOST_ZONES or pair.fields["entry_foreseen"]]
    rows = [
        [
            _pair(pair),
            *(_format(pair.fields[key], ".2f") for key in ("clearance_km", "least_clearance_km")),
            str(pair.fields["least_time"])[:16].replace("T", " "),
            "INSIDE" if pair.fields["state"] == "inside" else _format(pair.fields.get("days_to_entry"), ".1f", " d"),
        ]
        for pair in shown
    ]
    rest = [f"and {len(zones) - len(shown)} more, all clearer"] if len(shown) < len(zones) else []
    return table(["EXCLUSION ZONES", "CLEAR km", "LEAST km", "AT", "ENTRY"], rows, right=(1, 2)) + rest if rows else []


def _worst_approach(fields: dict[str, FieldValue]) -> list[str]:
    if not fields["event_foreseen"]:
        return [""] * 4
    time = str(fields["approach_time"])[:16].replace("T", " ")
    name = f"{fields['object']}{', docked' if fields.get('docked') else ''}"
    return [name, time, _format(fields["miss_km"], ".2f"), _format(fields["radial_km"], "+z.2f")]


def _conjunctions(screening: ScreeningStatus | None) -> list[str]:
    if not screening:
        return []
    if not (held := screening.catalogue)["objects"]:
        cause = "Screenings are failing" if screening.failure else "The catalogue has aged out"
        return [f"{cause}, so nothing is screened."]
    rows = [
        [name, str(fields["count"]) if fields["screened"] else "not screened", *_worst_approach(fields)]
        for name, fields in screening.satellites.items()
    ]
    header = ["CONJUNCTIONS", f"IN {screening.horizon_days:g} d", "WORST", "AT", "MISS km", "RADIAL km"]
    fault = "SCREENINGS ARE FAILING" if screening.failure else "TOO FEW OBJECTS" if screening.partial else "STALE"
    doubt = "" if screening.current else f" ({fault}: this is no all-clear)"
    lines = [f"Catalogue of {str(held['data_time'])[:10]}{doubt}: {held['objects']:,} objects"]
    lines[0] += f", {held['failed']:,} that SGP4 cannot propagate" if held["failed"] else ""
    for name, counts in screening.census.items():
        states = (f"{counts[state]:,} {state}" for state in ("within", "traversing", "outside"))
        lines.append(f"Envelope of {name}: {', '.join(states)}")
    return table(header, rows, right=(1, 4, 5)) + lines


def _findings(status: FleetStatus) -> list[list[str]]:
    """A feed that stops silences a whole fleet, which is one thing to look at and not many."""
    counts = Counter((item.kind, item.severity) for item in status.findings)
    rows: list[list[str]] = []
    for item in status.findings:
        text = _ADVICE.sub("", item.text)
        row = [_LEVELS[item.severity], " / ".join(item.satellites), text]
        if item.suppressed:
            row[0], row[2] = "◯ suppressed", f"was {_LEVELS[item.severity][2:]}: {text}"
        if item.kind in _SILENCES and counts[item.kind, item.severity] > _MOST_SILENT:
            row[1:] = f"{counts[item.kind, item.severity]} satellites", _SILENCES[item.kind]
        if row not in rows:
            rows.append(row)
            if not item.suppressed and (advice := item.text[len(text) + 2 :]):
                rows += [["", "", line] for line in textwrap.wrap(advice, _ADVICE_WIDTH)]
    return rows


def wants_colour() -> bool:
    return sys.stdout.isatty() and "NO_COLOR" not in os.environ


def render(status: FleetStatus, title: str = "Fleet status", colour: bool = False) -> str:
    findings = _findings(status)
    count = sum(bool(row[0]) for row in findings)
    verdict = f"{count} thing{'s' * (count > 1)} to look at" if count else "all normal"
    blocks = [[f"{title} at {status.time[:10]} {status.time[11:16]} UTC: {verdict}"]]
    if findings:
        blocks.append(table(["", "", ""], findings)[1:])
    header = [
        "SATELLITE",
        "STATUS",
        "DATA",
        "AXIS km",
        "DECAY m/d",
        "TRACK km",
        "PHASE s",
        "EXIT",
        "MLTAN",
        "s/day",
        "ENVELOPE",
    ]
    rows = [_satellite_row(satellite) for satellite in status.satellites]
    blocks.append(table(header, rows, right=(2, 3, 4, 5, 6, 7, 9)))
    if any(row[2].endswith("*") for row in rows):
        blocks[-1].append("* on the operator's prediction, made that long ago")
    blocks += filter(None, (_slots(status.satellites), _plans(status.satellites), _zones(status.zones)))
    blocks.append(_passings(status.passings) if status.passings else ["No passing is foreseen."])
    if status.buffers:
        rows = [
            [_pair(pair), *(_format(pair.fields[key], ".1f") for key in ("equator_s", "crossing_s"))]
            for pair in status.buffers
        ]
        blocks.append(table(["BUFFERS", "EQUATOR s", "CROSSING s"], rows, right=(1, 2)))
    blocks += filter(None, [_conjunctions(status.screening)])
    text = "\n\n".join("\n".join(block) for block in blocks)
    for symbol, code in _COLOURS.items() if colour else ():
        text = text.replace(symbol, f"\x1b[{code}m{symbol}\x1b[0m")
    return text
