"""When calibration gas may have reached which channels, for values that arrive after the event.

A run's document does not tell: it names only the judged channels, and may be stored while gas still flows.
"""

import json
from dataclasses import asdict, dataclass

from agent.store.database import Store
from agent.times import DAY_S

_KEY = "gas_times:1"
# Longer than catch-up reaches back.
_KEPT_S = 8 * DAY_S


@dataclass
class GasTime:
    """`until_s` is when the gas was seen to be off, or None until then."""

    channels: list[str]
    from_s: int
    until_s: int | None
    recovery_s: int


def gas_times(store: Store) -> dict[str, GasTime]:
    return {key: GasTime(**each) for key, each in json.loads(store.get_meta(_KEY, "{}")).items()}


def note_gas_times(store: Store, news: dict[str, GasTime], time_s: int) -> None:
    """Adds or replaces those with the same keys. Call it inside a transaction."""
    kept = {
        key: asdict(each)
        for key, each in (gas_times(store) | news).items()
        if each.until_s is None or each.until_s > time_s - _KEPT_S
    }
    store.set_meta(_KEY, json.dumps(kept))
