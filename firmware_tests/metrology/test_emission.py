"""The E2 budget against GTC, and a stack channel from the wire to the post."""

import json
import math
import tomllib
from pathlib import Path

import pytest
from GTC import type_b, ureal

from agent.bundle.settings import Compiled
from agent.config.basis import build_basis
from agent.config.station import load_station
from agent.core import codes
from agent.core.averaging import Recorder
from agent.export.means import ChannelMeans
from agent.metrology.emission import read_emission
from agent.station.daemon import Daemon
from agent.store.database import Store
from agent.times import DAY_S
from agent.validation.emission import examples
from firmware_tests.stations import START_S, merged, running_post, simulated, wait_for_delivery, write_station
from userfiles.errors import InputError
from userfiles.settings import Table

FIGURES = tomllib.loads("""
test_concentration = 200
linearity = 2
temperature_coefficient = 0.1
repeatability_zero = 0.5
zero_drift = 1.5
span_drift = 3
interferents = [
  { name = "a", effect = 1, test = 10, min = 0, max = 10 },
  { name = "b", effect = -0.8, test = 10, min = 0, max = 10 },
  { name = "c", effect = -0.7, test = 10, min = 0, max = 10 },
]""")
SO2 = FIGURES | {"limit": 300, "required_percent": 20}
O2 = dict.fromkeys(("temperature_coefficient", "repeatability_zero", "zero_drift", "span_drift"), 0)
O2 |= {"limit": 11, "test_concentration": 15, "linearity": 0.2, "interferents": []}


def emission(pollutant="SO2", **changes):
    return read_emission(Table(merged(SO2, changes), Path("e.toml")), pollutant)


def reading(value):
    errors = [*map(type_b.uniform, (1.5, 1.5, 3, 0.8 + 0.7)), 0.5]
    scaled = max(0.5, value / 200) * sum(ureal(0, u) for u in errors)
    return value * ureal(1, 0.01) + ureal(0, type_b.uniform(2)) + scaled


def test_the_reference_case(aqstation, reference_data):
    done = aqstation("calc", "emission", reference_data / "reference/emission.toml", "--json")
    found = json.loads(done.stdout)
    assert (done.returncode, found["value"], round(found["u_combined"], 3), found["passed"]) == (
        0,
        300,
        4.878,
        True,
    )
    assert (
        "passed"
        in aqstation("calc", "emission", Path(__file__).parents[2] / "config/calc/emission.toml").stdout
    )


@pytest.mark.parametrize("example", examples(), ids=lambda example: example.what)
def test_published_figures(example):
    assert example.compute() == pytest.approx(example.published, abs=example.tolerance)


@pytest.mark.parametrize("limit", [50, 200, 300, 600])
def test_budget_agrees_with_gtc(limit):
    assert emission(limit=limit).u_combined(limit) == pytest.approx(reading(limit).u)


def test_nox_and_carbon_agree_with_gtc():
    no, efficiency = reading(240), ureal(0.96, math.hypot(type_b.uniform(0.05), 0.03))
    converter = {"nox_method": "converter", "no2_percent": 20, "converter": {"efficiency_percent": 96}}
    oxygen = {"effect": 2, "test": 20, "min": 3, "max": 21, "calibration": 21}
    for found, expected in (
        (emission("NOx", **converter), no + (reading(240 + 0.96 * 60) - no) / efficiency),
        (emission("NOx", nox_method="separate", no2_percent=20, no2=FIGURES), no + reading(60)),
        (emission("NOx", nox_method="no-alone"), reading(300) + ureal(0, type_b.uniform(15))),
        (emission("TOC", oxygen=oxygen), reading(300) + 1.5 * ureal(0, type_b.uniform(1.8))),
    ):
        assert found.u_combined(300) == pytest.approx(expected.u)


def test_range_of_limit_values_and_refusal():
    low, high = emission().limit_range()
    assert (200 * reading(low).u / low, high) == pytest.approx((20, 600))
    assert emission(required_percent=2).limit_range() is None
    with pytest.raises(InputError, match="three times"):
        emission(limit=601)


