"""A station's store, its records and a post, for tests of delivery and export."""

import socket
import threading
import time
from contextlib import contextmanager

from agent.config.basis import build_basis
from agent.config.station import load_station
from agent.core.record import Record
from agent.post.config import PostConfig
from agent.store.bases import basis_text, seal
from agent.store.database import Store
from agent.uplink import wire
from agent.uplink.config import UplinkConfig
from agent.uplink.sender import Sender

STATION = "FR04143"
TOKEN = "tok-3f9a-never-shown"
TEN_O_CLOCK_S = 1_768_816_800  # 2026-01-19T10:00:00Z
STATION_FILE = """
[station]
id = "FR04143"
[channels.NO]
fmul = -1
drift = { method = "threshold", zero = 4, span_percent = 5 }
[channels.T]
unit = "°C"
fmul = -2
"""


class Network:
    def __init__(self, folder):
        self.folder = folder
        self.station_file = folder / "station.toml"
        self.station_file.write_text(STATION_FILE, encoding="utf-8")
        self.token_file = folder / "post.token"
        self.token_file.write_text(TOKEN + "\n")
        self.post_file = folder / "post.toml"
        self.post_file.write_text(
            f'[post]\nlisten = "127.0.0.1:0"\n[stations.{STATION}]\ntoken_file = "post.token"\n'
        )
        self.station = load_station(self.station_file)

    def basis(self, name="NO", **changes):
        return seal({**build_basis(self.station, self.station.channels[name]).settings, **changes})

    def issue(self, records):
        with Store(self.folder / "data") as store, store.transaction():
            for one in records:
                store.outbox.issue(STATION, one)

    def fill(self, count):
        basis = self.basis()
        self.issue(record(basis, number, number - 3) for number in range(count))

    def backlog(self):
        with Store(self.folder / "data") as store:
            return store.outbox.backlog()[0]

    def stored(self, folder="post-data"):
        """Every record, in the form that shows all its fields."""
        with Store(self.folder / folder) as store:
            found = store.records.by_time(store.channels.listed(), 0, 2**40, all_revisions=True)
            return [(station, wire.pack_records([one])) for station, one in found]

    def post(self, port=0, **tls):
        stations = {STATION: self.token_file}
        return PostConfig(self.post_file, "127.0.0.1", port, self.folder / "post-data", stations, **tls)

    def sender(self, url, token_file=None, open_store=None, **settings):
        config = UplinkConfig(url, token_file or self.token_file, **settings)
        return Sender(STATION, config, open_store or (lambda: Store(self.folder / "data")), lambda: 1234.5)


def record(basis, quarter=0, steps=166, code="A"):
    return Record(basis, TEN_O_CLOCK_S + 900 * quarter, steps, code, 90, 90).with_expanded()


def batch(records, station=STATION, with_bases=True):
    texts = {one.basis.digest: basis_text(one.basis.settings) for one in records if with_bases}
    return wire.Batch(station, b"12345678", 5, 40, *wire.pack_records(records), texts)


def drain(sender):
    while sender.deliver_once():
        pass
    sender.stop()


def wait_until(condition):
    deadline_s = time.monotonic() + 60
    while not condition():
        assert time.monotonic() < deadline_s
        time.sleep(0.01)


def http_reply(body, status="200 OK"):
    return [f"HTTP/1.1 {status}\r\nContent-Length: {len(body)}\r\n\r\n".encode() + body]


@contextmanager
def scripted_server(reply):
    """Answers each request with the pieces that `reply(body)` gives. Yields its URL."""

    def serve():
        while not done.is_set():
            try:
                with listener.accept()[0] as line, line.makefile("rb") as request:
                    length = 0
                    while header := request.readline().strip().lower():
                        length = int(header[15:]) if header.startswith(b"content-length:") else length
                    for piece in reply(request.read(length)):
                        line.sendall(piece)
            except OSError:
                pass

    done = threading.Event()
    with socket.create_server(("127.0.0.1", 0)) as listener:
        listener.settimeout(0.02)
        thread = threading.Thread(target=serve, daemon=True)
        thread.start()
        try:
            yield f"http://127.0.0.1:{listener.getsockname()[1]}"
        finally:
            done.set()
            thread.join()
