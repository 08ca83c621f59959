"""The maneuver blocks of an orbit parameter message. Its state serves only to find the burn's axes."""

from collections.abc import Iterator

import numpy as np

from slotwatch.formats import keywords
from slotwatch.formats.axes import Axes
from slotwatch.formats.fields import KM, KM_S, SECONDS, Field, Fields
from slotwatch.formats.identity import from_label
from slotwatch.formats.limits import Allowance
from slotwatch.formats.notices import checked_burn
from slotwatch.formats.records import InputError, Notice, Origin, Refusal, at_line, refusal
from slotwatch.formats.statelines import COMPONENTS
from slotwatch.orbits import frames
from slotwatch.orbits.constants import OrbitError
from slotwatch.orbits.elements import check_low_state
from slotwatch.orbits.propagation import Burn

_REQUIRED = {"MAN_EPOCH_IGNITION", "MAN_REF_FRAME", "MAN_DV_1", "MAN_DV_2", "MAN_DV_3"}


def _split(fields: list[Field], opener: str | None) -> list[list[Field]]:
    blocks: list[dict[str, Field]] = []
    for field in fields:
        if field.key.startswith("MAN_"):
            if not blocks or field.key == opener or field.key in blocks[-1]:
                blocks.append({})
            blocks[-1][field.key] = field
    return [list(block.values()) for block in blocks]


def _blocks(fields: list[Field]) -> list[list[Field]]:
    """A keyword that comes round again starts the next maneuver, whatever their order."""
    blocks = _split(fields, None)
    if all({field.key for field in block} >= _REQUIRED for block in blocks):
        return blocks
    # A block that lacks a keyword would take its neighbour's, so only the standard's order can be trusted.
    return _split(fields, "MAN_EPOCH_IGNITION")


def _burn(block: Fields, system: str, axes: Axes) -> Burn:
    duration_s = block.number("MAN_DURATION", SECONDS) if "MAN_DURATION" in block else 0.0
    time_s = block.exact_time_s("MAN_EPOCH_IGNITION", system) + duration_s / 2
    x, y, z = (1000 * block.number(f"MAN_DV_{axis}", KM_S) for axis in (1, 2, 3))
    checked_burn(time_s, (x, y, z), duration_s)
    x, y, z = axes.to_rtn(np.array([x, y, z]), block, time_s).tolist()
    return Burn(time_s, (x, y, z), duration_s)


def read(fields: list[Field], origin: Origin, allowance: Allowance) -> Iterator[Notice | Refusal]:
    message = Fields(fields)
    message.require_earth()
    system, frame = message.time_system(), message.frame()
    epoch_s = message.exact_time_s("EPOCH", system)
    state = [message.number(key, KM_S if key.endswith("DOT") else KM) for key in COMPONENTS]
    with np.errstate(all="ignore"):
        frame_epoch_s = message.optional_time_s("REF_FRAME_EPOCH", system)
        row = np.append(epoch_s, frames.to_teme(frame, np.array([epoch_s]), np.array([state]), frame_epoch_s))
        check_low_state(row[1:])
    if not (blocks := _blocks(fields)):
        raise InputError("the OPM has no maneuver block, and a lone state is not enough to track: send an OEM")
    identity = from_label(message.text("OBJECT_ID", ""), message.text("OBJECT_NAME", ""))
    issued_s = message.optional_time_s("CREATION_DATE")
    axes, warnings = Axes(row[None], allowance), keywords.warnings(fields, keywords.OPM)
    for block in blocks:
        here = at_line(origin, block[0].line)
        try:
            burn = _burn(Fields(block), system, axes)
        except OrbitError as error:
            yield refusal(here, error)
        else:
            done = issued_s is not None and issued_s > burn.time_s
            yield Notice(here, identity, burn, None, "executed" if done else "planned", issued_s, warnings=warnings)
