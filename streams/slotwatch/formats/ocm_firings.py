"""A maneuver block of an OCM as firings, one for each line. CCSDS 502.0-B-3, section 6.2.8, gives the rules."""

from collections.abc import Mapping
from math import ceil, hypot, remainder
from typing import NamedTuple

import numpy as np

from slotwatch.formats import keywords
from slotwatch.formats.axes import Axes
from slotwatch.formats.fields import KM_S, SECONDS, Fields, to_number
from slotwatch.formats.notices import checked_burn
from slotwatch.formats.ocm_blocks import Block, Clock, items, scales
from slotwatch.formats.records import InputError
from slotwatch.orbits.constants import Array, OrbitError

_STANDARD_GRAVITY_M_S2 = 9.80665
_SAME_S = 0.01
_HELD = 0.01  # a vector that turns or grows by less than this from line to line needs no interpolation
_TIMES = ("TIME_ABSOLUTE", "TIME_RELATIVE")
_SECONDS_ONLY = {"s": 1.0, "n/a": 1.0}
# In order of preference: the forms on one line are alternatives, and are not added.
_FORMS: dict[str, Mapping[str, float]] = {
    "DV": KM_S,
    "DEPLOY_DV": KM_S,
    "ACC": {"km/s**2": 1.0, "m/s**2": 1e-3, "mm/s**2": 1e-6},
    "THR": {"N": 1.0},
}
_USED: dict[str, Mapping[str, float]] = {
    **{f"{form}_{axis}": units for form, units in _FORMS.items() for axis in "XYZ"},
    **{key: {"kg": 1.0} for key in ("DELTA_MASS", "DEPLOY_MASS")},
    **{key: {"n/a": 1.0, "": 1.0, "1": 1.0, "%": 0.01} for key in ("THR_EFFIC", "DEPLOY_DV_RATIO")},
    "MAN_DURA": SECONDS,
    "THR_ISP": {"s": 1.0},
}
_UNUSED = (
    *(f"{form}_{what}_SIGMA" for form in ("ACC", "DV", "THR") for what in ("MAG", "DIR")),
    *("ACC_INTERP", "THR_INTERP", "DEPLOY_ID", "DEPLOY_DV_SIGMA", "DEPLOY_DIR_SIGMA", "DEPLOY_DV_CDA"),
)


class Firing(NamedTuple):
    line: int
    start_s: float
    duration_s: float
    push: Array  # radial, transverse, normal: m/s, or N s if `by_thrust`
    by_thrust: bool
    used_kg: float


class _Line(NamedTuple):
    line: int
    start_s: float
    numbers: dict[str, float]
    words: dict[str, str]

    def vector(self, form: str) -> Array:
        return np.array([self.numbers.get(f"{form}_{axis}", 0.0) for axis in "XYZ"])


def _columns(fields: Fields, warnings: list[str]) -> dict[str, float]:
    """Each column's name, and the factor that gives the standard's unit."""
    names = items(fields.text("MAN_COMPOSITION").upper())
    for name in names:
        if (name not in _USED and name not in (*_UNUSED, *_TIMES)) or names.count(name) > 1:
            raise fields.error("MAN_COMPOSITION", f"MAN_COMPOSITION has an unknown or repeated column: {name[:40]!r}")
    if not set(names) & set(_TIMES):
        raise fields.error("MAN_COMPOSITION", "MAN_COMPOSITION has no time: give TIME_ABSOLUTE or TIME_RELATIVE")
    counts = {form: sum(f"{form}_{axis}" in names for axis in "XYZ") for form in _FORMS}
    if not any(counts.values()):
        raise fields.error("MAN_COMPOSITION", "MAN_COMPOSITION has no delta-v, acceleration or thrust")
    for form, count in counts.items():
        if count in (1, 2):
            warnings.append(f"MAN_COMPOSITION lacks some of {form}_X, {form}_Y and {form}_Z, which are taken for zero")
    if counts["DEPLOY_DV"] and "DEPLOY_DV_RATIO" not in names:
        raise fields.error("MAN_COMPOSITION", "a deployment needs DEPLOY_DV_RATIO to give the host's delta-v")
    columns = dict.fromkeys(names, 1.0)
    if "MAN_UNITS" in fields:
        given = items(fields.text("MAN_UNITS"))
        listed = names if len(given) == len(names) else [name for name in names if name not in _TIMES]
        wanted = [_SECONDS_ONLY if name == "TIME_RELATIVE" else _USED.get(name) for name in listed]
        factors = scales(fields, "MAN_UNITS", given, wanted, warnings)
        columns |= zip(listed, factors, strict=True)
    return columns


