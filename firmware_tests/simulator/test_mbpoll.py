"""An independent Modbus master, Debian's mbpoll, reads the simulated instruments."""

import re
import shutil
import subprocess

import pytest

from firmware_tests.stations import START_S, simulated

GENERIC = {"register": {"table": "holding", "address": 6, "type": "float32", "order": "CDAB"}}


@pytest.mark.parametrize("protocol", ["modbus-tcp", "modbus-rtu"])
@pytest.mark.parametrize(
    "model, gas, per_ppb, options",
    [
        (None, "O3", 2.0, "-r 6 -t 4:float"),
        ("thermo-42i", "NO2", 1.912, "-r 2 -t 4:float"),
        ("thermo-49i", "O3", 2.0, "-r 0 -t 4:float"),
        ("teledyne-t100", "SO2", 2.66, "-r 22 -t 3:float -B"),
        ("teledyne-t200", "NO", 1.247, "-r 34 -t 3:float -B"),
        ("teledyne-t400", "O3", 2.0, "-r 18 -t 3:float -B"),
    ],
)
def test_mbpoll_reads_the_true_air(tmp_path, protocol, model, gas, per_ppb, options):
    if not shutil.which("mbpoll"):
        pytest.skip("mbpoll is not installed")
    is_tcp = protocol == "modbus-tcp"
    instrument = {"protocol": protocol, "port": "tcp://127.0.0.1:5020" if is_tcp else "it.tty", "address": 7}
    description = {
        "station": {"id": "X"},
        "instruments": {"it": instrument | ({"model": model} if model else {})},
        "channels": {gas: {"instrument": "it", "input_unit": "ppb"} | ({} if model else GENERIC)},
    }
    with simulated(tmp_path, description, ideal=True) as (station, bench, _):
        port = station.instruments["it"].port
        where = ["-p", port.rpartition(":")[2], "127.0.0.1"] if is_tcp else ["-m", "rtu", "-P", "none", port]
        command = ["mbpoll", "-1", "-0", "-o", "10", "-a", "7", *options.split(), *where]
        printed = subprocess.run(command, capture_output=True, text=True, timeout=30).stdout
        true_ppb = bench.true_value(gas, START_S) / per_ppb
    assert float(re.search(r"\[\d+\]:\s+(\S+)", printed)[1]) == pytest.approx(true_ppb, abs=0.011)
