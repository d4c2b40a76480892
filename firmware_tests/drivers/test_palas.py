"""The Fidas codec on the frames of Palas's manuals and one captured frame."""

import random
from functools import reduce
from operator import xor

import pytest

from agent.config.basis import build_basis
from drivers.codecs.palas import ask_for, decode_reply, until_check_digits
from drivers.codecs.requests import BadReply
from drivers.registry import build_driver
from firmware_tests.stations import make_station

STATION = """
[station]
id = "FR00001"
[instruments.it]
model = "palas-fidas200"
protocol = "palas"
port = "it.tty"
[channels]
PM10 = { instrument = "it" }
PM25 = { instrument = "it" }
PM1 = { instrument = "it" }
flow = { instrument = "it", parameter = "flow", unit = "l/min" }
T = { instrument = "it", parameter = "ambient_temperature", unit = "°C" }
"""
SERIAL = b"<sendVal 60=12.3; 61=4.123; 64=123>5F"
TCP = b"<sendVal 60=1373.361084;61=0.083834;62=0.116399>7C\r\n"
# Captured by UDP, where "6082" came first and the check 09 covered it too: 09 ^ 36 ^ 30 ^ 38 ^ 32 is 05.
CAPTURED = (
    b"<sendVal 0=0.0000;1=0.0000;2=0.0000;3=1.0000;4=1.0000;5=0.0000;6=0.0000;7=0.0000;8=4.8157;9=-40.0000;"
    b"10=0.0000;11=0.0000;12=700.0000;13=0.0000;14=42.4737;15=0.0000;16=3343.0000;17=0.0000;18=9.7267;"
    b"19=27.5029;20=9.7284;21=0.0000;22=1.0000;23=42.4827;24=318.0000;25=-0.0880;26=27.5029;27=4.8157;28=NaN;"
    b"29=1.5670;30=318.0000;40=NaN;41=NaN;42=NaN;43=NaN;44=NaN;45=0.0000;46=NaN;47=NaN;48=NaN;60=39.5334;"
    b"61=0.0009;62=0.0016;63=0.0025;64=0.0047;65=0.0102;66=0.0004;67=0.0007;68=0.0018;69=0.0063;70=0.0536;"
    b"71=0.0068;72=0.0020;73=0.0345;74=0.0000>05"
)
SOUND = dict.fromkeys(range(8), "0") | {22: "1", 27: "4.8", 40: "9", 61: "0.01", 62: "0.02", 64: "0.03"}


def sealed(text):
    return text.encode() + b"%02X" % reduce(xor, text.encode())


def reply(values):
    return sealed("<sendVal " + ";".join(f"{number}={text}" for number, text in values.items()) + ">")


@pytest.fixture(scope="module")
def station(tmp_path_factory):
    return make_station(tmp_path_factory.mktemp("fidas"), STATION)


def poll(station, frame):
    steps = build_driver(station.instruments["it"]).poll()
    request = next(steps)
    with pytest.raises(StopIteration) as finished:
        steps.send(frame[: request.framer(frame[: request.limit])])
    return finished.value.value


def test_the_manuals_frames():
    assert ask_for([*range(8), 22, 61, 62, 64]).data == b"<getVal 0;1;2;3;4;5;6;7;22;61;62;64>35\r\n"
    assert decode_reply(SERIAL) == {60: "12.3", 61: "4.123", 64: "123"}
    assert decode_reply(TCP[: until_check_digits(TCP)]) == {60: "1373.361084", 61: "0.083834", 62: "0.116399"}
    assert [until_check_digits(part) for part in (SERIAL[:-1], SERIAL, b">\n" + TCP)] == [0, 37, len(TCP)]


def test_the_captured_frame_is_in_milligrams_and_names_its_alarms(station):
    samples = {
        name: build_basis(station, station.channels[name]).sample(0, r.text, r.unit, r.code, r.cause)
        for name, r in poll(station, CAPTURED).items()
    }
    assert {name: (s.value_nano, s.code, s.cause) for name, s in samples.items()} == {
        "PM10": (4_700_000_000, "W", "weather station, IADS dryer"),
        "PM25": (1_600_000_000, "W", "weather station, IADS dryer"),
        "PM1": (900_000_000, "W", "weather station, IADS dryer"),
        "flow": (4_815_700_000, "A", ""),
        "T": (None, "D", "weather station"),
    }
    assert station.instruments["it"].serial.baud == 57600


@pytest.mark.parametrize(
    ("changes", "code", "cause"),
    [
        ({}, "A", ""),
        ({0: "1", 1: "1"}, "D", "sensor flow"),
        ({7: "1"}, "M", "not in auto mode"),
        ({22: "0"}, "M", "scope mode"),
        ({22: "4.0000", 7: "1", 0: "1"}, "M", "calibration mode"),
        ({22: "3", 64: "-9999"}, "M", "idle mode"),
        *(({22: text}, "B", "unknown operating mode") for text in ("7", "-1", "1.5", "NaN", "1E999")),
        *(({0: text}, "B", "unreadable status channel 0") for text in ("2", "-1", "-9999")),
        *(({64: text}, "N", "the monitor has no value") for text in ("NaN", "-9999", "-9999.0000")),
    ],
)
def test_status(station, changes, code, cause):
    reading = poll(station, reply(SOUND | changes))["PM10"]
    assert (reading.code, reading.cause) == (code, cause)


@pytest.mark.parametrize(
    ("frame", "cause"),
    [
        (b"<fail>00", "refused"),
        (b"<ok>06", "another request"),
        (SERIAL, "lacks channel 0"),
        (SERIAL[:-1] + b"E", "checksum"),
        (sealed("<sendVal 64=1;64=2>"), "garbled"),
        (reply(SOUND | {64: "0,03"}), "unreadable"),
    ],
)
def test_doubtful_replies_are_refused(station, frame, cause):
    with pytest.raises(BadReply, match=cause):
        poll(station, frame)


def test_no_changed_byte_gives_another_value():
    chance = random.Random(1)
    for place in range(len(CAPTURED)):
        damaged = bytearray(CAPTURED)
        damaged[place] ^= chance.randrange(1, 256)
        with pytest.raises(BadReply):
            decode_reply(bytes(damaged))
