import json
import math
import os
import socket

import pytest
import serial
from hypothesis import given
from hypothesis import strategies as st
from pymodbus import FramerType
from pymodbus.client import ModbusSerialClient, ModbusTcpClient

from firmware_tests.simulator.stations import Clock, SteadyAir, ideal_bench, one_instrument
from simulator import ports
from simulator.analyser import Analyser
from simulator.bench import PROTOCOLS, CannotSimulate
from simulator.channels import describe
from simulator.conversation import Conversation
from simulator.protocols import clink
from simulator.protocols.device import Parts

OZONE = {"protocol": "clink", "model": "thermo-49i"}
LOOP = {"input": 1, "signal": [4, 20], "signal_unit": "mA", "range": [0, 100]}
VOLTS = {"input": 2, "signal": [0, 10], "signal_unit": "V", "range": [0, 100]}


def wired(settings, channels, **values):
    """A conversation with one instrument, without a port, and its analysers."""
    described = [describe(name, table, settings["protocol"]) for name, table in channels.items()]

    def make_analyser(channel, cabinet):
        return Analyser(channel, SteadyAir(**values), Clock(), cabinet, ideal=True)

    device = PROTOCOLS[settings["protocol"]](Parts(settings, described, make_analyser))
    return Conversation({"it": device}).hear, device.analysers


def ask(port, request):
    with serial.serial_for_url(port.replace("tcp:", "socket:"), timeout=30) as link:
        link.write(request)
        return link.read_until(b"\r")


def tcp_client(bench, **options):
    return ModbusTcpClient("127.0.0.1", port=int(bench.ports["it"].split(":")[-1]), timeout=30, **options)


def test_clink_frames_like_a_real_instrument(reference_data):
    lines = (reference_data / "protocols/frames.jsonl").read_text().splitlines()
    frames = [each for each in map(json.loads, lines) if each.get("model") == "49i-PS"]
    checked = 0
    for each in frames:
        command = (each.get("request") or "").removesuffix("\\r")
        reply = each["reply"].replace("\\n", "\n").replace("\\r", "\r")
        if reply.startswith(command + " ") and "*\nsum" in reply:
            assert clink.frame(command, reply[len(command) + 1 : reply.rindex("*")]) == reply.encode()
            checked += 1
    assert checked >= 15


def test_clink_reads():
    hear, analysers = wired(OZONE, {"O3": {}}, O3=80)
    assert hear(b"\xb1lr\r") == b"lr bad cmd*\nsum 03a3\r"
    assert hear(b"\xb1O3\r").startswith(b"O3 4.000E+1 ppb*\nsum ")
    assert hear(b"\xaao3\ro3\r") == b""
    analysers["O3"].alarm = True
    assert hear(b"\xb1flags\r").startswith(b"flags 0C000500*")


def test_clink_switches_every_gas_in_remote_mode_only():
    hear, analysers = wired({"protocol": "clink", "model": "thermo-42i"}, {"NO": {}})
    assert b"can't" in hear(b"\xaano\r")
    assert b"can't" in hear(b"\xaaset span\r")
    assert hear(b"\xaaset mode remote\r\xaaset span\r").count(b" ok*") == 2
    assert b"gas mode span*" in hear(b"\xaagas mode\r")
    assert b"nox 8.000E+2 ppb" in hear(b"\xaanox\r")
    analysers["NO"].service = True
    assert b"mode service*" in hear(b"\xaamode\r")
    assert b"can't, mode is service" in hear(b"\xaaset sample\r")


@pytest.mark.parametrize(
    ("analog", "value", "field"),
    [
        (VOLTS, 25.13, b"+02.513"),
        (VOLTS, 900, b"+10.500"),
        (VOLTS, -50, b"-00.500"),
        (VOLTS, None, b"+9999.9"),
        ({**VOLTS, "signal": [0, 5]}, 50, b"+2.5000"),
        ({**VOLTS, "signal": [0, 100], "signal_unit": "mV"}, 50, b"+050.00"),
        (LOOP, 50, b"+12.000"),
        (LOOP, 900, b"+20.500"),
        (LOOP, -50, b"+03.800"),
        (LOOP, None, b"+03.500"),
    ],
)
def test_analog_outputs(analog, value, field):
    hear, _ = wired({"protocol": "dcon", "address": 3}, {"SO2": {"analog": analog}}, SO2=value)
    assert hear(b"#03%d\r" % analog["input"]) == b">" + field + b"\r"
    whole = hear(b"#03\r")
    assert len(whole) == 58 and whole[1 + 7 * analog["input"] :].startswith(field)
    assert hear(b"#039\r#04\r") == b"?03\r"


def test_dcon_checksum():
    hear, _ = wired({"protocol": "dcon", "checksum": True}, {"SO2": {"analog": VOLTS}})
    assert hear(b"$012\r$012B8\r") == b""
    assert hear(b"$012B7\r") == b"!010806C0C3\r"


@pytest.mark.parametrize(
    ("settings", "request_bytes"),
    [
        (OZONE, b"\xb1o3\r"),
        ({"protocol": "dcon"}, b"#01\r"),
        ({"protocol": "modbus-rtu"}, bytes.fromhex("010300000002c40b")),
    ],
)
@given(noise=st.binary(max_size=700))
def test_a_split_request_is_answered_after_noise(settings, request_bytes, noise):
    hear, _ = wired(settings, {"O3": {"analog": VOLTS, "register": {"address": 0}}}, O3=50)
    expected = hear(request_bytes)
    hear(noise)
    assert expected and b"".join(hear(bytes([byte])) for byte in request_bytes).endswith(expected)


