"""Carries a run's order to its valves or its calibrator, in the thread of their port."""

from __future__ import annotations

from collections.abc import Generator
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from drivers.codecs.valves import work_valve

if TYPE_CHECKING:
    from agent.core.plan_types import Setpoint, Valve

Order = tuple[str, list[str], bool]
READ_BACK_SAMPLE: Order = ("sample", [], False)


@dataclass
class GasOrder:
    """`valve` and `setpoint` are as in the plan. `delivered_ppb` is what a calibrator said that it makes."""

    valve: Valve
    order: Order
    setpoint: Setpoint | None = None
    delivered_ppb: dict[str, float] | None = None

    def carry_out(self, driver: Any) -> Generator[Any, Any, str]:
        """Returns "" if the gas is as ordered, else how it is."""
        if not self.valve.get("is_calibrator"):
            return (yield from work_valve(driver, self.valve["relays"], self.order))
        gas, _, should_switch = self.order
        if gas == "sample":
            if should_switch:
                yield from driver.stand_by()
            activity = yield from driver.read_activity()
            return f"the calibrator is not in standby: {activity}" if activity else ""
        if should_switch:
            yield from driver.generate(self.setpoint)
        delivery = yield from driver.read_delivery(self.setpoint)
        self.delivered_ppb = delivery.ppb
        return str(delivery.fault)
