"""A board's own inputs and outputs: its converter, an ADS1115 on I2C, and valves on pins."""

from drivers.codecs.reading import Reading
from drivers.codecs.relays import RelayDriver
from drivers.codecs.requests import BadReply, Driver, LocalCall

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from drivers.codecs.requests import Steps

_RESULT = 0
_CONFIGURATION = 1
# Start one conversion against ground, at 128 a second, with the comparator off.
_SINGLE_SHOT = 0xC183
_FINISHED = 0x8000
_CONVERSION_MS = 10
_MOST_LOOKS = 3


class AdcDriver(Driver):
    """Settings: inputs {channel: pin}, and linear_uv, the range in which the converter can be believed."""

    def __init__(self, settings: "dict[str, Any]") -> None:
        self._inputs = settings["inputs"]
        self._linear_uv = settings["linear_uv"]

    def poll(self) -> "Steps[dict[str, Reading]]":
        readings = {}
        for channel, pin in self._inputs.items():
            microvolts = yield LocalCall("read_microvolts", pin)
            readings[channel] = Reading(str(microvolts) + "E-3")
            if not self._linear_uv[0] <= microvolts <= self._linear_uv[1]:
                readings[channel].mark("B", "outside the converter's linear range")
        return readings


class Ads1115Driver(Driver):
    """Settings: bus [number, scl, sda], address, gain (the range's code) and inputs {channel: 0 to 3}."""

    def __init__(self, settings: "dict[str, Any]") -> None:
        self._device = settings["bus"], settings["address"]
        self._gain = settings["gain"]
        self._inputs = settings["inputs"]

    def poll(self) -> "Steps[dict[str, Reading]]":
        readings = {}
        for channel, number in self._inputs.items():
            code = yield from self._convert(_SINGLE_SHOT | number << 12 | self._gain << 9)
            readings[channel] = Reading(str(code - 0x10000 if code & 0x8000 else code))
            if code in (0x7FFF, 0x8000):
                readings[channel].mark("B", "converter clipped")
        return readings

    def _convert(self, setting: int) -> "Steps[int]":
        bus, address = self._device
        yield LocalCall("i2c_write", bus, address, _CONFIGURATION, setting.to_bytes(2, "big"))
        for _ in range(_MOST_LOOKS):
            found = yield LocalCall("i2c_read", bus, address, _CONFIGURATION, after_ms=_CONVERSION_MS)
            # A chip that was reset meanwhile would give another input's voltage.
            if int.from_bytes(found, "big") == setting | _FINISHED:
                result = yield LocalCall("i2c_read", bus, address, _RESULT)
                return int.from_bytes(result, "big")
        raise BadReply("the conversion did not finish")


class PinDriver(RelayDriver):
    """Settings: relays {name: pin}, and off_level."""

    def __init__(self, settings: "dict[str, Any]") -> None:
        super().__init__(settings)
        self._off_level = settings["off_level"]

    def read_relays(self) -> "Steps[dict[str, bool]]":
        states = {}
        for name, pin in self._relays.items():
            states[name] = (yield LocalCall("get_pin", pin)) != self._off_level
        return states

    def _switch(self, name: str, is_on: bool) -> "Steps[None]":
        yield LocalCall("set_pin", self._relays[name], self._off_level ^ is_on)
