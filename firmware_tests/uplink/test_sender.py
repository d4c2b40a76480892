import json
import socket
import sqlite3
import threading
import time

import pytest
import trustme

from agent.post.receiver import Receiver, last_contact
from agent.post.server import PostServer
from agent.store.database import Store
from agent.uplink import sender as sender_module
from agent.uplink import wire
from firmware_tests.uplink.network import (
    STATION,
    TOKEN,
    Network,
    drain,
    http_reply,
    record,
    scripted_server,
    wait_until,
)
from userfiles.errors import InputError


@pytest.fixture
def network(tmp_path):
    return Network(tmp_path)


def test_a_backlog_arrives_whole_and_newest_first(network):
    network.fill(1200)
    with PostServer(network.post(), lambda: 77) as post:
        sender = network.sender(post.url)
        assert sender.state()["state"] == "unknown"
        assert sender.deliver_once()
        assert network.stored() == network.stored("data")[700:]
        with Store(network.folder / "post-data") as store:
            assert vars(last_contact(store, STATION)) == {"time_s": 77, "clock_s": 1234, "backlog": 700}
        drain(sender)
    assert network.stored() == network.stored("data")
    assert network.backlog() == 0
    assert json.loads(json.dumps(sender.state())) == {
        "state": "up",
        "error": None,
        "last_ack_s": 1234,
        "refused": 0,
        "skew_s": 1234 - 77,
    }


def test_more_bases_than_fit_in_one_batch(network):
    network.issue(record(network.basis(channel=f"C{n}", model="m" * 30_000)) for n in range(30))
    with PostServer(network.post()) as post:
        drain(network.sender(post.url))
    assert (len(network.stored()), network.backlog()) == (30, 0)


def test_a_lost_acknowledgement_duplicates_nothing_and_a_basis_goes_once(network):
    network.fill(5)
    bases_sent = []

    def reply(body):
        bases_sent.append(len(wire.decode_batch(body).basis_texts))
        answer = receiver.handle(STATION, body)
        return [] if len(bases_sent) == 2 else http_reply(answer)

    with Store(network.folder / "post-data") as store, scripted_server(reply) as url:
        receiver, sender = Receiver(store), network.sender(url)
        assert not sender.deliver_once()
        assert network.backlog() == len(network.stored()) == 5
        drain(sender)
    assert (network.backlog(), len(network.stored()), bases_sent) == (0, 5, [0, 1, 0])


def answer(body, **changes):
    fields = {"nonce": wire.decode_batch(body).nonce, "time_s": 1, "stored": 3, **changes}
    return wire.encode_answer(wire.Answer(**fields))


def endless(start, piece, pause_s):
    yield start
    while True:
        time.sleep(pause_s)
        yield piece


@pytest.mark.parametrize(
    "reply, cause",
    [
        (lambda body: http_reply(b"<html>Sign in</html>"), "not an answer"),
        (lambda body: http_reply(b""), "not an answer"),
        (lambda body: http_reply(answer(body), "307 Moved\r\nLocation: /elsewhere"), "HTTP 307"),
        (lambda body: http_reply(answer(body, nonce=bytes(8))), "another batch"),
        (lambda body: http_reply(answer(body, stored=2)), "account"),
        (lambda body: http_reply(answer(body, stored=0, need=wire.decode_batch(body).digests)), "asks again"),
        (lambda body: [TOKEN.encode() + b"\r\n"], "not an answer"),
        (lambda body: endless(b"HTTP/1.1 200 OK\r\n\r\n", bytes(65536), 0), "larger"),
    ],
)
def test_only_an_acknowledgement_empties_the_outbox(network, reply, cause):
    network.fill(3)
    with scripted_server(reply) as url:
        sender = network.sender(url)
        drain(sender)
    assert (sender.state()["state"], network.backlog()) == ("down", 3)
    assert cause in sender.state()["error"] and TOKEN not in sender.state()["error"]


def test_a_trickling_reply_meets_the_deadline(network):
    with scripted_server(lambda body: endless(b"HTTP/1.1 200 OK\r\nX: ", b"x", 0.02)) as url:
        sender = network.sender(url, timeout_seconds=0.2)
        drain(sender)
    assert "within 0.2 s" in sender.state()["error"]


