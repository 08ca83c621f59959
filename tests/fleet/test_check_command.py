import io
import sys
from pathlib import Path

import pytest

from slotwatchd.cli.main import main

EXAMPLE = Path(__file__).parents[2] / "examples" / "fleet.toml"
SMALL = '[[satellite]]\nname = "HERON-1"\nnorad_id = 90001\n'


@pytest.fixture
def check(tmp_path, monkeypatch, capsys):
    """Runs in an empty folder. Gives the exit status, the output with its spaces collapsed, and the errors."""
    monkeypatch.chdir(tmp_path)

    def run(*arguments):
        status = main(["check", *map(str, arguments)])
        out, err = capsys.readouterr()
        return status, " ".join(out.split()), err

    return run


@pytest.mark.parametrize("flag", [[], ["--fleet"]])
def test_a_valid_fleet_is_listed(check, flag):
    status, out, err = check(*flag, EXAMPLE)
    assert (status, err) == (0, "")
    assert "AQUA 27424 2002-022A a-train (anchor) ground track, MLTAN window, envelope, passings" in out
    assert "CALIPSO 29108 a-train phasing, envelope, passings" in out


def test_a_mistake_gives_status_2(check):
    Path("f.toml").write_text(SMALL + "norad = 1\n")
    message = "slotwatch: f.toml: satellite[HERON-1].norad: unknown key: did you mean 'norad_id'?\n"
    assert check("f.toml") == (2, "", message)


def test_every_file_is_checked(check):
    Path("a.toml").write_text(SMALL.replace("satellite", "satelite"))
    Path("b.toml").write_text(SMALL, "utf-16")
    Path("c.toml").write_text("[[satellite]\n")
    status, out, err = check("a.toml", "absent.toml", "b.toml", "c.toml")
    assert status == 2
    assert out.startswith("b.toml: valid")
    assert "a.toml: satelite: unknown key: did you mean 'satellite'?" in err
    assert "cannot read absent.toml" in err
    assert "c.toml: not valid TOML" in err


def test_a_tandem_is_listed(check):
    pair = '[[tandem]]\nleader = "HERON-1"\nfollower = "HERON-2"\n'
    Path("f.toml").write_text(SMALL + SMALL.replace("1", "2") + pair)
    status, out, _ = check("f.toml")
    assert status == 0
    assert "tandem: HERON-2 behind HERON-1" in out


def test_standard_input(check, monkeypatch):
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(SMALL.encode())))
    status, out, _ = check("-")
    assert status == 0
    assert "HERON-1 90001 passings" in out


@pytest.mark.parametrize("arguments", [[], ["slotwatch.toml"], ["--config", "slotwatch.toml"]])
def test_settings_are_checked_with_the_fleet_they_name(check, arguments):
    Path("slotwatch.toml").write_text('fleet = "ours.toml"\n[http]\nport = 9100\n')
    status, _, err = check(*arguments)
    assert status == 2
    assert "cannot read ours.toml" in err
    Path("ours.toml").write_text(SMALL)
    status, out, _ = check(*arguments)
    assert status == 0
    assert "127.0.0.1:9100" in out
    assert "ours.toml: valid" in out


def test_a_mistake_in_the_settings(check):
    Path("slotwatch.toml").write_text("[http]\nport = 70000\n")
    status, _, err = check()
    assert status == 2
    assert "http.port: must be a whole number from 0 to 65535" in err
