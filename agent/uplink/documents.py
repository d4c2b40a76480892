"""Which queued documents go in the next batch, and what the answer means for them."""

import logging

from agent.causes import as_cause
from agent.store.bases import digest_of
from agent.store.database import Store
from agent.uplink import wire
from agent.uplink.link import DeliveryError, TooLargeError
from agent.wordings import delivery as words

BATCH_DOCUMENTS = 50
BATCH_BYTES = 64 * 1024  # A larger document travels alone.
LONE_TRIES = 3

log = logging.getLogger(__name__)


class DocumentQueue:
    """Documents that cannot be delivered stay queued, and are passed over until `release`."""

    def __init__(self) -> None:
        self._after_id = 0
        self._batch_documents = BATCH_DOCUMENTS
        self._lone_failures = 0
        self.error: str | None = None

    def release(self) -> None:
        self._after_id = 0
        self.error = None

    def next_batch(self, store: Store) -> dict[int, str]:
        """Texts by row id, oldest first. Rows are read singly, as each may be large."""
        if self.error is None:
            # Nothing is passed over, and an earlier document may have been queued again.
            self._after_id = 0
        texts: dict[int, str] = {}
        room = BATCH_BYTES
        while len(texts) < self._batch_documents:
            # As bytes, because damaged text cannot be decoded.
            row = store.connection.execute(
                """SELECT id, CAST(digest AS BLOB), CAST(text AS BLOB) FROM documents
                   WHERE queued AND id > ? ORDER BY id LIMIT 1""",
                (max(texts, default=self._after_id),),
            ).fetchone()
            if row is None:
                break
            row_id, digest, content = row
            text = content.decode(errors="replace")
            if digest_of(text).encode() != digest:
                obstacle = "one is damaged"
            elif len(content) > wire.MAX_DOCUMENT_BYTES:
                obstacle = f"one is larger than {wire.MAX_DOCUMENT_BYTES} bytes"
            else:
                obstacle = ""
            if texts and (obstacle or len(content) > room):
                break
            if obstacle:
                self._after_id = row_id
                self._note(obstacle)
                continue
            texts[row_id] = text
            room -= len(content)
        return texts

    def blame(self, ids: list[int], error: DeliveryError) -> None:
        """Notes that these did not get through, although the post answers other messages.

        The next batch is half as long. A document that fails alone is passed over.
        """
        self._batch_documents = max(1, len(ids) // 2)
        self._lone_failures += len(ids) == 1
        is_hopeless = isinstance(error, TooLargeError) or self._lone_failures >= LONE_TRIES
        if len(ids) == 1 and is_hopeless:
            self._after_id = ids[0]
            self._lone_failures = 0
            self._note(str(error))

    def settle(self, store: Store, ids: list[int], answer: wire.Answer) -> None:
        if answer.documents_stored is None:
            self._note("the post does not take documents; upgrade it")
        else:
            stored = [each for place, each in enumerate(ids) if place not in answer.documents_refused]
            if len(stored) != answer.documents_stored:
                raise DeliveryError("the answer does not account for every document")
            with store.transaction():
                store.documents.acknowledge(stored)
            if answer.documents_refused:
                self._note(next(iter(answer.documents_refused.values())))
        self._after_id = ids[-1]
        self._batch_documents = min(BATCH_DOCUMENTS, 2 * self._batch_documents)
        self._lone_failures = 0

    def _note(self, cause: str) -> None:
        error = words.DOCUMENTS_KEPT(cause=as_cause(cause))
        if error != self.error:
            log.warning("uplink: %s", error)
        self.error = error
