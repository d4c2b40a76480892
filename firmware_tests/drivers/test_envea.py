"""ENVEA's three protocols against published frames and the simulator."""

import json
import random
import time
import tomllib
from contextlib import closing, suppress
from functools import reduce
from operator import xor
from pathlib import Path
from types import SimpleNamespace

import pytest

from drivers.codecs import envea
from drivers.codecs.requests import BadReply
from drivers.links.line import Line
from drivers.links.modbus import ModbusUnit
from firmware_tests.stations import merged, simulated, wait_for

MODE4 = {"id": "AC32", "count": 3, "places": {"NO": 0, "NOx": 1, "NO2": 2}, "warning_mask": 2}
LINE = b"07-09-23 16:41  M000 SO2      13.510 PPB  \r\n"


@pytest.fixture
def frames(reference_data):
    rows = map(json.loads, (reference_data / "protocols/frames.jsonl").read_text("utf-8").splitlines())
    found = [row for row in rows if row["protocol"].startswith("envea")]
    assert [row["protocol"][6:] for row in found] == ["mode4", "mode4", "jbus", "print", "print"]
    return [
        (
            *(
                (row[key] or "").encode().decode("unicode_escape").encode("latin-1")
                for key in ("request", "reply")
            ),
            row["expected"],
        )
        for row in found
    ]


def framed(request, reply):
    assert not any(request.framer(reply[:length]) for length in range(len(reply)))
    assert request.framer(reply + b"next") == len(reply)
    return reply


def poll(driver, *replies, serve=framed):
    steps = driver.poll()
    request = next(steps)
    try:
        for reply in replies:
            request = steps.send(serve(request, reply))
    except StopIteration as finished:
        return finished.value
    raise AssertionError("the poll asks for more")


def status(text):
    body = b"AC3204000000" + text
    return b"\x06%s%02X\x03" % (body, reduce(xor, body))


def printed(line, gas="SO2"):
    return poll(envea.PrinterDriver({"names": {gas: gas}}), line)[gas]


def test_requests():
    assert envea.request_frame("AC32", "04") == b"\x02AC320407\x03"
    assert envea.request_frame("AC32", "24000103") == b"\x02AC322400010307\x03"


def test_a_screen_and_a_reply_published_incomplete_give_no_value(frames):
    with pytest.raises(BadReply, match="another request"):  # So its checksum was accepted.
        envea.reply_data("3156", "24", frames[0][1])
    with pytest.raises(BadReply, match="checksum"):
        envea.reply_data("AC32", "24", frames[1][1])


@pytest.mark.parametrize("length", [b"\x14\0", b"\0\x14"])
@pytest.mark.parametrize(
    ("state", "code"),
    [(b"M00", "A"), (b"R00", "Z"), (b"S01", "C"), (b"V00", "B"), (b"M02", "W"), (b"M03", "D")],
)
def test_mode4_values(frames, length, state, code):
    _, reply, expected = frames[1]
    for before, after in ((state, b"M00"), (b"M00", state)):
        readings = poll(
            envea.Mode4Driver(MODE4), status(before), reply[:7] + length + reply[7:], status(after)
        )
        for gas in MODE4["places"]:
            assert (float(readings[gas].text), readings[gas].code) == (pytest.approx(expected[gas]), code)


def test_jbus_finds_gases_by_code(frames):
    asked, reply, expected = frames[2]

    def exchange(request):
        assert request.data == asked
        return framed(request, reply)

    driver = envea.JbusDriver({"count": 3, "codes": {code: code for code in ("03", "12", "02", "08")}})
    readings = poll(driver, reply, serve=lambda read, _: ModbusUnit("rtu", 1).read(read, exchange))
    assert readings.pop("08").code == "N"
    for code, reading in readings.items():
        assert (float(reading.text), reading.code) == (expected[code], "W")


def test_printed_lines(frames):
    for gas, (_, line, expected) in zip(("O3", "SO2"), frames[3:], strict=True):
        reading = printed(line, gas)
        assert (float(reading.text), reading.unit, reading.code) == (expected[gas], "ppb", "A")
    assert printed(LINE.replace(b"PPB ", b"PPB\0")).text == "13.510"


def test_a_damaged_line_gives_no_other_value():
    chance = random.Random(1)
    for at in range(len(LINE) - 1):
        noisy = [LINE[:at] + bytes([byte]) + LINE[at + 1 :] for byte in (0, chance.randrange(128, 256))]
        for line in (*noisy, LINE[:at] + LINE, LINE[at:]):
            with suppress(BadReply):
                assert printed(line).text in (None, "13.510")


def test_under_micropython(micropython, frames):
    values = frames[1][1][:7] + b"\x14\0" + frames[1][1][7:]
    source = f"""
from drivers.codecs.envea import *
for driver, replies in (
    (Mode4Driver({MODE4}), {[status(b"M00"), values, status(b"M0A")]}),
    (JbusDriver({{"count": 3, "codes": {{"NO2": "03"}}}}), [{frames[2][1][3:-2]}]),
    (PrinterDriver({{"names": {{"NO2": "SO2"}}}}), [{LINE}]),
):
    steps = driver.poll()
    try:
        for reply in [None] + replies:
            steps.send(reply)
    except StopIteration as end:
        print("%.2f" % float(end.value["NO2"].text), end.value["NO2"].code)
"""
    assert micropython(source).splitlines() == ["13.14 D", "20.00 W", "13.51 A"]


@pytest.mark.parametrize("example", ["envea-ac32m-mode4", "envea-o342m-print"])
def test_simulated_states_and_the_warning(example, tmp_path, caplog):
    path = Path(__file__).parents[2] / f"config/instruments/{example}.toml"
    description = merged(
        tomllib.loads(path.read_text("utf-8")), {"instruments": {"it": {"pause_seconds": 0}}}
    )
    with (
        simulated(tmp_path, description, SimpleNamespace(now_s=time.time), ideal=True) as (station, bench, _),
        closing(Line(station.instruments.values())) as line,
    ):
        gas = next(iter(station.channels))
        for state in (
            ("sample", False, "A"),
            ("zero", False, "Z"),
            ("span", False, "C"),
            ("sample", True, "D"),
        ):
            bench.analyser(gas).gas_path, bench.analyser(gas).alarm, code = state
            wait_for(lambda code=code: line.poll("it")[gas].code == code, 20)
    assert "is experimental" in caplog.text
