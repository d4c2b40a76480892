"""The AK protocol of TEOM monitors. Polling sends AREG, which reads one register, and nothing else."""

from drivers.codecs.reading import VALID, Reading, alarm_cause, missing
from drivers.codecs.requests import BadReply, Driver, Exchange, wrong_address
from drivers.codecs.text import ascii_text, hex_value, is_decimal, scaled

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from drivers.codecs.requests import Steps

_PLACES = 6


def until_end_of_text(received: bytes) -> int:
    """What follows ETX is a setting of the instrument, so it is skipped before the next STX instead."""
    start = received.find(b"\x02")
    return 0 if start < 0 else received.find(b"\x03", start) + 1


def decode_reply(station: str, prc: int, frame: bytes) -> "tuple[int, str | None]":
    """The number of active status conditions, and the register's text; None if it was refused."""
    start = frame.find(b"\x02")
    if start < 0 or not frame.endswith(b"\x03"):
        raise BadReply("garbled reply")
    words = ascii_text(frame[start + 1 : -1]).split()
    if len(words) < 3 or not words[1].isdigit():
        raise BadReply("garbled reply")
    if words[0] in (station + "AREG", station + "????") and words[2:] == ["SE"]:
        return int(words[1]), None
    if words[0][1:] in ("AREG", "????") and words[0][0] != station:
        raise BadReply(wrong_address(words[0][0], station))
    if words[0] != station + "AREG" or words[2] != str(prc):
        raise BadReply("reply to another request")
    if len(words) != 4:
        raise BadReply("unreadable value")
    return int(words[1]), words[3]


def _whole_number(text: "str | None") -> "int | None":
    """Accepts 4 and 4.000."""
    parts = (text or "").split(".", 1)
    return int(parts[0]) if parts[0].isdigit() and not "".join(parts[1:]).strip("0") else None


def _less_reference(base: Reading, reference: "str | None") -> Reading:
    """FDMS mass. A filter in clean air can only lose mass, so a gain points to a leak or a wet dryer."""
    if base.text is None:
        return base
    if reference is None or not is_decimal(reference) or "E" in (base.text + reference).upper():
        return missing("unreadable reference")
    base_digits, reference_digits = (scaled(text, _PLACES) for text in (base.text, reference))
    reading = Reading(str(base_digits - reference_digits) + "E-" + str(_PLACES), None, base.code, base.cause)
    if reference_digits > 0:
        reading.mark("W", "positive reference " + reference)
    return reading


class AkDriver(Driver):
    """Settings: see drivers.protocols.ak. `prcs` maps each channel to its register code."""

    def __init__(self, settings: "dict[str, Any]") -> None:
        self._settings = settings
        self._station = chr(settings["address"])
        self._conditions = 0

    def poll(self) -> "Steps[dict[str, Reading]]":
        self._conditions = 0
        states = yield from self._read_states()
        readings = {}
        for channel, prc in self._settings["prcs"].items():
            readings[channel] = self._reading(channel, prc, (yield from self._ask(prc)))
            if channel in self._settings["reference_prcs"]:
                reference = yield from self._ask(self._settings["reference_prcs"][channel])
                readings[channel] = _less_reference(readings[channel], reference)
        states += yield from self._read_states()
        if self._conditions and not any(code == "W" for code, _ in states):
            states.append(("D", "active status conditions: " + str(self._conditions)))
        for reading in readings.values():
            for code, cause in states:
                reading.mark(code, cause)
        return readings

    def read_serial(self) -> "Steps[str | None]":
        text = yield from self._ask(self._settings["serial_source"]["prc"])
        number = _whole_number(text)
        return text if number is None else str(number)

    def _ask(self, prc: int) -> "Steps[str | None]":
        request = "\x02" + self._station + "AREG " + self._settings["ak_channel"] + " " + str(prc) + "\x03"
        frame = yield Exchange(request.encode(), until_end_of_text)
        conditions, text = decode_reply(self._station, prc, frame)
        self._conditions = max(self._conditions, conditions)
        return text

    def _reading(self, channel: str, prc: int, text: "str | None") -> Reading:
        if text is None:
            return missing("register " + str(prc) + " refused")
        if not is_decimal(text):
            return missing("unreadable value")
        if channel in self._settings["zero_is_doubtful"] and not text.upper().split("E")[0].strip("+-0."):
            return Reading(text, None, "B", "exactly zero: the monitor may not be measuring")
        return Reading(text)

    def _read_states(self) -> "Steps[list[tuple[str, str]]]":
        states = []
        if self._settings["status_prc"] is not None:
            states.append(self._status((yield from self._ask(self._settings["status_prc"]))))
        if self._settings["mode_prc"] is not None:
            mode = _whole_number((yield from self._ask(self._settings["mode_prc"])))
            if mode is None:
                states.append(("B", "unreadable operating mode"))
            elif mode != self._settings["measuring_mode"]:
                states.append(("M", "operating mode " + str(mode)))
        return states

    def _status(self, text: "str | None") -> "tuple[str, str]":
        word = hex_value(text) if text and self._settings["status_is_hex"] else _whole_number(text)
        if word is None:
            return "B", "unreadable status"
        if word == 0:
            return VALID
        faults = word & ~self._settings["warning_mask"]
        cause = alarm_cause(faults or word, self._settings.get("alarm_names", ()))
        return "D" if faults else "W", cause + ", status " + str(text)
