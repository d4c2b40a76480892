"""Overlapping faults in the simulation of the whole system.

Usage: python -m firmware_tests.benchmarks.bench_faults [FAULTS]
"""

import sys
import time
from collections import Counter
from concurrent.futures import ProcessPoolExecutor

from firmware_tests.benchmarks.figures import Figure, report
from firmware_tests.system.faults import story
from firmware_tests.system.faults.simulation import describe, simulate


def main(n_faults=10_000):
    started_s = time.monotonic()
    seeds = range(-(-n_faults // story.FAULTS_PER_STORY))
    totals = Counter()
    with ProcessPoolExecutor(2) as pool:
        for seed, verdict in zip(seeds, pool.map(simulate, seeds)):
            totals["records at the post"] += verdict.n_records
            totals["usable means judged"] += sum(score.means_compared for score in verdict.scores.values())
            totals["of them misdated beyond the station's knowledge"] += verdict.n_unknowable
            totals["stories that fail"] += bool(verdict.failures)
            if verdict.failures:
                print(describe(seed, verdict), flush=True)
    kinds = Counter(fault.kind for seed in seeds for fault in story.draw(seed))
    print(f"{kinds.total()} faults in {len(seeds)} stories, in {time.monotonic() - started_s:.0f} s")
    for name, count in (*kinds.most_common(), *totals.items()):
        print(f"{count:7} {name}")
    misdated = totals["of them misdated beyond the station's knowledge"]
    return report(
        Figure(f"Stories that fail, with {kinds.total():,} faults", totals["stories that fail"], at_most=0),
        Figure(f"Misdated unknowably, of {totals['usable means judged']:,} usable means", misdated),
    )


if __name__ == "__main__":
    sys.exit(main(*map(int, sys.argv[1:])))