@pytest.mark.parametrize("kind", ["int16", "uint16", "int32", "uint32", "float32", "float64"])
@pytest.mark.parametrize("order", ["ABCD", "CDAB", "BADC", "DCBA"])
def test_pymodbus_reads_every_type_and_order(tmp_path, kind, order):
    register = {"table": "input", "address": 7, "type": kind, "order": order, "scale": 0.5, "offset": 10}
    station = one_instrument({"protocol": "modbus-tcp", "address": 5}, O3={"register": register})
    with ideal_bench(station, tmp_path, O3=160.5) as bench, tcp_client(bench) as client:
        words = client.read_input_registers(7, count=int(kind[-2:]) // 16, device_id=5).registers
    if order in ("BADC", "DCBA"):
        words = [word >> 8 | (word & 255) << 8 for word in words]
    word_order = "little" if order in ("CDAB", "DCBA") else "big"
    assert client.convert_from_registers(words, client.DATATYPE[kind.upper()], word_order) == 301


@pytest.mark.parametrize("port", ["bus", "tcp://127.0.0.1:0"])
def test_pymodbus_over_rtu_with_exceptions(tmp_path, port):
    station = one_instrument(
        {"protocol": "modbus-rtu", "port": port},
        O3={"register": {"address": 0}},
        NO={"register": {"address": 2}},
        SO2={"register": {"address": 4, "type": "int16"}},
    )
    with ideal_bench(station, tmp_path, O3=1.0) as bench:
        if port == "bus":
            client = ModbusSerialClient(bench.ports["it"], timeout=30)
        else:
            client = tcp_client(bench, framer=FramerType.RTU)
        with client:
            words = client.read_holding_registers(0, count=4).registers
            assert words[:2] == [0x3F80, 0]
            assert math.isnan(client.convert_from_registers(words[2:], client.DATATYPE.FLOAT32))
            assert client.read_holding_registers(4).exception_code == 4
            assert client.read_holding_registers(5).exception_code == 2
            assert client.write_register(0, 1).exception_code == 1


def test_instruments_share_a_line_and_one_can_fall_silent(tmp_path):
    station = one_instrument({**OZONE, "port": "bus"}, O3={})
    station["instruments"]["co"] = {"protocol": "clink", "model": "thermo-48i", "port": "./bus"}
    (tmp_path / "bus").symlink_to("/dev/pts/999999")
    with ideal_bench(station, tmp_path, O3=80, CO=1.16) as bench:
        link = str(tmp_path / "bus")
        assert bench.ports == {"it": link, "co": link} and not bench.substituted
        bench.set_silent("it", True)
        assert ask(link, b"\xb1o3\r\xb0co\r").startswith(b"co 1.000E+0 ppm")
    assert not os.path.lexists(link)


def test_a_file_and_a_busy_port_are_left_alone(tmp_path):
    (tmp_path / "notes").write_text("mine")
    with socket.create_server(("127.0.0.1", 0)) as busy:
        for port in ("notes", "COM3", f"tcp://127.0.0.1:{busy.getsockname()[1]}"):
            with ideal_bench(one_instrument({**OZONE, "port": port}, O3={}), tmp_path, O3=80) as bench:
                assert bench.substituted == {"it"}
                assert ask(bench.ports["it"], b"\xb1o3\r").startswith(b"o3 4.000E+1")
    assert [path.read_text() for path in tmp_path.iterdir()] == ["mine"]


def test_nothing_is_bound_beyond_loopback_or_linked_in_dev(monkeypatch):
    hosts, links = [], []
    listen = ports._listen
    monkeypatch.setattr(ports, "_listen", lambda host, *_: hosts.append(host) or listen("127.0.0.1", 0, 2))
    monkeypatch.setattr(os, "symlink", lambda *names: links.append(names))
    for place in ("tcp://0.0.0.0:9880", "tcp://analyser.invalid:9880", "/dev/ttyUSB0"):
        port = ports.open_port(place)
        port.close()
        assert port.is_substitute
    assert hosts == ["127.0.0.1"] * 2 and not links


def test_without_pseudo_terminals_serial_instruments_use_tcp(tmp_path, monkeypatch):
    monkeypatch.setattr(ports, "HAS_PSEUDO_TERMINALS", False)
    with ideal_bench(one_instrument({**OZONE, "port": "COM3"}, O3={}), tmp_path) as bench:
        assert bench.ports["it"].startswith("tcp://127.0.0.1:")


def test_an_unknown_protocol_is_refused(tmp_path):
    with pytest.raises(CannotSimulate, match="instruments.it.protocol"):
        ideal_bench(one_instrument({"protocol": "semaphore"}), tmp_path)


def test_modbus_status_follows_the_analyser(tmp_path):
    status = [
        {"table": "coil", "address": 4, "means": "zero"},
        {"table": "coil", "address": 13, "means": "span"},
        {"table": "input", "address": 10, "bit": 3, "means": "fault", "when": False},
    ]
    station = one_instrument({"protocol": "modbus-tcp"}, O3={"register": {"address": 0}, "status": status})
    station["channels"]["replayed"] = {"unit": "K"}
    with ideal_bench(station, tmp_path, O3=1) as bench, tcp_client(bench) as client:
        assert client.read_input_registers(10).registers == [8]
        bench.analyser("O3").gas_path, bench.analyser("O3").alarm = "span", True
        assert client.read_input_registers(10).registers == [0]
        assert client.read_coils(4, count=10).bits[:10] == [False] * 9 + [True]


def test_dcon_tells_each_input_s_range():
    hear, _ = wired({"protocol": "dcon"}, {"SO2": {"analog": VOLTS}, "CO": {"analog": LOOP}})
    assert hear(b"$018C1\r$018C2\r$018C9\r") == b"!01C1R0D\r!01C2R08\r?01\r"
