"""Alarms and logbook events, kept as documents. Write inside a transaction.

An alarm's state is that of its last document. A post also hears which alarms are raised at a station, and
then passes over the station's other alarm documents up to that moment.
"""

from __future__ import annotations

import json
import re
from dataclasses import dataclass
from typing import TYPE_CHECKING, Unpack

from agent.phrases import phrase_fields, read_phrase
from agent.store.database import Store

if TYPE_CHECKING:
    from agent.bodies.logbook import AlarmBody, EventBody, EventDetails, TextFields

MAX_TEXT_CHARACTERS = 2000
RAISED_PREFIX = "raised_at_station:"


@dataclass(frozen=True)
class Alarm:
    key: str
    since_s: int
    text: str


def active_alarms(store: Store, station: str) -> list[Alarm]:
    return list(_raised(store, station).values())


def raised_digests(store: Store, station: str) -> list[str]:
    """The documents that raised the active alarms."""
    return [digest for digest in _raised(store, station) if re.fullmatch("[0-9a-f]{16}", digest)]


def note_raised(store: Store, station: str, digests: list[str]) -> None:
    """At a post: of the station's alarm documents received so far, only these count."""
    (last_id,) = store.connection.execute("SELECT coalesce(max(id), 0) FROM documents").fetchone()
    store.set_meta(RAISED_PREFIX + station, json.dumps([last_id, digests]))


def _raised(store: Store, station: str) -> dict[str, Alarm]:
    last_id, digests = json.loads(store.get_meta(RAISED_PREFIX + station, "[0, []]"))
    # At a post, the queued documents are its own.
    rows = store.connection.execute(
        """SELECT json_extract(text, '$.body.key'), time_s, CAST(json_extract(text, '$.body') AS BLOB),
                  json_extract(text, '$.body.raised'), digest, max(id)
           FROM documents WHERE station = ? AND kind = 'alarm' AND json_valid(text)
               AND (id > ? OR queued OR digest IN (SELECT value FROM json_each(?)))
           GROUP BY 1 ORDER BY 2""",
        (station, last_id, json.dumps(digests)),
    )
    return {
        str(digest): Alarm(key, since_s, read_phrase(json.loads(body.decode(errors="replace"))))
        for key, since_s, body, is_on, digest, _ in rows
        if is_on
    }


def raise_alarm(store: Store, station: str, key: str, time_s: int, text: str) -> None:
    _set(store, station, key, time_s, text, raised=True)


def clear_alarm(store: Store, station: str, key: str, time_s: int, text: str = "") -> None:
    _set(store, station, key, time_s, text, raised=False)


def set_alarms(
    store: Store,
    station: str,
    kinds: tuple[str, ...],
    wanted: dict[str, str],
    time_s: int,
    at_post: bool = False,
) -> None:
    """Makes `wanted`, texts by key, the only raised alarms whose key starts with one of `kinds`."""
    raised = {each.key: each.text for each in active_alarms(store, station) if each.key.startswith(kinds)}
    # A post holds the alarms of many stations.
    scope = f"{station}:" if at_post else ""
    for key in sorted(raised.keys() | wanted.keys()):
        text = wanted.get(key, "")
        # Only the English is compared, so an alarm from before there were phrases is not raised anew.
        if text[:MAX_TEXT_CHARACTERS] != raised.get(key):
            changes = store.get_meta(f"alarm:{scope}{key}", 0)
            change = changes + (2 if changes % 2 == bool(text) else 1)
            store.set_meta(f"alarm:{scope}{key}", change)
            _log_change(store, station, key, time_s, text, bool(text), change)


def log_event(
    store: Store, station: str, time_s: int, text: str, operator: str = "", **details: Unpack[EventDetails]
) -> None:
    body: EventBody = {**_text_fields(text), "operator": operator, **details}
    store.documents.add(station, "event", time_s, body)


def _text_fields(text: str) -> TextFields:
    if len(text) > MAX_TEXT_CHARACTERS:
        return {"text": text[:MAX_TEXT_CHARACTERS]}
    fields: TextFields = {"text": str(text)}
    if phrase := phrase_fields(text):
        fields["phrase"] = phrase["phrase"]
        fields["parameters"] = phrase["parameters"]
    return fields


def _set(store: Store, station: str, key: str, time_s: int, text: str, raised: bool) -> None:
    # Odd while raised. It also keeps two changes within one second from being the same document.
    changes = store.get_meta(f"alarm:{key}", 0)
    if changes % 2 != raised:
        store.set_meta(f"alarm:{key}", changes + 1)
        _log_change(store, station, key, time_s, text, raised, changes + 1)


def _log_change(
    store: Store, station: str, key: str, time_s: int, text: str, raised: bool, change: int
) -> None:
    body: AlarmBody = {"key": key, "raised": raised, **_text_fields(text), "change": change}
    store.documents.add(station, "alarm", time_s, body)
