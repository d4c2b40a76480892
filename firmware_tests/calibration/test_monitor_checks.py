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
            status = aqstation("status", station.path).stdout
            assert "PM10 k0 did not pass" in status and "drift seen (P): failed check" in status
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
    assert len(checks) == 6
    # The flow of 80 was followed at once by a good one.
    assert [each["key"] for each in log["active_alarms"] if "PM10" in each["text"]] == [
        f"suspect:{checks[4]['id']}"
    ]
    aqstation("history", station.path, "--run", checks[1]["id"], "--html", tmp_path / "run.html")
    assert "Verdict: failed" in (tmp_path / "run.html").read_text("utf-8")


@pytest.mark.parametrize(
    "model, check, measured, status",
    [
        ("metone-bam1020", "foil", 105, 0),
        ("metone-bam1020", "foil", 105.1, 1),
        ("metone-bam1020", "flow", 94.9, 1),
        ("metone-bam1020", "flow", 0, 1),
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


def test_a_failure_put_right_within_the_open_period_still_marks_it(tmp_path, aqstation, monkeypatch):
    with simulated(tmp_path, TEOM) as (station, _, clock), Daemon(station, clock) as daemon:
        monkeypatch.setattr("agent.cli.verify.time", type("Clock", (), {"time": clock.now_s}))
        for at_s, measured in ((1200, 70), (1500, 100)):
            daemon.run(START_S + at_s)
            aqstation("verify", station.path, "PM10", "flow", "--expected", 100, "--measured", measured)
        daemon.run(START_S + 2700)
    assert "".join(record.code for record in stored(station.data_dir, "PM10")) == "IIA"


def test_replay_respects_a_failed_check_and_withdrawing_it_restores_the_values(
    tmp_path, aqstation, monkeypatch
):
    path = write_station(
        tmp_path, {"station": {"id": "FR04143"}, "channels": {"PM10": {"model": "thermo-teom1400"}}}
    )
    monkeypatch.setattr("agent.cli.verify.time", type("Clock", (), {"time": lambda: START_S + 9 * HOUR_S}))

    def replay(hour, value):
        rows = "".join(f"2026-01-19T{hour:02}:{minute:02}:00Z,{value}\n" for minute in range(0, 30, 5))
        (tmp_path / "log.csv").write_text("time,PM10\n" + rows)
        assert (
            aqstation(
                "replay", path, tmp_path / "log.csv", "--unit", "PM10=ug/m3", "--stamp", "start"
            ).returncode
            == 0
        )

    def outcome():
        return [(record.value(), record.code) for record in stored(tmp_path / "data", "PM10")]

    replay(0, 20)
    before = [record.expanded for record in stored(tmp_path / "data", "PM10")]
    assert aqstation("verify", path, "PM10", "k0", "--expected", 13396, "--measured", 15310).returncode == 1
    replay(2, 30)
    replay(2, 31)
    assert outcome() == [(20, "I")] * 2 + [(31, "I")] * 2
    assert "4 records revised" in aqstation("verify", path, "PM10", "k0", "--withdraw").stdout
    assert outcome() == [(20, "A")] * 2 + [(31, "A")] * 2
    assert [record.expanded for record in stored(tmp_path / "data", "PM10")[:2]] == before
    assert "ALARM" not in aqstation("status", path).stdout
    assert aqstation("verify", path, "PM10", "k0", "--withdraw").returncode == 1
