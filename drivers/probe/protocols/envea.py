"""The question that recognises ENVEA's mode 4."""

from functools import reduce
from operator import xor

from drivers.codecs.requests import BadReply, Exchange
from drivers.codecs.text import hex_value
from drivers.probe.question import ETX_HAZARD, UNIT_BLANK, Question, Send, xor_digits


def _envea(send: Send, address: str) -> str:
    body = address.encode() + b"04"
    frame = send(Exchange(b"\x02" + body + xor_digits(body) + b"\x03", lambda got: got.find(b"\x03") + 1))
    if not frame.startswith(b"\x06" + body):
        raise BadReply("reply to another request")
    if hex_value(frame[-3:-1].decode("latin-1")) != reduce(xor, frame[1:-3]):
        raise BadReply("wrong checksum")
    return "state " + frame[7:-3].decode("ascii", "replace")


QUESTIONS = [
    Question(
        "envea-mode4",
        _envea,
        ("AC32", "AF22", "O342", "CO12"),
        range(10000),
        ETX_HAZARD,
        channel_blanks=(UNIT_BLANK,),
        turn=70,
    )
]
