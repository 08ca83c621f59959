"""Orbit comprehensive messages, against the integrated flight of the samples and closed forms."""

from math import log

import numpy as np
import pytest

from formats_samples import (
    CREATED,
    DELTA_V_M_S,
    OFFSETS_S,
    START,
    firing,
    flight,
    from_teme,
    impulse,
    line_of,
    ocm_kvn,
    ocm_xml,
    only,
    records,
    refused,
    seconds,
    split,
    stamp,
    swap,
    trajectory,
)
from slotwatch.formats import pieces

both = pytest.mark.parametrize("write", [ocm_kvn, ocm_xml])
MASS = "PHYS", {"WET_MASS": 200}, []
THRUST = "TIME_RELATIVE, MAN_DURA, THR_X, THR_Y, THR_Z"
ACCELERATION = "TIME_RELATIVE, MAN_DURA, ACC_X, ACC_Y, ACC_Z"
PULSES = {
    "DC_TYPE": "TIME",
    "DC_EXEC_START": 250,
    "DC_EXEC_STOP": 350,
    "DC_REF_TIME": 0,
    "DC_TIME_PULSE_DURATION": "10 [s]",
    "DC_TIME_PULSE_PERIOD": 25,
}


def assert_flight(record, offsets_s=OFFSETS_S, within_km=1e-6):
    (table,) = record.runs
    np.testing.assert_allclose(table[:, 0] - seconds(START), offsets_s, rtol=0, atol=1e-6)
    np.testing.assert_allclose(table[:, 1:], flight(offsets_s), rtol=0, atol=within_km)


def burns(found):
    """Each one's middle in seconds after START, its length, and its vector."""
    return [(r.burn.time_s - seconds(START), r.burn.duration_s, *r.burn.delta_v_m_s) for r in found]


def near(*rows, within=1e-7):
    return [pytest.approx(row, abs=within) for row in rows]


@both
@pytest.mark.parametrize(("frame", "system"), [("TEME", "UTC"), ("EME2000", "TAI"), ("ITRF2014", "GPS"), ("TOD", "TT")])
@pytest.mark.parametrize("dated", [False, True])
def test_frames_and_clocks(write, frame, system, dated):
    block = trajectory(frame, system if dated else None)
    record = only(write(block, TIME_SYSTEM=system, EPOCH_TZERO=stamp(0, system)))
    assert_flight(record, within_km=0.002)
    assert (record.created_s, record.state_count, record.warnings) == (seconds(CREATED), 11, ())


def test_the_standards_defaults():
    block = trajectory("GCRF", CENTER_NAME=None, TRAJ_REF_FRAME=None, TRAJ_TYPE=None)
    assert_flight(only(ocm_kvn(block)), within_km=0.002)


def test_an_of_epoch_frame_is_frozen_at_tzero():
    year_s = 366 * 86400
    earlier = {"EPOCH_TZERO": stamp(-year_s)}
    of_date, frozen, told = (
        only(ocm_kvn(trajectory("TOD", "UTC", **keys), **earlier)).runs[0]
        for keys in (
            {"TRAJ_REF_FRAME": "TOD_EARTH"},
            {"TRAJ_REF_FRAME": "TOE_EARTH"},
            {"TRAJ_REF_FRAME": "TOE_EARTH", "TRAJ_FRAME_EPOCH": year_s},
        )
    )
    np.testing.assert_allclose([of_date[:, 1:], told[:, 1:]], [flight(OFFSETS_S)] * 2, rtol=0, atol=0.002)
    assert 1.3 < np.linalg.norm(frozen[0, 1:4] - of_date[0, 1:4]) < 1.9  # 50 arcseconds a year at 7,078 km


def test_relative_times_count_a_leap_second():
    record = only(ocm_kvn(firing(impulse(120, 0)), EPOCH_TZERO="2016-12-31T23:59:00"))
    assert record.burn.time_s == seconds("2017-01-01T00:00:59")


