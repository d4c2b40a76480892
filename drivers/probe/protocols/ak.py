"""The question that recognises the AK protocol."""

from drivers.codecs import ak
from drivers.codecs.requests import Exchange
from drivers.probe.question import ETX_HAZARD, Question, Send


def _ak(send: Send, address: int) -> str:
    frame = send(Exchange(b"\x02%cAREG K0 8\x03" % address, ak.until_end_of_text))
    return "register 8: " + (ak.decode_reply(chr(address), 8, frame)[1] or "refused")


QUESTIONS = [Question("ak", _ak, (ord("4"),), range(33, 127), ETX_HAZARD, turn=60)]
