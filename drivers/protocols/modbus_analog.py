"""Station-file keys of an analog input module that is read by Modbus."""

from fractions import Fraction
from typing import Any

from drivers.instrument import ChannelRequest, InputInfo
from userfiles.settings import Table

_IS_SIGNED = {"adam-4017": False, "m-7017": True}
_INPUT_COUNT = 8


def locate_input(instrument: Table, channel: ChannelRequest) -> tuple[dict[str, Any], InputInfo]:
    """The input's register, and the scale from its counts to the channel's signal unit."""
    is_signed = instrument.flag("signed", _IS_SIGNED[instrument.text("module", choices=_IS_SIGNED)])
    analog = channel.table.table("analog", required=True)
    bottom, top = (Fraction(repr(end)) for end in analog.interval("input_range"))
    if analog.has("signal"):
        low, high = (Fraction(repr(end)) for end in analog.interval("signal"))
        if low < bottom or high > top:
            raise analog.error("input_range", "must cover `signal`; both are in `signal_unit`")
    least, most = (-32768, 32767) if is_signed else (0, 65535)
    # Signed counts are symmetrical, so that 0 is no signal.
    first, last = analog.interval("counts", (0 if bottom >= 0 else max(least, -most), most))
    if first < least or last > most or first % 1 or last % 1:
        raise analog.error("counts", f"must be whole numbers from {least} to {most}; see also `signed`")
    scale = (top - bottom) / int(last - first)
    layout = {
        "table": "holding",
        "address": analog.integer("input", low=0, high=_INPUT_COUNT - 1),
        "type": "int16" if is_signed else "uint16",
        "order": "ABCD",
        "clips_at": [int(first), int(last)],
    }
    return layout, InputInfo(None, str(scale), str(bottom - int(first) * scale), "1", analog=True)
