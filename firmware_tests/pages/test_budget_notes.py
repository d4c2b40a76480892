import re

import pytest

from agent.config.basis import build_basis
from agent.config.station import load_station
from agent.metrology.catalogue import analyser_gas, model_names
from agent.pages.language import ENGLISH, FRENCH
from agent.phrases import Phrase, phrase_fields
from agent.wordings.budget import recognise_note
from firmware_tests.conftest import ROOT
from firmware_tests.pages.pseudo import english_in, use_wordless_french
from firmware_tests.stations import make_station


def notes_of(station):
    return {
        term["note"] for channel in station.channels.values() for term in build_basis(station, channel).terms
    }


def test_every_note_of_every_model_and_example_is_worded(tmp_path, monkeypatch):
    channels = {}
    for number, model in enumerate(model_names()):
        gas = analyser_gas(model).replace("NOx", "NO2")
        register = {"table": "holding", "address": 2 * number + 2, "type": "float32", "order": "CDAB"}
        channels[f"C{number}"] = {
            "instrument": "plc",
            "pollutant": gas,
            "model": model,
            "input_unit": "ppb",
            "register": register,
        }
    notes = notes_of(make_station(tmp_path, channels=channels))
    for path in (ROOT / "config/stations").glob("*.toml"):
        notes |= notes_of(load_station(path))
    assert len(notes) > 300
    assert all(ENGLISH.note(note) == note for note in notes)
    use_wordless_french(monkeypatch)
    report_numbers = re.findall(r"report (.+?), (?:\w+ )?\d{4}", " ".join(notes))
    assert english_in(map(FRENCH.note, notes), {*report_numbers, "cylinder training only"}) == []


@pytest.mark.parametrize(
    ("english", "french"),
    [
        (
            "0.12 nmol/mol per kPa (TÜV report 936/21.5/B, June 2007; doubtful: an upper bound) at 750.5; "
            "site range 95.5 to 105 kPa, adjusted at 95",
            "0,12 nmol/mol par kPa (rapport TÜV 936/21.5/B, juin 2007 ; douteux : un majorant) à 750,5 ; "
            "plage du site de 95,5 à 105 kPa, réglage à 95",
        ),
        (
            "failed check: NO2 span off by -6.25 %, limit 5 (run 0a1b2c3d of 2026-01-19T10:00:00Z)",
            "contrôle non conforme : NO2, échelle : écart de -6,25 %, limite 5 "
            "(essai 0a1b2c3d du 19/01/2026 10:00)",
        ),
        ("30 daily means in winter 1.5 {x}", "30 moyennes journalières dans winter 1.5 {x}"),
    ],
)
def test_figures_and_dates_are_french_and_names_stay(english, french):
    assert FRENCH.note(english).replace("\u00a0", " ") == french


@pytest.mark.parametrize(
    "note", ["", "a note of version 9.1", "within (1.5 %", "{value}", "(" * 500 + ")" * 500]
)
def test_an_unknown_note_shows_as_it_is(note):
    assert FRENCH.note(note) == note and not isinstance(recognise_note(note), Phrase)


def test_a_note_has_a_key_and_parameters():
    parameters = {"value": {"number": "0.1"}, "unit": "ppb"}
    found = phrase_fields(recognise_note("resolution 0.1 ppb"))
    assert found == {"phrase": "budget.resolution", "parameters": parameters}
