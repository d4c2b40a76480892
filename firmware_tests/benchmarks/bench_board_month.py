"""A month of a real bundle, with resets, power cuts, a flash that fills and a post that is away for a week.

Usage: python -m firmware_tests.benchmarks.bench_board_month [SEED]
"""

import os
import sys
import tempfile
from pathlib import Path

from firmware_tests.benchmarks.figures import Figure, report
from firmware_tests.board.month_judge import judge
from firmware_tests.board.month_story import RESET_S, Story, play

INTERPRETER_32_BIT = Path(sys.prefix) / "mp32" / "micropython"


def main(seed=0):
    if not INTERPRETER_32_BIT.exists():
        print("The 32-bit MicroPython is missing; `make test32` builds it.")
        return 1
    story = Story(seed, days=30, away_days=(10.3, 17.3), free_blocks=30, n_faults=90, least_kept_days=2)
    with tempfile.TemporaryDirectory() as scratch:
        truth = play(story, Path(scratch), INTERPRETER_32_BIT)
        verdict = judge(story, truth, Path(scratch) / "post-data")
    n_resets = sum(stop.until_s - stop.time_s == RESET_S for stop in truth.stops)
    print(f"Seed {seed}: {n_resets} resets and {len(truth.stops) - n_resets} power cuts")
    print(f"{sum(stop.is_torn for stop in truth.stops)} in a flash write")
    print(f"{sum(stop.is_on_gas for stop in truth.stops)} with an analyser on gas")
    print(f"At the post: {verdict.n_records} records, {verdict.n_usable} usable, {verdict.n_checks} checks")
    print(f"Dropped: {verdict.n_dropped_periods} periods, told as {verdict.n_counted} entries")
    print(f"Kept: the last {verdict.kept_days:.1f} days of the post's absence")
    print(f"Processor time: {sum(os.times()[:4]):.0f} s")
    print(f"{len(verdict.findings)} findings", *verdict.findings[:40], sep="\n  ")
    return report(
        Figure("Faults found in a logger's month", len(verdict.findings), at_most=0),
        Figure("Periods dropped by the full flash", verdict.n_dropped_periods, at_least=1),
    )


if __name__ == "__main__":
    sys.exit(main(*map(int, sys.argv[1:])))
