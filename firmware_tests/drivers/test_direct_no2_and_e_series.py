"""The Teledyne N500 and T500U and the ENVEA e series. No real frame exists: these follow other programs."""

import json
import tomllib
from contextlib import closing
from functools import partial

import pytest

from drivers.links.line import Line
from drivers.links.modbus import ModbusUnit
from drivers.registry import build_driver
from firmware_tests.conftest import ROOT
from firmware_tests.drivers.peers import converse, instrument
from firmware_tests.stations import describe, simulated

CONFIG = ROOT / "config"
MODELS = ["teledyne-n500", "teledyne-t500u", "envea-ac32e", "envea-o342e", "envea-co12e"]


def configured(model, gases, protocol="modbus-tcp", more=""):
    keys = f'model = "{model}", protocol = "{protocol}", port = "tcp://127.0.0.1:5020"{more}'
    return instrument(keys, dict.fromkeys(gases, ""))


def example(model):
    return describe((CONFIG / f"instruments/{model}-modbus.toml").read_text("utf-8"))


def answering(bits=()):
    return lambda read: (
        [read.address + at in bits for at in range(read.count)]
        if read.table == "discrete"
        else bytes(2 * read.count)
    )


@pytest.mark.parametrize(
    ("model", "gas", "request_hex", "reply_hex", "value", "code"),
    [
        ("teledyne-n500", "NO2", "000100000006 FF04000C0002", "000100000007 FF040441A00000", 20, "A"),
        ("teledyne-t500u", "NO2", "010400120002 D1CE", "01040441A00000 EF9A", 20, "A"),
        ("envea-ac32e", "NO2", "000100000006 010305040002", "000100000007 010304000041A0", 20, "W"),
        ("envea-o342e", "O3", "000100000006 0103030E0002", "000100000007 01030400004148", 12.5, "W"),
        ("envea-co12e", "CO", "000100000006 0103030A0002", "000100000007 010304D70A3D23", 0.04, "W"),
    ],
)
def test_frames(model, gas, request_hex, reply_hex, value, code):
    framing = "rtu" if model == "teledyne-t500u" else "tcp"
    it = configured(model, [gas], f"modbus-{framing}")

    def send(exchange):
        assert exchange.data == bytes.fromhex(request_hex)
        return bytes.fromhex(reply_hex)

    def answer(read):
        if read.table == "discrete":
            return answering([24])(read)
        return ModbusUnit(framing, it.address).read(read, send)

    reading = converse(build_driver(it), answer)[gas]
    assert (float(reading.text), reading.code) == (value, code)


@pytest.mark.parametrize(
    ("model", "addresses"),
    [
        ("envea-ac32e", {"NO": 1280, "NOx": 1282, "NO2": 1284}),
        ("teledyne-n500", {"NO2": 12, "NO": 56, "NOx": 76}),
    ],
)
def test_each_gas_has_its_own_request(model, addresses):
    def answer(wanted, read):
        if read.table == "discrete":
            return answering()(read)
        assert read.count == 2
        return b"\x41\x41\x41\x41" if read.address == wanted else bytes(4)

    for gas, wanted in addresses.items():
        readings = converse(build_driver(configured(model, addresses)), partial(answer, wanted))
        assert [name for name, each in readings.items() if float(each.text)] == [gas]


@pytest.mark.parametrize(
    ("model", "healthy", "codes"),
    [("teledyne-n500", set(), "DDDDDWDDWAWWW"), ("teledyne-t500u", {24}, "DWWADDAWWADAAAAAAAADZACCWAAM")],
)
def test_each_status_bit(model, healthy, codes):
    driver = build_driver(configured(model, ["NO2"]))
    found = [converse(driver, answering(healthy ^ {bit}))["NO2"] for bit in range(len(codes))]
    assert "".join(each.code for each in found) == codes
    assert not any("reported" in each.cause for each in found)


def test_an_envea_is_valid_only_with_a_status_of_the_users():
    status = ', status = [{ table = "discrete", address = 3, means = "zero" }]'
    driver = build_driver(configured("envea-o342e", ["O3"], more=status))
    assert [converse(driver, answering(bits))["O3"].code for bits in ([], [3])] == ["A", "Z"]


def test_only_a_t500u_that_does_not_adjust_itself_switches_gas():
    stated = ", dyn_zero_and_span_off = true"
    assert not configured("teledyne-t500u", ["NO2"]).switches_gas
    assert not configured("teledyne-n500", ["NO2"], more=stated).switches_gas
    coils = configured("teledyne-t500u", ["NO2"], more=stated).driver_settings["valves"]["coils"]
    assert coils == {"zero": 20, "span": 22}


@pytest.mark.parametrize(
    ("name", "state", "code", "words"),
    [
        ("teledyne-n500-modbus", "warm-up", "A", "warm-up"),
        ("teledyne-t500u-modbus", "no-flow", "A", "sample flow"),
        ("envea-ac32e-modbus", "reference-zero", "W", "reference zero"),
        ("envea-ac32m-jbus", "warm-up", "W", "warm-up"),
        ("envea-ac32m-mode4", "warm-up", "A", "warm-up"),
        ("envea-ac32m-mode4", "reference-zero", "Z", None),
    ],
)
def test_a_state_is_seen_or_check_says_that_it_is_not(tmp_path, aqstation, name, state, code, words):
    text = (CONFIG / f"instruments/{name}.toml").read_text("utf-8")
    description = describe(text, instruments={"it": {"pause_seconds": 0, "timeout_seconds": 20}})
    with (
        simulated(tmp_path, description, ideal=True) as (station, bench, _),
        closing(Line([station.instruments["it"]])) as line,
    ):
        before = float(line.poll("it")["NO2"].text)
        bench.analyser("NO2").cabinet.set_state(state)
        reading = line.poll("it")["NO2"]
    assert reading.code == code and float(reading.text) < 0.6 * before
    if words:
        done = aqstation("check", station.path)
        assert words in " ".join((done.stdout + done.stderr).split())


@pytest.mark.parametrize("model", MODELS)
def test_probe_finds_it_at_its_usual_address(tmp_path, aqstation, model):
    with simulated(tmp_path, example(model)) as (_, bench, _):
        done = aqstation("probe", bench.ports["it"], "--protocol", "modbus-tcp", "--timeout", 0.2, "--json")
    assert [each["address"] for each in json.loads(done.stdout)] == [255 if "n500" in model else 1]


@pytest.mark.parametrize(
    ("model", "spanned"),
    [("teledyne-n500", ["NO2"]), ("teledyne-t500u", ["NO2"]), ("envea-ac32e", ["NO", "NOx"])],
)
def test_init_asks_for_the_span_gas_of_the_method(tmp_path, aqstation, model, spanned):
    aqstation("init", model, "--dir", tmp_path)
    text = (tmp_path / "station.toml").read_text("utf-8")
    assert [name for name, each in tomllib.loads(text)["channels"].items() if "span_gas" in each] == spanned
    assert "Experimental" in text


def test_the_bench_sees_each_state(aqstation):
    scenario = CONFIG / "scenarios/direct-no2-states.toml"
    done = aqstation("bench", CONFIG / "stations/direct-no2.toml", "--scenario", scenario)
    assert (done.returncode, done.stdout.split()[-1]) == (0, "PASSED"), done.stdout
