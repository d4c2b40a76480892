import json
from dataclasses import replace

import pytest

from agent.post.documents import checked_document
from agent.post.receiver import Receiver
from agent.post.server import PostServer
from agent.store.alarms import Alarm, active_alarms, clear_alarm, log_event, raise_alarm
from agent.store.database import Store
from agent.uplink import wire
from agent.uplink.cbor import WireError
from firmware_tests.uplink.network import (
    STATION,
    TEN_O_CLOCK_S,
    Network,
    batch,
    drain,
    http_reply,
    record,
    scripted_server,
)

NOW_S = TEN_O_CLOCK_S
BODY = {"key": "span", "raised": True, "text": "dérive", "change": 1}
FROM_A_BOARD = json.dumps({"kind": "alarm", "version": 1, "time_s": NOW_S, "body": BODY}, ensure_ascii=False)


@pytest.fixture
def stores(tmp_path):
    with Store(tmp_path / "data") as station, Store(tmp_path / "post-data") as post:
        yield Network(tmp_path), station, post


def test_dropped_acknowledgements_and_an_older_post_lose_and_duplicate_nothing(stores):
    network, station, post = stores
    with station.transaction():
        for number in range(60):
            raise_alarm(station, STATION, "a", NOW_S - number, "on")
            clear_alarm(station, STATION, "a", NOW_S - number)
        raise_alarm(station, STATION, "b", NOW_S, "on")
    heard = []

    def older(body):
        blind = replace(wire.decode_batch(body), documents=[])
        return http_reply(Receiver(post).handle(STATION, wire.encode_batch(blind)))

    def lossy(body):
        """Stores everything, and drops every other answer to a batch of documents."""
        answer = Receiver(post).handle(STATION, body)
        if not wire.decode_batch(body).documents:
            return http_reply(answer)
        heard.append(answer)
        return [] if len(heard) % 2 else http_reply(answer)

    with scripted_server(older) as url:
        drain(sender := network.sender(url))
    assert "upgrade" in sender.state()["error"]
    # The last one is the alarm which says that they wait.
    assert len(station.documents.queued(999)) == 121 + 1
    with scripted_server(lossy) as url:
        sender = network.sender(url)
        sender.deliver_once()
        assert len(station.documents.queued(999)) == 121 + 1
        for _ in range(40):
            sender.deliver_once()
        assert station.documents.queued(999) == []
        sender.stop()
    assert list(post.documents.between(STATION, None)) == list(station.documents.between(STATION, None))
    assert active_alarms(post, STATION) == [Alarm("b", NOW_S, "on")]


def test_oversized_and_refused_documents_are_kept_and_block_nothing(stores):
    network, station, post = stores
    network.fill(3)
    with station.transaction():
        log_event(station, STATION, NOW_S, "too large", filler="x" * 600_000)
        station.documents.add(STATION, "novel", NOW_S, {})
        log_event(station, STATION, NOW_S, "large", filler="x" * 400_000)
        log_event(station, STATION, NOW_S, "small")
    with PostServer(network.post()) as server:
        drain(network.sender(server.url))
    assert [each.body["text"] for each in post.documents.between(STATION, "event")] == ["large", "small"]
    assert ([row for row, _ in station.documents.queued(9)], network.backlog()) == ([1, 2], 0)


def test_a_board_s_text_and_a_marked_basis_are_accepted(stores):
    network, _, post = stores
    sent = batch([record(network.basis(marked=code)) for code in ("W", "?")])
    answer = Receiver(post).handle(STATION, wire.encode_batch(replace(sent, documents=[FROM_A_BOARD])))
    assert list(wire.decode_answer(answer).refused) == [1]
    assert active_alarms(post, STATION) == [Alarm("span", NOW_S, "dérive")]


@pytest.mark.parametrize(
    "old, new",
    [
        ('"version": 1', '"version": 2'),
        ('"alarm"', "[]"),
        (str(NOW_S), "1.5"),
        (str(NOW_S), str(2**62)),
        ("true", '"no"'),
        ("true", 'false, "raised": true'),
        ("dérive", r"\ud800"),
        *(("true", f'true, "x": {odd}') for odd in ("NaN", "1e999", "[" * 20 + "]" * 20, "[" * 9999)),
    ],
)
def test_unfit_documents(old, new):
    with pytest.raises(WireError):
        checked_document(FROM_A_BOARD.replace(old, new))
