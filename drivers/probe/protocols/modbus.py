"""The question that recognises Modbus."""

from functools import partial

from drivers.codecs.requests import ModbusRead
from drivers.links.modbus import ModbusUnit
from drivers.probe.question import UNIT_BLANK, Question, Send

_REGISTER_BLANK = (
    '# register = { table = "?", address = ?, type = "?", order = "?" }  # See probe --register.'
)


def _modbus(framing: str, send: Send, address: int) -> str:
    # A new unit starts at transaction 1. An RTU device would see 5 or 6 there as a write function.
    reply = ModbusUnit(framing, address).read(ModbusRead("input", 0, 2), send)
    return "input registers 0-1: " + (reply.hex(" ") if isinstance(reply, bytes) else f"exception {reply}")


QUESTIONS = [
    Question(
        "modbus-tcp",
        partial(_modbus, "tcp"),
        (1, 255),
        range(256),
        channel_blanks=(UNIT_BLANK, _REGISTER_BLANK),
        turn=40,
    ),
    Question(
        "modbus-rtu",
        partial(_modbus, "rtu"),
        (1,),
        range(1, 248),
        channel_blanks=(UNIT_BLANK, _REGISTER_BLANK),
        turn=40,
    ),
]
