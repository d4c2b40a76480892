"""What a line asks of an instrument, and what an instrument is built from."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Protocol

from simulator.analyser import Analyser, Cabinet
from simulator.channels import Channel


class Device(Protocol):
    analysers: dict[str, Analyser]

    def take_request(self, heard: bytearray) -> bytes | None:
        """Removes the first whole request from `heard`, with any noise before it."""

    def answer(self, request: bytes) -> bytes:
        """The reply; empty for silence."""


@dataclass(frozen=True)
class Parts:
    """An `[instruments.NAME]` table, its channels, and the means to give each an analyser."""

    settings: dict[str, Any]
    channels: list[Channel]
    make_analyser: Callable[[Channel, Cabinet], Analyser]

    @property
    def serial(self) -> str:
        """The serial number that the station file states, or ""."""
        return str(self.settings.get("serial", "")).strip()

    def separate_analysers(self) -> dict[str, Analyser]:
        """For an input module or a PLC, where each channel comes from another analyser."""
        return {channel.name: self.make_analyser(channel, Cabinet()) for channel in self.channels}


def take_line(heard: bytearray) -> bytes | None:
    """Removes and returns what precedes the first carriage return."""
    end = heard.find(b"\r")
    if end < 0:
        return None
    line = bytes(heard[:end])
    del heard[: end + 1]
    return line
