import asyncio
import struct
import threading
import time
from contextlib import closing

import pytest
from pymodbus.framer import FramerRTU, FramerType
from pymodbus.server import ModbusTcpServer
from pymodbus.simulator import DataType, SimData, SimDevice

from drivers.codecs.clink import ClinkDriver
from drivers.codecs.reading import Reading
from drivers.links.line import Line
from firmware_tests.drivers.peers import HEALTHY_49I, clink_reply, instrument, peer
from firmware_tests.stations import wait_for

OZONE = {"O3": Reading("5057E-1", "ppb")}
both_ports = pytest.mark.parametrize("kind", ["tcp", "pty"])


def thermo(port, timeout=5, address=49):
    keys = (
        f'protocol="clink", model="thermo-49i", port="{port}", timeout_seconds={timeout}, address={address}'
    )
    return instrument(keys, {"O3": ""}, f"t{address}")


def healthy(request, send):
    send(clink_reply(request, HEALTHY_49I, True))


def register(address, more='type="uint16"'):
    return f'register={{table="holding", address={address}, {more}}}'


@both_ports
def test_reply_in_pieces(kind):
    def respond(request, send):
        for byte in clink_reply(request, HEALTHY_49I):
            send(bytes([byte]))

    with peer(kind, respond) as port, closing(Line([thermo(port)])) as line:
        assert line.state("t49")["state"] == "unknown"
        assert line.poll("t49") == OZONE
        assert line.state("t49") == {"state": "up", "error": "", "polls": 1, "failures": 0}


@both_ports
@pytest.mark.parametrize("after_next_request", [False, True])
def test_late_rtu_reply_is_not_taken_for_the_next(kind, after_next_request):
    """Register n holds n. The first reply for register 200 is late."""
    timed_out, late = threading.Event(), []

    def respond(request, send):
        frame = bytes([1, 3, 2 * request[5]]) + request[2:4] * request[5]
        frame += FramerRTU.compute_CRC(frame).to_bytes(2, "big")
        if request[3] == 200 and not timed_out.is_set():
            timed_out.wait(10)
            (late.append if after_next_request else send)(frame)
            return
        if late:
            send(late.pop())
            time.sleep(0.01)
        send(frame)

    with peer(kind, respond) as port:
        keys = f'protocol="modbus-rtu", port="{port}", timeout_seconds=0.3'
        with closing(Line([instrument(keys, {"100": register(100), "200": register(200)})])) as line:
            assert {reading.code for reading in line.poll("it").values()} == {"N"}
            timed_out.set()
            for _ in range(10):
                readings = line.poll("it")
                if readings["100"].code != "N":
                    break
            assert readings == {"100": Reading("100"), "200": Reading("200")}


@both_ports
def test_trickle_meets_the_deadline(kind):
    gave_up = threading.Event()

    def respond(request, send):
        while not gave_up.wait(0.02):
            send(b"1")

    with peer(kind, respond) as port, closing(Line([thermo(port, 0.1)])) as line:
        reading = line.poll("t49")["O3"]
        gave_up.set()
    assert reading.cause in ("reply cut short", "no reply")


@both_ports
def test_flood_is_bounded(kind):
    with peer(kind, lambda _, send: send(b"1" * 2000)) as port, closing(Line([thermo(port)])) as line:
        assert line.poll("t49")["O3"].cause == "reply too long"


def test_dead_neighbour_is_backed_off_and_recovers():
    dead, unanswered = {0x81}, []

    def respond(request, send):
        unanswered.append(request) if request[0] in dead else healthy(request, send)

    with peer("pty", respond) as port, closing(Line([thermo(port, 0.05, 1), thermo(port)])) as line:
        for _ in range(10):
            assert line.poll("t1")["O3"].code == "N"
            assert line.poll("t49") == OZONE
        assert 3 <= len(unanswered) <= 5  # Polls 1, 2, 3; 5 and 8 too if its rest is over by then.
        dead.clear()
        wait_for(lambda: line.poll("t1") == OZONE)


