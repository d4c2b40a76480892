"""The printable, self-contained page of an equivalence test."""

import math
from collections.abc import Sequence
from typing import Any

from agent.equivalence import wording
from agent.metrology.equivalence import Pair
from agent.pages.charts import round_step
from agent.pages.render import render

# Both axes have one scale, so that the 1:1 line is the diagonal.
SIDE_PX = 400


def equivalence_page(result: dict[str, Any], pairs: Sequence[Pair]) -> str:
    name = result["correction_called_for"]
    shown = {"As measured": result["corrections"]["none"]}
    if name != "none":
        correction = result["corrections"][name]
        shown[f"Corrected: {wording.formula(name, correction)}"] = correction
    clouds = [[(x, (y - each["subtract"]) / each["divide_by"]) for x, y in pairs] for each in shown.values()]
    ticks = _ticks([0, result["limit"], *(value for cloud in clouds for pair in cloud for value in pair)])
    low, high = ticks[0], ticks[-1]

    def px(value: float) -> float:
        return round(SIDE_PX * (value - low) / (high - low), 1)

    plots = [
        {
            "caption": caption,
            "points": [(px(x), px(y), f"{x:.1f}, {y:.1f}") for x, y in cloud],
            "fit_ends": [px(line["a"] + line["b"] * x) for x in (low, high)],
            "equation": f"y = {line['b']:.4f} x {wording.signed(line['a'])}",
        }
        for (caption, line), cloud in zip(shown.items(), clouds)
    ]
    return render(
        "agent.equivalence",
        "page.html",
        title=f"Equivalence test: {result['file']}",
        result=result,
        verdict=wording.verdict(result),
        summary=wording.summary(result),
        tables=wording.tables(result),
        plots=plots,
        side=SIDE_PX,
        ticks=[(px(value), f"{value:g}") for value in ticks],
        limit_px=px(result["limit"]),
    )


def _ticks(values: list[float]) -> list[float]:
    """Round numbers that enclose the values."""
    step = round_step((max(values) - min(values)) / 10)
    return [i * step for i in range(math.floor(min(values) / step), math.floor(max(values) / step) + 2)]
