"""An event as a conjunction data message: CCSDS 508.0-B-1, in keyword-value notation."""

import re
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from slotwatch.formats.identity import Identity
from slotwatch.formats.statelines import COMPONENTS
from slotwatch.orbits import frames
from slotwatch.orbits.constants import Array
from slotwatch.orbits.timescales import format_time
from slotwatch.screening.passes import Event
from slotwatch.screening.probability import Probability
from slotwatch.screening.uncertainty import rtn_axes
from slotwatch.screening.volumes import Volume

_AXES = ("R", "T", "N", "RDOT", "TDOT", "NDOT")
_LONGEST_LINE = 254


class Party(NamedTuple):
    identity: Identity
    rests_on: str
    ephemeris: str | None = None  # the name of the file that its state is from
    covariance: Array | None = None  # on its own RTN axes, in km and s


class Run(NamedTuple):
    created_s: float
    from_s: float
    until_s: float
    volume: Volume
    hard_body_m: float


def _time(time_s: float) -> str:
    return format_time(time_s).removesuffix("Z")


def _line(key: str, value: str, unit: str = "") -> str:
    return f"{key:<28} = {value}" + (f" [{unit}]" if unit else "")


def _text(key: str, value: str) -> str:
    """Brackets would read as a unit."""
    return _line(key, re.sub(r"[\[\]]", "_", value.upper()))


def name(event: Event, parties: tuple[Party, Party]) -> str:
    """Of the event, and fit for a file's."""
    labels = (
        re.sub(r"[^A-Za-z0-9-]", "-", str(party.identity.norad_id or party.identity.object_id)) for party in parties
    )
    return "_".join([*labels, re.sub(r"[-:.Z]", "", format_time(event.time_s, 3))])


def _relative(event: Event, chance: Probability, run: Run) -> Iterator[str]:
    if chance.value is None:
        yield f"COMMENT No collision probability: {chance.basis}"
    else:
        yield f"COMMENT HBR = {run.hard_body_m:g} [m]"
    if chance.kind == "maximum":  # it has no keyword in this issue of the standard, and must not pass for the other
        yield f"COMMENT Collision probability at most {chance.value:.3e}: {chance.basis}"
    if event.passes > 1:
        first, last = _time(event.first_pass_s), _time(event.last_pass_s)
        yield f"COMMENT The closest of {event.passes} passes from {first} to {last}"
    one, two = np.array(event.states)
    yield _line("TCA", _time(event.time_s))
    yield _line("MISS_DISTANCE", f"{1000 * event.miss_km:.3f}", "m")
    yield _line("RELATIVE_SPEED", f"{1000 * event.speed_km_s:.3f}", "m/s")
    for what, unit, vector in zip(("POSITION", "VELOCITY"), ("m", "m/s"), (two - one).reshape(2, 3), strict=True):
        for axis, value in zip("RTN", rtn_axes(one) @ vector, strict=True):
            yield _line(f"RELATIVE_{what}_{axis}", f"{1000 * value:.3f}", unit)
    yield _line("START_SCREEN_PERIOD", _time(run.from_s))
    yield _line("STOP_SCREEN_PERIOD", _time(run.until_s))
    yield _line("SCREEN_VOLUME_FRAME", "RTN")
    yield _line("SCREEN_VOLUME_SHAPE", "BOX" if run.volume.shape == "box" else "ELLIPSOID")
    for axis, half_km in zip("XYZ", run.volume[1:], strict=True):
        yield _line(f"SCREEN_VOLUME_{axis}", f"{1000 * half_km:.1f}", "m")
    if chance.kind == "computed":
        yield _line("COLLISION_PROBABILITY", f"{chance.value:.6e}")
        yield _line("COLLISION_PROBABILITY_METHOD", "ALFANO-2005")


def _object(number: int, party: Party, state: Array) -> Iterator[str]:
    norad_id, object_id, label = party.identity
    international = object_id if re.fullmatch(r"\d{4}-\d{3}[A-Z]{1,3}", object_id or "") else None
    yield _line("OBJECT", f"OBJECT{number}")
    yield _text("OBJECT_DESIGNATOR", "UNKNOWN" if norad_id is None else f"{norad_id:05d}")
    yield _line("CATALOG_NAME", "SATCAT")
    yield _text("OBJECT_NAME", label or object_id or "UNKNOWN")
    yield _line("INTERNATIONAL_DESIGNATOR", international or "UNKNOWN")
    yield _text("EPHEMERIS_NAME", party.ephemeris or "NONE")
    yield _line("COVARIANCE_METHOD", "DEFAULT" if party.covariance is None else "CALCULATED")
    yield _line("MANEUVERABLE", "N/A")
    yield _line("REF_FRAME", "EME2000")
    yield f"COMMENT The state rests on {party.rests_on}"
    for key, value in zip(COMPONENTS, state, strict=True):
        yield _line(key, f"{value:.9f}", "km/s") if key.endswith("DOT") else _line(key, f"{value:.6f}", "km")
    if party.covariance is None:
        yield "COMMENT No covariance is known. The standard requires these entries: compute nothing from their zeros."
    matrix = np.zeros((6, 6)) if party.covariance is None else 1e6 * party.covariance
    for row, column in np.transpose(np.tril_indices(6)):
        unit = ("m**2", "m**2/s", "m**2/s**2")[row // 3 + column // 3]
        yield _line(f"C{_AXES[row]}_{_AXES[column]}", f"{matrix[row, column]:.12e}", unit)


def message(event: Event, parties: tuple[Party, Party], chance: Probability, run: Run) -> str:
    to_teme = frames.to_teme("EME2000", np.full(6, event.time_s), np.eye(6))
    lines = [
        _line("CCSDS_CDM_VERS", "1.0"),
        _line("CREATION_DATE", _time(run.created_s)),
        _line("ORIGINATOR", "SLOTWATCH"),
        _text("MESSAGE_ID", f"{name(event, parties)}_{re.sub(r'[-:Z]', '', format_time(run.created_s, 0))}"),
        *_relative(event, chance, run),
    ]
    for number, (party, state) in enumerate(zip(parties, np.array(event.states) @ to_teme.T, strict=True), 1):
        lines += _object(number, party, state)
    return "".join(re.sub(r"[^ -~]", "_", line)[:_LONGEST_LINE] + "\n" for line in lines)
