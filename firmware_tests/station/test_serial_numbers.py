"""The serial number that an instrument reports is compared with the station file's."""

import pytest

from agent.station.clock import SystemClock
from agent.station.daemon import Daemon
from drivers.serial_numbers import SerialWatch
from firmware_tests.station.test_cylinder_change import alarms
from firmware_tests.stations import START_S, logbook, make_station, simulated, stored
from simulator.protocols.ak import Teom

INSTRUMENTS = {
    "ak": ({"model": "thermo-teom1400"}, "PM10", {}),
    "modbus-tcp": ({"model": "thermo-49iq", "port": "tcp://127.0.0.1:5020"}, "O3", {}),
    "modbus-rtu": ({"model": "thermo-49iq"}, "O3", {}),
    "bayern-hessen": ({"address": 1}, "O3", {"block": 1, "input_unit": "ppb"}),
}


def one_instrument(protocol, **keys):
    instrument, channel, channel_keys = INSTRUMENTS[protocol]
    return {
        "station": {"id": "FR04143", "sample_seconds": 30},
        "instruments": {"it": {"protocol": protocol, "port": "it.tty", **instrument, **keys}},
        "channels": {channel: {"instrument": "it", **channel_keys}},
    }


@pytest.mark.parametrize("protocol", INSTRUMENTS)
def test_another_analyser_raises_the_alarm_until_the_file_agrees(tmp_path, protocol):
    with simulated(tmp_path, one_instrument(protocol, serial="417")) as (station, bench, clock):
        with Daemon(station, clock) as daemon:
            daemon.run(START_S + 300)
            assert alarms(station, "serial:") == {}
            bench.set_serial("it", "52")
            daemon.run(START_S + 900)
        text = alarms(station, "serial:")["serial:it"]
        assert '52"' in text and '"417"' in text and "reload" in text
        assert [record.n for record in stored(station.data_dir, *station.channels)] == [30]
        for stated, keys in (("417", ["serial:it"]), ("418", ["serial:it"]), ("0052", [])):
            restated = make_station(
                tmp_path, station.path.read_text(), instruments={"it": {"serial": stated}}
            )
            with Daemon(restated, clock) as daemon:
                daemon.run(clock.now_s() + 120)
            assert list(alarms(station, "serial:")) == keys
            assert all(f'"{stated}"' in text for text in alarms(station, "serial:").values())
            if stated == "417":
                assert logbook(station.data_dir, "alarm") == [text]


def test_a_link_that_comes_back_is_asked_again(tmp_path):
    description = one_instrument("modbus-tcp", serial="A1", timeout_seconds=0.3)
    with simulated(tmp_path, description) as (station, bench, clock), Daemon(station, clock) as daemon:
        daemon.run(START_S + 120)
        bench.set_fault("it", "silent", 1)
        bench.set_serial("it", "B2")
        daemon.run(START_S + 300)
        assert list(alarms(station, "serial:")) == ["serial:it"]


@pytest.mark.parametrize("keys, questions", [({"serial": "417"}, 2), ({}, 0)])
def test_silence_to_the_question_costs_nothing(tmp_path, monkeypatch, keys, questions):
    answer, asked = Teom.answer, []

    def ignore_the_question(teom, request):
        if request.endswith(b" 63"):
            asked.append(request)
            return b""
        return answer(teom, request)

    monkeypatch.setattr(Teom, "answer", ignore_the_question)
    description = one_instrument("ak", timeout_seconds=0.3, **keys)
    with simulated(tmp_path, description) as (station, _, clock), Daemon(station, clock) as daemon:
        daemon.run(START_S + 900)
    assert [(record.n, record.code) for record in stored(station.data_dir, "PM10")] == [(30, "A")]
    assert len(asked) == questions and logbook(station.data_dir, "alarm") == []


@pytest.mark.parametrize(
    "protocol, keys, warns",
    [
        ("modbus-tcp", {"serial": "CM 1170"}, True),
        ("bayern-hessen", {"serial": "CM 1170"}, False),  # Longer than the field.
        ("ak", {"serial": "417", "model": "thermo-teom1405df"}, False),  # Its register 63 is a humidity.
    ],
)
def test_read_warns_where_the_protocol_can_tell(tmp_path, aqstation, protocol, keys, warns):
    with simulated(tmp_path, one_instrument(protocol, **keys), SystemClock()) as (station, bench, _):
        bench.set_serial("it", "52")
        done = aqstation("read", station.path, "--json")
    assert done.returncode == 0 and ("reports serial number" in done.stderr) == warns


@pytest.mark.parametrize(
    "found, differs",
    [("cm1170", False), (" 00CM 11 70", False), ("CM117", True), ("CM11700", True)]
    + [(nothing, False) for nothing in (None, "", "000", "\x07?")],
)
def test_the_comparison_is_lenient(found, differs):
    watch = SerialWatch("it", "CM 1170")
    watch.take_answer(found, 0)
    assert bool(watch.mismatch) == differs
