"""Seeded properties of each reader: what is written comes back, and damage to a record stays in that record."""

import gzip
import json
from random import Random
from typing import NamedTuple

import numpy as np
import pytest

import formats_samples as samples
from formats_samples import START, records, seconds, signed, split, stamp
from slotwatch.fleet.load import parse_fleet
from slotwatch.fleet.sections import SettingsError
from slotwatch.formats.records import ElementSet, Notice

SCRAPS = [
    "",
    "",
    "\n",
    " ",
    "-",
    "e99",
    "e308",
    "0",
    "9",
    ".",
    '"',
    "<",
    "[",
    "{",
    "}",
    "=",
    ",",
    ";",
    "&",
    "\xe9",
    "\0",
]


def elements(random, index):
    angles = [round(random.uniform(0, 359), 4) for _ in range(3)]
    motion, ecc, inc_deg = (round(random.uniform(*span), n) for *span, n in ((13, 15, 8), (0, 0.01, 7), (2, 178, 4)))
    return 90001 + index, random.randrange(10**8), motion, ecc, inc_deg, *angles, random.randrange(10000, 99999) / 1e9


def as_tle(number, ticks, motion, ecc, inc, raan, perigee, anomaly, bstar):
    first = f"1 {number}U 23901A   20153.{ticks:08}  .00000210  00000+0  {round(bstar * 1e9)}-4 0  999"
    second = f"2 {number} {inc:8.4f} {raan:8.4f} {round(ecc * 1e7):07} {perigee:8.4f} {anomaly:8.4f} {motion:.8f} 4321"
    return f"{signed(first)}\n{signed(second)}\n"


def as_omm(number, ticks, *values):
    keys = "MEAN_MOTION ECCENTRICITY INCLINATION RA_OF_ASC_NODE ARG_OF_PERICENTER MEAN_ANOMALY BSTAR"
    epoch = samples.utc(START) + samples.timedelta(microseconds=864 * ticks)
    return samples.omm(NORAD_CAT_ID=number, EPOCH=epoch.isoformat(), **dict(zip(keys.split(), values, strict=True)))


def burn(random, index):
    return 3000 * index + random.randrange(1000), *(round(random.uniform(-2, 2), 6) for _ in range(3))


def as_notice(time_s, *m_s):
    return samples.notice(time=stamp(time_s), delta_v_m_s=m_s)


def as_row(time_s, radial, transverse, normal):
    return samples.notice_row(time=stamp(time_s), radial_m_s=radial, transverse_m_s=transverse, normal_m_s=normal)


def as_doris(time_s, *m_s):
    return samples.doris((f"{samples.utc(stamp(time_s, 'TAI')):%Y %j %H %M %S}.000", 0, *m_s))


def arc(random, index):
    return 1500 * index + random.randrange(200), random.choice([10, 60, 120])


def times_s(start_s, step_s):
    return start_s + step_s * np.arange(5.0)


def as_firing(time_s, *m_s):
    return samples.firing(samples.impulse(time_s, 0, m_s), MAN_ID=f"burn-{time_s}")


class Format(NamedTuple):
    draw: object
    write: object  # a list of what was drawn, as one file
    respell: object = str


def each(write, record):
    return lambda drawn: write(*(record(*values) for values in drawn))


def joined(*texts):
    return "".join(texts)


def kvn_respelt(text):
    return text.replace(" = ", "=").replace("\n", "  \n\nCOMMENT x = 1\n ").lower()


def xml_respelt(text):
    return text.replace(">\n<", "><!-- x --><")


def with_semicolons(text):
    return text.replace(",", ";").replace(".", ",")


def as_segment(*values):
    return samples.segment(offsets_s=times_s(*values))


def as_trajectory(*values):
    return samples.trajectory(offsets_s=times_s(*values))


def as_maneuver(time_s, *m_s):
    return samples.maneuver("RTN", m_s, time_s)


