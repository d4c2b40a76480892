"""Times `report`, HTML included, on a year of ten channels, then measures its memory on ten years of ozone.

An argument names a file to keep the year's page in.
"""

import math
import os
import random
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from firmware_tests.benchmarks.figures import Figure, report
from firmware_tests.report.stored import stored_station

TARGET_S = 15
TARGET_MB = 150
TEN_YEARS_START_S = 1451606400  # 2016-01-01T00:00:00Z
QUARTERS = 365 * 96
# The command reads its own peak, since the one that its parent is told includes the parent's memory.
MEASURED = """
import sys
from agent.cli.main import main
status = main(sys.argv[1:])
print(open("/proc/self/status").read().split("VmHWM:")[1].split()[0])
sys.exit(status)
"""


def quarter_hours(draw):
    return [
        "D" if draw.random() < 0.02 else round(draw.lognormvariate(6 + 0.6 * math.sin(number / 300), 0.5))
        for number in range(QUARTERS)
    ]


def peak_mb(*arguments):
    done = subprocess.run([sys.executable, "-c", MEASURED, *arguments], check=True, stdout=subprocess.PIPE)
    return int(done.stdout.split()[-1]) * 1024 / 1e6


def ten_years():
    """Ozone needs the most memory, since it has running means as well as hours."""
    draw = random.Random(2)
    quarters = (quarter for _ in range(10) for quarter in quarter_hours(draw))
    with tempfile.TemporaryDirectory() as folder:
        station = stored_station(Path(folder), {"O3": ({}, quarters)}, TEN_YEARS_START_S)
        page = Path(folder, "report.html")
        used_mb = peak_mb("report", station, "--html", page)
    return report(Figure("Peak memory for ten years of ozone", used_mb, "MB", at_most=TARGET_MB))


def one_year():
    draw = random.Random(1)
    pollutants = ["NO2", "O3", "SO2", "PM10", "PM2.5"] * 2
    channels = {
        f"{name}_{i}": ({"pollutant": name}, quarter_hours(draw)) for i, name in enumerate(pollutants)
    }
    with tempfile.TemporaryDirectory() as folder:
        station = stored_station(Path(folder), channels)
        page = Path(sys.argv[1]) if sys.argv[1:] else Path(folder, "report.html")
        started_s = time.perf_counter()
        command = [sys.executable, "-m", "agent.cli", "report", station, "--year", "2025", "--html", page]
        subprocess.run(command, check=True, stdout=subprocess.DEVNULL)
        elapsed_s = time.perf_counter() - started_s
        times = os.times()
        print(f"{times.children_user + times.children_system:.1f} s of processor time")
        print(f"A page of {page.stat().st_size / 1e6:.1f} MB")
    return report(Figure("A year of ten channels, with its page", elapsed_s, "s", at_most=TARGET_S))


if __name__ == "__main__":
    sys.exit(one_year() | ten_years())
