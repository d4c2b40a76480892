"""Vaisala WXT510, 520 and 530 weather sensors: the polled ASCII protocol, always with its CRC."""

from drivers.codecs.reading import Reading, missing
from drivers.codecs.requests import BadReply, Driver, Exchange
from drivers.codecs.text import ascii_text, is_decimal

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from drivers.codecs.requests import Steps

_INVALID = "#"
_CRC_BYTES = 3


def crc(data: bytes) -> bytes:
    """WXT530 Series User Guide, "Encoding CRC": CRC-16 from 0, six bits to a character."""
    value = 0
    for byte in data:
        value ^= byte
        for _ in range(8):
            value = value >> 1 ^ (0xA001 if value & 1 else 0)
    return bytes([0x40 | value >> 12, 0x40 | value >> 6 & 0x3F, 0x40 | value & 0x3F])


def request(address: str, message: int) -> Exchange:
    body = (address + "r" + str(message)).encode()
    return Exchange(body + crc(body) + b"\r\n", until_end_of_line)


def until_end_of_line(received: bytes) -> int:
    end = received.find(b"\r\n", len(received) - len(received.lstrip(b"\0\r\n")))
    return 0 if end < 0 else end + 2


def decode_reply(address: str, message: int, frame: bytes) -> "tuple[dict[str, str], str]":
    """({name: number and unit letter}, ""), or ({}, the sensor's own error text)."""
    line = frame.lstrip(b"\0\r\n")[:-2]
    if line[1:4] == b"TX,":
        body = line
    elif line[1:2] == b"R":
        raise BadReply("the sensor sends lines unasked; set it to polled mode")
    else:
        body = line[:-_CRC_BYTES]
        if not body or crc(body) != line[-_CRC_BYTES:]:
            raise BadReply("wrong checksum")
    head, *parts = ascii_text(body).split(",")
    if head[:1] != address:
        raise BadReply("reply from address " + head[:1] + ", not " + address)
    if head[1:] in ("TX", "tX"):
        return {}, ",".join(parts)[:60] or "error without a text"
    if head[1:] != "r" + str(message):
        raise BadReply("reply to another request")
    fields = {part[:2]: part[3:] for part in parts}
    if len(fields) != len(parts) or any(part[2:3] != "=" for part in parts):
        raise BadReply("garbled reply")
    return fields, ""


class WxtDriver(Driver):
    """Settings: address; channels {name: {message, field, letter, units {letter: unit}}}."""

    def __init__(self, settings: "dict[str, Any]") -> None:
        self._address = settings["address"]
        self._channels = settings["channels"]

    def poll(self) -> "Steps[dict[str, Reading]]":
        readings = {}
        for message in sorted({wanted["message"] for wanted in self._channels.values()}):
            fields, error = decode_reply(self._address, message, (yield request(self._address, message)))
            for name, wanted in self._channels.items():
                if wanted["message"] == message:
                    readings[name] = Reading(None, None, "D", error) if error else _reading(wanted, fields)
        return readings


def _reading(wanted: "dict[str, Any]", fields: "dict[str, str]") -> Reading:
    field = wanted["field"]
    if field not in fields:
        return missing("the sensor is not set to send " + field)
    number = fields[field][:-1]
    letter = fields[field][-1:]
    if letter == _INVALID:
        # The number is the last valid one. In a calm only the direction is marked.
        if field == "Dm" and fields.get("Sm", _INVALID)[-1:] != _INVALID:
            return missing("calm: the wind has no direction")
        return Reading(None, None, "D", "the sensor marks " + field + " as invalid")
    if not is_decimal(number):
        return missing("unreadable value")
    if letter != wanted["letter"]:
        sent = wanted["units"].get(letter, "unit " + letter)
        own = wanted["units"][wanted["letter"]]
        return Reading(None, None, "B", "the sensor sends " + sent + ", but the channel is in " + own)
    return Reading(number)
