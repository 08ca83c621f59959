import json
import random
import re
import tomllib
from dataclasses import asdict
from math import inf
from pathlib import Path

import pytest

from formats_samples import as_json, notice, only, seconds, swap
from slotwatch.fleet.load import parse_fleet
from slotwatch.fleet.model import in_force
from slotwatch.fleet.sections import SettingsError
from slotwatch.formats.identity import Identity

ROOT = Path(__file__).parents[2]
FLEET = """version = 1

[grid.g]
days = 16
revolutions = 233
node = "descending"
longitude_deg = 295.4

[[constellation]]
name = "train"
anchor = "HERON-1"
buffer_s = 20
envelope = { sma_km = 7077.7, ecc = 0.0012, margin_km = 2.5, frozen_tolerance_km = 1.5 }

[[satellite]]
name = "HERON-1"
norad_id = 90001
constellation = "train"
ground_track = { grid = "g", half_width_km = 10 }
mltan = { earliest = 13:30:00, latest = 13:45:30 }

[[satellite]]
name = "HERON-2"
object_id = "2023-901-B"
constellation = "train"
ground_track = [
  { follow = "HERON-1", half_width_km = 0.7, from = 2024-03-01 },
  { grid = "g", east_km = -20, half_width_km = 5, until = 2024-03-01 },
]
phasing = { behind_anchor_s = 73, half_width_s = 21.5, target_s = 15 }
mltan = { after_anchor_s = 80, tolerance_s = 2 }

[[satellite]]
name = "S2001"
norad_id = "A0123"
object_id = "23902A"
burns = { days = ["friday", "Tue"], earliest = 23:00:00, latest = 01:00:00, lead_days = 2, most_m_s = 0.5 }

[[tandem]]
leader = "HERON-1"
follower = "HERON-2"
along_track_s = [25, 30]
safety_s = 26.5
cross_track_goal_m = 200
cross_track_limit_m = 700

[limits]
stale_days = 5
"""
DEFAULT_LIMITS = {
    key: float(value)
    for key, value in re.findall(
        r"\| `(\w+)` \| ([\d.]+) \|", (ROOT / "docs/fleet-file.md").read_text("utf-8").split("## `[limits]`")[1]
    )
}


def load(text=FLEET):
    return parse_fleet(text.encode() if isinstance(text, str) else text, "f.toml")


def mistakes(text):
    with pytest.raises(SettingsError) as caught:
        load(text)
    lines = str(caught.value).split("\n")
    assert all(line.startswith("f.toml: ") for line in lines)
    return [line.removeprefix("f.toml: ") for line in lines]


def test_every_key():
    fleet = load()
    first, second, third = fleet.satellites.values()
    always = {"from_s": -inf, "until_s": inf}
    assert [(s.name, s.order, s.norad_id, s.object_id, s.anchor) for s in (first, second, third)] == [
        ("HERON-1", 0, 90001, None, None),
        ("HERON-2", 1, None, "2023-901B", "HERON-1"),
        ("S2001", 2, 100123, "2023-902A", None),
    ]
    grid = {"days": 16, "revolutions": 233, "node": "descending", "longitude_deg": 295.4}
    assert asdict(*first.ground_tracks) == {
        "grid": grid,
        "follow": None,
        "half_width_km": 10,
        "east_km": 0,
        "target_km": None,
        **always,
    }
    assert asdict(*first.mltan_windows) == {"earliest_s": 48600, "latest_s": 49530, **always}
    assert asdict(*second.phasings) == {"behind_anchor_s": 73, "half_width_s": 21.5, "target_s": 15, **always}
    slot = {"days": ("Tue", "Fri"), "earliest_s": 82800, "length_s": 7200, "lead_days": 2}
    sizes = {"least_m_s": 0.001, "most_m_s": 0.5, "error_pct": 5, "decay_error_pct": 50}
    assert asdict(*third.burn_rules) == slot | sizes | always
    assert asdict(*second.mltan_offsets) == {"after_anchor_s": 80, "tolerance_s": 2, **always}
    written = tomllib.loads(FLEET)
    assert asdict(*first.constellation.envelopes) == written["constellation"][0]["envelope"] | always
    assert asdict(*fleet.tandems) == written["tandem"][0] | {"along_track_s": (25, 30), **always}
    assert (first.constellation.buffer_s, fleet.limits.stale_days) == (20, 5)


def test_defaults_are_the_documented_ones():
    fleet = load(swap(swap(FLEET, "stale_days = 5", ""), "buffer_s = 20", ""))
    assert asdict(fleet.limits) == DEFAULT_LIMITS
    assert (fleet.limits.passing_radial_m, fleet.limits.passing_time_s) == (400, 10)
    assert fleet.satellites["HERON-1"].constellation.buffer_s == 15