def keplerian(states, mean, mu=398600.4415):
    position, velocity = states[:, :3], states[:, 3:]
    radius, momentum = np.linalg.norm(position, axis=1), np.cross(position, velocity)
    normal = momentum / np.linalg.norm(momentum, axis=1)[:, None]
    node, apse = np.cross([0, 0, 1], normal), np.cross(velocity, momentum) / mu - position / radius[:, None]

    def angle(first, second):
        return np.arctan2((np.cross(first, second) * normal).sum(axis=1), (first * second).sum(axis=1))

    ecc, anomaly = np.linalg.norm(apse, axis=1), angle(apse, position)
    eccentric = 2 * np.arctan(np.sqrt((1 - ecc) / (1 + ecc)) * np.tan(anomaly / 2))
    anomaly = eccentric - ecc * np.sin(eccentric) if mean else anomaly
    angles = np.arccos(normal[:, 2]), np.arctan2(node[:, 1], node[:, 0]), angle(node, apse), anomaly
    return np.column_stack([1 / (2 / radius - (velocity**2).sum(axis=1) / mu), ecc, *np.degrees(angles)])


@pytest.mark.parametrize("kind", ["KEPLERIAN", "KEPLERIANMEAN"])
def test_osculating_elements_with_the_senders_gravity(kind):
    elements = keplerian(flight(OFFSETS_S), kind.endswith("MEAN"), 398700)
    block = trajectory(states=elements, TRAJ_TYPE=kind, TRAJ_UNITS="[km, n/a, deg, deg, deg, deg]")
    assert_flight(only(ocm_kvn(block, ("PERT", {"GM": "398700 [km**3/s**2]"}, []))), within_km=1e-5)


def test_accelerations_and_covariances_are_not_states():
    kind, keys, lines = trajectory(TRAJ_TYPE="CARTPVA", TRAJ_UNITS="[km,km,km,km/s,km/s,km/s,km/s**2,km/s**2,km/s**2]")
    covariance = "COV", {"COV_TYPE": "CARTP"}, ["30.0 1 2 3 4 5 6"]
    assert_flight(only(ocm_kvn((kind, keys, [f"{line} 0.1 0.2 0.3" for line in lines]), covariance)))


def test_other_units_are_converted_with_a_warning():
    states = trajectory(states=flight(OFFSETS_S) * 1000, TRAJ_UNITS="[m, m, m, m/s, m/s, m/s]")
    orbit, burn = records(ocm_kvn(states, firing("280 40 0.001 0.052 -0.003", MAN_UNITS="[s, m/s, m/s, m/s]")))
    assert_flight(orbit)
    assert burns([burn]) == near((300, 40, *DELTA_V_M_S))
    assert ("TRAJ_UNITS" in orbit.warnings[0], "MAN_UNITS" in burn.warnings[0]) == (True, True)


def test_useable_times_may_be_relative():
    record = only(ocm_kvn(trajectory(USEABLE_START_TIME=120, USEABLE_STOP_TIME=stamp(480))))
    assert_flight(record, OFFSETS_S[2:9], 1e-5)


@pytest.mark.parametrize(
    ("changes", "identity"),
    [
        ({"OBJECT_DESIGNATOR": 90001, "CATALOG_NAME": "CSPOC"}, (90001, "2019-901A", "HERON-1")),
        ({"OBJECT_DESIGNATOR": 90001, "CATALOG_NAME": "RFSA"}, (None, "2019-901A", "HERON-1")),
        ({"OBJECT_DESIGNATOR": 90001, "INTERNATIONAL_DESIGNATOR": None, "OBJECT_NAME": "UNKNOWN"}, (90001, None, None)),
        ({"INTERNATIONAL_DESIGNATOR": "UNKNOWN"}, (None, None, "HERON-1")),
    ],
)
def test_identity_also_when_sent_in_pieces(changes, identity):
    found = records(ocm_kvn(trajectory(), firing(), **changes))
    assert [record.identity for record in found] == [identity] * 2
    burn, orbit = (only(piece) for piece in pieces.rewritten(found, 10**6))
    assert (orbit.identity, burn.identity[:2], burn.id, burn.status) == (identity, identity[:2], "dmu-7", "planned")
    assert_flight(orbit)
    assert burns([burn]) == near((300, 40, *DELTA_V_M_S), within=1e-6)


