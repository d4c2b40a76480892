"""The manual's pages and their fenced blocks."""

import re
import shlex
import textwrap
from typing import NamedTuple

from firmware_tests.conftest import ROOT

PAGES = ["README.md", *sorted(path.relative_to(ROOT).as_posix() for path in ROOT.glob("docs/**/*.md"))]
_FENCE = re.compile(r"^( *)```(.*)\n((?:.*\n)*?)\1```$", re.MULTILINE)


class Block(NamedTuple):
    page: str
    line: int
    language: str
    text: str

    @property
    def file_name(self):
        """The name that a block gives itself in its first line, if any."""
        named = re.match(r"# ([\w/-]+\.toml)", self.text)
        return named and named[1]


def text_of(page):
    return (ROOT / page).read_text("utf-8")


def prose(page):
    return _FENCE.sub("", text_of(page))


def blocks(page, language=None):
    text = text_of(page)
    return [
        Block(page, text.count("\n", 0, fence.start()) + 1, fence[2], textwrap.dedent(fence[3]))
        for fence in _FENCE.finditer(text)
        if language in (None, fence[2])
    ]


def commands(page):
    lines = [line for block in blocks(page, "sh") for line in block.text.replace("\\\n", "").splitlines()]
    return [words for line in lines if (words := shlex.split(line, comments=True))]
