"""Telnet (RFC 854, 856) and its serial port control (RFC 2217), as serial servers speak them.

pyserial's client is not used: it cannot find out whether a server speaks telnet, and has no write timeout.
"""

import re
import time
from typing import Protocol

from drivers.instrument import SerialSettings

_IAC = b"\xff"
_WILL, _WONT, _DO, _DONT = range(251, 255)
_BINARY = 0
_ECHO = 1
_NO_GO_AHEAD = 3
_PORT_CONTROL = 44
_SET_BAUD, _SET_DATA_BITS, _SET_PARITY, _SET_STOP_BITS, _SET_CONTROL = range(1, 6)
_NO_FLOW_CONTROL = b"\x01"
_ANSWER_OFFSET = 100
_PARITIES = {"none": 1, "odd": 2, "even": 3}
_LONGEST_COMMAND_BYTES = 512
_MOST_KEPT_BYTES = 4096
_OPENING = re.compile(rb"\xff[\xfb-\xfe]")
_PIECE = re.compile(
    rb"(?P<data>[^\xff]+)|\xff(?P<escaped>\xff)|\xff(?P<option>[\xfb-\xfe].)"
    rb"|\xff\xfa(?P<detail>(?:[^\xff]|\xff\xff)*)\xff\xf0|\xff[^\xfa-\xff]",
    re.DOTALL,
)


class _Socket(Protocol):
    def send(self, data: bytes) -> None: ...

    def receive(self, wait_seconds: float) -> bytes: ...

    def close(self) -> None: ...


class TelnetTransport:
    """Passes bytes unchanged, unless the server opens with a negotiation or `set_serial` is called."""

    def __init__(self, transport: _Socket) -> None:
        self._transport = transport
        self._is_telnet: bool | None = None
        self._first_sent = b""
        self._undecoded = b""
        self._kept = b""
        self._follows_return = False
        # Each entry is our own verb and an option.
        self._wanted = {(verb, option) for verb in (_WILL, _DO) for option in (_BINARY, _NO_GO_AHEAD)}
        self._wanted.add((_DO, _ECHO))
        self._said: set[tuple[int, int]] = set()
        self._agreed: dict[tuple[int, int], bool] = {}
        self._port_settings: dict[int, bytes] = {}

    def send(self, data: bytes) -> None:
        self._first_sent = self._first_sent or data
        if self._is_telnet:
            data = data.replace(_IAC, 2 * _IAC)
            if self._agreed.get((_WILL, _BINARY)) is False:
                data = re.sub(rb"\r(?!\n)", b"\r\0", data)
        self._transport.send(data)

    def receive(self, wait_seconds: float) -> bytes:
        deadline = time.monotonic() + wait_seconds
        while not self._kept and self._take_in(deadline) and time.monotonic() < deadline:
            pass
        data = self._kept[:_MOST_KEPT_BYTES]
        self._kept = self._kept[_MOST_KEPT_BYTES:]
        return data

    def close(self) -> None:
        self._transport.close()

    def set_serial(self, serial: SerialSettings, timeout_seconds: float) -> None:
        """Sets the server's port. Raises OSError unless the server confirms each setting."""
        deadline = time.monotonic() + timeout_seconds
        control = (_WILL, _PORT_CONTROL)
        self._wanted.add(control)
        self._begin_telnet()
        self._say(*control)
        while control not in self._agreed and time.monotonic() < deadline:
            self._take_in(deadline)
            self._kept = self._kept[-_MOST_KEPT_BYTES:]
        if not self._agreed.get(control):
            raise OSError("the server does not accept RFC 2217; turn that on, or use tcp://")
        settings = {
            _SET_BAUD: (f"baud = {serial.baud}", serial.baud.to_bytes(4, "big")),
            _SET_DATA_BITS: (f"data_bits = {serial.data_bits}", bytes([serial.data_bits])),
            _SET_PARITY: (f"parity = {serial.parity}", bytes([_PARITIES[serial.parity]])),
            _SET_STOP_BITS: (f"stop_bits = {serial.stop_bits}", bytes([serial.stop_bits])),
        }
        self._control(_SET_CONTROL, _NO_FLOW_CONTROL)
        for command, (_, value) in settings.items():
            self._control(command, value)
        while settings.keys() - self._port_settings.keys() and time.monotonic() < deadline:
            self._take_in(deadline)
            self._kept = self._kept[-_MOST_KEPT_BYTES:]
        for command, (words, value) in settings.items():
            if self._port_settings.get(command) != value:
                raise OSError(f"the serial server does not confirm {words}")

    def _control(self, command: int, value: bytes) -> None:
        detail = bytes([_PORT_CONTROL, command]) + value.replace(_IAC, 2 * _IAC)
        self._transport.send(b"\xff\xfa" + detail + b"\xff\xf0")

    def _take_in(self, deadline: float) -> bool:
        """Decodes what comes next. Returns whether anything came."""
        data = self._transport.receive(deadline - time.monotonic())
        self._undecoded += data
        if self._is_telnet is None and self._undecoded not in (b"", _IAC):
            # A Modbus TCP reply starts as its request did, and that may be with any two bytes.
            if _OPENING.match(self._undecoded) and self._undecoded[:2] != self._first_sent[:2]:
                self._begin_telnet()
            else:
                self._is_telnet = False
        if self._is_telnet:
            self._decode()
        elif self._is_telnet is False:
            self._kept = self._kept + self._undecoded
            self._undecoded = b""
        return bool(data)

    def _begin_telnet(self) -> None:
        self._is_telnet = True
        self._say(_WILL, _BINARY)
        self._say(_DO, _BINARY)

    def _decode(self) -> None:
        position = 0
        while piece := _PIECE.match(self._undecoded, position):
            position = piece.end()
            if data := piece["data"] or piece["escaped"]:
                self._keep(data)
            elif option := piece["option"]:
                self._negotiate(option[0], option[1])
            elif (detail := piece["detail"]) and len(detail) > 2 and detail[0] == _PORT_CONTROL:
                self._port_settings[detail[1] - _ANSWER_OFFSET] = detail[2:].replace(2 * _IAC, _IAC)
        self._undecoded = self._undecoded[position:]
        if len(self._undecoded) > _LONGEST_COMMAND_BYTES:
            raise OSError("the server sends a telnet command that never ends")

    def _keep(self, data: bytes) -> None:
        """Outside binary mode, telnet puts a zero after each lone carriage return."""
        follows_return = self._follows_return
        self._follows_return = data.endswith(b"\r")
        if self._agreed.get((_DO, _BINARY)) is False:
            data = (data.removeprefix(b"\0") if follows_return else data).replace(b"\r\0", b"\r")
        self._kept += data

    def _negotiate(self, verb: int, option: int) -> None:
        yes, no = (_DO, _DONT) if verb in (_WILL, _WONT) else (_WILL, _WONT)
        is_offered = verb in (_WILL, _DO)
        self._agreed[yes, option] = is_offered and (yes, option) in self._wanted
        if is_offered:
            self._say(yes if self._agreed[yes, option] else no, option)

    def _say(self, verb: int, option: int) -> None:
        """Once only, so that the two ends cannot confirm each other for ever."""
        if (verb, option) not in self._said:
            self._said.add((verb, option))
            self._transport.send(bytes([255, verb, option]))
