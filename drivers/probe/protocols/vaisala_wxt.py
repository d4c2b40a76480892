"""The question that recognises a Vaisala WXT."""

from drivers.codecs import vaisala_wxt
from drivers.probe.question import PARAMETER_BLANKS, Question, Send


def _wxt(send: Send, address: int) -> str:
    fields, error = vaisala_wxt.decode_reply(str(address), 1, send(vaisala_wxt.request(str(address), 1)))
    return error or ",".join(f"{name}={text}" for name, text in fields.items())


QUESTIONS = [
    Question(
        "vaisala-wxt",
        _wxt,
        (0,),
        range(10),
        "its letters are keystrokes to a terminal menu",
        channel_blanks=PARAMETER_BLANKS,
        turn=100,
    )
]
