"""The question that recognises Teledyne's command line."""

from drivers.codecs import teledyne_cli
from drivers.codecs.requests import BadReply, Exchange
from drivers.probe.question import Question, Send


def _teledyne(send: Send, address: int | None, kind: bytes = b"V", name: bytes = b"MODE") -> str:
    def answers(received: bytes) -> list[str]:
        lines = filter(None, map(teledyne_cli.decode_line, received.split(b"\n")[:-1]))
        return [f"id {speaker}: {text}" for _, speaker, text in lines if address in (None, speaker)]

    request = b"%s %s%s\r\n" % (kind, b"" if address is None else b"%d " % address, name)
    return "; ".join(answers(send(Exchange(request, lambda got: len(got) if answers(got) else 0, 2048))))


def _t700(send: Send, address: int | None) -> str:
    heard = _teledyne(send, address, b"T", b"TARGCONC")
    if "TARG=" not in heard.replace(" ", ""):
        raise BadReply("not a calibrator")
    return heard


QUESTIONS = [
    Question("teledyne-cli", _teledyne, (None,), range(10000), turn=30),
    Question("teledyne-cli", _t700, (None,), range(10000), calibrator="teledyne-t700", turn=30),
]
