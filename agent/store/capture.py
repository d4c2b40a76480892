"""The last day's data capture of every channel in a store, counted in the indexes without reading records."""

import re
from collections import Counter
from dataclasses import dataclass

from agent.core import codes
from agent.store.database import Store
from agent.times import DAY_S, HOUR_S

# A channel with no record for this long is taken to have been removed.
RETIRED_AFTER_S = 31 * DAY_S
MAX_CACHED = 50_000
# By digest. A basis never changes, so this holds for every store.
_periods_s: dict[str, int] = {}
_PERIOD = re.compile(rb'"period_s":(\d+)[,}]')
# Word for word the test of the index records_unusable, or SQLite would not use that.
_IS_UNUSABLE = "code NOT IN ('A', 'O', 'P', 'W')"
_IN_DAY = "channel_id = channels.id AND end_s > :from_s AND end_s <= :until_s"
_CHANNELS = f"""
    SELECT station, name,
        (SELECT min(end_s) FROM records WHERE channel_id = channels.id),
        (SELECT max(end_s) FROM records WHERE channel_id = channels.id AND end_s <= :now_s),
        (SELECT count(DISTINCT end_s) FROM records WHERE {_IN_DAY}),
        (SELECT basis_id FROM records WHERE {_IN_DAY} ORDER BY end_s LIMIT 1),
        (SELECT basis_id FROM records WHERE channel_id = channels.id AND end_s <= :now_s
         ORDER BY end_s DESC LIMIT 1),
        (SELECT count(*) FROM records WHERE {_IN_DAY} AND {_IS_UNUSABLE}),
        EXISTS (SELECT 1 FROM records WHERE {_IN_DAY} AND {_IS_UNUSABLE} AND EXISTS (
            SELECT 1 FROM records AS other
            WHERE other.channel_id = channels.id AND other.end_s = records.end_s AND other.id != records.id))
    FROM channels ORDER BY station, name"""


@dataclass(frozen=True, slots=True)
class Capture:
    """`percent` is None for a channel that started after the last whole hour."""

    channel: str
    percent: float | None
    last_end_s: int
    period_s: int


def day_captures(store: Store, now_s: int) -> dict[str, list[Capture]]:
    """By station: the usable share of the last 24 whole hours, or of the time since a new channel began."""
    until_s = now_s - now_s % HOUR_S
    from_s = until_s - DAY_S
    captures: dict[str, list[Capture]] = {}
    rows = store.connection.execute(_CHANNELS, {"from_s": from_s, "until_s": until_s, "now_s": now_s})
    for station, name, first_s, last_s, n_periods, early_basis, last_basis, n_unusable, is_revised in rows:
        if last_s is None or last_s <= now_s - RETIRED_AFTER_S:
            continue
        period_s = _period_s(store, last_basis)
        early_period_s = period_s if early_basis in (None, last_basis) else _period_s(store, early_basis)
        if is_revised or early_period_s != period_s:
            usable_s = _usable_s(store, station, name, from_s, until_s)
        else:
            usable_s = (n_periods - n_unusable) * period_s
        expected_s = until_s - max(from_s, first_s - early_period_s)
        percent = min(100, 100 * usable_s / expected_s) if expected_s > 0 else None
        captures.setdefault(station, []).append(Capture(name, percent, last_s, period_s))
    return captures


def _period_s(store: Store, basis_id: int) -> int:
    (digest,) = store.connection.execute("SELECT digest FROM bases WHERE id = ?", (basis_id,)).fetchone()
    if period_s := _periods_s.get(digest):
        return period_s
    # A stored basis is canonical JSON. Finding the key is several times quicker than parsing its kilobytes.
    query = "SELECT CAST(body AS BLOB) FROM bases WHERE id = ?"
    found = _PERIOD.findall(store.connection.execute(query, (basis_id,)).fetchone()[0])
    period_s = int(found[0]) if len(found) == 1 else store.records.basis(basis_id).period_s
    if len(_periods_s) >= MAX_CACHED:
        _periods_s.clear()
    _periods_s[digest] = period_s
    return period_s


def _usable_s(store: Store, station: str, channel: str, from_s: int, until_s: int) -> int:
    """Judges each period by its standing revision."""
    values = store.records.values(station, channel, from_s, until_s)
    counts = Counter(basis_id for _, basis_id, _, code, _ in values if code in codes.USABLE)
    return sum(count * _period_s(store, basis_id) for basis_id, count in counts.items())
