"""The revolution: what an element set and an ephemeris are both reduced to, in the same way."""

from math import atan2, degrees, pi, sqrt, tau
from typing import Literal, Protocol

import msgspec
import numpy as np

from slotwatch.orbits import ephemeris
from slotwatch.orbits.constants import DAY_S, MU_KM3_S2, SECONDS_PER_DEGREE, Array, OrbitError, State, wrap
from slotwatch.orbits.earth import sidereal_rad, to_ut1_s
from slotwatch.orbits.elements import MeanElements, check_low_orbit, mean_latitude_at_node_rad, osculating
from slotwatch.orbits.propagation import MeanOrbit
from slotwatch.orbits.sgp4path import WGS72_MU_KM3_S2, Sgp4Elements, Sgp4Path

Source = Literal["elements", "observed", "predicted"]

_SGP4_SAMPLES = (np.arange(12) + 0.5) / 12  # the midpoint rule is exact for harmonics below the 12th
_GAUSS_POINTS = 0.5 + np.array([[-0.5], [0.5]]) / sqrt(3)
# SGP4's axis goes with WGS 72's heavier Earth. This is the axis that has the same period on ours.
_WGS72_AXIS_SCALE = (MU_KM3_S2 / WGS72_MU_KM3_S2) ** (1 / 3)


class Path(Protocol):
    def state(self, time_s: float) -> State: ...


class Node(msgspec.Struct, frozen=True):
    """A crossing of the true equator of date."""

    time_s: float
    lon_deg: float  # east, 0 to 360
    local_time_s: float  # mean solar time there, after midnight


class Revolution(msgspec.Struct, frozen=True):
    """From one ascending node to the next, or to the end of the data."""

    source: Source
    epoch_s: float  # an element set's epoch, or an ephemeris's CREATION_DATE
    ascending: Node
    descending: Node | None
    end_s: float
    complete: bool
    mean: MeanElements  # only good to about 100 m when the revolution is not complete
    elements: Sgp4Elements | None = None
    states: bytes = b""  # an ephemeris table that spans it, as little-endian doubles

    @property
    def known_s(self) -> float:
        """When it became known: an observation at its own time, a prediction when it was made."""
        return self.end_s if self.source == "observed" else self.epoch_s

    def path(self) -> Path:
        return Sgp4Path(self.elements) if self.elements else ephemeris.TablePath(unpack_table(self.states))


def weaker_source(one: str, other: str) -> str:
    """What a point of two satellites is said to rest on."""
    return "elements" if "elements" in (one, other) else max(one, other)


def pack_table(table: Array) -> bytes:
    return table.astype("<f8", copy=False).tobytes()


def unpack_table(states: bytes) -> Array:
    return np.frombuffer(states, "<f8").reshape(-1, 7)


def node_time_s(path: Path, guess_s: float, ascending: bool = True) -> float:
    """The time of the node of this kind that is nearest in angle to the guess."""
    time_s = guess_s
    for _ in range(30):
        x, y, z, vx, vy, vz = path.state(time_s)
        hx, hy, hz = y * vz - z * vy, z * vx - x * vz, x * vy - y * vx
        h = sqrt(hx * hx + hy * hy + hz * hz)
        side = 1 if ascending else -1
        step_s = -atan2(side * z * h, side * (y * hx - x * hy)) * (x * x + y * y + z * z) / h
        time_s += step_s
        if abs(step_s) < 1e-2:  # the next step would be under a microsecond
            return time_s
    raise OrbitError("the orbit's node could not be found")


def _node(path: Path, time_s: float) -> Node:
    x, y, *_ = path.state(time_s)
    ut1_s = to_ut1_s(time_s)
    lon_deg = degrees(atan2(y, x) - sidereal_rad(ut1_s)) % 360
    return Node(time_s, lon_deg, (ut1_s + lon_deg * SECONDS_PER_DEGREE) % DAY_S)


def ascending_node(path: Path, near_s: float) -> Node:
    return _node(path, node_time_s(path, near_s))


def from_elements(elements: Sgp4Elements) -> Revolution:
    """The revolution that starts at the ascending node nearest the set's epoch."""
    check_low_orbit(elements.rough_sma_km, elements.ecc, elements.inc_deg)
    path = Sgp4Path(elements)
    period_s = DAY_S / elements.mean_motion_rev_day
    start_s = node_time_s(path, elements.epoch_s)
    if abs(start_s - elements.epoch_s) > 0.3 * period_s:  # nearest in angle need not be nearest in time
        other_s = node_time_s(path, start_s + (period_s if start_s < elements.epoch_s else -period_s))
        start_s = min(start_s, other_s, key=lambda time_s: abs(time_s - elements.epoch_s))
    end_s = node_time_s(path, start_s + period_s)
    samples = osculating(path.states(start_s + _SGP4_SAMPLES * (end_s - start_s)), WGS72_MU_KM3_S2)
    sma_km, ecc_x, ecc_y, inc_deg = (samples.sum(axis=1) / len(_SGP4_SAMPLES)).tolist()
    return Revolution(
        source="elements",
        epoch_s=elements.epoch_s,
        ascending=_node(path, start_s),
        descending=_node(path, node_time_s(path, (start_s + end_s) / 2, ascending=False)),
        end_s=end_s,
        complete=True,
        mean=MeanElements(sma_km * _WGS72_AXIS_SCALE, ecc_x, ecc_y, inc_deg),
        elements=elements,
    )


