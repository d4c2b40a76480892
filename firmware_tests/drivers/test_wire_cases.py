"""Shared lines, swapped adapters, instruments that print by themselves, and traces."""

import json
import socket
import threading
import time
from contextlib import closing
from types import SimpleNamespace

import pytest
from pymodbus.framer import FramerRTU

from drivers.codecs.reading import Reading
from drivers.codecs.requests import Exchange, NoReply, until_carriage_return
from drivers.links import framing
from drivers.links import line as line_module
from drivers.links import wire as wire_module
from drivers.links.line import Line
from drivers.links.listening import Listener
from drivers.links.trace import HEADER, Trace
from firmware_tests.drivers.peers import instrument, peer
from firmware_tests.drivers.test_fault_suite import rig_for
from firmware_tests.stations import describe, simulated, wait_for
from userfiles.errors import InputError


def register(address):
    return f'register={{table="holding", address={address}, type="uint16"}}'


def own_address_reply(request, rtu=True):
    """Register n of unit u holds 1000 u + n."""
    unit, _, high, low, _, count = request[:6] if rtu else request[6:12]
    body = bytes([unit, 3, 2 * count]) + (1000 * unit + 256 * high + low).to_bytes(2, "big") * count
    if rtu:
        return body + FramerRTU.compute_CRC(body).to_bytes(2, "big")
    return request[:4] + len(body).to_bytes(2, "big") + body


class VirtualPort:
    """A transport and a clock in one, so that hours of timeouts take no time."""

    def __init__(self, monkeypatch, respond):
        self.now_s, self.coming, self.respond = 0.0, [], respond
        for module in (line_module, wire_module, framing):
            monkeypatch.setattr(module, "time", SimpleNamespace(monotonic=lambda: self.now_s))
        monkeypatch.setattr(wire_module, "open_transport", lambda _: self)

    def send(self, data):
        if answer := self.respond(data):
            self.coming.append((self.now_s + answer[0], answer[1]))

    def receive(self, wait_seconds):
        self.now_s += 1e-6
        until_s = self.now_s + max(wait_seconds, 0)
        if self.coming and self.coming[0][0] <= until_s:
            due_s, data = self.coming.pop(0)
            self.now_s = max(self.now_s, due_s)
            return data
        self.now_s = until_s
        return b""

    def close(self):
        pass


def unit(address, protocol="modbus-rtu", registers=(100,)):
    keys = f'protocol="{protocol}", port="tcp://127.0.0.1:5020", address={address}'
    return instrument(keys, {str(n): register(n) for n in registers}, f"u{address}")


@pytest.mark.parametrize("lateness_s", [tenths / 10 for tenths in range(21, 130, 4)])
def test_rtu_unit_that_is_always_late_never_shifts_registers(monkeypatch, lateness_s):
    port = VirtualPort(monkeypatch, lambda request: (lateness_s, own_address_reply(request)))
    line, right = Line([unit(1, registers=(100, 200))]), {"100": Reading("1100"), "200": Reading("1200")}
    for _ in range(30):
        assert all(r.code == "N" or r == right[name] for name, r in line.poll("u1").items())
    port.respond = lambda request: (0.02, own_address_reply(request))
    assert right in [line.poll("u1") for _ in range(10)]


@pytest.mark.parametrize("protocol", ["modbus-rtu", "modbus-tcp"])
@pytest.mark.parametrize("dead", [{2}, {2, 3}])
def test_neighbours_of_dead_units_keep_three_quarters_of_one_second_samples(monkeypatch, protocol, dead):
    rtu = protocol == "modbus-rtu"

    def respond(request):
        is_off = request[0 if rtu else 6] in dead and port.now_s < 1200
        return None if is_off else (0.03, own_address_reply(request, rtu))

    port, line = VirtualPort(monkeypatch, respond), Line([unit(n, protocol) for n in (1, 2, 3)])
    ticks = {1: [], 2: [], 3: []}
    for tick in range(1400):
        if port.now_s <= tick:
            port.now_s = tick
            for n in ticks:
                if (reading := line.poll(f"u{n}")["100"]).code != "N":
                    assert reading == Reading(f"{n}100")
                    ticks[n].append(tick)
    for n, answered in ticks.items():
        kept = sum(60 <= tick < 1190 for tick in answered) / 1130
        assert kept == 0 if n in dead else kept >= 0.75
        assert answered[-1] == 1399


@pytest.mark.parametrize("port", ["pty", "tcp"])
def test_ten_megabytes(port, tmp_path):
    with rig_for("clink", port, tmp_path) as rig:
        rig.bench.set_fault("it", "flood", count=1, length=10_000_000)
        assert not rig.poll_is_whole()
        wait_for(rig.poll_is_whole)