def test_from_is_inclusive_and_until_exclusive():
    boxes, change_s = load().satellites["HERON-2"].ground_tracks, seconds("2024-03-01")
    assert in_force(boxes, change_s - 0.001).east_km == -20
    assert in_force(boxes, change_s).follow == "HERON-1"
    assert in_force(boxes[:1], change_s) is None


@pytest.mark.parametrize(
    "written", ["2024-03-01T06:00:00Z", "2024-03-01T06:00:00", "2024-03-01 08:00:00+02:00", '"2024-061T06:00"']
)
def test_instants(written):
    fleet = load(swap(FLEET, "from = 2024-03-01", f"from = {written}"))
    assert fleet.satellites["HERON-2"].ground_tracks[1].from_s == seconds("2024-03-01T06:00:00")


def test_a_window_across_midnight_in_quotes():
    (window,) = (
        load(swap(FLEET, "13:30:00, latest = 13:45:30", '"23:50", latest = "0:10:00.5"'))
        .satellites["HERON-1"]
        .mltan_windows
    )
    assert (window.earliest_s, window.latest_s) == (85800, 600.5)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_however_it_was_saved(encoding):
    assert load(("# 295.4\u00b0\n" + FLEET).replace("\n", "\r\n").encode(encoding)) == load()


def test_a_name_in_an_unknown_code_page_is_not_guessed():
    (mistake,) = mistakes(swap(FLEET, "S2001", "\u0426\u0430\u043f\u043b\u044f").encode("cp1251"))
    assert mistake.endswith(".name: has a letter in an unknown code page: save the file as UTF-8")


