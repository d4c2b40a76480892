"""Station-file keys of an ENVEA analyser, by Mode 4, JBUS or its printer output."""

import logging
import re
from typing import Any

from drivers.instrument import ChannelRequest, DriverSetup, InputInfo, Protocol
from drivers.profiles import channel_entry, load_profile, refuse_unknown_keys
from userfiles.settings import Table

PROTOCOLS = {
    "envea-jbus": Protocol("envea", "JbusDriver", "rtu"),
    "envea-mode4": Protocol("envea", "Mode4Driver"),
    "envea-print": Protocol("envea", "PrinterDriver", seven_bit_ok=True),
}

log = logging.getLogger(__name__)
_NO_SERVICE = "No state is known for the menus or for warm-up. Declare maintenance before you work on it."
_NO_UNIT = "The unit cannot be read. After any change of unit on the analyser, set input_unit to match."
_NO_STATUS = (
    "No status register is known, so values are W at best. Zero, span, warm-up and faults pass as air. "
    "Use envea-mode4, or turn its automatic cycles off and check it only in a sequence or in maintenance."
)
_BLIND_TO = {
    "envea-mode4": (_NO_SERVICE, _NO_UNIT),
    "envea-jbus": (_NO_STATUS, _NO_UNIT),
    "envea-print": (_NO_SERVICE,),
}


def configure(table: Table, channels: list[ChannelRequest]) -> DriverSetup:
    protocol = table.text("protocol")
    model = table.text("model")
    profile = load_profile(table, "envea")
    count = profile.integer("value_count", low=1, high=9)
    identity = _matching(table, "id", profile.text("id"), "[!-~]{4}", "four ASCII characters")
    places = {}
    codes = {}
    names = {}
    inputs = {}
    for channel in channels:
        if channel.pollutant is None:
            raise channel.table.error("pollutant", f"{protocol} gives only the gases of {model}")
        entry = channel_entry(channel, profile, model)
        places[channel.name] = entry.integer("position", low=1, high=count) - 1
        codes[channel.name] = _matching(entry, "gas_code", "", "[0-9]{2}", "two digits")
        names[channel.name] = entry.text("printed_name", channel.pollutant).upper()
        # Only the printer states the unit, which the operator can change on the front panel.
        usual_unit = "ppm" if channel.pollutant == "CO" else "ppb"
        inputs[channel.name] = InputInfo(usual_unit if protocol == "envea-print" else None)
    refuse_unknown_keys(profile)
    address = None
    settings: dict[str, Any] = {"names": names}
    if protocol == "envea-jbus":
        address = table.integer("address", 1, low=1, high=255)
        settings = {"count": count, "codes": codes}
    elif protocol == "envea-mode4":
        address = int.from_bytes(identity.encode())  # So that two equal ids on a port are refused.
        warning_mask = table.integer("warning_mask", 0, low=0, high=0xFF)
        settings = {"id": identity, "count": count, "places": places, "warning_mask": warning_mask}
    log.warning("%s on %s is experimental: compare its values with the analyser's display", protocol, model)
    return DriverSetup(address, settings, inputs, blind_to=_BLIND_TO[protocol])


def _matching(table: Table, key: str, default: str, pattern: str, meaning: str) -> str:
    text = table.text(key, default)
    if not re.fullmatch(pattern, text):
        raise table.error(key, f"must be {meaning}, not {text!r}")
    return text
