"""What a station adds to its evidence by itself: runs and swaps. Write inside a transaction."""

from __future__ import annotations

import json
from typing import TYPE_CHECKING

from agent.calibration.history import doubt
from agent.causes import as_cause
from agent.config.basis import build_basis
from agent.config.channel import ChannelConfig
from agent.config.station import StationConfig
from agent.core import codes
from agent.core.basis import Basis
from agent.core.exact import NANO
from agent.evidence.alarms import failed_check_text, update_alarms
from agent.evidence.checks import Subject
from agent.evidence.dossier import dossier
from agent.evidence.entries import Evidence
from agent.evidence.ledger import Ledger, read_evidence
from agent.evidence.standing import in_force
from agent.phrases import series
from agent.store.alarms import clear_alarm, raise_alarm
from agent.store.database import Store
from agent.store.decisions import SWAP, Identity, Swap, next_number
from agent.store.documents import Document
from agent.wordings import evidence as words
from drivers.serial_numbers import comparable_serial

if TYPE_CHECKING:
    from agent.bodies.run import RunResult

_ANALYSERS_KEY = "analysers"
_SHORTEST_SHELTER_MEAN_S = 300


def record_run(
    store: Store, station: StationConfig, document: RunResult, ledger: Ledger | None = None
) -> Document:
    """Judges and stores a run, and sets the alarms. A `Reviser` then brings the records into line."""
    from agent.calibration.evaluation import evaluate  # A daemon that never calibrates stays smaller.

    document = _with_shelter_temperatures(store, station, document)
    body = document | {
        "evaluation": evaluate(document),
        "number": next_number(store, station.id),
    }
    stored = store.documents.add(station.id, "calibration", body["end_s"], body)
    if body.get("trigger") == "front panel":
        return stored
    name = body["sequence"]
    if cause := doubt(body, body["evaluation"]):
        notes = body["evaluation"]["notes"]
        causes = series(map(as_cause, notes if cause == " ".join(notes) else [cause]), " ")
        text = words.RUN_DOUBTED(name=name, cause=causes, run=stored.digest)
        raise_alarm(store, station.id, f"run:{name}", stored.time_s, text)
        return stored
    clear_alarm(store, station.id, f"run:{name}", stored.time_s)
    _report_failures_put_right(store, station, stored, ledger)
    update_station_alarms(store, station, stored.time_s, ledger)
    return stored


def update_station_alarms(
    store: Store, station: StationConfig, now_s: int, ledger: Ledger | None = None
) -> None:
    """A store in memory lacks the earlier evidence, so there it takes a `ledger` that has read the disk."""
    if store.is_in_memory and ledger is None:
        return
    bases = [build_basis(station, channel) for channel in station.channels.values()]
    evidence = _evidence(store, station, ledger)
    update_alarms(store, station.id, evidence, bases, now_s, [str(station.path)], sequences=station.sequences)


def note_swaps(store: Store, station: StationConfig, now_s: int) -> None:
    """Writes a swap for each analyser that the station file has changed."""
    swaps, analysers = _swaps(store, station, now_s)
    for swap in swaps:
        store.documents.add(station.id, SWAP, now_s, swap.body())
    noted = {channel: [each.model, each.serial] for channel, each in analysers.items()}
    store.set_meta(_ANALYSERS_KEY, json.dumps(noted))
    if swaps:
        update_station_alarms(store, station, now_s)


def basis_in_force(
    store: Store | None,
    station: StationConfig,
    channel: ChannelConfig,
    now_s: int,
    value: float | None = None,
) -> Basis:
    """The basis that a value measured now would get, even before the daemon has taken up a swap."""
    evidence = Evidence()
    if store:
        evidence = read_evidence(store, station.id).plus(*_swaps(store, station, now_s)[0])
    return in_force(build_basis(station, channel), evidence, now_s, value)[0]


def _evidence(store: Store, station: StationConfig, ledger: Ledger | None) -> Evidence:
    return ledger.read(store) if ledger and store.is_in_memory else read_evidence(store, station.id)


def _with_shelter_temperatures(store: Store, station: StationConfig, document: RunResult) -> RunResult:
    """The document with the shelter's mean temperature during the run, for the channels that name one."""
    channels = dict(document["channels"])
    for name in channels.keys() & station.channels.keys():
        shelter = station.channels[name].shelter
        # The last minute's samples may not be stored yet.
        from_s = min(document["start_s"], document["end_s"] - _SHORTEST_SHELTER_MEAN_S)
        samples = (
            store.samples.between(station.id, shelter.channel, from_s, document["end_s"]) if shelter else ()
        )
        values = [
            each.value_nano / NANO
            for each in samples
            if each.value_nano is not None and each.code in codes.USABLE
        ]
        if values:
            channels[name] = {"shelter_celsius": round(sum(values) / len(values), 2), **channels[name]}
    return document | {"channels": channels}


def _report_failures_put_right(
    store: Store, station: StationConfig, stored: Document, ledger: Ledger | None
) -> None:
    """An adjustment that failed as found leaves no alarm standing, but the logbook shows one."""
    evidence = _evidence(store, station, ledger)
    for name in sorted(stored.as_run()["channels"].keys() & station.channels.keys()):
        history = dossier(build_basis(station, station.channels[name]), evidence).histories()[-1]
        made = [each[-1] for each in history.checks.values() if each[-1].run.digest == stored.digest]
        if failures := [each for check in made if check.is_adjustment for each in check.found if each.code]:
            raise_alarm(store, station.id, f"check:{name}", stored.time_s, failed_check_text(name, failures))


def _swaps(store: Store, station: StationConfig, now_s: int) -> tuple[list[Swap], dict[str, Identity]]:
    """The swaps that are not written yet, and each channel's analyser once they are."""
    analysers = {
        name: Identity(*each) for name, each in json.loads(store.get_meta(_ANALYSERS_KEY, "{}")).items()
    }
    changes: dict[tuple[str | None, Identity, Identity], list[str]] = {}
    for name, channel in station.channels.items():
        before = analysers.get(name) or _last_recorded(store, station.id, name)
        # What is stated for the first time, or no longer, is no change of analyser.
        other_model = bool(before.model and channel.model) and before.model != channel.model
        other_serial = len({comparable_serial(each) for each in (before.serial, channel.serial) if each}) > 1
        if other_model or other_serial:
            analysers[name] = Identity(channel.model, channel.serial)
            changes.setdefault((channel.instrument, before, analysers[name]), []).append(name)
        else:
            analysers[name] = Identity(channel.model or before.model, channel.serial or before.serial)
    first = next_number(store, station.id)
    swaps = [
        Swap(f"unwritten {number}", now_s, tuple(names), before, after, number)
        for number, ((_, before, after), names) in enumerate(changes.items(), first)
    ]
    return swaps, analysers


def _last_recorded(store: Store, station: str, channel: str) -> Identity:
    record = store.records.newest(station, channel)
    return Subject.of(record.basis).identity if record and not record.replayed else Identity(None, None)
