"""What a third party needs to simulate its instrument. See docs/reference/python.md."""

from simulator.analyser import Analyser
from simulator.protocols.device import Device, Parts, take_line

__all__ = ["Analyser", "Device", "Parts", "take_line"]
