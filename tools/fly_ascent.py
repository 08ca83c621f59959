"""GCOM-W1's ascent, flown by Orekit with full forces and finite burns, and planned again before each event of step 3.

    uv run --group bench tools/fly_ascent.py [--seed N] [--late-days N] [--members] [--keep FOLDER]

It needs Java (17 or later), and takes about two minutes. The planner sees only OEMs of the past, and notices. Those are
then replayed, to see which alarms they raise. It exits with 1 if a target is missed.
"""

import argparse
import json
import subprocess
import sys
import tomllib
from collections.abc import Iterator, Sequence
from itertools import pairwise
from math import hypot, inf
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, NamedTuple

import flight_truth as truth
import msgspec
import numpy as np
from flight_cases import Row, grid_toml, satellite_toml, since
from flight_train import EQUATOR_KM_PER_S, Scenario, Train
from orekit_flight import DAY_S, FORCES, Body, Burn, Flight, injected, iso, unix_s

from slotwatch import plan
from slotwatch.plan.result import PlanNotice

SCENARIO = Path(__file__).parent.parent / "examples" / "gcom-w1-ascent.toml"
GCOM = Body("GCOM-W1", "2012-025A", 2000.0, 25.0)  # roughly its real size; not fitted to the scenario's decay
ARRIVAL_S, MLTAN_S = 9.0, 2.0
PAGING_SEVERITY = 2

_AHEAD_S = (4 * DAY_S, 1.5 * DAY_S)  # of an event: first in time for it to come days sooner, and then on fresh data
_TRACKING_S = 0.75 * DAY_S  # after a burn, before a plan
_EVENT_S = 0.5 * DAY_S
_OVERLAP_S = 4 * 3600.0  # of each OEM with the one before, so that every revolution is whole in one of them
_AFTER_S = 5 * DAY_S  # beyond the end of the daemon's watch on the plan
_MOST_PLANS = 40
_ELEMENTS = "sma_km", "ecc", "inc_deg", "perigee_deg", "true_anomaly_deg", "node_longitude_deg"


class Made(NamedTuple):
    purpose: str
    notice: PlanNotice
    share: float  # of the planned size


def _fleet(scenario: Scenario, train: Train, launch_s: float) -> str:
    def box(half_width_s: float, east_km: float = 0.0) -> str:
        sizes = f"half_width_km = {half_width_s * EQUATOR_KM_PER_S:.1f}, east_km = {east_km}"
        return f'ground_track = {{ grid = "own", {sizes}, from = {iso(launch_s + DAY_S)}Z }}'

    anchor, target, joined = scenario["anchor"], scenario["target"], 'constellation = "train"'
    envelope = ", ".join(f"{key} = {value}" for key, value in scenario["orbit"]["envelope"].items())
    parts = [
        grid_toml(train.grid),
        f'[[constellation]]\nname = "train"\nanchor = "{anchor["name"]}"\nbuffer_s = {target["buffer_s"]}\n',
        f"envelope = {{ {envelope} }}\n",
        satellite_toml(GCOM, joined, box(target["half_width_s"], train.target.east_km)),
        satellite_toml(train.members[anchor["name"]].body, joined, box(anchor["half_width_s"])),
    ]
    for member in scenario["member"]:
        phasing = (
            f"phasing = {{ behind_anchor_s = {member['behind_anchor_s']}, half_width_s = {member['half_width_s']} }}"
        )
        parts.append(satellite_toml(train.members[member["name"]].body, joined, phasing))
    return "".join(parts)


