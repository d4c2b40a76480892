import json
import random
import struct
from decimal import Decimal

import pytest

from drivers.codecs import clink, dcon
from drivers.codecs.ieee754 import _worked_out, float_text
from drivers.codecs.modbus import decode_registers, plan_reads
from drivers.codecs.reading import Reading
from drivers.codecs.requests import BadReply
from drivers.registry import build_driver
from firmware_tests.drivers.peers import HEALTHY_49I, clink_reply, converse, instrument


def thermo(extra=""):
    return instrument(f'protocol="clink", model="thermo-49i", port="COM3"{extra}', {"O3": ""})


def poll_ozone(changes, extra=""):
    payloads = HEALTHY_49I | changes
    return converse(build_driver(thermo(extra)), lambda request: clink_reply(request.data, payloads))["O3"]


def frames(reference_data, protocol):
    for line in (reference_data / "protocols/frames.jsonl").read_text().splitlines():
        frame = json.loads(line)
        if frame["protocol"] == protocol and frame["request"]:  # Stored records have none.
            request, reply = (frame[key].encode().decode("unicode_escape") for key in ("request", "reply"))
            yield request, reply.encode("latin-1"), frame["expected"]


@pytest.mark.parametrize(
    "changes, code",
    [
        ({}, "A"),
        ({"gas mode": "zero"}, "Z"),
        ({"gas mode": "span", "flags": "0D800500"}, "C"),
        ({"gas mode": "level 2"}, "C"),
        ({"gas mode": "sampl"}, "B"),
        ({"gas mode": "bad cmd"}, "W"),
        ({"gas mode": "can't, wrong settings"}, "B"),
        ({"gas mode": "can't, mode is service"}, "M"),
        ({"mode": "service"}, "M"),
        ({"flags": "2C000000"}, "M"),
        ({"flags": "0D800500"}, "D"),
        ({"flags": "1C000004"}, "W"),
    ],
)
def test_clink_status(changes, code):
    reading = poll_ozone(changes)
    assert (reading.text, reading.unit, reading.code) == ("5057E-1", "ppb", code)


def test_clink_status_command_can_be_left_out():
    assert poll_ozone({"gas mode": "bad cmd"}, ", ask={gas_mode=false}").code == "A"


@pytest.mark.parametrize("modes", [("span", "sample"), ("sample", "span")])
def test_clink_sees_a_switch_in_mid_poll(modes):
    payloads = HEALTHY_49I | {"gas mode": modes[0]}

    def answer(request):
        assert request.data[0] == 0xB1 and b"set" not in request.data
        if b"o3" in request.data:
            payloads["gas mode"] = modes[1]
        return clink_reply(request.data, payloads)

    assert converse(build_driver(thermo()), answer)["O3"].code == "C"


def damaged(frame):
    for index in range(len(frame) - 1):
        yield frame[:index] + b"\r"
        for byte in (b"\x00", b"\xff", b"\xef"):
            yield frame[:index] + byte + frame[index + 1 :]
            yield frame[:index] + byte + frame[index:]


@pytest.mark.parametrize("checksum", [False, True])
def test_damaged_clink_value_is_never_misread(checksum):
    payloads = HEALTHY_49I | {"o3": "12.75 ppb"}
    for frame in damaged(clink_reply(b"\xb1o3\r", payloads, checksum)):

        def answer(request, frame=frame):
            return frame if b"o3" in request.data else clink_reply(request.data, payloads, checksum)

        try:
            assert converse(build_driver(thermo()), answer)["O3"] == Reading("12.75", "ppb")
        except BadReply:
            pass


@pytest.mark.parametrize("frame", [b"no2 1.0 ppb\r", b"no 1.0 ppb*\nsum 0000\r"])
def test_clink_refuses_wrong_echo_and_checksum(frame):
    with pytest.raises(BadReply):
        clink.decode_reply("no", frame)


