"""The trajectory blocks of an OCM."""

from array import array
from bisect import bisect_left, insort
from math import inf
from typing import NamedTuple

import numpy as np

from slotwatch.formats import keywords, segments, statelines
from slotwatch.formats.fields import DEGREES, KM, KM_S, Fields, to_number
from slotwatch.formats.ocm_blocks import Block, Clock, items, scales
from slotwatch.formats.records import InputError
from slotwatch.orbits import ephemeris, frames
from slotwatch.orbits.constants import DAY_S, Array, OrbitError

_CARTESIAN = [KM] * 3 + [KM_S] * 3
_KEPLERIAN = [KM, {"n/a": 1.0, "nd": 1.0, "1": 1.0, "": 1.0}, *[DEGREES] * 4]
_TYPES = {"CARTPV": _CARTESIAN, "CARTPVA": _CARTESIAN, "KEPLERIAN": _KEPLERIAN, "KEPLERIANMEAN": _KEPLERIAN}
_OF_EPOCH = {"TOE_EARTH": "TOD", "MOE_EARTH": "MOD", "TEMEOFEPOCH": "TEME"}
_STUDIES = ("SIMULAT", "HYPOTHETICAL", "CANDIDATE")
_MEASURED = ("DETERMINED", "TELEMETRY")


class Trajectory(NamedTuple):
    line: int
    basis: str
    frame: str
    rows: Array  # as written: line, time and state
    table: Array  # in TEME
    useable_s: tuple[float | None, float | None]


def _cartesian(elements: Array, mean: bool, mu_km3_s2: float) -> Array:
    """From rows of a, e, i, node, perigee, and true or mean anomaly."""
    sma_km, ecc = elements[:, :2].T
    inc, node, perigee, anomaly = np.radians(elements[:, 2:].T)
    if mean:
        eccentric = anomaly.copy()
        for _ in range(12):
            eccentric -= (eccentric - ecc * np.sin(eccentric) - anomaly) / (1 - ecc * np.cos(eccentric))
        anomaly = np.arctan2(np.sqrt(1 - ecc**2) * np.sin(eccentric), np.cos(eccentric) - ecc)
    ascending = np.array([np.cos(node), np.sin(node), np.zeros_like(node)])
    apex = np.array([-np.sin(node) * np.cos(inc), np.cos(node) * np.cos(inc), np.sin(inc)])
    latitude, rectum_km = perigee + anomaly, sma_km * (1 - ecc**2)
    radial = np.cos(latitude) * ascending + np.sin(latitude) * apex
    forward = np.cos(latitude) * apex - np.sin(latitude) * ascending
    nearness = 1 + ecc * np.cos(anomaly)
    velocity = np.sqrt(mu_km3_s2 / rectum_km) * (ecc * np.sin(anomaly) * radial + nearness * forward)
    return np.vstack([rectum_km / nearness * radial, velocity]).T


def _rows(block: Block, kind: str, clock: Clock, cut_line: int, errors: list[InputError]) -> Array:
    rows, widths = array("d"), (6, 9) if kind.startswith("CART") else (6,)
    for line, (time, *values) in block.lines():
        try:
            if line == cut_line and not block.closed:
                raise InputError("the file is cut short in this line, before TRAJ_STOP")
            if len(values) not in widths:
                wanted = 9 if kind == "CARTPVA" else 6
                raise InputError(f"a {kind} state needs a time and {wanted} numbers, but this line has {len(values)}")
            rows.extend([line, clock.time_s(time), *(to_number(value, "a state's value") for value in values[:6])])
        except OrbitError as error:
            statelines.add_error(errors, InputError(str(error), line))
    return np.array(rows).reshape(-1, 8)


def _frame(fields: Fields, clock: Clock) -> tuple[str, float | None]:
    epoch_s = clock.optional_s(fields, "TRAJ_FRAME_EPOCH")
    if frozen := _OF_EPOCH.get(fields.text("TRAJ_REF_FRAME", "").upper()):
        return frozen, clock.zero_s if epoch_s is None else epoch_s
    return fields.frame("TRAJ_REF_FRAME", "ICRF3"), epoch_s


