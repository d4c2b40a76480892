"""Lays out the chart of a running step, which live_trace.html draws."""

import math
from dataclasses import dataclass

from agent.calibration.live import LiveTrace
from agent.pages.charts import round_step

WIDTH_PX = 280
HEIGHT_PX = 130
_SHORTEST_AXIS_S = 60


@dataclass(frozen=True)
class Plot:
    """The axis fits the band and the latest measuring window; the approach to the plateau runs off it."""

    trace: LiveTrace
    last_s: int
    low: float
    high: float
    width_px: int = WIDTH_PX
    height_px: int = HEIGHT_PX

    def x(self, seconds: float) -> float:
        return round(self.width_px * seconds / self.last_s, 1)

    def y(self, value: float) -> float:
        return round(self.height_px * (self.high - value) / (self.high - self.low), 1)

    def ticks(self) -> list[float]:
        step = round_step((self.high - self.low) / 5)
        return [i * step for i in range(math.ceil(self.low / step), math.floor(self.high / step) + 1)]


def plot(trace: LiveTrace, limit_s: int) -> Plot:
    newest_s = trace.points[-1][0] if trace.points else 0
    levels = [value for at_s, value in trace.points if at_s >= newest_s - trace.measure_s]
    levels += [*(trace.band or ()), *([] if trace.expected is None else [trace.expected])]
    low = min(levels, default=0)
    high = max(levels, default=0)
    margin = (high - low) / 5 or 1
    return Plot(trace, max(limit_s, newest_s, _SHORTEST_AXIS_S), low - margin, high + margin)
