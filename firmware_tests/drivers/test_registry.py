import json
from pathlib import Path

import pytest

from drivers.instrument import InputInfo
from drivers.registry import check_sharing, group_by_port, known_models
from firmware_tests.drivers.peers import instrument
from userfiles.errors import InputError
from userfiles.settings import Table

RTU = 'protocol="modbus-rtu", port="COM3"'


@pytest.mark.parametrize(
    "model, gas", [("thermo-42i", "NOx"), ("thermo-43i", "SO2"), ("thermo-48i", "CO"), ("thermo-49i", "O3")]
)
def test_profiles(model, gas, tmp_path):
    it = instrument(f'protocol="clink", model="{model}", port="tty"', {gas: ""}, file=tmp_path / "s.toml")
    assert model in known_models()
    assert (it.address, it.port) == (int(model[7:9]), str(tmp_path / "tty"))
    assert json.loads(json.dumps(it.driver_settings))["commands"] == {gas: gas.lower()}


def test_scale_keeps_its_digits():
    it = instrument(RTU, {"c": 'register={table="input", address=0, type="int16", scale=0.1, offset=-5}'})
    assert it.inputs["c"] == InputInfo(None, "0.1", "-5", "1")


@pytest.mark.parametrize(
    "keys, channel, place",
    [
        ('protocol="c-link", port="COM3"', "", "protocol"),
        ('protocol="clink", port="COM3", model="thermo-43i"', "", "pollutant"),
        ('protocol="dcon", port="10.0.0.2:502"', "", "port"),
        ('protocol="dcon", port="tcp://host"', "", "port"),
        ('protocol="dcon", port="COM3"', 'analog={input=8, signal_unit="V"}', "input"),
        (RTU + ", address=0", "", "address"),
        (RTU, 'register={table="input", address=0, type="float32"}', "order"),
        (RTU, 'register={table="input", address=65535, type="int32", order="ABCD"}', "address"),
        (RTU, 'register={table="input", address=0, type="int16", scale=0}', "scale"),
    ],
)
def test_refusals_name_the_key(keys, channel, place):
    with pytest.raises(InputError) as refusal:
        instrument(keys, {"O3": channel})
    assert refusal.value.place.endswith("." + place)


@pytest.mark.parametrize("second, place", [("address=1", "b.address"), ("address=2, baud=1200", "b.baud")])
def test_conflicts_on_one_port(second, place):
    both = [instrument(RTU, {}, "a"), instrument(f'protocol="modbus-rtu", port="com3", {second}', {}, "b")]
    assert group_by_port(both) == [both]
    with pytest.raises(InputError, match=place):
        check_sharing(both, {name: Table({}, Path("s.toml"), name) for name in "ab"})
