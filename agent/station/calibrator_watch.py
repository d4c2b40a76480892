"""Watches each calibrator between sequences: its front panel or its own timer can start gas too."""

from __future__ import annotations

from collections.abc import Collection, Generator, Iterable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from agent.core.sequence import coded_channels
from agent.station.polling import Job, Pollers
from agent.store.gas_times import GasTime

if TYPE_CHECKING:
    from agent.core.plan_types import Plan

RETRY_S = 60


@dataclass
class _Watched:
    channels: list[str]
    recovery_s: int
    job: Job | None = None
    asked_at_s: int = 0
    # The last answer, which stands while the calibrator is silent. Its port's thread writes it.
    is_on_gas: bool = False
    # On the wall clock, for the alarm.
    on_gas_since_s: int | None = None
    coded_until_s: int | None = None

    def look(self, driver: Any) -> Generator[Any, Any, str]:
        self.is_on_gas = bool((yield from driver.read_activity()))
        return ""

    def follow(self, now_s: int, time_s: int) -> None:
        if self.is_on_gas:
            self.on_gas_since_s = self.on_gas_since_s or time_s
        elif self.on_gas_since_s is not None:
            self.on_gas_since_s = None
            self.coded_until_s = now_s + self.recovery_s
        elif self.coded_until_s is not None and now_s > self.coded_until_s:
            self.coded_until_s = None

    def is_due(self, now_s: int) -> bool:
        if self.job is None or self.job.outcome == "":
            return True
        return self.job.outcome is not None and now_s - self.asked_at_s >= RETRY_S


class CalibratorWatch:
    """It only reads: someone may be at work."""

    def __init__(self, plans: Iterable[Plan]) -> None:
        self._watched = {
            plan["valve"]["instrument"]: _Watched(coded_channels(plan), plan["recovery_s"])
            for plan in sorted(plans, key=lambda plan: plan["recovery_s"])  # The longest stands.
            if plan["valve"] and plan["valve"].get("is_calibrator")
        }

    def ask(self, pollers: Pollers, in_use: Collection[str], now_s: int, time_s: int) -> None:
        """`in_use` are the instruments that a run is working, and reading back itself."""
        for name, watched in self._watched.items():
            watched.follow(now_s, time_s)
            if name not in in_use and watched.is_due(now_s):
                watched.job = pollers.act(name, watched.look)
                watched.asked_at_s = now_s

    def reaches(self, channel: str) -> bool:
        """Whether gas that no sequence ordered may be in this channel's analyser."""
        for each in self._watched.values():
            has_gas = each.is_on_gas or each.on_gas_since_s is not None or each.coded_until_s is not None
            if has_gas and channel in each.channels:
                return True
        return False

    def flowing(self) -> dict[str, GasTime]:
        """Gas that no sequence ordered. It may have begun just after the look before."""
        return {
            f"outside-{name}-{since_s}": GasTime(each.channels, since_s - RETRY_S, None, each.recovery_s)
            for name, each in self._watched.items()
            if (since_s := each.on_gas_since_s)
        }

    def on_gas_since_s(self) -> dict[str, int]:
        return {name: since_s for name, each in self._watched.items() if (since_s := each.on_gas_since_s)}
