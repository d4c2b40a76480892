"""An analyser that reads NO2 directly: its budget, span gas and sequences."""

import json
import math
import random
from pathlib import Path

import pytest

from agent.config.basis import build_basis
from agent.config.station import read_station
from agent.post.checks import checked_basis
from agent.store.bases import basis_text
from firmware_tests.conftest import ROOT
from firmware_tests.metrology.test_gas_budget import FACTORS, GtcAnalyser, basis_of, random_setup, station_of
from firmware_tests.stations import merged
from userfiles.errors import InputError
from userfiles.settings import Table

N500 = {
    "station": {"id": "T"},
    "instruments": {
        "it": {"model": "teledyne-n500", "protocol": "modbus-tcp", "port": "tcp://127.0.0.1:5020"}
    },
    "channels": {gas: {"instrument": "it", "input_unit": "ppb"} for gas in ("NO", "NO2", "NOx")},
    "standards": {
        "no": {"values": {"NO": 800, "NO2": 15.9}, "U_percent": 2},
        "mixed": {"values": {"NO": 400, "NO2": 16, "NOx": 416}, "U_percent": 3},
    },
}
CHECK = {"instrument": "it", "test": "check", "manual": True}
ANY_MODEL = {"instruments": {"it": {"model": "teledyne-t200"}}}


def n500(**changes):
    return read_station(Table(merged(N500, changes), Path("station.toml")))


@pytest.mark.parametrize("gas", ["NO", "NO2", "NOx"])
def test_every_term_agrees_with_a_gtc_model(gas):
    rng = random.Random(gas)
    for _ in range(10):
        site, keys = random_setup(rng, gas)
        level, no2 = rng.uniform(0, 900), rng.uniform(0, 900)
        direct = {"no2_method": "direct"}
        station = station_of(dict.fromkeys(("NO", "NO2", "NOx"), direct) | {gas: keys | direct}, site)
        model = GtcAnalyser(gas, site, keys, 960)
        if gas == "NO":
            result = model.read(no2 + level) - model.read(no2) + model.zero_gas + model.offset
        else:
            result = model.read(level)
        basis = build_basis(station, station.channels[gas])
        ours = basis.uncertainties(level * FACTORS[gas], no2 * 1.912)
        assert ours == pytest.approx(model.budget(result * FACTORS[gas]), rel=3e-5, abs=1e-9)
        assert (basis.companion and basis.companion["channel"]) == ("NO2" if gas == "NO" else None)
        assert checked_basis(basis.digest, basis_text(basis.settings)).terms == basis.terms


def test_a_t500u_rests_on_the_en_criteria_of_one_reading():
    basis = basis_of("NO2", model="teledyne-t500u", unit="ppb", span_gas={"concentration": 200})
    u = basis.uncertainties(100)
    by_hand = {"linearity": 4 / math.sqrt(3), "repeatability": 1, "zero_reading": 0.5, "reproducibility": 5}
    assert {name: u[name] for name in by_hand} == pytest.approx(by_hand)
    assert "converter" not in u and "type approval" not in {each["source"] for each in basis.terms}


def test_a_converters_basis_does_not_name_the_method():
    assert "direct_no2" not in basis_text(basis_of("NO2").settings)


def test_the_span_gas_is_the_standards_no2():
    gas = n500(channels={"NO2": {"span_gas": {"standard": "mixed"}}}).channels["NO2"].gas
    assert gas.figures["span_gas_concentration"].value == 16


def test_a_check_expects_the_channels_no2():
    station = n500(channels={"NO2": {"span_gas": {"concentration": 200}}}, sequences={"c": CHECK})
    spans = [step["expected"] for step in station.sequences["c"]["steps"] if step["gas"] == "span"]
    assert spans == [{"NO2": 200}]


def test_one_standard_may_serve_all_channels():
    channels = {gas: {"span_gas": {"standard": "mixed"}} for gas in ("NO", "NO2")}
    assert n500(channels=channels, sequences={"c": CHECK}).sequences["c"]["standard"]["name"] == "mixed"


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"channels": {"NO2": {"converter": {"u_percent": 1}}}}, "NO2.converter.*has no converter"),
        ({"channels": {"NO": {"no2_method": "converter"}}}, "teledyne-n500 reads NO2 directly"),
        ({"channels": {"NO2": {"no_channel": "NO"}}}, "no_channel"),
        ({"channels": {"NO2": {"span_gas": {"standard": "no"}}}}, "only a trace of NO2"),
        ({"channels": {"NO2": {"no2_method": "direct"}}, **ANY_MODEL}, "the same on all channels"),
        ({"sequences": {"c": CHECK | {"test": "converter"}}}, "no converter to test"),
        (
            {
                "channels": {gas: {"span_gas": {"concentration": 200}} for gas in ("NO", "NO2")},
                "sequences": {"c": CHECK},
            },
            "give expected",
        ),
    ],
)
def test_refusals(changes, cause):
    with pytest.raises(InputError, match=cause):
        n500(**changes)


def test_budget_takes_no_no_and_says_what_no2_it_assumed(aqstation):
    path = ROOT / "config/instruments/teledyne-n500-modbus.toml"
    assert "read directly" in aqstation("budget", path, "NO2", "--at", 40, "--no", 10).stderr
    found = json.loads(aqstation("budget", path, "NO", "--at", 124.7, "--json").stdout)
    assert found["no2"]["value"] == pytest.approx(191.2)