def test_replugged_adapter_and_exclusive_opening(tmp_path):
    link = tmp_path / "adapter"
    with closing(Line([thermo(link)])) as line, closing(Line([thermo(link)])) as rival:
        for _ in range(2):
            with peer("pty", healthy) as port:
                link.symlink_to(port)
                assert line.poll("t49") == OZONE
                assert "lock" in rival.poll("t49")["O3"].cause
            link.unlink()
            assert line.poll("t49")["O3"].text is None
            assert line.state("t49")["state"] == "down"


def test_dcon_module_that_ignores_questions_is_asked_once():
    requests = []

    def respond(request, send):
        requests.append(request)
        if request == b"#01\r":
            send(b">" + b"+05.123" * 8 + b"\r")

    with peer("pty", respond) as port:
        keys = f'protocol="dcon", port="{port}", timeout_seconds=0.5'
        with closing(Line([instrument(keys, {"c": 'analog={input=0, signal_unit="V"}'})])) as line:
            assert [line.poll("it")["c"] for _ in range(70)] == [Reading("+05.123")] * 70
    assert requests.count(b"$012\r") == 1


def test_bug_in_a_driver_loses_only_the_poll(monkeypatch):
    monkeypatch.setattr(ClinkDriver, "poll", lambda self: 1 / 0)
    with peer("tcp", healthy) as port, closing(Line([thermo(port)])) as line:
        assert "ZeroDivisionError" in line.poll("t49")["O3"].cause


def test_modbus_tcp_reply_to_another_transaction():
    def respond(request, send):
        send(struct.pack(">HHHBBBH", 999, 0, 5, 1, 3, 2, 7))

    with peer("tcp", respond) as port:
        it = instrument(f'protocol="modbus-tcp", port="{port}"', {"c": register(0)})
        with closing(Line([it])) as line:
            assert line.poll("it")["c"].cause == "reply to another request"


@pytest.mark.parametrize("protocol, framer", [("tcp", FramerType.SOCKET), ("rtu", FramerType.RTU)])
def test_against_the_pymodbus_server(protocol, framer):
    def words(*values):
        return [SimData(0, values=list(values), datatype=DataType.REGISTERS)]

    def bits(*values):
        return [SimData(0, values=[*values, *[False] * (16 - len(values))], datatype=DataType.BITS)]

    channels = {
        "float": register(0, 'type="float32", order="CDAB"'),
        "zero": register(2) + ', status=[{table="coil", address=1, means="zero"}]',
        "fault": register(2) + ', status=[{table="discrete", address=1, means="fault", when=false}]',
        "span": register(2) + ', status=[{table="input", address=0, bit=9, means="span"}]',
        "clear": register(2) + ', status=[{table="coil", address=0, means="zero"}]',
        "blind": register(2) + ', status=[{table="input", address=900, bit=0, means="span"}]',
        "absent": register(900),
    }

    async def scenario():
        device = SimDevice(7, (bits(False, True), bits(True), words(0x8794, 0x4145, 42), words(0x200)))
        server = ModbusTcpServer(device, framer=framer, address=("127.0.0.1", 0))
        await server.serve_forever(background=True)
        port = server.transport.sockets[0].getsockname()[1]
        keys = f'protocol="modbus-{protocol}", port="tcp://127.0.0.1:{port}", address=7, timeout_seconds=10'
        with closing(Line([instrument(keys, channels)])) as line:
            readings = await asyncio.to_thread(line.poll, "it")
        await server.shutdown()
        return readings, line.state("it")

    readings, state = asyncio.run(scenario())
    assert state["state"] == "up"
    assert [reading.text for reading in readings.values()] == ["12.3456", *["42"] * 5, None]
    assert "".join(reading.code for reading in readings.values()) == "AZDCABN"
