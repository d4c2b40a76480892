"""Times a month's chart of three series over HTTP, on a store that holds a year of ten channels."""

import random
import sys
import tempfile
import time
from pathlib import Path

from firmware_tests.benchmarks.bench_report import QUARTERS, quarter_hours
from firmware_tests.benchmarks.figures import Figure, report
from firmware_tests.report.stored import YEAR_START_S, stored_station
from firmware_tests.web.visitor import fetch, page_of

TARGET_S = 0.5


def slowest_s(url):
    """Of five requests, the first included."""
    times_s = []
    for _ in range(5):
        started_s = time.perf_counter()
        assert fetch(url).status == 200
        times_s.append(time.perf_counter() - started_s)
    return max(times_s)


def main():
    draw = random.Random(1)
    with tempfile.TemporaryDirectory() as folder:
        station = stored_station(Path(folder), {f"O3_{i}": ({}, quarter_hours(draw)) for i in range(10)})
        with page_of(station, now_s=lambda: YEAR_START_S + 900 * QUARTERS) as url:
            views = (
                "month&period=record",
                "month&period=hour",
                "month&period=8h",
                "month&period=day",
                "year",
            )
            chart = f"{url}/channel?channel=O3_5&with=FR04143:O3_6&with=FR04143:O3_7"
            assert "curve-2" in fetch(chart).text
            times_s = {view: slowest_s(f"{chart}&span={view}") for view in views}
    for view, seconds in times_s.items():
        print(f"{view}: {seconds:.2f} s")
    month_s = max(seconds for view, seconds in times_s.items() if "month" in view)
    return report(Figure("A month's chart of three series", month_s, "s", at_most=TARGET_S))


if __name__ == "__main__":
    sys.exit(main())
