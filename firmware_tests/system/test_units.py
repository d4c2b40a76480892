"""The systemd units."""

import pytest

from firmware_tests.conftest import ROOT

UNITS = sorted((ROOT / "config/systemd").glob("*.service"))


def settings(unit):
    return dict(
        line.split("=", 1) for line in unit.read_text().splitlines() if "=" in line and line[0] != "#"
    )


@pytest.mark.parametrize("unit", UNITS, ids=lambda unit: unit.name)
def test_a_unit_shares_the_daemons_store_and_runs_a_command_that_exists(unit, aqstation):
    own, daemons = settings(unit), settings(ROOT / "config/systemd/aqstation.service")
    for key in ("User", "Group", "StateDirectory", "StateDirectoryMode", "UMask", "ProtectSystem"):
        assert own[key] == daemons[key]
    assert aqstation(*own["ExecStart"].split()[1:], "--help").returncode == 0
