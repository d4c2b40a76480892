"""Carries one message to the post over HTTP(S) and brings back the reply.

Each request runs in its own thread, since a socket's timeout bounds neither a name look-up nor a
reply that trickles in. There is at most one such thread. No redirect is followed and no proxy used.
"""

import contextlib
import queue
import socket
import threading
from pathlib import Path
from typing import TYPE_CHECKING
from urllib.parse import urlsplit

from agent.uplink import wire
from agent.uplink.config import UplinkConfig, read_token
from userfiles.errors import InputError

if TYPE_CHECKING:
    import ssl

_CLEAN_UP_WAIT_S = 1.0


class DeliveryError(Exception):
    """No acknowledgement came. Its text is safe to log."""


class HttpLink:
    def __init__(self, station_id: str, config: UplinkConfig) -> None:
        url = urlsplit(config.url)
        self._headers = {
            "Host": url.netloc,
            "Authorization": f"Bearer {read_token(config.token_file)}",
            "Content-Type": wire.MEDIA_TYPE,
        }
        self._tls = _tls_context(config.ca_file) if url.scheme == "https" else None
        self._address = url.hostname or "", url.port or (443 if self._tls else 80)
        self._path = url.path.rstrip("/") + wire.BATCH_PATH.format(station=station_id)
        self._timeout_s = config.timeout_seconds
        self._lock = threading.Lock()
        self._worker: threading.Thread | None = None
        self._outcome: queue.SimpleQueue[tuple[int, bytes] | str] = queue.SimpleQueue()
        self._socket: socket.socket | None = None
        self._is_wanted = False

    def exchange(self, message: bytes) -> bytes:
        """The body of a 200 reply, within the timeout."""
        if self._worker:
            self._worker.join(_CLEAN_UP_WAIT_S)
            if self._worker.is_alive():
                raise DeliveryError("the previous attempt is still trying to reach the post")
        self._outcome, self._is_wanted = queue.SimpleQueue(), True
        worker = threading.Thread(target=self._work, args=(message,), name="uplink-request", daemon=True)
        worker.start()
        self._worker = worker
        try:
            outcome = self._outcome.get(timeout=self._timeout_s)
        except queue.Empty:
            self.interrupt()
            outcome = f"no answer from the post within {self._timeout_s:g} s"
        if isinstance(outcome, str):
            raise DeliveryError(outcome)
        status, body = outcome
        if status != 200:
            raise DeliveryError(f"HTTP {status}: {wire.decode_error(body) or 'not an answer from a post'}")
        return body

    def interrupt(self) -> None:
        """Ends the request under way, from any thread."""
        self._outcome.put("interrupted")
        with self._lock, contextlib.suppress(OSError):
            self._is_wanted = False
            if self._socket:
                self._socket.shutdown(socket.SHUT_RDWR)

    def _work(self, message: bytes) -> None:
        try:
            self._outcome.put(self._request(message))
        except TimeoutError:
            self._outcome.put(f"no answer from the post within {self._timeout_s:g} s")
        except OSError as error:
            self._outcome.put(f"cannot reach the post: {error.strerror or error}")
        except Exception as error:
            # http.client's errors quote the reply, which could hold anything.
            self._outcome.put(f"not an answer from a post ({type(error).__name__})")
        finally:
            with self._lock:
                if self._socket:
                    self._socket.close()
                self._socket = None

    def _request(self, message: bytes) -> tuple[int, bytes]:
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
                return response.status, response.read(wire.MAX_ANSWER_BYTES + 1)


def _tls_context(ca_file: Path | None) -> "ssl.SSLContext":
    import ssl

    try:
        return ssl.create_default_context(cafile=ca_file)
    except ssl.SSLError:
        raise InputError(ca_file, "", "holds no certificate in PEM form") from None
    except OSError as error:
        raise InputError(ca_file, "", f"cannot be read: {error.strerror}") from None
