"""Drains the outbox to the post. A record leaves it only when the post says that it is committed.

Waits use the real clock, whatever `now_s` is: they pace a real network.
"""

import logging
import os
import random
import sqlite3
import threading
import time
from collections.abc import Callable
from dataclasses import replace
from typing import Any

from agent.causes import as_cause
from agent.core.record import Record
from agent.store.bases import basis_text
from agent.store.database import Store
from agent.store.holdings import STORE_ID_KEY
from agent.store.outbox import Ticket
from agent.uplink import wire
from agent.uplink.cbor import WireError
from agent.uplink.comparison import Comparison
from agent.uplink.config import UplinkConfig
from agent.uplink.documents import DocumentQueue
from agent.uplink.held_back import HeldBackAlarms
from agent.uplink.http_link import HttpLink
from agent.uplink.link import DeliveryError, Link, TooLargeError
from agent.wordings import delivery as words

BATCH_RECORDS = 500
SMALLEST_BATCH_RECORDS = 16
BASES_BYTES_PER_BATCH = 2 * wire.MAX_BASIS_BYTES
FIRST_RETRY_S = 1.0
LONGEST_RETRY_S = 60.0
LOOK_EVERY_S = 5.0
HEARTBEAT_S = 1200.0
RETRY_REFUSED_S = 3600.0
RETRY_COMPARISON_S = 300
STOP_WAIT_S = 3.0

log = logging.getLogger(__name__)
Waiting = list[tuple[Ticket, Record]]


def retry_delay_s(failures: int) -> float:
    """Jitter keeps a network's stations from all returning at once."""
    return min(LONGEST_RETRY_S, FIRST_RETRY_S * 2.0 ** min(failures - 1, 30)) * random.uniform(0.5, 1)


def _link(station_id: str, config: UplinkConfig) -> Link:
    if not config.is_mqtt:
        return HttpLink(station_id, config)
    from agent.uplink.mqtt import MqttLink

    return MqttLink(station_id, config)


