"""How often ± U holds the truth at simulated stations whose analysers drift.

Usage: python -m firmware_tests.benchmarks.bench_truth [STATION_MONTHS]
"""

import sys
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

from firmware_tests.benchmarks.truth_daemon import both_paths, differences
from firmware_tests.benchmarks.truth_scoring import AFTER, BEFORE, GUIDE_MONTH, PERIODS, pooled, score_month

TARGET_PERCENT = 93
CHANNELS = ("NO", "NO2", "NOx", "O3", "SO2", "CO")


def report(scores):
    """Prints the table, and returns the cells below the target. The guide's classes are shown, not judged."""
    short = []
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
                is_met = score.percent >= TARGET_PERCENT and score.drifting_percent >= TARGET_PERCENT
                if period in PERIODS and not is_met:
                    short.append(f"{name} {period} {stage} correction")
            print(f"| {' | '.join(cells)} |", flush=True)
    return short


def main(station_months=1000):
    started_s = time.monotonic()
    with ProcessPoolExecutor(2) as pool:
        short = report(pooled(pool.map(score_month, range(station_months), chunksize=5)))
    print(f"{station_months} station-months in {time.monotonic() - started_s:.0f} s")
    print(f"Below {TARGET_PERCENT} %: {', '.join(short) or 'none'}", flush=True)
    with tempfile.TemporaryDirectory() as scratch:
        by_daemon, by_short_path = both_paths(Path(scratch), days=7, seed=0)
    differing = differences(by_daemon, by_short_path)
    codes = "".join(sorted({code for _, code, _ in by_daemon.values()}))
    print(f"A week through the daemon: {len(differing)} of {len(by_daemon)} values differ (codes {codes})")
    return 1 if short or differing or not by_daemon else 0


if __name__ == "__main__":
    sys.exit(main(*map(int, sys.argv[1:])))