def stack_station(**so2):
    def wired(address):
        register = {"table": "holding", "address": address, "type": "float32", "order": "ABCD"}
        return {"instrument": "plc", "register": register}

    referred = SO2 | {"reference_oxygen": {"channel": "O2", "percent": 11}}
    return {
        "station": {"id": "FR04143", "sample_seconds": 300},
        "instruments": {"plc": {"protocol": "modbus-tcp", "port": "tcp://127.0.0.1:5020"}},
        "channels": {
            "SO2": merged(wired(0) | {"input_unit": "ppm", "emission": referred}, so2),
            "O2": wired(2) | {"emission": O2},
        },
    }


def one_record(folder, ppm, oxygen):
    station = load_station(write_station(folder, stack_station()))
    bases = [build_basis(station, channel) for channel in station.channels.values()]
    recorder = Recorder(bases, START_S)
    for time_s in range(START_S, START_S + 900, 300):
        for basis, text in zip(bases, (ppm, oxygen)):
            recorder.add(basis.sample(time_s, text))
    return recorder.close()[0]


def test_reference_oxygen_agrees_with_gtc(tmp_path):
    record, step = one_record(tmp_path, "100", "16"), type_b.uniform(0.005)
    oxygen = 16 * ureal(1, 0.01) + ureal(0, type_b.uniform(0.2)) + ureal(0, step) + ureal(0, step)
    expected = (reading(285.8) + ureal(0, step)) * 10 / (21 - oxygen) + ureal(0, step)
    assert (record.value(), record.code) == (571.6, codes.VALID)
    assert math.hypot(*record.uncertainties().values()) == pytest.approx(expected.u)


@pytest.mark.parametrize(
    ("ppm", "oxygen", "value", "code"),
    [
        ("100", None, None, codes.ABSENT),
        ("100", "19.01", None, codes.ABERRANT),
        ("100", "21", None, codes.ABERRANT),
        ("100", "19", 1429, codes.VALID),
        ("250", "1", 357.25, codes.WARNING),
    ],
)
def test_oxygen_refusals_and_the_ceiling(tmp_path, ppm, oxygen, value, code):
    record = one_record(tmp_path, ppm, oxygen)
    assert (record.value(), record.code, record.expanded is None) == (value, code, value is None)


def test_refused_settings(tmp_path):
    for cause, changes in (
        ("not an O2 channel", {"emission": {"reference_oxygen": {"channel": "SO2"}}}),
        ("input_unit", {"input_unit": None}),
        ("unit of the emission figures", {"unit": "ppm"}),
        ("NO alone", {"input_unit": "mg/m3", "pollutant": "NOx", "emission": {"nox_method": "no-alone"}}),
    ):
        with pytest.raises(InputError, match=cause):
            load_station(write_station(tmp_path, stack_station(**changes)))


def test_a_stack_analyser_reaches_the_post_with_daily_means(tmp_path, aqstation):
    with (
        running_post(tmp_path) as uplink,
        simulated(tmp_path, stack_station() | {"uplink": uplink}) as (station, bench, clock),
        Daemon(station, clock) as daemon,
    ):
        daemon.run(START_S + DAY_S + 900)
        wait_for_delivery(station)
        times_s = range(START_S, START_S + DAY_S, 300)
        truth = [bench.air.value(bench.analyser("SO2").channel, t) * 10 for t in times_s]
        truth = [c / (21 - bench.air.value(bench.analyser("O2").channel, t)) for c, t in zip(truth, times_s)]
    with Store(tmp_path / "post-data") as post:
        (day,) = ChannelMeans(post, station.id, "SO2", START_S, START_S + DAY_S).of("day")
    assert day.value() == pytest.approx(sum(truth) / len(truth), rel=0.005)
    assert day.u["calibration_gas"] == pytest.approx(day.value() / 100, rel=0.001)
    assert day.expanded and day.u["o2_linearity"] > 1

    report = json.loads(aqstation("report", tmp_path / "post.toml", "--json").stdout)
    (own,) = next(each for each in report["channels"] if each["channel"] == "SO2")["directives"]
    assert [each["limit"]["value"] for each in own["limits"]] == [300]
    explained = aqstation("explain", station.path, "SO2", "2026-01-19T10:00").stdout
    assert "samples give this value again" in explained and "o2_linearity" in explained
    assert "outside the extrapolation rule" in aqstation("budget", station.path, "SO2", "--at", 601).stdout
    with pytest.raises(InputError, match="stack channels"):
        Compiled(station, START_S)
