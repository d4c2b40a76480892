"""The network as the post sees it."""

from typing import Any

from agent.core import codes
from agent.post.config import PostConfig
from agent.post.receiver import last_contact
from agent.station.health import skew_condition
from agent.station.status import describe_alarms
from agent.store.database import Store
from agent.times import DAY_S, HOUR_S, format_time


def network_status(
    config: PostConfig, store: Store | None, now_s: int, only: str = ""
) -> list[dict[str, Any]]:
    """Ready for JSON: one entry for each station of the post file, or `only` that one."""
    channels: dict[str, list[str]] = {}
    for station, name in store.channels.listed() if store else ():
        channels.setdefault(station, []).append(name)
    entries = []
    for station in [only] if only else config.stations:
        contact = last_contact(store, station) if store else None
        skew_s = contact.clock_s - contact.time_s if contact else None
        entries.append(
            {
                "station": station,
                "last_contact": format_time(contact.time_s) if contact else None,
                "silent": contact is None or now_s - contact.time_s > config.silent_after_s,
                "backlog": contact.backlog if contact else None,
                "clock_skew_s": skew_s,
                "clock_problem": skew_condition(skew_s),
                "alarms": describe_alarms(store, station) if store else [],
                "channels": channels.get(station, []),
                "capture_percent": store
                and _capture_percent(store, station, channels.get(station, []), now_s),
            }
        )
    return entries


def _capture_percent(store: Store, station: str, channels: list[str], now_s: int) -> float | None:
    """The usable share of the last 24 whole hours, over the channels heard of in the last month."""
    until_s = now_s - now_s % HOUR_S
    current = [
        name for name in channels if (store.records.span(station, name) or (0, 0))[1] > now_s - 31 * DAY_S
    ]
    usable_s = sum(
        store.records.basis(basis_id).period_s
        for name in current
        for _, basis_id, _, code, _ in store.records.values(station, name, until_s - DAY_S, until_s)
        if code in codes.USABLE
    )
    return round(100 * usable_s / DAY_S / len(current), 1) if current else None