def test_no_identity():
    assert refused(ocm_kvn(trajectory(), OBJECT_NAME=None, INTERNATIONAL_DESIGNATOR=None), 1, "no satellite") == []


def shifted(offsets_s, **keys):
    return trajectory(offsets_s=offsets_s, states=flight(offsets_s + 1), **keys)


def test_the_top_most_depiction_of_a_span_stands():
    record = only(ocm_kvn(trajectory(), shifted(OFFSETS_S)))
    assert_flight(record)
    assert record.state_count == 11
    assert "passed over" in record.warnings[0]


def test_determined_states_stand_before_predicted_ones():
    predicted = shifted(np.arange(0.0, 1201, 60), TRAJ_BASIS="PREDICTED")
    (table,) = only(ocm_kvn(predicted, trajectory(TRAJ_BASIS="DETERMINED"), created=stamp(600))).runs
    expected = np.vstack([flight(OFFSETS_S), flight(OFFSETS_S + 601)])
    np.testing.assert_allclose(table[:, 1:], expected, rtol=0, atol=1e-5)


BAD_TRAJECTORIES = {
    "centre": ({"CENTER_NAME": "MOON"}, "MOON"),
    "frame": ({"TRAJ_REF_FRAME": "B1950"}, "B1950"),
    "type": ({"TRAJ_TYPE": "ADBARV"}, "ADBARV"),
    "mean elements": ({"TRAJ_TYPE": "KEPLERIAN", "ORB_AVERAGING": "BROUWER"}, "BROUWER"),
    "study": ({"TRAJ_BASIS": "SIMULATED"}, "SIMULATED"),
    "what if": ({"TRAJ_BASIS": "HYPOTHETICAL"}, "HYPOTHETICAL"),
    "unit": ({"TRAJ_UNITS": "[ft, ft, ft, km/s, km/s, km/s]"}, "[ft]"),
    "units": ({"TRAJ_UNITS": "[km, km/s]"}, "2 units for 6"),
    "misspelt": ({"TRAJ_REF_FRAME": None, "TRAJ_REFFRAME": "TEME"}, "TRAJ_REFFRAME"),
}


@both
@pytest.mark.parametrize(("keys", "cause"), BAD_TRAJECTORIES.values(), ids=BAD_TRAJECTORIES)
def test_a_bad_trajectory_costs_no_other_block(write, keys, cause):
    text = write(trajectory(offsets_s=OFFSETS_S + 900, **keys), trajectory(), firing())
    orbit, burn = refused(text, line_of(text, cause.strip("[]").replace("2 units for 6", "TRAJ_UNITS")), cause)
    assert_flight(orbit)
    assert burns([burn]) == near((300, 40, *DELTA_V_M_S))


def test_a_bad_state_costs_only_itself():
    text = swap(ocm_kvn(trajectory()), "\n120.0 ", "\n120.0 x")
    assert_flight(*refused(text, line_of(text, "120.0 x"), "not a number"), np.delete(OFFSETS_S, 2))


def test_a_file_cut_short():
    states = ocm_kvn(trajectory())[: -len("123456\nTRAJ_STOP\n")]
    (record,) = refused(states, states.count("\n") + 1, "cut short")
    assert_flight(record, OFFSETS_S[:-1])
    assert refused(ocm_kvn(firing()).removesuffix("MAN_STOP\n"), 9, "MAN_STOP") == []


def test_a_burn_whose_markers_are_lost_is_not_dropped_in_silence():
    text = swap(ocm_kvn(trajectory(), firing()), "MAN_START\n", "")
    assert burns(records(text)[1:]) == near((300, 40, *DELTA_V_M_S))
    assert len(refused(swap(text, "MAN_STOP\n", ""), line_of(text, "MAN_ID"), "MAN_START")) == 1