def test_stop_ends_a_request_under_way(network):
    asked = threading.Event()
    with scripted_server(lambda body: asked.set() or endless(b"HTTP", b"x", 0.02)) as url:
        sender = network.sender(url, timeout_seconds=600)
        sender.start()
        assert asked.wait(60)
        sender.stop()
        wait_until(lambda: not any(thread.name.startswith("uplink") for thread in threading.enumerate()))


def test_refused_records_are_kept_block_nothing_and_are_offered_again(network, monkeypatch):
    network.fill(3)
    bad, huge = network.basis(channel="X", fmul=9), network.basis(channel="Y", model="m" * 600_000)
    network.issue([record(huge, 9), *(record(bad, quarter) for quarter in range(10, 610))])
    with PostServer(network.post()) as post:
        sender = network.sender(post.url)
        drain(sender)
        assert (len(network.stored()), network.backlog(), sender.state()["refused"]) == (3, 601, 601)
        assert "fmul" in sender.state()["error"]
        monkeypatch.setattr("agent.post.checks._BASIS", {})
        drain(network.sender(post.url))
    assert (len(network.stored()), network.backlog()) == (603, 1)


def test_the_thread_survives_a_failing_store_and_looks_without_being_woken(network, monkeypatch):
    monkeypatch.setattr(sender_module, "FIRST_RETRY_S", 0.01)
    monkeypatch.setattr(sender_module, "LOOK_EVERY_S", 0.01)
    faults = [sqlite3.OperationalError("disk I/O error"), RuntimeError("unforeseen")]
    network.fill(1)

    def open_store():
        if faults:
            raise faults.pop()
        return Store(network.folder / "data")

    with PostServer(network.post()) as post:
        sender = network.sender(post.url, open_store=open_store)
        sender.start()
        wait_until(lambda: sender.state()["state"] == "up")
        network.fill(4)
        wait_until(lambda: network.backlog() == 0)
        sender.stop()
    assert len(network.stored()) == 5


def test_retries_start_within_seconds_and_are_capped_and_spread():
    assert 0.5 <= sender_module.retry_delay_s(1) <= 1
    delays = {sender_module.retry_delay_s(10**6) for _ in range(20)}
    assert len(delays) > 1 and all(30 <= delay <= 60 for delay in delays)


def test_a_wrong_token_is_explained_and_no_token_is_logged(network, caplog):
    network.fill(500)
    (network.folder / "other").write_text(TOKEN + "x")
    with PostServer(network.post()) as post:
        sender = network.sender(post.url, token_file=network.folder / "other")
        drain(sender)
    assert sender.state()["error"] == "HTTP 401: unknown station or wrong token"
    assert (network.stored(), network.backlog()) == ([], 500)
    assert "wrong token" in caplog.text and TOKEN not in caplog.text


@pytest.mark.parametrize(
    "name, trusted, delivered", [("127.0.0.1", True, 3), ("127.0.0.1", False, 0), ("post.example", True, 0)]
)
def test_tls_is_verified_and_a_silent_client_holds_up_nobody(network, name, trusted, delivered):
    authority, pem, ca_file = trustme.CA(), network.folder / "post.pem", network.folder / "ca.pem"
    authority.issue_cert(name).private_key_and_cert_chain_pem.write_to_path(pem)
    authority.cert_pem.write_to_path(ca_file)
    network.fill(3)
    with (
        PostServer(network.post(cert_file=pem, key_file=pem)) as post,
        socket.create_connection(("127.0.0.1", post.port)),
    ):
        sender = network.sender(post.url, ca_file=ca_file if trusted else None, timeout_seconds=12)
        drain(sender)
    assert len(network.stored()) == delivered
    assert delivered or "certificate verify failed" in sender.state()["error"]


def test_wrong_certificate_files_are_input_errors(network):
    for path, cause in [(network.token_file, "PEM"), (network.folder / "absent", "cannot be read")]:
        with pytest.raises(InputError, match=cause):
            network.sender("https://127.0.0.1:1", ca_file=path)
        with pytest.raises(InputError, match=cause), PostServer(network.post(cert_file=path, key_file=path)):
            pass
