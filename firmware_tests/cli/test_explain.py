import json

import pytest

from agent.station.daemon import Daemon
from firmware_tests.stations import START_S, describe, simulated, write_station


@pytest.fixture
def station(tmp_path):
    description = describe(station={"rounding": "iseo"}, channels={"NO2": {"instrument": "nox"}})
    with simulated(tmp_path, description) as (station, bench, clock), Daemon(station, clock) as daemon:
        daemon.run(START_S + 800)
        bench.analyser("NO").gas_path = "zero"
        daemon.run(START_S + 900)
    return station


def test_it_goes_back_to_samples_exclusions_conversion_rounding_and_terms(aqstation, station):
    found = json.loads(aqstation("explain", station.path, "NO2", "2026-01-19T00:15Z", "--json").stdout)
    used = [float(sample["reading"]) * 1.912 for sample in found["samples"] if sample["used"]]
    assert len(used) == found["n"] == 80
    assert float(found["mean"]) == pytest.approx(sum(used) / 80)
    assert found["exclusions"] == [{"code": "Z", "cause": "zero gas", "count": 10}]
    assert found["conversions"] == ["ug/m3 = reading in ppb × 1.912"]
    assert found["reproduced"] is True
    exported = aqstation("export", station.path, "--format", "jsonl").stdout.splitlines()
    records = {record["channel"]: record for record in map(json.loads, exported)}
    assert (found["value"], found["U"]) == (records["NO2"]["value"], records["NO2"]["U"])
    assert found["u"] == pytest.approx(records["NO2"]["u"], rel=1e-3)
    assert found["companion"]["value"] == records["NO"]["value"]


def test_it_ignores_what_the_configuration_says_now(aqstation, station):
    before = aqstation("explain", station.path, "NO", "2026-01-19 00:07", "--samples").stdout
    assert all(word in before for word in ("iseo", "thermo-42i", "10 × zero gas (Z)", "linearity", "1.247"))
    changed = describe(station={"rounding": "cegelec"}, channels={"NO": None}, instruments={"nox": None})
    write_station(station.path.parent, changed)
    assert aqstation("explain", station.path, "NO", "2026-01-19 00:07", "--samples").stdout == before


@pytest.mark.parametrize(
    "channel, time, cause",
    [("N02", "2026-01-19T00:15", "'NO2'"), ("NO", "2026-01-20", "2026-01-19T00:15"), ("NO", "soon", "TIME")],
)
def test_a_wrong_request_is_named(aqstation, station, channel, time, cause):
    done = aqstation("explain", station.path, channel, time)
    assert done.returncode == 2 and cause in done.stderr
