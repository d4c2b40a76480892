"""Channels under maintenance. It is kept in the store, so it needs no daemon and outlives a restart."""

import json
from dataclasses import asdict, dataclass, replace
from typing import Any

from agent.phrases import Time
from agent.store import maintenance
from agent.store.alarms import log_event
from agent.store.database import Store
from agent.wordings import station as words

MAX_MAINTENANCE_S = maintenance.LONGEST_S
MAINTENANCE_KEY = maintenance.KEY


@dataclass(frozen=True)
class Maintenance:
    until_s: int
    operator: str
    note: str


def under_maintenance(store: Store, now_s: int) -> dict[str, Maintenance]:
    return {channel: entry for channel, entry in _read(store).items() if entry.until_s > now_s}


def follow_step(store: Store, seen: dict[str, Maintenance], step_s: int, now_s: int) -> None:
    """Moves the ends with a step of the clock, so that the time left stays the same.

    `seen` was in force before the step. Another entry may date from after it, and moves only if it would end.
    """
    entries = under_maintenance(store, min(now_s, now_s - step_s))
    moved = {
        channel: replace(entry, until_s=entry.until_s + step_s)
        for channel, entry in entries.items()
        if entry == seen.get(channel) or entry.until_s <= now_s
    }
    if moved:
        with store.transaction():
            _write(store, under_maintenance(store, now_s) | moved)


def set_maintenance(
    store: Store,
    station: str,
    channels: list[str],
    now_s: int,
    seconds: int,
    operator: str,
    note: str,
    **details: Any,
) -> None:
    """Zero seconds ends it. Either way, what changes goes into the logbook."""
    with store.transaction():
        entries = under_maintenance(store, now_s)
        channels = [name for name in channels if seconds or name in entries]
        if not channels:
            return
        # Another channel's entry may only seem over, after a step that the daemon has yet to follow.
        kept = {channel: entry for channel, entry in _read(store).items() if channel not in channels}
        if seconds:
            kept |= dict.fromkeys(channels, Maintenance(now_s + seconds, operator, note))
        _write(store, kept)
        names = ", ".join(channels)
        if seconds:
            text = words.MAINTENANCE_ON(until=Time(now_s + seconds), channels=names)
        else:
            text = words.MAINTENANCE_OFF(channels=names)
        if note:
            text = words.WITH_NOTE(event=text, note=note)
        until_s = dict.fromkeys(channels, now_s + seconds)
        log_event(store, station, now_s, text, operator, maintenance_until_s=until_s, **details)


def _read(store: Store) -> dict[str, Maintenance]:
    stored = maintenance.stored_entries(store)
    return {channel: Maintenance(**fields) for channel, fields in stored.items()}


def _write(store: Store, entries: dict[str, Maintenance]) -> None:
    store.set_meta(MAINTENANCE_KEY, json.dumps({name: asdict(entry) for name, entry in entries.items()}))
