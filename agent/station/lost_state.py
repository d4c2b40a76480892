"""What a station does when it cannot tell whether gas flows, maintenance is on or a check has failed."""

from agent.config.station import StationConfig
from agent.station.maintenance import MAX_MAINTENANCE_S, Maintenance, set_maintenance
from agent.station.valve_check import VALVES_KNOWN_KEY
from agent.store.bases import digest_of
from agent.store.database import Store
from agent.store.decisions import EVIDENCE_KINDS
from agent.store.documents import damaged_document
from agent.store.rework import EVIDENCE_LOST_KEY
from agent.wordings import station as words

_NOTE = words.STATE_UNKNOWN()


def check_evidence(store: Store) -> None:
    """Raises SQLite's error for damage if an entry is not as it was written."""
    query = f"SELECT digest, CAST(text AS BLOB) FROM documents WHERE kind IN {EVIDENCE_KINDS}"
    for digest, text in store.connection.execute(query):
        if digest_of(text.decode(errors="replace")) != digest:
            raise damaged_document(digest)


def hold_values(store: Store, station: StationConfig, now_s: int) -> None:
    """Puts every channel under maintenance, which a person ends after looking at the station."""
    with store.transaction():
        store.drop_meta(VALVES_KNOWN_KEY)
        store.set_meta(EVIDENCE_LOST_KEY, now_s)
    set_maintenance(store, station.id, list(station.channels), now_s, MAX_MAINTENANCE_S, "", _NOTE)


def hold_condition(maintenance: dict[str, Maintenance]) -> str:
    """The alarm's text while `hold_values` is in force, and else nothing."""
    if not any(entry.note == _NOTE for entry in maintenance.values()):
        return ""
    return words.VALUES_HELD(cause=_NOTE)
