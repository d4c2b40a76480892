"""Runs the named benchmarks, or all, each in its own process, and ends with one table of their figures.

Usage: python -m firmware_tests.benchmarks.run [NAME ...]
"""

import os
import subprocess
import sys
import tempfile
from pathlib import Path

from firmware_tests.benchmarks.figures import COLLECTED_IN, markdown_table, read_figures
from userfiles.errors import unknown

HEADER = ["Benchmark", "Figure", "Result", "Target", "Verdict"]


def run_one(name, command):
    """Returns the benchmark's rows of the table. A crash keeps the figures that came before it."""
    print(f"\n== {name} ==", flush=True)
    with tempfile.TemporaryDirectory() as scratch:
        collected = Path(scratch, "figures.jsonl")
        collected.touch()
        status = subprocess.run(command, env=os.environ | {COLLECTED_IN: str(collected)}).returncode
        figures = read_figures(collected)
    rows = [[name, *figure.cells()] for figure in figures]
    if status != int(any(figure.is_missed for figure in figures)) or not figures:
        rows.append([name, "Did not finish; see its output above", f"exit status {status}", "", "FAILED"])
    return rows


def run_all(commands):
    """Returns the exit status: 1 if any benchmark missed a target or did not finish."""
    rows = [row for name, command in commands.items() for row in run_one(name, command)]
    print(f"\n{markdown_table(HEADER, rows)}")
    return int(any(row[-1] in ("MISSED", "FAILED") for row in rows))


def main(names):
    known = sorted(path.stem.removeprefix("bench_") for path in Path(__file__).parent.glob("bench_*.py"))
    for name in names:
        if name not in known:
            print(unknown("benchmark", name, known), file=sys.stderr)
            return 2
    return run_all(
        {name: [sys.executable, "-m", f"firmware_tests.benchmarks.bench_{name}"] for name in names or known}
    )


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
