"""Orbit ephemeris messages."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import takewhile

from slotwatch.formats import keywords, segments, statelines
from slotwatch.formats.fields import Field, Fields
from slotwatch.formats.identity import Identity, from_label
from slotwatch.formats.limits import Allowance
from slotwatch.formats.records import CovarianceBlock, Ephemeris, InputError, Origin, Refusal, at_line, refusal
from slotwatch.orbits.constants import Array, OrbitError
from slotwatch.orbits.timescales import format_time


@dataclass
class _Segment:
    line: int
    metadata: list[Field] = field(default_factory=list)
    blocks: list[Field] = field(default_factory=list)
    covariances: list[Field] = field(default_factory=list)


def _split(fields: list[Field]) -> tuple[list[Field], list[_Segment]]:
    """The header and the segments. Covariances are set aside."""
    header: list[Field] = []
    parts: list[_Segment] = []
    section = "HEADER"
    for index, item in enumerate(fields):
        if item.key == "META_START":
            parts.append(_Segment(item.line))
            section = "META"
        elif not parts:
            header.append(item)
        elif item.key == "COVARIANCE_START":
            section = "COVARIANCE"
        elif item.key == "META_STOP" and section != "META":
            # META_START is lost. The states that follow must not pass for the last segment's.
            before = map(fields.__getitem__, range(index - 1, -1, -1))
            metadata = list(takewhile(lambda last: last.key and not last.key.endswith("_STOP"), before))
            parts.append(_Segment(metadata[-1].line if metadata else item.line, metadata))
            parts[-2].blocks = [block for block in parts[-2].blocks if block.line < parts[-1].line]
            section = "DATA"
        elif item.key in ("META_STOP", "COVARIANCE_STOP"):
            section = "DATA"
        elif section == "META" and item.key:
            parts[-1].metadata.append(item)
        elif section == "COVARIANCE":
            parts[-1].covariances.append(item)
        else:
            parts[-1].blocks.append(Field(item.line, "", f"{item.key} = {item.value}") if item.key else item)
    return header, parts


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
    rows, table = segments.in_teme(rows, frame, metadata.optional_time_s("REF_FRAME_EPOCH", system))
    runs = segments.runs(rows, table, frame, errors)
    start_s, stop_s = (metadata.optional_time_s(f"USEABLE_{end}_TIME", system) for end in ("START", "STOP"))
    return identity, segments.useable(runs, start_s, stop_s), sum(map(len, runs))


def _warnings(header: list[Field], parts: list[_Segment]) -> tuple[str, ...]:
    metadata = [item for part in parts for item in part.metadata]
    warnings = keywords.warnings([*header, *metadata], keywords.OEM)
    if len({item.value.upper() for item in metadata if item.key == "TIME_SYSTEM"}) > 1:
        warnings += ("the segments differ in TIME_SYSTEM, which the standard forbids: each is read on its own",)
    return warnings


def read(fields: list[Field], origin: Origin, cut_line: int, allowance: Allowance) -> Iterator[Ephemeris | Refusal]:
    """One ephemeris for each object in the message. `cut_line` is a last line that lacks its line end."""
    header, parts = _split(fields)
    created_s = Fields(header).optional_time_s("CREATION_DATE")
    if not parts:
        raise InputError("the OEM has no segment: META_START is missing")
    segments.spend(allowance, len(parts))
    tables: dict[Identity, list[Array]] = {}
    counts: dict[Identity, int] = {}
    titles: dict[Identity, str] = {}
    blocks: dict[Identity, list[CovarianceBlock]] = {}
    for segment in parts:
        errors: list[InputError] = []
        try:
            identity, runs, count = _read_segment(segment, cut_line, errors)
            tables.setdefault(identity, []).extend(runs)
            counts[identity] = counts.get(identity, 0) + count
            titles[identity] = next((item.value for item in segment.metadata if item.key == "OBJECT_NAME"), "")
            if segment.covariances:
                block = CovarianceBlock(runs[0].item(0, 0), runs[-1].item(-1, 0), segment.metadata, segment.covariances)
                blocks.setdefault(identity, []).append(block)
        except OrbitError as error:
            yield refusal(at_line(origin, segment.line), error)
        yield from segments.line_refusals(errors, origin)
    warnings = _warnings(header, parts)
    for identity, runs in tables.items():
        covariances = tuple(blocks.get(identity, ()))
        joined, count = segments.joined(runs), counts[identity]
        yield Ephemeris(origin, identity, created_s, joined, count, covariances, warnings, titles[identity])
