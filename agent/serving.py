"""Serves a WSGI application in the background, for the post and for the page."""

import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from cheroot import wsgi

from agent.connections import PIECE_BYTES, SILENCE_TIMEOUT_S, Connection, Connections
from agent.errors import OperationError
from agent.tls import ContextSource, enable_tls

MAX_WAITING_CONNECTIONS = 512
MAX_HEADER_BYTES = 16 * 1024
STOP_WAIT_S = 2
STOP_CHECK_S = 0.1
WORKER_WAIT_S = 30
_BODY_READER = "aqstation.read_body"


@dataclass(frozen=True)
class Address:
    host: str
    port: int
    cert_file: Path | None = None
    key_file: Path | None = None

    @property
    def url(self) -> str:
        host = f"[{self.host}]" if ":" in self.host else self.host
        return f"{'https' if self.cert_file else 'http'}://{host}:{self.port}"


class LengthRequired(Exception):
    """The request does not say how long its body is."""


def read_body(environ: dict[str, Any]) -> bytes:
    """Call it once the request's credentials are accepted: it now has more time, and keeps its connection.

    Raises LengthRequired, or OSError if the body does not arrive whole and in time.
    """
    length = environ.get("CONTENT_LENGTH") or "0"
    if not length.isdecimal() or "HTTP_TRANSFER_ENCODING" in environ:
        raise LengthRequired
    # The server has bounded the length. Another server than ours gives only the stream.
    read: Callable[[int], bytes] = environ.get(_BODY_READER, environ["wsgi.input"].read)
    return read(int(length))


class _Gateway(wsgi.Gateway_10):
    """Runs the application in one of a few turns. A request that waits for its client holds no turn."""

    def __init__(self, request: Any) -> None:
        super().__init__(request)
        self._turns: threading.Semaphore = request.server.turns
        self._has_turn = False
        self.env[_BODY_READER] = self._read_body

    def respond(self) -> None:
        if not self._take_turn():
            self.req.close_connection = True
            self.start_response("503 Service Unavailable", [("Content-Length", "0")])
            return
        try:
            super().respond()
        finally:
            self._end_turn()

    def write(self, chunk: bytes) -> None:
        self._end_turn()
        super().write(chunk)

    def _read_body(self, n_bytes: int) -> bytes:
        self.req.conn.is_admitted = True
        if not n_bytes:
            return b""
        self._end_turn()
        self.req.conn.line.allow(n_bytes)
        body = bytearray()
        while piece := self.req.rfile.read(PIECE_BYTES):
            body += piece
        if len(body) < n_bytes:
            raise ConnectionError("the request was cut short")
        if not self._take_turn():
            raise TimeoutError("the server is overloaded")
        return bytes(body)

    def _take_turn(self) -> bool:
        self._has_turn = self._turns.acquire(timeout=WORKER_WAIT_S)
        return self._has_turn

    def _end_turn(self) -> None:
        if self._has_turn:
            self._has_turn = False
            self._turns.release()


@contextmanager
def serving(
    app: Any,
    address: Address,
    workers: int,
    max_body_bytes: int,
    place: str,
    renewed_tls: ContextSource | None = None,
) -> Iterator[Address]:
    """Yields the address in use, with a real port even if 0 was asked for. `place` starts an error."""
    server: Any = wsgi.Server(
        (address.host, address.port),
        app,
        numthreads=1,  # The least that cheroot takes. `Connections` does the work of its pool.
        server_name="aqstation",
        request_queue_size=MAX_WAITING_CONNECTIONS,
        timeout=SILENCE_TIMEOUT_S,
        shutdown_timeout=STOP_WAIT_S,
    )
    connections = Connections()
    server.ConnectionClass = Connection
    server.process_conn = connections.take
    server.gateway = _Gateway
    server.turns = threading.Semaphore(workers)
    server.max_request_header_size = MAX_HEADER_BYTES
    server.max_request_body_size = max_body_bytes
    server.expiration_interval = STOP_CHECK_S
    if address.cert_file and address.key_file:
        enable_tls(server, address.cert_file, address.key_file, renewed_tls)
    try:
        server.prepare()
    except OSError as error:
        # cheroot keeps only the text of the system's error.
        cause = str(error).rpartition("] ")[2].removesuffix(")")
        raise OperationError(f"{place}: cannot listen on {address.url}: {cause}") from None
    thread = threading.Thread(target=server.serve, name="server", daemon=True)
    thread.start()
    try:
        yield replace(address, port=server.bind_addr[1])
    finally:
        server.stop()
        thread.join(STOP_WAIT_S)
        connections.close(STOP_WAIT_S)
