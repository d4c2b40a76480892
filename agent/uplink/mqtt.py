"""What station and post share in using an MQTT 5 broker.

The broker is trusted with nothing. Each message starts with an HMAC under the station's token, and the
answer's also covers the batch's, so a forged or stale answer acknowledges nothing.
"""

import hmac
import socket
import time
from collections.abc import Callable
from contextlib import suppress
from typing import Any
from urllib.parse import urlsplit

from paho.mqtt.client import Client, MQTTMessage, MQTTv5
from paho.mqtt.enums import CallbackAPIVersion, MQTTErrorCode
from paho.mqtt.packettypes import PacketTypes
from paho.mqtt.properties import Properties

from agent.uplink import wire
from agent.uplink.config import UplinkConfig, read_token
from agent.uplink.link import DeliveryError, Link, TooLargeError, tls_context

BATCH_TOPIC = "aqstation/v1/{station}/batches"
ANSWER_TOPIC = "aqstation/v1/{station}/answers"
MAC_BYTES = 32
QOS = 1
_HEADER_ROOM_BYTES = 1024
_LOOP_S = 0.1
# MQTT 5.0, 3.3: type, remaining length, the topic's length, packet identifier and length of properties.
_PUBLISH_OVERHEAD_BYTES = 10


def mac(token: str, message: bytes, in_answer_to: bytes = b"") -> bytes:
    return hmac.digest(
        token.encode(), (b"answer" + in_answer_to if in_answer_to else b"batch") + message, "sha256"
    )


def unwrap(token: str, payload: bytes, in_answer_to: bytes = b"") -> bytes | None:
    """The message, if its HMAC is right."""
    message = payload[MAC_BYTES:]
    return message if hmac.compare_digest(payload[:MAC_BYTES], mac(token, message, in_answer_to)) else None


class Session:
    """One connection, driven by its owner's thread: paho's own is known to die after long outages."""

    def __init__(self, broker: "Broker", topic: str, on_message: Callable[[MQTTMessage], None]) -> None:
        self.is_subscribed = False
        self._refusal = ""
        self._most_packet_bytes: int | None = None
        self._unconfirmed_bytes = 0
        self._topic = topic
        self.client = client = Client(
            CallbackAPIVersion.VERSION2, protocol=MQTTv5, reconnect_on_failure=False
        )
        client.on_connect = self._connected
        client.on_subscribe = self._subscribed
        client.on_publish = self._published
        client.on_message = lambda _client, _data, message: on_message(message)
        client.connect_timeout = broker.timeout_s
        # An answer must not queue behind twenty unconfirmed ones.
        client.max_inflight_messages_set(0)
        if broker.tls:
            client.tls_set_context(broker.tls)
        if broker.password:
            client.username_pw_set(broker.username, broker.password)
        limits = Properties(PacketTypes.CONNECT)  # type: ignore[no-untyped-call]
        limits.MaximumPacketSize = wire.MAX_BATCH_BYTES + _HEADER_ROOM_BYTES
        client.connect(
            *broker.address, keepalive=max(5, round(broker.timeout_s)), clean_start=True, properties=limits
        )
        if isinstance(connection := client.socket(), socket.socket):
            connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)

    def publish(self, topic: str, payload: bytes) -> None:
        """Raises TooLargeError rather than exceed the broker's stated limit, for which it would hang up."""
        packet_bytes = _PUBLISH_OVERHEAD_BYTES + len(topic.encode()) + len(payload)
        if self._most_packet_bytes and packet_bytes > self._most_packet_bytes:
            raise TooLargeError(
                f"a message of {packet_bytes} bytes is too large for the broker, "
                f"whose size limit is {self._most_packet_bytes} bytes"
            )
        self._unconfirmed_bytes = len(payload)
        self.client.publish(topic, payload, QOS)

    def work(self) -> None:
        """Moves the connection on, for a tenth of a second at most."""
        try:
            failure = self.client.loop(_LOOP_S)
        except ValueError:  # What paho 2.2 reports as a protocol error, 2.1 raises.
            failure = MQTTErrorCode.MQTT_ERR_PROTOCOL
        # Mosquitto's `message_size_limit` is not announced. It answers "packet too large" in a PUBACK,
        # where MQTT 5 has no such code, so paho sees only a malformed packet.
        if failure == MQTTErrorCode.MQTT_ERR_PROTOCOL and self._unconfirmed_bytes:
            raise TooLargeError(
                f"the broker refuses a message of {self._unconfirmed_bytes} bytes as too large"
            )
        if self._refusal or failure:
            raise DeliveryError(self._refusal or "the connection to the broker was lost")

    def close(self) -> None:
        with suppress(OSError):
            self.client.disconnect()
            if connection := self.client.socket():
                connection.close()
        # These refer back to us, which would keep paho's sockets open until the next garbage collection.
        self.client.on_connect = self.client.on_subscribe = self.client.on_publish = (
            self.client.on_message
        ) = None

    def _connected(self, client: Client, _data: Any, _flags: Any, reason: Any, properties: Any) -> None:
        self._most_packet_bytes = getattr(properties, "MaximumPacketSize", None)
        if self._check(reason, "the connection"):
            client.subscribe(self._topic, QOS)

    def _subscribed(self, _client: Client, _data: Any, _id: int, reasons: Any, _properties: Any) -> None:
        self.is_subscribed = self._check(reasons[0], "the subscription")

    def _published(self, _client: Client, _data: Any, _id: int, reason: Any, _properties: Any) -> None:
        self._unconfirmed_bytes = 0
        self._check(reason, "a message")

    def _check(self, reason: Any, what: str) -> bool:
        if reason.is_failure:
            self._refusal = f"the broker refuses {what}: {reason}"
        return not reason.is_failure


class Broker:
    """How to reach it. Making one reads the password and the certificates."""

    def __init__(self, config: UplinkConfig, usual_username: str) -> None:
        url = urlsplit(config.url)
        self.tls = tls_context(config.ca_file) if url.scheme == "mqtts" else None
        self.address = url.hostname or "", url.port or (8883 if self.tls else 1883)
        self.username = config.username or usual_username
        self.password = read_token(config.password_file) if config.password_file else None
        self.timeout_s = config.timeout_seconds


class MqttLink(Link):
    """A connection for each batch, as over HTTP. The broker's own acknowledgement counts for nothing."""

    def __init__(self, station_id: str, config: UplinkConfig) -> None:
        super().__init__(config.timeout_seconds)
        self._station_id = station_id
        self._token = read_token(config.token_file)
        self._broker = Broker(config, station_id)

    def _request(self, message: bytes) -> bytes:
        deadline_s = time.monotonic() + self._timeout_s
        signature = mac(self._token, message)
        answers: list[bytes] = []

        def take(received: MQTTMessage) -> None:
            if answer := unwrap(self._token, bytes(received.payload), signature):
                answers[:] = [answer]

        def work_until(condition: Callable[[], object]) -> None:
            while not condition():
                if not self._is_wanted or time.monotonic() > deadline_s:
                    raise TimeoutError
                session.work()

        session = Session(self._broker, ANSWER_TOPIC.format(station=self._station_id), take)
        try:
            work_until(lambda: session.is_subscribed)
            session.publish(BATCH_TOPIC.format(station=self._station_id), signature + message)
            work_until(lambda: answers)
        finally:
            session.close()
        if cause := wire.decode_error(answers[0]):
            raise DeliveryError(f"the post refuses the batch: {cause}")
        return answers[0]
