"""What a person at a terminal gets: completion and progress."""

import subprocess
import sys

import pytest

from running import slotwatch
from terminals import left_on_screen, on_terminal

# The work ends only once the bar has been drawn, or would long since have been.
WORK = """
import sys, time
from slotwatchd.cli import progress
progress._QUIET_S = progress._REDRAW_S = 0.01
drawn, write = [], sys.stderr.write
sys.stderr.write = lambda text: drawn.append(text) or write(text)
with progress.Progress("counting", streaming=True) as bar:
    bar.reach(0.25)
    for _ in range(3000 if bar.shown else 30):
        if not any("25%" in text for text in drawn):
            time.sleep(0.01)
    bar.say("note: halfway")
print("result")
"""


def test_progress_shows_on_a_terminal_and_leaves_nothing_there():
    sent, piped = on_terminal([sys.executable, "-c", WORK])
    assert "counting  25%" in sent
    assert (left_on_screen(sent), piped) == (["note: halfway"], "result\n")


def test_no_progress_goes_into_a_pipe_or_among_streamed_results():
    assert subprocess.run([sys.executable, "-c", WORK], capture_output=True).stderr == b"note: halfway\n"
    assert on_terminal([sys.executable, "-c", WORK], stdout_too=True)[0] == "note: halfway\r\nresult\r\n"


def test_bash_completes_commands_flags_choices_and_files(tmp_path):
    (tmp_path / "ours.toml").touch()
    wanted = {"ini": "init", "plan incl": "inclination", "init a --for": "--force", "replay --format j": "jsonl"}
    wanted["replay --fleet ou"] = "ours.toml"
    script = slotwatch("completion", "bash").stdout
    for typed in wanted:
        words = f"COMP_WORDS=(slotwatch {typed}); COMP_CWORD={len(typed.split())}"
        script += f'\n{words}; _shtab_slotwatch; echo "${{COMPREPLY[*]}}"'
    done = subprocess.run(["bash"], input=script, cwd=tmp_path, capture_output=True, text=True)
    assert done.stdout.splitlines() == list(wanted.values())


@pytest.mark.parametrize(("shell", "line"), [("zsh", '"*:files in any'), ("fish", "complete -c slotwatch")])
def test_the_other_shells_get_their_scripts(shell, line):
    assert line in slotwatch("completion", shell).stdout
