import math
import random
from pathlib import Path

import pytest
from GTC import type_b, ureal
from GTC.reporting import u_component

from agent.config.basis import build_basis
from agent.config.station import read_station
from agent.metrology.catalogue import Figure, model_names
from agent.metrology.site import water_umol_mol
from agent.post.checks import checked_basis
from agent.store.bases import basis_text
from userfiles.errors import InputError
from userfiles.settings import Table

FACTORS = {"NO": 1.247, "NO2": 1.912, "NOx": 1.912, "O3": 2.0, "SO2": 2.66, "CO": 1.16}
INTERFERENTS = {
    "NO": ["NH3", "CO2", "O3"],
    "NO2": ["NH3", "CO2", "O3"],
    "NOx": ["NH3", "CO2", "O3"],
    "O3": ["toluene", "m-xylene"],
    "SO2": ["H2S", "NH3", "NO", "NO2", "m-xylene"],
    "CO": ["CO2", "NO", "N2O"],
}
SITE_KEYS = {
    "pressure": "pressure",
    "gas_temperature": "gas_temperature",
    "ambient_temperature": "temperature",
    "voltage": "voltage",
}


def station_of(channels, site=None):
    data = {"station": {"id": "T"}, "channels": channels, "site": site or {}}
    return read_station(Table(data, Path("station.toml")))


def basis_of(name, site=None, own=None, **keys):
    station = station_of({name: keys}, site)
    own = {key: Figure(value, "own test", "checks") for key, value in (own or {}).items()}
    return build_basis(station, station.channels[name], own=own)


def random_setup(rng, gas):
    def influence(low, high):
        ends = sorted(rng.uniform(low, high) for _ in range(2))
        return {"range": ends, "at_adjustment": rng.uniform(low, high)}

    def effect(level):
        return {"at_zero": rng.uniform(-3, 3), "at_test": rng.uniform(-3, 3), "ct": 90, "test_level": level}

    site = {key: influence(5, 40) for key in (*SITE_KEYS.values(), "humidity")}
    site["interferents"] = {name: influence(0, 1) for name in INTERFERENTS[gas]}
    positive = ["repeatability_zero", "repeatability_span", "reproducibility_percent"]
    figures = {key: rng.uniform(0, 2) for key in positive}
    figures |= {key: rng.uniform(-2, 2) for key in ("linearity_percent", "averaging_percent", *SITE_KEYS)}
    figures |= {name: effect(rng.uniform(0.2, 1)) for name in INTERFERENTS[gas]}
    keys = {
        "input_unit": "ppm" if gas == "CO" else "ppb",
        "resolution": rng.choice([0.1, 1, 5]),
        "figures": figures | {"repeatability_level": rng.uniform(50, 500), "H2O": effect(19000)},
        "line_loss_percent": rng.uniform(0, 3),
        "filter_loss_percent": rng.uniform(0, 3),
        "zero_gas": {"tolerance": rng.uniform(0, 3)},
        "span_gas": {
            "concentration": rng.uniform(50, 700),
            "U_percent": rng.uniform(1, 5),
            "drift_percent": 1,
        },
        "drift": {"method": "threshold", "zero": rng.uniform(0, 5), "span_percent": rng.uniform(0, 5)},
    }
    return site, keys


