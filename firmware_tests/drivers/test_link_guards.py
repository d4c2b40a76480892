"""What tolerance of odd links must not let through, and the serial port's own guards."""

import fcntl
import os
import random
import termios
from contextlib import closing
from dataclasses import replace

import pytest
from pymodbus.framer import FramerRTU

from drivers.codecs import ak, envea
from drivers.codecs.clink import ClinkDriver
from drivers.codecs.modbus_frames import ModbusFrames
from drivers.codecs.reading import Reading
from drivers.codecs.requests import BadReply, Exchange, ModbusRead, ModbusWrite, until_carriage_return
from drivers.instrument import SerialSettings
from drivers.links import framing
from drivers.links import wire as wire_module
from drivers.links.line import Line
from drivers.links.telnet import TelnetTransport
from drivers.links.transport import SerialTransport
from firmware_tests.drivers.peers import HEALTHY_49I, clink_reply, instrument, peer
from firmware_tests.drivers.test_wire_cases import VirtualPort, own_address_reply, unit
from simulator.ports import Terminal

TIOCGEXCL = 0x80045440


def with_crc(text):
    body = bytes.fromhex(text)
    return body + FramerRTU.compute_CRC(body).to_bytes(2, "big")


@pytest.mark.parametrize("after", [b"", b"\0"])
@pytest.mark.parametrize(
    "reply, text, cause",
    [
        (with_crc("0103020000"), "0", ""),
        (with_crc("0103020100"), "256", ""),
        (with_crc("018302"), None, "2"),
        (with_crc("0103020100")[:-1] + b"\x55", None, "wrong CRC"),
        (with_crc("0703020100"), None, "reply from address 7, but 1 was asked"),
    ],
)
def test_zero_bytes_around_an_rtu_reply(monkeypatch, reply, text, cause, after):
    VirtualPort(monkeypatch, lambda _: (0.01, b"\0" + reply + after))
    reading = Line([unit(1)]).poll("u1")["100"]
    assert reading.text == text
    assert cause in (reading.cause or "")


@pytest.mark.parametrize(
    "keys, channel, reply",
    [
        (
            'protocol="modbus-tcp"',
            'register={table="holding", address=0, type="uint16"}',
            b"\0\0\0\5\7\3\2\0\0",
        ),
        ('protocol="dcon"', 'analog={input=0, signal_unit="V"}', b"!07080600\r"),
    ],
)
def test_another_address_is_named_with_ours(monkeypatch, keys, channel, reply):
    VirtualPort(monkeypatch, lambda request: (0.01, (request[:2] if "tcp" in keys else b"") + reply))
    it = instrument(f'{keys}, address=1, port="tcp://127.0.0.1:5020"', {"c": channel})
    assert Line([it]).poll("it")["c"].cause == "reply from address 7, but 1 was asked"


def test_another_teledyne_is_named_with_ours(monkeypatch):
    VirtualPort(monkeypatch, lambda request: (0.01, request[:1] + b" 194:11:03 0300 O3=1.0 PPB\r\n"))
    keys = 'protocol="teledyne-cli", model="teledyne-m400e", address=400, port="tcp://127.0.0.1:5020"'
    assert (
        Line([instrument(keys, {"O3": ""})]).poll("it")["O3"].cause
        == "reply from address 300, but 400 was asked"
    )


def test_the_portable_codecs_name_both_addresses():
    frames = ModbusFrames("rtu", 1)
    frames.encode(ModbusRead("holding", 0, 1))
    with pytest.raises(BadReply, match="address 7, but 1 was"):
        frames.decode(with_crc("0703020100"))
    with pytest.raises(BadReply, match="address 7, but 4 was"):
        ak.decode_reply("4", 8, b"\x027AREG 0 8 1.0\x03")
    with pytest.raises(BadReply, match="address O342, but AC32 was"):
        envea.reply_data("AC32", "04", b"\x06O342047E\x03")


class ClosingServer(VirtualPort):
    """Passes every request on to a slow unit, but ends each connection after one reply."""

    def __init__(self, monkeypatch):
        super().__init__(monkeypatch, self.answer)
        self.heard = []
        monkeypatch.setattr(wire_module, "open_transport", self.accept)

    def accept(self, _):
        self.was_asked = self.has_replied = self.is_closed = False
        return self

    def answer(self, request):
        self.heard.append(request)
        self.is_closed = self.has_replied
        return 0.4 + 0.4 * len(self.coming), request if request[1] == 5 else own_address_reply(request)

    def receive(self, wait_seconds):
        if self.is_closed:
            raise ConnectionError("closed")
        data = super().receive(wait_seconds)
        self.has_replied = self.has_replied or bool(data and self.was_asked)
        return data

    def send(self, data):
        self.was_asked = True
        super().send(data)


def test_a_read_that_is_sent_again_shifts_no_register(monkeypatch):
    ClosingServer(monkeypatch)
    line, registers = Line([unit(1, registers=(100, 200, 300))]), ("100", "200", "300")
    polls = [line.poll("u1") for _ in range(4)]
    assert polls == [{name: Reading(f"1{name}") for name in registers}] * 4


