"""Answers with the bytes of a trace. The nth time a request comes, it gets what it got the nth time."""

import json
import math
import time
from collections import deque
from collections.abc import Collection, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, field
from itertools import accumulate
from pathlib import Path
from typing import Any, NamedTuple

from simulator.analyser import Analyser
from simulator.faults import Faults
from simulator.line import Line
from simulator.ports import locate, open_port, remove_stale_link
from userfiles.errors import InputError, unknown
from userfiles.text import read_text

MAX_TRACE_BYTES = 50_000_000
_HEADER = {"format": "aqstation-trace", "version": 1}
_EVENTS = ("sent", "received", "opened", "closed")
_ID_BYTES = 2
_MBAP_BYTES = 6


class Entry(NamedTuple):
    time_s: float
    instrument: str
    event: str
    data: bytes


@dataclass
class _Exchange:
    time_s: float
    request: bytes
    replies: list[tuple[float, bytes]] = field(default_factory=list)


def read_trace(path: Path, instruments: Collection[str]) -> list[Entry]:
    if path.is_file() and path.stat().st_size > MAX_TRACE_BYTES:
        raise InputError(path, "", f"is larger than the {MAX_TRACE_BYTES} bytes that are played")
    lines = read_text(path).split("\n")
    if _json(lines[0]) != _HEADER:
        raise InputError(path, "line 1", f"must be {json.dumps(_HEADER)}")
    if _json(lines[-1]) is None:
        lines.pop()  # Empty, or cut short when the agent was killed.
    entries = []
    for number, line in enumerate(lines[1:], 2):
        if not line.strip():
            continue
        entry = _entry(_json(line))
        if entry is None:
            cause = f"needs a time t, an instrument, an event ({', '.join(_EVENTS)}) and bytes in hex"
            raise InputError(path, f"line {number}", cause)
        if entry.instrument not in instruments:
            raise InputError(path, f"line {number}", unknown("instrument", entry.instrument, instruments))
        entries.append(entry)
    if not any(entry.data for entry in entries):
        raise InputError(path, "", "holds no traffic")
    return entries


def _json(line: str) -> Any:
    try:
        return json.loads(line)
    except (ValueError, RecursionError):
        return None


def _entry(item: Any) -> Entry | None:
    try:
        entry = Entry(
            float(item["t"]), str(item["instrument"]), item["event"], bytes.fromhex(item.get("hex", ""))
        )
    except (KeyError, TypeError, ValueError, OverflowError):
        return None
    return entry if entry.event in _EVENTS and math.isfinite(entry.time_s) else None


class Player:
    """Every instrument of one line, as a single device."""

    def __init__(self, entries: list[Entry], is_modbus_tcp: bool) -> None:
        self.analysers: dict[str, Analyser] = {}
        self._skipped = _ID_BYTES if is_modbus_tcp else 0
        self._waiting: dict[bytes, deque[_Exchange]] = {}
        self._due: deque[tuple[float, bytes]] = deque()
        exchange = unasked = _Exchange(entries[0].time_s if entries else 0, b"")
        for entry in entries:
            if entry.event == "sent" and len(entry.data) > self._skipped:
                exchange = _Exchange(entry.time_s, entry.data)
                self._waiting.setdefault(entry.data[self._skipped :], deque()).append(exchange)
            elif entry.event == "received":
                exchange.replies.append((entry.time_s - exchange.time_s, entry.data))
        self._schedule(unasked.replies)

    def take_request(self, heard: bytearray) -> bytes | None:
        found = [(at, -len(key)) for key in self._waiting if (at := heard.find(key, self._skipped)) >= 0]
        if not found:
            return None
        at, minus_length = min(found)
        request = bytes(heard[at - self._skipped : at - minus_length])
        del heard[: at - minus_length]
        return request

    def answer(self, request: bytes) -> bytes:
        """The reply leaves through `unprompted`, each piece after its recorded delay."""
        if waiting := self._waiting[request[self._skipped :]]:
            exchange = waiting.popleft()
            self._schedule(_renumbered(exchange, request) if self._skipped else exchange.replies)
        return b""

    def unprompted(self) -> bytes:
        return self._due.popleft()[1] if self._due and self._due[0][0] <= time.monotonic() else b""

    def _schedule(self, replies: list[tuple[float, bytes]]) -> None:
        now_s = time.monotonic()
        self._due.extend((now_s + delay_s, data) for delay_s, data in replies)


def _renumbered(exchange: _Exchange, request: bytes) -> list[tuple[float, bytes]]:
    """Shifts Modbus transaction ids as the request's has shifted, so that a stale reply stays stale."""
    shift = int.from_bytes(request[:_ID_BYTES]) - int.from_bytes(exchange.request[:_ID_BYTES])
    whole = bytearray(b"".join(data for _, data in exchange.replies))
    at = 0
    while at + _MBAP_BYTES <= len(whole) and whole[at + 2 : at + 4] == b"\0\0":
        whole[at : at + 2] = ((int.from_bytes(whole[at : at + 2]) + shift) % 65536).to_bytes(2)
        at += _MBAP_BYTES + int.from_bytes(whole[at + 4 : at + 6])
    ends = accumulate(len(data) for _, data in exchange.replies)
    return [
        (delay_s, bytes(whole[end - len(data) : end])) for (delay_s, data), end in zip(exchange.replies, ends)
    ]


@contextmanager
def play_back(path: Path, station: dict[str, Any], folder: Path) -> Iterator[dict[str, str]]:
    """Serves the trace while entered, and gives each instrument's port."""
    instruments = station["instruments"]
    entries = read_trace(path, instruments)
    lines: dict[str, list[str]] = {}
    for name, settings in instruments.items():
        lines.setdefault(locate(settings["port"], folder), []).append(name)
    for place in lines:
        remove_stale_link(place)
    ports: dict[str, str] = {}
    with ExitStack() as opened:
        for place, names in lines.items():
            own = [entry for entry in entries if entry.instrument in names]
            player = Player(own, instruments[names[0]]["protocol"] == "modbus-tcp")
            port = open_port(place)
            opened.callback(port.close)
            opened.callback(Line(port, {place: player}, {place: Faults()}).close)
            ports.update(dict.fromkeys(names, port.name))
        yield ports
