"""The question that recognises Bayern-Hessen."""

from drivers.codecs.requests import BadReply, Exchange, until_carriage_return
from drivers.probe.question import ETX_HAZARD, UNIT_BLANK, Question, Send, xor_digits


def _bayern_hessen(send: Send, address: int | None) -> str:
    def framer(received: bytes) -> int:
        end = received.find(b"\x03") + 3
        if end > 2:
            return end if len(received) >= end else 0
        return until_carriage_return(received.lstrip(b"\r\n")) and len(received)

    request = b"\x02DA" + (b"" if address is None else b"%03d" % address) + b"\x03"
    frame = send(Exchange(request + xor_digits(request), framer, 3000)).strip(b"\0\r\n")
    body = frame.removeprefix(b"\x02")
    if body[:2] != b"MD" or not body[2:4].isdigit():
        raise BadReply("garbled reply")
    if b"\x03" in frame and xor_digits(frame[:-2]) != frame[-2:].upper():
        raise BadReply("wrong checksum")
    return body.partition(b"\x03")[0].decode("ascii", "replace").strip()


QUESTIONS = [
    Question(
        "bayern-hessen",
        _bayern_hessen,
        (None,),
        range(1000),
        ETX_HAZARD,
        channel_blanks=(UNIT_BLANK,),
        turn=50,
    )
]
