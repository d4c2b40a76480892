"""Guides a titration from the page, as `transfer` does. Each channel has one record, in the data folder."""

import threading
from pathlib import Path
from typing import Any
from urllib.parse import quote

from agent.calibration.certificate import transfer_certificate
from agent.config.station import StationConfig
from agent.metrology.transfer import FIGURES, GASES, LABELS, Inputs, acceptance_tests, titrate, unit_of
from agent.station.titration import READINGS, TitrationRecord
from agent.station.titration_support import hold_maintenance, live_reading, store_result
from agent.store.decisions import read_withdrawals
from agent.store.sharing import share_with_group
from agent.times import parse_time
from agent.web import entries
from agent.web.access import Refusal
from agent.web.visit import NOT_FOUND, Visit
from userfiles.errors import InputError

_TEXTS = ("name", "certificate", "reference_certificate")
_OUT_OF_STEP = "Nothing was done: the titration has moved on. Load the page again."
# Two presses of a button must not both find the same step waiting.
_ONE_AT_A_TIME = threading.Lock()


def gas_channels(station: StationConfig) -> list[str]:
    return [name for name, each in station.channels.items() if each.pollutant_name in GASES]


def titration_page(visit: Visit) -> tuple[str, dict[str, Any]]:
    station, name = _channel(visit)
    record = TitrationRecord(_path(station, name))
    is_begun = record.record.exists()
    return "titration.html", {
        "channel": name,
        "titration": record if is_begun else None,
        "stage": _stage(record),
        "has_lapsed": record.has_lapsed(visit.now_s),
        "unit": unit_of({"pollutant": station.channels[name].pollutant_name}),
        "texts": {key: LABELS[key] for key in _TEXTS},
        "figures": FIGURES,
        "gases": [gas for _, gas in READINGS],
        "tests": acceptance_tests(record.inputs) if is_begun else [],
        "live": _live(visit, record) if is_begun else None,
    }


def begin(visit: Visit) -> str:
    (station, name) = _channel(visit)
    operator = visit.operator()
    channel = station.channels[name]
    texts = {key: entries.text(visit, key) for key in (*_TEXTS, "expires", "note")}
    if not (texts["name"] and texts["certificate"] and texts["expires"]):
        raise Refusal(400, "Give the standard's name, the certificate's number and its last day.")
    texts["analyser"] = ", ".join(filter(None, (station.id, name, channel.model, channel.serial)))
    answers: Inputs = {key: text for key, text in texts.items() if text}
    answers |= {key: entries.number(visit, key, label) for key, label in FIGURES.items()}
    with _ONE_AT_A_TIME:
        path = _path(station, name)
        if path.exists():
            raise Refusal(409, _OUT_OF_STEP)
        try:
            TitrationRecord(path).save(answers | {"pollutant": channel.pollutant_name, "operator": operator})
        except InputError as error:
            label = visit.language.say((FIGURES | LABELS).get(error.place, "Valid until"))
            raise Refusal(400, visit.language.say("{label}: this cannot be right.", label=label)) from None
        share_with_group(path)
        hold_maintenance(station, name, operator, visit.now_s)
    return visit.link("/titration", channel=name)


def go_on(visit: Visit) -> str:
    (station, name) = _channel(visit)
    operator = visit.operator()
    with _ONE_AT_A_TIME:
        record = _waiting(visit, station, name)
        if record.has_lapsed(visit.now_s) and not record.is_over():
            raise Refusal(409, "This titration began over a day ago. Discard it and start again.")
        hold_maintenance(station, name, operator, visit.now_s)
        if "started" not in record.inputs:
            record.note_adjustment(visit.now_s)
        elif not record.is_over():
            record.add_reading(_reading(visit, record), visit.now_s)
        share_with_group(record.record)
        if not record.is_over():
            return visit.link("/titration", channel=name)
        result = titrate(record.inputs)
        store_result(station, result)
        record.record.unlink()
    started_s = parse_time(record.inputs["started"], "started")
    stored = visit.store.documents.between(station.id, "transfer", from_s=started_s - 1, to_s=started_s + 1)
    return visit.link("/certificate", id=next(each.digest for each in list(stored) if each.body == result))


def discard(visit: Visit) -> str:
    station, name = _channel(visit)
    visit.operator()
    with _ONE_AT_A_TIME:
        path = _waiting(visit, station, name).record
        # The last one discarded is kept, in case the button was pressed by mistake.
        path.replace(path.with_suffix(".discarded"))
    return visit.link("/calibration")


def certificate(visit: Visit) -> str:
    document = visit.store.documents.get(visit.station, visit.field("id", "none"))
    if document is None or document.kind != "transfer":
        raise Refusal(404, NOT_FOUND)
    withdrawal = read_withdrawals(visit.store, visit.station).get(document.digest)
    return transfer_certificate(document.as_titration(), visit.language, withdrawal)


def _channel(visit: Visit) -> tuple[StationConfig, str]:
    station = entries.own_station(visit)
    if visit.field("channel") not in gas_channels(station):
        raise Refusal(404, NOT_FOUND)
    return station, visit.field("channel")


def _path(station: StationConfig, name: str) -> Path:
    return station.data_dir / f"titration-{quote(name, safe='')}.toml"


def _stage(record: TitrationRecord) -> str:
    """Names the step on the screen, so that a late press cannot answer the next one."""
    return f"{record.inputs.get('started', 'adjusting')} {record.readings_taken}"


def _waiting(visit: Visit, station: StationConfig, name: str) -> TitrationRecord:
    record = TitrationRecord(_path(station, name))
    if not record.record.exists() or visit.field("stage") != _stage(record):
        raise Refusal(409, _OUT_OF_STEP)
    return record


def _reading(visit: Visit, record: TitrationRecord) -> float:
    if visit.field("reading").strip():
        return entries.number(visit, "reading", "Stable reading")
    live = _live(visit, record)
    if live is None:
        raise Refusal(409, "There is no sound live value. Type the reading.")
    return live


def _live(visit: Visit, record: TitrationRecord) -> float | None:
    try:
        return live_reading(*_channel(visit), record.inputs["resolution"], visit.now_s)
    except ValueError:
        return None
