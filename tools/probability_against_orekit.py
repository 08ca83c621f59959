"""Collision probability against Orekit's, on seeded encounters. Run it with `uv run --group bench`.

First the formula alone. Then the whole command: Orekit flies each pair and its covariances into OEMs, `slotwatch
screen` reads them, and Orekit reads the conjunction messages that it writes. It fails if any case is 1% off.
"""

import argparse
import json
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from orekit_flight import MU_M3_S2, Array, _org, in_space, iso, unix_s

from slotwatch.screening import probability
from slotwatch.screening.passes import Event

_MEETING_S = unix_s("2024-03-01T12:00:00")
_FRAMES = ("RTN", "EME2000", "GCRF", "ITRF2014", "TEME", "TNW", "RSW_ROTATING")
_LEAST = 1e-15  # of Orekit's probabilities that are compared


class Case(NamedTuple):
    """In GCRF, in metres, at the closest approach."""

    states: tuple[Array, Array]
    covariances: tuple[Array, Array]
    radius_m: float


def _covariance(random: np.random.Generator, state: Array) -> Array:
    """Long in the track, with the velocity errors that go with that in an orbit."""
    sigmas_m = 10 ** random.uniform([0.5, 1.5, 0.5], [2.3, 3.5, 2.3])
    turn_rad_s = np.linalg.norm(state[3:]) / np.linalg.norm(state[:3])
    root = np.diag([*sigmas_m, *(sigmas_m[[0, 0, 2]] * turn_rad_s * [1, 0.01, 1])])
    root[3, 1], root[4, 0] = -turn_rad_s * sigmas_m[1], -turn_rad_s * sigmas_m[0]
    root = root @ (np.eye(6) + 0.3 * random.normal(size=(6, 6)))
    axes = np.kron(np.eye(2), np.array([in_space(state[:3], state[3:], tuple(axis)) for axis in np.eye(3)]))
    return np.asarray(axes.T @ root @ root.T @ axes)


def _case(random: np.random.Generator) -> Case:
    radius_m, latitude, heading = random.uniform([6.9e6, -0.5, 0.5], [7.3e6, 0.5, 2.6])
    headings = heading, heading + random.choice([-1, 1]) * np.radians(random.uniform(10, 175))
    up, north = np.array([np.cos(latitude), 0, np.sin(latitude)]), np.array([-np.sin(latitude), 0, np.cos(latitude)])
    one, two = (
        np.append(radius_m * up, np.sqrt(MU_M3_S2 / radius_m) * (np.cos(way) * np.eye(3)[1] + np.sin(way) * north))
        for way in headings
    )
    two[3:] += random.normal(size=3) * 20
    covariances, along = (_covariance(random, one), _covariance(random, two)), two[3:] - one[3:]
    miss_m = np.linalg.cholesky(sum(covariances)[:3, :3]) @ random.normal(size=3) * random.uniform(0.1, 2.5)
    two[:3] += miss_m - along * (miss_m @ along) / (along @ along)
    return Case((one, two), covariances, round(10 ** random.uniform(0.3, 1.8), 1))


def _date(time_s: float) -> Any:
    return _org().orekit.time.AbsoluteDate(iso(time_s), _org().orekit.time.TimeScalesFactory.getUTC())


def _vector(values: Array) -> Any:
    return _org().hipparchus.geometry.euclidean.threed.Vector3D(*values.tolist())


def _known(state: Array, covariance: Array) -> tuple[Any, Any]:
    """Orekit's orbit and covariance."""
    orekit, date = _org().orekit, _date(_MEETING_S)
    frame, orbits = orekit.frames.FramesFactory.getGCRF(), orekit.orbits
    place = orekit.utils.PVCoordinates(_vector(state[:3]), _vector(state[3:]))
    matrix = _org().hipparchus.linear.Array2DRowRealMatrix(6, 6)
    for (row, column), value in np.ndenumerate(covariance):
        matrix.setEntry(row, column, float(value))
    kinds = orbits.OrbitType.CARTESIAN, orbits.PositionAngleType.TRUE
    return orbits.CartesianOrbit(place, frame, date, MU_M3_S2), orekit.propagation.StateCovariance(
        matrix, date, frame, *kinds
    )