ONE, TWO, THREE = "satellite[HERON-1]", "satellite[HERON-2]", "satellite[S2001]"
# The text, what replaces it, the key that must be named, and the fix.
MISTAKES = [
    ('"friday"', '"Freitag"', f"{THREE}.burns.days", 'such as ["Tue", "Thu"]'),
    ("earliest = 23:00:00, ", "", f"{THREE}.burns.earliest", "is missing"),
    ("latest = 01:00:00", "latest = 23:00:00", f"{THREE}.burns.latest", "at least a minute"),
    ("most_m_s = 0.5", "most_m_s = 0.5, least_m_s = 1", f"{THREE}.burns.most_m_s", "over least_m_s"),
    ("target_s = 15", "target_s = 22", f"{TWO}.phasing.target_s", "to 21.5"),
    ("version = 1", "version = 2", "version", "upgrade slotwatch"),
    ("version = 1", 'version = "1"', "version", "the number 1"),
    ("[limits]", "[limit]", "limit", "did you mean 'limits'?"),
    ("[limits]", "[[limits]]", "limits", "written [limits]"),
    ("stale_days = 5", "stale_day = 5", "limits.stale_day", "did you mean 'stale_days'?"),
    ("stale_days = 5", "stale_days = 0", "limits.stale_days", "from 0.001 to 730"),
    ("stale_days = 5", "exit_horizon_days = 1", "limits.exit_horizon_days", "exit_serious_days (3) must not exceed"),
    ("stale_days = 5", "exit_caution_days = 90", "limits.exit_caution_days", "beyond exit_horizon_days (60)"),
    ('name = "S2001"', 'name = "*"', "satellite[*].name", "the whole fleet"),
    ("days = 16", "days = 16.5", "grid.g.days", "a whole number"),
    ("revolutions = 233", "revolutions = 15", "grid.g.revolutions", "the whole cycle"),
    ("16\nrevolutions = 233", "32\nrevolutions = 466", "grid.g.revolutions", "days = 16 and revolutions = 233"),
    ('"descending"', '"Descending"', "grid.g.node", "did you mean 'descending'?"),
    ("longitude_deg = 295.4", "", "grid.g.longitude_deg", "is missing: give a number"),
    ("7077.7", "705", "constellation[train].envelope.sma_km", "from 6378.14"),
    ('anchor = "HERON-1"', 'anchor = "heron-1"', "constellation[train].anchor", "did you mean 'HERON-1'?"),
    ('anchor = "HERON-1"', 'anchor = "S2001"', "constellation[train].anchor", 'give it constellation = "train"'),
    ("norad_id = 90001", "", f"{ONE}.norad_id", "give the catalogue number, or object_id"),
    ("90001", "-4", f"{ONE}.norad_id", "such as 27424"),
    ("90001", "0", f"{ONE}.norad_id", "such as 27424"),
    ("90001", "100123", f"{THREE}.norad_id", f"used twice, also by {ONE}"),
    ('"23902A"', '"23901B"', f"{THREE}.object_id", f"used twice, also by {TWO}"),
    ('"23902A"', '"90003"', f"{THREE}.object_id", "give it as norad_id"),
    ('"2023-901-B"', '"UNKNOWN"', f"{TWO}.object_id", "names no satellite"),
    ('"S2001"', '"heron-1"', "satellite[heron-1].name", "each needs its own"),
    ('name = "S2001"', "", "satellite[3].name", "is missing"),
    ('"23902A"', '"23902A"\nconstellation = "trian"', f"{THREE}.constellation", "did you mean 'train'?"),
    (
        '"23902A"',
        '"23902A"\nphasing = { behind_anchor_s = 1, half_width_s = 1 }',
        f"{THREE}.phasing",
        "needs an anchor",
    ),
    ('"23902A"', '"23902A"\nground_track = 10', f"{THREE}.ground_track", "a table such as"),
    ('grid = "g", half', 'grid = "wrs", half', f"{ONE}.ground_track.grid", "use one of g"),
    ("half_width_km = 10", 'half_width_km = "10"', f"{ONE}.ground_track.half_width_km", "without quotes"),
    ("half_width_km = 10", "half_width_km = true", f"{ONE}.ground_track.half_width_km", "a number"),
    ("half_width_km = 10", "half_width_km = -10", f"{ONE}.ground_track.half_width_km", "at least"),
    ("half_width_km = 10", "half_width_km = 1000", f"{ONE}.ground_track.half_width_km", "under 86.0 km"),
    ("east_km = -20", "east_km = nan", f"{TWO}.ground_track[2].east_km", "a number"),
    ("east_km = -20", "east_km = " + "9" * 400, f"{TWO}.ground_track[2].east_km", "a number"),
    ('follow = "HERON-1"', 'follow = "HERON-2"', f"{TWO}.ground_track[1].follow", "no other satellite"),
    ('follow = "HERON-1"', 'follow = "HERON-1", grid = "g"', f"{TWO}.ground_track[1].follow", "not both"),
    ("until = 2024-03-01", "until = 2024-03-02", f"{TWO}.ground_track", "end one with `until`"),
    ("from = 2024-03-01", "from = 2024-03-01, until = 2024-03-01", f"{TWO}.ground_track[1].until", "later than"),
    ("half_width_s = 21.5", 'half_width_s = 20, from = "01/03/2024"', f"{TWO}.phasing.from", "such as 2024-03-01"),
    ("earliest = 13:30:00", "earliest = 13.5", f"{ONE}.mltan.earliest", "such as 13:30:00"),
    ("earliest = 13:30:00", 'earliest = "13.5"', f"{ONE}.mltan.earliest", "such as 13:30:00"),
    ("earliest = 13:30:00", 'earliest = "13:30+02:00"', f"{ONE}.mltan.earliest", "such as 13:30:00"),
    ("earliest = 13:30:00", "earliest = 13:50:00", f"{ONE}.mltan.latest", "after `earliest`"),
    (", tolerance_s = 2", "", f"{TWO}.mltan.tolerance_s", "is missing"),
    ('follower = "HERON-2"', 'follower = "HERON-1"', "tandem[1].follower", "another satellite"),
    ("[25, 30]", "[30, 25]", "tandem[1].along_track_s", "such as [25, 30]"),
]


@pytest.mark.parametrize(("old", "new", "key", "fix"), MISTAKES, ids=[row[1][:40] or row[2] for row in MISTAKES])
def test_a_mistake_is_named_by_key_with_the_fix(old, new, key, fix):
    (mistake,) = mistakes(swap(FLEET, old, new))
    assert mistake.startswith(f"{key}: ")
    assert fix in mistake


@pytest.mark.parametrize(
    ("old", "new", "fix"),
    [
        ('"S2001"', "S2001", "put text in quotes"),
        ('"23902A"', "2023-902A", "put text in quotes"),
        ('"S2001"', "\u201cS2001\u201d", "straight quotes"),
        ("13:30:00", "9:30:00", "as 09:30:00"),
        ("295.4", "295,4", "decimal point"),
        ("90001", "07646", "leading zeros"),
        ("half_width_km = 10", "half_width_km = 10 km", "leave out the unit"),
        ("from = 2024-03-01", "from = 01/03/2024", "as 2024-03-01"),
        ('[[satellite]]\nname = "S2001"', '[satellite]\nname = "S2001"', "double brackets"),
    ],
)
def test_bad_syntax_is_shown_with_its_line_and_the_fix(old, new, fix):
    (mistake,) = mistakes(swap(FLEET, old, new))
    assert f"at line {FLEET[: FLEET.index(old)].count(chr(10)) + 1}," in mistake
    assert new.split("\n")[0] in mistake
    assert fix in mistake