class Mission:
    """The operator: sends an OEM each day and before each plan, files each plan whole, and flies what stands."""

    def __init__(self, text: str, args: argparse.Namespace) -> None:
        self.text, self.scenario, self.args = text, tomllib.loads(text), args
        self.plans = [first := plan.ascent(text, runs=0)]
        self.launch_s, given = unix_s(str(first.figures["launch"])), self.scenario["injection"]
        start_s = self.launch_s + given["after_launch_s"]
        self.flight = Flight(GCOM, start_s, injected(start_s, *(given[key] for key in _ELEMENTS)))
        self.train = Train(self.scenario, start_s)
        self.fleet = _fleet(self.scenario, self.train, self.launch_s)
        self.made: list[Made] = []
        self._sent_s, self._after_s = [start_s], -inf
        self._random = np.random.default_rng(args.seed)

    def day(self, time_s: float) -> float:
        return (time_s - self.launch_s) / DAY_S

    def files(self, members: bool) -> dict[str, str]:
        """All that has been sent, by name."""
        found = {}
        for flight in (self.flight, *(self.train.members.values() if members else ())):
            flight.coast(self.flight.time_s)
            for number, (since_s, now_s) in enumerate(pairwise(self._sent_s)):
                found[f"{flight.body.name}-{number:03}.oem"] = flight.oem(since_s - _OVERLAP_S, now_s)
        for number, filed in enumerate(self.plans):
            if filed.notices:
                found[f"plan-{number:02}.jsonl"] = "\n".join(msgspec.json.encode(n).decode() for n in filed.notices)
        return found

    def _coast(self, until_s: float) -> None:
        self.flight.coast(until_s := round(until_s))
        self._sent_s += [*np.arange(self._sent_s[-1] + DAY_S, until_s, DAY_S).tolist(), until_s]

    def _event(self) -> list[PlanNotice]:
        """The next."""
        latest = {notice.id: notice for filed in self.plans for notice in filed.notices}.values()
        standing = [notice for notice in latest if notice.status == "planned"]
        coming = sorted((n for n in standing if unix_s(n.time) > self.flight.time_s), key=lambda n: n.time)
        return [notice for notice in coming if unix_s(notice.time) < unix_s(coming[0].time) + _EVENT_S]

    def _burn(self, event: Sequence[PlanNotice], missed: bool = False) -> None:
        sigma = 0.0 if self.args.seed is None else self.scenario["burns"]["error_pct"] / 300
        for notice in event:
            share = 0.0 if missed else 1 + sigma * self._random.standard_normal()
            radial, transverse, normal = (share * part for part in notice.delta_v_m_s)
            if missed:
                self.flight.coast(unix_s(notice.time))
            else:
                self.flight.thrust(Burn(unix_s(notice.time), (radial, transverse, normal)), notice.duration_s)
            self.made.append(Made(notice.planned_orbit.step if notice.planned_orbit else "", notice, share))

    def _replan(self, now_s: float) -> None:
        self._coast(now_s)
        situation = plan.load(self.fleet, self.files(self.args.members).values(), f"{iso(self.flight.time_s)}Z")
        if situation.refused:
            sys.exit(f"slotwatch refused its input on {iso(now_s)}: {situation.refused[0]}")
        after = f"{iso(self._after_s)}Z" if self._after_s > now_s else None
        found = plan.ascent(self.text, situation, runs=0, after=after)
        following = f" Next, day {self.day(unix_s(found.burns[0].time)):.2f}." if found.burns else ""
        print(f"  day {self.day(now_s):6.2f}  {found.summary}{following}", flush=True)
        if not found.fits or len(self.plans) > _MOST_PLANS:
            sys.exit("the ascent cannot go on")
        self.plans.append(found)

    def _prepare(self) -> None:
        """Plans again after the last burn, and until the next event is too near for another plan."""
        earliest_s, fresh = self.flight.time_s + _TRACKING_S, False
        while event := self._event():
            due_s = [at_s for ahead_s in _AHEAD_S if (at_s := unix_s(event[0].time) - ahead_s) >= earliest_s]
            if fresh and not due_s:
                return
            # A missed burn pages, so its plan does not wait.
            urgent = not fresh and not self.made[-1].share
            self._replan(earliest_s if urgent else min(due_s, default=earliest_s))
            earliest_s, fresh = self.flight.time_s + _EVENT_S, True

    def fly(self) -> None:
        step_one_days = max(*self.scenario["schedule"]["plane_days"], *self.scenario["schedule"]["raise_days"])
        while (event := self._event()) and self.day(unix_s(event[0].time)) < step_one_days + 1:
            self._burn(event)
        self._prepare()
        if self.args.late_days:
            self._after_s = unix_s(self._event()[0].time) + self.args.late_days * DAY_S
            self._burn(self._event(), missed=True)
            self._prepare()
        while event := self._event():
            self._burn(event)
            self._prepare()
        self._coast(max(self.flight.time_s, self.arrival_s) + _AFTER_S)
        self.train.coast(self.flight.time_s)

    @property
    def arrival_s(self) -> float:
        """The last plan's, if it needed no burn."""
        return max(self.flight.burns[-1].time_s, unix_s(str(self.plans[-1].figures["arrival"])))