class GtcAnalyser:
    """A measurement equation. Errors made in the constructor are common to all its readings."""

    def __init__(self, gas, site, keys, certified_range):
        self.gas, self.keys, self.figures, self.inputs = gas, keys, keys["figures"], {}
        figures, span_gas = self.figures, keys["span_gas"]
        self.span = span_gas["concentration"]
        self.gain = 1 + self.error("reproducibility", figures["reproducibility_percent"] / 100)
        for name, percent in {
            "sampling_line": keys["line_loss_percent"],
            "sampling_filter": keys["filter_loss_percent"],
            "linearity": figures["linearity_percent"],
            "averaging": figures["averaging_percent"],
            "drift_span": keys["drift"]["span_percent"],
        }.items():
            self.gain *= 1 + self.error(name, type_b.uniform(abs(percent) / 100))
        for name, key in SITE_KEYS.items():
            self.gain *= 1 + figures[name] / (0.75 * certified_range) * self.departure(name, site[key])
        self.offset = self.error("drift_zero", type_b.uniform(keys["drift"]["zero"]))
        self.zero_gas = self.error("zero_gas", type_b.uniform(keys["zero_gas"]["tolerance"]))
        certificate = self.error("span_gas", span_gas["U_percent"] / 200)
        self.span_gas = self.span * (1 + certificate + self.error("span_gas", type_b.uniform(0.01)))
        self.zero_reading = self.error("zero_reading", self.noise(0))
        self.span_reading = self.span + self.error("span_reading", self.noise(self.span))
        self.amounts = {name: self.departure(name, site["interferents"][name]) for name in INTERFERENTS[gas]}
        self.amounts["H2O"] = self.departure("water", site["humidity"]) * 18629 / 80

    def error(self, name, u):
        self.inputs.setdefault(name, []).append(ureal(0, u))
        return self.inputs[name][-1]

    def departure(self, name, influence):
        low, high = influence["range"]
        bias = (low + high) / 2 - influence["at_adjustment"]
        return self.error(name, math.hypot(bias, type_b.uniform((high - low) / 2)))

    def noise(self, level):
        figures = self.figures
        scaled = figures["repeatability_span"] * level / figures["repeatability_level"]
        return max(figures["repeatability_zero"], scaled, type_b.uniform(self.keys["resolution"] / 2))

    def read(self, level):
        signal = level * self.gain + self.offset + self.error("repeatability", self.noise(level))
        for name, amount in self.amounts.items():
            test = self.figures[name]
            effect = test["at_zero"] + (test["at_test"] - test["at_zero"]) * level / test["ct"]
            signal += effect / test["test_level"] * amount
        slope = (self.span_gas - self.zero_gas) / (self.span_reading - self.zero_reading)
        digits = self.error("acquisition", type_b.uniform(self.keys["resolution"] / 2))
        return self.zero_gas + slope * (signal - self.zero_reading) + digits

    def budget(self, result):
        result += self.error("rounding", type_b.uniform(0.005 if self.gas == "CO" else 0.05))
        u = {
            name: math.hypot(*(u_component(result, e) for e in errors))
            for name, errors in self.inputs.items()
        }
        signed = [u_component(result, self.inputs[name][0]) for name in INTERFERENTS[self.gas]]
        worst = max(sum(e for e in signed if e > 0), -sum(e for e in signed if e < 0))
        return {name: u[name] for name in u.keys() - INTERFERENTS[self.gas]} | {"interferents": worst}


@pytest.mark.parametrize("gas", FACTORS)
def test_every_term_agrees_with_a_gtc_model(gas):
    rng = random.Random(gas)
    for _ in range(25):
        site, keys = random_setup(rng, gas)
        level, no, eta, u_eta = (
            rng.uniform(0, 900),
            rng.uniform(0, 900),
            rng.uniform(0.9, 1),
            rng.random() / 30,
        )
        channels = {gas: keys}
        if gas == "NO2":
            keys["converter"] = {"efficiency_percent": 100 * eta, "u_percent": 100 * u_eta}
            channels["NO"] = {}
        station = station_of(channels, site)
        model = GtcAnalyser(gas, site, keys, station.channels[gas].gas.analyser.certified_range)
        if gas == "NO2":
            result = (model.read(no + eta * level) - model.read(no)) / (eta + model.error("converter", u_eta))
            # NO2 in the zero gas, and the gap between the two zeros, are not in the NO reading.
            result += model.zero_gas + model.offset
        else:
            result = model.read(level)
        ours = build_basis(station, station.channels[gas]).uncertainties(level * FACTORS[gas], no * 1.247)
        assert ours == pytest.approx(model.budget(result * FACTORS[gas]), rel=3e-5, abs=1e-9)


@pytest.mark.parametrize("scaling, expected", [("once", 0.348), ("twice", 0.370)])
def test_the_guides_toluene_example(scaling, expected):
    site = {"interferent_scaling": scaling, "interferents": {"toluene": {"range": [0, 0.5]}}}
    figures = {"toluene": {"test_level": 0.47, "at_zero": 0.49, "at_test": 0.57, "ct": 125}, "m-xylene": 0}
    u = basis_of("O3", site, unit="ppb", figures=figures).uncertainties(120)
    assert u["interferents"] == pytest.approx(expected, abs=5e-4)


def test_the_guides_humidity_example():
    assert [round(water_umol_mol(percent)) for percent in (30, 80, 90)] == [6986, 18629, 20957]


@pytest.mark.parametrize(
    "model, reported", [("teledyne-m200e", 9.2), ("envea-ac32m", 19.6), ("seres-no2000g", 47.9)]
)
def test_the_networks_figures_within_a_fifth(model, reported):
    basis = basis_of(
        "NO", model=model, unit="ppb", drift={"method": "threshold", "zero": 4, "span_percent": 5}
    )
    percent = 200 * math.hypot(*basis.uncertainties(505).values()) / 505
    assert percent == pytest.approx(reported, rel=0.2)


