"""Linux Industrial I/O inputs, after the kernel's Documentation/ABI/testing/sysfs-bus-iio."""

from drivers.codecs.reading import Reading, missing
from drivers.codecs.requests import AttributeRead, Driver
from drivers.codecs.text import is_decimal

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from drivers.codecs.requests import Steps


def _fixed_point(text: "str | None") -> "tuple[int, int] | None":
    """(digits, how many of them are decimals)."""
    if text is None or not is_decimal(text) or "E" in text.upper():
        return None
    whole, _, decimals = text.partition(".")
    return int(whole + decimals), len(decimals)


def scaled(raw: "str | None", offset: "str | None", scale: "str | None", counts: "list[int]") -> Reading:
    """(raw + offset) x scale without rounding, in mV or mA."""
    if raw is None or scale is None:
        return missing("no such input" if raw is None else "the input has no scale")
    count, shift, size = (_fixed_point(text) for text in (raw, "0" if offset is None else offset, scale))
    if count is None or shift is None or size is None or count[1] or not size[0]:
        return missing("unreadable count, offset or scale")
    digits = (count[0] * 10 ** shift[1] + shift[0]) * size[0]
    reading = Reading(str(digits) + "E-" + str(shift[1] + size[1]))
    if not counts[0] < count[0] < counts[1]:
        reading.mark("B", "converter clipped")
    return reading


class IioDriver(Driver):
    """Settings: device, counts [lowest, highest], inputs {channel: a name such as "voltage0"}."""

    def __init__(self, settings: "dict[str, Any]") -> None:
        self._device = settings["device"]
        self._counts = settings["counts"]
        self._inputs = settings["inputs"]

    def poll(self) -> "Steps[dict[str, Reading]]":
        readings = {}
        for name, source in self._inputs.items():
            readings[name] = yield from self._read(source)
        return readings

    def _read(self, source: str) -> "Steps[Reading]":
        # An attribute without a number serves every input of its type.
        shared = "".join(letter for letter in source if not letter.isdigit())
        context = [owner + kind for kind in ("_offset", "_scale") for owner in (source, shared)]
        # Another program can change the gain at any time, so it is read on both sides of the count.
        names = context + [source + "_raw"] + context
        texts = yield AttributeRead(self._device, ["in_" + name for name in names])
        for text in texts:
            if isinstance(text, int):
                return missing("converter busy" if text == AttributeRead.BUSY else "read error " + str(text))
        if texts[:4] != texts[5:]:
            return missing("scale changed during the reading")
        offset, scale = (texts[at + 1] if texts[at] is None else texts[at] for at in (0, 2))
        return scaled(texts[4], offset, scale, self._counts)
