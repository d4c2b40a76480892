"""One client's exchange with a line's instruments, and the replies still on their way to it."""

import math
import time
from collections import deque
from collections.abc import Iterator, Mapping

from simulator.faults import Faults, Step
from simulator.protocols.device import Device

MAX_HEARD_BYTES = 512
MAX_WAITING_REPLIES = 64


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
                self.due_s, self._next = time.monotonic() + step[0], step[1]
                return
            self._replies.popleft()


class Conversation:
    def __init__(self, devices: dict[str, Device], faults: Mapping[str, Faults] | None = None) -> None:
        self.is_half_open = False
        self._devices = devices
        self._faults = {name: faults[name] if faults else Faults() for name in devices}
        self._heard = {name: bytearray() for name in devices}
        self._outboxes = {name: _Outbox() for name in devices}

    def hear(self, data: bytes) -> bytes:
        """Bytes in, bytes out, for a caller without a port or faults."""
        self.receive(data)
        return b"".join(item for item in iter(self.take_due, None) if isinstance(item, bytes))

    def receive(self, data: bytes) -> bytes:
        """Queues the replies. Returns the adapter's echo, which comes before them all."""
        if self.is_half_open:
            return b""
        for name, device in self._devices.items():
            heard = self._heard[name]
            if self._faults[name].is_switched_off:
                heard.clear()
                continue
            heard += data
            while (request := device.take_request(heard)) is not None:
                self.say(name, device.answer(request))
            del heard[:-MAX_HEARD_BYTES]
        return data if any(faults.strike("echo") for faults in self._faults.values()) else b""

    def say(self, name: str, reply: bytes) -> None:
        if reply and not self.is_half_open:
            self._outboxes[name].add(self._faults[name].deliver(reply))

    @property
    def due_s(self) -> float:
        """When there is next something to send, on the monotonic clock."""
        return min(outbox.due_s for outbox in self._outboxes.values())

    def take_due(self) -> bytes | str | None:
        outbox = min(self._outboxes.values(), key=lambda outbox: outbox.due_s)
        return outbox.take() if outbox.due_s <= time.monotonic() else None
