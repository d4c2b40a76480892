"""A dry run: the real replay goes into a scratch store, so that what is shown is what would be stored."""

import tempfile
from collections import Counter, deque
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

from agent.core.record import Record
from agent.store.database import Store

RECORDS_AT_EACH_END = 3


@dataclass(frozen=True)
class ChannelPreview:
    """`first` and `last` share no record."""

    channel: str
    records_by_code: Counter[str]
    first: list[Record]
    last: list[Record]


@contextmanager
def scratch_store() -> Iterator[Store]:
    """An empty store that is deleted afterwards. It is on disk, so that memory stays flat."""
    with tempfile.TemporaryDirectory(prefix="aqstation-dry-run-") as folder, Store(Path(folder)) as store:
        yield store


def preview(store: Store, station_id: str, channel: str) -> ChannelPreview:
    by_code = Counter[str]()
    first = list[Record]()
    last = deque[Record](maxlen=RECORDS_AT_EACH_END)
    for record in store.records.latest(station_id, channel):
        by_code[record.code] += 1
        (first if len(first) < RECORDS_AT_EACH_END else last).append(record)
    return ChannelPreview(channel, by_code, first, list(last))
