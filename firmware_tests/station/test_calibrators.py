"""Sequences that drive a T700 or an ozone standard, against the simulator's gas."""

import pytest

from agent.bundle.settings import Compiled
from agent.config.station import load_station
from agent.core import codes
from agent.core.delivery import DeliveryLog
from agent.station.daemon import Daemon
from agent.store.database import Store
from firmware_tests.station.test_calibrator import documents, killed_at_the_end, send
from firmware_tests.stations import START_S, describe, simulated, write_station
from simulator.ports import free_port
from userfiles.errors import InputError

STATION = """
[station]
id = "FR04143"
sample_seconds = 30

[instruments.nox]
model = "thermo-42i"
protocol = "clink"
port = "nox.tty"

[instruments.o3]
model = "thermo-49i"
protocol = "clink"
port = "o3.tty"

[instruments.gas]
model = "teledyne-t700"
protocol = "teledyne-cli"
port = "gas.tty"

[channels]
NO = { instrument = "nox" }
NO2 = { instrument = "nox" }
O3 = { instrument = "o3" }

[sequences.nightly]
instrument = "o3"
calibrator = "gas"
test = "linearity"
levels = [200, 100, 0, 50]
at = "00:01"
seconds = 180
measure_seconds = 60
recovery_seconds = 150
"""
BOTH = pytest.mark.parametrize(
    "calibrator", [{}, {"model": "thermo-49i-ps", "protocol": "clink"}], ids=["T700", "49i-PS"]
)
CHECK = {"test": "check", "levels": None, "expected": {"O3": 200}}


def station_with(calibrator=None, **sequence):
    return describe(STATION, instruments={"gas": calibrator or {}}, sequences={"nightly": sequence})


def usable(station, channel):
    with Store(station.data_dir) as store:
        return [each for each in store.samples.between(station.id, channel) if each.code in codes.USABLE]


def assert_only_air_is_usable(station, bench, until_s):
    for channel in ("NO2", "O3"):
        samples = usable(station, channel)
        assert samples[-1].time_s >= until_s - 60
        for sample in samples:
            assert sample.value_nano / 1e9 == pytest.approx(bench.true_value(channel, sample.time_s), abs=3)


@BOTH
def test_a_multipoint_is_judged_against_what_the_calibrator_delivered(tmp_path, calibrator):
    with simulated(tmp_path, station_with(calibrator)) as (station, bench, clock):
        bench.calibrators["gas"].output_share = 0.93
        with Daemon(station, clock) as daemon:
            daemon.run(START_S + 1260)
        assert bench.calibrators["gas"].target is None
        assert_only_air_is_usable(station, bench, START_S + 1260)
    (document,) = documents(station)
    assert [each["expected"] for each in document["plateaus"]] == [{"O3": x} for x in (186, 93, 0, 46.5)]
    assert document["evaluation"]["passed"] and list(document["channels"]) == ["O3"]


@pytest.mark.parametrize("by_rest", [False, True])
def test_a_converter_test_runs_unattended(tmp_path, by_rest):
    calibrator = {"port": "tcp://127.0.0.1:3000", "rest_port": free_port()} if by_rest else {}
    description = station_with(calibrator, instrument="nox", test="converter", levels=None)
    with simulated(tmp_path, description) as (station, bench, clock):
        if by_rest:
            bench.calibrators["gas"].stored = {"NO-400": {}, "GPT400-200": {}}  # These would abort the run.
        bench.analyser("NO2").gain = 0.97
        with Daemon(station, clock) as daemon:
            daemon.run(START_S + 600)
    (document,) = documents(station)
    assert document["plateaus"][1]["expected"] == {"NO": 200, "NO2": 200}
    efficiency = document["evaluation"]["figures"]["NO2"]["converter_efficiency_percent"]
    assert efficiency == pytest.approx(97, abs=0.3)


@BOTH
@pytest.mark.parametrize("trouble", ["alarm", "brief alarm", "empty cylinder"])
def test_a_calibrator_in_trouble_gives_no_check(tmp_path, calibrator, trouble):
    with simulated(tmp_path, station_with(calibrator, **CHECK)) as (station, bench, clock):
        source = bench.calibrators["gas"]
        bench.analyser("O3").offset = 30  # A sound check would invalidate the data before it.
        source.output_share = 0.5 if trouble == "empty cylinder" else 1
        with Daemon(station, clock) as daemon:
            daemon.run(START_S + 360)
            source.alarm = "alarm" in trouble
            daemon.run(START_S + 390)
            source.alarm = trouble == "alarm"
            daemon.run(START_S + 600)
        assert source.target is None
    (document,) = documents(station)
    assert "calibrator" in document["failure"]
    assert ("step 2 is void" in document["failure"]) == (trouble != "alarm")
    assert not any(document["evaluation"][key] for key in ("passed", "checks", "figures"))


