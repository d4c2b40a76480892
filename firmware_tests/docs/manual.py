"""The manual's pages and their fenced blocks."""

import re
import shlex
import textwrap
from typing import NamedTuple

from firmware_tests.conftest import ROOT

PAGES = ["README.md", *sorted(path.relative_to(ROOT).as_posix() for path in ROOT.glob("docs/**/*.md"))]
# From these headings on, a page's commands stand alone. They are typed apart, under the name "PAGE#rest".
SECOND_PARTS = {
    "docs/guides/install-a-station.md": "## If an analyser does not answer",
    "docs/guides/calibration-day.md": "## Look up past checks",
}
PARTS = [*PAGES, *(f"{page}#rest" for page in SECOND_PARTS)]
_FENCE = re.compile(r"^( *)```(.*)\n((?:.*\n)*?)\1```$", re.MULTILINE)
_OUTPUT_MARK = re.compile(r"<!-- output(?:: (.+))? -->")


class Block(NamedTuple):
    page: str
    line: int
    language: str  # "output" for a block that is marked as a command's output.
    text: str
    excerpt: str | None = None  # Which lines of the output it shows: see outputs.py.

    @property
    def file_name(self):
        """The name that a block gives itself in its first line, if any."""
        named = re.match(r"# ([\w/-]+\.toml)", self.text)
        return named and named[1]


class Command(list):
    """The words of a command, and the block that shows its output, if there is one."""

    shown: Block | None = None


def text_of(page):
    return (ROOT / page).read_text("utf-8")


def prose(page):
    return _FENCE.sub("", text_of(page))


def blocks(page, language=None):
    text = text_of(page)
    found = []
    for fence in _FENCE.finditer(text):
        before = text[: fence.start()]
        block = Block(page, before.count("\n") + 1, fence[2], textwrap.dedent(fence[3]))
        if mark := _OUTPUT_MARK.fullmatch(before.rstrip().rpartition("\n")[2].strip()):
            block = block._replace(language="output", excerpt=mark[1])
        found.append(block)
    return [block for block in found if language in (None, block.language)]


def _blocks_of_part(part):
    page, _, is_second = part.partition("#")
    if page not in SECOND_PARTS:
        return blocks(page)
    heading_line = text_of(page).splitlines().index(SECOND_PARTS[page]) + 1
    return [block for block in blocks(page) if (block.line > heading_line) == bool(is_second)]


def commands(part):
    found = []
    for block in _blocks_of_part(part):
        if block.language == "sh":
            lines = block.text.replace("\\\n", "").splitlines()
            found += [Command(words) for line in lines if (words := shlex.split(line, comments=True))]
        elif block.language == "output":
            assert found and not found[-1].shown, f"{part}:{block.line} is the output of no command"
            found[-1].shown = block
    return found
