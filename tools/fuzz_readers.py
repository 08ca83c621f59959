"""Coverage-guided fuzzing of each reader, and of the fleet file.

    uv run --group fuzz tools/fuzz_readers.py [--seconds 20] [--keep FOLDER] [READER ...]

Each reader starts from the tests' samples. A finding is an exception, a refusal that blames a bug, a number that is
not finite, a numerical warning, an input that takes over 10 s, or over 2 GB of memory. Its input is kept in the folder.
"""

import argparse
import gzip
import json
import re
import subprocess
import sys
import tempfile
import warnings
from collections.abc import Callable
from math import isfinite
from pathlib import Path
from random import Random

ROOT = Path(__file__).resolve().parents[1]
READERS = ("tle", "omm", "oem", "ocm", "opm", "json", "csv", "doris", "fleet")
_WORDS = (
    "1e308",
    "-1e308",
    "1e-320",
    "nan",
    "inf",
    "0",
    "-0.0",
    "9" * 30,
    "[m]",
    "[km/s]",
    "23:59:60",
    "\\ud800",
    "0001-001T00:00",
)
_WORD = re.compile(rb"[\w.:+-]+")
_RECEIVED_S = 8e8  # in 2025, after the samples


def _seeds(name: str) -> list[str | bytes]:
    sys.path.insert(0, str(ROOT / "tests"))
    import formats_samples as made

    few_s = made.OFFSETS_S[:4]
    matrix = "\n".join(" ".join(["0"] * count + ["1e-4"]) for count in range(6))
    thrust = made.firing(
        "0 100 0 1 0 ON 200 0.9",
        "100 100 0 1 0 OFF 200 0.9",
        columns="TIME_RELATIVE,MAN_DURA,THR_X,THR_Y,THR_Z,THR_INTERP,THR_ISP,THR_EFFIC",
        **dict(DC_TYPE="TIME", DC_EXEC_START=0, DC_EXEC_STOP=200, DC_REF_TIME=0, DC_MAX_CYCLES=9),  # noqa: C408
        **dict(DC_TIME_PULSE_DURATION=10, DC_TIME_PULSE_PERIOD=25, MAN_UNITS="[s,N,N,N,n/a,s,n/a]"),  # noqa: C408
    )
    kepler = "TRAJ", {"TRAJ_TYPE": "KEPLERIANMEAN"}, ["0 7078 0.001 98 0 90 0", "10 7078 0.001 98 0 90 0.607"]
    leg = {"version": 1, "plan": "exit", "step": "lower", "time": "2024-03-01T00:00:00Z", "sma_km": 7078, "ecc_x": 0}
    leg |= {"ecc_y": 0.001, "inc_deg": 98, "mltan_s": 0, "latitude_deg": 0, "decay_m_per_day": 1}
    leg |= {"allowed_axis_m": 100, "allowed_inc_deg": 0.01}
    unsigned = made.tle()[:68] + made.tle()[69:-2]
    states = made.trajectory(offsets_s=few_s)
    table = made.as_csv(made.notice_row(), made.notice_row(time="3/25/2024 3:04 PM"))
    seeds: dict[str, list[str | bytes]] = {
        "tle": ["0 NAME\n" + made.tle() + made.tle("A0123"), unsigned, unsigned.encode("utf-16")],
        "omm": [made.omm_kvn(made.omm()), made.omm_xml(made.omm(), made.omm()), gzip.compress(b"No GP data found")],
        "oem": [
            made.oem_kvn(made.segment("ITRF2014", offsets_s=few_s), made.segment(offsets_s=few_s + 120)),
            made.oem_kvn(made.segment("TOD", "TAI", few_s, USEABLE_START_TIME=made.stamp(70)))
            + f"COVARIANCE_START\nEPOCH = {made.START}\n{matrix}\nCOVARIANCE_STOP\n",
            made.oem_xml(made.segment(offsets_s=few_s)),
        ],
        "ocm": [
            made.ocm_kvn(states, made.trajectory(offsets_s=few_s + 60), made.firing(frame="TOD")),
            made.ocm_kvn(kepler, ("PHYS", {"WET_MASS": 200}, []), thrust, made.firing(MAN_DEVICE_ID="ALL")),
            made.ocm_xml(states, made.firing(), made.firing(frame="TNW")),
        ],
        "opm": [
            made.opm(made.maneuver("TNW", offset_s=60), made.maneuver()),
            made.opm(made.maneuver("TOD", offset_s=9), xml=True),
        ],
        "json": [made.as_json(made.omm(), made.notice()), made.as_json(made.notice(planned_orbit=leg))],
        "csv": [table, "sep=;\n" + table.replace(",", ";").replace(".", ","), made.as_csv(made.omm(), made.omm())],
        "doris": [made.doris(made.DORIS_BURN, made.DORIS_BURN)],
        "fleet": [path.read_bytes() for path in ROOT.glob("*/**/*.toml") if _is_fleet(path)],
    }  # fmt: skip
    return seeds[name]


def _is_fleet(path: Path) -> bool:
    return path.relative_to(ROOT).parts[0] in ("examples", "services") and b"[[satellite]]" in path.read_bytes()