def adam(field, answers, units=("V",), extra=""):
    channels = {f"c{n}": f'analog={{input={n}, signal_unit="{unit}"}}' for n, unit in enumerate(units)}
    driver = build_driver(instrument(f'protocol="dcon", port="COM3"{extra}', channels))
    replies = {"#01": ">" + field * 8} | answers

    def answer(request):
        reply = replies.get(request.data[:-1].decode())
        return reply and reply.encode() + b"\r"

    return list(converse(driver, answer).values())


def test_dcon_checksum_of_the_manual():
    assert dcon.encode_request("$012", True) == b"$012B7\r"
    assert dcon.decode_reply(b"!01200600AA\r", True) == "!01200600"
    with pytest.raises(BadReply):
        dcon.decode_reply(b"!01200601AA\r", True)


@pytest.mark.parametrize(
    "field, answers, expected",
    [
        ("+05.123", {"$012": "!01080600"}, ("+05.123", "V", "A")),
        ("+005.12", {"$012": "!010B0600"}, ("+005.12E-3", "V", "A")),
        ("+05.123", {"$012": "?01"}, ("+05.123", None, "A")),
        ("+05.123", {}, ("+05.123", None, "A")),
        ("+005.12", {}, (None, None, "B")),
        ("+005.12", {"$012": "!01080601"}, (None, None, "B")),
        ("4C53", {"$012": "!01080602"}, (None, None, "B")),
        ("+05.123", {"$012": "!010D0600"}, (None, None, "B")),
        ("+05.123", {"$012": "!010E0600"}, (None, None, "B")),
        ("+05.123", {"$012": "!01080600", "$018C0": "!01C0R0D"}, (None, None, "B")),
        *[(marker, {}, (None, None, "N")) for marker in ("+9999", "-0000", "-9999.9", " " * 7)],
    ],
)
def test_dcon_units_and_formats(field, answers, expected):
    (reading,) = adam(field, answers)
    assert (reading.text, reading.unit, reading.code) == expected


def test_dcon_volts_and_milliamps_on_one_module():
    module = {"$012": "!01080600"}
    assert adam("+05.123", module, ("V", "mA")) == [Reading("+05.123", "V"), Reading("+05.123")]
    per_input = module | {"$018C0": "!01C0R08", "$018C1": "!01C1R07"}
    assert [reading.unit for reading in adam("+05.123", per_input, ("V", "mA"))] == ["V", "mA"]


def test_damaged_dcon_reply_is_never_misread():
    driver = build_driver(
        instrument(
            'protocol="dcon", port="COM3", ranges="configured"', {"c": 'analog={input=1, signal_unit="V"}'}
        )
    )
    good = b">+05.123+04.153+07.234-02.356+10.000-05.133+02.345+08.234\r"
    for frame in [*damaged(good), b">" + good[8:]]:
        try:
            assert converse(driver, lambda _, frame=frame: frame)["c"] == Reading("+04.153")
        except BadReply:
            pass


@pytest.mark.parametrize(
    "wire, kind, order, text, code",
    [
        ("41458794", "float32", "ABCD", "12.3456", "A"),
        ("87944145", "float32", "CDAB", "12.3456", "A"),
        ("45419487", "float32", "BADC", "12.3456", "A"),
        ("94874541", "float32", "DCBA", "12.3456", "A"),
        ("0000000000003ff8", "float64", "CDAB", "1.5", "A"),
        ("00004365", "float32", "ABCD", "24177E-45", "B"),
        ("7fc00000", "float32", "ABCD", "nan", "A"),
        ("ff800000", "float32", "ABCD", "-inf", "A"),
        ("fffe", "int16", "ABCD", "-2", "A"),
        ("8000", "int16", "ABCD", "-32768", "B"),
        ("ffff", "uint16", "ABCD", "65535", "B"),
        ("0000", "uint16", "ABCD", "0", "A"),
        ("fffeffff", "int32", "CDAB", "-2", "A"),
        ("80000000", "uint32", "ABCD", "2147483648", "A"),
    ],
)
def test_registers(wire, kind, order, text, code):
    reading = decode_registers(bytes.fromhex(wire), kind, order)
    assert (reading.text, reading.code) == (text, code)


