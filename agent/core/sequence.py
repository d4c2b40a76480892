"""The zero/span sequence as a state machine.

docs/guides/calibration-day.md describes the plan that it follows.

    each step:  SWITCHING → PROMPTING → MEASURING
    then:       RETURNING → RECONNECTING → RECOVERING → DONE

States without a valve or a prompt are passed over. An abort goes straight to RETURNING, which only a
read-back of the sample path ends. Samples are coded Z or C in every state but DONE.

Durations are on the caller's monotonic clock (`now_s`); `time_s` is the wall time, used only for the log.
"""

from agent.core import codes
from agent.core.basis import Sample
from agent.core.plateau import Trace, Window

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from agent.core.delivery import DeliveryLog
    from agent.core.plan_types import Plan, PlanStep

SWITCHING = "switching"
PROMPTING = "prompting"
MEASURING = "measuring"
RETURNING = "returning"
RECONNECTING = "reconnecting"
RECOVERING = "recovering"
DONE = "done"

# Failed switchings or read-backs in a row, after which the gas path counts as out of our hands.
MAX_VALVE_FAILURES = 3
MAX_NOTICED_STEPS = 16
TRACE_POINTS = 1500
_GAS_OF_CODE = {codes.ZERO: "zero", codes.SPAN: "span"}
_MEASURED = codes.USABLE + (codes.ZERO, codes.SPAN)


def coded_channels(plan: "Plan") -> "list[str]":
    """Those that the plan judges, and the others that its calibrator or its relays feed."""
    return list(plan["channels"]) + list(plan.get("also_fed", ()))