def on_axes(name):
    """DELTA_V_M_S at 300 s, from each frame's definition."""
    position, velocity = flight(np.array([300.0])).reshape(2, 3)
    up, along, pole = (v / np.linalg.norm(v) for v in (position, velocity, np.cross(position, velocity)))
    vector = DELTA_V_M_S @ np.array([up, np.cross(pole, up), pole])
    axes = {
        "RSW_INERTIAL": [up, np.cross(pole, up), pole],
        "TNW_INERTIAL": [along, np.cross(pole, along), pole],
        "NTW_ROTATING": [np.cross(along, pole), along, pole],
        "VNC_ROTATING": [along, pole, np.cross(along, pole)],
        "LVLH_ROTATING": [np.cross(-pole, -up), -pole, -up],
    }
    return axes[name] @ vector if name in axes else from_teme(name, [300.0], np.array([[*vector, 0, 0, 0]]))[0, :3]


@both
@pytest.mark.parametrize(
    "frame", ["RSW_INERTIAL", "TNW_INERTIAL", "NTW_ROTATING", "VNC_ROTATING", "LVLH_ROTATING", "EME2000", "TOD"]
)
def test_a_burn_on_any_axes(write, frame):
    _, burn = records(write(trajectory(), firing(impulse(delta_v_m_s=on_axes(frame)), frame=frame)))
    assert burns([burn]) == near((300, 40, *DELTA_V_M_S))
    assert (burn.id, burn.issued_s, burn.warnings) == ("dmu-7", seconds(CREATED), ())


def test_axes_from_one_state_or_from_none():
    burn = firing(impulse(delta_v_m_s=on_axes("GCRF")), frame="GCRF")
    assert burns(records(ocm_kvn(trajectory(offsets_s=OFFSETS_S[:1]), burn))) == near((300, 40, *DELTA_V_M_S))
    assert refused(ocm_kvn(burn), 15, "give it in RTN") == []
    assert burns(records(ocm_kvn(firing(impulse(0, 0, (3, 2, 1)), frame=None)))) == near((0, 0, -2, 3, 1))  # TNW


FORMS = {
    "dated": (firing(f"{stamp(280)} 40 0 0.00005 0", columns="TIME_ABSOLUTE,MAN_DURA,DV_X,DV_Y,DV_Z"), 40, 0.05),
    "no duration": (firing("300 0 0.00005 0", columns="TIME_RELATIVE,DV_X,DV_Y,DV_Z"), 0, 0.05),
    "acceleration": (firing("280 40 0 2e-6 0", columns=ACCELERATION), 40, 0.08),
    "thrust": (firing("280 40 0 0.5 0", columns=THRUST), 40, 0.1),
    "efficiency": (firing("280 40 0 0.5 0 0.9", columns=f"{THRUST}, THR_EFFIC"), 40, 0.09),
    "rocket equation": (
        firing("280 40 0 500 0 220", columns=f"{THRUST}, THR_ISP"),
        40,
        220 * 9.80665 * log(200 / (200 - 500 * 40 / (220 * 9.80665))),
    ),
    "until a line of zeros": (firing("280 0 0.5 0", "320 0 0 0", columns="TIME_RELATIVE,THR_X,THR_Y,THR_Z"), 40, 0.1),
    "cut short by zeros": (firing("280 900 0 0.5 0", "320 0 0 0 0", columns=THRUST), 40, 0.1),
    "slices": (firing("280 20 0 0.5 0 ON", "300 20 0 0.5 0 OFF", columns=f"{THRUST}, THR_INTERP"), 40, 0.1),
    "three forms of one burn": (
        firing("280 40 0 2e-6 0 0 0.00005 0 0 0.5 0", columns=f"{ACCELERATION}, DV_X, DV_Y, DV_Z, THR_X, THR_Y, THR_Z"),
        40,
        0.05,
    ),
    "deployment": (
        firing(
            "300 CUBE 0 -0.001 0 -0.05",
            columns="TIME_RELATIVE,DEPLOY_ID,DEPLOY_DV_X,DEPLOY_DV_Y,DEPLOY_DV_Z,DEPLOY_DV_RATIO",
        ),
        0,
        0.05,
    ),
    "a delta-v is the total of its pulses": (firing(impulse(280, 40, (0, 1, 0)), DC_TYPE="TIME_AND_ANGLE"), 40, 1),
}


