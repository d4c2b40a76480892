"""What a store holds of a station's records and documents, as one checksum a day.

A checksum is a sum over rows, so days add up to a total, and the difference between two stores stays the
same while both take in the same rows.
"""

import json
import zlib
from collections.abc import Iterable

from agent.store.database import Store
from agent.times import DAY_S, EARLIEST_S, LATEST_S

STORE_ID_KEY = "store_id"
STORE_ID_BYTES = 4
MODULUS = 2**31 - 1
# Squared afterwards, so that two rows' changes do not cancel.
_MIXED = f"""(end_s % {MODULUS} * 48271 + seq % {MODULUS} * 69621 + revision * 16807 + n * 39373
    + coalesce(steps % {MODULUS}, 7) * 40692 + unicode(code) * 40014) % {MODULUS}"""
_DELIVERED = "NOT EXISTS (SELECT 1 FROM outbox WHERE outbox.end_s = records.end_s AND record_id = records.id)"


def checksums_by_day(
    store: Store, station: str, channels: Iterable[str], first_day: int, last_day: int, store_rank: int = 0
) -> dict[int, int]:
    """Of what has passed from the station to the post. Days count from 1970, and empty ones are left out.

    What waits at a station is queued, and so are the documents that a post writes itself.
    """
    from_s = first_day * DAY_S
    to_s = (last_day + 1) * DAY_S - 1
    channel_ids = json.dumps([store.channels.find(station, name) for name in channels])
    sums = dict(
        store.connection.execute(
            f"""SELECT end_s / {DAY_S}, coalesce(sum(({_MIXED}) * ({_MIXED}) % {MODULUS} + 1), 0) FROM records
                WHERE channel_id IN (SELECT value FROM json_each(?)) AND end_s BETWEEN ? AND ?
                    AND NOT post_revision AND store_rank = ? AND {_DELIVERED} GROUP BY 1""",
            (channel_ids, from_s, to_s, store_rank),
        )
    )
    documents = store.connection.execute(
        f"""SELECT time_s / {DAY_S}, CAST(digest AS BLOB) FROM documents
            WHERE station = ? AND time_s BETWEEN ? AND ? AND NOT queued""",
        (station, from_s, to_s),
    )
    for day, digest in documents:
        sums[day] = sums.get(day, 0) + zlib.crc32(digest)
    return {int(day): int(total) % MODULUS for day, total in sums.items()}


def first_whole_day(store: Store) -> int:
    """The first day of which retention has dropped no record."""
    first_id, first_s = store.connection.execute("SELECT min(id), min(end_s) FROM records").fetchone()
    return 0 if first_id in (None, 1) else int(first_s) // DAY_S + 1


def queue_again(store: Store, after_s: int = EARLIEST_S, until_s: int = LATEST_S) -> tuple[int, int]:
    """Queues what has after_s < time <= until_s. Returns how many (records, documents) were not waiting."""
    with store.transaction():
        records = store.connection.execute(
            """INSERT OR IGNORE INTO outbox SELECT end_s, id FROM records
               WHERE channel_id IN (SELECT id FROM channels) AND end_s > ? AND end_s <= ?""",
            (after_s, until_s),
        ).rowcount
        documents = store.connection.execute(
            "UPDATE documents SET queued = 1 WHERE NOT queued AND time_s > ? AND time_s <= ?",
            (after_s, until_s),
        ).rowcount
    return records, documents
