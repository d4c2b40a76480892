"""2,000 stations whose errors are drawn one physical cause at a time, not by the budget's formulas."""

import math
import random

import pytest

from agent.config.basis import build_basis
from agent.config.station import read_station
from agent.core.averaging import Recorder
from agent.core.exact import to_float
from agent.metrology.catalogue import analyser_gas, load_analyser, model_names
from agent.store.bases import seal
from firmware_tests.stations import START_S
from userfiles.settings import Table

STATIONS = 2000
# In nmol/mol (CO µmol/mol): span gas, zero gas tolerance, resolution, highest level, and to µg/m³.
GASES = {
    "NO": (800, 2, 0.1, 600, 1.247),
    "SO2": (200, 2, 0.1, 180, 2.66),
    "O3": (100, 2, 0.1, 140, 2.0),
    "CO": (15, 0.2, 0.01, 14, 1.16),
}
WATER_PPM = (15 * 232.86, 100 * 232.86)
# Site ranges in µg/m³, with molar masses (LCSQA 2009 recommendations, table 3).
INTERFERENTS = {
    "H2S": (0, 30, 34.08),
    "NH3": (0, 20, 17.03),
    "NO": (0, 100, 30.01),
    "NO2": (0, 200, 46.01),
    "N2O": (0, 100, 44.01),
    "O3": (0, 250, 48.0),
    "CO2": (600e3, 1000e3, 44.01),
    "toluene": (0, 100, 92.14),
    "m-xylene": (0, 60, 106.17),
}


def shown_by(analyser, pollutant, true, chance):
    """What one analyser of this model shows, on one day at one site."""
    span_gas, zero_gas, resolution, _, _ = GASES[pollutant]
    figure = {name: abs(entry.value) for name, entry in analyser.figures.items()}

    def within(bound):
        return chance.uniform(-bound, bound)

    def noise(level):
        at_level = figure["repeatability_span"] * level / figure["repeatability_level"]
        return chance.gauss(0, max(figure["repeatability_zero"], at_level))

    # Adjustment: the analyser is told that imperfect gases, read once each, are exactly zero and span.
    zero_seen = within(zero_gas) + noise(0)
    span_seen = span_gas * (1 + chance.gauss(0, 0.02)) + noise(span_gas)
    arriving = true * (1 - chance.uniform(0, 0.02)) * (1 - chance.uniform(0, 0.03))
    gain = 1 + chance.gauss(0, figure["reproducibility_percent"] / 100)
    for name in ("linearity_percent", "averaging_percent", "drift_span_percent"):
        gain += within(figure[name] / 100)
    # The weather and the mains have moved since; which way this unit responds is its own affair.
    moved = {"pressure": 10, "gas_temperature": 20, "ambient_temperature": 20, "voltage": 23}
    for name, most in moved.items():
        gain += figure[name] * within(most) / (0.75 * analyser.certified_range)
    signal = arriving * gain + within(figure["drift_zero"]) + noise(true)
    for name, effect in analyser.interferents.items():
        if name == "H2O":
            present_ppm = chance.uniform(*WATER_PPM)
        else:
            low, high, molar_mass = INTERFERENTS[name]
            present_ppm = chance.uniform(low, high) * 24.05 / molar_mass / 1000
        at_test_level = effect.at_zero + (effect.at_test - effect.at_zero) * true / effect.ct
        signal += at_test_level * present_ppm / effect.test_level
    shown = (signal - zero_seen) / (span_seen - zero_seen) * span_gas
    return round(shown / resolution) * resolution


@pytest.fixture(scope="module")
def stations(tmp_path_factory):
    """(basis, reading, truth in the channel's unit) for each station."""
    models = []
    for model in model_names():
        pollutant = analyser_gas(model).replace("NOx", "NO")
        channel = {"model": model, "input_unit": "ppm" if pollutant == "CO" else "ppb", "sentinels": []}
        description = {"station": {"id": "X", "sample_seconds": 900}, "channels": {pollutant: channel}}
        station = read_station(Table(description, tmp_path_factory.getbasetemp() / "station.toml"))
        models.append(
            (pollutant, load_analyser(model, pollutant), build_basis(station, station.channels[pollutant]))
        )
    chance, drawn = random.Random(11), []
    for number in range(STATIONS):
        pollutant, analyser, basis = models[number % len(models)]
        highest, factor = GASES[pollutant][3:]
        true = highest * math.exp(chance.uniform(-3, 0))
        drawn.append((basis, f"{shown_by(analyser, pollutant, true, chance):.3f}", true * factor))
    return drawn


def percent_holding_the_truth(stations, left_out=()):
    reduced, held = {}, 0
    for basis, reading, truth in stations:
        if basis.digest not in reduced:
            terms = [term for term in basis.terms if term["name"] not in left_out]
            reduced[basis.digest] = seal(basis.settings | {"terms": terms, "limits": []})
        recorder = Recorder([reduced[basis.digest]], START_S)
        recorder.add(reduced[basis.digest].sample(START_S, reading))
        (record,) = recorder.close()
        held += abs(record.value() - truth) <= to_float(*record.expanded)
    return 100 * held / len(stations)


def test_value_and_u_hold_the_truth_93_to_99_percent_of_the_time(stations):
    percent = percent_holding_the_truth(stations)
    print(f"{percent:.1f} % of {len(stations)} stations")
    assert 93 <= percent <= 99


def test_the_check_fails_without_the_water_term(stations):
    percent = percent_holding_the_truth(stations, ["water"])
    print(f"{percent:.1f} % without water")
    assert percent < 93
