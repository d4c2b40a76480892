"""Reads every gas path back when the daemon starts.

The store's notes of runs are not enough: it may be new, restored from a backup, or damaged.
"""

from __future__ import annotations

from collections.abc import Generator, Iterable
from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING, Any

from agent.core.sequence import coded_channels
from agent.station.gas_orders import READ_BACK_SAMPLE, GasOrder
from agent.station.polling import Job, Pollers

if TYPE_CHECKING:
    from agent.core.plan_types import Plan, Valve

# In a store that has seen every valve on sample, and has noted every run since.
VALVES_KNOWN_KEY = "valves_known"
FIRST_WAIT_S = 5.0
RETRY_S = 60


@dataclass
class _Valve:
    plan: Plan
    switch: Valve
    job: Job | None = None
    asked_at_s: int = 0
    # None until the instrument has answered.
    is_on_sample: bool | None = None

    def read_back(self, driver: Any) -> Generator[Any, Any, str]:
        fault = yield from GasOrder(self.switch, READ_BACK_SAMPLE).carry_out(driver)
        self.is_on_sample = not fault
        return fault

    @property
    def is_calibrator(self) -> bool:
        return bool(self.switch.get("is_calibrator"))

    @property
    def is_external(self) -> bool:
        """Whether the analyser's own status says nothing of this gas."""
        return self.is_calibrator or self.switch["relays"] is not None


def _uses_gas(plan: Plan) -> bool:
    return any(step["gas"] != "sample" for step in plan["steps"])


class ValveCheck:
    """With `are_known`, an analyser's own valves are left alone: someone may be at its front panel."""

    def __init__(self, plans: Iterable[Plan], are_known: bool) -> None:
        self._are_known = are_known
        valves = [_Valve(plan, plan["valve"]) for plan in plans if plan["valve"] and _uses_gas(plan)]
        # One run brings a calibrator to standby: that of its sequence with the longest recovery.
        by_recovery = sorted(valves, key=lambda valve: valve.plan["recovery_s"])
        calibrators = {each.switch["instrument"]: each for each in by_recovery if each.is_calibrator}
        valves = [valve for valve in valves if not valve.is_calibrator] + list(calibrators.values())
        self._open = [valve for valve in valves if valve.is_external or not are_known]

    @property
    def is_done(self) -> bool:
        return not self._open

    def ask(self, pollers: Pollers, now_s: int) -> None:
        """Asks each instrument that has not answered yet, at most once in RETRY_S."""
        for valve in self._open:
            has_failed = valve.job is not None and valve.job.outcome is not None
            if valve.job is None or (has_failed and now_s - valve.asked_at_s >= RETRY_S):
                valve.asked_at_s = now_s
                valve.job = pollers.act(valve.switch["instrument"], partial(_Valve.read_back, valve))

    def leave_to(self, plan: Plan) -> None:
        """A run of this plan works the valve, and brings it back to sample."""
        self._open = [valve for valve in self._open if valve.switch != plan["valve"]]

    def take_found_on_gas(self) -> list[Plan]:
        """The plans whose valve has answered that it is not on sample, each given once."""
        answers = [(valve, valve.is_on_sample) for valve in self._open]
        self._open = [valve for valve, is_on_sample in answers if is_on_sample is None]
        return [valve.plan for valve, is_on_sample in answers if is_on_sample is False]

    def doubts(self, channel: str) -> bool:
        """Whether calibration gas may be reaching this channel."""
        for valve in self._open:
            is_unknown = valve.is_on_sample is None and valve.is_external and not self._are_known
            if channel in coded_channels(valve.plan) and (is_unknown or valve.is_on_sample is False):
                return True
        return False