def test_a_valve_command_is_never_sent_again(monkeypatch):
    def switch(_):
        yield ModbusRead("holding", 100, 1)
        yield ModbusWrite(3, True)

    server, line = ClosingServer(monkeypatch), Line([unit(1)])
    with pytest.raises(ConnectionError):
        line.act("u1", switch)
    assert [request[1] for request in server.heard].count(5) == 1
    line.act("u1", switch)  # The habit is known by now.
    assert [request[1] for request in server.heard].count(5) == 2


def test_a_deaf_server_does_not_hide_the_answer_to_an_optional_question(monkeypatch):
    def poll(_):
        answer = yield Exchange(b"?", until_carriage_return, optional=True)
        return {"O3": Reading(answer)}

    monkeypatch.setattr(ClinkDriver, "poll", poll)
    port = VirtualPort(monkeypatch, lambda _: (0.01, b"yes\r") if port.now_s > 1 else None)
    assert Line([ozone("tcp://127.0.0.1:5020", "none")]).poll("it")["O3"].text == b"yes\r"


def ozone(port, parity):
    return instrument(f'protocol="clink", model="thermo-49i", port="{port}", parity="{parity}"', {"O3": ""})


@pytest.mark.parametrize("parity", ["none", "even", "odd"])
def test_a_held_port_is_exclusive_and_checks_parity_at_each_opening(parity):
    def is_exclusive():
        return any(fcntl.ioctl(watcher, TIOCGEXCL, bytes(4)))

    with closing(Terminal()) as terminal, open(os.open(terminal.path, os.O_NOCTTY), "rb", 0) as watcher:
        for baud in (9600, 1200):
            it = replace(ozone(terminal.path, parity), serial=SerialSettings(baud, parity=parity))
            with closing(SerialTransport(it)):
                terminal.drop_stale_lock()
                assert is_exclusive()
                assert bool(termios.tcgetattr(watcher)[0] & termios.INPCK) == (parity != "none")
                if os.geteuid():
                    with pytest.raises(OSError, match="busy"):
                        os.open(terminal.path, os.O_NOCTTY)
            assert not is_exclusive()
        fcntl.ioctl(watcher, termios.TIOCEXCL)  # As a killed agent leaves it.
        terminal.drop_stale_lock()
        assert not is_exclusive()


def test_a_byte_with_the_wrong_parity_spoils_the_reply():
    with (
        peer("pty", lambda request, send: send(clink_reply(request, HEALTHY_49I)[:-2] + b"\0\r")) as port,
        closing(Line([ozone(port, "even")])) as line,
    ):
        assert line.poll("it")["O3"].cause == "parity error"


class Script:
    def __init__(self, *chunks):
        self.chunks, self.sent = list(chunks), b""

    def send(self, data):
        self.sent += data

    def receive(self, _):
        return self.chunks.pop(0) if self.chunks else b""


def test_a_zero_before_a_bare_number_is_kept():
    it = replace(unit(1), protocol="line")
    assert (
        framing.Reception(Script(b"\x002.5\r"), it, Exchange(b"?", until_carriage_return)).frame()[0]
        == b"\x002.5\r"
    )


@pytest.mark.parametrize("seed", range(20))
def test_telnet_carries_any_bytes_in_any_pieces(seed):
    chance = random.Random(seed)
    data = bytes(chance.choices(b"\xff\xfb\xfa\xf0\r\0a", k=60))
    escaped = data.replace(b"\xff", b"\xff\xff")
    stream = b"\xff\xfb\0\xff\xfd\x18" + escaped + b"\xff\xfa\x2c\x6b\xff\xff\xff\xf0\xff\xf1"
    size = chance.randint(1, 7)
    server = Script(*(stream[start : start + size] for start in range(0, len(stream), size)))
    telnet = TelnetTransport(server)
    assert b"".join(iter(lambda: telnet.receive(5), b"")) == data
    telnet.send(data)
    assert server.sent == b"\xff\xfb\0\xff\xfd\0\xff\xfc\x18" + escaped


def test_a_modbus_transaction_number_is_no_negotiation():
    telnet = TelnetTransport(Script(b"\xff\xfb\0\0"))
    telnet.send(b"\xff\xfb\0\0")
    assert telnet.receive(1) == b"\xff\xfb\0\0"


def test_rfc2217_settings_must_be_confirmed():
    asked = ["0100002580", "0207", "0303", "0401"]  # 9600 7E1, by RFC 2217, section 3.
    answers = bytes.fromhex("".join(f"fffa2c{each}fff0" for each in ["6500002580", "6607", "6701", "6801"]))
    server, settings = Script(b"\xff\xfd\x2c", answers), SerialSettings(9600, 7, "even")
    with pytest.raises(OSError, match="does not confirm parity = even"):
        TelnetTransport(server).set_serial(settings, 5)
    assert server.sent.hex().endswith("".join(f"fffa2c{each}fff0" for each in asked))
    with pytest.raises(OSError, match="does not accept RFC 2217"):
        TelnetTransport(Script(b"\xff\xfe\x2c")).set_serial(settings, 5)