class Sender:
    def __init__(
        self,
        station_id: str,
        config: UplinkConfig,
        open_store: Callable[[], Store],
        now_s: Callable[[], float],
    ) -> None:
        self._station_id = station_id
        self._link = _link(station_id, config)
        self._open_store = open_store
        self._now_s = now_s
        self._store: Store | None = None
        self._batch_records = BATCH_RECORDS
        self._documents = DocumentQueue()
        self._held_back = HeldBackAlarms(station_id)
        self._comparison = Comparison(station_id)
        self._store_id: str | None = None
        self._failures = 0
        # The station's clock less the post's, and the process's own monotonic time when it was asked.
        self._skew: tuple[int | None, float] = None, 0.0
        self._heartbeat_due_s = self._release_due_s = time.monotonic()
        self._delivering = threading.RLock()
        self._woken = threading.Event()
        self._stopping = threading.Event()
        self._thread = threading.Thread(target=self._run, name="uplink", daemon=True)
        # Replaced whole, never changed in place, so any thread may read it.
        self._state: dict[str, Any] = {"state": "unknown", "error": None, "last_ack_s": None, "refused": 0}

    def start(self) -> None:
        self._thread.start()

    def wake(self) -> None:
        """There are new records. This does not cut short the wait after a failure."""
        self._woken.set()

    def stop(self) -> None:
        """Returns within STOP_WAIT_S. What was not acknowledged stays in the outbox."""
        self._stopping.set()
        self._woken.set()
        self._link.interrupt()
        if self._thread.is_alive():
            self._thread.join(STOP_WAIT_S)
        else:
            self._close_store()

    def state(self) -> dict[str, Any]:
        """`state` is up, down or unknown. While up, `error` says why `refused` records are set aside."""
        state = self._state
        return {**state, "error": state["error"] or self._documents.error, "skew_s": self._skew[0]}

    def skew_since(self, monotonic_s: float) -> int | None:
        """The skew, if it was measured by a question that was put after this reading of `time.monotonic`."""
        skew_s, asked_s = self._skew
        return skew_s if asked_s > monotonic_s else None

    def deliver_once(self) -> bool:
        """Sends a batch of records, then one of documents. False if nothing waited, or on failure."""
        with self._delivering:
            try:
                return self._deliver()
            except DeliveryError as error:
                self._note_failure(str(error))
            except Exception as error:
                self._note_failure(f"{type(error).__name__}: {error}")
                self._close_store()
            return False

    def _run(self) -> None:
        while True:
            self._woken.clear()
            if self._stopping.is_set():
                break
            if self.deliver_once():
                continue
            if self._failures:
                self._stopping.wait(retry_delay_s(self._failures))
            else:
                self._woken.wait(LOOK_EVERY_S)
        self._close_store()

    def _deliver(self) -> bool:
        if self._store is None:
            self._store = self._open_store()
            self._release_due_s = time.monotonic()
            self._held_back.forget()
            self._comparison.start_over()
        store = self._store
        self._store_id = store.get_meta(STORE_ID_KEY)
        if time.monotonic() >= self._release_due_s:
            store.outbox.release()
            self._documents.release()
            self._state = {**self._state, "refused": 0}
            self._release_due_s = time.monotonic() + RETRY_REFUSED_S
        waiting = store.outbox.newest(self._batch_records)
        documents = self._documents.next_batch(store)
        # Only once all else has been offered is it known what stays behind.
        if not waiting and not documents and self._tell_what_is_held_back(store):
            documents = self._documents.next_batch(store)
        if not waiting and not documents and self._compare(store):
            return True
        if not waiting and not documents and not self._failures and time.monotonic() < self._heartbeat_due_s:
            return False
        lacking = self._offer_in_parts(store, waiting, False) if waiting or not documents else []
        while lacking and not self._stopping.is_set():
            lacking = self._offer_in_parts(store, lacking, True)
        self._batch_records = min(BATCH_RECORDS, 2 * self._batch_records)
        # Apart and last, so that a document too large for a slow link holds no record back.
        if documents and not self._stopping.is_set():
            self._offer_documents(store, documents)
        self._failures = 0
        return bool(waiting or documents) or self._compare(store)

    def _compare(self, store: Store) -> bool:
        """Compares with the post if that is due. Returns whether this left anything to send."""
        now_s = int(self._now_s())
        # A store in memory holds only a part of what the station has.
        if not self._store_id or store.is_in_memory or not self._comparison.is_due(now_s):
            return False

        def ask(question: wire.Question) -> wire.Answer:
            nonce = os.urandom(wire.NONCE_BYTES)
            backlog = store.outbox.backlog()[0]
            answer = self._ask(wire.Batch(self._station_id, nonce, now_s, backlog, [], [], question=question))
            self._note_answer(answer)
            self._failures = 0
            return answer

        try:
            if self._comparison.run(store, ask, now_s):
                self._documents.release()
                return True
            return bool(self._documents.next_batch(store))
        except sqlite3.Error as error:
            # The store's trouble has an alarm of its own, and the link is not at fault.
            log.warning("uplink: cannot compare with the post: %s", error)
            self._comparison.postpone(now_s, RETRY_COMPARISON_S)
            return False

    def _offer_documents(self, store: Store, texts: dict[int, str]) -> None:
        nonce = os.urandom(wire.NONCE_BYTES)
        backlog = store.outbox.backlog()[0]
        batch = wire.Batch(
            self._station_id, nonce, int(self._now_s()), backlog, [], [], {}, list(texts.values())
        )
        try:
            answer = self._ask(batch)
        except DeliveryError as error:
            if self._stopping.is_set():
                raise
            # If an empty batch fails too, the link is at fault and not the documents.
            self._offer(store, [], {})
            self._documents.blame(list(texts), error)
            return
        self._documents.settle(store, list(texts), answer)
        self._note_answer(answer)

    def _tell_what_is_held_back(self, store: Store) -> bool:
        """Raises or clears the alarms about what was set aside. Returns whether any changed."""
        records_cause = self._state["error"] if self._state["refused"] else None
        if store.outbox.n_damaged:
            records_cause = words.RECORDS_DAMAGED(count=store.outbox.n_damaged)
        causes = {"records": records_cause, "documents": self._documents.error}
        return self._held_back.update(store, causes, int(self._now_s()))

    def _offer_in_parts(self, store: Store, waiting: Waiting, with_bases: bool) -> Waiting:
        """Like `_offer`, but in smaller batches if something on the way refuses a large one."""
        try:
            return self._offer(store, waiting, _basis_texts(waiting) if with_bases else {})
        except TooLargeError as error:
            if not waiting or self._stopping.is_set():
                raise
            cause = str(error)
        if not with_bases:
            if len(waiting) == 1:
                raise DeliveryError(cause)
            half = len(waiting) // 2
            lacking = self._offer_in_parts(store, waiting[:half], False)
            return lacking + self._offer_in_parts(store, waiting[half:], False)
        # One record can bring a basis for all the others that share it.
        digest = waiting[0][1].basis.digest
        sharing = [each for each in waiting if each[1].basis.digest == digest]
        others = [each for each in waiting if each[1].basis.digest != digest]
        try:
            self._offer(store, sharing[:1], _basis_texts(sharing))
        except TooLargeError as error:
            store.outbox.set_aside(ticket for ticket, _ in sharing)
            refused = self._state["refused"] + len(sharing)
            self._state = {
                **self._state,
                "error": words.RECORDS_KEPT(cause=as_cause(error)),
                "refused": refused,
            }
            return others
        return others + self._offer_in_parts(store, sharing[1:], False)

    def _offer(self, store: Store, waiting: Waiting, basis_texts: dict[str, str]) -> Waiting:
        """One exchange. Returns the records whose basis the post lacks."""
        digests, rows = wire.pack_records([record for _, record in waiting])
        nonce = os.urandom(wire.NONCE_BYTES)
        backlog = store.outbox.backlog()[0]
        answer = self._ask(
            wire.Batch(self._station_id, nonce, int(self._now_s()), backlog, digests, rows, basis_texts)
        )
        stored, refused, lacking = _sort_out(waiting, answer)
        if stored:
            with store.transaction():
                store.outbox.remove(stored)
        store.outbox.set_aside(refused)
        self._note_answer(answer)
        return lacking

    def _ask(self, batch: wire.Batch) -> wire.Answer:
        asked_s = time.monotonic()
        batch = replace(batch, clock_s=int(self._now_s()), store_id=self._store_id)
        try:
            answer = wire.decode_answer(self._link.exchange(wire.encode_batch(batch)))
        except WireError as error:
            raise DeliveryError(f"not an answer from a post: {error}") from None
        if answer.nonce != batch.nonce:
            raise DeliveryError("the answer is for another batch")
        # The post read its clock between our sending and now, so only what lies outside that is skew.
        skew_s = max(batch.clock_s - answer.time_s, 0) or min(int(self._now_s()) - answer.time_s, 0)
        self._skew = skew_s, asked_s
        if answer.wants_comparison and not batch.question:
            self._comparison.start_over()
        if batch.basis_texts.keys() & answer.need:
            raise DeliveryError("the post asks again for a basis that it was given")
        return answer

    def _note_answer(self, answer: wire.Answer) -> None:
        if self._state["state"] != "up":
            log.info("uplink: the post answers")
        error = self._state["error"] if self._state["refused"] else None
        if answer.refused:
            error = words.RECORDS_REFUSED(cause=as_cause(next(iter(answer.refused.values()))))
            if error != self._state["error"]:
                log.warning("uplink: %s", error)
        refused = self._state["refused"] + len(answer.refused)
        self._state = {"state": "up", "error": error, "last_ack_s": int(self._now_s()), "refused": refused}
        self._heartbeat_due_s = time.monotonic() + HEARTBEAT_S

    def _note_failure(self, cause: str) -> None:
        if self._stopping.is_set():
            return
        if cause != self._state["error"]:
            log.warning("uplink: %s", cause)
        self._state = {**self._state, "state": "down", "error": cause}
        self._failures += 1
        # A slow link may still carry a smaller batch in time.
        self._batch_records = max(SMALLEST_BATCH_RECORDS, self._batch_records // 2)
        # The post may come back upgraded.
        self._release_due_s = time.monotonic()

    def _close_store(self) -> None:
        with self._delivering:
            store = self._store
            self._store = None
            if store:
                store.close()


def _basis_texts(waiting: Waiting) -> dict[str, str]:
    """As many of these records' bases as fit in a batch, and at least one."""
    texts = {}
    room = BASES_BYTES_PER_BATCH
    for digest, basis in {record.basis.digest: record.basis for _, record in waiting}.items():
        # Cut, an oversized basis is still refused as such, but cannot sink the whole batch.
        text = basis_text(basis.settings)[: wire.MAX_BASIS_BYTES + 1]
        room -= len(text)
        if room < 0:
            break
        texts[digest] = text
    return texts


def _sort_out(waiting: Waiting, answer: wire.Answer) -> tuple[list[Ticket], list[Ticket], Waiting]:
    """(stored, refused, lacking their basis)."""
    stored = []
    refused = []
    lacking = []
    need = set(answer.need)
    for place, (ticket, record) in enumerate(waiting):
        if place in answer.refused:
            refused.append(ticket)
        elif record.basis.digest in need:
            lacking.append((ticket, record))
        else:
            stored.append(ticket)
    if len(stored) != answer.stored:
        raise DeliveryError("the answer does not account for every record")
    return stored, refused, lacking
