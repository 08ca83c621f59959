"""What holds for every format: encodings, compression, and files that are not data."""

import bz2
import codecs
import gzip
import random

import pytest

import formats_samples as samples
from formats_samples import as_csv, as_json, notice, omm, only, records, refused, split, swap, tle

SAMPLES = {
    "tle": "HERON-1\n" + tle() + tle("90002"),
    **{f"omm {name}": write(omm(), omm(NORAD_CAT_ID=90002)) for name, write in samples.OMM_WRITERS.items()},
    "oem kvn": samples.oem_kvn(samples.segment("EME2000")),
    "oem xml": samples.oem_xml(samples.segment("ITRF2014")),
    "notice json": as_json(notice(), notice(id="dmu-8")),
    "notice csv": as_csv(samples.notice_row(), samples.notice_row(id="dmu-8")),
    "opm kvn": samples.opm(samples.maneuver(), samples.maneuver("TNW")),
    "opm xml": samples.opm(samples.maneuver("EME2000"), xml=True),
    "ocm kvn": samples.ocm_kvn(samples.trajectory("GCRF"), samples.firing()),
    "ocm xml": samples.ocm_xml(samples.trajectory(), samples.firing(frame="TNW_INERTIAL")),
    "doris": samples.doris(samples.DORIS_BURN) * 2,
}
SAVED = {
    "byte-order mark": lambda text: text.encode("utf-8-sig"),
    "UTF-16": lambda text: text.encode("utf-16"),
    "UTF-16, big end first": lambda text: codecs.BOM_UTF16_BE + text.encode("utf-16-be"),
    "UTF-16, no mark": lambda text: text.encode("utf-16-le"),
    "UTF-32": lambda text: text.encode("utf-32"),
    "CRLF": lambda text: text.replace("\n", "\r\n"),
    "CR": lambda text: text.replace("\n", "\r"),
    "no last line end": str.rstrip,
    "end-of-file mark": lambda text: text + "\x1a",
    "non-breaking spaces in Windows-1252": lambda text: text.replace(" ", "\xa0").encode("cp1252"),
    "gzip": lambda text: gzip.compress(text.encode()),
    "gzip in two members": lambda text: gzip.compress(text[:50].encode()) + gzip.compress(text[50:].encode()),
    "gzip of UTF-16": lambda text: gzip.compress(text.encode("utf-16")),
}
each_sample = pytest.mark.parametrize("text", SAMPLES.values(), ids=SAMPLES)


def contents(found):
    return [(repr(record), [run.tolist() for run in getattr(record, "runs", [])]) for record in found]


@each_sample
def test_however_it_was_saved(text):
    expected = contents(records(text))
    assert expected
    for name, save in SAVED.items():
        assert contents(records(save(text))) == expected, name


@each_sample
def test_random_damage_never_finds_a_bug(text):
    rng = random.Random(2)
    scraps = [b"", b"\n", b" ", b"-", b"e99", b"e308", b"0", b"9", b'"', b"<", b"[", b"{", b"=", b",", b"\xff", b"\0"]
    for _ in range(150):
        data = bytearray(text.encode())
        for _ in range(rng.randint(1, 3)):
            start = rng.randrange(len(data))
            data[start : start + rng.choice([0, 1, 1, 5, 80])] = rng.choice(scraps)
        found, refusals = split(bytes(data))
        assert found or refusals
        assert all(1 <= refusal.origin.line <= data.count(b"\n") + 1 for refusal in refusals)


NAMED = as_json(notice(satellite="NAME")).replace("NAME", "H\u00c9RON-\u00d8")


@pytest.mark.parametrize(
    "data",
    [
        NAMED.encode("cp1252"),
        NAMED.replace("\u00c9", "E\u0301").encode(),
        codecs.BOM_UTF8 + NAMED.encode().replace("\u00d8".encode(), b"\xd8"),
    ],
    ids=["Windows-1252", "accent apart", "one stray byte"],
)
def test_a_name_with_accents(data):
    assert only(data).identity.name == "H\u00c9RON-\u00d8"


def test_xml_in_the_encoding_it_declares():
    name = "\u0426\u0430\u043f\u043b\u044f"
    text = '<?xml version="1.0" encoding="windows-1251"?>\n' + samples.opm(samples.maneuver(), xml=True)
    assert only(swap(text, "HERON-1", name).encode("cp1251")).identity.name == name


NOT_DATA = {
    "empty": (b"", "empty"),
    "blank": (b" \r\n\n", "empty"),
    "empty array": (b"[]", "no record"),
    "header only": (as_csv(omm()).split("\n")[0], "no record"),
    "HTML": ("<!DOCTYPE html>\n<html><body>502 Bad Gateway</body></html>", "HTML"),
    "HTML with a set in it": (f"<html><pre>\n{tle()}</pre></html>", "HTML"),
    "HTML after a status line": ("HTTP/1.1 403 Forbidden\n\n<html>No</html>", "HTML"),
    "no GP data": ("No GP data found\r\n", "No GP data found"),
    "prose": ("Dear all,\nthe burn went well.\n", "not recognised"),
    "other XML": ("<fleet><satellite/></fleet>", "no CCSDS"),
    "CDM": ('<cdm version="1.0"><header/></cdm>', "CDM, which is not read"),
    "binary": (bytes(range(256)), "binary"),
    "zip": (b"PK\x03\x04" + bytes(30), "zip"),
    "bzip2": (bz2.compress(tle().encode()), "compressed"),
    "gzip cut short": (gzip.compress(tle().encode())[:-12], "gzip data is damaged"),
}


@pytest.mark.parametrize(("data", "cause"), NOT_DATA.values(), ids=NOT_DATA)
def test_what_is_not_data_is_refused_by_cause(data, cause):
    assert refused(data, 1, cause) == []


def test_a_feeds_empty_answer_costs_no_set_after_it():
    (record,) = refused("No GP data found\n" + tle(), 1, "No GP data found")
    assert (record.identity.norad_id, record.origin.line) == (90001, 2)


@pytest.mark.parametrize("name", ["oem kvn", "opm kvn", "ocm kvn"])
def test_a_message_whose_version_line_is_lost_is_not_taken_for_more_of_the_last(name):
    second = SAMPLES[name].partition("\n")[2].replace("2019-901A", "2019-902A")
    labels = [record.identity.object_id for record in records(SAMPLES[name] + second)]
    assert labels == ["2019-901A"] * (len(labels) // 2) + ["2019-902A"] * (len(labels) // 2) != []
