"""Orbit ephemeris messages."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import takewhile

import numpy as np

from slotwatch.formats import continuity, statelines
from slotwatch.formats.fields import Field, Fields
from slotwatch.formats.identity import Identity, from_label
from slotwatch.formats.records import CovarianceBlock, Ephemeris, InputError, Origin, Refusal, at_line, refusal
from slotwatch.orbits import ephemeris, frames
from slotwatch.orbits.constants import Array, OrbitError
from slotwatch.orbits.elements import check_low_state
from slotwatch.orbits.timescales import format_time

_MOST_LINE_REFUSALS = 20  # in one segment; the rest are counted


@dataclass
class _Segment:
    line: int
    metadata: list[Field] = field(default_factory=list)
    blocks: list[Field] = field(default_factory=list)
    covariances: list[Field] = field(default_factory=list)


def _split(fields: list[Field]) -> tuple[list[Field], list[_Segment]]:
    """The header and the segments. Covariances are set aside, and XML states become data lines."""
    header: list[Field] = []
    segments: list[_Segment] = []
    state: dict[str, str] = {}
    section, state_line = "HEADER", 0
    for index, item in enumerate(fields):
        if item.key == "META_START":
            segments.append(_Segment(item.line))
            section = "META"
        elif not segments:
            header.append(item)
        elif item.key in ("COVARIANCE_START", "STATE_START"):
            section, state, state_line = item.key.removesuffix("_START"), {}, item.line
        elif item.key == "STATE_STOP":
            words = [
                state.get(key, "").replace(" ", "T" if key == "EPOCH" else "")
                for key in ("EPOCH", *statelines.COMPONENTS)
            ]
            segments[-1].blocks.append(Field(state_line, "", " ".join(words).replace("\n", "")))
            section = "DATA"
        elif item.key == "META_STOP" and section != "META":
            # META_START is lost. The states that follow must not pass for the last segment's.
            metadata = list(
                takewhile(lambda last: last.key and not last.key.endswith("_STOP"), fields[index - 1 :: -1])
            )
            segments.append(_Segment(metadata[-1].line if metadata else item.line, metadata))
            segments[-2].blocks = [block for block in segments[-2].blocks if block.line < segments[-1].line]
            section = "DATA"
        elif item.key in ("META_STOP", "COVARIANCE_STOP"):
            section = "DATA"
        elif section == "STATE":
            state[item.key] = item.value
        elif section == "META" and item.key:
            segments[-1].metadata.append(item)
        elif section == "COVARIANCE":
            segments[-1].covariances.append(item)
        else:
            segments[-1].blocks.append(Field(item.line, "", f"{item.key} = {item.value}") if item.key else item)
    return header, segments


def _read_segment(segment: _Segment, cut_line: int, errors: list[InputError]) -> tuple[Identity, list[Array], int]:
    metadata = Fields(segment.metadata)
    metadata.require_earth()
    system, frame = metadata.time_system(), metadata.frame()
    identity = from_label(metadata.text("OBJECT_ID"))
    rows, line_errors = statelines.read(segment.blocks, system)
    errors += line_errors
    stop_s = metadata.optional_time_s("STOP_TIME", system)
    if len(rows) and rows[-1, 0] == cut_line and stop_s is not None and rows[-1, 1] < stop_s - 1:
        reason = f"the file is cut short in this line, before its STOP_TIME of {format_time(stop_s, 0)}"
        errors.append(InputError(reason, cut_line))
        rows = rows[:-1]
    if not len(rows):
        raise InputError("the segment has no readable state")
    if (np.diff(rows[:, 1]) < 0).any():
        rows = rows[np.argsort(rows[:, 1], kind="stable")]
    table = rows[:, 1:].copy(order="F")
    with np.errstate(all="ignore"):
        epoch_s = metadata.optional_time_s("REF_FRAME_EPOCH", system)
        table[:, 1:] = frames.to_teme(frame, table[:, 0], table[:, 1:], epoch_s)
        typical = np.argpartition(np.abs(table[:, 1:4]).sum(axis=1), len(table) // 2)[len(table) // 2]
        # In metres, an Earth-fixed state is still in metres after the turn.
        check_low_state(table[typical, 1:])
    runs = [table]
    if not continuity.is_flawless(table):
        continuity.require_orbit(table, rows[:, 1:], frame)
        runs = continuity.unbroken_runs(rows[:, 0], table, errors)
    count = sum(map(len, runs))
    start_s = metadata.optional_time_s("USEABLE_START_TIME", system)
    stop_s = metadata.optional_time_s("USEABLE_STOP_TIME", system)
    if start_s is not None or stop_s is not None:
        limits_s = -np.inf if start_s is None else start_s, np.inf if stop_s is None else stop_s
        if not (runs := [part for run in runs if len(part := ephemeris.clip(run, *limits_s))]):
            raise InputError("no state lies between USEABLE_START_TIME and USEABLE_STOP_TIME")
    return identity, runs, count


def read(fields: list[Field], origin: Origin, cut_line: int = 0) -> Iterator[Ephemeris | Refusal]:
    """One ephemeris for each object in the message. `cut_line` is a last line that lacks its line end."""
    header, segments = _split(fields)
    created_s = Fields(header).optional_time_s("CREATION_DATE")
    if not segments:
        raise InputError("the OEM has no segment: META_START is missing")
    tables: dict[Identity, list[Array]] = {}
    counts: dict[Identity, int] = {}
    blocks: dict[Identity, list[CovarianceBlock]] = {}
    for segment in segments:
        errors: list[InputError] = []
        try:
            identity, runs, count = _read_segment(segment, cut_line, errors)
            tables.setdefault(identity, []).extend(runs)
            counts[identity] = counts.get(identity, 0) + count
            if segment.covariances:
                block = CovarianceBlock(runs[0].item(0, 0), runs[-1].item(-1, 0), segment.metadata, segment.covariances)
                blocks.setdefault(identity, []).append(block)
        except OrbitError as error:
            yield refusal(at_line(origin, segment.line), error)
        errors.sort(key=lambda error: error.line or 0)
        if len(errors) > _MOST_LINE_REFUSALS:
            rest = errors[_MOST_LINE_REFUSALS:]
            errors[_MOST_LINE_REFUSALS:] = [InputError(f"{rest[0]} (and {len(rest) - 1} more lines)", rest[0].line)]
        yield from (refusal(origin, error) for error in errors)
    for identity, runs in tables.items():
        yield Ephemeris(
            origin, identity, created_s, ephemeris.join(runs), counts[identity], tuple(blocks.get(identity, ()))
        )
