"""What a TCP server has shown of itself: it may greet, be deaf at first, or hang up after each reply."""

import math
from dataclasses import dataclass

_GREETING_SECONDS = 0.15
DEAF_SECONDS = 1.25
# A habit that costs time is learnt afresh, in case it was an accident.
_MEMORY_SECONDS = 3600


@dataclass
class Connection:
    """One opening of a port. Times are on the monotonic clock."""

    opened_at: float = 0.0
    is_tcp: bool = False
    requests: int = 0
    replies: int = 0
    asked_at: float = 0.0
    first_ignored: str = ""  # The instrument that gave no reply to the first request.

    @property
    def is_new(self) -> bool:
        """Whether a greeting, or deafness after connecting, can explain that the last request failed."""
        is_early = not self.replies and self.asked_at < self.opened_at + DEAF_SECONDS
        return self.is_tcp and self.requests > 0 and (self.requests == 1 or is_early)

    @property
    def has_answered_once(self) -> bool:
        return self.is_tcp and self.replies == 1


class Habits:
    def __init__(self) -> None:
        self.greets = False
        self._has_hung_up = False
        self._hangs_up_until = -math.inf
        self._deaf_until = -math.inf
        self._deaf_seconds = 0.0

    def settling_seconds(self, now: float, connecting_seconds: float, follows_reply: bool) -> float:
        """How long a new connection is left alone. A greeting takes about as long as connecting did."""
        if now < self._deaf_until:
            return max(self._deaf_seconds, _GREETING_SECONDS)
        if follows_reply and not self.greets:
            return 0
        return min(_GREETING_SECONDS + connecting_seconds, DEAF_SECONDS)

    def note_deafness(self, now: float, heard_after_seconds: float) -> None:
        self._deaf_until = now + _MEMORY_SECONDS
        self._deaf_seconds = min(heard_after_seconds, DEAF_SECONDS)

    def note_hang_up(self, now: float, was_in_use: bool) -> None:
        """The server ended a connection after its one reply. If that was idle, it may be a mere timeout."""
        self._has_hung_up = True
        if was_in_use:
            self._hangs_up_until = now + _MEMORY_SECONDS

    def needs_new_connection(self, now: float, is_repeatable: bool) -> bool:
        """After a connection's first reply. A request that cannot be repeated takes no chance."""
        return now < self._hangs_up_until or (self._has_hung_up and not is_repeatable)