def _reference(*encounter: Any) -> float:
    """By Patera's contour integral, or where that does not converge, by the series of Serra and others."""
    methods = _org().orekit.ssa.collision.shorttermencounter.probability.twod
    try:
        return float(methods.Patera2005().compute(*encounter).getValue())
    except _org().hipparchus.exception.MathIllegalStateException:
        return float(methods.Laas2015().compute(*encounter).getValue())


def _orekit(case: Case) -> float:
    one, two = map(_known, case.states, case.covariances)
    return _reference(*one, case.radius_m / 2, *two, case.radius_m / 2)


def _ours(case: Case) -> float | None:
    one, two = (state / 1000 for state in case.states)
    speed_km_s = float(np.linalg.norm(two[3:] - one[3:]))
    event = Event(0.0, 0, 1, 0.0, 0.0, 0.0, 0.0, speed_km_s, 0.0, 1, 0.0, 0.0, (one.tolist(), two.tolist()))
    return probability.of(event, case.radius_m, (case.covariances[0] / 1e6, case.covariances[1] / 1e6)).value


def _in_frame(covariance: Any, orbit: Any, label: str) -> Array:
    orekit = _org().orekit
    frames, local = orekit.frames.FramesFactory, orekit.frames.LOFType
    frame = {
        "RTN": local.QSW_INERTIAL,
        "TNW": local.TNW_INERTIAL,
        "RSW_ROTATING": local.QSW,
        "EME2000": frames.getEME2000(),
        "GCRF": frames.getGCRF(),
        "TEME": frames.getTEME(),
        "ITRF2014": frames.getITRF(orekit.utils.IERSConventions.IERS_2010, True),
    }[label]
    return np.array(covariance.changeCovarianceFrame(orbit, frame).getMatrix().getData()) / 1e6


def _oem(number: int, state: Array, covariance: Array, label: str, gap_s: float, share: float) -> str:
    """With a covariance on each side of the meeting, flown there through a gravity field of degree 12."""
    orekit, (orbit, known) = _org().orekit, _known(state, covariance)
    flight = orekit.propagation.numerical.NumericalPropagator(
        _org().hipparchus.ode.nonstiff.DormandPrince853Integrator(1e-3, 120.0, 1e-6, 1e-12)
    )
    flight.setOrbitType(orekit.orbits.OrbitType.CARTESIAN)
    fixed, gravity = (
        orekit.frames.FramesFactory.getITRF(orekit.utils.IERSConventions.IERS_2010, True),
        orekit.forces.gravity,
    )
    field = gravity.potential.GravityFieldFactory.getNormalizedProvider(12, 12)
    flight.addForceModel(gravity.HolmesFeatherstoneAttractionModel(fixed, field))
    flight.setInitialState(orekit.propagation.SpacecraftState(orbit))
    harvester = flight.setupMatricesComputation("transition", None, None)
    provider = orekit.propagation.StateCovarianceMatrixProvider("covariance", "transition", harvester, known)
    flight.addAdditionalDataProvider(provider)
    first_s = _MEETING_S - round(share * gap_s)
    times_s, states, matrices = first_s + np.arange(0, gap_s + 1, 60.0), [], []
    for time_s in times_s:
        flown = flight.propagate(_date(time_s))
        place = flown.getPVCoordinates()
        values = np.array([*place.getPosition().toArray(), *place.getVelocity().toArray()]) / 1000
        states.append(" ".join([iso(time_s), *(f"{value:.10f}" for value in values)]))
        if time_s in (times_s[0], times_s[-1]):
            matrix = _in_frame(provider.getStateCovariance(flown), flown.getOrbit(), label)
            matrices += [f"EPOCH = {iso(time_s)}", f"COV_REF_FRAME = {label}"]
            matrices += [" ".join(f"{value:.14e}" for value in matrix[row, : row + 1]) for row in range(6)]
    head = f"""CCSDS_OEM_VERS = 2.0
CREATION_DATE = {iso(first_s)}
ORIGINATOR = SIMULATION
META_START
OBJECT_NAME = SIM-{number}
OBJECT_ID = {number}
CENTER_NAME = EARTH
REF_FRAME = GCRF
TIME_SYSTEM = UTC
START_TIME = {iso(first_s)}
STOP_TIME = {iso(times_s[-1])}
META_STOP"""
    return "\n".join([head, *states, "COVARIANCE_START", *matrices, "COVARIANCE_STOP", ""])


