"""Who may see the page and act on it."""

import hmac
import re
import secrets
import threading
import time
from base64 import b64decode
from collections import deque
from collections.abc import Callable, Mapping
from dataclasses import replace
from urllib.parse import urlsplit

from agent.addresses import is_loopback
from agent.credentials import secret_digest
from agent.names import is_name
from agent.web.sessions import Caller, Sessions
from agent.web.users import FollowedUsers, User, is_password_of

MAX_WRONG_PASSWORDS = 10
WRONG_PASSWORDS_FOR_S = 60
MAX_SIGN_INS_AT_ONCE = 3
_REMEMBERED_FAILURES = 1000
_LOCAL_ADDRESS = re.compile(r"/(?![/\\])[!-~]{0,4000}")


class Refusal(Exception):
    """Ends a request with this HTTP status. The text is in English, and is translated for the reader."""

    def __init__(self, status: int, text: str) -> None:
        super().__init__(text)
        self.status = status


class SignInNeeded(Refusal):
    """Answered with the form to sign in."""

    def __init__(self, text: str = "Sign in first.") -> None:
        super().__init__(401, text)


class Gate:
    """`form_token` is in the forms of those who have no session. It lasts as long as the process.

    With `users` and `needs_sign_in`, nobody gets in unnamed, even where there is no single password.
    """

    def __init__(
        self,
        password: str | None,
        monotonic_s: Callable[[], float] = time.monotonic,
        users: FollowedUsers | None = None,
        needs_sign_in: bool = True,
    ) -> None:
        self.form_token = secrets.token_urlsafe(32)
        # Anyone can read this one, so it is good for nothing but signing in.
        self.sign_in_token = secrets.token_urlsafe(32)
        self.has_users = users is not None
        self.has_password = password is not None
        self._password_hash = None if password is None else secret_digest(password)
        self._users = users
        self._needs_sign_in = needs_sign_in
        self._sessions = Sessions(monotonic_s)
        self._monotonic_s = monotonic_s
        self._failures: deque[tuple[float, str]] = deque(maxlen=_REMEMBERED_FAILURES)
        self._lock = threading.Lock()
        self._hashing = threading.Lock()
        self._signing_in = threading.Semaphore(MAX_SIGN_INS_AT_ONCE)

    def identify(self, environ: Mapping[str, str], cookie: str) -> Caller:
        """The one whose session this cookie is, else whoever the single password or loopback lets in."""
        if caller := self._of_session(cookie):
            return caller
        if self.has_users and not self.has_password and self._needs_sign_in:
            raise SignInNeeded
        try:
            return Caller(self.admit(environ), self.form_token)
        except Refusal as refusal:
            if self.has_users and refusal.status in (401, 403):
                raise SignInNeeded from None
            raise

    def admit(self, environ: Mapping[str, str]) -> str:
        """Returns the name given with the single password, if there is one."""
        if self._password_hash is None:
            # Another site's name can be made to point at this machine, and would then count as this page.
            if not is_loopback(_host_name(environ.get("HTTP_HOST", ""))):
                raise Refusal(403, "Without a password, the page opens only as localhost or 127.0.0.1.")
            return ""
        address = environ.get("REMOTE_ADDR", "")
        credentials = _credentials(environ)
        with self._lock:
            self._refuse_a_guesser(address)
            if credentials and self._is_single_password(credentials[1]):
                return credentials[0]
            if credentials:
                self._failures.append((self._monotonic_s(), address))
        raise Refusal(401, "Give your name and the page's password.")

    def admit_action(self, environ: Mapping[str, str], token: str, expected: str | None = None) -> None:
        is_from_elsewhere = environ.get("HTTP_SEC_FETCH_SITE", "same-origin") not in ("same-origin", "none")
        if is_from_elsewhere or not hmac.compare_digest(
            secret_digest(token), secret_digest(expected or self.form_token)
        ):
            raise Refusal(
                403, "Nothing was done: the form is out of date, or from another site. Reload the page."
            )

    def sign_in(self, address: str, name: str, password: str) -> str:
        """Returns the session's cookie. One password is hashed at a time, and few wait for their turn."""
        if not self._signing_in.acquire(blocking=False):
            raise Refusal(429, "Too many people are signing in. Try again.")
        try:
            with self._hashing:
                return self._sessions.open(name, self._whose_password(address, name, password))
        finally:
            self._signing_in.release()

    def sign_out(self, cookie: str) -> None:
        self._sessions.close(cookie)

    def _whose_password(self, address: str, name: str, password: str) -> User | None:
        """None for the single password."""
        with self._lock:
            self._refuse_a_guesser(address)
        user = self._users.get(name) if self._users else None
        if is_password_of(user, password):
            return user
        if is_name(name) and self._is_single_password(password):
            return None
        with self._lock:
            self._failures.append((self._monotonic_s(), address))
        raise SignInNeeded("The name or the password is wrong.")

    def _of_session(self, cookie: str) -> Caller | None:
        """The role is the file's at this moment. A removal or a new password ends the session."""
        caller = self._sessions.find(cookie)
        if caller is None or caller.user is None:
            return caller
        user = self._users.get(caller.user.name) if self._users else None
        return replace(caller, user=user) if user and user.scrypt == caller.user.scrypt else None

    def _is_single_password(self, password: str) -> bool:
        return self._password_hash is not None and hmac.compare_digest(
            secret_digest(password), self._password_hash
        )

    def _refuse_a_guesser(self, address: str) -> None:
        since_s = self._monotonic_s() - WRONG_PASSWORDS_FOR_S
        if sum(who == address and at_s > since_s for at_s, who in self._failures) >= MAX_WRONG_PASSWORDS:
            raise Refusal(429, "Too many wrong passwords. Wait a minute.")


def local_address(address: str, default: str = "/") -> str:
    """`address` if it is a path of this page. A browser reads `//host` and `/\\host` as another site."""
    return address if _LOCAL_ADDRESS.fullmatch(address) else default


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
