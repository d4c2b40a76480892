"""Delivery through Debian's Mosquitto."""

import itertools
import json
import re
import shutil
import subprocess
import sys
from contextlib import contextmanager

import pytest
import tomli_w
import trustme

from agent.config.station import load_station
from agent.post.config import load_post
from agent.post.server import PostServer
from agent.station.daemon import Daemon
from agent.store.database import Store
from agent.uplink import mqtt
from agent.uplink.sender import Sender
from firmware_tests.conftest import ROOT
from firmware_tests.peers import LossyLink, Process, await_port, broker
from firmware_tests.stations import (
    START_S,
    every_row,
    make_station,
    ozone_bank,
    simulated,
    stored,
    wait_for,
    write_station,
)  # fmt: skip
from firmware_tests.uplink.network import Network
from simulator.ports import free_port
from userfiles.errors import InputError

TOKEN = "a-secret-token-0123456789"


@pytest.fixture
def deliver(tmp_path):
    """Records four periods. The function then tries one delivery, and returns (the error, the backlog)."""
    (tmp_path / "post.token").write_text(TOKEN)
    with (
        simulated(tmp_path, ozone_bank(sample_seconds=300)) as (station, _, clock),
        Daemon(station, clock) as daemon,
    ):
        daemon.run(START_S + 3600)

    def once(**uplink):
        description = ozone_bank() | {"uplink": {"token_file": "post.token", "timeout_seconds": 10, **uplink}}
        config = load_station(write_station(tmp_path, description)).uplink
        sender = Sender(station.id, config, lambda: Store(station.data_dir), clock.now_s)
        sender.deliver_once()
        sender.stop()
        with Store(station.data_dir) as store:
            return sender.state()["error"], store.outbox.backlog()[0]

    return once


@contextmanager
def post_on(folder, **settings):
    stations = {"FR04143": {"token_file": "post.token"}}
    text = tomli_w.dumps({"post": {"listen": "127.0.0.1:0"}, "broker": settings, "stations": stations})
    (folder / "post.toml").write_text(text)
    with PostServer(load_post(folder / "post.toml")) as post:
        wait_for(lambda: post.subscriber.is_subscribed)
        yield post


def test_only_the_posts_answer_acknowledges(tmp_path, deliver, caplog):
    mosquitto, port = broker(tmp_path)
    url = f"mqtt://127.0.0.1:{port}"
    (tmp_path / "wrong.token").write_text("another-secret-token")
    with mosquitto:
        await_port(port)
        assert deliver(url=url, timeout_seconds=0.5) == ("no answer from the post within 0.5 s", 4)
        with post_on(tmp_path, url=url):
            assert deliver(url=url, token_file="wrong.token", timeout_seconds=0.5)[1] == 4
            assert every_row(tmp_path / "post-data") == []
            assert deliver(url=url) == (None, 0)
    assert every_row(tmp_path / "post-data") == every_row(tmp_path / "data")
    assert "secret-token" not in caplog.text


def test_a_post_that_lost_its_store_is_refilled_over_mqtt_and_http(tmp_path, deliver):
    mosquitto, port = broker(tmp_path)
    url = f"mqtt://127.0.0.1:{port}"
    with mosquitto:
        await_port(port)
        for way in ("first delivery", "mqtt", "http"):
            shutil.rmtree(tmp_path / "post-data", ignore_errors=True)
            with post_on(tmp_path, url=url) as post:
                for _ in range(2):
                    outcome = deliver(url=post.url if way == "http" else url)
            assert outcome == (None, 0)
            assert every_row(tmp_path / "post-data") == every_row(tmp_path / "data")


def test_an_answer_fits_only_its_own_batch():
    one, other = mqtt.mac(TOKEN, b"one"), mqtt.mac(TOKEN, b"other")
    answer = mqtt.mac(TOKEN, b"yes", one) + b"yes"
    assert [mqtt.unwrap(TOKEN, answer, asked) for asked in (one, other, b"")] == [b"yes", None, None]


