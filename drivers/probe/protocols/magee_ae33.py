"""The question that recognises a Magee AE33."""

from drivers.codecs import magee_ae33
from drivers.codecs.requests import Exchange, NoReply
from drivers.probe.question import PARAMETER_BLANKS, Question, Send


def _ae33(send: Send, _: None) -> str:
    framing = magee_ae33.until_end_of_record, magee_ae33.MOST_LINE_BYTES
    try:
        frame = send(Exchange(magee_ae33.REQUEST, *framing))
    except NoReply:  # On its own network port a command ends with CR LF.
        frame = send(Exchange(b"\n", *framing))
    stamp, columns = magee_ae33.decode_record(frame)
    return f"line of {stamp}, timebase {columns[2]} s, status {columns[32]}"


QUESTIONS = [
    Question(
        "magee-ae33",
        _ae33,
        (None,),
        hazard="a DCON module at address AE would take it for a command",
        channel_blanks=PARAMETER_BLANKS,
        turn=90,
    )
]
