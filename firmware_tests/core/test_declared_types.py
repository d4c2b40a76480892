"""The declared keys against real bases and plans, which pass through JSON, out of mypy's sight."""

import json
import subprocess
import sys
import tomllib
from pathlib import Path

from agent.config.basis import build_basis
from agent.config.station import read_station
from agent.core.basis_types import BasisSettings
from agent.core.plan_types import Plan
from firmware_tests.bodies.test_declared_bodies import assert_fits
from firmware_tests.compat.test_released_names import RELEASED
from firmware_tests.conftest import ROOT
from userfiles.settings import Table


def test_the_bases_and_plans_of_the_released_station_files_fit():
    keys = set()
    for case in RELEASED["settings"]:
        document = tomllib.loads(case["text"])
        if "station" not in document:
            continue
        station = read_station(Table(document, Path("station.toml")))
        for channel in station.channels.values():
            settings = build_basis(station, channel).settings
            assert_fits(settings, BasisSettings, channel.name)
            keys |= settings.keys()
        for plan in [*station.sequences.values(), *station.noticed]:
            assert_fits(json.loads(json.dumps(plan)), Plan, plan["name"])
            keys |= plan.keys()
    assert keys >= {"recipe", "companion", "emission", "particulate", "frozen", "valve"}


def test_a_station_does_not_load_the_declarations():
    declarations = {"agent.core.basis_types", "agent.core.plan_types"}
    program = f"import sys, agent.station.daemon; print(list(sys.modules.keys() & {declarations}))"
    done = subprocess.run([sys.executable, "-c", program], cwd=ROOT, capture_output=True, text=True)
    assert done.stdout == "[]\n", done.stderr
