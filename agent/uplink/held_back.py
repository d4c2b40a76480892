"""The alarms that tell of records and documents which wait at the station while the rest are delivered."""

import contextlib
import sqlite3

from agent.store.alarms import active_alarms, set_alarms
from agent.store.database import Store

ALARM_PREFIX = "undelivered:"


class HeldBackAlarms:
    """Keeps the alarms `undelivered:records` and `undelivered:documents` in step with the sender."""

    def __init__(self, station_id: str) -> None:
        self._station_id = station_id
        self._written: dict[str, str] | None = None

    def forget(self) -> None:
        """The next store may hold other alarms."""
        self._written = None

    def update(self, store: Store, causes: dict[str, str | None], time_s: int) -> bool:
        """Raises an alarm for each kind with a cause and clears the others. Returns whether any changed."""
        wanted = {ALARM_PREFIX + kind: cause for kind, cause in causes.items() if cause}
        if wanted == self._written:
            return False
        # A store that cannot be written has an alarm of its own, and delivery must go on.
        with contextlib.suppress(sqlite3.Error):
            raised = {each.key for each in active_alarms(store, self._station_id)}
            is_changed = wanted.keys() != {key for key in raised if key.startswith(ALARM_PREFIX)}
            if is_changed:
                with store.transaction():
                    set_alarms(store, self._station_id, (ALARM_PREFIX,), wanted, time_s)
            self._written = wanted
            return is_changed
        return False
