"""The post and the page, with clients that are slow, idle or without credentials."""

import base64
import select
import socket
import ssl
import time
from contextlib import ExitStack, suppress
from urllib.parse import urlsplit

import pytest

from agent import connections
from agent.post.server import WORKERS, PostServer
from agent.uplink import wire
from firmware_tests.certificates import write_certificate
from firmware_tests.uplink.network import STATION, TOKEN, Network, batch, drain, wait_until
from firmware_tests.web.visitor import fetch, page_of

PASSWORD = "a-long-password"
LOGIN = "Basic " + base64.b64encode(f"me:{PASSWORD}".encode()).decode()
START = f"POST /v1/stations/{STATION}/batches HTTP/1.1\r\nHost: localhost\r\n"
SIGNED = START + f"Authorization: Bearer {TOKEN}\r\n"
# Well below the time that a silent client is given, so that no test passes by waiting for that.
PATIENCE_S = 8


@pytest.fixture
def network(tmp_path):
    return Network(tmp_path)


@pytest.fixture
def connect():
    with ExitStack() as stack:

        def opened(url, text=""):
            line = socket.create_connection(("127.0.0.1", urlsplit(url).port), PATIENCE_S)
            stack.enter_context(line).sendall(text.encode())
            return line

        yield opened


def status_on(line):
    return int(line.recv(4096).split()[1])


def drip_until_answered(line):
    """Sends a byte every 20 ms. Returns what the server said, which is nothing if it just hung up."""
    deadline_s = time.monotonic() + PATIENCE_S
    with suppress(ConnectionError):
        while not select.select([line], [], [], 0.02)[0]:
            assert time.monotonic() < deadline_s, "the request has no deadline"
            line.sendall(b"a")
        return line.recv(4096)
    return b""


@pytest.mark.parametrize("framing", ["Content-Length: 1000", "Transfer-Encoding: chunked"])
def test_a_stranger_is_refused_before_any_of_the_body_is_sent(network, connect, framing):
    with PostServer(network.post()) as post, page_of(network.station_file, PASSWORD) as page:
        for url in (post.url, page):
            assert status_on(connect(url, f"{START}{framing}\r\n\r\n")) == 401


@pytest.mark.parametrize("login, status", [("", 401), (f"Authorization: {LOGIN}\r\n", 411)])
def test_the_page_does_not_take_a_chunk_size_line_of_64_mb(network, connect, login, status):
    with page_of(network.station_file, PASSWORD) as page:
        line = connect(
            page, f"POST / HTTP/1.1\r\nHost: localhost\r\n{login}Transfer-Encoding: chunked\r\n\r\n1"
        )
        assert status_on(line) == status
        with pytest.raises(ConnectionError):
            for _ in range(64):
                line.sendall(b"0" * 2**20)


def test_a_refusal_reaches_a_client_that_sends_its_whole_body_first(network, connect):
    with PostServer(network.post()) as post:
        length = wire.MAX_BATCH_BYTES
        assert status_on(connect(post.url, f"{START}Content-Length: {length}\r\n\r\n" + "a" * length)) == 401


def test_500_idle_connections_and_slow_clients_keep_no_station_out(network, connect):
    network.fill(3)
    with PostServer(network.post()) as post:
        for text in [""] * 500 + [START + "X-Slow: a", SIGNED + "Content-Length: 99\r\n\r\na"] * (
            WORKERS + 1
        ):
            connect(post.url, text)
        drain(network.sender(post.url, timeout_seconds=PATIENCE_S))
    assert len(network.stored()) == 3


def test_slow_clients_keep_nobody_from_the_page(network, connect):
    with page_of(network.station_file, PASSWORD) as page:
        for _ in range(40):
            connect(page, "GET / HTTP/1.1\r\nX-Slow: a")
        line = connect(page, f"GET /logbook HTTP/1.1\r\nHost: localhost\r\nAuthorization: {LOGIN}\r\n\r\n")
        assert status_on(line) == 200
        assert fetch(page).status == 401


def test_the_oldest_stranger_makes_room_and_a_station_keeps_its_place(network, connect, monkeypatch):
    monkeypatch.setattr(connections, "MAX_CONNECTIONS", 4)
    body = wire.encode_batch(batch([]))
    waiting = []
    allow = connections.Line.allow
    monkeypatch.setattr(connections.Line, "allow", lambda line, n=0: (allow(line, n), waiting.append(n)))
    with PostServer(network.post()) as post:
        station = connect(post.url, f"{SIGNED}Content-Length: {len(body)}\r\n\r\n")
        wait_until(lambda: len(body) in waiting)
        strangers = [connect(post.url) for _ in range(5)]
        assert [line.recv(1) for line in strangers[:2]] == [b"", b""]
        assert not select.select(strangers[2:], [], [], 0)[0]
        station.sendall(body)
        assert status_on(station) == 200


@pytest.mark.parametrize("text", [START + "X-Slow: ", SIGNED + "Content-Length: 500\r\n\r\n"])
def test_a_request_to_the_post_has_a_deadline_as_a_whole(network, connect, monkeypatch, text):
    monkeypatch.setattr(connections, "DEADLINE_S", 0.3)
    with PostServer(network.post()) as post:
        assert drip_until_answered(connect(post.url, text))[9:12] in (b"", b"408")


def test_a_form_has_a_deadline_as_a_whole(network, connect, monkeypatch):
    monkeypatch.setattr(connections, "DEADLINE_S", 0.3)
    text = f"POST / HTTP/1.1\r\nHost: localhost\r\nAuthorization: {LOGIN}\r\nContent-Length: 500\r\n\r\n"
    with page_of(network.station_file, PASSWORD) as page:
        assert drip_until_answered(connect(page, text))[9:12] in (b"", b"408")


def test_a_tls_handshake_has_a_deadline_and_holds_up_nobody(network, connect, monkeypatch):
    cert_file, key_file = write_certificate(network.folder)
    with PostServer(network.post(cert_file=cert_file, key_file=key_file)) as post:
        for _ in range(WORKERS + 1):
            connect(post.url, "\x16")
        context = ssl.create_default_context(cafile=cert_file)
        with context.wrap_socket(connect(post.url), server_hostname="127.0.0.1") as line:
            line.sendall(f"{START}\r\n".encode())
            assert status_on(line) == 401
        monkeypatch.setattr(connections, "DEADLINE_S", 0.3)
        # The head of a handshake record of 4,096 bytes.
        assert drip_until_answered(connect(post.url, "\x16\x03\x01\x10\x00")) == b""
