"""Converts a column of logged readings at once: what `Basis.sample` gives for each, but faster."""

from collections.abc import Sequence
from itertools import repeat

from agent.core import codes
from agent.core.basis import Basis, Sample

# Within these bounds a reading has at most 15 digits in billionths, which a 64-bit float carries exactly.
_MAX_CHARACTERS = 10
_MAX_READING_NANO = 10**15


def convert_column(basis: Basis, times_s: Sequence[int], cells: Sequence[str | None]) -> list[Sample]:
    """A sample for each cell that is not None. Cells are plain decimals, such as "-12.5"."""
    texts = [cell for cell in cells if cell is not None]
    if len(texts) < len(cells):
        times_s = [time_s for time_s, cell in zip(times_s, cells) if cell is not None]
    values = _valid_values_nano(basis, texts) if texts else None
    if values is None:
        return list(map(basis.sample, times_s, texts))
    return list(map(Sample, repeat(basis), times_s, values, repeat(codes.VALID), texts, repeat("")))


def _valid_values_nano(basis: Basis, texts: list[str]) -> list[int] | None:
    """None if any reading needs a closer look."""
    gain, offset, divisor = basis.conversions[basis.input_unit]
    if offset or gain < 0 or max(map(len, texts)) > _MAX_CHARACTERS:
        return None
    readings = [round(reading * 1e9) for reading in map(float, texts)]
    if max(max(readings), -min(readings)) >= _MAX_READING_NANO or not basis.sentinels_nano.isdisjoint(
        readings
    ):
        return None
    half = divisor // 2
    values = [(r * gain + half) // divisor if r >= 0 else -((half - r * gain) // divisor) for r in readings]
    return values if basis.lowest_nano <= min(values) and max(values) <= basis.highest_nano else None
