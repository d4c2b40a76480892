"""The post notices changed files by itself."""

import logging
import os
import re
import subprocess
import sys
from types import SimpleNamespace

import pytest
from paho.mqtt.publish import single

from agent.post.config import load_post
from agent.post.following import LOOK_EVERY_S, Follower
from agent.post.server import PostServer
from agent.uplink import mqtt, wire
from firmware_tests.peers import await_port, broker
from firmware_tests.post.test_post_server import status_of
from firmware_tests.uplink.network import STATION, TOKEN, Network, batch, drain, wait_until

NEW = "new-token-0123456789"[: len(TOKEN)]
ADDED = '[stations.FR00001]\ntoken_file = "other.token"\n'


def knock(post, token, station=STATION):
    return status_of(post, wire.encode_batch(batch([], station)), station, token)


@pytest.fixture
def followed(tmp_path, caplog):
    """(the files, the post, a function that lets the post look so many times)."""
    caplog.set_level(logging.INFO)
    network, clock = Network(tmp_path), SimpleNamespace(now_s=0)
    follower = Follower(network.post_file, lambda: clock.now_s)

    def look(times=2):
        for _ in range(times):
            clock.now_s += LOOK_EVERY_S
            follower.look(post)

    with PostServer(load_post(network.post_file)) as post:
        yield network, post, look


def test_a_token_counts_once_it_has_stopped_changing_whatever_its_date(followed, caplog):
    network, post, look = followed
    before = network.token_file.stat()
    look()
    network.token_file.write_text(NEW[:5])
    look(1)
    network.token_file.write_text(NEW + "\n")
    os.utime(network.token_file, ns=(before.st_atime_ns, before.st_mtime_ns))
    look(1)
    assert [knock(post, token) for token in (TOKEN, NEW[:5], NEW)] == [200, 401, 401]
    look(5)
    assert [knock(post, token) for token in (TOKEN, NEW)] == [401, 200]
    assert caplog.text.count("has taken up") == 1


def test_a_station_waits_for_its_token_and_can_be_removed_again(followed, caplog):
    network, post, look = followed
    good = network.post_file.read_text()
    network.post_file.write_text(good + ADDED)
    look(5)
    assert len(re.findall("keeps its earlier settings.*other.token", caplog.text)) == 1
    assert knock(post, TOKEN) == 200
    (network.folder / "other.token").write_text(NEW)
    look()
    assert knock(post, NEW, "FR00001") == 200
    network.post_file.write_text(good)
    look(5)
    assert knock(post, NEW, "FR00001") == 401
    assert caplog.text.count("has taken up") == 2


def test_a_broken_post_file_keeps_no_revoked_token_alive(followed, caplog):
    network, post, look = followed
    network.post_file.write_text("[post")
    network.token_file.write_text("")
    look()
    assert knock(post, TOKEN) == 200 and "keeps its earlier token" in caplog.text
    network.token_file.write_text(NEW)
    look()
    assert (knock(post, TOKEN), knock(post, NEW)) == (401, 200)
    network.token_file.unlink()
    look()
    assert knock(post, NEW) == 401 and f"{STATION} is refused" in caplog.text


def test_a_real_post_takes_up_a_station_and_a_token_over_http_and_mqtt(tmp_path):
    def logged(text, times=1):
        wait_until(lambda: log.read_text().count(text) >= times)

    network, log = Network(tmp_path), tmp_path / "post.log"
    mosquitto, port = broker(tmp_path)
    url = f"mqtt://127.0.0.1:{port}"
    good = f'[post]\nlisten = "127.0.0.1:0"\n[broker]\nurl = "{url}"\n'
    network.post_file.write_text(good + ADDED)
    (tmp_path / "other.token").write_text("another-token-0123456789")
    command = [sys.executable, "-m", "agent.cli", "post", network.post_file]
    with mosquitto, log.open("w") as output:
        await_port(port)
        with subprocess.Popen(command, stderr=output) as process:
            try:
                logged("listening")
                logged("subscribed")
                process.port = int(re.search(r"http://[\d.]+:(\d+)", log.read_text())[1])
                assert knock(process, TOKEN) == 401
                network.post_file.write_text(good + f'[stations.{STATION}]\ntoken_file = "post.token"\n')
                logged("subscribed", 2)
                logged("has taken up")
                assert knock(process, TOKEN) == 200
                network.fill(3)
                drain(network.sender(url))
                assert len(network.stored()) == 3

                network.post_file.write_text(good + "[stations.FR0")
                network.token_file.write_text(NEW)
                logged("keeps its earlier settings")
                assert (knock(process, TOKEN), knock(process, NEW)) == (401, 200)
                message = wire.encode_batch(batch([]))
                topic = mqtt.BATCH_TOPIC.format(station=STATION)
                single(topic, mqtt.mac(TOKEN, message) + message, 1, hostname="127.0.0.1", port=port)
                logged("through the broker")
                network.fill(5)
                drain(network.sender(url))
                assert network.backlog() == 0 and len(network.stored()) == 8
            finally:
                process.terminate()
            assert process.wait(60) == 0
