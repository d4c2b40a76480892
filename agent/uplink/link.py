"""Carries one message to the post and brings back the reply, within one deadline.

Each request runs in its own thread, since a socket's timeout bounds neither a name look-up nor a
reply that trickles in. There is at most one such thread.
"""

import contextlib
import queue
import socket
import threading
from pathlib import Path
from typing import TYPE_CHECKING

from userfiles.errors import InputError

if TYPE_CHECKING:
    import ssl

_CLEAN_UP_WAIT_S = 1.0


class DeliveryError(Exception):
    """No acknowledgement came. Its text is safe to log."""


class TooLargeError(DeliveryError):
    """Something on the way refuses a message of this size. A smaller one may pass."""


class Link:
    def __init__(self, timeout_s: float) -> None:
        self._timeout_s = timeout_s
        self._lock = threading.Lock()
        self._worker: threading.Thread | None = None
        self._outcome: queue.SimpleQueue[bytes | str | DeliveryError] = queue.SimpleQueue()
        self._socket: socket.socket | None = None
        self._is_wanted = False

    def exchange(self, message: bytes) -> bytes:
        if self._worker:
            self._worker.join(_CLEAN_UP_WAIT_S)
            if self._worker.is_alive():
                raise DeliveryError("the previous attempt is still trying to reach the post")
        self._outcome = queue.SimpleQueue()
        self._is_wanted = True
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
        if isinstance(outcome, DeliveryError):
            raise outcome
        return outcome

    def interrupt(self) -> None:
        """Ends the request under way, from any thread."""
        self._outcome.put("interrupted")
        with self._lock, contextlib.suppress(OSError):
            self._is_wanted = False
            if self._socket:
                self._socket.shutdown(socket.SHUT_RDWR)

    def _request(self, message: bytes) -> bytes:
        raise NotImplementedError

    def _work(self, message: bytes) -> None:
        try:
            self._outcome.put(self._request(message))
        except DeliveryError as error:
            self._outcome.put(error)
        except TimeoutError:
            self._outcome.put(f"no answer from the post within {self._timeout_s:g} s")
        except OSError as error:
            self._outcome.put(f"cannot reach the post: {error.strerror or error}")
        except Exception as error:
            # A library's errors may quote the reply, which could hold anything.
            self._outcome.put(f"not an answer from a post ({type(error).__name__})")
        finally:
            with self._lock:
                if self._socket:
                    self._socket.close()
                self._socket = None


def tls_context(ca_file: Path | None) -> "ssl.SSLContext":
    import ssl

    try:
        return ssl.create_default_context(cafile=ca_file)
    except ssl.SSLError:
        raise InputError(ca_file, "", "holds no certificate in PEM form") from None
    except OSError as error:
        raise InputError(ca_file, "", f"cannot be read: {error.strerror}") from None
