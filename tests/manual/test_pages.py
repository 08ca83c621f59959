"""The manual's links, and its examples that are not commands."""

import json
import re
import shlex
import tomllib

import pytest
import yaml

from manual_pages import FENCED, PAGES, ROOT, examples
from running import slotwatch
from slotwatchd.cli.arguments import build_parser


def prose(page):
    return FENCED.sub("", page.read_text("utf-8"))


def anchors(page):
    """As GitHub makes them."""
    titles = re.findall(r"^#+ (.*)", prose(page), re.M)
    return {re.sub(r"[^\w -]", "", title.lower()).replace(" ", "-") for title in titles}


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_each_link_and_named_file_exists(page):
    broken = []
    for path, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", prose(page)):
        target = page.parent / path if path else page
        if not target.exists() or (anchor and anchor not in anchors(target)):
            broken.append(f"{path}#{anchor}")
    named = re.findall(r"(?<![\w/.])((?:tools|tests|examples)/[\w/*.-]*[\w*])", page.read_text("utf-8"))
    assert broken + [name for name in named if not any(ROOT.glob(name))] == []


def test_the_readme_leads_to_every_page():
    linked = set(re.findall(r"\(docs/([\w-]+\.md)", PAGES[0].read_text("utf-8")))
    assert linked == {page.name for page in PAGES[1:]}


def test_the_commands_in_the_table_of_slots_have_those_flags():
    found = re.findall(r"^\| `slotwatch (slots [^`[]+)", prose(ROOT / "docs/slots.md"), re.M)
    assert len(found) > 5
    assert [text for text in found if build_parser().parse_known_args(shlex.split(text))[1]] == []


def test_no_example_is_of_a_kind_that_nothing_checks():
    """Python is run in test_drag_make_up.py, and CSV read in test_load.py."""
    assert {example.language for example in examples()} == {"sh", "toml", "json", "yaml", "text", "python", "csv"}
    assert [example.page for example in examples("python", "csv")] == ["formats.md", "library.md"]


@pytest.mark.parametrize("example", examples("json", "yaml"), ids=str)
def test_data_is_well_formed(example):
    assert isinstance((json.loads if example.language == "json" else yaml.safe_load)(example.text), dict)


@pytest.mark.parametrize("example", [each for each in examples("toml") if each.page != "fleet-file.md"], ids=str)
def test_settings_pass_the_check(example, tmp_path):
    """The fleet file's examples are loaded in test_load.py."""
    assert tomllib.loads(example.text)
    for key, name in re.findall(r'(\w+_file) = "([^"]+)"', example.text):
        secret = "https://example.org/hook" if key == "url_file" else f"{name}-{'0' * 32}".replace("/", "-")
        (tmp_path / name.replace("/", "-")).write_text(secret)
    text = re.sub(r'(?<=_file = ")[^"]+', lambda match: match[0].replace("/", "-"), example.text)
    (tmp_path / "slotwatch.toml").write_text(text)
    (tmp_path / "fleet.toml").write_bytes((ROOT / "examples/fleet.toml").read_bytes())
    done = slotwatch("check", "--config", "slotwatch.toml", cwd=tmp_path)
    assert done.returncode == 0, done.stdout + done.stderr
