"""`bench` plays a logger outage, and notices one that catch-up leaves unfilled."""

import json

import pytest

from agent.cli.main import main
from firmware_tests.catch_up.test_outage import thermo
from firmware_tests.stations import write_station


@pytest.mark.parametrize(("max_hours", "status"), [(72, 0), (1, 1)])
def test_a_two_hour_outage(tmp_path, capsys, max_hours, status):
    station = write_station(tmp_path, thermo(never_switches_gas=True, max_hours=max_hours))
    scenario = tmp_path / "scenario.toml"
    scenario.write_text("version = 1\nhours = 3\noutages = [{ at_minutes = 20, for_minutes = 120 }]")
    assert main(["bench", str(station), "--scenario", str(scenario), "--json"]) == status
    assert ("catch-up" in json.dumps(json.loads(capsys.readouterr().out))) == bool(status)