def test_all_mistakes_are_given_at_once():
    found = mistakes(swap(swap(FLEET, "days = 16", "days = 0"), "safety_s", "safe_s"))
    assert [mistake.split(":")[0] for mistake in found] == ["grid.g.days", "tandem[1].safe_s"]


@pytest.mark.parametrize(
    ("content", "cause"),
    [(b"", "add [[satellite]]"), (bytes(range(256)), "binary"), (b"a = " + b"9" * 5000, "TOML")],
    ids=["empty", "binary", "endless number"],
)
def test_what_is_no_fleet_file(content, cause):
    assert cause in mistakes(content)[0]


def test_no_value_of_any_type_raises_anything_else():
    values = ['""', '"x"', "true", "-1", "inf", "[]", "[1]", "[{}]", "{}", "{ name = [] }", "0001-01-01", "00:00:00"]
    places = list(re.finditer(r'(?<== )(?:"[^"]*"|[\d.:-]+|\{.*\}|\[.*\])', FLEET))
    rng, outcomes = random.Random(3), set()
    for place in places:
        for value in rng.sample(values, 8):
            try:
                outcomes.add(len(load(FLEET[: place.start()] + value + FLEET[place.end() :]).satellites))
            except SettingsError as error:
                outcomes.add(str(error)[:7])
    assert outcomes == {3, "f.toml:"}


@pytest.mark.parametrize(
    ("identity", "name"),
    [
        (Identity(90001, "1999-999A"), "HERON-1"),
        (Identity(90002, "2023-901B"), "HERON-2"),
        (Identity(None, "2023-902A"), "S2001"),
        (Identity(None, "2023-901A", "heron-1"), "HERON-1"),
        (Identity(90003, "2023-902A"), None),
        (Identity(90003, None, "HERON-1"), None),
        (Identity(None, "1999-999A", "HERON-2"), None),
        (Identity(), None),
    ],
    ids=str,
)
def test_a_weaker_key_never_overrules_a_stronger(identity, name):
    assert getattr(load().match(identity), "name", None) == name


@pytest.mark.parametrize("label", ["S2001", "s2001", 100123, "A0123", "2023-902-A"])
def test_a_notice_finds_a_satellite_whose_name_looks_like_a_number(label):
    assert load().match(only(as_json(notice(satellite=label))).identity).name == "S2001"


def assert_loads_as_written(text):
    written = [(entry["name"], entry.get("norad_id")) for entry in tomllib.loads(text)["satellite"]]
    assert [(satellite.name, satellite.norad_id) for satellite in load(text).satellites.values()] == written


def test_the_reference_fleets_load(data):
    paths = list(data.rglob("fleet.toml"))
    assert len(paths) >= 8
    for path in paths:
        assert_loads_as_written(path.read_text("utf-8"))


def test_the_example_and_those_in_the_manual_load():
    blocks = re.findall(r"```toml\n(.*?)```", (ROOT / "docs/fleet-file.md").read_text("utf-8"), re.DOTALL)
    assert len(blocks) >= 2
    for text in [*blocks, (ROOT / "examples/fleet.toml").read_text("utf-8")]:
        assert_loads_as_written(text)


def test_the_notices_in_the_manual_name_a_satellite_of_the_example():
    blocks = re.findall(r"```(?:json|csv)\n(.*?)```", (ROOT / "docs/formats.md").read_text("utf-8"), re.DOTALL)
    fleet, written = load((ROOT / "examples/fleet.toml").read_bytes()), json.loads(blocks[0])
    found = [(fleet.match(record.identity).name, list(record.burn.delta_v_m_s)) for record in map(only, blocks)]
    assert found == [(written["satellite"], written["delta_v_m_s"])] * 2


@pytest.mark.parametrize(
    "limit",
    [
        *("serious_km = 2", "serious_radial_m = 300", "clear_km = 0.5", "clear_radial_m = 150", "lead_days = 6"),
        *("horizon_days = 1", "along_km = 0.5", "across_km = 4", "radial_km = 0.1"),
    ],
)
def test_conjunction_limits_that_contradict_each_other_are_refused(limit):
    (mistake,) = mistakes(swap(FLEET, "stale_days = 5", f"conjunction_{limit}"))
    assert mistake.startswith(f"limits.conjunction_{limit.split()[0]}: ")
    assert "must not exceed" in mistake