@both
@pytest.mark.parametrize(("block", "duration_s", "m_s"), FORMS.values(), ids=FORMS)
def test_forms_of_a_burn(write, block, duration_s, m_s):
    assert burns(records(write(MASS, block))) == near((300, duration_s, 0, m_s, 0))


def test_a_duty_cycle_is_cut_out_of_the_thrust():
    # Pulses start at 250, 275, 300 and 325 s.
    found = records(ocm_kvn(MASS, firing("200 200 0 0.5 0", columns=THRUST, **PULSES)))
    assert burns(found) == near((292.5, 85, 0, 0.1, 0))


def test_a_later_thrust_moves_the_mass_that_is_left():
    columns = "TIME_RELATIVE, MAN_DURA, DELTA_MASS, THR_X, THR_Y, THR_Z"
    first, second = (firing(line, columns=columns) for line in ("0 100 -40 0 100 0", "3000 40 0 0 4 0"))
    assert burns(records(ocm_kvn(MASS, second, first))) == near((50, 100, 0, 250 * log(1.25), 0), (3020, 40, 0, 1, 0))


@pytest.mark.parametrize(
    ("basis", "created", "status"),
    [
        ("PLANNED", CREATED, "planned"),
        ("DETERMINED", START, "executed"),
        ("TELEMETRY", CREATED, "executed"),
        (None, START, "planned"),
        (None, CREATED, "executed"),
    ],
)
def test_status(basis, created, status):
    assert only(ocm_kvn(firing(MAN_BASIS=basis), created=created)).status == status


def along(m_s, start_s=280, **keys):
    return firing(impulse(start_s, 40, (0, m_s, 0)), **keys)


ONE_BURN = {
    "two thrusters": ([along(0.25), along(0.75, MAN_DEVICE_ID="THR_2")], False),
    "a block twice": ([along(1), along(1)], True),
    "under two ids": ([along(1), along(1, MAN_ID="again")], True),
    "another frame": ([along(1), firing(impulse(280, 40, (1.1, 0, 0)), frame="TNW_INERTIAL")], True),
    "another form": ([along(1), firing("280 40 0 5.5 0", columns=THRUST)], True),
    "an impulse at mid-thrust": ([firing("280 40 0 5 0", columns=THRUST), firing(impulse(300, 0, (0, 1, 0)))], True),
    "another solution": ([along(1, MAN_BASIS_ID="OD_2"), along(2, MAN_BASIS_ID="OD_1", MAN_DEVICE_ID="THR_2")], True),
    "plan and result": ([along(2, 270, MAN_ID="plan"), along(1, MAN_BASIS="DETERMINED", MAN_DEVICE_ID="ALL")], True),
    "made late": ([along(2, -6000), along(1, MAN_BASIS="TELEMETRY")], True),
    "each and all": ([along(0.5), along(0.5, MAN_DEVICE_ID="THR_2"), along(1, MAN_DEVICE_ID="ALL")], True),
}


@pytest.mark.parametrize(("blocks", "warned"), ONE_BURN.values(), ids=ONE_BURN)
def test_blocks_of_one_burn_count_once(blocks, warned):
    found = records(ocm_kvn(MASS, *blocks))
    assert burns(found) == near((300, 40, 0, 1, 0))
    assert ["is not added" in warning for warning in found[0].warnings] == [True] * warned


