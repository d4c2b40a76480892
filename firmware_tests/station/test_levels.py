import pytest

from agent.config.basis import build_basis
from agent.metrology.plausibility import adds_up, is_too_high, is_too_low
from agent.station.daemon import Daemon
from agent.station.levels import LevelWatch
from agent.store.alarms import active_alarms
from agent.store.database import Store
from firmware_tests.cli.test_units import starter, station_of
from firmware_tests.stations import START_S, simulated, stored


def watch_of(folder, model, **changes):
    station = station_of(folder, starter(model, **changes))
    bases = {name: build_basis(station, channel) for name, channel in station.channels.items()}

    def samples(code="A", **levels):
        return {name: bases[name].sample(0, str(level), code=code) for name, level in levels.items()}

    return LevelWatch(station.channels.values()), samples


def test_the_bounds():
    assert [is_too_high("O3", level) for level in (500, 500.1, -600)] == [False, True, False]
    assert [is_too_low("O3", level) for level in (0.1, 0.099, 0, -0.099, -0.1)] == [0, 1, 0, 1, 0]
    assert not is_too_low("SO2", 0.001) and not is_too_low("NO", 0.001)
    assert [adds_up(5, 5, nox) for nox in (4.9, 5, 15, 15.1)] == [0, 1, 1, 0]
    assert [adds_up(50, 50, nox) for nox in (79, 80, 125, 126)] == [0, 1, 1, 0]


def test_what_is_not_suspect(tmp_path):
    watch, samples = watch_of(tmp_path, "thermo-42i")
    assert not watch.warnings(samples(NO=0.6, NO2=0.02, NOx=0.62))
    for code in "ZCMD":
        assert not watch.warnings(samples(code, NO=9000, NO2=0.01, NOx=30000))
    assert not watch.warnings(samples(NO2=9999))  # A sentinel.
    watch, samples = watch_of(tmp_path, "thermo-49i", channels={"O3": {"level_warnings": False}})
    assert not watch.warnings(samples(O3=900))


@pytest.mark.parametrize("level, patience_minutes", [(900, 15), (30000, 15), (0.03, 60)])
def test_the_alarm_does_not_flap(tmp_path, level, patience_minutes):
    watch, samples = watch_of(tmp_path, "thermo-49i")
    clock = iter(range(0, 10**6, 60))

    def after(minutes, level, code="A"):
        for _ in range(minutes):
            watch.follow(next(clock), samples(code, O3=level))
        return bool(watch.conditions.get("level:O3"))

    assert not after(patience_minutes, level) and not after(1, 30)
    assert not after(patience_minutes, level) and after(1, level)
    assert after(30, 30) and after(1, level) and after(120, 30, "C")
    assert after(30, 30) and not after(1, 30)


def test_the_daemon_raises_it_keeps_it_over_a_restart_and_changes_no_code(tmp_path):
    description = starter("teledyne-t400", station={"sample_seconds": 60})
    with simulated(tmp_path, description) as (station, bench, clock):
        bench.analyser("O3").offset = 900
        for end_s in (1200, 1500):
            with Daemon(station, clock) as daemon:
                daemon.run(START_S + end_s)
            with Store(station.data_dir) as store:
                assert "level:O3" in [alarm.key for alarm in active_alarms(store, station.id)]
    assert stored(station.data_dir, "O3", station.id)[0].code == "A"
