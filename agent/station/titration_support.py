"""What a guided titration needs of the station whose analyser it uses."""

import time

from agent.bodies.titration import TitrationResult
from agent.config.station import StationConfig
from agent.evidence.reviser import Reviser
from agent.metrology.units import exact
from agent.station.maintenance import set_maintenance, under_maintenance
from agent.station.status import station_status
from agent.station.storage import open_store
from agent.times import HOUR_S, parse_time
from agent.wordings import station as words

_SOUND_CODES = ("A", "M", "Z", "C")
_STALE_AFTER_SAMPLES = 3


def live_reading(station: StationConfig, name: str, resolution: float, now_s: int | None = None) -> float:
    """The last sample in nmol/mol (CO µmol/mol), as a display of that step shows it. Else ValueError."""
    status = station_status(station)
    if not status["running"]:
        raise ValueError("the station is not running, so type the reading")
    sample = next(entry["sample"] for entry in status["channels"] if entry["channel"] == name)
    if not sample or sample["value"] is None or sample["code"] not in _SOUND_CODES:
        raise ValueError(f"{name} has no sound value now; see aqstation status")
    if (
        abs((now_s or time.time()) - parse_time(sample["time"], ""))
        > _STALE_AFTER_SAMPLES * station.sample_seconds + 5
    ):
        raise ValueError(f"the last value of {name} is from {sample['time']}, not from now")
    channel = station.channel(name)
    if sample["unit"] != channel.unit:
        raise ValueError("the station runs with another unit than its file gives; restart it")
    steps = exact(sample["value"]) / channel.unit_per_test_unit / exact(resolution)
    return float((2 * steps + 1) // 2 * exact(resolution))


def hold_maintenance(station: StationConfig, name: str, operator: str, now_s: int | None = None) -> None:
    """Keeps the analyser's channels coded M for another hour at least, so the gas reaches no mean."""
    used = station.channel(name)
    now_s = now_s or int(time.time())
    with open_store(station) as store:
        held = under_maintenance(store, now_s)
        lapsing = [
            each.name
            for each in station.channels.values()
            if (each.instrument, each.model) == (used.instrument, used.model)
            and (each.name not in held or held[each.name].until_s < now_s + HOUR_S)
        ]
        if lapsing:
            set_maintenance(store, station.id, lapsing, now_s, 2 * HOUR_S, operator, words.TITRATION())


def store_result(station: StationConfig, result: TitrationResult) -> None:
    """Stores it once, however often a finished record is opened."""
    time_s = parse_time(result["inputs"]["started"], "started")
    with open_store(station) as store, store.transaction():
        stored = store.documents.between(station.id, "transfer", from_s=time_s - 1, to_s=time_s + 1)
        if result not in [document.body for document in stored]:
            store.documents.add(station.id, "transfer", time_s, result)
    with open_store(station) as store:
        Reviser().finish(store)  # The standard's drift may have changed.
