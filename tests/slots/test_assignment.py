"""Census, assignment and the count of conjunctions, against brute force and element sets written here."""

import json
import random
from functools import partial
from itertools import product

import pytest

from slotwatch.formats import reader
from slotwatch.formats.identity import Identity
from slotwatch.formats.records import Origin
from slotwatch.pipeline.roster import nearest_set
from slotwatch.screening.search import screen
from slotwatch.slots import trial
from slotwatch.slots.assignment import Claim, Reach, assign
from slotwatch.slots.grid import SlotGrid
from slotwatch.slots.population import Member, newest
from slotwatchd.cli.main import main

SMALL = SlotGrid(lowest_km=600, levels=2, planes=4, per_plane=1)


def merit(claims, places):
    """Places are a level and a plane, or None."""
    found = []
    for able in (True, False):
        steps = [
            abs(place[0] - round((claim.member.altitude_km - 600) / 30))
            + abs((place[1] - round(claim.member.mltan_s / 21600) + 2) % 4 - 2)
            for claim, place in zip(claims, places, strict=True)
            if place and claim.maneuverable == able
        ]
        found += [len(steps), -sum(steps)]
    return found


@pytest.mark.parametrize("seed", range(12))
def test_no_assignment_is_better(seed):
    draw, reach = random.Random(seed), Reach(levels=seed % 2, planes=seed % 3 > 0)
    members = [
        Member(Identity(n), None, draw.uniform(590, 620), draw.uniform(-15000, 15000) % 86400, 0) for n in range(5)
    ]
    claims = [Claim(member, draw.random() < 0.5) for member in members]
    choices = [
        [None]
        + [
            (level, plane)
            for level, plane in product(range(2), range(4))
            if abs(600 + 30 * level - member.altitude_km) < 15 + 30 * reach.levels
            and abs((21600 * plane - member.mltan_s + 43200) % 86400 - 43200) < 10800 + 21600 * reach.planes
        ]
        for member in members
    ]
    possible = {places for places in product(*choices) if len({*places} - {None}) == 5 - places.count(None)}
    slots = [party.slot for party in assign(SMALL, claims, reach, 0.0)]
    ours = tuple(slot and ((slot.level_km - 600) // 30, slot.mltan_min // 360) for slot in slots)
    assert ours in possible
    assert merit(claims, ours) == max(merit(claims, places) for places in possible)


def tle(name, number, anomaly_deg, node_deg=308.0, motion=14.9, inc_deg=97.78):
    """On 2026-08-22 a node of 308 degrees is at 22:31, and 14.9 revolutions a day is 601 km."""
    lines = (
        f"1 {number}U 26001A   26234.00000000  .00000000  00000+0  00000+0 0  999",
        f"2 {number} {inc_deg:8.4f} {node_deg:8.4f} 0001000  90.0000 {anomaly_deg:8.4f} {motion:11.8f}    1",
    )
    sums = (sum(int(c) if c.isdigit() else c == "-" for c in line) % 10 for line in lines)
    return f"{name}\n" + "".join(f"{line}{check}\n" for line, check in zip(lines, sums, strict=True))


@pytest.fixture
def slots(tmp_path, capsys, monkeypatch):
    monkeypatch.chdir(tmp_path)
    crowd = [tle(f"CUBE {n}", 90000 + n, 20 * n) for n in range(1, 6)]
    others = tle("HIGH", 90010, 0, motion=13.2, inc_deg=100.4), tle("POLAR", 90011, 0, inc_deg=92)
    (tmp_path / "sets").write_text("".join([*crowd, *others]))

    def run(*words, status=0, **files):
        for name, text in files.items():
            (tmp_path / name).write_text(text)
        assert main(["slots", *words, "--format", "jsonl"]) == status
        out, err = capsys.readouterr()
        return err if status else [json.loads(line) for line in out.splitlines()]

    return run


def test_a_census_counts_only_the_sun_synchronous(slots):
    assert [tuple(row.values()) for row in slots("census", "sets")] == [(600, 81000, 5, 3), (1200, 81000, 1, 0)]


def test_the_order_of_the_files_does_not_choose_between_two_sets_of_one_epoch():
    sets = list(reader.read((tle("A", 90001, 0) + tle("A", 90001, 1)).encode(), Origin("file", 1)))
    assert newest(sets) == newest(sets[::-1]) == [nearest_set(sets, 0.0)]


def test_priority_a_constellation_and_a_slot_that_is_held(slots):
    labels = "satellite,maneuverable,constellation\ncube 5,yes,\n90002,,pair\nCUBE 3,yes,pair\nCUBE*,no,\n"
    fleet = '[[satellite]]\nname = "ELSEWHERE"\nnorad_id = 1\nslot = { name = "600-2230-2" }\n'
    rows = slots(
        "assign", "sets", "--planes", "0", "--labels", "labels", "--fleet", "fleet", labels=labels, fleet=fleet
    )
    given = {row["name"]: row["slot"] or row["status"] for row in rows}
    assert (given["CUBE 1"], given["CUBE 4"], given["HIGH"]) == ("no_room", "no_room", "outside_band")
    assert given["CUBE 2"] == given["CUBE 3"]
    assert {given["CUBE 2"], given["CUBE 5"]} == {"600-2230-1", "600-2230-3"}
    planes = sorted(row["slot"][4:8] for row in slots("assign", "sets") if row["slot"])
    assert planes == ["2230"] * 3 + ["2245"] * 2


def test_slots_part_a_close_pair(slots, monkeypatch):
    monkeypatch.setattr(trial, "screen", partial(screen, guarded=[0, 1]))  # which needs no compiler
    pair = tle("ONE", 90001, 0) + tle("TWO", 90002, 0.02, 308.5)
    rows = slots("check", "pair", "--start", "2026-08-22", "--days", "1", pair=pair)
    counts = {row["case"]: row["conjunctions"] for row in rows if row["population"] == "assigned"}
    assert counts["before"] in (29, 30, 31)  # where their planes cross, twice in each of 14.9 revolutions
    assert (counts["after"], counts["kept"]) == (0, 0)


@pytest.mark.parametrize(
    ("words", "files", "cause"),
    [
        ("state 600-2231-1", {}, "the planes are every 15 minutes"),
        ("design --repeat 501/35", {}, "is no low orbit"),
        ("design --altitude-km 7078", {}, "not the axis"),
        ("census sets --start 2020-01-01", {}, "6 with no element set within 30 days"),
        ("assign sets --labels f", {"f": "satellite,manoeuvrable"}, "did you mean 'maneuverable'"),
        ("grid --fleet f", {"f": "[slots]\nplane = 48"}, "did you mean 'planes'"),
        ("assign sets --labels f", {"f": "satellite,maneuverable\n1,perhaps"}, "line 2: maneuverable must be yes, no"),
    ],
)
def test_a_mistake_is_named(slots, words, files, cause):
    assert cause in slots(*words.split(), status=2, **files)
