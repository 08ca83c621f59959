"""Inputs for the readers' tests. The satellites are invented, and nothing here uses slotwatch's own arithmetic."""

import json
from datetime import datetime, timedelta
from functools import cache

import erfa
import numpy as np
from scipy.integrate import solve_ivp

from slotwatch.formats import reader
from slotwatch.formats.records import Origin, Refusal

FILE = "sample.txt"


def utc(text):
    """A naive datetime, which here is always a reading of the UTC clock."""
    return datetime.fromisoformat(text)


def seconds(text, tai_minus_utc_s=37):
    """TAI seconds since 2000 of a UTC time. The offset has been 37 s since 2017."""
    return (utc(text) - utc("2000-01-01")).total_seconds() + tai_minus_utc_s


def split(content):
    """The records and the refusals of some text or bytes."""
    found = reader.read(content.encode() if isinstance(content, str) else content, Origin(FILE, 1))
    assert all(item.origin.file == FILE for item in found)
    refusals = [item for item in found if isinstance(item, Refusal)]
    assert not any("which is a bug" in refusal.reason for refusal in refusals), refusals
    return [item for item in found if not isinstance(item, Refusal)], refusals


def records(content):
    found, refusals = split(content)
    assert refusals == [], refusals
    return found


def only(content):
    (record,) = records(content)
    return record


def refused(content, line, cause):
    """Requires one refusal, on this line and with this cause. Gives the records that were still read."""
    found, refusals = split(content)
    assert [refusal.origin.line for refusal in refusals] == [line], refusals
    assert cause in refusals[0].reason, refusals[0].reason
    return found


def line_of(text, part):
    return text[: text.index(part)].count("\n") + 1


def swap(text, old, new):
    """`str.replace` of the first match, which must exist."""
    assert old in text
    return text.replace(old, new, 1)


# Element sets


def signed(line):
    return line + str((sum(int(char) for char in line if char.isdigit()) + line.count("-")) % 10)


def tle(number="90001", label="23901A  ", epoch="24061.51234567", bstar=" 12345-4", ecc="0001234", kind="0", mark="U"):
    first = f"1 {number}{mark} {label} {epoch}  .00000210  00000+0 {bstar} {kind}  999"
    second = f"2 {number}  98.2123 123.4567 {ecc}  91.2345 268.9012 14.57112345 4321"
    return f"{signed(first)}\n{signed(second)}\n"


EPOCH = "2024-03-01T12:17:46.665888"  # day 61.51234567
ELEMENTS = {
    "mean_motion_rev_day": 14.57112345,
    "ecc": 0.0001234,
    "inc_deg": 98.2123,
    "raan_deg": 123.4567,
    "perigee_deg": 91.2345,
    "mean_anomaly_deg": 268.9012,
    "bstar": 1.2345e-5,
}


def assert_elements(record, epoch=EPOCH, **changes):
    assert abs(record.elements.epoch_s - seconds(epoch)) < 1e-6, record
    assert {key: getattr(record.elements, key) for key in ELEMENTS} == ELEMENTS | changes, record


def omm(**changes):
    """An OMM's fields. None leaves one out."""
    fields = {
        "OBJECT_NAME": "HERON-1",
        "OBJECT_ID": "2023-901A",
        "CENTER_NAME": "EARTH",
        "REF_FRAME": "TEME",
        "TIME_SYSTEM": "UTC",
        "MEAN_ELEMENT_THEORY": "SGP4",
        "EPOCH": EPOCH,
        "MEAN_MOTION": 14.57112345,
        "ECCENTRICITY": 0.0001234,
        "INCLINATION": 98.2123,
        "RA_OF_ASC_NODE": 123.4567,
        "ARG_OF_PERICENTER": 91.2345,
        "MEAN_ANOMALY": 268.9012,
        "EPHEMERIS_TYPE": 0,
        "NORAD_CAT_ID": 90001,
        "BSTAR": 1.2345e-5,
        "MEAN_MOTION_DOT": 2.1e-6,
    }
    return {key: value for key, value in (fields | changes).items() if value is not None}


