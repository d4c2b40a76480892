"""One client's exchange with a line's instruments, and the replies still on their way to it."""

import math
import re
import time
from collections import deque
from collections.abc import Iterator, Mapping

from simulator.faults import Faults, Step
from simulator.protocols.device import Device

MAX_HEARD_BYTES = 512
MAX_WAITING_REPLIES = 64
_GREETING = "Welcome to serial server 00:90:E8:12:34:56\r\n"
# RFC 854: WILL and DO, for binary transmission and for no go-ahead.
_NEGOTIATION = bytes.fromhex("fffb00 fffd00 fffb03 fffd03")
_TELNET_COMMAND = re.compile(rb"\xff(?:(\xff)|[\xfb-\xfe].)", re.DOTALL)


class _Outbox:
    """One instrument's replies, in order: a late one holds back those after it, and no other's."""

    def __init__(self) -> None:
        self.due_s = math.inf
        self._replies: deque[Iterator[Step]] = deque()
        self._next: bytes | str = b""

    def add(self, steps: Iterator[Step]) -> None:
        if len(self._replies) < MAX_WAITING_REPLIES:
            self._replies.append(steps)
            if self.due_s == math.inf:
                self._advance()

    def take(self) -> bytes | str:
        taken = self._next
        self._advance()
        return taken

    def _advance(self) -> None:
        self.due_s = math.inf
        while self._replies:
            if step := next(self._replies[0], None):
                self.due_s = time.monotonic() + step[0]
                self._next = step[1]
                return
            self._replies.popleft()


class Conversation:
    def __init__(self, devices: dict[str, Device], faults: Mapping[str, Faults] | None = None) -> None:
        self.is_half_open = False
        self._deaf_until_s = -math.inf
        self._is_connection = self._is_closing = False
        self._is_telnet = False
        self._negotiation = b""
        self._devices = devices
        self._faults = {name: faults[name] if faults else Faults() for name in devices}
        self._heard = {name: bytearray() for name in devices}
        self._outboxes = {name: _Outbox() for name in devices}

    def begin_connection(self) -> None:
        """Applies the faults that strike a new TCP connection."""
        self._is_connection = True
        for name, faults in self._faults.items():
            if not self._is_telnet and faults.strike("telnet"):
                self._is_telnet = True
                self._negotiation = _NEGOTIATION
            if fault := faults.strike("greeting"):
                text = fault.parameters.get("text", _GREETING)
                self._outboxes[name].add(iter([(fault.parameters.get("seconds", 0), text.encode())]))
            if fault := faults.strike("deaf"):
                self._deaf_until_s = time.monotonic() + fault.parameters.get("seconds", 1)

    def _escaped(self, data: bytes) -> bytes:
        return data.replace(b"\xff", b"\xff\xff") if self._is_telnet else data

    def hear(self, data: bytes) -> bytes:
        """Bytes in, bytes out, for a caller without a port or faults."""
        self.receive(data)
        return b"".join(item for item in iter(self.take_due, None) if isinstance(item, bytes))

    def receive(self, data: bytes) -> bytes:
        """Queues the replies. Returns the adapter's echo, which comes before them all."""
        if self.is_half_open or time.monotonic() < self._deaf_until_s:
            return b""
        if self._is_telnet:
            data = _TELNET_COMMAND.sub(rb"\1", data)
        for name, device in self._devices.items():
            heard = self._heard[name]
            if self._faults[name].is_switched_off:
                heard.clear()
                continue
            heard += data
            while (request := device.take_request(heard)) is not None:
                if not self._is_closing:
                    self.say(name, device.answer(request))
            del heard[:-MAX_HEARD_BYTES]
        return self._escaped(data) if any(faults.strike("echo") for faults in self._faults.values()) else b""

    def say(self, name: str, reply: bytes) -> None:
        if reply and not self.is_half_open:
            self._outboxes[name].add(self._faults[name].deliver(reply))
            self._is_closing = self._is_connection and self._faults[name].closes_after_reply

    @property
    def due_s(self) -> float:
        """When there is next something to send, on the monotonic clock."""
        if self._negotiation:
            return 0
        return min(outbox.due_s for outbox in self._outboxes.values())

    def take_due(self) -> bytes | str | None:
        if self._negotiation:
            negotiation = self._negotiation
            self._negotiation = b""
            return negotiation
        outbox = min(self._outboxes.values(), key=lambda outbox: outbox.due_s)
        due = outbox.take() if outbox.due_s <= time.monotonic() else None
        return self._escaped(due) if isinstance(due, bytes) else due
