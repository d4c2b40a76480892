"""The post outlives a damaged store and a changed file."""

import re
import shutil
import signal
import sqlite3
import ssl
import subprocess
import sys
from contextlib import closing
from dataclasses import replace

import pytest

from agent.post import work
from agent.post.recovery import set_aside
from agent.post.server import PostServer
from agent.store.database import STORE_NAME, Store
from agent.uplink import wire
from firmware_tests.certificates import write_certificate
from firmware_tests.post.test_post_server import status_of
from firmware_tests.uplink.network import STATION, Network, batch, record, wait_until
from userfiles.errors import InputError


@pytest.fixture
def network(tmp_path):
    """Its post holds three records."""
    made = Network(tmp_path)
    with PostServer(made.post()) as post:
        assert [send(made, post, quarter) for quarter in range(3)] == [200] * 3
    return made


def send(network, post, quarter, **options):
    return status_of(post, wire.encode_batch(batch([record(network.basis(), quarter)])), **options)


def overwrite(network, offset, n_bytes):
    """In another process, since closing the file in this one would drop the post's locks."""
    source = (
        f"import sys; f = open(sys.argv[1], 'r+b'); f.seek({offset}); f.write(bytes({n_bytes})); f.close()"
    )
    subprocess.run(
        [sys.executable, "-S", "-c", source, network.folder / "post-data" / STORE_NAME], check=True
    )


def zero_table(network, name):
    with closing(sqlite3.connect(network.folder / "post-data" / STORE_NAME)) as connection:
        (page,) = connection.execute("SELECT rootpage FROM sqlite_master WHERE name = ?", (name,)).fetchone()
    overwrite(network, (page - 1) * 4096, 4096)


def stores_set_aside(network):
    return list(network.folder.glob(f"post-data/damaged*/{STORE_NAME}"))


def assert_salvaged(network, before):
    after = network.stored()
    assert after[:3] == before and len(after) == 4
    assert len(stores_set_aside(network)) == 1
    with Store(network.folder / "post-data") as store:
        texts = [document.body["text"] for document in store.documents.between(STATION, "event")]
        assert sum("store was damaged" in text for text in texts) == 1
        assert store.outbox.backlog()[0] == 0


def test_a_store_without_its_header_is_salvaged_at_start(network):
    before = network.stored()
    overwrite(network, 0, 100)
    with PostServer(network.post()) as post:
        assert send(network, post, 3) == 200
    assert_salvaged(network, before)


def test_records_still_in_the_log_outlive_a_kill_and_a_lost_header(network):
    data_dir, killed = network.folder / "post-data", network.folder / "killed"
    with PostServer(network.post()) as post:
        assert send(network, post, 3) == 200
        shutil.copytree(data_dir, killed)
    before = network.stored()
    shutil.rmtree(data_dir)
    killed.rename(data_dir)
    overwrite(network, 0, 100)
    with PostServer(network.post()):
        assert network.stored() == before and len(before) == 4


def test_a_salvage_that_was_interrupted_starts_again(network):
    before = network.stored()
    set_aside(network.folder / "post-data", "damage", 0)
    with PostServer(network.post()) as post:
        assert send(network, post, 3) == 200
    with PostServer(network.post()):
        assert_salvaged(network, before)


def test_damage_that_no_batch_meets_is_found(network):
    before = network.stored()
    zero_table(network, "requests")
    with PostServer(network.post()) as post:
        wait_until(lambda: stores_set_aside(network))
        wait_until(lambda: send(network, post, 3) == 200)
    assert_salvaged(network, before)


def test_a_header_lost_while_the_post_runs_is_found(network, monkeypatch):
    monkeypatch.setattr(work, "LOOK_FOR_DAMAGE_EVERY_S", 0.05)
    before = network.stored()
    with PostServer(network.post()) as post:
        with Store(network.folder / "post-data") as store:
            store.connection.execute("PRAGMA wal_checkpoint(TRUNCATE)")
        overwrite(network, 0, 100)
        wait_until(lambda: stores_set_aside(network))
        wait_until(lambda: send(network, post, 3) == 200)
    assert_salvaged(network, before)


def test_a_batch_that_meets_damage_is_not_acknowledged_until_it_is_mended(network, monkeypatch):
    monkeypatch.setattr(work, "find_damage", lambda *_: "")
    zero_table(network, "records")
    with PostServer(network.post()) as post:
        assert send(network, post, 3) == 503
        wait_until(lambda: send(network, post, 3) == 200)
    assert len(network.stored()) == len(stores_set_aside(network)) == 1


def test_a_reload_takes_up_a_new_token_and_refuses_a_new_port(network):
    with PostServer(network.post()) as post:
        network.token_file.write_text("x")
        with pytest.raises(InputError, match="needs a restart"):
            post.reload(replace(network.post(), port=1))
        assert send(network, post, 3) == 200
        assert "weak" in post.reload(network.post())[0]
        assert (send(network, post, 4), send(network, post, 4, token="x")) == (401, 200)


def test_a_reload_takes_up_a_new_certificate(network):
    cert_file, key_file = write_certificate(network.folder)
    config = network.post(cert_file=cert_file, key_file=key_file)
    with PostServer(config) as post:
        write_certificate(network.folder)
        post.reload(config)
        served = ssl.get_server_certificate(("127.0.0.1", post.port), timeout=60)
    assert served.split() == cert_file.read_text().split()


def test_sighup_makes_the_post_take_up_its_file_unless_that_is_broken(network):
    def hang_up(expected):
        process.send_signal(signal.SIGHUP)
        assert any(expected in line for line in process.stderr)

    command = [sys.executable, "-m", "agent.cli", "post", network.post_file]
    good = network.post_file.read_text()
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True) as process:
        try:
            process.port = int(re.search(r"http://[\d.]+:(\d+)", process.stderr.readline())[1])
            network.post_file.write_text("[post")
            hang_up("keeps its earlier settings")
            assert send(network, process, 3) == 200
            (network.folder / "other.token").write_text("another-token-0123456789")
            network.post_file.write_text(good + '[stations.FR00001]\ntoken_file = "other.token"\n')
            hang_up("has taken up")
            empty = wire.encode_batch(batch([], "FR00001"))
            assert status_of(process, empty, "FR00001", "another-token-0123456789") == 200
        finally:
            process.terminate()
        assert process.wait(60) == 0
