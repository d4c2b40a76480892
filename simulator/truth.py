"""The truth file: the air's mean over each whole period, written as the period ends."""

import csv
import math
from collections.abc import Sequence
from datetime import UTC, datetime
from pathlib import Path

from simulator.bench import Bench
from userfiles.errors import InputError

VERSION_COLUMN = "truth_version"
VERSION = "1"


class TruthFile:
    def __init__(self, path: Path, bench: Bench, channels: list[str], period_s: int, start_s: float) -> None:
        self._path = path
        self._bench = bench
        self._channels = channels
        self._period_s = period_s
        self._end_s = (math.ceil(start_s / period_s) + 1) * period_s
        try:
            self._write("x", ["end", *channels, VERSION_COLUMN])
        except OSError as error:
            raise InputError(path, "--truth", f"cannot be created: {error.strerror}") from None

    def advance(self, now_s: float) -> None:
        while self._end_s <= now_s:
            start_s = self._end_s - self._period_s
            means = [self._bench.true_mean(name, start_s, self._end_s) for name in self._channels]
            stamp = f"{datetime.fromtimestamp(self._end_s, UTC):%Y-%m-%dT%H:%M:%SZ}"
            self._write("a", [stamp, *("" if mean is None else f"{mean:.6f}" for mean in means), VERSION])
            self._end_s += self._period_s

    def _write(self, mode: str, row: Sequence[str]) -> None:
        with self._path.open(mode, encoding="utf-8", newline="") as file:
            csv.writer(file).writerow(row)
