"""Finds scheduled sequences that the valve interlock would hold up, before a board is installed."""

from __future__ import annotations

from collections.abc import Iterable
from itertools import permutations
from typing import TYPE_CHECKING

from agent.core.interlock import interfere
from agent.core.schedule import DAY_S, LATEST_START_S

if TYPE_CHECKING:
    from agent.core.plan_types import Plan


def clash_notes(plans: Iterable[Plan]) -> list[str]:
    notes = []
    scheduled = [(plan, plan["at_s"]) for plan in plans if plan["at_s"] is not None]
    for (first, first_s), (second, second_s) in permutations(scheduled, 2):
        busy_s = sum(step["seconds"] for step in first["steps"]) + first["recovery_s"]
        if interfere(first, second) and (second_s - first_s) % DAY_S <= busy_s:
            notes.append(
                f"Sequence {second['name']} is due while {first['name']} may still use its gas path. "
                f"It waits up to {LATEST_START_S // 60} minutes, and is then skipped."
            )
    return notes
