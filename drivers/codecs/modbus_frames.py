"""Modbus RTU and TCP frames, for the PC and for boards."""

import struct

from drivers.codecs.requests import BadReply, Exchange, ModbusRead, ModbusWrite, NoReply, wrong_address

READ_FUNCTIONS = {"coil": 1, "discrete": 2, "holding": 3, "input": 4}
WRITE_COIL = 5
LONGEST_FRAME_BYTES = 260
_EXCEPTION_BIT = 0x80
_GATEWAY_EXCEPTIONS = (0x0A, 0x0B)


def rtu_length(received: bytes) -> int:
    if len(received) < 5:
        return 0
    length = 5 if received[1] & _EXCEPTION_BIT else 8 if received[1] == WRITE_COIL else 5 + received[2]
    return length if len(received) >= length else 0


def tcp_length(received: bytes) -> int:
    length = 6 + int.from_bytes(received[4:6], "big")
    return length if len(received) >= length else 0


def reply_of(request: "ModbusRead | ModbusWrite", body: bytes) -> "bytes | list[bool] | int | None":
    """What the driver is sent for a reply, given from its function code on."""
    function = READ_FUNCTIONS[request.table] if isinstance(request, ModbusRead) else WRITE_COIL
    if len(body) == 2 and body[0] == function | _EXCEPTION_BIT:
        if body[1] in _GATEWAY_EXCEPTIONS:
            raise NoReply("no reply behind the gateway")
        return body[1]
    if isinstance(request, ModbusWrite):
        if body != _request_body(request):
            raise BadReply("reply to another request")
        return None
    is_bits = request.table in ("coil", "discrete")
    size = (request.count + 7) // 8 if is_bits else 2 * request.count
    if body[:2] != bytes([function, size]) or len(body) != 2 + size:
        raise BadReply("reply to another request")
    return [bool(body[2 + bit // 8] >> bit % 8 & 1) for bit in range(request.count)] if is_bits else body[2:]


def _request_body(request: "ModbusRead | ModbusWrite") -> bytes:
    if isinstance(request, ModbusWrite):
        return struct.pack(">BHH", WRITE_COIL, request.address, 0xFF00 if request.is_on else 0)
    return struct.pack(">BHH", READ_FUNCTIONS[request.table], request.address, request.count)


def crc16(data: bytes) -> bytes:
    """MODBUS over Serial Line V1.02, 6.2.2."""
    crc = 0xFFFF
    for byte in data:
        crc ^= byte
        for _ in range(8):
            crc = crc >> 1 ^ 0xA001 if crc & 1 else crc >> 1
    return struct.pack("<H", crc)


class ModbusFrames:
    """One addressed device. `decode` takes the reply to the last request encoded."""

    def __init__(self, framing: str, address: int) -> None:
        self._is_rtu = framing == "rtu"
        self._address = address
        self._transaction = 0

    def encode(self, request: "ModbusRead | ModbusWrite") -> Exchange:
        self._request = request
        self._transaction = self._transaction % 0xFFFF + 1
        frame = bytes([self._address]) + _request_body(request)
        frame = frame + crc16(frame) if self._is_rtu else self._header(len(frame)) + frame
        framer = rtu_length if self._is_rtu else tcp_length
        return Exchange(frame, framer, LONGEST_FRAME_BYTES, mirrored=isinstance(request, ModbusWrite))

    def decode(self, frame: bytes) -> "bytes | list[bool] | int | None":
        if self._is_rtu and crc16(frame[:-2]) != frame[-2:]:
            raise BadReply("wrong CRC")
        addressed = frame[:-2] if self._is_rtu else frame[6:]
        if not addressed or not (self._is_rtu or frame[:6] == self._header(len(addressed))):
            raise BadReply("reply to another request")
        if addressed[0] != self._address:
            raise BadReply(wrong_address(addressed[0], self._address))
        return reply_of(self._request, addressed[1:])

    def _header(self, length: int) -> bytes:
        return struct.pack(">HHH", self._transaction, 0, length)
