"""The question that recognises a DCON module."""

from functools import partial

from drivers.codecs import dcon
from drivers.codecs.requests import BadReply, Exchange, until_carriage_return
from drivers.probe.question import UNIT_BLANK, Question, Send

_ANALOG_BLANK = '# analog = { input = ?, signal = [?, ?], signal_unit = "?", range = [?, ?] }'


def _dcon(send: Send, address: int, checksum: bool = False) -> str:
    frame = send(Exchange(dcon.encode_request(f"${address:02X}2", checksum), until_carriage_return))
    reply = dcon.decode_reply(frame, checksum)
    if reply[:3].upper() not in (f"!{address:02X}", f"?{address:02X}"):
        raise BadReply("reply to another request")
    return "configuration " + reply


QUESTIONS = [
    Question(
        "dcon",
        _dcon,
        (1,),
        range(256),
        keys=("checksum = false",),
        channel_blanks=(UNIT_BLANK, _ANALOG_BLANK),
        turn=20,
    ),
    Question(
        "dcon",
        partial(_dcon, checksum=True),
        (1,),
        range(256),
        keys=("checksum = true",),
        channel_blanks=(UNIT_BLANK, _ANALOG_BLANK),
        turn=20,
    ),
]
