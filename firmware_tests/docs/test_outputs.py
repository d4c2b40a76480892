"""A shown output goes stale with its wording, and not with its figures."""

import pytest

from firmware_tests.docs import manual, outputs
from firmware_tests.docs.reader import Reader

PAGE = """1. Round it.

   ```sh
   aqstation round 16.5892 --fmul 0 --rule iseo
   ```

   <!-- output -->
   ```text
{}   ```
"""


@pytest.mark.parametrize(
    "printed, is_stale",
    [
        ("NO: 1 record from P to I (abcdefab)", False),
        ("A new line\nNO:   -12.5 records from A to I (77c1d2e0)", False),
        ("NO: 4 means from A to I (3fa9b2c1)", True),
        ("NO: 4 records (3fa9b2c1)", True),
        ("", True),
    ],
)
def test_only_the_wording_counts(printed, is_stale):
    assert bool(outputs.stale_lines("NO: 4 records from A to I (3fa9b2c1)\n", printed)) == is_stale


def test_excerpts():
    asked = [None, "first 1", "last 2", "matching ^t.o"]
    shown = [outputs.excerpt("one\ntwo \nthree\n", which) for which in asked]
    assert shown == [["one", "two", "three"], ["one"], ["two", "three"], ["two"]]


def test_a_table_stays_lined_up_when_a_path_is_replaced():
    printed = "link  address        state\nnox   scratch/0.tty  up\n\nsee scratch/log"
    names = {"scratch/": "", "scratch/0.tty": "COM1"}
    assert outputs.renamed(printed, names) == "link  address  state\nnox   COM1     up\n\nsee log"


def test_a_stale_block_fails_until_it_is_filled(tmp_path, monkeypatch):
    for module in (manual, outputs):
        monkeypatch.setattr(module, "ROOT", tmp_path)
    (tmp_path / "page.md").write_text(PAGE.format("   rounded to\n   17\n"))
    with pytest.raises(AssertionError, match="page.md:8 is stale"):
        Reader("page.md", tmp_path / "first").finish()
    monkeypatch.setenv(outputs.PAGES_TO_FILL, "page.md")
    Reader("page.md", tmp_path / "second").finish()
    assert (tmp_path / "page.md").read_text() == PAGE.format("   16\n")
