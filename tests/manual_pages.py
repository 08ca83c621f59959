"""The manual's pages, and the examples in them."""

import re
from pathlib import Path
from typing import NamedTuple

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
FENCED = re.compile(r"^```(\w*)\n(.*?)^```", re.S | re.M)


class Example(NamedTuple):
    page: str
    line: int
    language: str
    text: str

    def __str__(self):
        return f"{self.page}:{self.line}"


def examples(*languages):
    return [
        Example(page.name, block.string.count("\n", 0, block.start()) + 1, *block.groups())
        for page in PAGES
        for block in FENCED.finditer(page.read_text("utf-8"))
        if not languages or block[1] in languages
    ]
