"""A damaged row or a refused message is set aside with an alarm, and everything else is delivered."""

from contextlib import contextmanager

import pytest

from agent.post.receiver import Receiver
from agent.store.alarms import active_alarms, log_event, raise_alarm
from agent.store.database import Store
from firmware_tests.uplink.network import STATION, Network, drain, http_reply, record, scripted_server


@pytest.fixture
def network(tmp_path):
    return Network(tmp_path)


@contextmanager
def post_behind_proxy(network, limit_bytes=10**9, refusal=http_reply(b"<h1>Too large</h1>", "413 Too Large")):  # noqa: B008
    def reply(body):
        return refusal if len(body) > limit_bytes else http_reply(receiver.handle(STATION, body))

    with Store(network.folder / "post-data") as store, scripted_server(reply) as url:
        receiver = Receiver(store)
        yield url


def change(network, statement):
    with Store(network.folder / "data") as store, store.transaction():
        store.connection.execute(statement)


def alarms(network, folder="post-data"):
    with Store(network.folder / folder) as store:
        return {alarm.key: alarm.text for alarm in active_alarms(store, STATION)}


def events_at_post(network):
    with Store(network.folder / "post-data") as store:
        return [document.time_s for document in store.documents.between(STATION, "event")]


def log_events(network, sizes):
    with Store(network.folder / "data") as store, store.transaction():
        for time_s, size in enumerate(sizes, 1):
            log_event(store, STATION, time_s, "note", padding="x" * size)
        raise_alarm(store, STATION, "door", 99, "open")


@pytest.mark.parametrize(
    "damage",
    [
        "UPDATE records SET basis_id = 999 WHERE id = 3",
        "UPDATE records SET basis_id = 2 WHERE id = 3",
        "UPDATE records SET end_s = end_s + 9000 WHERE id = 3",
        "UPDATE records SET code = CAST(x'ff' AS TEXT) WHERE id = 3",
        "UPDATE records SET steps = 'sixteen' WHERE id = 3",
        "DELETE FROM records WHERE id = 3",
        "UPDATE bases SET body = replace(body, '\"fmul\":-2', '\"fmul\":-1') WHERE id = 2",
        "UPDATE bases SET body = '{' WHERE id = 2",
    ],
)
def test_a_damaged_record_is_set_aside_with_an_alarm_and_the_rest_go(network, damage):
    network.fill(5)
    network.issue([record(network.basis("T"))])
    log_events(network, [1])
    whole = network.stored("data")
    change(network, damage)
    with post_behind_proxy(network) as url:
        drain(network.sender(url))
    delivered = network.stored()
    assert len(delivered) == 5 and all(each in whole for each in delivered)
    assert network.backlog() == 1
    assert alarms(network).keys() == {"door", "undelivered:records"}


def test_more_damaged_rows_than_a_batch_block_nothing_and_the_alarm_ends_with_the_damage(network):
    network.fill(620)
    change(network, "UPDATE records SET basis_id = 999 WHERE id > 20")
    with post_behind_proxy(network) as url:
        drain(network.sender(url))
        assert len(network.stored()) == 20
        assert alarms(network) == {"undelivered:records": "damaged records are kept undelivered: 600"}
        change(network, "UPDATE records SET basis_id = 1")
        drain(network.sender(url))
    assert (len(network.stored()), alarms(network)) == (620, {})


@pytest.mark.parametrize("text", ["replace(text, 'note', 'nose')", "CAST(x'7bff' AS TEXT)"])
def test_a_damaged_document_is_not_passed_off_as_whole(network, text):
    log_events(network, [1, 1, 1])
    change(network, f"UPDATE documents SET text = {text} WHERE id = 2")
    with post_behind_proxy(network) as url:
        drain(network.sender(url))
    assert events_at_post(network) == [1, 3]
    assert alarms(network).keys() == {"door", "undelivered:documents"}


@pytest.mark.parametrize(
    ("refusal", "cause"),
    [
        (http_reply(b"", "413 Too Large"), "HTTP 413"),
        (http_reply(b"", "502 Bad Gateway"), "HTTP 502"),
        ([], "post"),
    ],
)
def test_a_document_that_a_proxy_refuses_is_set_aside_and_goes_once_it_can(network, refusal, cause):
    network.fill(3)
    log_events(network, [1, 1, 30_000, 1, 1])
    with post_behind_proxy(network, 20_000, refusal) as url:
        drain(network.sender(url))
    assert (len(network.stored()), events_at_post(network)) == (3, [1, 2, 4, 5])
    assert alarms(network).keys() == {"door", "undelivered:documents"}
    assert cause in alarms(network)["undelivered:documents"]
    with post_behind_proxy(network) as url:
        drain(network.sender(url))
    assert (events_at_post(network), alarms(network).keys()) == ([1, 2, 3, 4, 5], {"door"})


def test_a_post_that_is_away_is_not_the_fault_of_a_document(network):
    log_events(network, [1])
    with post_behind_proxy(network, 0, []) as url:
        sender = network.sender(url)
        for _ in range(8):
            assert not sender.deliver_once()
        sender.stop()
    assert alarms(network, "data").keys() == {"door"}


def test_a_small_limit_splits_batches_and_holds_back_only_the_basis_that_cannot_pass(network):
    network.fill(400)
    large = network.basis("T", model="m" * 20_000)
    network.issue(record(large, quarter) for quarter in range(390, 410))
    with post_behind_proxy(network, 6_000) as url:
        drain(network.sender(url))
    assert (len(network.stored()), network.backlog()) == (400, 20)
    assert "HTTP 413" in alarms(network)["undelivered:records"]
