"""How often ± U holds the truth at simulated stations whose analysers drift.

Usage: python -m firmware_tests.benchmarks.bench_truth [STATION_MONTHS]
"""

import math
import sys
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

from firmware_tests.benchmarks.figures import Figure, report
from firmware_tests.benchmarks.truth_daemon import both_paths, differences
from firmware_tests.benchmarks.truth_scoring import AFTER, BEFORE, GUIDE_MONTH, PERIODS, pooled, score_month

TARGET_PERCENT = 93
CHANNELS = ("NO", "NO2", "NOx", "O3", "SO2", "CO")


def print_scores(scores):
    """Prints the table, and returns each gas's lowest percentage outside the rows of the guide's classes."""
    judged = {name: [] for name in CHANNELS}
    print(
        "| Gas | Period | Values (drifting) | Held | Drifting | Width | Corrected: held | Drifting | Width |"
    )
    print("|---" * 9 + "|")
    for name in CHANNELS:
        for period in (*PERIODS, GUIDE_MONTH):
            before = scores[BEFORE, name, period]
            cells = [name, period, f"{len(before.errors):,} ({before.drifting:,})"]
            for stage in (BEFORE, AFTER):
                score = scores[stage, name, period]
                cells += [f"{score.percent:.1f}", f"{score.drifting_percent:.1f}", f"{score.width:.2f}"]
                if period in PERIODS:
                    judged[name] += [score.percent, score.drifting_percent]
            print(f"| {' | '.join(cells)} |", flush=True)
    # A cell without values is not a number, which min() would pass over.
    return {name: math.nan if any(map(math.isnan, each)) else min(each) for name, each in judged.items()}


def main(station_months=1000):
    started_s = time.monotonic()
    with ProcessPoolExecutor(2) as pool:
        lowest = print_scores(pooled(pool.map(score_month, range(station_months), chunksize=5)))
    print(f"{station_months} station-months in {time.monotonic() - started_s:.0f} s")
    status = 0
    for name, percent in lowest.items():
        status |= report(Figure(f"{name} held by ± U, lowest cell", percent, "%", at_least=TARGET_PERCENT))
    with tempfile.TemporaryDirectory() as scratch:
        by_daemon, by_short_path = both_paths(Path(scratch), days=7, seed=0)
    differing = differences(by_daemon, by_short_path)
    codes = "".join(sorted({code for _, code, _ in by_daemon.values()}))
    print(f"A week through the daemon: {len(by_daemon)} values, with codes {codes}")
    assert by_daemon
    return status | report(Figure("Values that differ through the daemon", len(differing), at_most=0))


if __name__ == "__main__":
    sys.exit(main(*map(int, sys.argv[1:])))
