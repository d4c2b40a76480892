"""The Thermo 49C-PS and 49i-PS ozone standards on C-Link."""

from drivers.codecs.calibrator import PPB_PER_UNIT, CalibratorDriver, Delivery
from drivers.codecs.clink import decode_concentration, decode_reply
from drivers.codecs.requests import BadReply, Exchange, PollError, until_carriage_return
from drivers.codecs.text import hex_value

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from drivers.codecs.requests import Steps

_MOST_PPB = 1e9


class OzoneStandardDriver(CalibratorDriver):
    """Settings: address, standby (a gas mode), fault_mask."""

    def __init__(self, settings: "dict[str, Any]") -> None:
        self._prefix = bytes([128 + settings["address"]])
        self._standby = settings["standby"]
        self._fault_mask = settings["fault_mask"]

    def read_activity(self) -> "Steps[str]":
        mode = yield from self._ask("gas mode")
        return "" if mode == self._standby else "gas mode " + mode[:30]

    def stand_by(self) -> "Steps[None]":
        try:
            yield from self._set(self._standby)
        except _Refused:
            pass  # One that refuses every command may yet be in standby, which the caller reads back.

    def generate(self, setpoint: "dict[str, Any]") -> "Steps[None]":
        if not setpoint["ppb"]:
            yield from self._set("zero")
        elif setpoint["stored"]:
            yield from self._set("level " + setpoint["stored"])
        else:
            # The number would be taken as µg/m³ on a display in mass units.
            if (yield from self._ask("gas unit")) not in PPB_PER_UNIT:
                raise PollError("set the calibrator's gas unit to ppb")
            yield from self._set("o3 conc " + str(round(setpoint["ppb"]["O3"])))

    def read_delivery(self, setpoint: "dict[str, Any]") -> "Steps[Delivery]":
        mode = yield from self._ask("gas mode")
        if not setpoint["ppb"]:
            is_as_ordered = mode == "zero"
        elif setpoint["stored"]:
            is_as_ordered = mode == "level " + setpoint["stored"]
        else:
            # No source names the mode that follows `set o3 conc`. The photometer proves the gas.
            is_as_ordered = mode != self._standby
        if not is_as_ordered:
            return Delivery("the calibrator is in gas mode " + repr(mode[:30]))
        flags = yield from self._ask("flags")
        if len(flags) != 8:
            raise BadReply("unreadable flags")
        if hex_value(flags) & self._fault_mask:
            return Delivery("the calibrator has an alarm, flags " + flags.upper())
        frame = yield Exchange(self._prefix + b"o3\r", until_carriage_return)
        reading = decode_concentration(*decode_reply("o3", frame))
        if reading.text is None or reading.unit not in PPB_PER_UNIT:
            return Delivery()
        ppb = float(reading.text) * PPB_PER_UNIT[reading.unit]
        return Delivery("", {"O3": ppb} if abs(ppb) < _MOST_PPB else None)

    def _set(self, setting: str) -> "Steps[None]":
        """Leaves the calibrator in the mode that it was in, unless the line fails on the way."""
        was_local = (yield from self._ask("mode")) == "local"
        if was_local:
            yield from self._ask("set mode remote")
        answer = yield from self._ask("set " + setting)
        if was_local:
            yield from self._ask("set mode local")
        if answer != "ok":
            raise _Refused("set " + setting + ": " + answer[:30])

    def _ask(self, command: str) -> "Steps[str]":
        frame = yield Exchange(self._prefix + command.encode() + b"\r", until_carriage_return)
        return decode_reply(command, frame)[0].lower()


class _Refused(PollError):
    """The calibrator answered a command, and did not take it."""
