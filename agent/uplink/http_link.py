"""The link over HTTP(S). No redirect is followed and no proxy used."""

import contextlib
import socket
from urllib.parse import urlsplit

from agent.uplink import wire
from agent.uplink.config import UplinkConfig, read_token
from agent.uplink.link import DeliveryError, Link, TooLargeError, tls_context


class HttpLink(Link):
    def __init__(self, station_id: str, config: UplinkConfig) -> None:
        super().__init__(config.timeout_seconds)
        url = urlsplit(config.url)
        self._headers = {
            "Host": url.netloc,
            "Authorization": f"Bearer {read_token(config.token_file)}",
            "Content-Type": wire.MEDIA_TYPE,
        }
        self._tls = tls_context(config.ca_file) if url.scheme == "https" else None
        self._address = url.hostname or "", url.port or (443 if self._tls else 80)
        self._path = url.path.rstrip("/") + wire.BATCH_PATH.format(station=station_id)

    def _request(self, message: bytes) -> bytes:
        import http.client

        with contextlib.closing(http.client.HTTPConnection(*self._address)) as connection:
            connection.sock = socket.create_connection(self._address, self._timeout_s)
            connection.sock.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            with self._lock:
                if not self._is_wanted:
                    raise TimeoutError
                # TLS takes the original over; a duplicate can still cut the line.
                self._socket = connection.sock.dup()
            if self._tls:
                connection.sock = self._tls.wrap_socket(connection.sock, server_hostname=self._address[0])
            connection.request("POST", self._path, message, self._headers)
            with connection.getresponse() as response:
                status = response.status
                body = response.read(wire.MAX_ANSWER_BYTES + 1)
        if status == http.HTTPStatus.REQUEST_ENTITY_TOO_LARGE:
            raise TooLargeError(f"HTTP 413: a message of {len(message)} bytes is refused as too large")
        if status != 200:
            raise DeliveryError(f"HTTP {status}: {wire.decode_error(body) or 'not an answer from a post'}")
        return body
