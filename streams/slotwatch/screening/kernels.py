"""The compiled loops of the sweep. Numba is imported only here, and only for a population against itself."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numpy.typing import NDArray

from slotwatch.orbits.constants import Array
from slotwatch.screening.bodies import Indices

Singles = NDArray[np.float32]
_Function = TypeVar("_Function", bound=Callable[..., Any])

_SIDE = 64  # cells; the grid repeats, so that far bodies spread over it
_FAST = {"nsz", "arcp", "contract", "reassoc"}  # but NaN still means what it should


def _compiled(function: _Function) -> _Function:
    try:
        return cast(_Function, numba.njit(nogil=True, fastmath=_FAST, cache=True)(function))
    except RuntimeError:  # nowhere to keep it, as on a read-only file system
        return cast(_Function, numba.njit(nogil=True, fastmath=_FAST)(function))


@_compiled
def fill(places: Singles, columns: Indices, nodes: Array, weights: Array) -> None:
    """Positions by step, body and axis, from nodes of position, velocity and acceleration by body and time."""
    every = len(weights)
    for row in range(len(columns)):
        for step in range(len(places)):
            node, weight = min(step // every, nodes.shape[1] - 2), weights[step % every]
            for axis in range(3):
                if step == len(places) - 1:
                    total = nodes[row, node + 1, axis]
                else:
                    total = 0.0
                    for order in range(3):
                        total += weight[order] * nodes[row, node, 3 * order + axis]
                        total += weight[3 + order] * nodes[row, node + 1, 3 * order + axis]
                places[step, columns[row], axis] = total


@_compiled
def _sort(before: Singles, after: Singles, spare: Singles, cell_km: float, starts: Any, table: Any, order: Any) -> int:
    """Each body's chord into `table`, by cell: its middle, its half, and its spare. Returns how many have one."""
    cells = np.empty(len(before), np.int32)
    starts[:] = 0
    for body in range(len(before)):
        x = (before[body, 0] + after[body, 0]) / (2 * cell_km)
        y = (before[body, 1] + after[body, 1]) / (2 * cell_km)
        z = (before[body, 2] + after[body, 2]) / (2 * cell_km)
        cells[body] = -1
        if not np.isnan(x):
            row = (int(x + 65536) % _SIDE) * _SIDE + int(y + 65536) % _SIDE
            cells[body] = row * _SIDE + min(max(int(z + _SIDE / 2), 1), _SIDE - 2)
            starts[cells[body] + 2] += 1
    total = 0
    for cell in range(len(starts)):
        total += starts[cell]
        starts[cell] = total
    for body in range(len(before)):
        if cells[body] >= 0:
            at = starts[cells[body] + 1]
            starts[cells[body] + 1] += 1
            for axis in range(3):
                table[at, axis] = (before[body, axis] + after[body, axis]) / 2
                table[at, 3 + axis] = (after[body, axis] - before[body, axis]) / 2
            table[at, 6] = spare[body]
            order[at, 0], order[at, 1] = body, cells[body]
    return total


@_compiled
def near(places: Singles, spare: Singles, reach_km: float, cell_km: float, found: Indices) -> int:
    """Rows of two bodies and a step in which their chords come within reach. Returns the count, even if too many."""
    starts, count = np.empty(_SIDE**3 + 2, np.int32), 0
    table, order = np.empty((places.shape[1], 8), np.float32), np.empty((places.shape[1], 2), np.int32)
    reach, far = np.float32(reach_km), np.float32(cell_km * cell_km)
    for step in range(len(places) - 1):
        for one in range(_sort(places[step], places[step + 1], spare, cell_km, starts, table, order)):
            cell = order[one, 1]
            x, y, z, own = table[one, 0], table[one, 1], table[one, 2], reach + table[one, 6]
            # Half of the nine columns around it, so that each pair comes up once.
            for column in range(4, 9):
                row = ((cell // _SIDE**2 + column // 3 - 1) % _SIDE) * _SIDE + (cell // _SIDE + column % 3 - 1) % _SIDE
                middle = row * _SIDE + cell % _SIDE
                for two in range(one + 1 if column == 4 else starts[middle - 1], starts[middle + 2]):
                    dx, dy, dz = table[two, 0] - x, table[two, 1] - y, table[two, 2] - z
                    hx, hy, hz = (
                        table[two, 3] - table[one, 3],
                        table[two, 4] - table[one, 4],
                        table[two, 5] - table[one, 5],
                    )
                    cx, cy, cz = dy * hz - dz * hy, dz * hx - dx * hz, dx * hy - dy * hx
                    half2, limit = hx * hx + hy * hy + hz * hz, own + table[two, 6]
                    if cx * cx + cy * cy + cz * cz > limit * limit * half2:  # their lines miss, as nearly all do
                        continue
                    apart2 = dx * dx + dy * dy + dz * dz
                    share = min(max(-(dx * hx + dy * hy + dz * hz) / (half2 + np.float32(1e-12)), -1), 1)
                    if (
                        apart2 < far
                        and (dx + share * hx) ** 2 + (dy + share * hy) ** 2 + (dz + share * hz) ** 2 <= limit**2
                    ):
                        if count < len(found):
                            found[count, 0], found[count, 1], found[count, 2] = order[one, 0], order[two, 0], step
                        count += 1
    return count