def read(
    block: Block, clock: Clock, mu_km3_s2: float, cut_line: int, errors: list[InputError], warnings: list[str]
) -> Trajectory:
    fields = Fields(block.keyed)
    fields.require_earth("EARTH")
    # Most keywords have a default, which a misspelt one would fall back to.
    if unknown := keywords.unknown(block.keyed, keywords.OCM_TRAJECTORY):
        raise InputError(f"the trajectory has the unknown keyword {unknown[0].key[:40]}", unknown[0].line)
    if (basis := fields.text("TRAJ_BASIS", "").upper()).startswith(_STUDIES):
        raise fields.error("TRAJ_BASIS", f"TRAJ_BASIS is {basis[:40]}: a study is not where the satellite is")
    frame, frame_epoch_s = _frame(fields, clock)
    if (kind := fields.text("TRAJ_TYPE", "CARTPV").upper()) not in _TYPES:
        raise fields.error("TRAJ_TYPE", f"TRAJ_TYPE is {kind[:40]}, which is not read: use {', '.join(_TYPES)}")
    if keplerian := kind.startswith("KEPLERIAN"):
        if (averaging := fields.text("ORB_AVERAGING", "OSCULATING").upper()) != "OSCULATING":
            raise fields.error("ORB_AVERAGING", f"ORB_AVERAGING is {averaging[:40]}: only OSCULATING elements are read")
        if frames.is_earth_fixed(frame):
            raise fields.error("TRAJ_TYPE", f"TRAJ_TYPE is {kind}, but TRAJ_REF_FRAME turns with the Earth")
    rows = _rows(block, kind, clock, cut_line, errors)
    with np.errstate(all="ignore"):
        if "TRAJ_UNITS" in fields:
            given = items(fields.text("TRAJ_UNITS"))
            given = given[:6] if len(given) == 9 and not keplerian else given
            rows[:, 2:] *= scales(fields, "TRAJ_UNITS", given, _TYPES[kind], warnings)
        if keplerian:
            rows[:, 2:] = _cartesian(rows[:, 2:], kind == "KEPLERIANMEAN", mu_km3_s2)
    real = np.isfinite(rows).all(axis=1)
    errors += [InputError("these elements are not those of an ellipse", int(line)) for line in rows[~real, 0]]
    if not block.closed:
        warnings.append(f"the trajectory at line {block.line} has no TRAJ_STOP, so its end may be lost")
    if "ORB_REVNUM" in fields and "ORB_REVNUM_BASIS" not in fields:
        warnings.append("ORB_REVNUM lacks its ORB_REVNUM_BASIS, but neither is used")
    useable_s = clock.optional_s(fields, "USEABLE_START_TIME"), clock.optional_s(fields, "USEABLE_STOP_TIME")
    return Trajectory(block.line, basis, frame, *segments.in_teme(rows[real], frame, frame_epoch_s), useable_s)


def precedence(trajectory: Trajectory) -> tuple[bool, int]:
    """Measured states stand before predicted ones, and otherwise the top-most block, as the standard has it."""
    return not trajectory.basis.startswith(_MEASURED), trajectory.line


def uncovered(runs: list[Array], taken_s: list[tuple[float, float]]) -> list[Array]:
    """The parts of these runs outside the spans, which are in order and apart. Their own spans join those."""
    parts = []
    for run in runs:
        start_s, stop_s = run.item(0, 0), run.item(-1, 0)
        first = bisect_left(taken_s, start_s + 1e-3, key=lambda span: span[1])
        inside = taken_s[first : bisect_left(taken_s, (stop_s - 1e-3,))]
        edges_s = [-inf, *(edge_s for span in inside for edge_s in span), inf]
        for from_s, until_s in zip(edges_s[::2], edges_s[1::2], strict=True):
            if len(part := ephemeris.clip(run, from_s, until_s) if inside else run):
                parts.append(part)
        if inside:
            start_s, stop_s = min(start_s, inside[0][0]), max(stop_s, inside[-1][1])
            del taken_s[first : first + len(inside)]
        insort(taken_s, (start_s, stop_s))
    return parts


def basis_warnings(trajectory: Trajectory, first_s: float, created_s: float | None) -> list[str]:
    """The CREATION_DATE divides observations from predictions, whatever a block says."""
    if trajectory.basis.startswith("PREDICTED"):
        if created_s is not None and first_s < created_s - DAY_S:
            return ["TRAJ_BASIS is PREDICTED, but its states before the CREATION_DATE are taken for observations"]
    elif trajectory.basis and not trajectory.basis.startswith(_MEASURED):
        return [f"TRAJ_BASIS is {trajectory.basis[:40]}, and is taken for the satellite's real orbit"]
    return []