def _line(line: int, values: list[str], columns: dict[str, float], clock: Clock) -> _Line:
    if len(values) != len(columns):
        raise InputError(f"the line has {len(values)} values, but MAN_COMPOSITION names {len(columns)}")
    words = dict(zip(columns, values, strict=True))
    times_s = [clock.time_s(words[key]) for key in _TIMES if key in words]
    if max(times_s) - min(times_s) > 1:
        raise InputError(f"TIME_ABSOLUTE and TIME_RELATIVE differ by {max(times_s) - min(times_s):,.0f} s")
    numbers = {key: to_number(word, key, _USED[key]) * columns[key] for key, word in words.items() if key in _USED}
    if (largest := max(map(abs, numbers.values()))) > 1e9:
        raise InputError(f"the line has the value {largest:g}: check its units")
    return _Line(line, times_s[0], numbers, words)


def _pulsed(fields: Fields, clock: Clock, start_s: float, stop_s: float) -> tuple[float, float, float]:
    """The start, the stop and the time ON of a steady thrust, once the duty cycle is cut out of it."""
    if (kind := fields.text("DC_TYPE", "CONTINUOUS").upper()) == "CONTINUOUS":
        return start_s, stop_s, stop_s - start_s
    if kind != "TIME":
        raise InputError(f"the duty cycle (DC_TYPE) is {kind[:40]}, whose pulses cannot be counted: give DV_X to DV_Z")
    first_s, last_s, phase_s = (
        clock.time_s(fields.text(f"DC_{key}")) for key in ("EXEC_START", "EXEC_STOP", "REF_TIME")
    )
    pulse_s, period_s = (fields.number(f"DC_TIME_PULSE_{key}", SECONDS) for key in ("DURATION", "PERIOD"))
    if not 1e-6 < pulse_s <= period_s:
        raise InputError("DC_TIME_PULSE_DURATION must be positive, and at most DC_TIME_PULSE_PERIOD")
    cycles = ceil((last_s - first_s - _SAME_S) / period_s)
    least, most = (fields.number(key) if key in fields else cycles for key in ("DC_MIN_CYCLES", "DC_MAX_CYCLES"))
    if abs(remainder(phase_s - first_s, period_s)) > _SAME_S or not least <= cycles <= most:
        raise InputError(
            "the duty cycle is in doubt, since DC_REF_TIME or the limits on its cycles disagree with "
            "DC_EXEC_START and DC_EXEC_STOP: give DV_X to DV_Z"
        )

    def on_s(until_s: float) -> float:
        whole, part_s = divmod(until_s - first_s, period_s)
        return whole * pulse_s + min(part_s, pulse_s)

    start_s, stop_s = max(start_s, first_s), min(stop_s, last_s)
    if stop_s <= start_s or on_s(stop_s) <= on_s(start_s):
        raise InputError("the duty cycle has no pulse while this line thrusts")
    whole, part_s = divmod(stop_s - first_s - 1e-6, period_s)
    return start_s, first_s + whole * period_s + min(part_s + 1e-6, pulse_s), on_s(stop_s) - on_s(start_s)


