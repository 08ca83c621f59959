"""`slotwatch plan ascent` as a command. Its numbers are tested elsewhere."""

from pathlib import Path

from running import slotwatch
from slotwatchd.cli.main import main

EXAMPLE = Path(__file__).parents[2] / "examples/gcom-w1-ascent.toml"


def test_it_stands_alone_and_fits_a_terminal():
    done = slotwatch("plan", "ascent", "-", "--runs", 0, "--wait-days", 28, input=EXAMPLE.read_text())
    lines = done.stdout.splitlines()
    assert done.returncode == 0 and lines[1] == "From launch, by the scenario."
    assert sum(line.startswith(f"  2012-02-{day:02} 16:") for line in lines for day in range(1, 17)) == 16
    assert max(map(len, lines)) <= 120


def test_files_may_follow_a_flag_and_mistakes_name_the_scenario(tmp_path, capsys):
    (typos := tmp_path / "typos.toml").write_text(
        EXAMPLE.read_text().replace("window_s", "a").replace("event_m_s", "b")
    )
    for args, words in (
        ([typos], [f"{typos}: launch.a", f"{typos}: burns.b"]),
        ([EXAMPLE, "--until", "2012-03-01"], ["go with files"]),
        ([EXAMPLE, "--fleet", EXAMPLE.with_name("fleet.toml"), tmp_path / "absent.tle"], ["absent.tle"]),
    ):
        assert main(["plan", "ascent", *map(str, args)]) == 2
        said = capsys.readouterr().err
        assert all(word in said for word in words), said
