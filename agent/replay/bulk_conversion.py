"""Converts a column of logged readings at once: what `Basis.sample` gives for each, but faster."""

from collections.abc import Sequence
from itertools import repeat
from math import floor

from agent.core import codes
from agent.core.averaging import Tally
from agent.core.basis import MAX_READING_CHARACTERS, Basis, Sample
from agent.replay.status import CODES

# Within these bounds a reading has at most 15 digits in billionths, which a 64-bit float carries exactly.
_MAX_CHARACTERS = 10
_MAX_READING_NANO = 10**15
# What loggers write for no value. Files carry it whatever a channel's own sentinels are.
_LOGGER_SENTINEL = -7999


class Column:
    """One channel's cells of one period: plain decimals, such as "-12.5", or None.

    `valid` is (basis, values, readings) when every row is a valid sample, which then needs no object.
    """

    def __init__(
        self,
        basis: Basis,
        times_s: Sequence[int],
        cells: Sequence[str | None],
        flags: Sequence[str | None] = (),
    ) -> None:
        self.basis = basis
        self.times_s = times_s
        self._cells = cells
        self._codes = [CODES[(flag or "").upper()] for flag in flags]
        self._texts = [cell for cell in cells if cell is not None]
        is_plain = self._texts and set(self._codes) <= {codes.VALID}
        self._values = _valid_values_nano(basis, self._texts) if is_plain else None
        self.valid = (
            (basis, self._values, self._texts) if self._values and len(self._texts) == len(cells) else None
        )

    def samples(self) -> list[Sample]:
        """One for each row that has a reading, or a code that says why it has none."""
        if self._values:
            times_s = [time_s for time_s, cell in zip(self.times_s, self._cells) if cell is not None]
            return list(
                map(
                    Sample,
                    repeat(self.basis),
                    times_s,
                    self._values,
                    repeat(codes.VALID),
                    self._texts,
                    repeat(""),
                )
            )
        return [
            self._sample(time_s, cell, code)
            for time_s, cell, code in zip(self.times_s, self._cells, self._codes or repeat(codes.VALID))
            if cell is not None or code not in (*codes.USABLE, codes.ABSENT)
        ]

    def _sample(self, time_s: int, cell: str | None, code: str) -> Sample:
        if cell is not None and float(cell) == _LOGGER_SENTINEL:
            code = codes.ABERRANT if code in codes.USABLE else code
            return Sample(self.basis, time_s, None, code, cell[:MAX_READING_CHARACTERS], "sentinel value")
        return self.basis.sample(time_s, cell, None, code, "" if code == codes.VALID else "coded in the file")


def valid_tally(basis: Basis, values_nano: list[int]) -> Tally:
    tally = Tally(basis)
    tally.add_values(codes.VALID, values_nano)
    return tally


def _valid_values_nano(basis: Basis, texts: list[str]) -> list[int] | None:
    """None if any reading needs a closer look."""
    gain, offset, divisor = basis.conversions[basis.input_unit]
    if offset or gain < 0 or max(map(len, texts)) > _MAX_CHARACTERS:
        return None
    readings = [floor(reading * 1e9 + 0.5) for reading in map(float, texts)]
    lowest = min(readings)
    highest = max(readings)
    if max(highest, -lowest) >= _MAX_READING_NANO:
        return None
    sentinels_nano = (*basis.sentinels_nano, _LOGGER_SENTINEL * 10**9)
    if any(lowest <= sentinel <= highest and sentinel in readings for sentinel in sentinels_nano):
        return None
    half = divisor // 2
    values = [(r * gain + half) // divisor if r >= 0 else -((half - r * gain) // divisor) for r in readings]
    # The conversion keeps the order, so the extreme readings give the extreme values.
    least = values[readings.index(lowest)]
    most = values[readings.index(highest)]
    return values if basis.lowest_nano <= least and most <= basis.highest_nano else None