def kvn(fields):
    return "".join(f"{key} = {value}\n" for key, value in fields.items())


def tags(fields):
    return "".join(f"<{key}>{value}</{key}>\n" for key, value in fields.items())


def as_json(*rows):
    return "[\n" + ",\n".join(map(json.dumps, rows)) + "\n]\n"


def as_csv(*rows):
    keys = list(dict.fromkeys(key for row in rows for key in row))
    lines = [keys, *([row.get(key, "") for key in keys] for row in rows)]
    return "".join(",".join(map(str, cells)) + "\n" for cells in lines)


def omm_kvn(*rows):
    return "".join("CCSDS_OMM_VERS = 2.0\nCREATION_DATE =\nORIGINATOR =\n" + kvn(row) for row in rows)


def omm_xml(*rows):
    head = '<omm id="CCSDS_OMM_VERS" version="2.0">\n<header><CREATION_DATE/><ORIGINATOR/></header>\n'
    body = "".join(f"{head}<body><segment><data>\n{tags(row)}</data></segment></body>\n</omm>\n" for row in rows)
    return f'<?xml version="1.0" encoding="UTF-8"?>\n<ndm>\n{body}</ndm>\n'


OMM_WRITERS = {"json": as_json, "csv": as_csv, "kvn": omm_kvn, "xml": omm_xml}

# Ephemerides

START = "2020-06-01T00:00:00"
STATE = (4700.0, -5290.0, -120.0, -0.72, -0.81, 7.425)
COMPONENTS = ("X", "Y", "Z", "X_DOT", "Y_DOT", "Z_DOT")
# IERS Bulletin A for 2020-06-01. Over a test's half hour they move by a millimetre.
UT1_MINUS_UTC_S, POLE_X_ARCSEC, POLE_Y_ARCSEC = -0.2546335, 0.114145, 0.441631
CLOCK_MINUS_UTC_S = {"UTC": 0, "TAI": 37, "GPS": 18, "TT": 69.184}


def _rate(_, state):
    radius = np.linalg.norm(state[:3])
    oblate = 1.5 * 1.08263e-3 * (6378.137 / radius) ** 2 * (np.array([1, 1, 3]) - 5 * (state[2] / radius) ** 2)
    return [*state[3:], *(-398600.4415 / radius**3 * state[:3] * (1 + oblate))]


@cache
def _flight(state, span_s):
    return solve_ivp(_rate, (0, span_s), state, "DOP853", rtol=1e-12, atol=1e-12, dense_output=True).sol


def flight(offsets_s, state=STATE):
    """States in TEME under J2, at seconds after `state`."""
    return _flight(tuple(state), max(7200.0, float(np.max(offsets_s))))(offsets_s).T


def from_teme(frame, offsets_s, states):
    """TEME states, at seconds after START, in another frame. By the equinox, where slotwatch goes by the CIO."""
    if frame == "TEME":
        return states
    day = 2459001.5
    tt = (np.asarray(offsets_s) + 69.184) / 86400
    ut1 = (np.asarray(offsets_s) + UT1_MINUS_UTC_S) / 86400
    to_fixed = erfa.rz(erfa.gmst82(day, ut1), np.eye(3))
    position, velocity = states[:, :3], states[:, 3:]
    if frame in ("EFG", "ITRF2014"):
        velocity = velocity - np.cross([0, 0, 7.292115146706979e-5], position)
        pole = erfa.pom00(*np.radians([POLE_X_ARCSEC / 3600, POLE_Y_ARCSEC / 3600]), 0)
        matrix = to_fixed if frame == "EFG" else pole @ to_fixed
    elif frame == "TOD":  # the classical frame, which goes with the sidereal time of 1982
        matrix = erfa.rz(-erfa.gst94(day, ut1), to_fixed)
    else:
        to_gcrf = erfa.tr(erfa.pnm06a(day, tt)) @ erfa.rz(-erfa.gst06a(day, ut1, day, tt), to_fixed)
        bias, _, precession = erfa.bp06(day, tt)
        matrix = {"GCRF": np.eye(3), "EME2000": bias, "MOD": precession}[frame] @ to_gcrf
    return np.hstack([erfa.rxp(matrix, position), erfa.rxp(matrix, velocity)])


