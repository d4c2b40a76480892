"""Who has seen an alarm. Write inside a transaction.

An acknowledgement is a logbook event that names the document which raised the alarm. So a post of any
release takes it, and an alarm that is raised again, or whose text changes, needs a new one.
"""

from dataclasses import dataclass
from typing import Any

from agent.bodies.logbook import EventDetails
from agent.errors import OperationError
from agent.names import is_name
from agent.store.alarms import Alarm, active_alarms, log_event
from agent.store.database import Store
from agent.times import format_time
from agent.wordings.acknowledgements import ACKNOWLEDGED, ACKNOWLEDGED_WITH_NOTE
from userfiles.errors import InputError, unknown

MAX_NOTE_CHARACTERS = 1000


@dataclass(frozen=True)
class Acknowledgement:
    operator: str
    time_s: int
    note: str


@dataclass(frozen=True)
class OpenAlarm:
    """`raising` is the digest of the document that raised it."""

    alarm: Alarm
    raising: str
    acknowledgement: Acknowledgement | None

    def describe(self) -> dict[str, Any]:
        """Ready for JSON."""
        seen = self.acknowledgement
        return {
            "key": self.alarm.key,
            "since": format_time(self.alarm.since_s),
            "text": self.alarm.text,
            "raising": self.raising,
            "acknowledged": seen and {"by": seen.operator, "at": format_time(seen.time_s), "note": seen.note},
        }


def open_alarms(store: Store, station: str) -> list[OpenAlarm]:
    """The active alarms, each with its first acknowledgement."""
    alarms = active_alarms(store, station)
    seen = _acknowledgements(store, station) if alarms else {}
    raisings = [_raising(store, station, alarm) for alarm in alarms]
    return [OpenAlarm(alarm, raising, seen.get(raising)) for alarm, raising in zip(alarms, raisings)]


def find_alarm(store: Store, station: str, key: str) -> OpenAlarm:
    alarms = {str(each.alarm.key): each for each in open_alarms(store, station)}
    if key not in alarms:
        cause = unknown("open alarm", key, alarms) if alarms else f"{station} has no open alarm"
        raise InputError("", "KEY", cause)
    return alarms[key]


def acknowledge(
    store: Store, station: str, opened: OpenAlarm, seen: Acknowledgement, origin: str = ""
) -> None:
    if not is_name(seen.operator):
        raise InputError("", "--operator", "give your name, in up to 64 printable characters")
    if len(seen.note) > MAX_NOTE_CHARACTERS or not seen.note.isprintable():
        raise InputError("", "--note", f"is up to {MAX_NOTE_CHARACTERS} printable characters")
    if opened.acknowledgement:
        raise OperationError(f"{opened.acknowledgement.operator} has already acknowledged this alarm")
    key = str(opened.alarm.key)
    text = ACKNOWLEDGED_WITH_NOTE(key=key, note=seen.note) if seen.note else ACKNOWLEDGED(key=key)
    details = EventDetails(acknowledges=opened.raising, note=seen.note)
    if origin:
        details["origin"] = origin
    log_event(store, station, seen.time_s, text, seen.operator, **details)


def _raising(store: Store, station: str, alarm: Alarm) -> str:
    query = """SELECT digest FROM documents WHERE station = ? AND kind = 'alarm' AND time_s = ?
                   AND json_valid(text) AND json_extract(text, '$.body.key') IS ?
                   AND json_extract(text, '$.body.raised') ORDER BY id DESC"""
    row = store.connection.execute(query, (station, alarm.since_s, alarm.key)).fetchone()
    return str(row[0]) if row else ""


def _acknowledgements(store: Store, station: str) -> dict[str, Acknowledgement]:
    """By raising. Time narrows nothing here, since the post's clock may be behind the station's."""
    rows = store.connection.execute(
        """SELECT json_extract(text, '$.body.acknowledges'), json_extract(text, '$.body.operator'),
                  time_s, json_extract(text, '$.body.note')
           FROM documents WHERE station = ? AND kind = 'event'
               AND instr(text, '"acknowledges"') AND json_valid(text) ORDER BY time_s DESC, id DESC""",
        (station,),
    )
    return {
        raising: Acknowledgement(str(operator or ""), time_s, str(note or ""))
        for raising, operator, time_s, note in rows
    }
