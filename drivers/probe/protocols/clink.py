"""The question that recognises Thermo's C-Link."""

from drivers.codecs import clink
from drivers.codecs.requests import Exchange, until_carriage_return
from drivers.probe.question import Question, Send


def _clink(send: Send, address: int) -> str:
    frame = send(Exchange(bytes([128 + address]) + b"mode\r", until_carriage_return))
    return "mode " + clink.decode_reply("mode", frame)[0]


QUESTIONS = [Question("clink", _clink, (42, 43, 48, 49, 59), range(128), turn=10)]
