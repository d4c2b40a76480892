"""Channels under maintenance. It is kept in the store, so it needs no daemon and outlives a restart."""

import json
from dataclasses import asdict, dataclass

from agent.store.alarms import log_event
from agent.store.database import Store
from agent.times import DAY_S, format_time

MAX_MAINTENANCE_S = 31 * DAY_S
MAINTENANCE_KEY = "maintenance"


@dataclass(frozen=True)
class Maintenance:
    until_s: int
    operator: str
    note: str


def under_maintenance(store: Store, now_s: int) -> dict[str, Maintenance]:
    stored = json.loads(store.get_meta(MAINTENANCE_KEY, "{}"))
    return {channel: Maintenance(**fields) for channel, fields in stored.items() if fields["until_s"] > now_s}


def set_maintenance(
    store: Store,
    station: str,
    channels: list[str],
    now_s: int,
    seconds: int,
    operator: str,
    note: str,
    **details: str,
) -> None:
    """Zero seconds ends it. Either way, what changes goes into the logbook."""
    with store.transaction():
        entries = under_maintenance(store, now_s)
        channels = [name for name in channels if seconds or name in entries]
        if not channels:
            return
        entries |= dict.fromkeys(channels, Maintenance(now_s + seconds, operator, note))
        kept = {channel: asdict(entry) for channel, entry in entries.items() if entry.until_s > now_s}
        store.set_meta(MAINTENANCE_KEY, json.dumps(kept))
        change = f"on until {format_time(now_s + seconds)}" if seconds else "off"
        text = f"Maintenance {change}: {', '.join(channels)}" + (f". {note}" if note else "")
        log_event(store, station, now_s, text, operator, **details)