def test_floats_are_shortest_and_read_back():
    assert float_text(struct.pack(">f", 2.665)) == "2.665"
    rng = random.Random(1)
    doubles = [rng.randbytes(8) for _ in range(3000)] + [
        struct.pack(">d", 2.0**n) for n in range(-1074, 1024)
    ]
    for raw in doubles:
        (value,) = struct.unpack(">d", raw)
        assert value != value or Decimal(float_text(raw)) == Decimal(repr(value))
    for raw in (rng.randbytes(4) for _ in range(3000)):
        assert float_text(raw) == "nan" or struct.pack(">f", float(float_text(raw))) == raw
        typed = Decimal(rng.randrange(-999999, 999999)).scaleb(-rng.randrange(9))
        assert Decimal(float_text(struct.pack(">f", typed))) == typed


def test_reads_merge_neighbours_only():
    spans = [("holding", 2 * n, 2) for n in range(64)] + [("holding", 129, 1), ("input", 130, 1)]
    assert [(read.table, read.address, read.count) for read in plan_reads(spans, 125)] == [
        ("holding", 0, 124),
        ("holding", 124, 4),
        ("holding", 129, 1),
        ("input", 130, 1),
    ]


PORTABLE = """
from drivers.codecs.clink import ClinkDriver
from drivers.codecs.dcon import DconDriver
from drivers.codecs.modbus import ModbusDriver
from drivers.codecs.ieee754 import float_text
for driver, replies in [(ClinkDriver(%r), %r), (DconDriver(%r), %r), (ModbusDriver(%r), %r)]:
    steps = driver.poll()
    try:
        for reply in [None] + replies:
            steps.send(reply)
    except StopIteration as finished:
        print(finished.value)
for raw in %r:
    print(float_text(raw))
"""


def test_codecs_under_micropython(micropython):
    payloads = HEALTHY_49I | {"o3": "4.000E+1 ug/m\xfc", "flags": "0D800500"}
    commands = (b"gas mode", b"mode", b"o3", b"flags", b"mode", b"gas mode")
    register = 'register={table="input", address=0, type="float32", order="CDAB"}'
    status = 'status=[{table="coil", address=0, means="zero"}]'
    rng = random.Random(2)
    floats = [rng.randbytes(size) for size in (4, 8) * 100]
    source = PORTABLE % (
        thermo().driver_settings,
        [clink_reply(b"\xb1%s\r" % command, payloads, True) for command in commands],
        instrument(
            'protocol="dcon", port="COM3"', {"c": 'analog={input=1, signal_unit="mA"}'}
        ).driver_settings,
        [b">" + b"+12.000" * 8 + b"\r", b"!010D0600\r", None],
        instrument(f'protocol="modbus-rtu", port="COM3", {status}', {"c": register}).driver_settings,
        [[False], bytes.fromhex("87944145"), [True]],
        floats,
    )
    assert micropython(source).splitlines() == [
        "{'O3': Reading('4.000E+1', 'ug/m3', 'D', 'flow A, flow B alarm, flags 0D800500')}",
        "{'c': Reading('+12.000', 'mA', 'A', '')}",
        "{'c': Reading('12.3456', None, 'Z', 'zero reported (coil 0)')}",
        *map(float_text, floats),
    ]


def test_the_quick_spelling_of_a_single_equals_the_one_worked_out_in_integers():
    rng = random.Random(2)
    edges = [*(2.0**n for n in range(-15, 22)), *(10.0**n for n in range(-5, 8))]
    near = [struct.unpack(">I", struct.pack(">f", edge))[0] + step for edge in edges for step in range(-2, 3)]
    for bits in [*near, *(rng.randrange(min(near), max(near)) for _ in range(10_000))]:
        for raw in (struct.pack(">I", bits), struct.pack(">I", bits | 1 << 31)):
            assert float_text(raw) == _worked_out(raw), raw.hex()