class Run:
    """At each tick: `advance`, work the valve and `report_valve`, then `observe` each sample."""

    def __init__(self, plan: "Plan", now_s: int, time_s: int, trace_points: int = TRACE_POINTS) -> None:
        self.plan = plan
        self.steps = plan["steps"]
        self.start_s = self._time_s = self.entered_time_s = time_s
        self._now_s = self._entered_s = now_s
        self.index = 0
        self.state = SWITCHING
        self.failure = ""
        self.plateaus: list[dict[str, Any]] = []
        self.valve_failures = 0
        self._trace = Trace(trace_points)
        self._window = Window(0)
        self._delivery: DeliveryLog | None = None
        self._enter(SWITCHING)

    def elapsed_s(self) -> int:
        """In the present state."""
        return self._now_s - self._entered_s

    def is_over(self) -> bool:
        """Whether the result is final, although the data may still be coded."""
        stuck = self.state == RETURNING and self.valve_failures >= MAX_VALVE_FAILURES
        return stuck or self.state in (RECONNECTING, RECOVERING, DONE)

    def is_on_sample_air(self) -> bool:
        """As in a side-by-side test, whose samples stay usable."""
        return self.steps[self.index]["gas"] == "sample"

    def prompt(self) -> str | None:
        text: str | None = None
        if self.state == PROMPTING:
            text = self.steps[self.index]["prompt"]
        elif self.state == RECONNECTING:
            text = self.plan["return_prompt"]
        elif self.state == RETURNING and self.is_over():
            text = "The gas path does not return by itself. Put the analyser back on sample air."
        return text

    def valve_order(self) -> "tuple[str, list[str], bool] | None":
        """(gas, relays that are on, whether to switch rather than only read back), if there is work to do."""
        if not self.plan["valve"] or self.state in (RECONNECTING, RECOVERING, DONE):
            return None
        if self.state == RETURNING:
            return "sample", [], True
        step = self.steps[self.index]
        return step["gas"], step["relays"], self.state == SWITCHING

    def report_valve(
        self,
        order: "tuple[str, list[str], bool]",
        error: str,
        delivered_ppb: "dict[str, float] | None" = None,
    ) -> None:
        """`error` is empty if the path was read back as ordered. An outdated order's report is ignored."""
        if order != self.valve_order():
            return
        if self._delivery and self.state == MEASURING:
            self._delivery.add(self._now_s, error, delivered_ppb)
        self.valve_failures = self.valve_failures + 1 if error else 0
        if not error and order[2]:
            self._enter(PROMPTING if self.state == SWITCHING else RECONNECTING)
        elif error and self.state == MEASURING:
            # What was measured meanwhile may be another gas.
            self._window = Window(self.steps[self.index]["measure_s"])
        if self.valve_failures >= MAX_VALVE_FAILURES:
            self.abort(("the gas path did not return: " if self.state == RETURNING else "gas path: ") + error)

    def answer(self) -> None:
        """The technician has done what the prompt asked."""
        if self.prompt():
            self._enter(MEASURING if self.state == PROMPTING else RECOVERING)

    def abort(self, cause: str) -> None:
        if self.state in (SWITCHING, PROMPTING, MEASURING, RETURNING):
            self.failure = self.failure or cause
            if self.state != RETURNING:
                self._enter(RETURNING)

    def recover(self) -> None:
        """For a run known to be back on sample."""
        self._enter(RECOVERING)

    def advance(self, now_s: int, time_s: int) -> None:
        self._now_s = now_s
        self._time_s = time_s
        if self.state == MEASURING:
            self._measure()
        elif self.state == PROMPTING and self.elapsed_s() >= self.plan["prompt_s"]:
            self.abort("the prompt was not answered in time")
        elif self.state == RECOVERING and self.elapsed_s() > self.plan["recovery_s"]:
            self._enter(DONE)

    def observe(self, sample: Sample) -> None:
        """Logs a sample of one of the plan's channels, and codes it so that it reaches no usable mean."""
        if self.state == DONE:
            return
        if self.state == RECOVERING and sample.code in _GAS_OF_CODE:
            self._enter(RECOVERING)
        is_judged = sample.basis.channel in self.plan["channels"]
        if is_judged and sample.value_nano is not None and sample.code in _MEASURED:
            self._trace.add(sample.basis.channel, sample.time_s, sample.value_nano)
            if self.state == MEASURING and not self.valve_failures:
                self._window.add(sample.basis.channel, self._now_s, sample.value_nano, sample.basis.sample_s)
        if sample.code in codes.USABLE and not self.is_on_sample_air():
            sample.code = codes.ZERO if self.steps[self.index]["gas"] == "zero" else codes.SPAN
            sample.cause = "recovery" if self.state == RECOVERING else "sequence"

    def result(self) -> "dict[str, Any]":
        """The calibration document, without its evaluation."""
        result: dict[str, Any] = {key: self.plan[key] for key in ("test", "standard", "channels")}
        result["sequence"] = self.plan["name"]
        result["failure"] = self.failure
        result["start_s"] = self.start_s
        result["end_s"] = self._time_s
        result["plateaus"] = self.plateaus
        result["trace"] = {
            name: [[time_s, self._in_unit(name, value_nano)] for time_s, value_nano in points]
            for name, points in self._trace.points.items()
        }
        return result

    def forget_samples(self) -> None:
        """Once the result is stored, for a board's small heap."""
        self.plateaus = []
        self._trace = Trace(1)
        self._window = Window(0)

    def _enter(self, state: str) -> None:
        if state == SWITCHING and not self.plan["valve"]:
            state = PROMPTING
        if state == PROMPTING and not self.steps[self.index]["prompt"]:
            state = MEASURING
        if state == RETURNING and not self.plan["valve"]:
            state = RECONNECTING
        if state == RECONNECTING and not self.plan["return_prompt"]:
            state = RECOVERING
        if state == MEASURING:
            self._window = Window(self.steps[self.index]["measure_s"])
            if "setpoint" in self.steps[self.index]:
                from agent.core.delivery import DeliveryLog  # A board has no calibrator, and a small heap.

                self._delivery = DeliveryLog(self.steps[self.index])
        self.state = state
        self.valve_failures = 0
        self._entered_s = self._now_s
        self.entered_time_s = self._time_s

    def _measure(self) -> None:
        step = self.steps[self.index]
        tolerances = step["stable_nano"]
        stable = None
        if tolerances:
            stable = self.elapsed_s() > step["min_s"] and self._window.is_stable(self._now_s, tolerances)
        may_end_early = stable and not (self._delivery and self._delivery.is_disturbed(self._now_s))
        if may_end_early or self.elapsed_s() > step["seconds"]:
            self._close_plateau(stable)
            void = self._delivery.close(self.plateaus[-1], self._now_s) if self._delivery else ""
            if void:
                # Nothing of an aborted run counts as a check, so the other steps would only cost data.
                self.plateaus[-1]["void"] = void
                self.abort("step " + str(self.index + 1) + " is void: " + void)
            elif self.index + 1 < len(self.steps):
                self.index += 1
                self._enter(SWITCHING)
            else:
                self._enter(RETURNING)

    def _close_plateau(self, stable: bool | None) -> None:
        step = self.steps[self.index]
        plateau: dict[str, Any] = {key: step[key] for key in ("gas", "role", "expected")}
        plateau["start_s"] = self.entered_time_s
        plateau["end_s"] = self._time_s
        plateau["measure_from_s"] = max(self.entered_time_s, self._time_s - step["measure_s"])
        plateau["stable"] = stable
        plateau["n_expected"] = self._window.n_expected
        plateau["values"] = {
            name: [self._in_unit(name, value_nano) for value_nano in self._window.values(name, self._now_s)]
            for name in self.plan["channels"]
        }
        self.plateaus.append(plateau)

    def _in_unit(self, channel: str, value_nano: int) -> float:
        return round(value_nano / self.plan["channels"][channel]["nano_per_unit"], 6)


class NoticedRun(Run):
    """Follows an analyser that someone switches at its front panel. The plan's steps are templates."""

    def __init__(
        self, plan: "Plan", now_s: int, time_s: int, first: Sample, trace_points: int = TRACE_POINTS
    ) -> None:
        super().__init__(plan, now_s, time_s, trace_points)
        self.steps = [self._template(first.code)]
        self._leader = first.basis.channel

    def observe(self, sample: Sample) -> None:
        if self.state == MEASURING and sample.basis.channel == self._leader:
            if sample.code in codes.USABLE:
                self._end_step()
                self._enter(RECOVERING)
            elif sample.code in _GAS_OF_CODE and self._template(sample.code) is not self.steps[-1]:
                self._end_step()
                del self.steps[MAX_NOTICED_STEPS - 1 :], self.plateaus[MAX_NOTICED_STEPS - 1 :]
                self.steps.append(self._template(sample.code))
                self.index = len(self.steps) - 1
                self._enter(MEASURING)
        super().observe(sample)

    def _measure(self) -> None:
        """Only the analyser ends a step."""

    def _end_step(self) -> None:
        # A shorter step still holds the analyser's response to the switch.
        self._close_plateau(None if self.elapsed_s() >= 2 * self.steps[-1]["measure_s"] else False)

    def _template(self, code: str) -> "PlanStep":
        return self.plan["steps"][0 if code == codes.ZERO else 1]
