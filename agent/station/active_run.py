"""A run that the daemon follows: what is noted of it on the disk, and which others it can go with."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from agent.core import codes, sequence
from agent.core.basis import Sample
from agent.core.sequence import Run, coded_channels
from agent.station.gas_orders import GasOrder
from agent.station.polling import Job
from agent.store.gas_times import GasTime

if TYPE_CHECKING:
    from agent.core.plan_types import Plan


@dataclass
class ActiveRun:
    run: Run
    context: dict[str, str]
    is_logged: bool = False
    job: Job | None = None
    order: GasOrder | None = None
    # Since when the analyser has been on gas by someone's hand, and the channel that says so.
    on_gas: tuple[int, str] | None = None

    def note(self) -> dict[str, Any]:
        run = self.run
        # An analyser left on gas at its front panel may come back at any time before the next start.
        is_on_sample = run.state == sequence.RECOVERING and not (run.failure and self.is_noticed)
        return {
            "plan": run.plan,
            "context": self.context,
            "start_s": run.start_s,
            "gas": run.steps[run.index]["gas"],
            "is_logged": self.is_logged or run.is_over(),
            "on_gas": self.on_gas,
            "on_sample_s": run.entered_time_s if is_on_sample else None,
        }

    def gas_time(self) -> GasTime | None:
        """Once the gas is off."""
        run = self.run
        if run.state != sequence.RECOVERING:
            return None
        # Nothing says since when gas has flowed that was found at the daemon's start.
        from_s = 0 if self.context["trigger"] == "start" else run.start_s
        return GasTime(coded_channels(run.plan), from_s, run.entered_time_s, run.plan["recovery_s"])

    def follow_panel(self, sample: Sample) -> None:
        """Keeps `on_gas` true. Call it before the run codes the sample."""
        channel = sample.basis.channel
        if sample.code in (codes.ZERO, codes.SPAN):
            if self.is_noticed or self.run.state == sequence.RECOVERING:
                self.on_gas = self.on_gas or (sample.time_s, channel)
        elif sample.code in codes.USABLE and self.on_gas and self.on_gas[1] == channel:
            self.on_gas = None

    @property
    def holds_up_a_reload(self) -> bool:
        """Nothing says when an analyser that was switched by hand comes back, so nothing waits for it."""
        return self.on_gas is None

    @property
    def is_noticed(self) -> bool:
        return self.context["trigger"] == "front panel"


def run_context(run_id: str, trigger: str, operator: str = "", note: str = "") -> dict[str, str]:
    return {"run_id": run_id, "trigger": trigger, "operator": operator, "note": note}


def gives_way(active: ActiveRun, plan: Plan) -> bool:
    """A run that is only recovering need not hold up another that codes the same channels."""
    is_recovering = active.is_logged and active.run.state in (sequence.RECOVERING, sequence.DONE)
    codes_throughout = all(step["gas"] != "sample" for step in plan["steps"])
    is_covered = set(coded_channels(active.run.plan)) <= set(coded_channels(plan))
    return (
        is_recovering
        and codes_throughout
        and is_covered
        and plan["recovery_s"] >= active.run.plan["recovery_s"]
    )
