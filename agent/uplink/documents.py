"""Which queued documents go in the next batch, and what the answer means for them."""

import logging

from agent.store.database import Store
from agent.uplink import wire
from agent.uplink.link import DeliveryError

BATCH_DOCUMENTS = 50
BATCH_BYTES = 64 * 1024  # A larger document travels alone.

log = logging.getLogger(__name__)


class DocumentQueue:
    """Documents that cannot be delivered stay queued, and are passed over until `release`."""

    def __init__(self) -> None:
        self._after_id = 0
        self.error: str | None = None

    def release(self) -> None:
        self._after_id, self.error = 0, None

    def next_batch(self, store: Store) -> dict[int, str]:
        """Texts by row id, oldest first. Rows are read singly, as each may be large."""
        texts: dict[int, str] = {}
        room = BATCH_BYTES
        while len(texts) < BATCH_DOCUMENTS:
            rows = store.documents.queued(1, max(texts, default=self._after_id))
            if not rows:
                break
            row_id, text = rows[0]
            size = len(text.encode())
            if texts and size > room:
                break
            if size > wire.MAX_DOCUMENT_BYTES:
                self._after_id = row_id
                self._note(f"one is larger than {wire.MAX_DOCUMENT_BYTES} bytes")
                continue
            texts[row_id] = text
            room -= size
        return texts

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

    def _note(self, cause: str) -> None:
        error = f"documents are kept undelivered: {cause}"
        if error != self.error:
            log.warning("uplink: %s", error)
        self.error = error
