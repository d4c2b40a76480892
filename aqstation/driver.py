"""What a third party needs to add a driver. See docs/reference/python.md."""

from collections.abc import Generator
from typing import Any, TypeAlias

from drivers.codecs.reading import Reading, missing
from drivers.codecs.requests import BadReply, Driver, Exchange, until_carriage_return
from drivers.codecs.text import ascii_text, is_decimal
from drivers.instrument import ChannelRequest, DriverSetup, InputInfo, SerialSettings
from drivers.plugins import Plugin
from drivers.profiles import channel_entry, load_profile
from userfiles.settings import Table

# What `Driver.poll` returns: it yields requests, is sent each reply, and ends with a reading by channel.
Poll: TypeAlias = Generator[Exchange, Any, dict[str, Reading]]

__all__ = [
    "BadReply",
    "ChannelRequest",
    "Driver",
    "DriverSetup",
    "Exchange",
    "InputInfo",
    "Plugin",
    "Poll",
    "Reading",
    "SerialSettings",
    "Table",
    "ascii_text",
    "channel_entry",
    "is_decimal",
    "load_profile",
    "missing",
    "until_carriage_return",
]