def _burn_lines(mission: Mission) -> Iterator[str]:
    def cells(time: str, delta_v_m_s: Sequence[float], share: float = 1.0) -> str:
        return f"{mission.day(unix_s(time)):7.3f} {share * delta_v_m_s[1] + 0:+8.4f} {share * delta_v_m_s[2] + 0:+8.4f}"

    first, heading = {burn.purpose: burn for burn in mission.plans[0].burns}, f"{'day':>7} {'along':>8} {'across':>8}"
    yield f"{'m/s':40}{'as first planned':>25}    {'as flown':>25}"
    yield f"{'':40}{heading}    {heading}  seconds"
    for purpose, notice, share in mission.made:
        planned = cells(burn.time, burn.delta_v_m_s) if (burn := first.pop(purpose, None)) else ""
        flown = f"{cells(notice.time, notice.delta_v_m_s, share)}  {notice.duration_s:7.0f}" if share else "missed"
        yield f"{purpose:40}{planned:25}    {flown:>25}"
    yield from (f"{purpose:40}{cells(burn.time, burn.delta_v_m_s)}" for purpose, burn in first.items())


def _arrival_rows(mission: Mission) -> Iterator[Row]:
    """Each is judged by its worst node in the day after arrival."""
    off, last = mission.train.offsets(mission.flight, mission.train.target), mission.plans[-1].figures
    day = (off.time_s > mission.arrival_s) & (off.time_s < mission.arrival_s + DAY_S)
    total_m_s = sum(hypot(*burn.delta_v_m_s) for burn in mission.flight.burns)
    yield Row("in all", f"{total_m_s:.3f} m/s; first planned {mission.plans[0].figures['total_m_s']:.3f}")
    yield Row("arrival", f"day {mission.day(mission.arrival_s):.2f}; first planned {mission.plans[0].figures['days']}")
    for figure, values_s, forecast_s, limit_s in (
        ("ahead of the box's centre", off.lead_s[day], last["arrival_error_s"], ARRIVAL_S),
        ("MLTAN after the target's", off.mltan_s[day], last["mltan_error_s"], MLTAN_S),
    ):
        value = f"{values_s.mean():+.2f} s ({values_s.min():+.2f} to {values_s.max():+.2f}); forecast {forecast_s:+.2f}"
        yield Row(figure, value, f"within {limit_s:g} s", bool(np.abs(values_s).max() <= limit_s))
    flown = since(truth.revolutions(mission.flight, mission.train.grid), mission.arrival_s)
    yield Row("east of the grid", f"{flown.east_km[: day.sum()].mean():+.2f} km")
    if last["box_shift_s"]:
        yield Row("the last plan's shift of the box", f"{last['box_shift_s']:+} s")
    shape = f"{off.inc_deg[day].mean():+.4f} deg; {abs(off.ecc[day].mean()):.1e}"
    yield Row("axis; inclination; eccentricity off", f"{1000 * off.sma_km[day].mean():+.0f} m; {shape}")
    yield Row(
        f"{_AFTER_S / DAY_S:g} days on, with no burn", f"{off.lead_s[-1]:+.2f} s ahead; MLTAN {off.mltan_s[-1]:+.2f} s"
    )


def _zone_rows(mission: Mission) -> Iterator[Row]:
    def forecast_km(found: plan.Plan, name: str) -> str:
        rows = next(table.rows for table in found.tables if table.name == "zones")
        return next((f"{row['clearance_km']:.3f}" for row in rows if row["member"] == name), "none")

    for name, member in mission.train.members.items():
        near = mission.train.nearest(name, mission.flight)
        latest = [found for found in mission.plans if unix_s(found.issued) < near.time_s][-1]
        forecasts = f"forecast {forecast_km(mission.plans[0], name)} at launch, then {forecast_km(latest, name)}"
        yield Row(
            f"clear of {name}'s zone", f"{near.clearance_km:.3f} km; {forecasts}", "above 0", near.clearance_km > 0
        )
        offsets = f"{near.radial_km:+.2f} radial, {near.along_km:+.1f} along, {near.across_km:+.1f} across"
        yield Row("  where", f"day {mission.day(near.time_s):.2f}: {offsets}")
        off = mission.train.offsets(member, mission.train.places[name])
        worst = f"{np.abs(off.lead_s).max():.1f} s; MLTAN {np.abs(off.mltan_s).max():.1f} s"
        yield Row("  it is off its own place by at most", worst)


