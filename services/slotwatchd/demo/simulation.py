"""The files that the simulated fleet's operators and trackers send as time goes by."""

from collections.abc import Iterator
from importlib.resources import files
from math import floor

from slotwatch.fleet.load import parse_fleet
from slotwatch.fleet.model import Fleet
from slotwatch.orbits.constants import DAY_S
from slotwatch.orbits.timescales import format_time
from slotwatchd.demo import debris, scenario, writers

_HISTORY_S = 120 * DAY_S
_LAUNCHED_S = {"SIM-ENTRANT": 40 * DAY_S}  # before the start
_EPHEMERIS_HISTORY_S = 5 * DAY_S
_SENDS_EPHEMERIS = ("SIM-ANCHOR", "SIM-LIDAR", "SIM-MORNING")
_EPHEMERIS_EVERY_S = 1200
_NOTICE_LEAD_S = 2 * DAY_S


def fleet() -> Fleet:
    return parse_fleet(files(__package__).joinpath("fleet.toml").read_bytes())


def _every(age_s: float) -> int:
    """Slots of two hours between element sets. Old ones are few, so that the demo is soon ready."""
    return 1 if age_s < 7200 else 12 if age_s < 25 * DAY_S else 24


class Simulation:
    def __init__(self, start_s: float) -> None:
        self.fleet = fleet()
        self._start_s, self._sent_s = start_s, start_s - _HISTORY_S
        self._flights = scenario.flights(self.fleet, start_s)
        for flight in self._flights.values():
            flight.keep_station(self._sent_s, direction=-1)

    def catalogue(self, now_s: float) -> tuple[str, bytes]:
        """After `files_until` that time."""
        name = f"sim-debris-{format_time(now_s, 0).replace(':', '')}.csv"
        return name, debris.catalogue(self._flights, now_s).encode()

    def skip_to(self, sent_s: float) -> None:
        """As if the files up to then had been taken."""
        self._sent_s = sent_s

    def files_until(self, now_s: float) -> Iterator[tuple[str, bytes]]:
        """What has been sent since the last call. The first call gives the history."""
        for flight in self._flights.values():
            flight.keep_station(now_s + _NOTICE_LEAD_S + DAY_S, direction=1)
        flights = {**self._flights, "SIM-FOLLOWER": scenario.follower_of(self._flights["SIM-LEADER"])}
        sent_s, self._sent_s = self._sent_s, now_s
        for name, flight in flights.items():
            satellite = self.fleet.satellites[name]
            since_s = max(sent_s, self._start_s - _LAUNCHED_S.get(name, _HISTORY_S))
            slots = range(floor(since_s / 7200) + 1, floor(now_s / 7200) + 1)
            times_s = [slot * 7200.0 for slot in slots if slot % _every(self._start_s - slot * 7200) == 0]
            texts = {
                "tle": "".join(writers.tle(satellite, flight, time_s) for time_s in times_s),
                "jsonl": "".join(
                    writers.notice(satellite, burn, burn.time_s - _NOTICE_LEAD_S)
                    for burn in flight.burns
                    if since_s < burn.time_s - _NOTICE_LEAD_S <= now_s
                ),
            }
            first_s, last_s = (
                time_s // _EPHEMERIS_EVERY_S * _EPHEMERIS_EVERY_S
                for time_s in (max(sent_s, self._start_s - _EPHEMERIS_HISTORY_S), now_s)
            )
            if name in _SENDS_EPHEMERIS and last_s > first_s:
                texts["oem"] = writers.oem(satellite, flight, first_s, last_s)
            for suffix, text in texts.items():
                if text:
                    yield f"{name.lower()}-{format_time(now_s, 0).replace(':', '')}.{suffix}", text.encode()
