"""The question that recognises a Met One BAM."""

from drivers.codecs import metone_bam
from drivers.codecs.requests import Exchange
from drivers.probe.question import Question, Send


def _bam(send: Send, _: None) -> str:
    return "header in " + metone_bam.decode_header(
        send(Exchange(b"\x1bQH\r", metone_bam.until_end_of_columns))
    )


QUESTIONS = [
    Question("metone-bam", _bam, (None,), hazard="its ESC byte is a keystroke to a terminal menu", turn=110)
]
