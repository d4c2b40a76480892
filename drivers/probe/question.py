"""What a question is, and what the questions of several protocols share."""

from collections.abc import Callable, Sequence
from functools import reduce
from operator import xor
from typing import NamedTuple

from drivers.codecs.requests import Exchange

Send = Callable[[Exchange], bytes]
Address = int | str | None

ETX_HAZARD = "its ETX byte switches a Teledyne command line to computer mode"
UNIT_BLANK = '# input_unit = "?"  # Of the value on the wire, which may not be that of the display.'
PARAMETER_BLANKS = ('# parameter = "?"', '# unit = "?"')


class Question(NamedTuple):
    """A harmless request. `ask` returns what was heard, or raises PollError."""

    protocol: str
    ask: Callable[..., str]
    usual_addresses: Sequence[Address]
    numbers: range = range(0)  # The numeric addresses that the protocol has.
    hazard: str = ""  # Why it is asked only when named.
    keys: tuple[str, ...] = ()  # Station-file lines that an answer proves.
    own_bauds: tuple[int, ...] = ()  # Tried before the usual speeds.
    calibrator: str = ""  # The model that an answer proves.
    channel_blanks: tuple[str, ...] = ()  # A channel's lines that the user must fill in.
    # The lowest is asked first. Text precedes Modbus, whose bytes would stay in a text instrument's buffer.
    turn: int = 1000


def xor_digits(data: bytes) -> bytes:
    return b"%02X" % reduce(xor, data, 0)
