"""Modbus reads and coil writes over our own wire, framed by the same codec as on a board.

pymodbus's clients are not used: on RTU they take a late reply for the next request's, and they cannot share
a port with another protocol. Its framers alone would bring asyncio, and 2 MB, into the daemon.
"""

from collections.abc import Callable
from typing import Any

from drivers.codecs.modbus_frames import ModbusFrames
from drivers.codecs.requests import BadReply, Exchange, ModbusRead, ModbusWrite

_SHORTEST_TCP_REPLY_BYTES = 9


class ModbusUnit:
    """One addressed device."""

    def __init__(self, framing: str, address: int) -> None:
        self._is_rtu = framing == "rtu"
        self._frames = ModbusFrames(framing, address)

    def read(self, request: ModbusRead, exchange: Callable[[Exchange], bytes]) -> Any:
        return self._decode(exchange(self._frames.encode(request)))

    def write(self, request: ModbusWrite, exchange: Callable[[Exchange], bytes]) -> Any:
        return self._decode(exchange(self._frames.encode(request)))

    def _decode(self, frame: bytes) -> Any:
        if not self._is_rtu and (len(frame) < _SHORTEST_TCP_REPLY_BYTES or frame[2:4] != b"\0\0"):
            raise BadReply("not a Modbus TCP reply")
        return self._frames.decode(frame)
