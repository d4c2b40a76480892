"""What a calibrator said during one step, and whether the step can be judged by it."""

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from agent.core.plan_types import PlanStep

# The analyser still shows a disturbance for this long after it.
SETTLE_S = 60
# Further from its target than both, a calibrator is not in control of its gas.
MOST_OFF_PERCENT = 10
MOST_OFF_PPB = 3


class DeliveryLog:
    def __init__(self, step: "PlanStep") -> None:
        self._step = step
        self._reports: list[tuple[int, dict[str, float]]] = []
        self._fault = ""
        self._fault_s = 0

    def add(self, now_s: int, fault: str, ppb: "dict[str, float] | None") -> None:
        if fault:
            self._fault = fault
            self._fault_s = now_s
        elif ppb is not None:
            self._reports = self._in_window(now_s)
            self._reports.append((now_s, ppb))

    def is_disturbed(self, now_s: int) -> bool:
        return bool(self._fault and now_s - self._fault_s <= self._step["measure_s"] + SETTLE_S)

    def close(self, plateau: "dict[str, Any]", now_s: int) -> str:
        """Puts the concentration read back into the plateau. Returns why the step is void, if it is."""
        target = self._step["setpoint"]["ppb"]
        reports = [ppb for _, ppb in self._in_window(now_s)]
        if self.is_disturbed(now_s):
            return self._fault
        if not reports or 2 * len(reports) < plateau["n_expected"]:
            return "the calibrator did not say what it delivered"
        means = {gas: round(sum(each[gas] for each in reports) / len(reports), 6) for gas in reports[0]}
        plateau["target_ppb"] = target
        plateau["delivered_ppb"] = means
        for gas, ppb in means.items():
            wanted = target.get(gas, 0)
            if abs(ppb - wanted) > max(MOST_OFF_PPB, wanted * MOST_OFF_PERCENT / 100):
                return f"the calibrator delivered {ppb:g} ppb of {gas}, not {wanted:g}"
        if target:
            plateau["expected"] = {
                name: round(sum(share * means[gas] for gas, share in shares.items()), 6)
                for name, shares in self._step["per_ppb"].items()
            }
        return ""

    def _in_window(self, now_s: int) -> "list[tuple[int, dict[str, float]]]":
        return [report for report in self._reports if report[0] >= now_s - self._step["measure_s"]]
