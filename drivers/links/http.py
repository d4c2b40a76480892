"""One HTTP request to an instrument, with one deadline for all of it and a bound on the reply.

The standard library parses the reply, but its own timeouts start again with every byte.
"""

import http.client
import io
import time
from contextlib import closing
from typing import Any, NamedTuple, cast

from drivers.codecs.requests import BadReply, HttpPut, NoReply, PollError
from drivers.instrument import Instrument
from drivers.links.transport import TcpTransport, Transport
from drivers.ports import tcp_endpoint

MOST_REPLY_BYTES = 65536


class Reply(NamedTuple):
    status: int
    body: bytes


class _BoundedStream(io.RawIOBase):
    """Stands in for the socket that `http.client` reads."""

    def __init__(self, transport: Transport, deadline: float, most_bytes: int) -> None:
        self._transport = transport
        self._deadline = deadline
        self._room_bytes = most_bytes
        self._waiting = b""

    def makefile(self, _mode: str) -> io.BufferedReader:
        return io.BufferedReader(self)

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        while not self._waiting:
            remaining_seconds = self._deadline - time.monotonic()
            if remaining_seconds <= 0:
                raise NoReply("no whole HTTP reply in time")
            try:
                self._waiting = self._transport.receive(remaining_seconds)
            except ConnectionResetError:
                raise
            except ConnectionError:
                return 0
            self._room_bytes -= len(self._waiting)
            if self._room_bytes < 0:
                raise BadReply("reply too long")
        taken = self._waiting[: len(buffer)]
        self._waiting = self._waiting[len(buffer) :]
        buffer[: len(taken)] = taken
        return len(taken)


def request(
    endpoint: tuple[str, int],
    method: str,
    path: str,
    timeout_seconds: float,
    json_body: bytes = b"",
    most_bytes: int = MOST_REPLY_BYTES,
) -> Reply:
    """Raises PollError or OSError. `path` is quoted already. No proxy is used and no redirect followed."""
    if not path.isascii() or not path.isprintable() or " " in path:
        raise ValueError(f"{path!r} is not a quoted path")
    host, port = endpoint
    host = f"[{host}]" if ":" in host else host
    head = [f"{method} {path} HTTP/1.1", f"Host: {host}:{port}", "Connection: close"]
    if json_body:
        head += ["Content-Type: application/json", f"Content-Length: {len(json_body)}"]
    deadline = time.monotonic() + timeout_seconds
    with closing(TcpTransport(endpoint, timeout_seconds)) as transport:
        transport.send("\r\n".join([*head, "", ""]).encode() + json_body)
        return read_reply(transport, deadline, most_bytes)


def read_reply(transport: Transport, deadline: float, most_bytes: int) -> Reply:
    """`most_bytes` counts the headers too, and `deadline` is on the monotonic clock."""
    response = http.client.HTTPResponse(cast(Any, _BoundedStream(transport, deadline, most_bytes)))
    try:
        with response:
            response.begin()
            # In pieces, since a whole read would reserve as much memory as the reply claims to need.
            body = b"".join(iter(lambda: response.read(4096), b""))
            if response.length:
                raise BadReply("reply cut short")
            return Reply(response.status, body)
    except (http.client.HTTPException, ValueError):
        raise BadReply("not a whole HTTP reply") from None


def put(instrument: Instrument, order: HttpPut) -> int:
    """Serves a driver's request, and returns the status."""
    endpoint = tcp_endpoint(instrument.port)
    if endpoint is None:
        raise PollError("HTTP needs a TCP port")
    return request(
        (endpoint[0], order.port), "PUT", order.path, instrument.timeout_seconds, order.body
    ).status
