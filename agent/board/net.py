"""A TCP or TLS connection on which no call waits for the peer, except an RP2's write when memory is short.

Addresses are numbers: a name look-up has no deadline.
"""

import errno
import gc
import select
import socket

from agent.board import hardware

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any


class Connection:
    """`write` and `read` do what can be done now. They raise OSError once it has failed or ended."""

    def __init__(self, address: str, port: int, tls: "Any" = None, server_name: str = "") -> None:
        family, _, _, _, endpoint = socket.getaddrinfo(address, port, 0, socket.SOCK_STREAM)[0]
        self._stream: Any = socket.socket(family, socket.SOCK_STREAM)
        self._tls = tls
        self._server_name = server_name
        self._connecting: Any = select.poll()
        try:
            self._stream.setblocking(False)
            self._connecting.register(self._stream, select.POLLOUT)
            self._stream.connect(endpoint)
        except OSError as error:
            if error.errno != errno.EINPROGRESS:
                self.close()
                raise

    def write(self, data: bytes) -> int:
        if not self._is_connected():
            return 0
        if not self._tls:
            return hardware.write_socket(self._stream, data)
        # A handshake takes and frees a great many small blocks, on an RP2 from this heap. Each counts towards
        # main.py's threshold, and the collections would take far longer than the sums.
        threshold = gc.threshold()  # type: ignore[attr-defined, unused-ignore]
        gc.threshold(-1)  # type: ignore[attr-defined, unused-ignore]
        try:
            return hardware.write_socket(self._stream, data)
        finally:
            gc.threshold(threshold)  # type: ignore[attr-defined, unused-ignore]

    def read(self, most: int) -> bytes:
        received: bytes | None = self._stream.read(most) if self._is_connected() else None
        if received == b"":
            raise OSError("connection closed")
        return received or b""

    def close(self) -> None:
        self._stream.close()

    def _is_connected(self) -> bool:
        for _, events in self._connecting.poll(0) if self._connecting else ():
            if events & (select.POLLERR | select.POLLHUP):
                raise OSError("cannot connect")
            self._connecting = None
            if self._tls:
                gc.collect()  # So that the buffers of TLS take the lowest places, and leave the rest whole.
                self._stream = self._tls.wrap_socket(
                    self._stream, server_hostname=self._server_name, do_handshake_on_connect=False
                )
                self._stream.setblocking(False)
        return self._connecting is None
