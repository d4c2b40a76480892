"""From `init` to a number: an analyser's unit is seen, or the user is told that it cannot be."""

import json
import tomllib
from contextlib import contextmanager

import pytest

from agent.config.basis import build_basis
from agent.config.starter import starter_models, station_text
from agent.config.station import load_station
from agent.config.unit_advice import unit_advice
from drivers.registry import build_driver
from firmware_tests.drivers.peers import converse
from firmware_tests.stations import START_S, merged, simulated, write_station


def starter(model, **changes):
    description = tomllib.loads(station_text("A", [model], "http://127.0.0.1:1", "token"))
    del description["uplink"]
    for each in description["instruments"].values():
        each["port"] = each["port"] if each["port"].startswith("tcp") else "it.tty"
        each["pause_seconds"] = 0
    return merged(description, changes)


def station_of(folder, description, **changes):
    return load_station(write_station(folder, merged(description, changes)))


def no2_from(station, answer):
    [instrument] = station.instruments.values()
    reading = converse(build_driver(instrument), answer)["NO2"]
    sample = build_basis(station, station.channels["NO2"]).sample(0, reading.text, reading.unit)
    return sample.value_nano / 1e9


def warnings_of(station):
    return " ".join(each.text for each in unit_advice(station) if each.kind == "warning")


@contextmanager
def bench_of(folder, model):
    with simulated(folder, starter(model), ideal=True) as (station, bench, _):
        yield station, bench


def test_a_teledynes_registers_are_in_ppb(tmp_path):
    def answer(read):
        if read.table != "input":
            return [False] * read.count
        return b"".join(b"\x41\xa0" if read.address + n == 38 else b"\0\0" for n in range(read.count))

    station = station_of(tmp_path, starter("teledyne-t200"))
    assert no2_from(station, answer) == pytest.approx(38.24)
    assert not warnings_of(station)
    assert "whatever unit the display shows" in station_text("A", ["teledyne-t200"], "", "")


@pytest.mark.parametrize("unit", ["ppm", "ug/m3"])
def test_check_warns_of_another_unit_on_a_teledyne(tmp_path, aqstation, unit):
    station = station_of(tmp_path, starter("teledyne-t200", channels={"NO2": {"input_unit": unit}}))
    lines = aqstation("check", station.path).stdout.splitlines()
    assert any(line.startswith("warning") and "MODBUS_USE_USER_UNITS" in line for line in lines)


@pytest.mark.parametrize(
    "mantissa, unit, ug_m3, warns",
    [
        ("whole", "ppb", 42.79, False),
        (None, "ppm", 42.79, False),
        (None, "ppb", 0.04279, True),
        ("implied-point", "ppb", 0.04279, True),
    ],
)
def test_a_horibas_mantissa(tmp_path, mantissa, unit, ug_m3, warns):
    description = starter("horiba-apna370")
    assert description["instruments"]["nox"]["mantissa"] == "whole"
    channels = {name: {"input_unit": unit} for name in description["channels"]}
    station = station_of(
        tmp_path, description, instruments={"nox": {"mantissa": mantissa}}, channels=channels
    )
    reply = "\x02MD03 " + "".join(f"01{n} +2238-02 00 00 001 000000 " for n in (1, 2, 3)) + "\r"
    assert no2_from(station, lambda _: reply.encode()) == pytest.approx(ug_m3, rel=1e-4)
    assert ("1000 times" in warnings_of(station)) == warns


@pytest.mark.parametrize("celsius, ug_m3", [(0, 93.2), (25, 101.7), (20, 100), (None, 100)])
def test_a_mass_unit_is_brought_to_20_degrees(tmp_path, celsius, ug_m3):
    keys = {"input_unit": "ug/m3"} | ({} if celsius is None else {"reference_celsius": celsius})
    station = station_of(tmp_path, starter("thermo-49i", channels={"O3": keys}))
    basis = build_basis(station, station.channels["O3"])
    assert basis.sample(0, "100").value_nano / 1e9 == pytest.approx(ug_m3, abs=0.05)
    assert basis.sample(0, "50", "ppb").value_nano == 100e9
    assert ("reference_celsius" in warnings_of(station)) == (celsius is None)


