import json
import math

import pytest

from agent.station.daemon import Daemon
from firmware_tests.stations import START_S, running_post, simulated, stored, wait_for_delivery, write_station

HOUR_S = 3600
TEOM = {
    "station": {"id": "FR04143", "sample_seconds": 300},
    "instruments": {"teom": {"model": "thermo-teom1400", "protocol": "ak", "port": "teom.tty"}},
    "channels": {"PM10": {"instrument": "teom"}},
}


def test_a_failed_check_reaches_back_and_forward_until_one_passes(tmp_path, aqstation, monkeypatch):
    with (
        running_post(tmp_path) as uplink,
        simulated(tmp_path, TEOM | {"uplink": uplink}) as (station, _, clock),
    ):
        monkeypatch.setattr("agent.cli.verify.time", type("Clock", (), {"time": clock.now_s}))

        def verify(hour, check, measured):
            daemon.run(START_S + hour * HOUR_S)
            return aqstation(
                "verify", station.path, "PM10", check, "--expected", 100, "--measured", measured
            ).returncode

        with Daemon(station, clock) as daemon:
            assert [verify(1, "k0", 102.5), verify(2, "k0", 96), verify(3, "flow", 104)] == [0, 1, 0]
            assert "PM10 k0 did not pass" in aqstation("status", station.path).stdout
            assert verify(4, "k0", 100.1) == 0
            daemon.run(START_S + 5 * HOUR_S)
            assert [verify(6, "flow", 80), verify(6, "flow", 100)] == [1, 0]
            daemon.run(START_S + 7 * HOUR_S)
            wait_for_delivery(station)
    records = stored(tmp_path / "post-data", "PM10")
    assert "".join(record.code for record in records[1::4]) == "APPIIIA"
    assert records[5].uncertainties()["k0"] == pytest.approx(records[5].value() * 0.04 / math.sqrt(3))
    assert "K0 off by -4 %" in aqstation("explain", station.path, "PM10", "2026-01-19T01:30").stdout
    log = json.loads(aqstation("history", station.path, "--json").stdout)
    checks = [entry for entry in log["entries"] if entry["kind"] == "calibration"]
    assert len(checks) == 6 and not [each for each in log["active_alarms"] if "PM10" in each["text"]]
    aqstation("history", station.path, "--run", checks[1]["id"], "--html", tmp_path / "run.html")
    assert "Verdict: failed" in (tmp_path / "run.html").read_text("utf-8")


@pytest.mark.parametrize(
    "model, check, measured, status",
    [
        ("metone-bam1020", "foil", 105, 0),
        ("metone-bam1020", "foil", 105.1, 1),
        ("metone-bam1020", "flow", 94.9, 1),
        ("metone-bam1020", "k0", 100, 2),
        ("thermo-teom1405f", "k0", 102.6, 1),
        ("thermo-teom1405f", "k0", 0.1, 2),
        ("thermo-teom1405f", "k0", "nan", 2),
        ("teledyne-t640", "flow", 100, 2),
    ],
)
def test_limits_and_refusals(tmp_path, aqstation, model, check, measured, status):
    path = write_station(tmp_path, {"station": {"id": "A"}, "channels": {"PM10": {"model": model}}})
    assert (
        aqstation("verify", path, "PM10", check, "--expected", 100, "--measured", measured).returncode
        == status
    )
