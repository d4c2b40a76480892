"""Modbus reads and coil writes: pymodbus's framers and messages over our own wire.

Its clients are not used: on RTU they take a late reply for the next request's, and they cannot share a
port with another protocol.
"""

from collections.abc import Callable
from typing import Any

from pymodbus.framer import FramerRTU, FramerSocket
from pymodbus.pdu import DecodePDU, ModbusPDU
from pymodbus.pdu.bit_message import ReadCoilsRequest, ReadDiscreteInputsRequest, WriteSingleCoilRequest
from pymodbus.pdu.register_message import ReadHoldingRegistersRequest, ReadInputRegistersRequest

from drivers.codecs.modbus_frames import LONGEST_FRAME_BYTES, WRITE_COIL, reply_of, rtu_length, tcp_length
from drivers.codecs.requests import BadReply, Exchange, ModbusRead, ModbusWrite, wrong_address

_MESSAGES: dict[str, Callable[..., ModbusPDU]] = {
    "coil": ReadCoilsRequest,
    "discrete": ReadDiscreteInputsRequest,
    "holding": ReadHoldingRegistersRequest,
    "input": ReadInputRegistersRequest,
}


class ModbusUnit:
    """One addressed device."""

    def __init__(self, framing: str, address: int) -> None:
        self._address = address
        self._is_rtu = framing == "rtu"
        self._framer = (FramerRTU if self._is_rtu else FramerSocket)(DecodePDU(is_server=False))
        self._transaction = 0

    def read(self, request: ModbusRead, exchange: Callable[[Exchange], bytes]) -> Any:
        message = _MESSAGES[request.table](address=request.address, count=request.count)
        return reply_of(request, self._ask(message, exchange))

    def write(self, request: ModbusWrite, exchange: Callable[[Exchange], bytes]) -> Any:
        message = WriteSingleCoilRequest(address=request.address, bits=[request.is_on])
        return reply_of(request, self._ask(message, exchange))

    def _ask(self, message: ModbusPDU, exchange: Callable[[Exchange], bytes]) -> bytes:
        """The reply from its function code on."""
        self._transaction = self._framer.next_transaction_id(self._transaction)
        message.dev_id = self._address
        message.transaction_id = self._transaction
        framer = rtu_length if self._is_rtu else tcp_length
        mirrored = message.function_code == WRITE_COIL
        return self._unwrap(
            exchange(
                Exchange(self._framer.buildFrame(message), framer, LONGEST_FRAME_BYTES, mirrored=mirrored)
            )
        )

    def _unwrap(self, frame: bytes) -> bytes:
        if self._is_rtu:
            # FramerRTU.decode would hunt for a frame inside a garbled one.
            if not FramerRTU.check_CRC(frame[:-2], int.from_bytes(frame[-2:], "big")):
                raise BadReply("wrong CRC")
            address = frame[0]
            transaction = self._transaction
            body = frame[1:-2]
        elif len(frame) < 9 or frame[2:4] != b"\0\0":
            raise BadReply("not a Modbus TCP reply")
        else:
            _, address, transaction, body = self._framer.decode(frame)
        if transaction != self._transaction:
            raise BadReply("reply to another request")
        if address != self._address:
            raise BadReply(wrong_address(address, self._address))
        return body