@pytest.mark.parametrize("protocol", ["modbus-rtu", "dcon", "clink"])
def test_swapped_adapters_give_no_value_when_addresses_differ(protocol, tmp_path):
    keys = {
        "modbus-rtu": {"input_unit": "ppb", "register": {"table": "holding", "address": 0, "type": "uint16"}},
        "dcon": {
            "input_unit": "ppb",
            "analog": {"input": 0, "signal": [0, 10], "signal_unit": "V", "range": [0, 500]},
        },
        "clink": {},
    }[protocol]
    common = {"protocol": protocol, "model": "thermo-49i"} if protocol == "clink" else {"protocol": protocol}
    description = describe(
        '[station]\nid = "FR04143"',
        instruments={
            n: {**common, "port": f"{n}.tty", "address": a, "timeout_seconds": 0.2}
            for n, a in (("a", 1), ("b", 2))
        },
        channels={n: {"instrument": n, "pollutant": "O3", **keys} for n in "ab"},
    )
    with simulated(tmp_path, description) as (station, _, _):
        with closing(Line([station.instruments["a"]])) as line:
            wait_for(lambda: line.poll("a")["a"].text)
        (tmp_path / "b.tty").replace(tmp_path / "a.tty")
        with closing(Line([station.instruments["a"]])) as line:
            assert [line.poll("a")["a"].code for _ in range(2)] == ["N", "N"]


def test_slow_name_look_up_meets_the_deadline(monkeypatch):
    released, asked = threading.Event(), []

    def stuck(*arguments, **_):
        asked.append(arguments)
        released.wait(30)
        raise socket.gaierror("no such name")

    monkeypatch.setattr(socket, "getaddrinfo", stuck)
    keys = 'protocol="modbus-tcp", port="tcp://analyser.invalid:502", timeout_seconds=0.05'
    line = Line([instrument(keys, {"c": register(0)})])
    assert {line.poll("it")["c"].cause for _ in range(3)} == {"looking up analyser.invalid timed out"}
    released.set()
    wait_for(lambda: "no such name" in line.poll("it")["c"].cause)
    assert len(asked) == 1


class Printer:
    def __init__(self, *chunks):
        self.chunks = list(chunks)
        self.listener = Listener(self)

    def receive(self, wait_seconds):
        return self.chunks.pop(0) if self.chunks else b""

    def poll(self, *chunks):
        self.chunks += chunks
        return self.listener.newest_frame(self, Exchange(b"", until_carriage_return), 0.01)


def test_listening_gives_the_newest_whole_frame_once():
    printer = Printer()
    assert printer.poll(b"1.5\r2.5\r1") == b"2.5\r"
    assert printer.poll(b"2.75\r") == b"12.75\r"
    with pytest.raises(NoReply):
        printer.poll()


@pytest.mark.parametrize("at_opening, later", [([b"2.75\r"], []), ([], [b"1.5\r" * 1023])])
def test_listening_refuses_a_tail_and_a_backlog_that_overflowed(at_opening, later):
    printer = Printer(*at_opening)
    with pytest.raises(NoReply):
        printer.poll(*later)
    assert printer.poll(b"3.5\r4.5\r") == b"4.5\r"


def test_trace_holds_the_bytes_of_the_wire(tmp_path):
    path = tmp_path / "trace.jsonl"
    with peer("tcp", lambda request, send: send(own_address_reply(request))) as port, Trace(path) as trace:
        it = instrument(f'protocol="modbus-rtu", port="{port}", timeout_seconds=20', {"c": register(0)})
        with closing(Line([it], trace)) as line:
            line.poll("it")
    header, *events = map(json.loads, path.read_text().splitlines())
    assert header == {"format": "aqstation-trace", "version": 1}
    assert [(event["event"], event["hex"][:16]) for event in events] == [
        ("opened", ""),
        ("sent", "010300000001840a"),
        ("received", "01030203e8b8fa"),
        ("closed", ""),
    ]
    assert all(event["instrument"] == "it" and abs(event["t"] - time.time()) < 600 for event in events)


def test_trace_is_bounded_and_keeps_the_latest(tmp_path):
    with Trace(tmp_path / "t", most_bytes=1000) as trace:
        for number in range(200):
            trace.record("it", "sent", bytes([number]))
    files = [path.read_bytes() for path in sorted(tmp_path.iterdir())]
    assert len(files) == 2 and all(data.startswith(HEADER) and len(data) <= 1000 for data in files)
    assert json.loads(files[0].splitlines()[-1])["hex"] == "c7"


def test_trace_that_cannot_be_written_stops_nothing(tmp_path, caplog):
    with Trace(tmp_path / "t", most_bytes=100) as trace:
        (tmp_path / "t.1").mkdir()
        for _ in range(5000):
            trace.record("it", "sent", b"x")
    assert caplog.text.count("is incomplete") == 1


def test_trace_overwrites_no_other_file(tmp_path):
    (tmp_path / "station.toml").write_text("[station]")
    with pytest.raises(InputError, match="not a trace"), Trace(tmp_path / "station.toml"):
        pass
    assert (tmp_path / "station.toml").read_text() == "[station]"


def test_read_command_traces_every_instrument(tmp_path, aqstation):
    with simulated(tmp_path) as (station, _, _):
        aqstation("read", str(station.path), "--trace", str(tmp_path / "t"))
    events = [json.loads(line) for line in (tmp_path / "t").read_text().splitlines()[1:]]
    assert {event["instrument"] for event in events if event["event"] == "sent"} == {"nox", "plc", "adam"}