def stamp(offset_s, system="UTC", start=START):
    moment = utc(start) + timedelta(seconds=float(offset_s) + CLOCK_MINUS_UTC_S[system])
    return moment.isoformat(timespec="milliseconds")


OFFSETS_S = np.arange(0.0, 601.0, 60.0)


def segment(frame="TEME", system="UTC", offsets_s=OFFSETS_S, states=None, **changes):
    """Metadata, and rows of a time and six numbers as text. `states` are written as they are."""
    states = from_teme(frame, offsets_s, flight(offsets_s)) if states is None else states
    rows = [
        [stamp(offset_s, system), *(f"{value:.9f}" for value in state)]
        for offset_s, state in zip(offsets_s, states, strict=True)
    ]
    metadata = {
        "OBJECT_NAME": "HERON-1",
        "OBJECT_ID": "2019-901A",
        "CENTER_NAME": "EARTH",
        "REF_FRAME": frame,
        "TIME_SYSTEM": system,
        "START_TIME": rows[0][0],
        "STOP_TIME": rows[-1][0],
    }
    return {key: value for key, value in (metadata | changes).items() if value is not None}, rows


CREATED = "2020-06-02T03:00:00"


def oem_kvn(*segments):
    return f"CCSDS_OEM_VERS = 2.0\nCREATION_DATE = {CREATED}\nORIGINATOR = TEST\n" + "".join(
        f"META_START\n{kvn(metadata)}META_STOP\n" + "".join(" ".join(row) + "\n" for row in rows)
        for metadata, rows in segments
    )


def oem_xml(*segments):
    def state(row):
        return "<stateVector>" + tags(dict(zip(("EPOCH", *COMPONENTS), row, strict=False))) + "</stateVector>\n"

    body = "".join(
        f"<segment>\n<metadata>\n{tags(metadata)}</metadata>\n<data>\n{''.join(map(state, rows))}</data>\n</segment>\n"
        for metadata, rows in segments
    )
    header = f"<header><CREATION_DATE>{CREATED}</CREATION_DATE></header>"
    return f'<?xml version="1.0"?>\n<oem id="CCSDS_OEM_VERS" version="2.0">\n{header}\n<body>\n{body}</body>\n</oem>\n'


# Burns

BURN_TIME = "2024-03-05T15:04:30"
DELTA_V_M_S = (0.001, 0.052, -0.003)


def notice(**changes):
    fields = {
        "satellite": "HERON-1",
        "time": BURN_TIME + "Z",
        "delta_v_m_s": list(DELTA_V_M_S),
        "id": "dmu-7",
        "status": "executed",
        "issued": "2024-03-06T09:00:00Z",
        "duration_s": 41,
    }
    return {key: value for key, value in (fields | changes).items() if value is not None}


def notice_row(**changes):
    columns = dict(zip(("radial_m_s", "transverse_m_s", "normal_m_s"), DELTA_V_M_S, strict=True))
    return notice(**{"delta_v_m_s": None} | columns | changes)


def maneuver(frame="RTN", delta_v_m_s=DELTA_V_M_S, offset_s=1500, **changes):
    fields = {
        "MAN_EPOCH_IGNITION": stamp(offset_s),
        "MAN_DURATION": 0,
        "MAN_DELTA_MASS": -0.1,
        "MAN_REF_FRAME": frame,
        **{f"MAN_DV_{axis}": f"{value / 1000:.12f}" for axis, value in enumerate(delta_v_m_s, 1)},
    }
    return {key: value for key, value in (fields | changes).items() if value is not None}


