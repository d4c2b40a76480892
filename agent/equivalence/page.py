"""The printable, self-contained page of an equivalence test."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING

from agent.equivalence import wording
from agent.metrology.equivalence import Pair
from agent.pages.charts import round_step
from agent.pages.render import render

if TYPE_CHECKING:
    from agent.metrology.equivalence_types import Comparison

# Both axes have one scale, so that the 1:1 line is the diagonal.
SIDE_PX = 400


def equivalence_page(
    result: Comparison, pairs: Sequence[Pair], pairs_alone: Sequence[Sequence[Pair]] = ()
) -> str:
    """With `pairs_alone`, each candidate has its own plots in place of those of their mean."""
    drawn = list(zip(wording.judged_alone(result), pairs_alone)) or [(("", result), pairs)]
    shown = []
    clouds = []
    for (label, own), own_pairs in drawn:
        for name in dict.fromkeys(("none", own["correction_called_for"])):
            line = own["corrections"][name]
            caption = "As measured" if name == "none" else f"Corrected: {wording.formula(name, line)}"
            shown.append((label + caption, line))
            clouds.append([(x, (y - line["subtract"]) / line["divide_by"]) for x, y in own_pairs])
    ticks = _ticks([0, result["limit"], *(value for cloud in clouds for pair in cloud for value in pair)])
    low = ticks[0]
    high = ticks[-1]

    def px(value: float) -> float:
        return round(SIDE_PX * (value - low) / (high - low), 1)

    plots = [
        {
            "caption": caption,
            "points": [(px(x), px(y), f"{x:.1f}, {y:.1f}") for x, y in cloud],
            "fit_ends": [px(line["a"] + line["b"] * x) for x in (low, high)],
            "equation": f"y = {line['b']:.4f} x {wording.signed(line['a'])}",
        }
        for (caption, line), cloud in zip(shown, clouds)
    ]
    return render(
        "agent.equivalence",
        "page.html",
        title=f"Equivalence test: {result['file']}",
        result=result,
        verdict=wording.verdict(result),
        summary=wording.summary(result),
        tables=wording.tables(result),
        notes=wording.notes(result),
        plots=plots,
        side=SIDE_PX,
        ticks=[(px(value), f"{value:g}") for value in ticks],
        limit_px=px(result["limit"]),
    )


def _ticks(values: list[float]) -> list[float]:
    """Round numbers that enclose the values."""
    step = round_step((max(values) - min(values)) / 10)
    return [i * step for i in range(math.floor(min(values) / step), math.floor(max(values) / step) + 2)]
