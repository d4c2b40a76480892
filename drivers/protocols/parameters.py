"""Channels of instruments that measure no regulated pollutant, and whose protocol fixes or names the unit."""

from drivers.instrument import ChannelRequest
from userfiles.settings import Table

_PLAIN_LETTERS = str.maketrans({"³": "3", "º": "°", " ": None})
_SPELLINGS = {
    **dict.fromkeys(("°", "degree", "degrees", "degré", "degrés"), "deg"),
    **dict.fromkeys(("°c", "c"), "degc"),
    **dict.fromkeys(("°f", "f"), "degf"),
    "%rh": "%",
    "mbar": "hpa",
    "knots": "kn",
}


def plain_unit(unit: str) -> str:
    """One spelling, for comparing."""
    plain = unit.lower().translate(_PLAIN_LETTERS)
    return _SPELLINGS.get(plain, plain)


def parameter_entry(channel: ChannelRequest, profile: Table, model: str) -> Table:
    """The profile's entry for the channel's `parameter`."""
    if channel.pollutant:
        cause = (
            f"{model} does not measure {channel.pollutant}; name the channel otherwise, with a `parameter`"
        )
        raise channel.table.error("pollutant", cause)
    if channel.table.has("input_unit"):
        raise channel.table.error("input_unit", f"is known from the protocol of {model}; state only `unit`")
    parameters = profile.table("parameters")
    return parameters.table(channel.table.text("parameter", choices=parameters.data))
