"""The question that recognises a Palas Fidas."""

from drivers.codecs import palas
from drivers.probe.question import Question, Send


def _palas(send: Send, _: None) -> str:
    values = palas.decode_reply(send(palas.ask_for([palas.MODE_CHANNEL])))
    return "mode " + (palas.mode_name(values.get(palas.MODE_CHANNEL)) or "unknown")


QUESTIONS = [
    Question("palas", _palas, (None,), hazard="it has a speed of its own", own_bauds=(57600,), turn=80)
]
