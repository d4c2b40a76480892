"""The post's way in through an MQTT broker. Stations send again until answered, so it keeps no session."""

import logging
import sqlite3
import threading
from collections.abc import Callable
from pathlib import Path

from paho.mqtt.client import MQTTMessage

from agent.post.app import Tokens
from agent.post.receiver import Receiver
from agent.uplink import mqtt, wire
from agent.uplink.cbor import WireError
from agent.uplink.config import UplinkConfig

log = logging.getLogger(__name__)

RETRY_S = 1.0
STOP_WAIT_S = 3.0


class Subscriber:
    """`token_of` is asked for each batch, and then stands in for `token_files`."""

    def __init__(
        self,
        config: UplinkConfig,
        token_files: dict[str, Path],
        receiver: Receiver,
        token_of: Callable[[str], str | None] | None = None,
    ) -> None:
        self.is_subscribed = False
        self._broker = mqtt.Broker(config, "post")
        self._receiver = receiver
        self._token_of = token_of or Tokens(token_files).of
        self._error = ""
        self._stopping = threading.Event()
        self._thread = threading.Thread(target=self._run, name="mqtt", daemon=True)

    def start(self) -> None:
        self._thread.start()

    def stop(self) -> None:
        self._stopping.set()
        self._thread.join(STOP_WAIT_S)

    def _run(self) -> None:
        while not self._stopping.is_set():
            try:
                self._serve()
            except Exception as error:
                if str(error) != self._error:
                    log.warning("broker: %s", error)
                self._error = str(error)
                self.is_subscribed = False
                self._stopping.wait(RETRY_S)

    def _serve(self) -> None:
        self._session = mqtt.Session(self._broker, mqtt.BATCH_TOPIC.format(station="+"), self._take)
        try:
            while not self._stopping.is_set():
                self._session.work()
                if self._session.is_subscribed and not self.is_subscribed:
                    self.is_subscribed = True
                    self._error = ""
                    log.info("broker: subscribed")
        finally:
            self._session.close()

    def _take(self, received: MQTTMessage) -> None:
        station = received.topic.split("/")[2]
        token = self._token_of(station)
        payload = bytes(received.payload)
        message = mqtt.unwrap(token, payload) if token else None
        if token is None or message is None:
            log.warning("unknown station or wrong token: %.70a through the broker", station)
            return
        try:
            answer = self._receiver.handle(station, message)
        except WireError as error:
            log.warning("%s: batch refused: %s", station, error)
            answer = wire.encode_error(str(error))
        except sqlite3.Error as error:
            log.error("%s: batch not stored: %s", station, error)
            answer = wire.encode_error("the post cannot store records just now")
        signature = mqtt.mac(token, answer, payload[: mqtt.MAC_BYTES])
        self._session.client.publish(mqtt.ANSWER_TOPIC.format(station=station), signature + answer, mqtt.QOS)
