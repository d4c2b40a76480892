"""Debian's mbpoll, built on libmodbus, reads the simulated instruments at their makers' addresses."""

import re
import shutil
import subprocess

import pytest

from firmware_tests.conftest import ROOT
from firmware_tests.stations import describe, simulated

pytestmark = [
    pytest.mark.skipif(not shutil.which("mbpoll"), reason="mbpoll is not installed"),
    pytest.mark.parametrize("protocol", ["modbus-tcp", "modbus-rtu"]),
]
# mbpoll's tables: 0 coils, 1 discrete inputs, 3 input and 4 holding registers. -B is high word first.
TELEDYNE, THERMO = "-t 3:float -B", "-t 4:float"
MAPS = {
    "modbus-rtu": ("-t 4:float", {"SO2": 0, "O3": 10}, None),
    "teledyne-t100-modbus": (TELEDYNE, {"SO2": 22}, ("-t 1", 16)),
    "teledyne-t200-modbus": (TELEDYNE, {"NO": 34, "NO2": 38}, ("-t 1", 18)),
    "teledyne-t300-modbus": (TELEDYNE, {"CO": 18}, ("-t 1", 15)),
    "teledyne-t400-modbus": (TELEDYNE, {"O3": 18}, ("-t 1", 20)),
    "teledyne-n500-modbus": (TELEDYNE, {"NO": 56, "NO2": 12}, None),
    "teledyne-t500u-modbus": (TELEDYNE, {"NO2": 18}, ("-t 1", 20)),
    "envea-o342e-modbus": ("-t 4:float", {"O3": 782}, None),
    "teledyne-t640-modbus": (TELEDYNE, {"PM10": 6, "PM25": 8}, None),
    "thermo-42i-modbus": (THERMO, {"NO": 0, "NO2": 2}, ("-t 0", 4)),
    "thermo-43i-modbus": (THERMO, {"SO2": 0}, ("-t 0", 4)),
    "thermo-48i-modbus": (THERMO, {"CO": 0}, ("-t 0", 4)),
    "thermo-49i-modbus": (THERMO, {"O3": 0}, ("-t 0", 3)),
    "thermo-49iq-modbus": (THERMO, {"O3": 2100}, None),
}


def station(name, protocol, **changes):
    port = "tcp://127.0.0.1:5020" if protocol == "modbus-tcp" else "it.tty"
    text = (ROOT / "config" / "instruments" / f"{name}.toml").read_text("utf-8")
    return describe(text, instruments={"it": {"protocol": protocol, "port": port, "address": 7}}, **changes)


def mbpoll(bench, options, address):
    port = bench.ports["it"]
    link = ["-m", "rtu", "-b", "9600", "-P", "none", port]
    if port.startswith("tcp://"):
        link = ["-m", "tcp", "-p", port.rpartition(":")[2], "127.0.0.1"]
    words = ["mbpoll", "-1", "-0", "-o", "10", "-a", "7", "-r", str(address), *options.split(), *link]
    done = subprocess.run(words, capture_output=True, text=True, timeout=60)
    assert done.returncode == 0, done.stdout + done.stderr
    return float(re.search(rf"^\[{address}\]:\s+(\S+)", done.stdout, re.MULTILINE)[1])


@pytest.mark.parametrize("name", MAPS)
def test_values_and_the_zero_bit(tmp_path, protocol, name):
    options, addresses, zero_bit = MAPS[name]
    with simulated(tmp_path, station(name, protocol)) as (_, bench, _):
        for index, channel in enumerate(addresses):
            bench.analyser(channel).shows = 12.3456 + index
        for index, address in enumerate(addresses.values()):
            assert mbpoll(bench, options, address) == 12.3456 + index
        if zero_bit:
            assert mbpoll(bench, *zero_bit) == 0
            bench.analyser(channel).gas_path = "zero"
            assert mbpoll(bench, *zero_bit) == 1


@pytest.mark.parametrize(
    ("kind", "order", "options"),
    [("uint16", "ABCD", "-t 4"), ("int32", "ABCD", "-t 4:int -B"), ("int32", "CDAB", "-t 4:int")],
)
def test_scaled_integers(tmp_path, protocol, kind, order, options):
    channels = {"SO2": {"register": {"type": kind, "order": order, "scale": 0.1}}}
    with simulated(tmp_path, station("modbus-rtu", protocol, channels=channels)) as (_, bench, _):
        bench.analyser("SO2").shows = 123.4
        assert mbpoll(bench, options, 0) == 1234


# 123 ppb of 500 is 2.46 V, and 7.936 mA. The ADAM counts from the range's bottom, the M-7017 from zero.
@pytest.mark.parametrize(
    ("name", "counts"),
    [
        ("adam-4017-modbus", (12.46 / 20 * 65535, 27.936 / 40 * 65535)),
        ("m-7017-modbus", (2.46 / 10 * 32767, 7.936 / 20 * 32767)),
    ],
)
def test_analog_modules(tmp_path, protocol, name, counts):
    with simulated(tmp_path, station(name, protocol)) as (_, bench, _):
        bench.analyser("SO2").shows = bench.analyser("O3").shows = 123
        assert [mbpoll(bench, "-t 4", address) for address in (0, 1)] == [round(each) for each in counts]
