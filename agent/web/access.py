"""Who may see the page and act on it."""

import hashlib
import hmac
import secrets
import threading
import time
from base64 import b64decode
from collections import deque
from collections.abc import Callable, Mapping
from urllib.parse import urlsplit

from agent.addresses import is_loopback

MAX_WRONG_PASSWORDS = 10
WRONG_PASSWORDS_FOR_S = 60
_REMEMBERED_FAILURES = 1000


class Refusal(Exception):
    """Ends a request with this HTTP status. The text is in English, and is translated for the reader."""

    def __init__(self, status: int, text: str) -> None:
        super().__init__(text)
        self.status = status


class Gate:
    """`form_token` is in every form, where another site cannot read it. It lasts as long as the process."""

    def __init__(self, password: str | None, monotonic_s: Callable[[], float] = time.monotonic) -> None:
        self.form_token = secrets.token_urlsafe(32)
        self._password_hash = None if password is None else _hash(password)
        self._monotonic_s = monotonic_s
        self._failures: deque[tuple[float, str]] = deque(maxlen=_REMEMBERED_FAILURES)
        self._lock = threading.Lock()

    def admit(self, environ: Mapping[str, str]) -> str:
        """Returns the name given with the password, if there is one."""
        if self._password_hash is None:
            # Another site's name can be made to point at this machine, and would then count as this page.
            if not is_loopback(_host_name(environ.get("HTTP_HOST", ""))):
                raise Refusal(403, "Without a password, the page opens only as localhost or 127.0.0.1.")
            return ""
        address, credentials = environ.get("REMOTE_ADDR", ""), _credentials(environ)
        with self._lock:
            since_s = self._monotonic_s() - WRONG_PASSWORDS_FOR_S
            if sum(who == address and at_s > since_s for at_s, who in self._failures) >= MAX_WRONG_PASSWORDS:
                raise Refusal(429, "Too many wrong passwords. Wait a minute.")
            if credentials and hmac.compare_digest(_hash(credentials[1]), self._password_hash):
                return credentials[0]
            if credentials:
                self._failures.append((self._monotonic_s(), address))
        raise Refusal(401, "Give your name and the page's password.")

    def admit_action(self, environ: Mapping[str, str], token: str) -> None:
        is_from_elsewhere = environ.get("HTTP_SEC_FETCH_SITE", "same-origin") not in ("same-origin", "none")
        if is_from_elsewhere or not hmac.compare_digest(_hash(token), _hash(self.form_token)):
            raise Refusal(
                403, "Nothing was done: the form is out of date, or from another site. Reload the page."
            )


def _hash(text: str) -> bytes:
    return hashlib.sha256(text.encode()).digest()


def _host_name(header: str) -> str:
    try:
        return urlsplit(f"//{header}").hostname or ""
    except ValueError:
        return ""


def _credentials(environ: Mapping[str, str]) -> tuple[str, str] | None:
    scheme, _, encoded = environ.get("HTTP_AUTHORIZATION", "").partition(" ")
    try:
        name, _, password = b64decode(encoded).decode().partition(":")
    except ValueError:
        return None
    return (name, password) if scheme.lower() == "basic" else None
