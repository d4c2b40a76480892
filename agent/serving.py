"""Serves a WSGI application in the background, for the post and for the page."""

import threading
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from cheroot import wsgi

from agent.errors import OperationError
from agent.tls import enable_tls

MAX_WAITING_CONNECTIONS = 512
MAX_HEADER_BYTES = 16 * 1024
SILENCE_TIMEOUT_S = 15
STOP_WAIT_S = 2
STOP_CHECK_S = 0.1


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


@contextmanager
def serving(app: Any, address: Address, workers: int, max_body_bytes: int, place: str) -> Iterator[Address]:
    """Yields the address in use, with a real port even if 0 was asked for. `place` starts an error."""
    server: Any = wsgi.Server(
        (address.host, address.port),
        app,
        numthreads=workers,
        server_name="aqstation",
        request_queue_size=MAX_WAITING_CONNECTIONS,
        accepted_queue_size=MAX_WAITING_CONNECTIONS,
        timeout=SILENCE_TIMEOUT_S,
        shutdown_timeout=STOP_WAIT_S,
    )
    server.max_request_header_size = MAX_HEADER_BYTES
    server.max_request_body_size = max_body_bytes
    server.expiration_interval = STOP_CHECK_S
    if address.cert_file and address.key_file:
        enable_tls(server, address.cert_file, address.key_file)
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