def _steady_stop_s(line: _Line, following: _Line | None, form: str) -> float:
    if following and following.start_s <= line.start_s:
        raise InputError("the lines of thrust or acceleration are not in order of time")
    if following and line.words.get(f"{form}_INTERP", "OFF").upper() != "OFF" and following.vector(form).any():
        now = line.vector(form)
        if hypot(*(following.vector(form) - now)) > _HELD * hypot(*now):
            raise InputError(f"{form}_INTERP is ON between unlike vectors, by no stated scheme: give DV_X to DV_Z")
    if "MAN_DURA" not in line.numbers:
        if not following:
            raise InputError("the thrust never ends: give MAN_DURA, or a last line of zeros")
        return following.start_s
    if line.numbers["MAN_DURA"] <= 0:
        raise InputError(f"MAN_DURA is not positive, so {form}_X to {form}_Z give no delta-v")
    stop_s = line.start_s + line.numbers["MAN_DURA"]
    if following and following.start_s < stop_s - _SAME_S:
        if following.vector(form).any():
            raise InputError("MAN_DURA runs past the start of the next line")
        return following.start_s  # a line of zeros turns it off
    return stop_s


def _firing(line: _Line, following: _Line | None, fields: Fields, clock: Clock, axes: Axes) -> Firing | None:
    form = next((form for form in _FORMS if line.vector(form).any()), None)
    if not form or line.words.get("DEPLOY_ID") == "0":
        return None
    push, start_s, numbers = line.vector(form), line.start_s, line.numbers
    used_kg = abs(numbers.get("DELTA_MASS", numbers.get("DEPLOY_MASS", 0.0)))
    if form in ("ACC", "THR"):
        start_s, stop_s, on_s = _pulsed(fields, clock, start_s, _steady_stop_s(line, following, form))
        push, duration_s = push * on_s, stop_s - start_s
    else:
        push, duration_s = push * numbers.get("DEPLOY_DV_RATIO", 1.0), numbers.get("MAN_DURA", 0.0)
    if form == "THR":
        if not 0 < (efficiency := numbers.get("THR_EFFIC", 1.0)) <= 2:
            raise InputError(f"THR_EFFIC is {efficiency:g}: it must be a fraction, such as 0.95")
        if not used_kg and numbers.get("THR_ISP", 0) > 0:
            used_kg = hypot(*push) / (numbers["THR_ISP"] * _STANDARD_GRAVITY_M_S2)
        push = push * efficiency
    else:
        push = push * 1000
    checked_burn(start_s, (0 if form == "THR" else hypot(*push), 0, 0), duration_s)
    held_s = duration_s if form in ("ACC", "THR") else 0.0  # the standard makes a delta-v an impulse at mid-burn
    push = axes.to_rtn(push, fields, start_s + duration_s / 2, "TNW_INERTIAL", held_s)
    return Firing(line.line, start_s, duration_s, push, form == "THR", used_kg)


def read(block: Block, clock: Clock, axes: Axes, errors: list[InputError], warnings: list[str]) -> list[Firing]:
    """A bad impulse joins `errors`, and costs only itself. Lines of thrust are slices of one whole."""
    fields = Fields(block.keyed)
    if unknown := keywords.unknown(block.keyed, keywords.OCM_MANEUVER):
        raise InputError(f"the maneuver has the unknown keyword {unknown[0].key[:40]}", unknown[0].line)
    if not block.closed:
        raise InputError("the maneuver has no MAN_STOP, so some of it may be lost")
    columns = _columns(fields, warnings)
    impulses = any(name.startswith(("DV_", "DEPLOY_DV_")) and name in _USED for name in columns)
    lines, firings, faults = [], [], []
    for number, values in block.lines():
        try:
            lines.append(_line(number, values, columns, clock))
        except OrbitError as error:
            faults.append(InputError(str(error), number))
    for line, following in zip(lines, [*lines[1:], None], strict=False):
        try:
            if firing := _firing(line, following, fields, clock, axes):
                firings.append(firing)
        except OrbitError as error:
            faults.append(InputError(str(error), line.line))
    if faults and not (impulses and firings):
        more = f" (and {len(faults) - 1:,} more lines)" if faults[1:] else ""
        raise InputError(f"{faults[0]}{more}", faults[0].line)
    if not firings:
        raise InputError("the maneuver has no line with a delta-v, acceleration or thrust other than zero")
    errors += faults
    return firings
