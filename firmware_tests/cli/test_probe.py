import json
import re
import socketserver
import threading
import tomllib
from contextlib import closing, contextmanager
from pathlib import Path

import pytest

from agent.config.station import load_station
from drivers.links.transport import SerialTransport, TcpTransport
from firmware_tests.stations import describe, merged, simulated, write_station

EXAMPLES = Path(__file__).parents[2] / "config/instruments"
READS = {
    "clink": rb"[\x80-\xff]mode\r",
    "dcon": rb"\$012(B7)?\r",
    "teledyne-cli": rb"(V MODE|T TARGCONC)\r\n",
    "modbus-rtu": rb"\x01\x04\0\0\0\x02\x71\xcb",
    "modbus-tcp": rb"\0\x01\0\0\0\x06[\x01\xff]\x04\0\0\0\x02",
    "ak": rb"\x024AREG K0 8\x03",
    "metone-bam": rb"\x1bQH\r",
    "palas": rb"<getVal 22>0F\r\n",
    "magee-ae33": rb"\$AE33:D1\r|\n",
    "vaisala-wxt": rb"0r1Goe\r\n",
    "bayern-hessen": rb"\x02DA\x0304",
    "envea-mode4": rb"\x02(AC320407|AF220403|O342047E|CO12040B)\x03",
}
DEFAULTS = list(READS)[:5]


@pytest.fixture
def sent(monkeypatch):
    requests = []
    for transport in (SerialTransport, TcpTransport):

        def send(self, data, real=transport.send):
            requests.append(data)
            real(self, data)

        monkeypatch.setattr(transport, "send", send)
    return requests


def example(protocol):
    stations = (describe(path.read_text("utf-8")) for path in sorted(EXAMPLES.glob("*.toml")))
    return next(station for station in stations if station["instruments"]["it"]["protocol"] == protocol)


def only_reads(sent, protocols):
    return sent and all(any(re.fullmatch(READS[name], data) for name in protocols) for data in sent)


@pytest.mark.parametrize("protocol", READS)
def test_finds_the_instrument_by_reading_only(aqstation, tmp_path, sent, protocol):
    with simulated(tmp_path, example(protocol)) as (station, bench, _):
        port = bench.ports["it"]
        named = [] if protocol in DEFAULTS else ["--protocol", protocol]
        result = aqstation("probe", port, "--timeout", 0.1, *named)
    assert result.returncode == 0, result.stderr
    found = next(iter(tomllib.loads(result.stdout)["instruments"].values()))
    assert (found["protocol"], found["port"]) == (protocol, port)
    pasted = write_station(tmp_path, merged(example(protocol), {"instruments": {"it": found}}))
    assert load_station(pasted).instruments["it"].address == station.instruments["it"].address
    assert not re.search(r"^[^#\n]*(unit|order|model) =", result.stdout, re.MULTILINE)
    if protocol == "clink":  # A Thermo that has answered is then polled once, for its levels.
        start = sent.index(b"\xaagas mode\r")
        assert all(re.fullmatch(rb"\xaa(?!set)[a-z0-9 ]+\r", data) for data in sent[start:])
        del sent[start:]
    assert only_reads(sent, [protocol] if named else DEFAULTS)


def test_a_t700_is_recognised(aqstation, tmp_path):
    description = tomllib.loads((EXAMPLES.parent / "stations/calibrators.toml").read_text("utf-8"))
    with simulated(tmp_path, description) as (_, bench, _):
        result = aqstation("probe", bench.ports["diluter"], "--timeout", 0.1, "--protocol", "teledyne-cli")
    assert tomllib.loads(result.stdout)["instruments"]["calibrator"]["model"] == "teledyne-t700"


def test_silence_fails_and_no_hazardous_byte_was_sent(aqstation, tmp_path, sent):
    with simulated(tmp_path, example("clink")) as (_, bench, _):
        bench.set_silent("it", True)
        result = aqstation("probe", bench.ports["it"], "--timeout", 0.01, "--baud", 115200, "--json")
    assert (result.returncode, json.loads(result.stdout)) == (1, [])
    assert only_reads(sent, DEFAULTS)
    assert not set(b"".join(sent)) & set(b"\x03\x14\x1b")


def test_a_port_in_use_is_left_alone(aqstation, tmp_path, sent):
    with (
        simulated(tmp_path, example("clink")) as (station, bench, _),
        closing(SerialTransport(station.instruments["it"])),
    ):
        result = aqstation("probe", bench.ports["it"])
    assert (result.returncode, sent) == (1, [])
    assert "in use by another program" in result.stderr


@contextmanager
def serving(memory):
    class Handler(socketserver.StreamRequestHandler):
        def handle(self):
            while request := self.rfile.read(12):
                data = memory[2 * request[9] :][: 2 * request[11]]
                self.wfile.write(request[:5] + bytes([3 + len(data), *request[6:8], len(data)]) + data)

    with socketserver.TCPServer(("127.0.0.1", 0), Handler) as server:
        threading.Thread(target=server.handle_request, daemon=True).start()
        yield f"tcp://127.0.0.1:{server.server_address[1]}"


@pytest.mark.parametrize("offset", [-1, 0, 1])
@pytest.mark.parametrize(
    ("order", "wire"),
    [("ABCD", "41458794"), ("CDAB", "87944145"), ("BADC", "45419487"), ("DCBA", "94874541")],
)
def test_one_row_shows_the_served_value(aqstation, sent, order, wire, offset):
    with serving(bytes(2 * (10 + offset)) + bytes.fromhex(wire) + bytes(20)) as port:
        rows = json.loads(aqstation("probe", port, "--register", 10, "--timeout", 10, "--json").stdout)
    right = [row for row in rows if abs(float(row["value"]) - 12.3456) < 1e-6]
    assert [(row["address"], row["type"], row["order"], row["doubt"]) for row in right] == [
        (10 + offset, "float32", order, "")
    ]
    assert {"denormal number", "implausible"} <= {row["doubt"] for row in rows}
    assert {request[7] for request in sent} == {3}


@pytest.mark.parametrize(
    "words",
    ["--address 9-1", "--address 0-9999", "--baud 0", "--timeout nan", "--register 65536", "--framing 7E2"],
)
def test_wrong_input_is_named(aqstation, tmp_path, words):
    result = aqstation("probe", tmp_path / "none.tty", *words.split())
    assert result.returncode == 2
    assert words.split()[0] in result.stderr
