"""Joins a real serial port to a simulated line on loopback, so that another logger can poll it."""

import select
import socket
import threading
from contextlib import suppress
from typing import Self
from urllib.parse import urlsplit

from userfiles.errors import InputError

_TICK_S = 0.005
_WAIT_S = 2
_CHUNK_BYTES = 64


class SerialBridge:
    def __init__(
        self, device: str, line: str, baud: int, data_bits: int, parity: str, stop_bits: int
    ) -> None:
        import serial

        self._device = device
        self._address = ("127.0.0.1", urlsplit(line).port)
        self._stop = threading.Event()
        self._failure: OSError | None = None
        self._thread = threading.Thread(target=self._serve, name=f"bridge {device}", daemon=True)
        try:
            self._port = serial.Serial(
                device,
                baud,
                data_bits,
                parity[0].upper(),
                stop_bits,
                timeout=_TICK_S,
                write_timeout=_WAIT_S,
                exclusive=True,
            )
        except (OSError, ValueError) as error:
            raise InputError(device, "--serve", f"cannot be opened as a serial port: {error}") from None

    def __enter__(self) -> Self:
        self._thread.start()
        return self

    def __exit__(self, *_: object) -> None:
        self._stop.set()
        self._thread.join()
        self._port.close()

    def check(self, _now_s: float) -> None:
        """Raises what stopped the bridge, such as an unplugged adapter."""
        if self._failure:
            raise OSError(f"{self._device}: {self._failure}")

    def _serve(self) -> None:
        try:
            while not self._stop.is_set():
                # A fault may hang up; on a serial line that only loses the reply.
                with socket.create_connection(self._address, _WAIT_S) as line, suppress(ConnectionError):
                    line.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
                    self._carry(line)
        except OSError as error:
            self._failure = error

    def _carry(self, line: socket.socket) -> None:
        import serial

        while not self._stop.is_set():
            is_replying = bool(select.select([line], [], [], 0)[0])
            if is_replying:
                reply = line.recv(_CHUNK_BYTES)
                if not reply:
                    return
                with suppress(serial.SerialTimeoutException):  # Nobody reads: lost, as on a wire.
                    self._port.write(reply)
            # Waiting in the middle of a reply would put a gap in the frame.
            line.sendall(self._port.read(self._port.in_waiting or int(not is_replying)))
