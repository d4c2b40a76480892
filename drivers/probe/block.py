"""Station-file text for an answer. What the answer does not prove is a comment, for the user to fill in."""

import json

from drivers.ports import has_serial_settings
from drivers.probe.search import Answer


def link_keys(answer: Answer) -> dict[str, object]:
    """The instrument's keys with which it answered."""
    question, link, address = answer.attempt
    keys: dict[str, object] = {"protocol": question.protocol, "port": link.port}
    if address is not None:
        keys["id" if question.protocol == "envea-mode4" else "address"] = address
    if has_serial_settings(link.port):
        keys |= vars(link.serial)
    return keys


def station_block(answer: Answer) -> str:
    question, _, address = answer.attempt
    name = question.protocol + ("" if address is None else f"-{address}")
    keys = link_keys(answer)
    if question.calibrator:
        keys["model"] = question.calibrator
        stated = (f"{key} = {json.dumps(value, ensure_ascii=False)}\n" for key, value in keys.items())
        return f"[instruments.calibrator]  # Answered: {answer.heard[:200]!a}\n" + "".join(stated)
    lines = [
        f"[instruments.{name}]  # Answered: {answer.heard[:200]!a}",
        *(f"{key} = {json.dumps(value, ensure_ascii=False)}" for key, value in keys.items()),
        *question.keys,
        *([] if question.protocol == "dcon" else ['# model = "?"  # From the nameplate.']),
        "",
        "# [channels.POLLUTANT]",
        f'# instrument = "{name}"',
        *question.channel_blanks,
    ]
    return "\n".join(lines) + "\n"