def opm(*maneuvers, xml=False, frame="EME2000", **changes):
    fields = {
        "CREATION_DATE": "2020-05-30T08:00:00",
        "OBJECT_NAME": "HERON-1",
        "OBJECT_ID": "2019-901A",
        "CENTER_NAME": "EARTH",
        "REF_FRAME": frame,
        "TIME_SYSTEM": "UTC",
        "EPOCH": START,
        **dict(zip(COMPONENTS, from_teme(frame, [0.0], np.array([STATE]))[0].round(9), strict=True)),
    } | changes
    if xml:
        blocks = "".join(f"<maneuverParameters>\n{tags(block)}</maneuverParameters>\n" for block in maneuvers)
        return f'<opm version="3.0">\n<body><segment>\n{tags(fields)}{blocks}</segment></body>\n</opm>\n'
    return "CCSDS_OPM_VERS = 3.0\n" + kvn(fields) + "".join(map(kvn, maneuvers))


def doris(*burns, code="HERO1", kind="006"):
    """One line. Each burn is its time in TAI as the file spells it, its duration, and three components."""
    parts = [" ".join([time, *(f"{value:20.13e}" for value in (*values, *[0] * 6))]) for time, *values in burns]
    return f"{code} {burns[0][0][:14]} {burns[-1][0][:14]}     {kind} {len(burns)} {' '.join(parts)}\n"


DORIS_BURN = ("2024 065 15 05 07.000", 41, *DELTA_V_M_S)  # BURN_TIME, in TAI


# Comprehensive messages. A block is its kind, its keywords and its lines.


def _given(keys):
    return {key: value for key, value in keys.items() if value is not None}


def trajectory(frame="TEME", system=None, offsets_s=OFFSETS_S, states=None, **changes):
    """With times after START, or with a `system` as dates on that clock."""
    _, rows = segment(frame, system or "UTC", offsets_s, states)
    lines = [" ".join([row[0] if system else f"{at_s}", *row[1:]]) for at_s, row in zip(offsets_s, rows, strict=True)]
    return "TRAJ", _given({"CENTER_NAME": "EARTH", "TRAJ_REF_FRAME": frame, "TRAJ_TYPE": "CARTPV"} | changes), lines


def impulse(start_s=280, duration_s=40, delta_v_m_s=DELTA_V_M_S):
    return " ".join([f"{start_s} {duration_s}", *(f"{value / 1000:.15f}" for value in delta_v_m_s)])


def firing(*lines, frame="RSW_ROTATING", columns="TIME_RELATIVE, MAN_DURA, DV_X, DV_Y, DV_Z", **changes):
    keys = {"MAN_ID": "dmu-7", "MAN_BASIS": "PLANNED", "MAN_DEVICE_ID": "THR_1", "MAN_REF_FRAME": frame}
    return "MAN", _given(keys | {"MAN_COMPOSITION": columns} | changes), list(lines or [impulse()])


def _ocm_metadata(changes):
    return _given({"OBJECT_NAME": "HERON-1", "INTERNATIONAL_DESIGNATOR": "2019-901A", "EPOCH_TZERO": START} | changes)


def ocm_kvn(*blocks, created=CREATED, **changes):
    return f"CCSDS_OCM_VERS = 3.0\nCREATION_DATE = {created}\nORIGINATOR = TEST\n" + "".join(
        f"{kind}_START\n{kvn(keys)}" + "".join(f"{line}\n" for line in lines) + f"{kind}_STOP\n"
        for kind, keys, lines in [("META", _ocm_metadata(changes), []), *blocks]
    )


def ocm_xml(*blocks, created=CREATED, **changes):
    data = "".join(
        f"<{name}>\n{tags(keys)}" + "".join(f"<{name}Line>{line}</{name}Line>\n" for line in lines) + f"</{name}>\n"
        for kind, keys, lines in blocks
        for name in [kind.lower()]
    )
    return (
        f'<ocm id="CCSDS_OCM_VERS" version="3.0">\n<header><CREATION_DATE>{created}</CREATION_DATE></header>\n'
        f"<body><segment><metadata>\n{tags(_ocm_metadata(changes))}</metadata>\n<data>\n{data}</data>\n"
        "</segment></body></ocm>\n"
    )
