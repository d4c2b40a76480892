"""Every reference frame of Thermo and Teledyne analysers, and Teledyne command lines gone wrong."""

import json
import struct

import pytest
from hypothesis import given
from hypothesis import strategies as st

from drivers.codecs import clink, modbus, teledyne_cli
from drivers.codecs.requests import BadReply, until_carriage_return
from drivers.registry import build_driver
from firmware_tests.drivers.peers import HEALTHY_49I, clink_reply, converse, instrument
from simulator.protocols.modbus import crc

# Why a C-Link frame's content is not decoded. Its framing and checksum are still checked.
NEVER_ASKED = {"records": "stored records are not polled", "fields": "the layout of stored records"}
M200E = 'model = "teledyne-m200e", protocol = "teledyne-cli", port = "a"'
NO2 = b"T  301:12:12  0200  NO2= 38.0 PPB\r\n"
HEAD = b"  301:12:12  0200  "


def frames(reference_data, protocol):
    lines = (reference_data / "protocols/frames.jsonl").read_text("utf-8").splitlines()
    found = [frame for frame in map(json.loads, lines) if frame["protocol"] == protocol]
    assert found
    for frame in found:
        request, reply = (
            (frame[key] or "").encode().decode("unicode_escape").encode("latin-1")
            for key in ("request", "reply")
        )
        yield request, reply, frame["expected"]


def assert_framed(framer, reply):
    assert [framer(reply[:end]) for end in range(len(reply) + 1)] == [0] * len(reply) + [len(reply)]


def flags_state(payload, mask):
    keys = f'model = "thermo-42i", protocol = "clink", port = "a", fault_mask = {mask}'
    payloads = {
        **HEALTHY_49I,
        "no": "1 ppb",
        "flags": payload,
        "flow": "0.6 l/m",
        "ozonator flow": "0.05 l/m",
    }
    payloads |= dict.fromkeys(("ozonator status", "pmt status", "temp comp", "pres comp"), "on")
    return converse(
        build_driver(instrument(keys, {"NO": ""})), lambda asked: clink_reply(asked.data, payloads)
    )["NO"].code


def test_every_clink_frame(reference_data):
    for request, reply, expected in frames(reference_data, "thermo-clink"):
        if not request:
            assert "records" in expected  # A line of a logger's file, not a reply.
            continue
        assert_framed(until_carriage_return, reply)
        command = bytes(byte for byte in request if byte < 128).decode().strip()
        payload, has_checksum = clink.decode_reply(command, reply)
        assert has_checksum == expected.get("checksum_ok", False)
        if expected.get("unit") in ("ppb", "ppm") and "value" in expected:
            reading = clink.decode_concentration(payload, has_checksum)
            assert (float(reading.text), reading.unit) == (expected["value"], expected["unit"])
        elif "value" in expected:
            assert float(clink.decode_diagnostic(payload).text) == expected.get("actual", expected["value"])
        elif "error" in expected:
            reading = clink.decode_concentration(payload, has_checksum)
            assert (reading.text, reading.code, reading.cause) == (None, "N", expected["error"])
        elif "flags" in expected and command != "erec":  # erec is a record too.
            for bit in range(32):
                assert flags_state(payload, 1 << bit) == "AD"[expected["flags"] >> bit & 1]
        elif "text" in expected:
            assert payload.split("\n")[-1] == expected["text"]
        elif "ok" in expected:
            assert payload == "ok"
        else:
            assert command == "erec" or expected.keys() & NEVER_ASKED.keys(), reply


def test_every_thermo_modbus_frame(reference_data):
    keys = 'model = "thermo-42i", protocol = "modbus-rtu", port = "a", status = []'
    for _, reply, expected in frames(reference_data, "thermo-modbus"):
        assert crc(reply[:-2]) == reply[-2:]
        data = reply[3:-2]
        texts = [
            modbus.decode_registers(data[at : at + 4], "float32", "CDAB").text
            for at in range(0, len(data), 4)
        ]
        assert [struct.pack("f", float(text)) for text in texts] == [
            struct.pack("f", x) for x in expected["floats"]
        ]
        driver = build_driver(instrument(keys, {"NO": "", "NO2": "", "NOx": ""}))
        readings = converse(driver, lambda read, data=data: data[2 * read.address :][: 2 * read.count])
        assert [reading.text for reading in readings.values()] == texts[:3]


