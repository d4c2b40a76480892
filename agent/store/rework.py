"""Notes of the ranges whose records must be worked out again. They outlive a kill. Write in a transaction."""

import json
from dataclasses import dataclass

from agent.store.database import Store

# The row id of the last document whose range has been noted. Without it, everything is worked out again.
SEEN_KEY = "evidence_seen"
REWORK_PREFIX = "rework:"
# The row ids of the last record and document that the list of days to review accounts for.
REVIEW_SEEN_KEY = "review_seen"
# The time up to which entries may be missing from this store's evidence.
EVIDENCE_LOST_KEY = "evidence_lost_until"


@dataclass(frozen=True)
class Rework:
    """The periods with after_s < end <= until_s are still to do. `recoded` counts the codes changed."""

    station: str
    channel: str
    after_s: int
    until_s: int
    recoded: int = 0

    @property
    def key(self) -> str:
        return REWORK_PREFIX + json.dumps([self.station, self.channel])


def pending_rework(store: Store) -> list[Rework]:
    notes = store.meta_under(REWORK_PREFIX).items()
    return [Rework(*json.loads(place), *json.loads(work)) for place, work in notes]


def add_rework(store: Store, work: Rework) -> None:
    """A channel has one note, which grows to hold the new range."""
    after_s, until_s, recoded = json.loads(store.get_meta(work.key, "null")) or (
        work.after_s,
        work.until_s,
        0,
    )
    widened = Rework(
        work.station, work.channel, min(after_s, work.after_s), max(until_s, work.until_s), recoded
    )
    save_rework(store, widened)


def save_rework(store: Store, work: Rework) -> None:
    """Replaces the channel's note, or removes it if nothing is left to do."""
    if work.until_s > work.after_s:
        store.set_meta(work.key, json.dumps([work.after_s, work.until_s, work.recoded]))
    else:
        store.drop_meta(work.key)