def test_burns_that_share_an_id_do_not_replace_each_other():
    found = records(ocm_kvn(firing(impulse(280), impulse(3280)), along(1, 6280, MAN_ID="other")))
    assert burns(found) == near((300, 40, *DELTA_V_M_S), (3300, 40, *DELTA_V_M_S), (6300, 40, 0, 1, 0))
    assert [record.id for record in found] == [None, None, "other"]


def test_a_long_arc_is_not_summed_into_nothing():
    lines = (f"{start_s} 300 0 0 {1e-6 if start_s < 3000 else -1e-6}" for start_s in range(0, 6000, 300))
    found = records(ocm_kvn(firing(*lines, columns=ACCELERATION)))
    assert [record.burn.delta_v_m_s[2] for record in found] == pytest.approx([3, -3])


def test_a_steady_thrust_keeps_its_id_however_it_is_sliced():
    sliced = firing(*(f"{start_s} 60 0 1e-6 0" for start_s in range(0, 1500, 60)), columns=ACCELERATION)
    found = records(ocm_kvn(sliced))
    assert (burns(found), found[0].id) == (near((750, 1500, 0, 1.5, 0)), "dmu-7")


def test_days_of_steady_thrust_are_a_notice_a_revolution():
    sliced = firing(*(f"{start_s} 600 0 1e-7 0" for start_s in range(0, 60_000, 600)), columns=ACCELERATION)
    assert burns(records(ocm_kvn(sliced))) == near(*((3000 + 6000 * turn, 6000, 0, 0.6, 0) for turn in range(10)))


def test_a_thrust_that_is_fixed_in_space_is_summed_on_the_turning_axes():
    def total(step_s):
        vector = " ".join(map(str, on_axes("GCRF") * 1e-5))
        lines = (f"{start_s} {step_s} {vector}" for start_s in range(-600, 1200, step_s))
        _, *found = records(ocm_kvn(trajectory(), firing(*lines, frame="GCRF", columns=ACCELERATION)))
        return np.sum([record.burn.delta_v_m_s for record in found], axis=0)

    assert total(1800) == pytest.approx(total(30), abs=0.002)  # of 0.8 m/s; the axes at mid-burn would give 0.94


def test_the_wet_mass_is_that_at_tzero():
    block = firing("-100 100 -50 0 100 0", columns="TIME_RELATIVE, MAN_DURA, DELTA_MASS, THR_X, THR_Y, THR_Z")
    assert burns(records(ocm_kvn(MASS, block))) == near((-50, 100, 0, 200 * log(250 / 200), 0))


def test_an_unknown_id_is_none():
    assert only(ocm_kvn(firing(MAN_ID="UNKNOWN"))).id is None


@pytest.mark.parametrize("late_s", [0, 900])
def test_a_report_replaces_only_its_own_burn_of_a_pair(late_s):
    plan = firing(impulse(280, 40, (0, 1, 0)), impulse(3280, 40, (0, 2, 0)))
    found = records(ocm_kvn(plan, along(0.9, 280 + late_s, MAN_BASIS="DETERMINED"), created=stamp(9000)))
    assert burns(found) == near((300 + late_s, 40, 0, 0.9, 0), (3300, 40, 0, 2, 0))


@pytest.mark.parametrize(
    ("line", "keys"),
    [
        ("2000 3000", {}),
        ("2000 3000", {"MAN_ID": "next"}),
        ("2000 3000", {"MAN_ID": "next", "MAN_BASIS": "DETERMINED", "MAN_BASIS_ID": "OD_2"}),
        ("0 5000", {}),
    ],
)
def test_a_report_on_the_first_arc_of_a_thrust_leaves_the_next(line, keys):
    flown = firing("0 2000 0 0.9e-6 0", columns=ACCELERATION, MAN_BASIS="DETERMINED")
    found = records(ocm_kvn(flown, firing(f"{line} 0 1e-6 0", columns=ACCELERATION, **keys), created=stamp(2500)))
    assert burns(found) == near((1000, 2000, 0, 1.8, 0), (3500, 3000, 0, 3, 0))


