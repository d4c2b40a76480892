"""Samples to records. Periods are in UTC and stamped at their end; a sample on a boundary opens the next."""

from agent.core import codes
from agent.core.basis import Basis, Sample
from agent.core.exact import NANO
from agent.core.record import Record
from agent.core.rounding import round_to_steps


class Tally:
    """One channel's open period: per code, [samples, samples with a value, sum of the values].

    For a direction the sum is that of the eastward parts, and that of the northward parts follows it.
    """

    def __init__(self, basis: Basis) -> None:
        self.basis = basis
        self.last_time_s = -1
        self.by_code: dict[str, list[int]] = {}

    def add(self, sample: Sample) -> None:
        self.last_time_s = sample.time_s
        if sample.value_nano is None:
            self._sums(sample.code)[0] += 1
        elif self.basis.is_direction:
            self.add_values(sample.code, (sample.value_nano,))
        else:
            sums = self._sums(sample.code)
            sums[0] += 1
            sums[1] += 1
            sums[2] += sample.value_nano

    def add_all(self, samples: list[Sample]) -> None:
        for sample in samples:
            self.add(sample)

    def add_values(self, code: str, values_nano: "list[int] | tuple[int]") -> None:
        sums = self._sums(code)
        sums[0] += len(values_nano)
        sums[1] += len(values_nano)
        if self.basis.is_direction:
            from agent.core.direction import unit_vector  # Only for a wind vane: a board's heap is short.

            for east, north in map(unit_vector, values_nano):
                sums[2] += east
                sums[3] += north
        else:
            sums[2] += sum(values_nano)

    def _sums(self, code: str) -> list[int]:
        if code not in self.by_code:
            self.by_code[code] = [0, 0, 0, 0]
        return self.by_code[code]

    def verdict(self) -> tuple[str, list[str], int, int]:
        """(the period's code, the codes whose samples make its mean, usable samples, expected samples)."""
        counts = {code: sums[0] for code, sums in self.by_code.items()}
        n_taken = sum(counts.values())
        n_expected = max(self.basis.period_s // self.basis.sample_s, n_taken)
        usable = [code for code in codes.USABLE if code in counts]
        n_usable = sum(counts[code] for code in usable)
        if 100 * n_usable >= self.basis.min_usable_percent * n_expected:
            return usable[0], usable, n_usable, n_expected
        counts[codes.ABSENT] = counts.get(codes.ABSENT, 0) + n_expected - n_taken
        cause = max(codes.UNUSABLE, key=lambda code: counts.get(code, 0))
        return cause, [cause] if cause in self.by_code else [], n_usable, n_expected

    def mean(self, averaged: list[str]) -> tuple[int, int] | None:
        """The exact mean of the samples with these codes, as (numerator, denominator)."""
        count = sum(self.by_code[code][1] for code in averaged)
        if not count:
            return None
        total = sum(self.by_code[code][2] for code in averaged)
        if not self.basis.is_direction:
            return total, count * NANO
        from agent.core.direction import direction_nano

        angle_nano = direction_nano(total, sum(self.by_code[code][3] for code in averaged), count)
        return None if angle_nano is None else (angle_nano, NANO)

    def record(self, end_s: int) -> Record:
        """Convert, average, then round once. U is left for `complete` to add."""
        code, averaged, n_usable, n_expected = self.verdict()
        mean = self.mean(averaged)
        steps = round_to_steps(mean[0], mean[1], self.basis.fmul, self.basis.rounding) if mean else None
        if steps is None and code in codes.USABLE:
            code = codes.ABERRANT  # Directions that cancel.
        elif steps is not None and self.basis.is_direction:
            from agent.core.direction import wrap_steps

            steps = wrap_steps(steps, self.basis.fmul)
        if code in codes.USABLE:
            code = self.basis.settings.get("marked", code)
        record = Record(self.basis, end_s, steps, code, n_usable, n_expected)
        if "emission" in self.basis.settings:
            record.mean = mean
        return record


def complete(records: list[Record], others: "list[Record] | tuple[()]" = ()) -> list[Record]:
    """Gives one period's new records their companions, shelter temperature and U.

    `others` are finished records of that period.
    """
    by_channel: dict[str | None, Record] = {record.basis.channel: record for record in list(others) + records}
    for record in records:
        link = record.basis.companion
        other = by_channel.get(link["channel"]) if link else None
        if link and other and (other.basis.unit, other.basis.fmul) == (link["unit"], link["fmul"]):
            same_air = other.code == record.code or (
                other.code in codes.USABLE and record.code in codes.USABLE
            )
            record.companion = other.steps if same_air else None
        shelter = record.basis.settings.get("shelter")
        sensor = by_channel.get(shelter["channel"]) if shelter else None
        if shelter and sensor and sensor.code in codes.USABLE:
            is_as_expected = (sensor.basis.unit, sensor.basis.fmul) == (shelter["unit"], shelter["fmul"])
            record.shelter = sensor.steps if is_as_expected else None
        if "emission" in record.basis.settings:
            from agent.core import stack

            stack.finish(record, other)
        record.with_expanded()
    return records


class Recorder:
    """The open period of a station's channels. It starts with the period that holds `time_s`."""

    def __init__(self, bases: list[Basis], time_s: int) -> None:
        self.bases = bases
        self.period_s = bases[0].period_s
        self.open(time_s)

    def open(self, time_s: int) -> None:
        """Starts, empty, the period that holds `time_s`."""
        self.start_s = time_s - time_s % self.period_s
        self.end_s = self.start_s + self.period_s
        self._tallies = {basis.channel: Tally(basis) for basis in self.bases}

    def add(self, sample: Sample) -> bool:
        """False if the sample is outside the open period, out of order, or of settings that do not fit."""
        tally = self._tallies.get(sample.basis.channel)
        if tally is None or not (sample.basis is tally.basis or tally.basis.accepts(sample)):
            return False
        if not self.start_s <= sample.time_s < self.end_s or sample.time_s <= tally.last_time_s:
            return False
        tally.add(sample)
        return True

    def tallies(self) -> list[Tally]:
        return [self._tallies[basis.channel] for basis in self.bases]

    def adopt(self, basis: Basis) -> None:
        """Uses `basis` for the open period too, if the samples so far fit it."""
        tally = self._tallies.get(basis.channel)
        if basis.period_s != self.period_s:
            return
        if tally is None:
            self._tallies[basis.channel] = Tally(basis)
        elif basis.measures_like(tally.basis) and basis.sample_s == tally.basis.sample_s:
            tally.basis = basis
        self.bases = [tally.basis for tally in self._tallies.values()]

    def close(self) -> list[Record]:
        """One record per channel; the next period is then open."""
        records = [self._tallies[basis.channel].record(self.end_s) for basis in self.bases]
        self.open(self.end_s)
        return complete(records)
