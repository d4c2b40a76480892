"""Who is signed in. It is kept in memory only, so a restart signs everyone out."""

import secrets
import threading
from collections.abc import Callable
from dataclasses import dataclass

from agent.web.users import User

SESSION_S = 12 * 3600
MAX_SESSIONS_PER_USER = 20


@dataclass(frozen=True)
class Caller:
    """`user` is None for the single password and on loopback, where `login` is only what someone typed.

    `form_token` is in each of this caller's forms, where another site cannot read it.
    """

    login: str
    form_token: str
    user: User | None = None
    has_session: bool = False


class Sessions:
    def __init__(self, monotonic_s: Callable[[], float]) -> None:
        self._monotonic_s = monotonic_s
        self._lock = threading.Lock()
        # By cookie, the oldest first: when it was opened, and for whom.
        self._open: dict[str, tuple[float, Caller]] = {}

    def open(self, login: str, user: User | None) -> str:
        """Returns the cookie. One session too many ends that user's oldest, and nobody else's."""
        cookie = secrets.token_urlsafe(32)
        with self._lock:
            self._forget_the_expired()
            own = [key for key, (_, caller) in self._open.items() if caller.user == user]
            if len(own) >= MAX_SESSIONS_PER_USER:
                del self._open[own[0]]
            self._open[cookie] = self._monotonic_s(), Caller(login, secrets.token_urlsafe(32), user, True)
        return cookie

    def find(self, cookie: str) -> Caller | None:
        with self._lock:
            self._forget_the_expired()
            return self._open[cookie][1] if cookie in self._open else None

    def close(self, cookie: str) -> None:
        with self._lock:
            self._open.pop(cookie, None)

    def _forget_the_expired(self) -> None:
        since_s = self._monotonic_s() - SESSION_S
        self._open = {cookie: each for cookie, each in self._open.items() if each[0] > since_s}
