"""A line: the instruments on one port, and the thread that answers for them.

Every instrument hears every byte, as on RS-485, and decides alone whether it is addressed.
"""

import logging
import selectors
import socket
import threading
from collections.abc import Collection
from typing import cast

from simulator.ports import Port, Stream
from simulator.protocols.device import Device

MAX_HEARD_BYTES = 512
MAX_CONNECTIONS = 16
_log = logging.getLogger(__name__)


class Conversation:
    """One client's exchange with a line's instruments: bytes in, bytes out."""

    def __init__(self, devices: dict[str, Device], silent: Collection[str] = ()) -> None:
        self._devices = devices
        self._silent = silent
        self._heard = {name: bytearray() for name in devices}

    def hear(self, data: bytes) -> bytes:
        replies = []
        for name, device in self._devices.items():
            heard = self._heard[name]
            if name in self._silent:
                heard.clear()
                continue
            heard += data
            while (request := device.take_request(heard)) is not None:
                replies.append(device.answer(request))
            del heard[:-MAX_HEARD_BYTES]
        return b"".join(replies)


class Line:
    """Serves a port until closed. The port itself stays its opener's to close."""

    def __init__(self, port: Port, devices: dict[str, Device], silent: Collection[str]) -> None:
        self._port = port
        self._devices = devices
        self._silent = silent
        self._clients: list[Stream] = []
        self._stop_signal, self._stop_button = socket.socketpair()
        self._selector = selectors.DefaultSelector()
        self._selector.register(self._stop_signal, selectors.EVENT_READ)
        if port.listener:
            self._selector.register(port.listener, selectors.EVENT_READ)
        if port.terminal:
            self._selector.register(port.terminal, selectors.EVENT_READ, Conversation(devices, silent))
        self._thread = threading.Thread(target=self._serve, name=f"simulated {port.name}", daemon=True)
        self._thread.start()

    def close(self) -> None:
        self._stop_button.send(b"x")
        self._thread.join()
        for client in self._clients:
            client.close()
        self._selector.close()
        self._stop_button.close()
        self._stop_signal.close()

    def _serve(self) -> None:
        while True:
            for key, _ in self._selector.select():
                if key.fileobj is self._stop_signal:
                    return
                if self._port.listener and key.fileobj is self._port.listener:
                    self._accept(self._port.listener)
                    break  # Accepting may have closed a client that is later in this list.
                self._converse(cast(Stream, key.fileobj), key.data)

    def _accept(self, listener: socket.socket) -> None:
        try:
            client, _ = listener.accept()
            client.setblocking(False)
            client.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        except OSError:
            return  # The client has already gone.
        if len(self._clients) == MAX_CONNECTIONS:
            self._hang_up(self._clients[0])
        self._clients.append(client)
        self._selector.register(client, selectors.EVENT_READ, Conversation(self._devices, self._silent))

    def _converse(self, stream: Stream, conversation: Conversation) -> None:
        try:
            data = stream.recv(MAX_HEARD_BYTES)
            if not data:
                self._hang_up(stream)
            elif reply := conversation.hear(data):
                stream.send(reply)
        except BlockingIOError:
            pass  # A client that does not read loses replies, as on a wire.
        except OSError:
            self._hang_up(stream)
        except Exception:
            _log.exception("the simulated instrument on %s failed to answer", self._port.name)
            self._selector.modify(stream, selectors.EVENT_READ, Conversation(self._devices, self._silent))

    def _hang_up(self, stream: Stream) -> None:
        self._selector.unregister(stream)
        if stream in self._clients:
            self._clients.remove(stream)
            stream.close()
