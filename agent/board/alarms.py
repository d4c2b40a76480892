"""Turns a board's faults into alarms. It is imported only once there is a fault, since the heap is short.

A change is noted on flash before it enters the journal. After a reset in between, the very same document is
written again, which the post takes for a resend.
"""

from agent.board.files import read_json, remove, write_json

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any

# A fault that comes and goes is one alarm, and costs the flash no more than one.
CLEAR_AFTER_S = 3600
# By the start of an alarm's key: its phrase in agent/wordings/board.py, and the English.
WORDS = {
    "board pin": ("pin", "Relay pin {name} cannot be driven ({cause}): its channels are not usable"),
    "board heap": ("heap", "The board is short of memory, which can look like a bad certificate: {cause}"),
    "board flash": ("flash", "The board's flash is full or cannot be written: {cause}"),
    "board journal": ("journal", "The board's journal is full, and its oldest entries are being dropped"),
    "board error": ("error", "The board restarted after an error: {cause}"),
    "board clock": ("clock", "The board's clock chip gave no time: {cause}"),
    "board watchdog": ("watchdog", "The board was restarted by its watchdog"),
    "instrument": ("instrument", "The board cannot read {name}: {cause}"),
    "gas path": ("gas_path", "{name}: the gas path does not return to sample air, so data stay coded"),
}


def settle(
    data: str, faults: "dict[str, Any]", now_s: int, time_s: int, log: "Callable[[str, int, Any], None]"
) -> None:
    """`faults` holds (when last seen, first cause) by key. `now_s` counts from the board's start."""
    path = data + "/alarms.json"
    state = read_json(path, {"version": 1, "alarms": {}})
    alarms = state["alarms"]  # By key: [time, cause or None once cleared, whether it is in the journal].
    for key in alarms:
        faults.setdefault(key, (0, ""))
    for key, (seen_s, cause) in list(faults.items()):
        is_over = now_s - seen_s >= CLEAR_AFTER_S
        if key not in alarms:
            alarms[key] = [time_s, cause, False]
            write_json(path, state)
        elif is_over and alarms[key][2]:
            alarms[key] = [time_s, None, False]
            write_json(path, state)
        changed_s, cause, is_logged = alarms[key]
        if is_logged:
            continue
        log("alarm", changed_s, _body(key, cause))
        alarms[key][2] = True
        if cause is None:
            del alarms[key]
            if key == "board error":
                remove(data + "/error")  # While it is there, main.py writes no other.
            if is_over or not seen_s:
                del faults[key]
        if alarms:
            write_json(path, state)
        else:
            remove(path)


def _body(key: str, cause: str | None) -> "dict[str, Any]":
    if cause is None:
        return {"key": key, "raised": False, "text": "", "change": 2}
    kind, _, name = key.partition(":")
    phrase, english = WORDS[kind]
    parameters: dict[str, Any] = {"name": name} if name else {}
    if "{cause}" in english:
        parameters["cause"] = {"term": cause}
    body = {"key": key, "raised": True, "text": english.format(name=name, cause=cause), "change": 1}
    body["phrase"] = "board." + phrase
    body["parameters"] = parameters
    return body