def test_states_too_sparse_to_track_still_fix_a_burns_axes():
    sparse = trajectory(offsets_s=np.array([0.0, 1200]))
    text = ocm_kvn(sparse, firing(impulse(delta_v_m_s=on_axes("GCRF")), frame="GCRF"))
    assert burns(refused(text, line_of(text, "TRAJ_START"), "too sparse")) == near((300, 40, *DELTA_V_M_S))


def test_the_registrys_name_for_the_earth_fixed_frame():
    assert_flight(only(ocm_kvn(trajectory("ITRF2014", TRAJ_REF_FRAME="FIXED_EARTH"))), within_km=0.002)


BAD_BURNS = {
    "candidate": ([along(1, MAN_BASIS="CANDIDATE")], "CANDIDATE"),
    "frame": ([along(1, frame="SC_BODY_1")], "SC_BODY_1"),
    "no time": ([firing("0 0 1", columns="DV_X, DV_Y, DV_Z")], "TIME_ABSOLUTE"),
    "no vector": ([firing("280 40", columns="TIME_RELATIVE, MAN_DURA")], "no delta-v"),
    "zeros": ([along(0)], "zero"),
    "no line": ([("MAN", firing()[1], [])], "no line"),
    "column": ([firing(columns="TIME_RELATIVE, MAN_DURA, DV_R, DV_T, DV_N")], "DV_R"),
    "unit": ([along(1, MAN_UNITS="[s, N, N, N]")], "[N]"),
    "minutes": ([along(1, MAN_UNITS="[min, s, km/s, km/s, km/s]")], "[min]"),
    "metres": ([along(1000)], "check its units"),
    "no mass": ([firing("280 40 0 1 0", columns=THRUST)], "WET_MASS"),
    "endless": ([MASS, firing("280 0 1 0", columns="TIME_RELATIVE, THR_X, THR_Y, THR_Z")], "never ends"),
    "turning": ([MASS, firing("0 9 0 1 0 ON", "9 9 1 0 0 OFF", columns=f"{THRUST}, THR_INTERP")], "THR_INTERP"),
    "a bad slice": ([MASS, firing("0 9 0 1 0", "9 9 0 x 0", columns=THRUST)], "THR_Y"),
    "spin": ([MASS, firing("280 40 0 1 0", columns=THRUST, DC_TYPE="TIME_AND_ANGLE")], "DC_TYPE"),
    "phase": ([MASS, firing("280 40 0 1 0", columns=THRUST, **PULSES | {"DC_REF_TIME": 7})], "DC_REF_TIME"),
    "cycles": ([MASS, firing("280 40 0 1 0", columns=THRUST, **PULSES | {"DC_MAX_CYCLES": 2})], "cycles"),
    "one device twice": ([along(1), along(2)], "two burns at once"),
    "all and another": ([along(1), along(2, MAN_DEVICE_ID="ALL")], "do not add up"),
    "half a burn": ([along(1), along(1, MAN_DEVICE_ID="THR_2", frame="SC_BODY_1")], "too small"),
    "misspelt": ([along(1, frame=None, MAN_REFFRAME="RTN")], "MAN_REFFRAME"),
}


@both
@pytest.mark.parametrize(("blocks", "cause"), BAD_BURNS.values(), ids=BAD_BURNS)
def test_a_burn_in_doubt_is_refused_by_name_and_costs_no_other(write, blocks, cause):
    found, refusals = split(write(*blocks, along(3, 6280, MAN_ID="other")))
    assert cause in refusals[-1].reason
    assert burns(found) == near((6300, 40, 0, 3, 0))


def test_a_bad_impulse_costs_only_itself():
    text = ocm_kvn(firing(impulse(280), "1280 40 0 0", impulse(3280)))
    assert [row[0] for row in burns(refused(text, line_of(text, "1280"), "4 values"))] == [300, 3300]


def test_a_list_wrapped_onto_the_next_line():
    assert burns(records(swap(ocm_kvn(firing()), "DV_X, ", "DV_X,\n"))) == near((300, 40, *DELTA_V_M_S))
