"""The raw bytes of every port, as JSON Lines. A trace loses events rather than hold up a poll."""

import json
import logging
import queue
import threading
import time
from contextlib import suppress
from pathlib import Path
from typing import BinaryIO, Self

from drivers.links.transport import Transport
from userfiles.errors import InputError

log = logging.getLogger(__name__)

HEADER = json.dumps({"format": "aqstation-trace", "version": 1}).encode() + b"\n"
MOST_BYTES = 20_000_000
_MOST_WAITING_EVENTS = 2000
_CLOSE_WAIT_SECONDS = 3


class Trace:
    """A context manager. A full file becomes FILE.1, so the two hold the latest traffic."""

    def __init__(self, path: Path, most_bytes: int = MOST_BYTES) -> None:
        self._path = path
        self._older_path = Path(f"{path}.1")
        self._most_bytes = most_bytes
        self._events: queue.Queue[tuple[float, str, str, bytes] | None] = queue.Queue(_MOST_WAITING_EVENTS)
        self._has_warned = False
        self._writer = threading.Thread(target=self._write_all, name="trace", daemon=True)

    def __enter__(self) -> Self:
        try:
            _refuse_other_file(self._path)
            _refuse_other_file(self._older_path)
            self._file = self._begin_file()
        except OSError as error:
            raise InputError(self._path, "--trace", f"cannot be written: {error.strerror}") from None
        self._writer.start()
        return self

    def __exit__(self, *_: object) -> None:
        with suppress(queue.Full):
            self._events.put(None, timeout=_CLOSE_WAIT_SECONDS)
            self._writer.join(_CLOSE_WAIT_SECONDS)

    def record(self, instrument: str, event: str, data: bytes = b"") -> None:
        try:
            self._events.put_nowait((time.time(), instrument, event, data))
        except queue.Full:
            self._warn("the disk is too slow")

    def _begin_file(self) -> BinaryIO:
        self._path.write_bytes(HEADER)
        return self._path.open("ab", buffering=0)

    def _write_all(self) -> None:
        events = iter(self._events.get, None)
        try:
            for time_s, instrument, event, data in events:
                entry = {"t": round(time_s, 6), "instrument": instrument, "event": event, "hex": data.hex()}
                self._write(json.dumps(entry).encode() + b"\n")
        except OSError as error:
            self._warn(f"stopped by {error}")
            for _ in events:
                pass
        with suppress(OSError):
            self._file.close()

    def _write(self, line: bytes) -> None:
        if self._file.tell() + len(line) > self._most_bytes:
            self._file.close()
            self._path.replace(self._older_path)
            self._file = self._begin_file()
        self._file.write(line)

    def _warn(self, cause: str) -> None:
        if not self._has_warned:
            self._has_warned = True
            log.warning("the trace %s is incomplete: %s", self._path, cause)


def _refuse_other_file(path: Path) -> None:
    if path.is_file():
        with path.open("rb") as file:
            if file.read(len(HEADER)) in (b"", HEADER):
                return
    if path.exists():
        raise InputError(path, "--trace", "exists and is not a trace, so it is not overwritten")


class TracedTransport:
    """Received bytes go under the name of the instrument last asked."""

    def __init__(self, transport: Transport, trace: Trace, instrument: str) -> None:
        self.instrument = instrument
        self._transport = transport
        self._trace = trace
        trace.record(instrument, "opened")

    def send(self, data: bytes) -> None:
        self._trace.record(self.instrument, "sent", data)
        self._transport.send(data)

    def receive(self, wait_seconds: float) -> bytes:
        data = self._transport.receive(wait_seconds)
        if data:
            self._trace.record(self.instrument, "received", data)
        return data

    def close(self) -> None:
        self._trace.record(self.instrument, "closed")
        self._transport.close()
