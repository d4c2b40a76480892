"""Alarms whose text may change while they stand, such as those of standards near their expiry."""

from agent.config.station import StationConfig
from agent.metrology.particulates import CHECKS
from agent.metrology.standards import expiry_warning
from agent.store.alarms import active_alarms, clear_alarm, set_alarms
from agent.store.database import Store
from agent.wordings import station as words


def match_alarms(store: Store, station: str, prefix: str, wanted: dict[str, str], time_s: int) -> None:
    """Makes the alarms whose keys start with `prefix` exactly `wanted`, which gives their texts by key."""
    active = {
        alarm.key: alarm.text for alarm in active_alarms(store, station) if alarm.key.startswith(prefix)
    }
    if active != wanted:
        with store.transaction():
            set_alarms(store, station, (prefix,), wanted, time_s)


def clear_orphaned_alarms(store: Store, station: StationConfig, time_s: int) -> None:
    """Ends the `run:` alarm of a sequence that has left the station file, since no run can clear it."""
    for alarm in active_alarms(store, station.id):
        kind, _, name = alarm.key.partition(":")
        if kind == "run" and name not in station.sequences and name not in CHECKS:
            with store.transaction():
                clear_alarm(store, station.id, alarm.key, time_s, words.SEQUENCE_GONE(name=name))


def update_standard_alarms(store: Store, station: StationConfig, time_s: int) -> None:
    """Raises `standard:NAME` for each standard in use that has expired or soon will, and clears the rest."""
    used = [channel.gas.standard for channel in station.channels.values() if channel.gas]
    used += [plan["standard"] for plan in station.sequences.values()]
    wanted = {}
    for standard in used:
        if standard and (warning := expiry_warning(standard, time_s)):
            wanted[f"standard:{standard['name']}"] = warning
    match_alarms(store, station.id, "standard:", wanted, time_s)
