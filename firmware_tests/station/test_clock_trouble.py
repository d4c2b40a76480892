import time
from contextlib import ExitStack

import pytest

from agent.calibration.history import results, sound_runs
from agent.config.station import load_station
from agent.post.config import load_post
from agent.post.status import network_status
from agent.station.clock import FastClock
from agent.station.daemon import Daemon
from agent.store.database import Store
from firmware_tests.evidence.test_commands import OZONE, calibrate_at
from firmware_tests.stations import (
    START_S,
    describe,
    every_row,
    logbook,
    ozone_bank,
    running_post,
    simulated,
    stored,
    wait_for,
    wait_for_delivery,
    write_station,
)  # fmt: skip

HOUR_S, DAY_S = 3600, 86400


@pytest.fixture
def rig(tmp_path):
    """The air follows true time, whatever the station's clock says."""
    clock = FastClock(START_S)
    truth = type("Truth", (), {"now_s": staticmethod(lambda: START_S + clock.monotonic_s())})
    with simulated(tmp_path, ozone_bank(sample_seconds=60), truth) as (station, bench, _):
        yield station, bench, clock


def run_for(daemon, clock, seconds):
    daemon.run(clock.now_s() + seconds)


def summary(station):
    return [((r.end_s - START_S) // 900, r.code, r.n) for r in stored(station.data_dir, "O3")]


@pytest.mark.parametrize("has_history", [False, True])
def test_samples_taken_in_1970_get_their_true_time(rig, has_history):
    station, bench, clock = rig
    if has_history:
        with Daemon(station, clock) as daemon:
            run_for(daemon, clock, 900)
    error_s = clock.now_s() - 60
    clock.step(-error_s)
    with Daemon(station, clock) as daemon:
        run_for(daemon, clock, 1200)
        clock.step(error_s)
        daemon.run(START_S + 2700)
    assert summary(station) == [(1, "A", 15), (2, "A", 15), (3, "A", 15)]
    for record in stored(station.data_dir, "O3"):
        assert record.value() == pytest.approx(
            bench.true_mean("O3", record.end_s - 900, record.end_s), abs=0.6
        )
    assert any("unset" in text for text in logbook(station.data_dir, "alarm"))


def test_values_stamped_from_the_last_shutdowns_time_are_invalidated(rig):
    station, _, clock = rig
    with Daemon(station, clock) as daemon:
        run_for(daemon, clock, 900)
    with Daemon(station, clock) as daemon:
        run_for(daemon, clock, 1680)
        clock.step(3 * HOUR_S + 120)
        run_for(daemon, clock, 900)
    assert "".join(code for _, code, _ in summary(station)) == "AII" + "N" * 12 + "A"
    assert stored(station.data_dir, "O3")[1].value() is not None
    assert any("stepped by +10920 s" in text for text in logbook(station.data_dir))


@pytest.mark.parametrize("step_s", [9 * HOUR_S, -1200, 2, -2])
def test_no_step_issues_a_period_twice(rig, step_s):
    station, _, clock = rig
    with Daemon(station, clock) as daemon:
        run_for(daemon, clock, 1800)
        daemon._timekeeper.confirm()
        clock.step(step_s)
        daemon.run(START_S + 3600 + max(step_s, 2) // 900 * 900)
    ends = [row[1] for row in every_row(station.data_dir)]
    assert ends == list(range(START_S + 900, ends[-1] + 1, 900))
    assert [code for _, code, _ in summary(station) if code != "N"] == ["A"] * 4
    assert f"The clock stepped by {step_s:+} s" in logbook(station.data_dir)


@pytest.mark.parametrize("across_a_restart", [False, True])
def test_a_spell_in_the_future_does_not_stop_recording(rig, across_a_restart):
    station, _, clock = rig
    phases = [(0, 900), (30 * DAY_S, 120), (-30 * DAY_S, 2580)]
    for group in [[phase] for phase in phases] if across_a_restart else [phases]:
        clock.step(group[0][0])
        with Daemon(station, clock) as daemon:
            daemon._timekeeper.confirm()
            for number, (step_s, seconds) in enumerate(group):
                clock.step(step_s if number else 0)
                run_for(daemon, clock, seconds)
    assert summary(station)[:4] == [(1, "A", 15), (2, "A", 13), (3, "A", 15), (4, "A", 15)]


@pytest.mark.parametrize("day_s", [1774742400, 1792886400], ids=["29 March", "25 October"])
def test_summer_time_changes_nothing(tmp_path, monkeypatch, day_s):
    monkeypatch.setenv("TZ", "CET-1CEST,M3.5.0,M10.5.0/3")
    time.tzset()
    description = ozone_bank(sample_seconds=300) | {
        "instruments": {"o3": {"protocol": "clink", "model": "thermo-49i", "port": "o3.tty"}},
        "channels": {"O3": {"instrument": "o3"}},
        "sequences": {
            "n": {"instrument": "o3", "at": "02:30", "steps": [{"gas": "zero", "measure_seconds": 300}]}
        },
    }
    try:
        with (
            simulated(tmp_path, description, FastClock(day_s)) as (station, _, clock),
            Daemon(station, clock) as daemon,
        ):
            daemon.run(day_s + DAY_S)
    finally:
        monkeypatch.undo()
        time.tzset()
    assert [row[1] for row in every_row(station.data_dir)] == list(range(day_s + 900, day_s + DAY_S + 1, 900))
    with Store(station.data_dir) as store:
        assert [d.body["start_s"] - day_s for d in store.documents.between(station.id, "calibration")] == [
            9000
        ]


def test_the_posts_time_reveals_a_skewed_station_and_the_post_shows_a_silent_one(tmp_path, aqstation):
    now_s = int(time.time())
    with running_post(tmp_path) as uplink:
        assert "SILENT" in aqstation("status", tmp_path / "post.toml").stdout
        description = ozone_bank(sample_seconds=60) | {"uplink": uplink}
        with simulated(tmp_path, description, FastClock(now_s + 2 * HOUR_S)) as (station, _, clock):
            with Daemon(station, clock) as daemon:
                wait_for(lambda: daemon._threads.sender.state()["skew_s"])
                run_for(daemon, clock, 1800)
                wait_for_delivery(station)
                wait_for(lambda: logbook(tmp_path / "post-data", "alarm"))
            shown = aqstation("status", tmp_path / "post.toml").stdout
    assert "heard" in shown and shown.count("ahead of the post's") == 2
    with Store(tmp_path / "post-data") as store:
        assert network_status(load_post(tmp_path / "post.toml"), store, now_s + 2 * HOUR_S)[0]["silent"]


def test_a_clock_that_merely_catches_up_is_still_in_doubt(rig):
    station, _, clock = rig
    with Daemon(station, clock) as daemon:
        run_for(daemon, clock, 900)
    clock.step(-300)
    with Daemon(station, clock) as daemon:
        run_for(daemon, clock, 1260)
        clock.step(HOUR_S)
        run_for(daemon, clock, 60)
    assert [code for _, code, _ in summary(station)][:2] == ["A", "I"]


@pytest.mark.parametrize("across_a_restart", [False, True])
def test_a_spell_in_the_future_is_invalidated_and_hides_nothing_when_its_time_comes(rig, across_a_restart):
    station, bench, clock = rig
    phases = [(0, 1800), (2 * DAY_S, 1800), (-2 * DAY_S, 1800)]
    for group in [[phase] for phase in phases] if across_a_restart else [phases]:
        clock.step(group[0][0])
        with Daemon(station, clock) as daemon:
            for number, (step_s, seconds) in enumerate(group):
                daemon._timekeeper.hear(0 if step_s == 0 else None)
                clock.step(step_s if number else 0)
                run_for(daemon, clock, seconds)
    assert [(at, code) for at, code, _ in summary(station) if code != "N"] == [
        *((at, "A") for at in (1, 2, 5, 6)),
        *((at, "I") for at in (195, 196)),
    ]
    clock.sleep(2 * DAY_S - 3600, None)
    for _ in range(3):
        with Daemon(station, clock) as daemon:
            run_for(daemon, clock, 600)
    for record in stored(station.data_dir, "O3")[-2:]:
        assert record.code == "A"
        assert record.value() == pytest.approx(
            bench.true_mean("O3", record.end_s - 900, record.end_s), abs=0.6
        )


@pytest.mark.parametrize("step_s", [3 * HOUR_S, -3 * HOUR_S])
def test_what_an_unconfirmed_clock_stamped_is_invalidated_once_the_post_confirms_another(rig, step_s):
    station, _, clock = rig
    with Daemon(station, clock) as daemon:
        daemon._timekeeper._doubtful_from_s = None  # As after a day.
        run_for(daemon, clock, 4 * HOUR_S)
        clock.step(step_s)
        run_for(daemon, clock, 60)
        daemon._timekeeper.hear(0)
        run_for(daemon, clock, 1740)
    codes = "".join(code for _, code, _ in summary(station))
    assert codes == ("I" * 16 + "N" * 12 + "AA" if step_s > 0 else "IIIIAA" + "I" * 10)


def test_what_the_post_vouched_for_is_not_invalidated_when_both_clocks_fall_back(rig):
    station, _, clock = rig
    with Daemon(station, clock) as daemon:
        daemon._timekeeper.hear(0)
        run_for(daemon, clock, 4 * HOUR_S)
    clock.step(-3 * HOUR_S)
    with Daemon(station, clock) as daemon:
        daemon._timekeeper.hear(0)
        run_for(daemon, clock, 1800)
    assert [code for _, code, _ in summary(station)] == ["A"] * 16


def test_an_answer_from_before_a_step_does_not_confirm_the_clock_after_it(tmp_path):
    clock = FastClock(START_S)
    with ExitStack() as post:
        uplink = post.enter_context(running_post(tmp_path, now_s=clock.now_s))
        description = ozone_bank(sample_seconds=60) | {"uplink": uplink}
        with simulated(tmp_path, description, clock) as (station, _, _), Daemon(station, clock) as daemon:
            wait_for(lambda: daemon._threads.sender.state()["skew_s"] == 0)
            post.close()
            clock.step(-100 * DAY_S)
            run_for(daemon, clock, 3600)
    assert summary(station) == []


def test_a_clock_that_falls_into_an_old_outage_records_nothing_there(rig):
    station, _, clock = rig
    for off_s, on_s in ((0, 900), (4 * HOUR_S, 6 * HOUR_S)):
        clock.sleep(off_s, None)
        with Daemon(station, clock) as daemon:
            run_for(daemon, clock, on_s)
    before = summary(station)
    clock.step(-9 * HOUR_S)
    with Daemon(station, clock) as daemon:
        run_for(daemon, clock, 1800)
    assert summary(station) == before


def test_polling_starts_before_a_long_downtime_is_written_and_the_rest_follows_across_a_restart(rig):
    station, _, clock = rig
    with Daemon(station, clock) as daemon:
        run_for(daemon, clock, 900)
    clock.sleep(100 * DAY_S, None)
    with Daemon(station, clock) as daemon:
        run_for(daemon, clock, 60)
    assert len(summary(station)) < 100 * 96 * 0.7
    with Daemon(station, clock) as daemon:
        run_for(daemon, clock, 840)
    assert "".join(code for _, code, _ in summary(station)) == "A" + "N" * 100 * 96 + "A"


@pytest.mark.parametrize(("unit", "factor"), [("ppb", 2), ("mg/m3", 1000)])
def test_a_period_ends_in_the_unit_that_it_began_in(rig, unit, factor):
    station, bench, clock = rig
    with Daemon(station, clock) as daemon:
        run_for(daemon, clock, 420)
    changed = describe(station.path.read_text(), channels={"O3": {"unit": unit, "fmul": -4}})
    with Daemon(load_station(write_station(station.path.parent, changed)), clock) as daemon:
        daemon.run(START_S + 1800)
    first, second = stored(station.data_dir, "O3")
    assert [(each.basis.unit, each.code, each.n) for each in (first, second)] == [
        ("ug/m3", "A", 15),
        (unit, "A", 15),
    ]
    assert first.value() == pytest.approx(bench.true_mean("O3", START_S, START_S + 900), abs=0.6)
    assert factor * second.value() == pytest.approx(
        bench.true_mean("O3", START_S + 900, START_S + 1800), abs=0.6
    )


def test_a_pass_that_was_stamped_in_the_future_is_withdrawn_and_no_check_starts_under_a_wrong_clock(tmp_path):
    clock = FastClock(START_S)
    with (
        simulated(tmp_path, describe(OZONE), clock, ideal=True) as (station, _, _),
        Daemon(station, clock) as daemon,
    ):
        run_for(daemon, clock, 900)
        clock.step(30 * DAY_S)
        calibrate_at(daemon, 30 * 24 + 1)
        clock.step(-30 * DAY_S)
        run_for(daemon, clock, 900)
        clock.step(-30 * DAY_S)
        calibrate_at(daemon, -30 * 24 + 3)
    with Store(station.data_dir) as store:
        assert (len(sound_runs(store, station.id)), results(store, station.id)) == (1, [])
        assert "needs the right time" in store.requests.reply(2)
