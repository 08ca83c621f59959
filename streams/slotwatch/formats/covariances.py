"""An OEM's covariance blocks. They are kept as written, and read only by what uses them."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from slotwatch.formats.fields import Field, Fields, to_number
from slotwatch.formats.records import CovarianceBlock, InputError
from slotwatch.formats.statelines import COMPONENTS
from slotwatch.orbits import frames
from slotwatch.orbits.constants import Array, OrbitError

_LOWER = np.tril_indices(6)
_CELLS = [(f"C{COMPONENTS[row]}_{COMPONENTS[column]}", row // 3 + column // 3) for row, column in np.transpose(_LOWER)]
_UNITS = [{f"km**2{per}": 1.0, f"m**2{per}": 1e-6} for per in ("", "/s", "/s**2")]
_LOCAL = {
    **dict.fromkeys(("RTN", "RSW", "RIC", "QSW", "UVW", "RSW_INERTIAL"), "RTN"),
    **dict.fromkeys(("TNW", "TNW_INERTIAL"), "TNW"),
    "RSW_ROTATING": "RTN_ROTATING",
}
_ROUNDING = 1e-3  # of a correlation, in a matrix that is written with four digits
_WIDEST_KM = 1000.0


class Covariance(NamedTuple):
    time_s: float
    frame: str  # TEME; or on the orbit's axes, RTN, TNW or RTN_ROTATING
    matrix: Array  # of position and velocity, in km and s


def _matrices(fields: list[Field]) -> Iterator[list[Field]]:
    """A keyword after rows of numbers, or a second EPOCH, starts the next."""
    held: list[Field] = []
    for item in fields:
        after_rows = bool(held and item.key and not held[-1].key)
        if after_rows or (item.key == "EPOCH" and any(old.key == "EPOCH" for old in held)):
            yield held
            held = []
        held.append(item)
    if held:
        yield held


def _numbers(fields: list[Field], keyed: Fields) -> list[float]:
    if "CX_X" in keyed:
        return [keyed.number(key, _UNITS[speeds]) for key, speeds in _CELLS]
    rows = [row.split() for item in fields if not item.key for row in item.value.split("\n") if row.strip()]
    if (counts := list(map(len, rows))) != [1, 2, 3, 4, 5, 6]:
        raise InputError(f"it needs six rows of 1 to 6 numbers, but its rows have {str(counts)[1:-1][:40] or 'none'}")
    return [to_number(word, "an entry") for row in rows for word in row]


def _checked(matrix: Array) -> Array:
    if (np.diag(matrix) < 0).any():
        raise InputError("it has a negative variance")
    sigmas = np.sqrt(np.diag(matrix))
    if sigmas[:3].max() > _WIDEST_KM:
        raise InputError(f"it has a sigma of {sigmas[:3].max():,.0f} km: CCSDS wants km**2, not m**2")
    scale = np.outer(*[np.maximum(sigmas, 1e-15)] * 2)
    with np.errstate(over="ignore"):
        values, axes = np.linalg.eigh(np.clip(matrix / scale, -2, 2))
    if values[0] < -_ROUNDING:
        raise InputError("it is not positive semi-definite: a digit, a sign or the order of its entries is wrong")
    return np.asarray((axes * np.maximum(values, 0)) @ axes.T * scale) if values[0] < 0 else matrix


def _read_one(fields: list[Field], metadata: Fields) -> Covariance | None:
    keyed, system, matrix = Fields(item for item in fields if item.key), metadata.time_system(), np.zeros((6, 6))
    time_s = keyed.exact_time_s("EPOCH", system)
    # A misspelt COV_REF_FRAME must not leave the matrix in the states' frame.
    if unknown := {item.key for item in fields} - {"", "EPOCH", "COV_REF_FRAME", *dict(_CELLS)}:
        raise InputError(f"it has the unknown keyword {min(unknown)[:40]}")
    matrix[_LOWER] = matrix.T[_LOWER] = _numbers(fields, keyed)
    if not matrix[:3, :3].any():  # how some writers say that they have none
        return None
    matrix, label = _checked(matrix), keyed.text("COV_REF_FRAME", metadata.text("REF_FRAME")).upper()
    if label in _LOCAL:
        return Covariance(time_s, _LOCAL[label], matrix)
    try:
        frame = keyed.frame("COV_REF_FRAME", label)
    except OrbitError:
        raise InputError(f"its frame (COV_REF_FRAME) is {label[:40]}: use RTN, TNW or a frame of states") from None
    frozen_s = metadata.optional_time_s("REF_FRAME_EPOCH", system) if frame == metadata.frame() else None
    turn = frames.to_teme(frame, np.full(6, time_s), np.eye(6), frozen_s)  # it is linear, the Earth's spin included
    return Covariance(time_s, "TEME", turn.T @ matrix @ turn)


def read(block: CovarianceBlock) -> Iterator[Covariance | InputError]:
    """A bad matrix costs only itself."""
    metadata = Fields(Field(*item) for item in block.metadata)
    for fields in _matrices([Field(*item) for item in block.fields]):
        try:
            if found := _read_one(fields, metadata):
                yield found
        except OrbitError as error:
            yield InputError(f"this covariance is not used: {error}", fields[0].line)
