"""The absent periods of a long downtime, written a few at a time so that polling does not wait for them."""

import json
from dataclasses import dataclass, replace

from agent.core.averaging import Tally
from agent.core.basis import Basis
from agent.core.record import Record
from agent.store.database import Store

RECORDS_PER_COMMIT = 1500
MAX_GAPS = 16


@dataclass(frozen=True)
class Gap:
    """The periods of these bases with after_s < end <= until_s are still to be written."""

    after_s: int
    until_s: int
    bases: tuple[Basis, ...]

    def newest_part(self) -> tuple[list[Record], "Gap"]:
        """One commit's records, and what is then left."""
        period_s = self.bases[0].period_s
        periods = max(1, RECORDS_PER_COMMIT // len(self.bases))
        after_s = max(self.after_s, self.until_s - periods * period_s)
        ends_s = range(after_s + period_s, self.until_s + 1, period_s)
        records = [Tally(basis).record(end_s) for end_s in ends_s for basis in self.bases]
        return records, replace(self, until_s=after_s)


def ending_by(gaps: list[Gap], time_s: int) -> list[Gap]:
    """What is left of these gaps up to a period's boundary, the last MAX_GAPS at most."""
    cut = [replace(gap, until_s=min(gap.until_s, time_s - time_s % gap.bases[0].period_s)) for gap in gaps]
    return [gap for gap in cut if gap.until_s > gap.after_s][-MAX_GAPS:]


def read_gaps(store: Store, key: str) -> list[Gap]:
    gaps = []
    for after_s, until_s, digests in json.loads(store.get_meta(key, "[]")):
        if bases := tuple(basis for digest in digests if (basis := store.bases.find(digest))):
            gaps.append(Gap(after_s, until_s, bases))
    return gaps


def write_gaps(store: Store, key: str, gaps: list[Gap]) -> None:
    noted = json.dumps([[gap.after_s, gap.until_s, [basis.digest for basis in gap.bases]] for gap in gaps])
    if noted != store.get_meta(key, "[]"):
        for gap in gaps:
            for basis in gap.bases:
                store.bases.ensure(basis)
        store.set_meta(key, noted)