def _trial(name: str) -> Callable[[bytes], None]:
    import atheris

    with atheris.instrument_imports(include=["slotwatch"]):
        from slotwatch.fleet.load import parse_fleet
        from slotwatch.fleet.sections import SettingsError
        from slotwatch.formats import covariances, reader
        from slotwatch.formats.records import Ephemeris, Notice, Origin, Refusal
        from slotwatch.orbits.constants import OrbitError
        from slotwatch.pipeline.decode import to_messages

    def fleet(data: bytes) -> None:
        try:
            parse_fleet(data)
        except SettingsError as error:
            assert str(error).startswith("fleet.toml: "), error

    def records(data: bytes) -> None:
        for record in reader.read(data, Origin("fuzz", 1)):
            if isinstance(record, Refusal):
                assert "which is a bug" not in record.reason, record
                record.reason.encode()  # or it could not be stored
                continue
            "".join(map(str, [*record.identity, *record.warnings])).encode()
            if isinstance(record, Notice):
                assert all(map(isfinite, [record.burn.time_s, record.burn.duration_s, *record.burn.delta_v_m_s])), (
                    record
                )
            if isinstance(record, Ephemeris):
                assert all(isfinite(run.sum()) for run in record.runs), record
                for block in record.covariances:
                    list(covariances.read(block))
            try:
                to_messages(record, _RECEIVED_S)
            except OrbitError:
                continue

    return fleet if name == "fleet" else records


def _mutated(data: bytes, most_bytes: int, seed: int) -> bytes:
    """libFuzzer changes bytes, which seldom gives another valid number or line. Half of the time this does."""
    import atheris

    random = Random(seed)
    lines, words = data.splitlines(True), list(_WORD.finditer(data))
    if random.random() < 0.5 or not words:
        return atheris.Mutate(data, most_bytes)
    if random.random() < 0.3:
        start, place = random.randrange(len(lines)), random.randrange(len(lines))
        lines[place : place + random.randrange(3)] = lines[start : start + random.choice([0, 1, 1, 8])]
        return b"".join(lines)[:most_bytes]
    word, power = random.choice(words), f"{random.choice('+-')}{10.0 ** random.randint(-12, 12)}"
    other = random.choice([random.choice(words)[0], random.choice(_WORDS).encode(), power.encode()])
    return (data[: word.start()] + other + data[word.end() :])[:most_bytes]


def _fuzz(name: str, folder: Path, seconds: int) -> None:
    """libFuzzer ends the process itself, so each reader has its own."""
    import atheris

    trial, corpus, words = _trial(name), folder / name, set(_WORDS)
    corpus.mkdir(parents=True, exist_ok=True)
    for number, seed in enumerate(_seeds(name)):
        (corpus / f"seed-{number}").write_bytes(seed.encode() if isinstance(seed, str) else seed)
    for module in (ROOT / "streams/slotwatch").glob("f[lo]*/*.py"):
        words.update(re.findall(r'"([A-Za-z][A-Za-z_]{2,30})"', module.read_text()))
    (folder / "words").write_text("".join(f"{json.dumps(word)}\n" for word in sorted(words)))
    warnings.simplefilter("error", RuntimeWarning)
    limits = [f"-max_total_time={seconds}", "-timeout=10", "-rss_limit_mb=2048", "-max_len=6000"]
    files = [f"-dict={folder / 'words'}", f"-artifact_prefix={folder}/{name}-", str(corpus)]
    atheris.Setup([sys.argv[0], "-print_final_stats=1", *limits, *files], trial, custom_mutator=_mutated)
    atheris.Fuzz()


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("readers", nargs="*", metavar="READER", help=f"of {', '.join(READERS)}; by default all")
    parser.add_argument("--seconds", type=int, default=20, help="for each reader")
    parser.add_argument(
        "--keep", type=Path, help="the folder for findings and for the corpus, which a later run extends"
    )
    parser.add_argument("--here", action="store_true", help=argparse.SUPPRESS)
    args = parser.parse_args()
    if unknown := set(args.readers) - set(READERS):
        parser.error(f"there is no reader {min(unknown)!r}")
    folder, findings = args.keep or Path(tempfile.mkdtemp(prefix="slotwatch-fuzz-")), 0
    if args.here:
        _fuzz(args.readers[0], folder, args.seconds)
    for name in args.readers or READERS:
        command = [sys.executable, __file__, name, "--here", "--seconds", str(args.seconds), "--keep", str(folder)]
        done = subprocess.run(command, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True, errors="replace")
        runs = re.findall(r"number_of_executed_units: (\d+)", done.stdout) or ["0"]
        print(f"{name:6} {int(runs[-1]):9,} executions, {'a finding' if done.returncode else 'no finding'}", flush=True)
        if done.returncode:
            findings += 1
            start = done.stdout.find("=== Uncaught")
            print(done.stdout[start:][:3000] if start >= 0 else done.stdout[-3000:])
    print(f"The corpus and any findings are in {folder}")
    return 1 if findings else 0


if __name__ == "__main__":
    sys.exit(main())
