"""Sets `export` of a year of ten channels against the csv module reading and rewriting the same file.

An argument names a folder in which the store is kept, and found again by the next run.
"""

import csv
import math
import os
import random
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from agent.config.basis import build_basis
from agent.config.station import load_station
from agent.core.record import Record
from agent.store.database import Store
from firmware_tests.benchmarks.figures import Figure, report
from firmware_tests.report.stored import YEAR_START_S

TARGET_RATIO = 5
MAX_GROWTH_MIB = 10
QUARTERS = 365 * 96
# Name: (pollutant, model, median in tenths of µg/m³). NO comes first, as NO2's budget needs its value.
CHANNELS = {
    "NO": ("NO", "envea-ac32m", 80),
    "NO2": ("NO2", "envea-ac32m", 250),
    "NOx": ("NOx", "envea-ac32m", 400),
    **{f"O3_{number}": ("O3", "envea-o342m", 550) for number in range(4)},
    **{f"SO2_{number}": ("SO2", "envea-af22m", 60) for number in range(3)},
}


def station_text():
    tables = [
        f'[channels.{name}]\npollutant = "{pollutant}"\nmodel = "{model}"\ninput_unit = "ppb"\nfmul = -1\n'
        for name, (pollutant, model, _) in CHANNELS.items()
    ]
    return "\n".join(['[station]\nid = "FR04143"\n', *tables])


def store_a_year(path):
    path.write_text(station_text())
    config, draw = load_station(path), random.Random(1)
    bases = {name: build_basis(config, channel) for name, channel in config.channels.items()}
    with Store(config.data_dir) as store, store.transaction():
        for number in range(1, QUARTERS + 1):
            steps = {}
            for name, basis in bases.items():
                level = math.log(CHANNELS[name][2]) + 0.6 * math.sin(number / 300)
                steps[name] = None if draw.random() < 0.02 else round(draw.lognormvariate(level, 0.5))
                code, n = ("D", 0) if steps[name] is None else ("A", draw.choice((89, 90, 90)))
                record = Record(basis, YEAR_START_S + 900 * number, steps[name], code, n, 90, seq=number)
                record.companion = steps["NO"] if basis.companion else None
                store.records.add(config.id, record.with_expanded())


def export(station, output, *options):
    """(seconds of processor time from start to exit, peak MiB)"""
    command = [sys.executable, "-m", "agent.cli", "export", station, "--output", output, *options]
    with subprocess.Popen(command) as process:
        _, status, usage = os.wait4(process.pid, 0)
    assert status == 0
    return usage.ru_utime + usage.ru_stime, usage.ru_maxrss / 1024


def rewrite(source, target):
    """(seconds of processor time, lines)"""
    started_s = time.process_time()
    with (
        source.open(newline="", encoding="utf-8") as old,
        target.open("w", newline="", encoding="utf-8") as new,
    ):
        reader = csv.reader(old)
        csv.writer(new).writerows(reader)
    return time.process_time() - started_s, reader.line_num


def measure(folder):
    station, output, other = folder / "station.toml", folder / "year.csv", folder / "other.txt"
    if not station.exists():
        store_a_year(station)
    export_s, year_mib = export(station, output)
    csv_s, lines = rewrite(output, other)
    assert lines == 1 + len(CHANNELS) * QUARTERS
    print(f"CSV: {export_s:.1f} s, against the csv module's {csv_s:.1f} s")
    _, half_mib = export(station, other, "--to", "2025-07-01")
    for options in (("--format", "jsonl"), ("--period", "hour")):
        print("{}: {:.1f} s, {:.0f} MiB".format(" ".join(options), *export(station, other, *options)))
    return report(
        Figure("A year of ten channels, against the csv module", export_s / csv_s, "×", at_most=TARGET_RATIO),
        Figure("Peak memory", year_mib, "MiB"),
        Figure("Memory beyond that of half a year", year_mib - half_mib, "MiB", at_most=MAX_GROWTH_MIB),
    )


def main():
    with tempfile.TemporaryDirectory() as folder:
        return measure(Path(sys.argv[1] if sys.argv[1:] else folder))


if __name__ == "__main__":
    sys.exit(main())
