"""How often ± 2u(coverage) holds the true mean of real series, and how long a year's means take.

Usage: python -m firmware_tests.benchmarks.bench_coverage [FOLDER_OF_THE_XR_FILES]
"""

import random
import sys
import tempfile
import time
from itertools import product
from pathlib import Path

from agent.export.means import ChannelMeans
from agent.metrology import coverage
from agent.metrology.time_means import PERIODS
from agent.store.database import Store
from firmware_tests.benchmarks.figures import Figure, report
from firmware_tests.conftest import REFERENCE_DATA
from firmware_tests.export.series import NEW_YEAR_S, XR_CHANNELS, basis, fill, means, term, xr_series

DAY_S = 86400
# period: (file, part length, parts, days learnt from, fewest and most values removed)
CASES = {
    "hour": ("quarter_hour", 900, 4, 12, (1, 1)),
    "8h": ("hourly", 3600, 8, 184, (1, 2)),
    "day": ("hourly", 3600, 24, 184, (1, 6)),
}
PLACES = ("at the start", "inside", "at the end", "at random")


def removed_at(place, count, size, draw):
    """The positions to remove. All places but "at random" are in a row."""
    if place == "at random":
        return draw.sample(range(size), count)
    last_start = size - count
    start = {"at the start": 0, "inside": draw.randrange(1, last_start), "at the end": last_start}[place]
    return range(start, start + count)


def held(folder, name, period, place, learn_from_end=False):
    """(learnt held, ISO 11222 held) for each mean. Dates are moved so that learning ends a month."""
    table, part_s, size, days, removed = CASES[period]
    series = xr_series(folder, table, name)
    midnight_s = (min(series) // DAY_S + 1) * DAY_S
    values = [value for end_s, value in series.items() if end_s > midnight_s]
    split, draw, truths = days * DAY_S // part_s, random.Random(name + period), {}
    if learn_from_end:
        day_parts = DAY_S // part_s
        cut = len(values) // day_parts * day_parts - split
        values = values[cut : cut + split] + values[:cut]
    for first in range(split, len(values) - size + 1, size):
        whole = values[first : first + size]
        if None not in whole:
            count = draw.randint(*removed)
            gone = removed_at(place, count, size, draw)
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
                _ = [mean.expanded if with_u else mean for period in PERIODS for mean in channel.of(period)]
            spent_s = time.process_time() - started
            report(
                Figure(
                    f"A year's means of ten channels, reading {'every' if with_u else 'no'} U", spent_s, "s"
                )
            )


def print_shares_held(folder):
    for period, place in product(CASES, PLACES):
        # Both ways round, since one half of a series may simply be calmer than the other.
        later = [held(folder, name, period, place) for name in XR_CHANNELS]
        earlier = [held(folder, name, period, place, learn_from_end=True) for name in XR_CHANNELS]
        by_channel = [one + other for one, other in zip(later, earlier)]
        pooled = [outcome for outcomes in by_channel for outcome in outcomes]
        cells = [period, place, str(len(pooled))]
        for half in (later, earlier):
            learnt_held = [outcome[0] for outcomes in half for outcome in outcomes]
            cells.append(f"{100 * sum(learnt_held) / len(learnt_held):.1f} %")
        for method in (0, 1):
            whole, *each = (
                100 * sum(o[method] for o in group) / len(group) for group in (pooled, *by_channel)
            )
            cells.append(f"{whole:.1f} % ({min(each):.0f}-{max(each):.0f})")
        print(f"| {' | '.join(cells)} |", flush=True)


def main():
    folder = Path(sys.argv[1]) if sys.argv[1:] else REFERENCE_DATA / "data"
    if sys.argv[1:] or folder.is_dir():
        print_shares_held(folder)
    else:
        print("The real series are left out, as the reference data is absent; set AQSTATION_REFERENCE_DATA.")
    time_a_year()


if __name__ == "__main__":
    main()