FORMATS = {
    "tle": Format(elements, each(joined, as_tle), lambda text: text.replace("\n1 ", "\nA NAME\n1 ")),
    "omm json": Format(elements, each(samples.as_json, as_omm), lambda text: json.dumps(json.loads(text), indent=1)),
    "omm csv": Format(elements, each(samples.as_csv, as_omm), with_semicolons),
    "omm kvn": Format(elements, each(samples.omm_kvn, as_omm), kvn_respelt),
    "omm xml": Format(elements, each(samples.omm_xml, as_omm), xml_respelt),
    "notice json": Format(burn, each(samples.as_json, as_notice), str.upper),
    "notice csv": Format(burn, each(samples.as_csv, as_row), with_semicolons),
    "doris": Format(burn, each(joined, as_doris), lambda text: text.replace(" ", "  ")),
    "opm kvn": Format(burn, each(samples.opm, as_maneuver), kvn_respelt),
    "opm xml": Format(burn, each(joined, lambda *values: samples.opm(as_maneuver(*values), xml=True)), xml_respelt),
    "oem kvn": Format(arc, each(samples.oem_kvn, as_segment), kvn_respelt),
    "oem xml": Format(arc, each(joined, lambda *values: samples.oem_xml(as_segment(*values))), xml_respelt),
    "ocm burns": Format(burn, each(samples.ocm_kvn, as_firing), kvn_respelt),
    "ocm states": Format(arc, each(samples.ocm_kvn, as_trajectory), kvn_respelt),
    "ocm xml": Format(burn, each(joined, lambda *values: samples.ocm_xml(as_firing(*values))), xml_respelt),
}
each_format = pytest.mark.parametrize("form", FORMATS.values(), ids=FORMATS)


def rows(found):
    """Numbers for each element set, burn or state."""
    for record in found:
        if isinstance(record, ElementSet):
            epoch_s, *values = (getattr(record.elements, key) for key in ("epoch_s", *samples.ELEMENTS))
            yield record.identity.norad_id, round((epoch_s - seconds(START)) / 864e-6), *values
        elif isinstance(record, Notice):
            yield record.burn.time_s - seconds(START), *record.burn.delta_v_m_s
        else:
            yield from ((time_s - seconds(START), *state) for run in record.runs for time_s, *state in run.tolist())


def expected(form, drawn):
    if form.draw is arc:
        drawn = [(at_s, *samples.flight([at_s])[0]) for values in drawn for at_s in times_s(*values)]
    return [pytest.approx(row, abs=1e-9, rel=0) for row in drawn]


@each_format
def test_what_is_written_comes_back_however_it_is_spelt_and_saved(form):
    random = Random(10)
    for _ in range(20):
        drawn = [form.draw(random, index) for index in range(random.randint(1, 4))]
        text = random.choice([str, form.respell])(form.write(drawn))
        text = random.choice(["", "\n \n"]) + random.choice([str, str.rstrip])(text)
        data = text.replace("\n", random.choice(["\n", "\r\n", "\r"])).encode(random.choice(["utf-8-sig", "utf-16"]))
        assert list(rows(records(random.choice([bytes, gzip.compress])(data)))) == expected(form, drawn), text


@each_format
def test_damage_to_one_record_neither_changes_nor_loses_another(form):
    random = Random(11)
    drawn = [form.draw(random, index) for index in range(3)]
    text, others = form.write(drawn), expected(form, drawn[::2])
    # The middle record is the lines that each of the shorter files lacks at its end.
    lines, one, two = (form.write(drawn[:count]).splitlines(True) for count in (3, 1, 2))
    tail = {"]\n": 1, "</ndm>\n": 1}.get(lines[-1], 0)
    first, last = (len("".join(lines[: len(shorter) - tail])) for shorter in (one, two))
    for _ in range(150):
        start = random.randrange(first, last - 1)
        stop = min(start + random.choice([0, 1, 1, 1, 5, 40]), last - 1)
        damaged = text[:start] + random.choice(SCRAPS) + text[stop:]
        found, refusals = split(damaged)
        read = list(rows(found))
        assert all(row in read for row in others), damaged
        # Nor is the damaged one lost in silence.
        assert len(read) > len(others) or refusals or any(record.warnings for record in found), damaged


def test_a_fleet_file_comes_back_and_its_damage_is_named(pytestconfig):
    random, example = Random(12), (pytestconfig.rootpath / "examples/fleet.toml").read_text()
    for _ in range(20):
        numbers = {f"SAT {index}": random.randrange(1, 10**9) for index in range(random.randint(1, 5))}
        text = "".join(f'[[satellite]]\r\nnorad_id={n} # [\r\nname = "{name}"\r\n' for name, n in numbers.items())
        fleet = parse_fleet(text.encode(random.choice(["utf-8", "utf-8-sig", "utf-16"])))
        assert {name: satellite.norad_id for name, satellite in fleet.satellites.items()} == numbers
    causes = set()
    for _ in range(300):
        start = random.randrange(len(example))
        try:
            parse_fleet((example[:start] + random.choice(SCRAPS) + example[start + random.randrange(4) :]).encode())
        except SettingsError as error:
            causes.add(str(error))
    assert len(causes) > 50
    assert all(cause.startswith("fleet.toml: ") for cause in causes)
