"""Records written out again as gzipped files under a size, each valid by itself."""

import gzip
import json
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import TypeVar

import numpy as np

from slotwatch.formats import legs
from slotwatch.formats.identity import Identity, from_label
from slotwatch.formats.records import ElementSet, Ephemeris, Notice, Record
from slotwatch.orbits.constants import Array
from slotwatch.orbits.elements import MeanElements, osculating
from slotwatch.orbits.revolutions import rough_period_s
from slotwatch.orbits.timescales import format_time

_OVERLAP_REVOLUTIONS = 1.2  # so that each revolution lies whole in some piece

Rows = TypeVar("Rows", Array, list[str])


def _halved(rows: Rows, write: Callable[[Rows], str], most_bytes: int, overlap: int = 0) -> Iterator[bytes]:
    if len(packed := gzip.compress(write(rows).encode(), 6)) <= most_bytes or len(rows) < 2:
        yield packed
        return
    half = len(rows) // 2
    # States so dense that a revolution does not fit are stitched together again by the track.
    yield from _halved(rows[: half + min(overlap, half // 2)], write, most_bytes, overlap)
    yield from _halved(rows[half:], write, most_bytes, overlap)


def _needs_ocm(identity: Identity) -> bool:
    """An OEM or a notice has room for one label, and the fleet file may know the satellite only by another."""
    named = bool(identity.name) and from_label(identity.name or "")[:2] != identity[:2]
    return (identity.norad_id is not None) + (identity.object_id is not None) + named > 1


def _ocm_head(identity: Identity, created_s: float | None) -> str:
    keys = ("OBJECT_DESIGNATOR", "INTERNATIONAL_DESIGNATOR", "OBJECT_NAME")
    names = (f"{key} = {' '.join(str(value or '').split())}\n" for key, value in zip(keys, identity, strict=True))
    created = "" if created_s is None else format_time(created_s)
    return (
        f"CCSDS_OCM_VERS = 3.0\nCREATION_DATE = {created}\nORIGINATOR = SLOTWATCH\n"
        f"META_START\n{''.join(names)}EPOCH_TZERO = 2000-01-01T00:00:00\nMETA_STOP\n"
    )


def _ocm_burn(record: Notice) -> str:
    burn, basis = record.burn, "DETERMINED" if record.status == "executed" else "PLANNED"
    values = " ".join(map(repr, [burn.duration_s, *(value / 1000 for value in burn.delta_v_m_s)]))
    return (
        f"{_ocm_head(record.identity, record.issued_s)}MAN_START\nMAN_ID = {record.id or ''}\nMAN_BASIS = {basis}\n"
        "MAN_REF_FRAME = RSW_INERTIAL\nMAN_COMPOSITION = TIME_ABSOLUTE, MAN_DURA, DV_X, DV_Y, DV_Z\n"
        f"{format_time(burn.time_s - burn.duration_s / 2)} {values}\nMAN_STOP\n"
    )


def _states(table: Array) -> Iterator[tuple[Array, str]]:
    """Each segment, and its data lines."""
    for segment in np.split(table, np.flatnonzero(np.diff(table[:, 0]) < 1e-3) + 1):
        if len(segment) > 1:
            lines = (" ".join([format_time(time_s), *map(repr, state)]) for time_s, *state in segment.tolist())
            yield segment, "\n".join(lines)


def _ocm(record: Ephemeris, table: Array) -> str:
    created_s = record.runs[-1][-1, 0] if record.created_s is None else record.created_s
    blocks = (f"TRAJ_START\nTRAJ_REF_FRAME = TEME\n{lines}\nTRAJ_STOP\n" for _, lines in _states(table))
    return _ocm_head(record.identity, created_s) + "".join(blocks)


def _oem(record: Ephemeris, table: Array) -> str:
    created_s = record.runs[-1][-1, 0] if record.created_s is None else record.created_s
    lines = ["CCSDS_OEM_VERS = 2.0", f"CREATION_DATE = {format_time(created_s)}", "ORIGINATOR = SLOTWATCH"]
    label = record.identity.object_id or record.identity.norad_id
    for segment, states in _states(table):
        lines += [
            f"META_START\nOBJECT_NAME = {label}\nOBJECT_ID = {label}\nCENTER_NAME = EARTH\nREF_FRAME = TEME",
            f"TIME_SYSTEM = UTC\nSTART_TIME = {format_time(segment[0, 0])}",
            f"STOP_TIME = {format_time(segment[-1, 0])}\nMETA_STOP",
            states,
        ]
    return "\n".join(lines) + "\n"


def _row(record: ElementSet | Notice) -> str:
    norad_id, object_id, name = record.identity
    keys: dict[str, object]
    if isinstance(record, ElementSet):
        elements = record.elements
        keys = {
            "NORAD_CAT_ID": norad_id,
            "OBJECT_ID": object_id,
            "EPOCH": format_time(elements.epoch_s, 7),
            "MEAN_MOTION": elements.mean_motion_rev_day,
            "ECCENTRICITY": elements.ecc,
            "INCLINATION": elements.inc_deg,
            "RA_OF_ASC_NODE": elements.raan_deg,
            "ARG_OF_PERICENTER": elements.perigee_deg,
            "MEAN_ANOMALY": elements.mean_anomaly_deg,
            "BSTAR": elements.bstar,
        }
    else:
        keys = {
            "satellite": str(norad_id or object_id or name),
            "time": format_time(record.burn.time_s),
            "delta_v_m_s": record.burn.delta_v_m_s,
            "duration_s": record.burn.duration_s,
            "id": record.id,
            "status": record.status,
            "issued": None if record.issued_s is None else format_time(record.issued_s),
            "planned_orbit": record.leg and legs.written(record.leg),
        }
    return json.dumps(keys) + "\n"


def rewritten(records: Sequence[Record], most_bytes: int) -> Iterator[bytes]:
    """An ephemeris becomes overlapping OEMs or OCMs in TEME; element sets and notices become JSON lines or OCMs."""
    rows, burns = [], []
    for record in records:
        if isinstance(record, Notice) and _needs_ocm(record.identity):
            burns.append(_ocm_burn(record))
        elif not isinstance(record, Ephemeris):
            rows.append(_row(record))
    for texts in filter(None, (rows, burns)):
        yield from _halved(texts, "".join, most_bytes)
    for record in (record for record in records if isinstance(record, Ephemeris)):
        write = _ocm if record.identity.name or _needs_ocm(record.identity) else _oem
        for table in record.runs:
            period_s = rough_period_s(MeanElements(*osculating(table[0, 1:]).tolist()))
            overlap = int(_OVERLAP_REVOLUTIONS * period_s / np.median(np.diff(table[:, 0]))) + 3
            yield from _halved(table, partial(write, record), most_bytes, overlap)
