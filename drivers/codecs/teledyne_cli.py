"""The command line of Teledyne API gas analysers. Polling sends only T, W LIST and V MODE."""

from drivers.codecs.reading import VALID, Reading, mark_all, missing
from drivers.codecs.requests import BadReply, Driver, Exchange, wrong_address
from drivers.codecs.text import ascii_text, is_decimal

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from drivers.codecs.requests import Steps

_MOST_BYTES = 2048  # Room for some forty warnings.
_GAS_UNITS = {"PPB": "ppb", "PPM": "ppm", "UGM": "ug/m3", "MGM": "mg/m3"}
_OTHER_UNITS = {"": None, "CC/M": "cc/min", "IN-HG-A": "inHg", "MV": "mV", "VOLTS": "V", "C": "°C", "%": "%"}
_MODE_WORDS = (("ZERO", "Z"), ("SPAN", "C"), ("CAL", "C"), ("SETUP", "M"), ("DIAG", "M"))


def decode_line(line: bytes) -> "tuple[str, int, str] | None":
    """The type, analyser id and text of "T  301:12:12  0200  NO2= 38.0 PPB"; None for any other shape."""
    try:
        words = ascii_text(line.strip(b"\x00\r\n")).upper().split()
    except BadReply:
        return None
    if len(words) < 4 or len(words[0]) != 1 or words[0] not in "CDLTVW":
        return None
    clock = words[1].split(":")
    if len(clock) != 3 or len(words[2]) != 4 or not all(part.isdigit() for part in clock + words[2:3]):
        return None
    return words[0], int(words[2]), " ".join(words[3:])


def split_value(text: str) -> "tuple[str, str, str]":
    """Label, number and unit; the last two may be empty."""
    parts = text.split("=", 1)
    words = (parts[1].split() if len(parts) == 2 else None) or [""]
    return parts[0].strip(), words[0], " ".join(words[1:])


def decode_value(text: str, is_gas: bool) -> Reading:
    _, number, unit = split_value(text)
    if not is_decimal(number):
        return missing("no value")
    if unit in _GAS_UNITS:
        return Reading(number, _GAS_UNITS[unit])
    if is_gas or unit not in _OTHER_UNITS:
        return missing("unknown unit " + repr(unit[:20]))
    return Reading(number, _OTHER_UNITS[unit])


def _mode_state(text: str) -> "tuple[str, str]":
    for word, code in _MODE_WORDS:
        if word in text:
            return code, text[:40].lower()
    return "B", "unknown mode " + repr(text[:40])


class TeledyneDriver(Driver):
    """Settings: address, tests [{channel, command, label, is_gas}], ask_mode, ask_warnings, word lists."""

    def __init__(self, settings: "dict[str, Any]") -> None:
        self._settings = settings
        self._address = settings["address"]
        self._speaker = self._address
        self._states: list[tuple[str, str]] = []

    def poll(self) -> "Steps[dict[str, Reading]]":
        self._speaker = self._address
        self._states = []
        # The mode is read on both sides of the values, so that a switch in between is seen.
        yield from self._read_mode()
        readings: dict[str, Reading] = {}
        for test in self._settings["tests"]:
            request = self._request("T", test["command"])
            is_first = not readings
            if is_first and self._settings["ask_warnings"]:
                # The list has no end mark and may be empty; the value that follows it ends it.
                request = self._request("W", "LIST") + request
            text = yield from self._ask(request, "T", test["label"], not (is_first or test["is_gas"]))
            readings[test["channel"]] = decode_value(text, test["is_gas"]) if text else missing("no reply")
        yield from self._read_mode()
        for reading in readings.values():
            mark_all(reading, self._states)
        return readings

    def _request(self, kind: str, command: str) -> bytes:
        address = "" if self._address is None else str(self._address) + " "
        return (kind + " " + address + command + "\r\n").encode()

    def _read_mode(self) -> "Steps[None]":
        if self._settings["ask_mode"]:
            text = yield from self._ask(self._request("V", "MODE"), "V", None, False)
            mode = text.split("=")[-1].strip()
            self._states.append(VALID if mode in self._settings["sample_modes"] else _mode_state(mode))

    def _ask(self, request: bytes, kind: str, label: "str | None", optional: bool) -> "Steps[str]":
        """The text of the answering line. The lines around it are taken as states."""

        def answers(line: "tuple[str, int, str] | None") -> bool:
            if line is None or line[0] != kind or self._address not in (None, line[1]):
                return False
            return label is None or split_value(line[2])[0] == label

        def framer(received: bytes) -> int:
            is_whole = any(answers(decode_line(line)) for line in received.split(b"\n")[:-1])
            return received.rfind(b"\n") + 1 if is_whole else 0

        def explain(received: bytes) -> str:
            for line in map(decode_line, received.split(b"\n")[:-1]):
                if line and line[0] == kind and self._address not in (None, line[1]):
                    return wrong_address(line[1], self._address)
            return ""

        frame = yield Exchange(request, framer, _MOST_BYTES, optional, explain=explain)
        if frame is None:
            return ""
        texts = []
        echoes = request.split(b"\r\n")
        for raw in frame.split(b"\n"):
            line = decode_line(raw)
            if line is None:
                if raw.strip(b"\x00\r ") not in echoes:  # It may have been a warning.
                    self._states.append(("B", "garbled line"))
            elif self._is_ours(line[1]):
                if answers(line):
                    texts.append(line[2])
                else:
                    self._states.append(self._announced_state(line[0], line[2]))
        if len(texts) != 1:
            raise BadReply("more than one reply")
        return texts[0]

    def _is_ours(self, speaker: int) -> bool:
        if self._speaker is None:
            self._speaker = speaker
        if self._address is None and speaker != self._speaker:
            raise BadReply("several analysers answer; set address")
        return bool(speaker == self._speaker)

    def _announced_state(self, kind: str, text: str) -> "tuple[str, str]":
        if kind == "W":
            is_mild = any(word in text for word in self._settings["mild_words"])
            return "W" if is_mild else "D", text[:40].lower()
        if kind == "C":
            return _mode_state(text)
        if kind in "TV":
            raise BadReply("reply to another request")
        return ("M", "diagnostic mode") if kind == "D" else VALID
