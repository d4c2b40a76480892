"""Thermo C-Link. Polling sends read commands only."""

from drivers.codecs.reading import VALID, Reading, alarm_cause, mark_all, missing
from drivers.codecs.requests import BadReply, Driver, Exchange, PollError, until_carriage_return
from drivers.codecs.text import ascii_text, hex_value, is_decimal

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from drivers.codecs.requests import Steps

STATUS_COMMANDS = ("gas mode", "mode", "flags")
_UNITS = ("ppb", "ppm", "ug/m3", "mg/m3")
_DIAGNOSTIC_UNITS = {
    "": None,
    "l/m": "l/min",
    "lpm": "l/min",
    "degc": "°C",
    "mmhg": "mmHg",
    "hz": "Hz",
    "v": "V",
}
_STRAY_BYTES = b"\x80\xff\n"
_UNKNOWN_COMMAND = "bad cmd"
_IN_SERVICE = "can't, mode is service"
_REFUSALS = (_UNKNOWN_COMMAND, _IN_SERVICE, "can't, wrong settings", "data not valid", "feature not enabled")
_SERVICE = ("M", "service mode")
_STATES = {
    "gas mode": {"sample": VALID, "zero": ("Z", "zero gas"), "span": ("C", "span gas")},
    "mode": {"local": VALID, "remote": VALID, "service": _SERVICE},
}


def decode_reply(command: str, frame: bytes) -> "tuple[str, bool]":
    """The payload of the reply to `command`, and whether it carried a checksum."""
    body = frame[:-1].strip(_STRAY_BYTES)
    has_checksum = body[-9:-4] in (b"\nsum ", b"\x80sum ")
    if has_checksum:
        stated = hex_value(ascii_text(body[-4:]))
        body = body[:-9]
        if sum(body) & 0xFFFF != stated:
            raise BadReply("wrong checksum")
    if body.endswith(b"*"):
        body = body[:-1]
    text = ascii_text(body.replace(b"/m\xfc", b"/m3"))  # 0xFC is the display's superscript 3.
    if text[: len(command) + 1].lower() not in (command.lower() + " ", command.lower() + "\n"):
        raise BadReply("reply to another request")
    return text[len(command) :].strip(), has_checksum


def decode_concentration(payload: str, has_checksum: bool) -> Reading:
    if payload in _REFUSALS:
        return Reading(None, None, *_SERVICE) if payload == _IN_SERVICE else missing(payload)
    words = payload.split()
    if words and is_decimal(words[0]):
        if len(words) == 2 and words[1].lower() in _UNITS:
            return Reading(words[0], words[1].lower())
        # Without a unit after it, only a checksum shows that the number is whole.
        if len(words) == 1 and has_checksum:
            return Reading(words[0])
    raise BadReply("unreadable value")


def decode_diagnostic(payload: str) -> Reading:
    """In "760.0 mm Hg, actual 753.4" the first figure is the one compensated for; the second is measured."""
    parts = payload.split(", actual ")
    words = parts[0].split() or [""]
    text = parts[-1].strip() if len(parts) == 2 else words[0]
    unit = "".join(words[1:]).lower()
    if len(parts) > 2 or not is_decimal(words[0]) or not is_decimal(text) or unit not in _DIAGNOSTIC_UNITS:
        return missing(payload if payload in _REFUSALS else "unreadable value")
    return Reading(text, _DIAGNOSTIC_UNITS[unit])


def _refusal_state(command: str, payload: str) -> "tuple[str, str]":
    if payload == _IN_SERVICE:
        return _SERVICE
    # An analyser that lacks the command has nothing to report by it; other refusals hide a state.
    return "W" if payload == _UNKNOWN_COMMAND else "B", command + ": " + payload


def _check_state(check: "dict[str, Any]", payload: str) -> "tuple[str, str]":
    """Judges the answer about something that must be on, or a flow that must reach `least`."""
    command = check["command"]
    if payload in _REFUSALS:
        return _refusal_state(command, payload)
    if check["least"] is None:
        if payload in ("on", "off"):
            return VALID if payload == "on" else ("D", check["cause"])
    else:
        figure = decode_diagnostic(payload).text
        if figure:
            return VALID if float(figure) >= check["least"] else ("D", check["cause"] + ": " + payload[:20])
    return "B", "unknown " + command + " " + repr(payload[:20])