@pytest.mark.parametrize("model", starter_models())
def test_another_unit_at_the_panel_is_followed_or_declared_unseen(tmp_path, aqstation, model):
    with bench_of(tmp_path, model) as (station, bench):
        assert not warnings_of(station)
        gases = [name for name, channel in station.channels.items() if channel.gas]
        if not gases:
            return
        for name in gases:
            bench.analyser(name).display_unit = "ppb" if name == "CO" else "ppm"
        read = {
            each["channel"]: each for each in json.loads(aqstation("read", station.path, "--json").stdout)
        }
        truth = bench.true_mean(gases[-1], START_S, START_S + 1)
        is_right = read[gases[-1]]["value"] == pytest.approx(truth, rel=0.05)
        said = " ".join(each.text for each in unit_advice(station))
        assert is_right != ("state no unit" in said or "shows no change" in said)


def test_read_warns_of_a_mass_unit_chosen_at_the_panel(tmp_path, aqstation):
    with bench_of(tmp_path, "thermo-49i") as (station, bench):
        assert "warning" not in aqstation("read", station.path).stderr
        bench.analyser("O3").display_unit = "ug/m3"
        assert "reference_celsius" in aqstation("read", station.path).stderr


@pytest.mark.parametrize(
    "model, protocol, named",
    [
        ("thermo-42i", "clink", False),
        ("teledyne-t200", "modbus-tcp", True),
        ("horiba-apna370", "bayern-hessen", True),
    ],
)
@pytest.mark.parametrize(
    "shown, said",
    [((10, 20, 30), ""), ((0.01, 0.02, 0.03), "low"), ((1e4, 3e4, 4e4), "high"), ((10, 20, 60), "NO + NO2")],
)
def test_read_and_probe_warn_of_levels(tmp_path, aqstation, model, protocol, named, shown, said):
    with bench_of(tmp_path, model) as (station, bench):
        for name, value in zip(("NO", "NO2", "NOx"), shown):
            bench.analyser(name).shows = value
        probe = ["probe", bench.ports["nox"], "--protocol", protocol, "--baud", "9600"]
        probe += ["--model", model, "--address", "1"] if named else ["--address", "42"]
        for command in (["read", station.path], probe):
            warnings = "".join(aqstation(*command).stderr.split("warning:")[1:])
            assert said in warnings and bool(warnings) == bool(said)


def test_probe_suspects_the_mantissa_without_a_model(tmp_path, aqstation):
    with bench_of(tmp_path, "horiba-apoa370") as (_, bench):
        done = aqstation("probe", bench.ports["o3"], "--protocol", "bayern-hessen", "--baud", "9600")
    assert 'state mantissa = "whole"' in done.stderr


@pytest.mark.parametrize(
    "code, field, unit, value",
    [
        ("02", "+050.00", "mV", 50),
        ("03", "-400.00", "mV", -400),
        ("04", "+0.5000", "V", 0.5),
        ("05", "+1.2500", "V", 1.25),
    ],
)
def test_the_ranges_of_an_adam_4019(tmp_path, code, field, unit, value):
    description = starter("seres-oz2000g", channels={"O3": {"analog": {"signal_unit": unit}}})
    replies = {b"#01\r": ">" + field * 8, b"$012\r": f"!01{code}0600", b"$018C0\r": f"!01C0R{code}"}
    driver = build_driver(station_of(tmp_path, description).instruments["o3"])
    reading = converse(driver, lambda asked: replies[asked.data].encode() + b"\r")["O3"]
    assert (float(reading.text), reading.unit, reading.code) == (value, unit, "A")


def test_a_thermocouple_range_is_refused(tmp_path):
    replies = {b"#01\r": ">" + "+025.00" * 8, b"$012\r": "!010F0600", b"$018C0\r": "!01C0R0F"}
    driver = build_driver(station_of(tmp_path, starter("seres-oz2000g")).instruments["o3"])
    reading = converse(driver, lambda asked: replies[asked.data].encode() + b"\r")["O3"]
    assert (reading.code, reading.cause) == ("B", "unknown range code 0F")
