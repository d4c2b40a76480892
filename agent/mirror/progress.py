"""How far the mirror has come, and from which store. It is committed with the rows that it speaks of."""

import zlib
from dataclasses import dataclass, field

from agent.store.database import Store

# A restored store gives old row ids to other records, so each record is weighted by its id.
_RECORD_SUM = """SELECT coalesce(sum((id % 9973 + 1) * ((
        end_s + 7919 * channel_id + 104729 * basis_id + 31 * (coalesce(steps, 999983) % 1000003)
        + 1299709 * unicode(code) + 611953 * (revision % 1009) + 224737 * (post_revision % 1009)
        + 541 * (n % 100003) + 17389 * (coalesce(u_digits, 0) % 1009)) % 2147483647) % 2147483647), 0)
    FROM records WHERE id > ? AND id <= ?"""


@dataclass(frozen=True)
class Mark:
    """Checksums of the store's records and documents up to two row ids. The store only ever adds rows."""

    record_id: int = 0
    record_sum: int = 0
    document_id: int = 0
    document_sum: int = 0

    def extended(self, store: Store, record_id: int, document_id: int) -> "Mark":
        (record_sum,) = store.connection.execute(_RECORD_SUM, (self.record_id, record_id)).fetchone()
        documents = store.connection.execute(
            "SELECT id || station || digest FROM documents WHERE id > ? AND id <= ?",
            (self.document_id, document_id),
        )
        document_sum = sum(zlib.crc32(text.encode()) for (text,) in documents)
        return Mark(record_id, self.record_sum + record_sum, document_id, self.document_sum + document_sum)

    def is_of(self, store: Store) -> bool:
        """Whether the store still holds what was marked. It reads every record."""
        return self == Mark().extended(store, self.record_id, self.document_id)


@dataclass(frozen=True)
class Progress:
    """`seen` covers all that any row of the mirror may rest on, which can lie ahead of `copied_id`.

    The means also depend on the last three: the hour up to which periods count as closed,
    the program's version, and the offsets of the stations that have one.
    """

    seen: Mark = Mark()
    copied_id: int = 0
    closed_until_s: int = 0
    version: str = ""
    offsets_s: dict[str, int] = field(default_factory=dict)
