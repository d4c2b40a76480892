"""The figures that benchmarks report, and the table that sets them against their targets."""

import json
import os
from dataclasses import asdict, dataclass
from pathlib import Path

# Names the file in which `make bench` collects the figures of the benchmark that it is running.
COLLECTED_IN = "AQSTATION_BENCH_FIGURES"


@dataclass(frozen=True)
class Figure:
    """One measurement. Without a target it is shown and not judged."""

    name: str
    value: float
    unit: str = ""
    at_most: float | None = None
    at_least: float | None = None

    @property
    def is_missed(self):
        # Negated, so that a value which is not a number misses.
        is_too_high = self.at_most is not None and not self.value <= self.at_most
        is_too_low = self.at_least is not None and not self.value >= self.at_least
        return is_too_high or is_too_low

    def cells(self):
        """The name, the value, the target and the verdict."""
        bounds = {"at least": self.at_least, "at most": self.at_most}
        targets = [f"{words} {self._show(bound)}" for words, bound in bounds.items() if bound is not None]
        verdict = "MISSED" if self.is_missed else "met"
        return [self.name, self._show(self.value), ", ".join(targets), verdict if targets else ""]

    def _show(self, number):
        digits = f"{number:,.0f}" if abs(number) >= 100 else f"{number:.3g}"
        return f"{digits} {self.unit}".strip()


def report(*figures):
    """Prints the figures and hands them to `make bench`. Returns the exit status: 1 if a target is missed."""
    for figure in figures:
        name, value, target, verdict = figure.cells()
        print(f"{name}: {value}" + (f" ({target}: {verdict})" if target else ""), flush=True)
    if COLLECTED_IN in os.environ:
        with open(os.environ[COLLECTED_IN], "a", encoding="utf-8") as file:
            file.writelines(json.dumps(asdict(figure)) + "\n" for figure in figures)
    return int(any(figure.is_missed for figure in figures))


def read_figures(path: Path):
    return [Figure(**json.loads(line)) for line in path.read_text("utf-8").splitlines()]


def markdown_table(header, rows):
    widths = [max(map(len, column)) for column in zip(header, *rows)]
    lines = [header, ["-" * width for width in widths], *rows]
    return "\n".join(f"| {' | '.join(map(str.ljust, line, widths))} |" for line in lines)
