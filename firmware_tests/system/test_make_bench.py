"""`make bench` goes on after a miss or a crash, and ends with one table."""

import math
import sys

import pytest

from firmware_tests.benchmarks import run
from firmware_tests.benchmarks.figures import Figure
from firmware_tests.conftest import ROOT


def benchmark(code):
    return [sys.executable, "-c", f"from firmware_tests.benchmarks.figures import Figure, report\n{code}"]


def last_table(capfd):
    lines = capfd.readouterr().out.rpartition("\n\n")[2].splitlines()[2:]
    return [[cell.strip() for cell in line.split("|")[1:-1]] for line in lines]


def test_every_benchmark_runs_and_has_its_rows(capfd, monkeypatch):
    monkeypatch.chdir(ROOT)
    commands = {
        "slow": benchmark("exit(report(Figure('Time', 18.8, 's', at_most=15)))"),
        "broken": benchmark("report(Figure('Size', 2500)); 1 / 0"),
        "silent": benchmark(""),
        "good": benchmark("exit(report(Figure('Held', 93, '%', at_least=93)))"),
    }
    assert run.run_all(commands) == 1
    assert last_table(capfd) == [
        ["slow", "Time", "18.8 s", "at most 15 s", "MISSED"],
        ["broken", "Size", "2,500", "", ""],
        ["broken", "Did not finish; see its output above", "exit status 1", "", "FAILED"],
        ["silent", "Did not finish; see its output above", "exit status 0", "", "FAILED"],
        ["good", "Held", "93 %", "at least 93 %", "met"],
    ]
    assert [run.run_all({name: commands[name]}) for name in ("slow", "broken", "good")] == [1, 1, 0]


@pytest.mark.parametrize(
    ("value", "is_missed"), [(0.99, True), (1, False), (2, False), (2.01, True), (math.nan, True)]
)
def test_a_target_includes_its_bound(value, is_missed):
    assert Figure("", value, at_least=1, at_most=2).is_missed == is_missed


def test_a_mistyped_name_runs_nothing(capfd):
    assert run.main(["web", "exprot"]) == 2
    assert capfd.readouterr() == ("", "unknown benchmark 'exprot'; the nearest known one is 'export'\n")