def test_data_stay_coded_until_a_silent_calibrator_is_seen_in_standby(tmp_path):
    with simulated(tmp_path, station_with({"timeout_seconds": 0.05})) as (station, bench, clock):
        with Daemon(station, clock) as daemon:
            daemon.run(START_S + 120)
            bench.set_silent("gas", True)
            daemon.run(START_S + 420)
            assert bench.calibrators["gas"].target == {"O3": 200}
            bench.set_silent("gas", False)
            daemon.run(START_S + 780)
        assert_only_air_is_usable(station, bench, START_S + 780)
    (document,) = documents(station)
    assert "no reply" in document["failure"]


@BOTH
@pytest.mark.parametrize("how", ["abort", "stop", "kill", "no store"])
def test_the_calibrator_returns_to_standby(tmp_path, calibrator, how):
    with simulated(tmp_path, station_with(calibrator)) as (station, bench, clock):
        source = bench.calibrators["gas"]
        if how == "no store":
            clock.step(1200)
            source.make({"O3": 200})
        else:
            with (killed_at_the_end if how == "kill" else Daemon)(station, clock) as daemon:
                daemon.run(START_S + 150)
                assert source.target == {"O3": 200}
                if how == "abort":
                    send(station, clock, "abort")
                    daemon.run(START_S + 210)
                    assert source.target is None
        assert (source.target is None) == (how in ("abort", "stop"))
        until_s = clock.now_s() + 330
        with Daemon(station, clock) as daemon:
            daemon.run(until_s)
            assert source.target is None
        assert_only_air_is_usable(station, bench, until_s)


def test_two_sequences_never_share_a_calibrator(tmp_path):
    description = station_with()
    other = {"instrument": "nox", "calibrator": "gas", "test": "converter", "at": "00:02"}
    description["sequences"]["other"] = other
    with simulated(tmp_path, description) as (station, bench, clock), Daemon(station, clock) as daemon:
        daemon.run(START_S + 210)
        assert bench.calibrators["gas"].target == {"O3": 200}
    assert [document["sequence"] for document in documents(station)] == ["nightly"]


@BOTH
def test_gas_started_at_the_calibrators_panel_is_coded_and_left_alone(tmp_path, calibrator):
    with simulated(tmp_path, station_with(calibrator, at="00:03")) as (station, bench, clock):
        source = bench.calibrators["gas"]
        with Daemon(station, clock) as daemon:
            daemon.run(START_S + 60)
            source.make({"O3": 300})
            clock.step(30)
            daemon.run(START_S + 270)
            assert source.target == {"O3": 300}
            source.make(None)
            daemon.run(START_S + 570)
        assert_only_air_is_usable(station, bench, START_S + 570)
    assert not documents(station)


def test_an_analyser_that_is_not_fed_keeps_its_data(tmp_path):
    description = station_with({"feeds": ["o3"]})
    with simulated(tmp_path, description) as (station, _, clock), Daemon(station, clock) as daemon:
        daemon.run(START_S + 180)
    assert usable(station, "O3")[-1].time_s < START_S + 60 < usable(station, "NO2")[-1].time_s


@pytest.mark.parametrize(
    "ppb, fault_s, is_void",
    [(220, 79, False), (180, 79, False), (220.1, 79, True), (179.9, 79, True), (200, 80, True)],
)
def test_the_limits_of_a_void_step(ppb, fault_s, is_void):
    log = DeliveryLog({"measure_s": 60, "setpoint": {"ppb": {"O3": 200}}, "per_ppb": {"O3": {"O3": 1}}})
    log.add(fault_s, "no reply", None)
    log.add(190, "", {"O3": ppb})
    assert bool(log.close({"n_expected": 2}, 200)) == is_void
    assert log.close({"n_expected": 3}, 200)


def one_step(**step):
    return {"test": "check", "levels": None, "steps": [{"gas": "span", **step}]}


@pytest.mark.parametrize(
    "calibrator, sequence, cause",
    [
        ({"feeds": ["nox"]}, {}, "leave out O3"),
        ({"rest_port": 8180}, {}, "tcp://"),
        ({}, {"manual": True}, "by hand"),
        ({}, one_step(gas="sample"), "zero or span"),
        ({}, one_step(generate={"NO": 400}), "makes no gas"),
        ({}, one_step(generate={"O3": 100}, expected={"O3": 200}), "differs"),
        ({}, one_step(generate={"NO": 100, "O3": 100}), "less O3"),
        ({}, one_step(generate={"O3": 100}, stored='a"b'), "letters"),
        ({"model": "thermo-49c-ps", "protocol": "clink"}, {"instrument": "nox"}, "makes O3, not NO"),
    ],
)
def test_mistakes_are_refused(tmp_path, calibrator, sequence, cause):
    with pytest.raises(InputError, match=cause):
        load_station(write_station(tmp_path, station_with(calibrator, **sequence)))


def test_a_board_refuses_a_calibrator(tmp_path):
    with pytest.raises(InputError, match="cannot drive a calibrator"):
        Compiled(load_station(write_station(tmp_path, station_with())), START_S)
