"""What a reader of a log is: a generator of small steps, each of which fits between two polls."""

from collections.abc import Callable, Generator, Iterable
from dataclasses import dataclass, field
from typing import Any

from agent.phrases import Time
from agent.wordings import catch_up as words
from drivers.codecs.stored import StoredRecord

MOST_RECORDS = 12_000


class Refusal(Exception):
    """The log cannot be trusted for this gap, and asking again would not change that."""


@dataclass(frozen=True)
class OnLine:
    """A conversation on the instrument's port. `seconds` is stated only if it may outlast the next tick."""

    talk: Callable[[], Generator[Any, Any, Any]]
    seconds: float | None = None


@dataclass(frozen=True)
class OffLine:
    """A call that does not use the instrument's port."""

    call: Callable[[], Any]


@dataclass
class Log:
    """Records by their end in UTC, taken newest first. `remark` says why older ones were left."""

    period_s: int
    clock_error_s: int | None = None
    records: dict[int, StoredRecord] = field(default_factory=dict)
    remark: str = ""
    oldest_s: int | None = None

    def take_older(self, records: Iterable[StoredRecord], utc_offset_s: int, after_s: int) -> bool:
        """Takes records, newest first. Returns whether still older ones are wanted.

        The clock was checked at the present only, so nothing counts from before it was last set back.
        """
        for record in records:
            end_s = record.end_s - utc_offset_s
            if self.oldest_s is not None and end_s > self.oldest_s - self.period_s:
                self.remark = words.LOG_CHANGED(time=Time(self.oldest_s))
                return False
            if end_s <= after_s or len(self.records) >= MOST_RECORDS:
                return False
            self.oldest_s = end_s
            self.records[end_s] = record
        return True


# A reader is sent each step's result. None is a step that only waits for the next tick.
Reader = Generator[OnLine | OffLine | None, Any, Log]


def check_clock(error_s: int, most_s: int) -> None:
    """`error_s` is the analyser's clock less the station's."""
    if abs(error_s) > most_s:
        template = words.CLOCK_AHEAD if error_s > 0 else words.CLOCK_BEHIND
        raise Refusal(template(seconds=abs(error_s), limit_s=most_s))
