"""Drains the journal to the post, in the wire format of docs/reference/wire-format.md.

A journal entry is either ["records", [[digest, end, seq, ...], ...]] or, for a part of a
document, ["document", [offset, whole size, bytes]].
"""

import gc
import os
from binascii import hexlify

from agent.board import cbor, hardware
from agent.board.clock import Clock
from agent.board.files import exists
from agent.board.journal import Journal
from agent.board.net import Connection

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable, Generator, Iterable, Iterator
    from typing import Any

    Work = Generator[None, None, Any]

WIRE_VERSION = 1
BATCH_RECORDS = 8
MAX_ANSWER_BYTES = 3 * 1024
CHUNK_BYTES = 512
LONGEST_RETRY_MS = 60_000
HEARTBEAT_MS = 1_200_000
# Lines that are never all quiet must not stop delivery.
LONGEST_WAIT_FOR_QUIET_MS = 30_000
# A handshake takes about 32 KiB more than plain HTTP. Short of it, mbedTLS blames the certificate.
TLS_HEAP_BYTES = 48 * 1024


class Uplink:
    def __init__(
        self, station: str, settings: "dict[str, Any]", root: str, journal: Journal, clock: Clock
    ) -> None:
        self._station = station
        self._settings = settings
        self._root = root
        self._journal = journal
        self._clock = clock
        self._due_ms = self._failures = 0
        self._error = self.heap_error = ""
        self.is_polling: Callable[[], bool] = lambda: False
        self._tls: Any = None
        if settings["tls"]:
            import ssl

            self._tls = ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)
            self._tls.verify_mode = ssl.CERT_REQUIRED
            with open(root + "/ca.der", "rb") as file:
                self._tls.load_verify_locations(cadata=file.read())

    def wake(self) -> None:
        """There is something new. This does not cut short the wait after a failure."""
        if not self._failures:
            self._due_ms = 0

    def is_due(self) -> bool:
        return self._clock.monotonic_ms() >= self._due_ms

    def deliver(self) -> "Work":
        """One batch. Nothing is acknowledged in the journal until the post has answered for it."""
        self._due_ms = self._clock.monotonic_ms() + HEARTBEAT_MS
        try:
            if self._settings["wifi"]:
                hardware.join_wifi(*self._settings["wifi"])
            yield from self._deliver()
            self._failures = 0
            self._error = ""
        except Exception as error:
            self._failures = min(self._failures + 1, 16)
            self._due_ms = self._clock.monotonic_ms() + min(500 << self._failures, LONGEST_RETRY_MS)
            gc.collect()
            said = repr(error).lower()
            is_short = "certificate" in said and gc.mem_free() < TLS_HEAP_BYTES  # type: ignore[attr-defined]
            if is_short or "memory" in said or "alloc" in said or error.args[:1] == (12,):  # ENOMEM
                self.heap_error = str(error).strip()[:120] or "MemoryError"
                print("uplink: short of memory")
            if str(error) != self._error:
                self._error = str(error)
                print("uplink:", error)

    def _deliver(self) -> "Work":
        if self._journal.is_uncounted():
            yield from self._between_polls()
        while self._journal.count_more():
            yield
        rows, parts, place, has_more = self._next_batch()
        # What the post refuses goes to the back, so it is neither lost nor in the way.
        if parts:
            answer = yield from self._ask([], b"\x81", "documents", parts[0][1], [part[2] for part in parts])
            is_taken = answer.get("documents") == 1
            yield from self._between_polls()
            for part in () if is_taken else parts:
                self._journal.append(["document", part])
        else:
            refused = yield from self._offer(rows)
            is_taken = len(refused) < len(rows) or not rows
            yield from self._between_polls()
            if refused:
                self._journal.append(["records", refused])
        if place:
            self._journal.acknowledge(place)
        if has_more:
            self._due_ms = 0 if is_taken else self._clock.monotonic_ms() + LONGEST_RETRY_MS

    def _between_polls(self) -> "Work":
        """An RP2 writes flash with interrupts off, and would lose part of an instrument's reply."""
        deadline_ms = self._clock.monotonic_ms() + LONGEST_WAIT_FOR_QUIET_MS
        while self.is_polling() and self._clock.monotonic_ms() < deadline_ms:
            yield

    def _next_batch(self) -> "tuple[list[Any], list[Any], Any, bool]":
        """(records, or else the parts of one document; the place after them; whether more may wait)."""
        rows: list[Any] = []
        parts: list[Any] = []
        last = None
        for (kind, content), place in self._journal.waiting():
            if len(rows) >= BATCH_RECORDS or (rows and kind == "document"):
                return rows, [], last, True
            last = place
            if kind == "records":
                rows.extend(content)
                continue
            # The parts of a document that a power cut left unfinished are passed over.
            parts = (parts if content[0] else []) + [content]
            if sum(len(part[2]) for part in parts) == content[1]:
                return [], parts, last, True
        self._journal.backlog = len(rows)  # An entry damaged since it was counted no longer waits.
        return rows, [], last, False

    def _offer(self, rows: "list[Any]") -> "Work":
        """Returns those that the post did not take."""
        refused: list[Any] = []
        basis = b""
        answer = yield from self._ask(rows)
        while True:
            need = answer.get("need", [])
            places = [pair[0] for pair in answer.get("refused", [])]
            lacking = [row for at, row in enumerate(rows) if at not in places and row[0] in need]
            if answer["stored"] != len(rows) - len(places) - len(lacking) or basis in need:
                raise ValueError("the answer does not account for every record")
            refused += [rows[at] for at in places]
            rows = [row for row in lacking if exists(self._basis_path(row[0]))]
            refused += [row for row in lacking if row not in rows]
            if not rows:
                return refused
            basis = rows[0][0]
            path = self._basis_path(rows[0][0])
            opening = b"\x81\x82" + cbor.dumps(basis)
            answer = yield from self._ask(rows, opening, "bases", os.stat(path)[6], _file_chunks(path))

    def _basis_path(self, digest: bytes) -> str:
        return self._root + "/bases/" + hexlify(digest).decode() + ".json"

    def _ask(
        self,
        rows: "list[Any]",
        opening: bytes = b"",
        key: str = "",
        size: int = 0,
        text: "Iterable[bytes]" = (),
    ) -> "Work":
        """`key` is one more of the batch. Its value is `opening`, then a text that is sent piece by piece."""
        digests = list({row[0] for row in rows})
        nonce = os.urandom(8)
        batch = {"v": WIRE_VERSION, "station": self._station, "nonce": nonce}
        batch["backlog"] = self._journal.backlog
        batch["clock"] = hardware.wall_ms() // 1000
        batch["digests"] = digests
        batch["records"] = [[digests.index(row[0])] + row[1:] for row in rows]
        body = cbor.dumps(batch)
        del batch
        if key:
            body = bytes([body[0] + 1]) + body[1:] + cbor.dumps(key) + opening + cbor.text_head(size)
        head = self._settings["request"] + "Content-Length: " + str(len(body) + size) + "\r\n\r\n"
        asked_ms = self._clock.monotonic_ms()
        answer = cbor.loads((yield from self._post(_chained([head.encode(), body], text))))
        if answer["v"] != WIRE_VERSION or answer["nonce"] != nonce:
            raise ValueError("the answer is for another batch")
        self._clock.follow(answer["time"], self._clock.monotonic_ms() - asked_ms)
        return answer

    def _post(self, chunks: "Iterator[bytes]") -> "Work":
        settings = self._settings
        deadline_ms = self._clock.monotonic_ms() + settings["timeout_ms"]
        unsent = next(chunks)
        reply = b""
        connection = Connection(settings["address"], settings["port"], self._tls, settings["server_name"])
        try:
            while self._clock.monotonic_ms() < deadline_ms and len(reply) <= MAX_ANSWER_BYTES:
                if unsent:
                    unsent = unsent[connection.write(unsent) :] or next(chunks, b"")
                else:
                    reply += connection.read(CHUNK_BYTES)
                    content = _whole_content(reply)
                    if content is not None:
                        return content
                yield
            raise OSError("no answer from the post in time")
        finally:
            connection.close()


def _chained(first: list[bytes], then: "Iterable[bytes]") -> "Iterator[bytes]":
    yield from first
    yield from then


def _file_chunks(path: str) -> "Iterator[bytes]":
    for at in range(0, os.stat(path)[6], CHUNK_BYTES):
        with open(path, "rb") as file:
            file.seek(at)
            chunk = file.read(CHUNK_BYTES)
        yield chunk


def _whole_content(reply: bytes) -> bytes | None:
    head, ended, content = reply.partition(b"\r\n\r\n")
    if not ended:
        return None
    if head[8:13] != b" 200 ":
        raise ValueError("HTTP status " + str(int(head[9:12])))
    length = int(head.lower().partition(b"\ncontent-length:")[2].partition(b"\r")[0])
    return content if len(content) >= length else None
