"""What a station does when it cannot tell whether gas flows, maintenance is on or a check has failed."""

from collections.abc import Iterator

from agent.config.station import StationConfig
from agent.core import codes
from agent.core.record import Record
from agent.evidence.entries import Evidence
from agent.evidence.reviser import Reviser
from agent.station.maintenance import MAX_MAINTENANCE_S, Maintenance, set_maintenance
from agent.station.valve_check import VALVES_KNOWN_KEY
from agent.store.database import Store
from agent.store.rework import Rework
from agent.times import HOUR_S

# The time up to which entries may be missing from this store's evidence.
EVIDENCE_LOST_KEY = "evidence_lost_until"
_NOTE = "The store could not be read, so the state of gas paths, maintenance and checks is unknown"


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
    return f"{_NOTE}. Values are coded M. Check the analysers, then end it with `aqstation maintenance off`."


class WaryReviser(Reviser):
    """Makes no record milder whose code may rest on an entry that was lost."""

    def changes(self, store: Store, evidence: Evidence, work: Rework) -> Iterator[tuple[Record, Record]]:
        lost_until_s = store.get_meta(EVIDENCE_LOST_KEY)
        for old, new in super().changes(store, evidence, work):
            # The period that was open at the loss ends at most an hour after it.
            is_in_doubt = lost_until_s is not None and old.end_s <= lost_until_s + HOUR_S
            if not is_in_doubt or _severity(new.code) > _severity(old.code):
                yield old, new


def _severity(code: str) -> int:
    if code not in codes.USABLE:
        return 2
    return 1 if code == codes.WARNING else 0
