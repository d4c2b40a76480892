"""What the drivers of gas calibrators have in common.

A setpoint is {"ppb": {gas: concentration}, "stored": name or None}. No gas means zero air, and NO with O3
a gas-phase titration.
"""

from drivers.codecs.requests import Driver

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from drivers.codecs.reading import Reading
    from drivers.codecs.requests import Steps

PPB_PER_UNIT = {"ppb": 1, "ppm": 1000}


class Delivery:
    """`fault` is empty if the calibrator is as ordered. `ppb` is what it says that it makes, if it does."""

    def __init__(self, fault: str = "", ppb: "dict[str, float] | None" = None) -> None:
        self.fault = fault
        self.ppb = ppb


class CalibratorDriver(Driver):
    def poll(self) -> "Steps[dict[str, Reading]]":
        yield from self.read_activity()
        return {}

    def read_activity(self) -> "Steps[str]":
        """Empty in standby, else what the calibrator says that it is doing."""
        raise NotImplementedError

    def stand_by(self) -> "Steps[None]":
        raise NotImplementedError

    def generate(self, setpoint: "dict[str, Any]") -> "Steps[None]":
        raise NotImplementedError

    def read_delivery(self, setpoint: "dict[str, Any]") -> "Steps[Delivery]":
        raise NotImplementedError
