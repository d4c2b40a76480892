"""What a channel's day holds, in a form that a review can keep and that is the same in every store."""

import hashlib
from dataclasses import dataclass

from agent.store.database import Store
from agent.times import DAY_S, HOUR_S

HOURS = DAY_S // HOUR_S
_DIGEST_DIGITS = 10


@dataclass(frozen=True)
class Contents:
    """For each hour, the number of its standing records and a digest of their values and codes, not of U.

    Hours are kept apart so that what retention drops can be told from what has changed.
    """

    hours: tuple[tuple[int, str], ...]

    @classmethod
    def read(cls, store: Store, station: str, channel: str, start_s: int) -> "Contents":
        lines: list[list[str]] = [[] for _ in range(HOURS)]
        for end_s, basis_id, steps, code, _ in store.records.values(
            station, channel, start_s, start_s + DAY_S
        ):
            basis = store.records.basis(basis_id)
            line = f"{end_s} {basis.period_s} {code} {steps} {basis.fmul} {basis.unit} {basis.pollutant}"
            lines[(end_s - start_s - 1) // HOUR_S].append(line)
        return cls(tuple((len(hour), _digest("\n".join(hour)) if hour else "") for hour in lines))

    @classmethod
    def parse(cls, text: str) -> "Contents":
        pairs = [word.split(":") for word in text.split(" ")]
        if len(pairs) != HOURS:
            raise ValueError("a day has 24 hours")
        return cls(tuple((int(count), digest) for count, digest in pairs))

    @property
    def text(self) -> str:
        return " ".join(f"{count}:{digest}" for count, digest in self.hours)

    @property
    def digest(self) -> str:
        return _digest(self.text)

    @property
    def is_empty(self) -> bool:
        return not any(count for count, _ in self.hours)

    def has_changed_since(self, earlier: "Contents") -> bool:
        """An hour with fewer records than before has lost them to retention, which is no change."""
        return any(now != then and now[0] >= then[0] for now, then in zip(self.hours, earlier.hours))


def _digest(text: str) -> str:
    return hashlib.sha256(text.encode()).hexdigest()[:_DIGEST_DIGITS]