def _node_times_s(table: Array, ascending: bool) -> Array:
    height_km = table[:, 3] if ascending else -table[:, 3]
    index = np.flatnonzero((height_km[:-1] <= 0) & (height_km[1:] > 0))
    low_s, high_s = table[index, 0], table[index + 1, 0]
    time_s = low_s + (high_s - low_s) * height_km[index] / (height_km[index] - height_km[index + 1])
    for _ in range(3):
        states = ephemeris.interpolate(table, time_s)
        time_s = np.clip(time_s - states[2] / states[5], low_s, high_s)
    # Segments that disagree by metres at a join can cross the equator twice there.
    return np.asarray(time_s[np.diff(time_s, prepend=-np.inf) > 60])


def _means(table: Array, bounds_s: Array) -> list[MeanElements]:
    """Time averages between consecutive bounds, by two Gauss points in each step."""
    if len(bounds_s) < 2:
        return []
    times_s = table[:, 0]
    edges_s = np.union1d(times_s[(times_s > bounds_s[0]) & (times_s < bounds_s[-1])], bounds_s)
    widths_s = np.diff(edges_s)
    sums = sum(
        osculating(ephemeris.interpolate(table, points_s)) * widths_s / 2
        for points_s in edges_s[:-1] + _GAUSS_POINTS * widths_s
    )
    means = np.add.reduceat(sums, np.searchsorted(edges_s, bounds_s[:-1]), axis=1) / np.diff(bounds_s)
    return [MeanElements(*row) for row in means.T.tolist()]


def _rough_mean(table: Array, node_s: float) -> MeanElements:
    """Mean elements of a revolution that the table leaves unfinished, flown on under J2."""
    state = ephemeris.interpolate(table, np.array([node_s]))[:, 0]
    period_s = 2 * pi * sqrt(osculating(state)[0] ** 3 / MU_KM3_S2)
    flown = ephemeris.coast(np.array([node_s, *state]), node_s + 1.01 * period_s)
    return _means(flown, np.array([node_s, node_time_s(ephemeris.TablePath(flown), node_s + period_s)]))[0]


def from_table(table: Array, created_s: float) -> list[Revolution]:
    """One revolution for each ascending node of an unbroken table. The last is not complete."""
    starts_s = _node_times_s(table, ascending=True)
    if not len(starts_s):
        return []
    middles_s = np.append(_node_times_s(table, ascending=False), np.inf)
    means = [*_means(table, starts_s), _rough_mean(table, starts_s[-1])]
    bounds_s = np.append(starts_s, table[-1, 0])
    first_rows = np.minimum(np.searchsorted(table[:, 0], starts_s, side="right") - 1, len(table) - 2)
    last_rows = np.maximum(np.searchsorted(table[:, 0], bounds_s[1:]), first_rows + 1)
    path = ephemeris.TablePath(table)
    revolutions = []
    for index, mean in enumerate(means):
        start_s, end_s = bounds_s[index : index + 2].tolist()
        middle_s = float(middles_s[np.searchsorted(middles_s, start_s)])
        revolutions.append(
            Revolution(
                source="observed" if end_s <= created_s + 1e-3 else "predicted",
                epoch_s=created_s,
                ascending=_node(path, start_s),
                descending=_node(path, middle_s) if middle_s <= end_s else None,
                end_s=end_s,
                complete=index < len(means) - 1,
                mean=mean,
                states=pack_table(table[first_rows[index] : last_rows[index] + 1]),
            )
        )
    return revolutions


def mean_node(orbit: MeanOrbit, ascending: bool) -> Node:
    """A node of the revolution that starts nearest the mean orbit's time."""
    side, half = (1, 0.0) if ascending else (-1, 0.5)
    phase_rev = half + mean_latitude_at_node_rad(side * orbit.ecc_x, side * orbit.ecc_y) / tau
    wait_s = (phase_rev - wrap(orbit.phase_rev, 1.0)) * orbit.period_s
    local_s = (orbit.mltan_s + half * DAY_S + orbit.mltan_drift_s_per_day * wait_s / DAY_S) % DAY_S
    time_s = orbit.time_s + wait_s
    return Node(time_s, (local_s - to_ut1_s(time_s)) / SECONDS_PER_DEGREE % 360, local_s)


def from_mean_orbit(orbit: MeanOrbit, known_s: float) -> Revolution:
    """A revolution that is only forecast. It has no path."""
    ascending = mean_node(orbit, ascending=True)
    mean = MeanElements(orbit.sma_km, orbit.ecc_x, orbit.ecc_y, orbit.inc_deg)
    end_s = ascending.time_s + orbit.period_s
    return Revolution("predicted", known_s, ascending, mean_node(orbit, ascending=False), end_s, True, mean)


def rough_period_s(mean: MeanElements) -> float:
    """Kepler's period: within 0.2% of the time from node to node."""
    return tau * sqrt(mean.sma_km**3 / MU_KM3_S2)
