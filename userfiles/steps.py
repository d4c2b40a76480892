"""What the times of successive rows say about their order and their step."""

from dataclasses import dataclass

# This many equal intervals in a row are another step, not gaps.
STEP_CHANGE_INTERVALS = 6
# Rows are in no order, rather than mistyped, if at least this many, and this share, go against the others.
SHUFFLED_ROWS = 3
SHUFFLED_SHARE = 0.2


@dataclass
class RowOrder:
    """The direction of the rows of one series, and the first that goes against it."""

    line: int = 0
    time_s: int = -1
    n_later: int = 0
    n_earlier: int = 0
    stray: tuple[int, int] | None = None

    def add(self, line: int, time_s: int) -> None:
        if self.line:
            self.n_later += time_s > self.time_s
            self.n_earlier += time_s < self.time_s
            if self.n_later and self.n_earlier and not self.stray:
                self.stray = (line, self.line)
        self.line = line
        self.time_s = time_s

    def is_shuffled(self) -> bool:
        n_against = min(self.n_later, self.n_earlier)
        return n_against >= max(SHUFFLED_ROWS, SHUFFLED_SHARE * (self.n_later + self.n_earlier))


class Steps:
    """What the intervals between rows say about the step, in constant memory."""

    def __init__(self) -> None:
        self.shortest: int | None = None
        self.longest = (0, 0)
        self._misfit: tuple[int, int] | None = None
        self._shortest_line = 0
        self._run_line = self._run_interval_s = self._run_length = 0
        self._longest_steady = (0, 0)

    def add(self, line: int, interval_s: int) -> None:
        if interval_s == self._run_interval_s:
            self._run_length += 1
            if self._run_length == STEP_CHANGE_INTERVALS and interval_s > self._longest_steady[1]:
                self._longest_steady = (self._run_line, interval_s)
            return
        self._run_line = line
        self._run_interval_s = interval_s
        self._run_length = 1
        if interval_s > self.longest[1]:
            self.longest = (line, interval_s)
        shortest = self.shortest or interval_s
        if max(shortest, interval_s) % min(shortest, interval_s):
            self._misfit = self._misfit or (line, interval_s)
        if self.shortest is None or interval_s < shortest:
            self.shortest = interval_s
            self._shortest_line = line

    def change(self) -> tuple[int, int] | None:
        if self._misfit or self.shortest is None or self._longest_steady[1] <= self.shortest:
            return self._misfit
        return max(self._longest_steady, (self._shortest_line, self.shortest))
