"""Batches in, answers out, whatever carries them. An answer exists only once its batch is committed."""

import json
import logging
import threading
import time
from collections.abc import Callable, Collection
from dataclasses import asdict, dataclass, replace

from agent.core.basis import Basis
from agent.core.record import Record
from agent.evidence.at_post import PostReviser
from agent.post.checks import check_record, checked_basis
from agent.post.copies import watch_for_copies
from agent.post.documents import checked_document
from agent.post.senders import admit
from agent.store.alarms import note_raised
from agent.store.database import Store
from agent.store.holdings import MODULUS, checksums_by_day
from agent.uplink import wire
from agent.uplink.cbor import WireError

log = logging.getLogger(__name__)


class WrongStation(WireError):
    """A batch in the name of a station other than its sender."""


@dataclass(frozen=True)
class Contact:
    """A station's last batch: the post's time, the station's own, and the records it still had after it."""

    time_s: int
    clock_s: int
    backlog: int


def last_contact(store: Store, station: str) -> Contact | None:
    text = store.get_meta(f"contact:{station}")
    return None if text is None else Contact(**json.loads(text))


class Receiver:
    """Any thread may call it. SQLite has one writer, so batches take turns."""

    def __init__(
        self,
        store: Store,
        now_s: Callable[[], float] = time.time,
        silent_after_s: int = 3600,
        derived: Collection[tuple[str, str]] = (),
    ) -> None:
        """`derived` are the (station, channel) pairs whose records the post makes itself."""
        self._silent_after_s = silent_after_s
        self._derived = derived
        # The store that each station last compared. It is not kept, as a post may start from a backup.
        self._compared: dict[str, str | None] = {}
        self._store = store
        self._now_s = now_s
        self._lock = threading.Lock()
        self._reviser = PostReviser(now_s)

    def handle(self, station: str, message: bytes) -> bytes:
        """`station` is who the transport proved the sender to be. Raises WireError or sqlite3.Error."""
        batch = wire.decode_batch(message)
        if batch.station != station:
            raise WrongStation("a station may send only its own data")
        with self._lock, self._store.transaction():
            rank = admit(self._store, station, batch.store_id, int(self._now_s()), self._silent_after_s)
            answer = None if rank is None else self._compare(batch, rank, self._keep(batch, rank))
        if answer is None:
            raise WireError(
                "another store sends under this station's id; this one waits until that is silent"
            )
        for what, causes in (("records", answer.refused), ("documents", answer.documents_refused)):
            if causes:
                log.warning("%s: refused %d of its %s: %s", station, len(causes), what, causes[min(causes)])
        return wire.encode_answer(answer)

    def _compare(self, batch: wire.Batch, store_rank: int, answer: wire.Answer) -> wire.Answer:
        """Adds to the answer what the station needs to find the post's gaps."""
        station = batch.station
        question = batch.question
        if self._compared.get(station) != batch.store_id:
            self._compared.pop(station, None)
            answer = replace(answer, wants_comparison=batch.store_id is not None)
        if question is None:
            return answer
        note_raised(self._store, station, question.alarms)
        days = range(question.first_day, question.first_day + question.n_days)
        channels = [name for name in self._store.channels.of(station) if (station, name) not in self._derived]
        held = checksums_by_day(self._store, station, channels, days[0], days[-1], store_rank)
        self._compared[station] = batch.store_id
        agrees = sum(held.values()) % MODULUS == question.total
        checksums = [] if agrees else [held.get(day, 0) for day in days]
        return replace(answer, checksums=checksums, is_new_store=store_rank > 0)

    def _keep(self, batch: wire.Batch, store_rank: int) -> wire.Answer:
        bases = {digest: self._basis(digest, batch) for digest in set(batch.digests)}
        records: list[Record] = []
        need = set()
        refused = {}
        for place, row in enumerate(batch.rows):
            try:
                digest = wire.digest_of_row(row, batch.digests)
                basis = bases[digest]
                if basis is None:
                    need.add(digest)
                elif isinstance(basis, str):
                    refused[place] = basis
                else:
                    record = wire.unpack_record(row, basis)
                    check_record(record)
                    record.store_rank = store_rank
                    records.append(record)
            except WireError as error:
                refused[place] = str(error)
        self._store.records.receive(batch.station, records)
        contact = Contact(int(self._now_s()), batch.clock_s, max(0, batch.backlog - len(records)))
        self._store.set_meta(f"contact:{batch.station}", json.dumps(asdict(contact)))
        watch_for_copies(self._store, batch.station, records, contact.time_s, self._silent_after_s)
        unfit = self._keep_documents(batch)
        self._reviser.follow(self._store, batch.station, records)
        kept = len(batch.documents) - len(unfit) if batch.documents else None
        return wire.Answer(batch.nonce, contact.time_s, len(records), sorted(need), refused, kept, unfit)

    def _keep_documents(self, batch: wire.Batch) -> dict[int, str]:
        """Returns the causes of those refused, by place."""
        refused = {}
        for place, text in enumerate(batch.documents):
            try:
                self._store.documents.receive(batch.station, *checked_document(text), text)
            except WireError as error:
                refused[place] = str(error)
        return refused

    def _basis(self, digest: str, batch: wire.Batch) -> Basis | str | None:
        """The basis, or why it is refused, or None if it has yet to be sent."""
        if digest not in batch.basis_texts:
            return self._store.bases.find(digest)
        try:
            return checked_basis(digest, batch.basis_texts[digest])
        except WireError as error:
            return str(error)
