"""Files past a stated limit, and files shaped to make a reader slow, under a cap on memory and processor time."""

import gzip
import json
import os
import resource
import subprocess
import sys

import pytest

import formats_samples as samples
from formats_samples import as_csv, as_json, notice, notice_row, omm, only, records, refused, split, swap, tle
from slotwatch.fleet.load import parse_fleet
from slotwatch.fleet.sections import SettingsError
from slotwatch.formats import limits, ndmxml, reader
from slotwatch.formats.records import Origin
from slotwatch.pipeline.decode import decode

MEMORY_BYTES = 2**30
PROCESSOR_S = 40  # a guard, far above what the whole run needs
MEGABYTE = 2**20
OEM = samples.oem_kvn(samples.segment())
OMM_XML = samples.omm_xml(omm())
LAUGHS = "".join(f'<!ENTITY e{level + 1} "{f"&e{level};" * 10}">' for level in range(10))
FLEET = '[[satellite]]\nname = "HERON-1"\nnorad_id = 90001\n'


def with_doctype(doctype, value):
    return swap(swap(OMM_XML, "<ndm>", f"<!DOCTYPE ndm {doctype}><ndm>"), "98.2123", value)


def long_lines(line):
    return f"{line}\n" * 20


FILES = {
    "gzip bomb": (lambda: gzip.compress(bytes(16 * MEGABYTE), 1) * 256, "size unpacked is over the limit of 256 MB"),
    "lines": (lambda: OEM + "\n" * 5_000_001, "over 5,000,000 lines"),
    "returns": (lambda: "\r" * 1_000_000 + "x", "not recognised"),
    "one line": (lambda: "1 " * MEGABYTE, "over 100,000 characters"),
    "accents": (lambda: long_lines("a" + "\u0301\u0316" * 45_000), "not recognised"),
    "digits": (lambda: OEM + long_lines(f"{samples.START} {'1' * 90_000}x 1 1 1 1 1"), "not a number"),
    "spaces in a state": (lambda: OEM + long_lines(f"{samples.START}{' ' * 90_000}1"), "6 numbers"),
    "bad states": (lambda: OEM + "1\n" * 4_000_000, "over 50,000 bad lines"),
    "spaces in a set": (lambda: swap(tle(), "U ", "U" + " " * 90_000) * 20, "too long"),
    "segments": (lambda: OEM + "META_STOP\n" * 50_000, "over 50,000 segments"),
    "maneuver lines": (lambda: samples.ocm_kvn(samples.firing(*["0 0 0 1 0"] * 100_001)), "over 100,000 maneuver"),
    "keywords": (lambda: samples.opm({f"MAN_{number}": 1 for number in range(50_000)}), "MAN_EPOCH_IGNITION"),
    "wide header": (lambda: f"{as_csv(notice_row()).split()[0]}{',' * 90_000}x\n" + "1\n" * 20_000, "columns"),
    "JSON lists": (lambda: "[" * MEGABYTE, "the limit is 32 levels"),
    "JSON objects": (lambda: '{"a":' * 200_000, "the limit is 32 levels"),
    "JSON record": (lambda: as_json(notice(note="x" * MEGABYTE)), "over 100,000 characters"),
    "XML depth": (lambda: "<a>" * MEGABYTE, "the limit is 32 levels"),
    "XML elements": (lambda: "<ndm>" + "<a/>" * 5_000_001, "over 5,000,000 elements"),
    "XML states": (lambda: "<oem><stateVector>" + "<a/>" * 10_000_001, "over 10,000,000 elements"),
    "XML tag": (lambda: f'<omm version="{"x" * 8 * MEGABYTE}"/>', "tag or comment of over 1 MB"),
    "XML entities": (lambda: with_doctype(f'[<!ENTITY e0 "1">{LAUGHS}]', "&e10;"), "entity"),
    "XML defaults": (lambda: with_doctype('[<!ATTLIST INCLINATION units CDATA "rad">]', "1.7"), "DTD"),
    "XML codec": (lambda: b'<?xml version="1.0" encoding="punycode"?>\xff-' + b"a" * MEGABYTE, "tag or comment"),
}
FLEETS = {
    "lists": ("a = " + "[" * 100_000, "the limit is 32 levels"),
    "tables": ("a = " + "{b = " * 100_000, "the limit is 32 levels"),
    "dotted key": ("a." * 100_000 + "a = 1", "the limit is 32 levels"),
    "size": (FLEET + "#" * 8 * MEGABYTE, "over the limit of 8 MB"),
    "satellites": (FLEET * 10_001, "the limit is 10,000"),
}


def cap():
    resource.setrlimit(resource.RLIMIT_AS, (MEMORY_BYTES, MEMORY_BYTES))
    resource.setrlimit(resource.RLIMIT_CPU, (PROCESSOR_S, PROCESSOR_S))


def capped(*args, **options):
    environment = os.environ | {"OPENBLAS_NUM_THREADS": "1"}
    command = [sys.executable, *map(str, args)]
    return subprocess.run(command, capture_output=True, text=True, preexec_fn=cap, env=environment, **options)


def test_each_is_refused_by_cause_within_the_caps(tmp_path):
    for name, (make, _) in FILES.items():
        content = make()
        (tmp_path / name).write_bytes(content if isinstance(content, bytes) else content.encode())
    with (tmp_path / "huge").open("wb") as file:
        file.truncate(8 * MEMORY_BYTES)  # sparse
    (tmp_path / "sound").write_text(tle())
    with (tmp_path / "huge").open("rb") as file:
        done = capped("-m", "slotwatchd", "inspect", "--format", "jsonl", ".", "-", cwd=tmp_path, stdin=file)
    assert (done.returncode, done.stderr) == (1, "")
    said = {}
    for line in map(json.loads, done.stdout.splitlines()):
        said.setdefault(line["file"], set()).add(line.get("reason", "read"))
    assert said.pop("sound") == {"read"}
    assert said.pop("huge") == said.pop("-") == {"the file is too large: its size is over the limit of 256 MB"}
    for name, (_, cause) in FILES.items():
        assert any(cause in reason for reason in said[name]), (name, said[name])
        assert not any("which is a bug" in reason for reason in said[name]), (name, said[name])