@pytest.mark.parametrize(
    "model, reported", [("teledyne-m200e", 10.9), ("envea-ac32m", 21.0), ("seres-no2000g", 48.8)]
)
def test_the_networks_no2_figures_within_a_tenth(model, reported):
    keys = {"model": model, "drift": {"method": "threshold", "zero": 4, "span_percent": 5}}
    station = station_of({"NO2": dict(keys), "NO": dict(keys)})
    u = build_basis(station, station.channels["NO2"]).uncertainties(200, 505 * 1.247)
    assert 200 * math.hypot(*u.values()) / 200 == pytest.approx(reported, rel=0.1)


def test_no2_keeps_its_zero_terms_in_clean_air():
    basis = basis_of("NO2", drift={"method": "threshold", "zero": 4, "span_percent": 5})
    u = basis.uncertainties(0)
    assert u["drift_zero"] == pytest.approx(4 * 1.912 / 3**0.5, rel=1e-5)
    assert u["zero_gas"] == pytest.approx(2 * 1.912 / 3**0.5, rel=1e-5)
    assert u["zero_reading"] == 0


@pytest.mark.parametrize(
    "method, checks, zero, span_percent",
    [
        ("auto", None, 0.5, 0.62 / 0.75),
        ("observed", None, 0.5, 0.62 / 0.75),
        ("auto", 7, 0.5, 3),
        ("auto", 8, 0.2, 3),
        ("observed", 1, 0.2, 3),
        ("type-approval", 20, 0.5, 0.62 / 0.75),
    ],
)
def test_drift_methods(method, checks, zero, span_percent):
    own = checks and {"observed_drift_zero": 0.2, "observed_drift_span_percent": -3, "drift_checks": checks}
    basis = basis_of("NO", own=own, model="teledyne-m200e", unit="ppb", drift={"method": method})
    u = basis.uncertainties(100)
    assert [u["drift_zero"] * 3**0.5, u["drift_span"] * 3**0.5] == pytest.approx([zero, span_percent])
    note = next(term["note"] for term in basis.terms if term["name"] == "drift_zero")
    assert ("no checks" in note) == (checks is None)


def test_own_figures_win_and_a_misnamed_one_is_refused():
    basis = basis_of(
        "NO2", own={"line_loss_percent": 1, "converter_efficiency_percent": 96}, line_loss_percent=2
    )
    assert basis.uncertainties(100)["sampling_line"] == pytest.approx(1 / 3**0.5)
    assert (basis.terms[0]["source"], basis.companion["efficiency"]) == ("own test", 0.96)
    with pytest.raises(ValueError, match="line_loss"):
        basis_of("NO", own={"line_loss": 1})


@pytest.mark.parametrize(
    "logger, expected",
    [
        ({"certificate_U": 0.6, "repeatability": 0.4}, 0.5),
        ({"tolerance": 1}, math.sqrt(1 / 3 + 0.1**2 / 12)),
    ],
)
def test_the_loggers_own_figures(logger, expected):
    assert basis_of("O3", acquisition=logger).uncertainties(50)["acquisition"] == pytest.approx(2 * expected)


def test_the_no_channel_is_never_guessed_between_two():
    def link(**keys):
        station = station_of({"NO": {}, "other": {"pollutant": "NO", "unit": "ppb"}, "NO2": keys})
        return build_basis(station, station.channels["NO2"]).companion

    assert link()["channel"] is None
    assert (link(no_channel="other")["channel"], link(no_channel="other")["gain"]) == ("other", 1.912)


def test_a_post_accepts_the_budget_of_every_model():
    accepted = set()
    for model in model_names():
        for gas in FACTORS:
            try:
                basis = basis_of(gas, model=model)
            except InputError as error:
                assert f"channels.{gas}.model" in str(error)
                continue
            assert len(checked_basis(basis.digest, basis_text(basis.settings)).terms) == 20 + (gas == "NO2")
            accepted.add(model)
    assert len(accepted) == 26


@pytest.mark.parametrize(
    "site, keys, place",
    [
        ({"pressure": {"range": [950, 1050]}}, {}, "site.pressure.range"),
        ({"temperature": {"at_adjustment": 293}}, {}, "site.temperature.at_adjustment"),
        ({"interferents": {"tolune": {"range": [0, 1]}}}, {}, "'toluene'"),
        ({}, {"model": "thermo-49i"}, "measures O3"),
        ({}, {"span_gas": {"concentration": 0.8}}, "span_gas.concentration"),
        ({}, {"converter": {"efficiency_percent": 0.98}}, "converter.efficiency_percent"),
        ({}, {"acquisition": {"tolerance": 1, "certificate_U": 1}}, "not both"),
        ({}, {"no_channel": "NO2"}, "no_channel"),
    ],
)
def test_wrong_settings_are_refused(site, keys, place):
    with pytest.raises(InputError, match=place):
        basis_of("NO2", site, **keys)
