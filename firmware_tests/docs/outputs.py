"""Fills the manual's output blocks from real runs: python -m firmware_tests.docs.outputs [PAGE ...]

A `text` block under the mark `<!-- output -->` shows what the last command before it prints. The mark can ask
for an excerpt: `<!-- output: first 5 -->`, `<!-- output: last 3 -->` or `<!-- output: matching REGEX -->`.

The tests that type a page's commands compare each such block with what is printed, by wording alone, since
figures, times and ids differ at every run.
"""

import os
import re
import sys
import textwrap
import threading
from itertools import groupby, zip_longest

import pytest

from firmware_tests.conftest import ROOT
from firmware_tests.docs.manual import PAGES, PARTS, blocks, commands, text_of

PAGES_TO_FILL = "AQSTATION_FILL_OUTPUTS"
# What holds a digit, an id that happens to hold none, and a lone letter such as a quality code.
_VARYING = re.compile(r"\w*\d\w*|\b[a-f]{8,}\b|\b\w\b")
_WRITING = threading.Lock()


def wording(line):
    """The words of a line that are the same at every run, in the singular."""
    return [word.removesuffix("s") for word in re.findall(r"\w+", _VARYING.sub("", line))]


def excerpt(output, which):
    lines = [line.rstrip() for line in output.strip("\n").splitlines()]
    kind, _, argument = (which or "all").partition(" ")
    if kind == "first":
        return lines[: int(argument)]
    if kind == "last":
        return lines[-int(argument) :]
    if kind == "matching":
        return [line for line in lines if re.search(argument, line)]
    assert kind == "all", f"an excerpt is first, last or matching, not {which}"
    return lines


def renamed(output, names):
    """Replaces each key of `names` by its value, and keeps the columns of tables lined up."""
    lines = []
    for is_table, group in groupby(output.splitlines(), key=lambda line: bool(re.match(r"\S.*  \S", line))):
        printed = text = "\n".join(group)
        for name in sorted(names, key=len, reverse=True):
            text = text.replace(name, names[name])
        lines += _lined_up(text) if is_table and text != printed else text.split("\n")
    return "\n".join(lines)


def _lined_up(table):
    rows = [re.split(r"  +", line) for line in table.splitlines()]
    widths = [max(map(len, column)) for column in zip_longest(*rows, fillvalue="")]
    return ["  ".join(map(str.ljust, row, widths)).rstrip() for row in rows]


def stale_lines(shown, output):
    printed = [wording(line) for line in output.splitlines()]
    return [line for line in shown.splitlines() if wording(line) and wording(line) not in printed]


def check_or_fill(page, number, output):
    """Compares a page's output block, counted from 0, with a real output, or fills it if asked to."""
    with _WRITING:
        block = blocks(page, "output")[number]
        if page in os.environ.get(PAGES_TO_FILL, "").split():
            _fill(block, excerpt(output, block.excerpt))
            return
    advice = f"{page}:{block.line} is stale. Run: python -m firmware_tests.docs.outputs {page}"
    assert block.text.strip(), advice
    assert not stale_lines(block.text, output), f"{advice}\n{stale_lines(block.text, output)}\n{output}"


def _fill(block, lines):
    shown = "".join(f"{line}\n" for line in lines)
    assert shown.strip(), f"{block.page}:{block.line} would be empty"
    assert str(ROOT) not in shown and sys.prefix not in shown, f"a path of this computer is in:\n{shown}"
    page = text_of(block.page).splitlines(keepends=True)
    indent = page[block.line - 1].partition("`")[0]
    page[block.line : block.line + block.text.count("\n")] = [textwrap.indent(shown, indent)]
    (ROOT / block.page).write_text("".join(page), "utf-8")


def main(pages):
    pages = pages or [page for page in PAGES if blocks(page, "output")]
    if unknown := set(pages) - set(PAGES):
        return f"not pages of the manual: {', '.join(sorted(unknown))}"
    os.environ[PAGES_TO_FILL] = " ".join(pages)
    parts = [part for part in PARTS if part.partition("#")[0] in pages and commands(part)]
    folder = ROOT / "firmware_tests" / "docs"
    tests = [str(folder / "test_commands.py"), str(folder / "test_walk_throughs.py")]
    return pytest.main(["-q", "--tb=short", "--disable-warnings", *tests], plugins=[_OnlyParts(parts)])


class _OnlyParts:
    def __init__(self, parts):
        self.endings = tuple(f"[{part}]" for part in parts)

    def pytest_collection_modifyitems(self, items):
        items[:] = [item for item in items if item.name.endswith(self.endings)]


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
