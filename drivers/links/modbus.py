"""Modbus reads and coil writes: pymodbus's framers and messages over our own wire.

Its clients are not used: on RTU they take a late reply for the next request's, and they cannot share a
port with another protocol.
"""

from collections.abc import Callable

from pymodbus.framer import FramerRTU, FramerSocket
from pymodbus.pdu import DecodePDU, ModbusPDU
from pymodbus.pdu.bit_message import ReadCoilsRequest, ReadDiscreteInputsRequest, WriteSingleCoilRequest
from pymodbus.pdu.register_message import ReadHoldingRegistersRequest, ReadInputRegistersRequest

from drivers.codecs.requests import BadReply, Exchange, ModbusRead, ModbusWrite, NoReply

_MESSAGES: dict[str, Callable[..., ModbusPDU]] = {
    "coil": ReadCoilsRequest,
    "discrete": ReadDiscreteInputsRequest,
    "holding": ReadHoldingRegistersRequest,
    "input": ReadInputRegistersRequest,
}
_WRITE_COIL = 5
_EXCEPTION_BIT = 0x80
_GATEWAY_EXCEPTIONS = (0x0A, 0x0B)
_LONGEST_FRAME_BYTES = 260


def _rtu_length(received: bytes) -> int:
    if len(received) < 5:
        return 0
    length = 5 if received[1] & _EXCEPTION_BIT else 8 if received[1] == _WRITE_COIL else 5 + received[2]
    return length if len(received) >= length else 0


def _tcp_length(received: bytes) -> int:
    length = 6 + int.from_bytes(received[4:6], "big")
    return length if len(received) >= length else 0


class ModbusUnit:
    """One addressed device."""

    def __init__(self, framing: str, address: int) -> None:
        self._address = address
        self._is_rtu = framing == "rtu"
        self._framer = (FramerRTU if self._is_rtu else FramerSocket)(DecodePDU(is_server=False))
        self._transaction = 0

    def read(self, request: ModbusRead, exchange: Callable[[Exchange], bytes]) -> bytes | list[bool] | int:
        message = _MESSAGES[request.table](address=request.address, count=request.count)
        body = self._ask(message, exchange)
        if isinstance(body, int):
            return body
        is_bits = request.table in ("coil", "discrete")
        size = (request.count + 7) // 8 if is_bits else 2 * request.count
        if body[:2] != bytes([message.function_code, size]) or len(body) != 2 + size:
            raise BadReply("reply to another request")
        if is_bits:
            return [bool(body[2 + bit // 8] >> bit % 8 & 1) for bit in range(request.count)]
        return body[2:]

    def write(self, request: ModbusWrite, exchange: Callable[[Exchange], bytes]) -> int | None:
        body = self._ask(WriteSingleCoilRequest(address=request.address, bits=[request.is_on]), exchange)
        if isinstance(body, int):
            return body
        if body != bytes([_WRITE_COIL, *divmod(request.address, 256), 0xFF * request.is_on, 0]):
            raise BadReply("reply to another request")
        return None

    def _ask(self, message: ModbusPDU, exchange: Callable[[Exchange], bytes]) -> bytes | int:
        """The reply from its function code on, or an exception code."""
        self._transaction = self._framer.next_transaction_id(self._transaction)
        message.dev_id, message.transaction_id = self._address, self._transaction
        framer = _rtu_length if self._is_rtu else _tcp_length
        mirrored = message.function_code == _WRITE_COIL
        request = Exchange(self._framer.buildFrame(message), framer, _LONGEST_FRAME_BYTES, mirrored=mirrored)
        body = self._unwrap(exchange(request))
        if len(body) == 2 and body[0] == message.function_code | _EXCEPTION_BIT:
            if body[1] in _GATEWAY_EXCEPTIONS:
                raise NoReply("no reply behind the gateway")
            return body[1]
        return body

    def _unwrap(self, frame: bytes) -> bytes:
        if self._is_rtu:
            # FramerRTU.decode would hunt for a frame inside a garbled one.
            if not FramerRTU.check_CRC(frame[:-2], int.from_bytes(frame[-2:], "big")):
                raise BadReply("wrong CRC")
            address, transaction, body = frame[0], self._transaction, frame[1:-2]
        elif len(frame) < 9 or frame[2:4] != b"\0\0":
            raise BadReply("not a Modbus TCP reply")
        else:
            _, address, transaction, body = self._framer.decode(frame)
        if (address, transaction) != (self._address, self._transaction):
            raise BadReply("reply to another request")
        return body
