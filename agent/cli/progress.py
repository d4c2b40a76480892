"""The progress bar of long commands."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from tqdm import tqdm


@contextmanager
def progress_bar(label: str, total: int, unit: str) -> Iterator[Callable[[float], object]]:
    """Gives a function to call with the amount done so far. Work shorter than a second shows no bar."""
    # A log file gets a line now and then rather than ten a second.
    interval_s = 0.1 if sys.stderr.isatty() else 10
    with tqdm(
        desc=label, total=total, unit=unit, unit_scale=True, file=sys.stderr, delay=1, mininterval=interval_s
    ) as bar:
        yield lambda done: bar.update(done - bar.n)
