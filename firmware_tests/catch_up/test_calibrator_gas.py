"""A calibrator's gas is in the analyser's log too, and no flag there shows it."""

import pytest

from agent.catch_up.known import known_spans
from agent.station.daemon import Daemon
from agent.store.database import Store
from firmware_tests.station.test_calibrators import station_with
from firmware_tests.stations import START_S, simulated


@pytest.mark.parametrize(
    ("how", "on_gas_s", "on_air_s"),
    [("run", 120, -60), ("stuck", 690, -60), ("found", -3600, 600), ("panel", 300, -60)],
)
def test_catch_up_knows_of_gas_in_an_analyser_that_is_only_fed(tmp_path, how, on_gas_s, on_air_s):
    description = station_with({"timeout_seconds": 0.2}, at="00:01" if how in ("run", "stuck") else None)
    description["instruments"]["nox"]["catch_up"] = {"unit": "ppb", "never_switches_gas": True}
    with simulated(tmp_path, description) as (station, bench, clock):
        source = bench.calibrators["gas"]
        if how == "found":
            source.make({"O3": 200})
        with Daemon(station, clock) as daemon:
            daemon.run(START_S + 120)
            if how == "panel":
                source.make({"O3": 200})
            bench.set_silent("gas", how == "stuck")
            daemon.run(START_S + 360)
            if how == "panel":
                source.make(None)
                daemon.run(START_S + 480)
        if how == "stuck":
            bench.set_silent("gas", False)
            clock.sleep(START_S + 720 - clock.now_s(), None)
            with Daemon(station, clock) as daemon:
                daemon.run(START_S + 810)
    with Store(station.data_dir) as store:
        spans = [each for each in known_spans(store, station, START_S - 7200) if each.channel == "NO2"]

    def is_coded(at_s):
        return any(each.from_s <= START_S + at_s < each.to_s for each in spans)

    assert is_coded(on_gas_s)
    assert not is_coded(on_air_s) and not is_coded(1500)