def test_a_connection_reset_at_each_step_never_stops_delivery(tmp_path, deliver):
    mosquitto, port = broker(tmp_path)
    with mosquitto:
        await_port(port)
        with post_on(tmp_path, url=f"mqtt://127.0.0.1:{port}"):
            for attempt in range(30):
                replies = itertools.count()
                with LossyLink(port, lambda _, at=attempt % 3, replies=replies: next(replies) == at) as link:
                    assert deliver(url=f"mqtt://127.0.0.1:{link.port}")[1] == 4
            assert deliver(url=f"mqtt://127.0.0.1:{port}") == (None, 0)
    assert every_row(tmp_path / "post-data") == every_row(tmp_path / "data")


def test_tls_is_verified_and_the_shipped_access_list_holds(tmp_path, deliver):
    authority = trustme.CA()
    authority.cert_pem.write_to_path(tmp_path / "ca.pem")
    authority.issue_cert("127.0.0.1").private_key_and_cert_chain_pem.write_to_path(tmp_path / "broker.pem")
    (tmp_path / "password").write_text("broker-password")
    (tmp_path / "passwords").write_text(
        "".join(f"{user}:broker-password\n" for user in ("post", "FR04143", "FR9"))
    )
    files = {"certfile": "broker.pem", "keyfile": "broker.pem", "password_file": "passwords"}
    settings = [f"{key} {tmp_path / name}" for key, name in files.items()]
    mosquitto, port = broker(
        tmp_path, "\n".join([*settings, f"acl_file {ROOT}/config/mosquitto/aqstation.acl"])
    )
    subprocess.run(["mosquitto_passwd", "-U", tmp_path / "passwords"], check=True)
    login = {"url": f"mqtts://127.0.0.1:{port}", "password_file": "password"}
    with mosquitto:
        await_port(port)
        with post_on(tmp_path, **login, ca_file="ca.pem"):
            assert "certificate verify failed" in deliver(**login)[0]
            assert "refuses a message" in deliver(**login, ca_file="ca.pem", username="FR9")[0]
            assert deliver(**login, ca_file="ca.pem") == (None, 0)


def test_plain_mqtt_beyond_loopback_is_an_explicit_choice(tmp_path):
    with pytest.raises(InputError, match="allow_plain_text"):
        make_station(tmp_path, uplink={"url": "mqtt://broker.invalid", "token_file": "post.token"})


def test_the_example_receiver_takes_a_stations_records(tmp_path, deliver):
    port, output = free_port(), tmp_path / "received.jsonl"
    with Process(
        sys.executable, ROOT / "config" / "example_receiver.py", port, tmp_path / "post.token", output
    ):
        await_port(port)
        assert deliver(url=f"http://127.0.0.1:{port}") == (None, 0)
    received = {line["end"]: line["value"] for line in map(json.loads, output.read_text().splitlines())}
    assert received == {record.end_s: record.value() for record in stored(tmp_path / "data", "O3")}


@pytest.mark.parametrize("setting", ["message_size_limit", "max_packet_size"])
@pytest.mark.parametrize("limit", [8192, 512, 120])
def test_a_brokers_size_limit_splits_batches_or_is_named(tmp_path, setting, limit):
    network = Network(tmp_path)
    network.fill(600)
    mosquitto, port = broker(tmp_path, f"allow_anonymous true\n{setting} {limit}")
    url = f"mqtt://127.0.0.1:{port}"
    with mosquitto:
        await_port(port)
        with post_on(tmp_path, url=url):
            sender = network.sender(url)
            while sender.deliver_once():
                pass
            error = sender.state()["error"]
            sender.stop()
    if limit == 8192:
        assert (error, network.backlog()) == (None, 0)
        assert network.stored() == network.stored("data")
    else:
        # At 512 bytes the basis cannot pass, and at 120 no record can.
        assert re.search(r"a message of \d+ bytes .*too large", error)
        assert network.backlog() == 600