def _alarms(mission: Mission, folder: Path) -> list[dict[str, Any]]:
    """The `alarm` points of a replay of all three satellites."""
    folder.mkdir(parents=True, exist_ok=True)
    files = {"fleet.toml": mission.fleet, **mission.files(members=True)}
    for name, text in files.items():
        (folder / name).write_text(text)
    command = [str(Path(sys.executable).with_name("slotwatch")), "replay", "--format", "jsonl", *files]
    printed = subprocess.run(command, cwd=folder, stdout=subprocess.PIPE, text=True, check=True).stdout
    return [point for point in map(json.loads, printed.splitlines()) if point["measurement"] == "alarm"]


def _alarm_rows(mission: Mission, alarms: Sequence[dict[str, Any]]) -> Iterator[Row]:
    firing = [point for point in alarms if point["fields"]["state"] == "firing"]
    kinds: dict[str, list[dict[str, Any]]] = {}
    for point in firing:
        tags = point["tags"]
        names = " / ".join(tags[key] for key in ("satellite", "other") if key in tags)
        kinds.setdefault(f"{tags['rule']} {point['fields']['severity']}, {names}", []).append(point)
    for kind, points in kinds.items():
        days = [mission.day(unix_s(point["time"])) for point in points]
        when = f"{len(days)} times, days {days[0]:.2f} to {days[-1]:.2f}" if days[1:] else f"day {days[0]:.2f}"
        yield Row(f"alarm: {kind}", f"{when}: {points[0]['fields']['summary'].split(': ', 1)[-1].split('. ')[0]}")
    pages_s = [unix_s(point["time"]) for point in firing if point["fields"]["severity"] >= PAGING_SEVERITY]
    missed_s = min((unix_s(item.notice.time) for item in mission.made if not item.share), default=inf)
    early = sum(time_s < missed_s for time_s in pages_s)
    yield Row("pages" + " before the missed burn" * (missed_s < inf), str(early), "none", not early)
    if missed_s < inf:
        lag_s = min((time_s - missed_s for time_s in pages_s if time_s >= missed_s), default=inf)
        yield Row("the first page after it", f"on the data of {lag_s / 3600:.1f} hours later", "pages", lag_s < inf)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--seed", type=int, help="give each burn a normal error of size, with error_pct at 3 sigma")
    parser.add_argument("--late-days", type=float, metavar="N", help="miss the final approach, and not burn for N days")
    parser.add_argument("--members", action="store_true", help="give the planner the members' OEMs too")
    parser.add_argument("--keep", type=Path, metavar="FOLDER", help="save the fleet file, the OEMs and the notices")
    args = parser.parse_args()
    if args.seed is not None and args.seed < 0:
        parser.error("--seed must not be negative")
    if args.late_days is not None and not 0 < args.late_days <= 60:
        parser.error("--late-days must be above 0, and at most 60")
    errors = "exact" if args.seed is None else f"with errors from seed {args.seed}"
    print(f"Forces: {FORCES}.\n{GCOM.mass_kg:g} kg and {GCOM.area_m2:g} m2. Finite burns, {errors}.\n", flush=True)
    mission = Mission(SCENARIO.read_text(), args)
    print(f"  day {0:6.2f}  {mission.plans[0].summary}", flush=True)
    mission.fly()
    print("", *(f"  {line}" for line in _burn_lines(mission)), "", sep="\n")
    with TemporaryDirectory() as folder:
        alarms = _alarms(mission, args.keep or Path(folder))
    rows = [*_arrival_rows(mission), *_zone_rows(mission), *_alarm_rows(mission, alarms)]
    print(*rows, sep="\n")
    return int(any(row.missed for row in rows))


if __name__ == "__main__":
    sys.exit(main())