def _screened(folder: Path, texts: list[str], radius_m: float) -> tuple[dict[str, Any], Any]:
    """The command's one event, and its message as Orekit reads it."""
    for number, text in enumerate(texts):
        (folder / f"{number}.oem").write_text(text)
    words = f"--norad 1 --start {iso(_MEETING_S - 432)} --days 0.01 --within-km 50 --hard-body-m {radius_m}".split()
    command = [
        sys.executable,
        "-m",
        "slotwatchd",
        "screen",
        folder,
        *words,
        "--format",
        "jsonl",
        "--cdm",
        folder / "out",
    ]
    done = subprocess.run(command, capture_output=True, text=True, check=False)
    if done.returncode:
        sys.exit(done.stderr)
    [line], [path], orekit = done.stdout.splitlines(), (folder / "out").iterdir(), _org().orekit
    message = orekit.files.ccsds.ndm.ParserBuilder().buildCdmParser().parseMessage(orekit.data.DataSource(str(path)))
    path.unlink()
    return json.loads(line), message


def _state_error_m(message: Any, case: Case) -> float:
    frames, meeting = _org().orekit.frames.FramesFactory, _date(_MEETING_S)
    place = message.getDataObject1().getStateVectorBlock().getPositionVector()
    place = frames.getEME2000().getStaticTransformTo(frames.getGCRF(), meeting).transformPosition(place)
    late_s = message.getRelativeMetadata().getTca().durationFrom(meeting)
    return float(np.linalg.norm(np.array(place.toArray()) - case.states[0][:3] - late_s * case.states[0][3:]))


def _report(what: str, pairs: list[tuple[float | None, float]]) -> bool:
    kept = [(np.nan if ours is None else ours, theirs) for ours, theirs in pairs if theirs > _LEAST]
    ours, theirs = np.array(kept).T
    median, most, worst = np.percentile(np.abs(ours / theirs - 1), [50, 95, 100])
    print(
        f"{what}: {len(kept)} of {len(pairs)} cases, from {theirs.min():.0e} to {theirs.max():.0e}; "
        f"relative error: median {median:.1e}, 95% {most:.1e}, worst {worst:.1e}"
    )
    return bool(worst < 0.01)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--cases", type=int, default=2000, help="of the formula")
    parser.add_argument("--pairs", type=int, default=28, help="through the command")
    parser.add_argument("--seed", type=int, default=0)
    args = parser.parse_args()
    random = np.random.default_rng(args.seed)
    cases = [_case(random) for _ in range(max(args.cases, args.pairs))]
    good = [_report("formula", [(_ours(case), _orekit(case)) for case in cases])]
    lines, messages, errors_m = [], [], []
    with tempfile.TemporaryDirectory() as name:
        for index, case in enumerate(cases[: args.pairs]):
            gap_s, share = (1200.0, 3600.0, 6 * 3600.0, 12 * 3600.0)[index % 4], random.uniform(0.4, 0.6)
            labels = _FRAMES[index % 7], _FRAMES[(index + 3) % 7]
            sides = zip((1, 2), case.states, case.covariances, labels, strict=True)
            texts = [_oem(*side, gap_s, share) for side in sides]
            (line, message), expected = _screened(Path(name), texts, case.radius_m), _orekit(case)
            lines.append((line["probability"] if line["probability_kind"] == "computed" else None, expected))
            messages.append((_reference(message, case.radius_m), expected))
            errors_m.append(_state_error_m(message, case))
        bare, message = _screened(Path(name), [text.partition("COVARIANCE_START")[0] for text in texts], case.radius_m)
    good += [_report("command", lines), _report("Orekit on the messages", messages)]
    print(f"the messages' positions are within {max(errors_m):.2f} m; one with no covariance is read too")
    good.append(abs(message.getRelativeMetadata().getMissDistance() - 1000 * bare["miss_km"]) < 0.01)
    return 0 if all(good) and max(errors_m) < 1 else 1


if __name__ == "__main__":
    sys.exit(main())
