"""How often ± 2u(coverage) holds the true mean of real series, and how long a year's means take.

Usage: python -m firmware_tests.benchmarks.bench_coverage FOLDER_OF_THE_XR_FILES
"""

import random
import sys
import tempfile
import time
from pathlib import Path

from agent.export.means import ChannelMeans
from agent.metrology import coverage
from agent.metrology.time_means import PERIODS
from agent.store.database import Store
from firmware_tests.export.series import NEW_YEAR_S, XR_CHANNELS, basis, fill, means, term, xr_series

DAY_S = 86400
# period: (file, part length, parts, days learnt from, fewest and most values removed)
CASES = {
    "hour": ("quarter_hour", 900, 4, 12, (1, 1)),
    "8h": ("hourly", 3600, 8, 184, (1, 2)),
    "day": ("hourly", 3600, 24, 184, (1, 6)),
}


def held(folder, name, period, in_a_row):
    """(learnt held, ISO 11222 held) for each mean. Dates are moved so that learning ends a month."""
    table, part_s, size, days, removed = CASES[period]
    series = xr_series(folder, table, name)
    midnight_s = (min(series) // DAY_S + 1) * DAY_S
    values = [value for end_s, value in series.items() if end_s > midnight_s]
    split, draw, truths = days * DAY_S // part_s, random.Random(name + period), {}
    for first in range(split, len(values) - size + 1, size):
        whole = values[first : first + size]
        if None not in whole:
            count = draw.randint(*removed)
            start = draw.randrange(size - count + 1)
            gone = range(start, start + count) if in_a_row else draw.sample(range(size), count)
            truths[first] = (sum(whole) / size, [None if i in gone else v for i, v in enumerate(whole)])
    outcomes = []
    # The store gets the truncated means alone, so none of the tested part is learnt from.
    for first, (_, kept) in truths.items():
        values[first : first + size] = kept
    values[split:] = [v if split + i // size * size in truths else None for i, v in enumerate(values[split:])]
    with tempfile.TemporaryDirectory() as scratch, Store(Path(scratch)) as store:
        start_s = NEW_YEAR_S - days * DAY_S
        fill(store, basis(period_s=part_s), [*values, "N"], start_s)
        by_start = {(mean.start_s - start_s) // part_s: mean for mean in means(store, period, NEW_YEAR_S)}
    for first, (truth, kept) in truths.items():
        mean, kept = by_start[first], [value / 10 for value in kept if value is not None]
        assert mean.coverage_method == coverage.LEARNT
        error = abs(sum(kept) / len(kept) - truth / 10) - 1e-9
        outcomes.append((error <= 2 * mean.u_coverage, error <= 2 * coverage.iso_11222(kept, size)))
    return outcomes


def time_a_year():
    draw, terms = random.Random(1), [term(f"t{i}", i, 0.01) for i in range(20)]
    with tempfile.TemporaryDirectory() as scratch, Store(Path(scratch)) as store:
        values = ["D" if draw.random() < 0.02 else draw.randrange(1500) for _ in range(35040)]
        fill(store, basis(terms=terms), values)
        for with_u in (False, True):
            started = time.process_time()
            for _ in range(10):
                channel = ChannelMeans(store, "S", "X", NEW_YEAR_S, NEW_YEAR_S + 365 * DAY_S)
                found = [
                    mean.expanded if with_u else mean for period in PERIODS for mean in channel.of(period)
                ]
            spent_s = time.process_time() - started
            print(f"Ten times {len(found)} means, reading {'every' if with_u else 'no'} U: {spent_s:.1f} s")


def main(folder):
    for period, in_a_row in (("hour", False), ("8h", False), ("8h", True), ("day", False), ("day", True)):
        by_channel = [held(folder, name, period, in_a_row) for name in XR_CHANNELS]
        pooled = [outcome for outcomes in by_channel for outcome in outcomes]
        cells = [period, "in a row" if in_a_row else "at random", str(len(pooled))]
        for method in (0, 1):
            whole, *each = (
                100 * sum(o[method] for o in group) / len(group) for group in (pooled, *by_channel)
            )
            cells.append(f"{whole:.1f} % ({min(each):.0f}-{max(each):.0f})")
        print(f"| {' | '.join(cells)} |", flush=True)
    time_a_year()


if __name__ == "__main__":
    main(Path(sys.argv[1]))
