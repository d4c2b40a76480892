"""Times `aqstation replay`, from start to exit, and compares its peak memory at ten times the size.

Run on Linux: python -m firmware_tests.benchmarks.bench_replay
"""

import os
import random
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from agent.config.station import load_station
from agent.station.storage import open_store
from agent.times import format_time
from firmware_tests.benchmarks.figures import Figure, report

CHANNELS = ("NO", "NO2", "O3", "SO2", "CO")
ROWS = 5 * 8640
TARGET_SAMPLES_PER_S = 200_000
SHORT_FILE_TARGET_SAMPLES_PER_S = 100_000  # Start-up is a large part of its time.
MAX_MEMORY_GROWTH = 1.15


def write_files(folder, n_rows):
    channels = "".join(f'[channels.{name}]\ninput_unit = "ppb"\n' for name in CHANNELS)
    (folder / "station.toml").write_text(f'[station]\nid = "BENCH"\n{channels}')
    noise = random.Random(1)
    with (folder / "log.csv").open("w") as file:
        print("time", *CHANNELS, sep=",", file=file)
        for row in range(n_rows):
            values = (f"{noise.uniform(0, 200):.2f}" for _ in CHANNELS)
            print(format_time(1577836800 + 10 * row), *values, sep=",", file=file)


def measure(n_rows):
    """(samples a second, peak resident MiB)."""
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        write_files(folder, n_rows)
        command = [sys.executable, "-m", "agent.cli", "replay", folder / "station.toml", folder / "log.csv"]
        started_s = time.perf_counter()
        child = subprocess.Popen(command, stdout=subprocess.DEVNULL)
        _, status, usage = os.wait4(child.pid, 0)
        elapsed_s = time.perf_counter() - started_s
        assert status == 0
        with open_store(load_station(folder / "station.toml")) as store:
            (n_samples,) = store.connection.execute("SELECT count(*) FROM samples").fetchone()
            assert (n_samples, store.outbox.backlog()[0]) == (n_rows * len(CHANNELS), n_samples // 90)
    rate, peak_mib = n_samples / elapsed_s, usage.ru_maxrss / 1024
    cpu_s = usage.ru_utime + usage.ru_stime
    print(
        f"{n_samples} samples: {elapsed_s:.1f} s ({cpu_s:.1f} s CPU), {rate:.0f} a second, {peak_mib:.1f} MiB"
    )
    return rate, peak_mib


def main():
    small_rate, small_mib = measure(ROWS)
    large_rate, large_mib = measure(10 * ROWS)
    return report(
        Figure("Samples a second, short file", small_rate, at_least=SHORT_FILE_TARGET_SAMPLES_PER_S),
        Figure("Samples a second, long file", large_rate, at_least=TARGET_SAMPLES_PER_S),
        Figure(
            "Memory of the long file, against the short",
            large_mib / small_mib,
            "×",
            at_most=MAX_MEMORY_GROWTH,
        ),
    )


if __name__ == "__main__":
    sys.exit(main())
