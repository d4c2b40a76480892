"""What an answer tells about an instrument's concentrations."""

from drivers.codecs.bayern_hessen import decode_reply
from drivers.codecs.requests import BadReply
from drivers.probe.search import Answer
from drivers.profiles import profile_names


def likely_model(answer: Answer) -> str | None:
    """A Thermo's C-Link address is its model number, unless someone has changed it."""
    model = f"thermo-{answer.attempt.address}i"
    return model if answer.attempt.question.protocol == "clink" and model in profile_names() else None


def block_values(answer: Answer) -> list[float]:
    """The values in a Bayern-Hessen answer, with the point implied; none for other protocols."""
    if answer.attempt.question.protocol != "bayern-hessen":
        return []
    try:
        blocks = decode_reply(b"\x02" + answer.heard.encode("ascii", "replace") + b" \r")
    except BadReply:
        return []
    # With a status bit set it may be on calibration gas. Teledyne's unit bits are no such state.
    return [] if any(block.status & ~0x4000 for block in blocks) else [float(block.value) for block in blocks]
