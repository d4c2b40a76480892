"""A server's connections. Each has a thread and a deadline, so a slow client holds up only itself.

cheroot parses the requests. Its own pool gives a worker to a client from its first byte, and limits only
the silence between two bytes.
"""

import errno
import io
import logging
import socket
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from typing import Any

from cheroot.server import HTTPConnection, HTTPRequest

from agent.tls import shake_hands

log = logging.getLogger(__name__)

# Below the usual limit of 1,024 open files, with room for the store.
MAX_CONNECTIONS = 768
SILENCE_TIMEOUT_S = 15
# For the TLS handshake and the headers together; then again for the body, and for the answer.
DEADLINE_S = 30.0
# A body or an answer has extra time for its size, at the pace of a poor mobile link.
SLOWEST_BYTES_PER_S = 1000
MAX_DISCARDED_BYTES = 2 * 1024 * 1024
PIECE_BYTES = 16 * 1024


class Line(io.RawIOBase):
    """A socket on which no read or write outlasts the deadline. Its errors are ones that cheroot expects."""

    def __init__(self, sock: socket.socket) -> None:
        self._socket = sock
        self.allow()

    def allow(self, n_bytes: int = 0) -> None:
        """Sets the deadline of the next stage, which has this much to carry."""
        self._deadline_s = time.monotonic() + DEADLINE_S + n_bytes / SLOWEST_BYTES_PER_S

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        return self._in_time(self._socket.recv_into, buffer)

    def write(self, data: Any) -> int:
        rest = memoryview(data)
        while rest:
            n_sent = self._in_time(self._socket.send, rest[:PIECE_BYTES])
            rest = rest[n_sent:]
        return len(data)

    def _in_time(self, transfer: Callable[[Any], int], buffer: Any) -> int:
        left_s = self._deadline_s - time.monotonic()
        if left_s <= 0:
            raise TimeoutError("timed out")
        try:
            self._socket.settimeout(min(left_s, SILENCE_TIMEOUT_S))
            return transfer(buffer)
        except TimeoutError:
            raise TimeoutError("timed out") from None
        except OSError as error:
            raise ConnectionResetError(errno.ECONNRESET, str(error)) from None


class _Request(HTTPRequest):
    conn: Any
    rfile: Any

    def send_headers(self) -> None:
        # To keep the connection, cheroot would first read the body of a request that was refused.
        if self.chunked_read or self.rfile.remaining:
            self.close_connection = True
        self.conn.line.allow()
        super().send_headers()

    def write(self, chunk: bytes) -> None:
        self.conn.line.allow(len(chunk))
        super().write(chunk)


class Connection(HTTPConnection):
    """`is_admitted` holds from the moment that a request has shown its credentials until it is answered."""

    RequestHandlerClass = _Request

    def __init__(self, server: Any, sock: socket.socket, makefile: Any = None) -> None:
        self.line = Line(sock)
        self.is_admitted = False
        self.waiting_since_s = time.monotonic()
        reader = io.BufferedReader(self.line)
        super().__init__(server, sock, lambda _, mode, __: reader if "r" in mode else self.line)

    def serve(self) -> None:
        """Answers requests until the client leaves, is refused or is too slow."""
        if not shake_hands(self.socket, self.remote_addr, DEADLINE_S):
            return
        with suppress(OSError):
            while self.rfile.peek(1):
                is_kept = self.communicate()  # type: ignore[no-untyped-call]
                self.is_admitted = False
                if not is_kept or not self.server.ready:
                    self._discard_the_rest()
                    return
                self.waiting_since_s = time.monotonic()
                self.line.allow()

    def cut(self) -> None:
        """Wakes the connection's thread from another one."""
        with suppress(OSError):
            # A TLS socket's own `shutdown` drops state that the other thread is using.
            socket.socket.shutdown(self.socket, socket.SHUT_RDWR)

    def _discard_the_rest(self) -> None:
        """Closing with bytes unread would reset the connection, and the client would lose its refusal."""
        self.socket.shutdown(socket.SHUT_WR)
        n_discarded = 0
        while n_discarded < MAX_DISCARDED_BYTES and (piece := self.line.read(PIECE_BYTES)):
            n_discarded += len(piece)


class Connections:
    """When they are too many, the one that has waited longest without showing credentials makes room."""

    def __init__(self) -> None:
        self._threads: dict[Connection, threading.Thread] = {}
        self._lock = threading.Lock()

    def take(self, connection: Connection) -> None:
        thread = threading.Thread(target=self._serve, args=(connection,), name="connection", daemon=True)
        with self._lock:
            if len(self._threads) >= MAX_CONNECTIONS:
                oldest = min(self._threads, key=lambda each: (each.is_admitted, each.waiting_since_s))
                oldest.cut()
                del self._threads[oldest]
            try:
                thread.start()
            except RuntimeError as error:
                log.warning("%s is turned away: %s", connection.remote_addr, error)
                connection.socket.close()
            else:
                self._threads[connection] = thread

    def close(self, wait_s: float) -> None:
        """Admitted requests have this long to finish."""
        with self._lock:
            threads = list(self._threads.values())
            for connection in self._threads:
                if not connection.is_admitted:
                    connection.cut()
        deadline_s = time.monotonic() + wait_s
        for thread in threads:
            thread.join(max(0, deadline_s - time.monotonic()))
        with self._lock:
            for connection in self._threads:
                connection.cut()

    def _serve(self, connection: Connection) -> None:
        try:
            connection.serve()
        finally:
            # Under the lock, so that `cut` never meets a descriptor that has gone to another file.
            with self._lock:
                self._threads.pop(connection, None)
                connection.socket.close()
