"""The block that `probe` prints, once its blanks are filled, is a station that `check` and `read` accept."""

import json

import pytest

from firmware_tests.conftest import ROOT
from firmware_tests.stations import describe, simulated

UNIT = {'# input_unit = "?"': 'input_unit = "ppb"'}
REGISTER = {
    '# register = { table = "?", address = ?, type = "?", order = "?" }': (
        'register = { table = "holding", address = 0, type = "float32", order = "CDAB" }'
    )
}
ANALOG = {
    '# analog = { input = ?, signal = [?, ?], signal_unit = "?", range = [?, ?] }': (
        'analog = { input = 0, signal = [0, 10], signal_unit = "V", range = [0, 500] }'
    )
}
# Example station: its channel, µg/m³ in 100 ppb at 20 °C, and what the user fills in.
CASES = {
    "clink": ("NO2", 191.2, {'# model = "?"': 'model = "thermo-42i"'}),
    "teledyne-m200e-cli": ("NO2", 191.2, {'# model = "?"': 'model = "teledyne-m200e"'}),
    "modbus-rtu": ("SO2", 266, UNIT | REGISTER),
    "modbus-tcp": ("SO2", 266, UNIT | REGISTER),
    "dcon": ("SO2", 266, UNIT | ANALOG),
}


@pytest.mark.parametrize("name", CASES)
def test_the_filled_block_reads_the_displayed_value(aqstation, tmp_path, name):
    channel, expected, blanks = CASES[name]
    description = describe((ROOT / "config" / "instruments" / f"{name}.toml").read_text("utf-8"))
    protocol = description["instruments"]["it"]["protocol"]
    with simulated(tmp_path, description) as (_, bench, _):
        bench.analyser(channel).shows = 100
        block = aqstation("probe", bench.ports["it"], "--protocol", protocol, "--timeout", 0.2).stdout
        common = {"# [channels.POLLUTANT]": f"[channels.{channel}]", "# instrument =": "instrument ="}
        for blank, filled in (common | blanks).items():
            assert blank in block
            block = block.replace(blank, filled)
        pasted = tmp_path / "pasted.toml"
        pasted.write_text(f'[station]\nid = "FR00001"\n{block}', "utf-8")
        checked = aqstation("check", pasted)
        assert checked.returncode == 0, checked.stderr
        (row,) = json.loads(aqstation("read", pasted, "--json").stdout)
    assert row["value"] == pytest.approx(expected, abs=0.05)
