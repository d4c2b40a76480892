"""Byte pipes over TCP and serial ports. A broken pipe raises OSError."""

import errno
import os
import socket
import sys
import threading
import time
from contextlib import suppress
from typing import Any, Protocol

from drivers.instrument import Instrument
from drivers.links.telnet import TelnetTransport
from drivers.ports import is_rfc2217, tcp_endpoint

_CHUNK_BYTES = 4096
_SERIAL_TICK_SECONDS = 0.01
# At most one for each endpoint, however long the resolver takes.
_lookups: dict[tuple[str, int], "_Lookup"] = {}


class Transport(Protocol):
    def send(self, data: bytes) -> None: ...

    def receive(self, wait_seconds: float) -> bytes:
        """Up to 4096 bytes as soon as there are any; empty if none came in time."""

    def close(self) -> None: ...


def open_transport(instrument: Instrument) -> Transport:
    endpoint = tcp_endpoint(instrument.port)
    if not endpoint:
        return SerialTransport(instrument)
    transport = TelnetTransport(TcpTransport(endpoint, instrument.timeout_seconds))
    if is_rfc2217(instrument.port):
        try:
            transport.set_serial(instrument.serial, instrument.timeout_seconds)
        except OSError:
            transport.close()
            raise
    return transport


class _Lookup(threading.Thread):
    """Asks the resolver, which takes no timeout, for a host's addresses."""

    def __init__(self, endpoint: tuple[str, int]) -> None:
        super().__init__(name="look-up", daemon=True)
        self._endpoint = endpoint
        self.addresses: list[Any] = []
        self.failure: Exception | None = None

    def run(self) -> None:
        try:
            self.addresses = socket.getaddrinfo(*self._endpoint, type=socket.SOCK_STREAM)
        except (OSError, ValueError) as error:
            self.failure = error


def _look_up(endpoint: tuple[str, int], deadline: float) -> list[Any]:
    """The host's addresses. An answer that comes after the deadline serves the next poll."""
    lookup = _lookups.get(endpoint)
    if lookup is None:
        lookup = _Lookup(endpoint)
        lookup.start()
        _lookups[endpoint] = lookup
    lookup.join(deadline - time.monotonic())
    if lookup.is_alive():
        raise TimeoutError(f"looking up {endpoint[0]} timed out")
    _lookups.pop(endpoint, None)
    if lookup.failure:
        raise OSError(f"cannot look up {endpoint[0]}: {lookup.failure}")
    return lookup.addresses


def _connect(endpoint: tuple[str, int], deadline: float) -> socket.socket:
    """The host's addresses share the time that is left."""
    addresses = _look_up(endpoint, deadline)
    failure: OSError = TimeoutError("timed out")
    for index, (*_, address) in enumerate(addresses):
        share_seconds = (deadline - time.monotonic()) / (len(addresses) - index)
        try:
            return socket.create_connection(address[:2], max(share_seconds, 0.001))
        except OSError as error:
            failure = error
    raise failure


class TcpTransport:
    def __init__(self, endpoint: tuple[str, int], timeout_seconds: float) -> None:
        self._timeout_seconds = timeout_seconds
        self._socket = _connect(endpoint, time.monotonic() + timeout_seconds)
        self._socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)

    def send(self, data: bytes) -> None:
        self._socket.settimeout(self._timeout_seconds)
        self._socket.sendall(data)

    def receive(self, wait_seconds: float) -> bytes:
        self._socket.settimeout(max(wait_seconds, 0))
        try:
            data = self._socket.recv(_CHUNK_BYTES)
        except (TimeoutError, BlockingIOError):
            return b""
        if not data:
            raise ConnectionError("connection closed by the instrument")
        return data

    def close(self) -> None:
        self._socket.close()


class SerialTransport:
    def __init__(self, instrument: Instrument) -> None:
        try:
            self._open(instrument)
        except OSError as error:
            if error.errno == errno.EBUSY:
                raise OSError(errno.EBUSY, f"{instrument.port} is locked by another program") from None
            raise
        try:
            self._guard(checks_parity=instrument.serial.parity != "none")
        except Exception:
            self.close()
            raise

    def _guard(self, checks_parity: bool) -> None:
        """Keeps other programs out and has parity checked. On POSIX pyserial does neither.

        It clears INPCK at each change of settings, so a port is reopened and never changed.
        """
        if sys.platform != "win32":
            import fcntl
            import termios

            fcntl.ioctl(self._port.fileno(), termios.TIOCEXCL)
            if checks_parity:
                attributes = termios.tcgetattr(self._port.fileno())
                attributes[0] = (attributes[0] | termios.INPCK) & ~(termios.IGNPAR | termios.PARMRK)
                termios.tcsetattr(self._port.fileno(), termios.TCSANOW, attributes)

    def _open(self, instrument: Instrument) -> None:
        import serial

        # A pseudo-terminal carries whole bytes, and refuses 7 bits or parity when it is reopened.
        is_pseudo_terminal = os.path.realpath(instrument.port).startswith("/dev/pts/")
        # The timeout is short and fixed, because pyserial reconfigures the port each time it changes.
        self._port = serial.Serial(
            instrument.port,
            baudrate=instrument.serial.baud,
            bytesize=8 if is_pseudo_terminal else instrument.serial.data_bits,
            parity="N" if is_pseudo_terminal else instrument.serial.parity[0].upper(),
            stopbits=instrument.serial.stop_bits,
            timeout=_SERIAL_TICK_SECONDS,
            write_timeout=instrument.timeout_seconds,
            exclusive=True,
        )

    def send(self, data: bytes) -> None:
        self._port.write(data)

    def receive(self, wait_seconds: float) -> bytes:
        deadline = time.monotonic() + wait_seconds
        first = b""
        while not first and time.monotonic() < deadline:
            first = self._port.read(1)
        return first + self._port.read(min(self._port.in_waiting, _CHUNK_BYTES - 1))

    def close(self) -> None:
        if sys.platform != "win32":
            import fcntl
            import termios

            # A pseudo-terminal would stay locked for as long as its other end is open.
            with suppress(OSError):
                fcntl.ioctl(self._port.fileno(), termios.TIOCNXCL)
        self._port.close()