def poll_no2(reply, mode=b"SAMPLE", keys=""):
    def answer(asked):
        whole = b"V" + HEAD + b"MODE=" + mode + b"\r\n" if asked.data.startswith(b"V") else reply
        assert_framed(asked.framer, whole)
        return whole

    return converse(build_driver(instrument(M200E + keys, {"NO2": ""})), answer)["NO2"]


def test_every_teledyne_frame(reference_data):
    for _, reply, expected in frames(reference_data, "teledyne-cli"):
        lines = [teledyne_cli.decode_line(line) for line in reply.splitlines()]
        assert {line[1] for line in lines} == {expected["id"]}
        if "value" in expected:
            label, _, unit = teledyne_cli.split_value(lines[0][2])
            assert (lines[0][0], label, unit or None) == ("T", expected["label"], expected["unit"])
            settings = instrument(M200E, {"NO2": ""}).driver_settings | {"ask_mode": False}
            settings["tests"][0] |= {"label": label, "is_gas": unit == "PPB"}
            steps = teledyne_cli.TeledyneDriver(settings)
            assert_framed(next(steps.poll()).framer, reply)
            assert float(converse(steps, lambda _, reply=reply: reply)["NO2"].text) == expected["value"]
        else:
            assert [line[2] for line in lines] == (expected.get("warnings") or [expected["text"]])
            value = NO2.replace(b"0200", b"%04d" % expected["id"])
            assert poll_no2(reply + value, keys=", ask = { mode = false }").code == "D"


@pytest.mark.parametrize(
    "reply, mode, code",
    [
        (NO2, b"SAMPLE", "A"),
        (b"W LIST\r\nT NO2\r\n" + NO2, b"SAMPLE", "A"),
        (NO2, b"ZERO CAL R", "Z"),
        (NO2, b"SPAN CAL M", "C"),
        (NO2, b"SAMPL", "B"),
        (b"W" + HEAD + b"SYSTEM RESET\r\n" + NO2, b"SAMPLE", "W"),
        (b"W  301:\xf112  0200  SAMPLE FLOW WARN\r\n" + NO2, b"SAMPLE", "B"),
        (b"C" + HEAD + b"FINISH ZERO CALIBRATION, NO2=0.1 PPB\r\n" + NO2, b"SAMPLE", "Z"),
        (NO2.replace(b"38.0", b"XXXX"), b"SAMPLE", "N"),
        (NO2.replace(b" PPB", b""), b"SAMPLE", "N"),
        (NO2.replace(b"PPB", b"MV"), b"SAMPLE", "N"),
    ],
)
def test_teledyne_states(reply, mode, code):
    reading = poll_no2(reply, mode)
    assert (reading.code, reading.text) == (code, None if code == "N" else "38.0")


def test_another_analysers_line_is_never_taken():
    other = b"T  301:12:12  0201  NO2= 99.0 PPB\r\n"
    assert poll_no2(other + NO2, keys=", address = 200").text == "38.0"
    with pytest.raises(BadReply, match="several analysers"):
        poll_no2(other)


@given(st.binary(max_size=60), st.integers(0, len(NO2)))
def test_noise_in_a_line_never_crashes(noise, at):
    line = teledyne_cli.decode_line(NO2[:at] + noise + NO2[at:])
    reading = teledyne_cli.decode_value(line[2] if line else "", True)
    assert reading.code == "N" or (reading.unit and float(reading.text) is not None)


def test_the_codecs_under_micropython(micropython):
    settings = instrument(M200E + ", ask = { mode = false }", {"NO2": ""}).driver_settings
    printed = micropython(f"""
from drivers.codecs import clink, teledyne_cli
steps = teledyne_cli.TeledyneDriver({settings!r}).poll()
print(next(steps).framer({NO2!r}))
try:
    steps.send({NO2!r})
except StopIteration as done:
    print(done.value["NO2"].text, clink.decode_diagnostic("760.0 mm Hg, actual 753.4").text)
""")
    assert printed.split() == [str(len(NO2)), "38.0", "753.4"]