def test_fleet_files_are_refused_by_cause_within_the_caps(tmp_path):
    for name, (text, _) in FLEETS.items():
        (tmp_path / name).write_text(text)
    each = "import sys; from slotwatchd.cli.main import main; print([main(['check', name]) for name in sys.argv[1:]])"
    done = capped("-c", each, *FLEETS, cwd=tmp_path)
    assert done.stdout.strip() == str([2] * len(FLEETS))
    for line, (_, cause) in zip(done.stderr.splitlines(), FLEETS.values(), strict=True):
        assert cause in line


def test_nesting_up_to_the_limit_is_read():
    def nested(levels):
        return json.loads("[" * (levels - 1) + "]" * (levels - 1))

    assert only(as_json(notice(note=nested(32)))).id == "dmu-7"
    assert len(refused(as_json(notice(note=nested(33)), notice()), 2, "nested too deeply")) == 1
    endless = swap(as_json(notice(note=0), notice()), '"note": 0', '"note": ' + '{"a":' * 5000 + '"]"' + "}" * 5000)
    assert len(refused(endless, 2, "nested too deeply")) == 1
    assert only(swap(swap(OMM_XML, "<ndm>", "<a>" * 27), "</ndm>", "</a>" * 27)).identity.norad_id == 90001
    assert split(swap(swap(OMM_XML, "<ndm>", "<a>" * 28), "</ndm>", "</a>" * 28))[1]


def test_brackets_and_points_in_a_fleet_files_text_are_not_nesting():
    name = "[{." * 40
    assert list(parse_fleet(f"# {name}\n{swap(FLEET, 'HERON-1', name)}".encode()).satellites) == [name]


def test_a_fleet_files_mistakes_are_counted_after_a_hundred():
    with pytest.raises(SettingsError, match=r"and 50 more mistakes$"):
        parse_fleet((FLEET + "".join(f"key{number} = 1\n" for number in range(150))).encode())


@pytest.mark.parametrize("declared", ['[<!ENTITY e SYSTEM "{path}">]', 'SYSTEM "{path}"'])
def test_an_entity_in_another_file_is_neither_read_nor_left_out(tmp_path, declared):
    (tmp_path / "other").write_text('<!ENTITY e "8">' if declared.startswith("SYSTEM") else "8")
    found, refusals = split(with_doctype(declared.format(path=tmp_path / "other"), "9&e;.2123"))
    assert found == []
    assert "entity" in refusals[0].reason


def test_a_line_too_long_costs_no_neighbour():
    assert len(refused(tle() + "x" * 100_001 + "\n" + tle(), 3, "over 100,000 characters")) == 2
    assert len(records(tle() + "x" * 100_000 + "\n" + tle())) == 2
    assert len(records(json.dumps([omm()] * 300))) == 300  # JSON may be all on one line


def test_reading_stops_after_so_many_refusals():
    found, refusals = split(tle() + tle()[:70] * 50_002)
    assert (len(found), len(refusals), refusals[-1].origin.line) == (1, 50_001, 50_003)
    assert "over 50,000 refusals" in refusals[-1].reason


def test_reading_stops_after_so_many_records(monkeypatch):
    monkeypatch.setattr(reader, "MOST_RECORDS", 3)
    assert len(records(tle() * 3)) == len(refused(tle() * 5, 7, "over 3 records")) == 3


def test_a_files_messages_share_the_days_of_coasting(monkeypatch):
    monkeypatch.setattr(reader, "Allowance", lambda: limits.Allowance(coast_days=0.04))
    text = samples.opm(samples.maneuver("EME2000"))  # 0.017 days after its state
    assert len(refused(text * 3, 57, "days in all")) == 2


def test_an_oems_xml_may_have_more_elements_than_any_other(monkeypatch):
    monkeypatch.setattr(ndmxml, "MOST_LINES", 20)
    assert only(samples.oem_xml(samples.segment())).state_count == 11
    assert refused(OMM_XML, 1, "over 20 elements") == []


def test_an_ocms_header_and_metadata_are_not_counted_as_segments(monkeypatch):
    monkeypatch.setattr(reader, "Allowance", lambda: limits.Allowance(segments=3))
    assert len(records(samples.ocm_kvn(samples.firing()) * 3)) == 3


def test_overlapping_segments():
    short = samples.segment(offsets_s=samples.OFFSETS_S[:2])
    assert refused(samples.oem_kvn(*[short] * 1002), 1, "over 1,000 of its segments overlap") == []


@pytest.mark.parametrize(("step_s", "taken"), [(600, 2000), (10_000, 2100)])
def test_a_flood_of_notices_is_cut_short_but_a_long_log_is_not(step_s, taken):
    text = as_json(*(notice(time=samples.stamp(step_s * count), issued=None, id=None) for count in range(2100)))
    decoded = decode(parse_fleet(FLEET.encode()), text.encode(), Origin("log", 1), samples.seconds("2025-01-01"))
    assert decoded.read == len(decoded.messages) == taken
    refusals = [(refusal.origin.line, "99 more are not taken" in refusal.reason) for refusal in decoded.refusals]
    assert refusals == [(2002, True)] * (taken < 2100)
