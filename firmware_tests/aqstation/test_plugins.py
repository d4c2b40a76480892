"""The manual's plug-in, installed by pip, and plug-ins that are faulty in each way."""

import json
import os
import re
import subprocess
import sys

import pytest

import aqstation as api
from agent.config.station import load_station
from agent.station.daemon import Daemon
from drivers import plugins, profiles
from firmware_tests.conftest import ROOT
from firmware_tests.docs.manual import blocks
from firmware_tests.stations import START_S, describe, make_station, simulated, write_station
from simulator.bench import CannotSimulate

ACME = {"protocol": "acme", "model": "acme-100", "port": "acme.tty"}
OZONE = {"instrument": "acme", "pollutant": "O3", "input_unit": "ppb"}


class SteadyAir:
    def value(self, channel, time_s):
        return 83.0

    def mean(self, channel, start_s, end_s):
        return 83.0


@pytest.fixture(autouse=True)
def no_plugin_outlives_its_test(monkeypatch):
    monkeypatch.setattr(plugins, "_loaded", {})
    monkeypatch.setattr(profiles, "_plugin_folders", [])
    yield
    for name in [name for name in sys.modules if name.startswith("acme_")]:
        del sys.modules[name]


def run_python(*words, path=()):
    environment = {**os.environ, "PYTHONPATH": os.pathsep.join(map(str, [ROOT, *path]))}
    done = subprocess.run([sys.executable, *words], env=environment, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return done.stdout


def test_the_manuals_plugin_installs_and_gives_a_value(tmp_path, monkeypatch):
    source = tmp_path / "source"
    installed = tmp_path / "installed"
    for block in blocks("docs/reference/python.md"):
        if named := re.match(r"# (\S+)\n", block.text):
            (source / named[1]).parent.mkdir(parents=True, exist_ok=True)
            (source / named[1]).write_text(block.text, "utf-8")
    offline = ["--no-index", "--no-build-isolation", "--no-deps", "--disable-pip-version-check"]
    run_python("-m", "pip", "install", *offline, "--target", installed, source)
    monkeypatch.syspath_prepend(installed)
    description = describe(instruments={"acme": ACME}, channels={"ozone": OZONE})
    with simulated(tmp_path, description, air=SteadyAir(), ideal=True) as (station, _, _):
        printed = run_python("-m", "aqstation", "read", station.path, "--json", path=[installed])
    readings = {each["channel"]: each for each in json.loads(printed)}
    assert {each["code"] for each in readings.values()} == {"A"}
    assert (readings["ozone"]["value"], readings["ozone"]["unit"]) == (pytest.approx(83, abs=0.1), "ug/m3")


SOUND = """
from pathlib import Path
from aqstation.driver import *

def configure(table, channels):
    table.integer("gain", 1, high=9)
    return DriverSetup(None, {}, {each.name: InputInfo("ppb") for each in channels})

class Acme(Driver):
    def __init__(self, settings):
        pass

    def poll(self):
        yield from ()
        return {"ozone": Reading("1.5")}

PLUGIN = Plugin(configure, Acme)
"""
WITH_PROFILES = SOUND.replace("configure, Acme)", "configure, Acme, Path(__file__).parent)")


@pytest.fixture
def offer(tmp_path, monkeypatch):
    """Lays a distribution on the path as pip would, and returns its folder."""

    def lay(source, name="acme_one", protocol="acme", group="aqstation.drivers"):
        metadata = tmp_path / name / f"{name}-1.dist-info"
        metadata.mkdir(parents=True)
        (metadata / "METADATA").write_text(f"Name: {name}\nVersion: 1\n")
        (metadata / "entry_points.txt").write_text(f"[{group}]\n{protocol} = {name}:PLUGIN\n")
        (tmp_path / name / f"{name}.py").write_text(source)
        monkeypatch.syspath_prepend(tmp_path / name)
        return tmp_path / name

    return lay


def with_acme(folder, station, **keys):
    """The simulated station with the plug-in's instrument first, on the port of the NOx analyser."""
    description = describe(station.path.read_text("utf-8"))
    acme = {"protocol": "acme", "port": description["instruments"]["nox"]["port"], "gain": 2, **keys}
    description["instruments"] = {"acme": acme, **description["instruments"]}
    description["channels"]["ozone"] = {"instrument": "acme", "pollutant": "O3"}
    return write_station(folder, description)


def assert_only_ozone_is_lost(aqstation, path, cause):
    readings = {each["channel"]: each for each in json.loads(aqstation("read", path, "--json").stdout)}
    codes = {name: each["code"] for name, each in readings.items()}
    assert codes == {"NO": "A", "O3": "A", "SO2": "A", "ozone": "N"}
    assert cause in readings["ozone"]["cause"]


@pytest.mark.parametrize(
    "source, files, cause",
    [
        ("import acme_absent", {}, "ModuleNotFoundError"),
        ("raise SystemExit(3)", {}, "SystemExit"),
        ("PLUGIN = 5", {}, "is not an aqstation.driver.Plugin"),
        (SOUND.replace('table.integer("gain", 1, high=9)', "1 / 0"), {}, "ZeroDivisionError"),
        (SOUND.replace("in channels}", "in []}"), {}, "one InputInfo for each channel"),
        (SOUND.replace("pass", "settings['x']"), {}, "KeyError"),
        (WITH_PROFILES, {"thermo-42i.toml": "format = 1\nclink = false"}, "has a profile already"),
        (WITH_PROFILES, {"acme-100.toml": "format ="}, "not valid TOML"),
    ],
    ids=lambda value: value if isinstance(value, str) and len(value) < 40 else "",
)
def test_a_broken_plugin_is_named_and_stops_only_its_instrument(
    tmp_path, aqstation, offer, source, files, cause
):
    folder = offer(source)
    for name, text in files.items():
        (folder / name).write_text(text)
    with simulated(tmp_path) as (station, _, _):
        path = with_acme(tmp_path, station, baud=1200)
        assert_only_ozone_is_lost(aqstation, path, cause)
    for refused in (aqstation("check", path), aqstation("budget", path, "ozone", "--at", 100)):
        assert refused.returncode == 2 and cause in refused.stderr
        assert "instruments.acme.protocol: the plug-in acme_one is broken" in refused.stderr


@pytest.mark.parametrize("reading", ["Reading(1.5)", "Reading('1.5', code='Q')", "'1.5'", "1 / 0"])
def test_a_faulty_poll_gives_no_value(tmp_path, aqstation, offer, reading):
    offer(SOUND.replace('Reading("1.5")', reading))
    with simulated(tmp_path) as (station, _, _):
        assert_only_ozone_is_lost(
            aqstation, with_acme(tmp_path, station, timeout_seconds=0.05), "driver error"
        )


def test_the_daemon_records_the_other_instruments_beside_a_broken_plugin(tmp_path, offer):
    offer("import acme_absent")
    with simulated(tmp_path, describe(station={"period_seconds": 60})) as (station, _, clock):
        station = load_station(with_acme(tmp_path, station))
        with Daemon(station, clock) as daemon:
            daemon.run(START_S + 120)
        with api.open(station.path) as data:
            codes = {name: [record.code for record in data.records(name)] for name in ("NO", "ozone")}
            assert "acme_one is broken" in data.samples("ozone")[0].cause
    assert codes == {"NO": ["A", "A"], "ozone": ["N", "N"]}


def test_two_plugins_of_one_name_are_both_named(tmp_path, aqstation, offer):
    offer(SOUND)
    offer(SOUND, "acme_two")
    with simulated(tmp_path) as (station, _, _):
        path = with_acme(tmp_path, station)
        assert_only_ozone_is_lost(aqstation, path, "acme_one and acme_two each offer")
    assert aqstation("check", path).returncode == 2


def test_a_plugin_cannot_replace_a_built_in_protocol(tmp_path, aqstation, offer):
    offer("raise RuntimeError", protocol="clink")
    checked = aqstation("check", make_station(tmp_path).path)
    assert checked.returncode == 0
    assert "warning: nox: the plug-in acme_one is not used, as 'clink' is built in" in checked.stdout


@pytest.mark.parametrize(
    "keys, message",
    [
        ({"gain": 10}, "instruments.acme.gain: must be at most 9"),
        ({"gian": 1}, "unknown key 'gian'"),
        ({"protocol": "acmee"}, "unknown value 'acmee'; the nearest known one is 'acme'"),
    ],
)
def test_a_mistake_in_the_station_file_is_not_blamed_on_the_plugin(tmp_path, aqstation, offer, keys, message):
    offer(SOUND)
    refused = aqstation("check", with_acme(tmp_path, make_station(tmp_path), **keys))
    assert refused.returncode == 2 and message in refused.stderr and "broken" not in refused.stderr


def test_a_broken_simulator_is_named(tmp_path, offer):
    offer("import acme_absent", group="aqstation.simulators")
    description = describe(instruments={"acme": ACME}, channels={"ozone": OZONE})
    with (
        pytest.raises(CannotSimulate, match="the simulator of acme_one failed"),
        simulated(tmp_path, description),
    ):
        pass


def modules_of_a_daemon(station_file, *path):
    program = f"""
import sys, pathlib
from agent.config.station import load_station
from drivers.links.line import Line
Line(load_station(pathlib.Path({str(station_file)!r})).instruments.values())
print(*sys.modules)"""
    return set(run_python("-c", program, path=path).split())


def test_a_station_imports_only_what_it_uses(tmp_path, offer):
    folder = offer(SOUND)
    station = make_station(tmp_path)
    unused = {
        "drivers.protocols.ak",
        "drivers.codecs.palas",
        "aqstation._data",
        "agent.export.rows",
        "pandas",
    }
    for_plugins = {"importlib.metadata", "drivers.plugins", "acme_one"}
    assert not modules_of_a_daemon(station.path, folder) & (unused | for_plugins)
    assert modules_of_a_daemon(with_acme(tmp_path, station), folder) & (unused | for_plugins) == for_plugins