class ClinkDriver(Driver):
    """Settings: address, commands and diagnostics {channel: command}, status_commands, unit_needed, masks,
    alarm_names and checks [{command, least, cause} or {flag, cause}].
    """

    def __init__(self, settings: "dict[str, Any]") -> None:
        self._prefix = bytes([128 + settings["address"]])
        self._commands = settings["commands"]
        self._diagnostics = settings.get("diagnostics", {})
        self._status_commands = settings["status_commands"]
        self._unit_needed = settings.get("unit_needed", ())
        self._service_mask = settings["service_mask"]
        self._alarm_masks = [(settings["fault_mask"], "D"), (settings["warning_mask"], "W")]
        self._alarm_names = settings.get("alarm_names", ())
        checks = settings.get("checks", ())
        self._asked_checks = [check for check in checks if "command" in check]
        self._flag_checks = [check for check in checks if "flag" in check]
        self._checksums = False

    def poll(self) -> "Steps[dict[str, Reading]]":
        self._checksums = False
        # The modes are read on both sides of the values, so that a switch in between is seen.
        states = yield from self._read_states(("gas mode", "mode"))
        readings = {}
        for channel, command in self._commands.items():
            payload = yield from self._ask(command)
            reading = readings[channel] = decode_concentration(payload, self._checksums)
            if reading.text and not reading.unit and channel in self._unit_needed:
                reading.unit = (yield from self._ask("gas unit")).lower()
        answers = {}
        for channel, command in self._diagnostics.items():
            answers[command] = yield from self._ask(command)
            readings[channel] = decode_diagnostic(answers[command])
        for check in self._asked_checks:
            command = check["command"]
            if command not in answers:
                answers[command] = yield from self._ask(command)
            states.append(_check_state(check, answers[command].lower()))
        states += yield from self._read_states(("flags", "mode", "gas mode"))
        for reading in readings.values():
            mark_all(reading, states)
        return readings

    def read_gas(self) -> "Steps[str]":
        self._checksums = False
        payload = (yield from self._ask("gas mode")).lower()
        if payload in _REFUSALS:
            raise PollError("gas mode: " + payload)
        return payload[:20]

    def set_gas(self, gas: str) -> "Steps[None]":
        """Leaves the analyser in the mode that it was in, unless the line fails on the way."""
        if gas not in _STATES["gas mode"]:
            raise PollError("no gas path is called " + gas)
        self._checksums = False
        mode = (yield from self._ask("mode")).lower()
        if mode not in ("local", "remote"):
            raise PollError("the analyser takes no commands: mode " + mode[:30])
        if mode == "local":
            yield from self._set_mode("remote")
        answer = yield from self._ask("set " + gas)
        if mode == "local":
            yield from self._set_mode("local")
        if answer.lower() != "ok":
            raise PollError("set " + gas + ": " + answer[:30])

    def _set_mode(self, mode: str) -> "Steps[None]":
        # With `allow mode cmd` at 0 the answer is "ok" and nothing changes.
        yield from self._ask("set mode " + mode)
        if (yield from self._ask("mode")).lower() != mode:
            raise PollError("the analyser ignores `set mode " + mode + "`; check its `allow mode cmd`")

    def _ask(self, command: str) -> "Steps[str]":
        frame = yield Exchange(self._prefix + command.encode() + b"\r", until_carriage_return)
        payload, has_checksum = decode_reply(command, frame)
        if self._checksums and not has_checksum:
            raise BadReply("checksum missing")
        self._checksums = has_checksum
        return payload

    def _read_states(self, commands: "tuple[str, ...]") -> "Steps[list[tuple[str, str]]]":
        states = []
        for command in commands:
            if command in self._status_commands:
                payload = yield from self._ask(command)
                if command == "flags" and payload.lower() not in _REFUSALS:
                    states += self._flags_states(payload)
                else:
                    states.append(self._state(command, payload.lower()))
        return states

    def _state(self, command: str, payload: str) -> "tuple[str, str]":
        if payload in _REFUSALS:
            return _refusal_state(command, payload)
        if command == "gas mode" and payload.startswith("level "):
            return "C", "span gas"
        return _STATES[command].get(payload, ("B", "unknown " + command + " " + repr(payload[:20])))

    def _flags_states(self, payload: str) -> "list[tuple[str, str]]":
        if len(payload) != 8:
            raise BadReply("unreadable flags")
        flags = hex_value(payload)
        shown = ", flags " + payload.upper()
        states = [("M", "service mode" + shown)] if flags & self._service_mask else []
        for mask, code in self._alarm_masks:
            if flags & mask:
                states.append((code, alarm_cause(flags & mask, self._alarm_names) + shown))
        return states + [("D", check["cause"]) for check in self._flag_checks if not flags & check["flag"]]
