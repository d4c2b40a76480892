"""Faults of the wire, the same for every protocol: what becomes of an instrument's reply."""

import math
import random
import threading
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

KINDS: dict[str, tuple[str, ...]] = {
    "silent": (),
    "late": ("seconds",),
    "split": ("seconds", "length"),
    "echo": (),
    "garble": ("position", "byte"),
    "truncate": ("length",),
    "unrequested": ("seconds", "text"),
    "trickle": ("seconds", "length"),
    "flood": ("length",),
    "half_open": (),
    "hang_up": (),
    "replug": (),
    "greeting": ("seconds", "text"),
    "telnet": (),
    "deaf": ("seconds",),
    "zero_before": (),
    "zero_after": (),
    "close_after_reply": ("seconds",),
}
_LIMITS = {"seconds": (0, 3600), "length": (1, 10**9), "position": (0, 10**6), "byte": (0, 255)}
_CONNECTION_FAULTS = ("replug", "hang_up", "half_open")
_NOISE = (0x00, 0xFF, 0xEF)
_FLOOD_CHUNK_BYTES = 4096

# Seconds to wait, then the bytes to send or the name of a fault of the connection.
Step = tuple[float, bytes | str]


@dataclass
class _Fault:
    left: float
    parameters: dict[str, Any]
    is_cleared: bool = False


def check_fault(kind: str, count: int | None, parameters: dict[str, Any]) -> None:
    """Raises ValueError with the cause."""
    if kind not in KINDS:
        raise ValueError(f"the fault is one of {', '.join(KINDS)}, not {kind!r}")
    if count is not None and (type(count) is not int or count < 1):
        raise ValueError(f"count must be a whole number from 1, not {count!r}")
    for name, value in parameters.items():
        if name not in KINDS[kind]:
            raise ValueError(f"{kind} takes {', '.join(KINDS[kind]) or 'no parameter'}, not {name!r}")
        if name == "text":
            if not isinstance(value, str):
                raise ValueError(f"text must be text, not {value!r}")
            continue
        low, high = _LIMITS[name]
        if type(value) not in ((int, float) if name == "seconds" else (int,)) or not low <= value <= high:
            number = "a number" if name == "seconds" else "a whole number"
            raise ValueError(f"{name} must be {number} from {low} to {high}, not {value!r}")


class Faults:
    """One instrument's faults. Any thread may set and clear them; kinds add up."""

    def __init__(self, seed: str = "") -> None:
        self._chance = random.Random(seed)
        self._lock = threading.Lock()
        self._faults: dict[str, _Fault] = {}
        self._previous_reply = b""
        self.closes_after_reply = False  # Of the reply last delivered.

    def set(self, kind: str, count: int | None, parameters: dict[str, Any]) -> None:
        check_fault(kind, count, parameters)
        self.clear(kind)
        with self._lock:
            self._faults[kind] = _Fault(count or (1 if kind == "replug" else math.inf), parameters)

    def clear(self, *kinds: str) -> None:
        with self._lock:
            for kind in kinds:
                if fault := self._faults.pop(kind, None):
                    fault.is_cleared = True

    @property
    def is_switched_off(self) -> bool:
        fault = self._faults.get("silent")
        return fault is not None and fault.left == math.inf

    def strike(self, kind: str) -> _Fault | None:
        """The fault if it is in force, which uses up one of its count."""
        with self._lock:
            fault = self._faults.get(kind)
            if fault is None or fault.left < 1:
                return None
            fault.left -= 1
            return fault

    def deliver(self, reply: bytes) -> Iterator[Step]:
        previous = self._previous_reply or reply
        self._previous_reply = reply
        self.closes_after_reply = False
        if self.strike("silent"):
            return iter(())
        for kind in _CONNECTION_FAULTS:
            if self.strike(kind):
                return iter([(0, kind)])
        if fault := self.strike("flood"):
            return _endless(fault, 0, fault.parameters.get("length", 10_000_000), _FLOOD_CHUNK_BYTES)
        if fault := self.strike("trickle"):
            seconds = fault.parameters.get("seconds", 0.02)
            length = fault.parameters.get("length", 500)
            return _endless(fault, seconds, length, 1)
        steps = self._timed(self._damaged(reply), previous)
        if fault := self.strike("close_after_reply"):
            self.closes_after_reply = True
            steps.append((fault.parameters.get("seconds", 0), "close_after_reply"))
        return iter(steps)

    def _damaged(self, reply: bytes) -> bytes:
        if fault := self.strike("garble"):
            position = fault.parameters.get("position", self._chance.randrange(len(reply))) % len(reply)
            byte = fault.parameters.get("byte", self._chance.choice(_NOISE))
            reply = reply[:position] + bytes([byte]) + reply[position + 1 :]
        if fault := self.strike("truncate"):
            reply = reply[: fault.parameters.get("length", self._chance.randrange(len(reply)))]
        if self.strike("zero_before"):
            reply = b"\0" + reply
        if self.strike("zero_after"):
            reply += b"\0"
        return reply

    def _timed(self, reply: bytes, previous: bytes) -> list[Step]:
        steps: list[Step] = []
        if fault := self.strike("late"):
            steps.append((fault.parameters.get("seconds", 3), b""))
        extra = self.strike("unrequested")
        unasked = (extra.parameters.get("text", "").encode() or previous) if extra else b""
        if extra and not extra.parameters.get("seconds"):
            reply = reply + unasked
            unasked = b""
        if fault := self.strike("split"):
            size = fault.parameters.get("length", self._chance.randint(1, max(1, len(reply) // 2)))
            pause_s = fault.parameters.get("seconds", 0.002)
            steps += [(pause_s, reply[start : start + size]) for start in range(0, len(reply), size)]
        else:
            steps.append((0, reply))
        if extra and unasked:
            steps.append((extra.parameters["seconds"], unasked))
        return steps


def _endless(fault: _Fault, pause_s: float, length: int, chunk_bytes: int) -> Iterator[Step]:
    """Digits, since they are what a careless reader would take for a value."""
    for start in range(0, length, chunk_bytes):
        if fault.is_cleared:
            return
        yield pause_s, b"1" * min(chunk_bytes, length - start)
