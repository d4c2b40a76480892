import http.client
import re
import sqlite3
import subprocess
import sys
from contextlib import closing

import pytest

from agent.post.config import load_post
from agent.post.server import PostServer
from agent.uplink import wire
from firmware_tests.uplink.network import STATION, TOKEN, Network, batch, drain, record
from userfiles.errors import InputError


@pytest.fixture
def network(tmp_path):
    return Network(tmp_path)


def status_of(post, body, station=STATION, token=TOKEN, **headers):
    with closing(http.client.HTTPConnection("127.0.0.1", post.port, timeout=60)) as connection:
        headers = {"Authorization": f"Bearer {token}", **headers}
        connection.request("POST", f"/v1/stations/{station}/batches", body, headers)
        return connection.getresponse().status


def test_refusals(network):
    good = wire.encode_batch(batch([record(network.basis())]))
    with PostServer(network.post()) as post:
        assert status_of(post, b"junk", token="é") == 401
        assert status_of(post, good, station="FR00001") == 401
        assert status_of(post, b"junk") == 400
        assert status_of(post, wire.encode_batch(batch([], "FR00001"))) == 403
        assert status_of(post, good, station="a/b") == 404
        assert status_of(post, b"", **{"Content-Length": "-1"}) in (400, 411)
        assert status_of(post, b"", **{"Content-Length": str(wire.MAX_BATCH_BYTES + 1)}) == 413
        assert network.stored() == []
        assert status_of(post, good) == 200


def test_no_acknowledgement_without_a_commit(network, monkeypatch):
    def full_disk(*_):
        raise sqlite3.OperationalError("database or disk is full")

    network.fill(2)
    with PostServer(network.post()) as post:
        sender = network.sender(post.url)
        with monkeypatch.context() as patch:
            patch.setattr("agent.store.records.Records.receive", full_disk)
            assert not sender.deliver_once()
        assert "503" in sender.state()["error"] and network.backlog() == 2
        drain(sender)
    assert len(network.stored()) == 2


@pytest.mark.parametrize(
    "old, new, cause",
    [
        ("127.0.0.1:0", "8700", "HOST:PORT"),
        ("127.0.0.1:0", "127.0.0.1:70000", "HOST:PORT"),
        ("127.0.0.1:0", "0.0.0.0:8700", "allow_plain_text"),
        ("listen", "lisen", "nearest known one is 'listen'"),
        ("[post]", '[post]\ncert_file = "a"', "key_file"),
        (STATION, '"a/b"', "station id"),
    ],
)
def test_bad_post_files(network, old, new, cause):
    network.post_file.write_text(network.post_file.read_text().replace(old, new))
    with pytest.raises(InputError, match=cause):
        load_post(network.post_file)


def test_a_busy_port_is_a_clear_error(network, aqstation):
    with PostServer(network.post()) as post:
        network.post_file.write_text(network.post_file.read_text().replace(":0", f":{post.port}"))
        done = aqstation("post", network.post_file)
    assert done.returncode == 1
    assert f"cannot listen on {post.url}: Address already in use" in done.stderr


def test_the_command_receives_and_stops_on_sigterm(network):
    network.fill(2)
    command = [sys.executable, "-m", "agent.cli", "post", network.post_file]
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True) as process:
        try:
            drain(network.sender(re.search(r"http://[\d.:]+", process.stderr.readline())[0]))
        finally:
            process.terminate()
        assert process.wait(60) == 0
        assert "Traceback" not in process.stderr.read()
    assert len(network.stored()) == 2
