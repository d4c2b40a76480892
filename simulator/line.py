"""A line: the instruments on one port, and the thread that answers for them.

Every instrument hears every byte, as on RS-485, and decides alone whether it is addressed.
One that prints by itself has a method `unprompted()`, which gives the bytes now due, if any.
"""

import logging
import selectors
import socket
import threading
import time
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import cast

from simulator.conversation import MAX_HEARD_BYTES, Conversation
from simulator.faults import Faults
from simulator.ports import Port, Stream
from simulator.protocols.device import Device

MAX_CONNECTIONS = 16
_PRINT_CHECK_S = 0.02
_IDLE_S = 60.0
_LOCK_CHECK_S = 0.1
_log = logging.getLogger(__name__)


class Line:
    """Serves a port until closed. The port itself stays its opener's to close."""

    def __init__(self, port: Port, devices: dict[str, Device], faults: Mapping[str, Faults]) -> None:
        self._port = port
        self._devices = devices
        self._faults = faults
        self._printers = {
            name: device.unprompted for name, device in devices.items() if hasattr(device, "unprompted")
        }
        self._conversations: dict[Stream, Conversation] = {}
        self._stop_signal, self._stop_button = socket.socketpair()
        self._selector = selectors.DefaultSelector()
        self._selector.register(self._stop_signal, selectors.EVENT_READ)
        if port.listener:
            self._selector.register(port.listener, selectors.EVENT_READ)
        if port.terminal:
            self._begin(port.terminal)
        self._thread = threading.Thread(target=self._serve, name=f"simulated {port.name}", daemon=True)
        self._thread.start()

    def close(self) -> None:
        self._stop_button.send(b"x")
        self._thread.join()
        for stream in list(self._conversations):
            self._hang_up(stream)
        self._selector.close()
        self._stop_button.close()
        self._stop_signal.close()

    def _serve(self) -> None:
        while True:
            for key, _ in self._selector.select(self._wait_s()):
                if key.fileobj is self._stop_signal:
                    return
                if self._port.listener and key.fileobj is self._port.listener:
                    self._accept(self._port.listener)
                    break  # Accepting may have closed a client that is later in this list.
                self._listen(cast(Stream, key.fileobj))
            if self._port.terminal:
                self._port.terminal.drop_stale_lock()
            self._print()
            for stream in list(self._conversations):
                self._speak(stream)

    def _wait_s(self) -> float:
        waits_s = [conversation.due_s - time.monotonic() for conversation in self._conversations.values()]
        if self._port.terminal:
            waits_s.append(_LOCK_CHECK_S)
        return max(0, min([*waits_s, _PRINT_CHECK_S if self._printers else _IDLE_S]))

    def _accept(self, listener: socket.socket) -> None:
        try:
            client, _ = listener.accept()
            client.setblocking(False)
            client.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        except OSError:
            return  # The client has already gone.
        if len(self._conversations) == MAX_CONNECTIONS:
            self._hang_up(next(iter(self._conversations)))
        self._begin(client)
        self._conversations[client].begin_connection()

    def _begin(self, stream: Stream) -> None:
        self._conversations[stream] = Conversation(self._devices, self._faults)
        self._selector.register(stream, selectors.EVENT_READ)

    @contextmanager
    def _surviving(self, stream: Stream) -> Iterator[None]:
        try:
            yield
        except BlockingIOError:
            pass  # A client that does not read loses replies, as on a wire.
        except OSError:
            self._hang_up(stream)
        except Exception:
            _log.exception("the simulated instrument on %s failed to answer", self._port.name)
            self._conversations[stream] = Conversation(self._devices, self._faults)

    def _listen(self, stream: Stream) -> None:
        with self._surviving(stream):
            data = stream.recv(MAX_HEARD_BYTES)
            if not data:
                self._hang_up(stream)
            elif echo := self._conversations[stream].receive(data):
                stream.send(echo)

    def _print(self) -> None:
        for name, unprompted in self._printers.items():
            try:
                printed = unprompted()
            except Exception:
                _log.exception("the simulated instrument on %s failed to print", self._port.name)
                continue
            for conversation in self._conversations.values():
                conversation.say(name, printed)

    def _speak(self, stream: Stream) -> None:
        with self._surviving(stream):
            due = self._conversations[stream].take_due()
            if isinstance(due, str):
                self._break_connection(stream, due)
            elif due:
                stream.send(due)

    def _break_connection(self, stream: Stream, kind: str) -> None:
        """A serial line has no connection to break: unless it is replugged, only the reply is lost."""
        if stream is not self._port.terminal:
            if kind == "half_open":
                self._conversations[stream].is_half_open = True
            else:
                self._hang_up(stream)
        elif kind == "replug":
            self._hang_up(stream)
            self._port.replug()
            self._begin(self._port.terminal)

    def _hang_up(self, stream: Stream) -> None:
        if self._conversations.pop(stream, None):
            self._selector.unregister(stream)
            if stream is not self._port.terminal:
                stream.close()
