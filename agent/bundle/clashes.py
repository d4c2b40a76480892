"""Finds scheduled sequences that the valve interlock would hold up, before a board is installed."""

from collections.abc import Iterable
from itertools import permutations

from agent.config.plans import Plan
from agent.core.interlock import interfere
from agent.core.schedule import DAY_S, LATEST_START_S


def clash_notes(plans: Iterable[Plan]) -> list[str]:
    notes = []
    for first, second in permutations([plan for plan in plans if plan["at_s"] is not None], 2):
        busy_s = sum(step["seconds"] for step in first["steps"]) + first["recovery_s"]
        if interfere(first, second) and (second["at_s"] - first["at_s"]) % DAY_S <= busy_s:
            notes.append(
                f"Sequence {second['name']} is due while {first['name']} may still use its gas path. "
                f"It waits up to {LATEST_START_S // 60} minutes, and is then skipped."
            )
    return notes
