"""How far a satellite's own path strays beyond the end of its ephemeris, against Orekit's trajectories.

Each is cut every 4.1 days from its fifth, and flown on for five with its notices: `own_path_errors.py FOLDER`.
"""

import sys
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from slotwatch.fleet.load import parse_fleet
from slotwatch.formats import reader
from slotwatch.formats.records import Origin
from slotwatch.orbits import ephemeris
from slotwatch.orbits.constants import DAY_S, Array
from slotwatch.pipeline import own_paths
from slotwatch.pipeline.decode import to_messages
from slotwatch.screening.passes import on_axes
from slotwatch.tracking import track

_LEADS_S = np.array([6000.0, DAY_S, 3 * DAY_S, 5 * DAY_S])
_REVOLUTION_S = np.arange(-6000.0, 1, 300)


def _errors_km(path: Path) -> Iterator[Array]:
    """By lead and axis: the largest in the revolution up to it."""
    fleet = parse_fleet((path.parent / "fleet.toml").read_bytes(), "fleet.toml")
    files = path, *path.parent.glob("notices.jsonl")
    whole, *notices = (one for file in files for one in reader.read(file.read_bytes(), Origin(file.name, 1)))
    satellite, table, held, last_s = fleet.match(whole.identity), whole.runs[0], track.Track(), -np.inf
    news = [to_messages(one, whole.created_s)[0] for one in notices if fleet.match(one.identity) is satellite]
    for cut_s in np.arange(table[0, 0] + 5 * DAY_S, table[-1, 0] - 5 * DAY_S, 4.1 * DAY_S):
        seen = [one for one in to_messages(whole, whole.created_s, cut_s) if one.time_s > last_s - DAY_S / 4]
        held, last_s = track.apply(satellite.name, held, news + seen, cut_s, whole.created_s).track, cut_s
        times_s = (cut_s + _LEADS_S[:, None] + _REVOLUTION_S).ravel()
        flown = own_paths.from_track(satellite, held, cut_s, times_s[-1]).body.path(times_s)
        truth = ephemeris.interpolate(table, times_s).T
        yield np.abs(on_axes(truth, flown[:, :3] - truth[:, :3])).reshape(len(_LEADS_S), -1, 3).max(axis=1)


def main() -> None:
    if len(sys.argv) != 2:
        sys.exit(__doc__)
    errors_km = np.array([one for path in sorted(Path(sys.argv[1]).glob("*/*.oem.gz")) for one in _errors_km(path)])
    print(f"{len(errors_km)} cuts. Median, 95th percentile and worst, in km: radial; along; across")
    for lead_s, by_axis in zip(
        _LEADS_S, np.percentile(errors_km, [50, 95, 100], axis=0).transpose(1, 2, 0), strict=True
    ):
        print(f"{lead_s / DAY_S:.2f} days:", "; ".join(", ".join(f"{km:.2f}" for km in row) for row in by_axis))


if __name__ == "__main__":
    main()
