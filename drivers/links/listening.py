"""Frames from an instrument that prints by itself."""

import time

from drivers.codecs.requests import BadReply, Exchange, NoReply
from drivers.links.transport import Transport

# A serial driver's buffer holds 4095 bytes and then drops the newest, so a backlog this long may be old.
_MOST_BACKLOG_BYTES = 4000
_LONGEST_ABSENCE_SECONDS = 120
_BETWEEN_FRAMES_SECONDS = 0.1


class Listener:
    """Keeps a frame's beginning from one poll to the next. It lasts as long as one opening of the port."""

    def __init__(self, transport: Transport) -> None:
        self.silences_in_a_row = 0
        self._kept = transport.receive(_BETWEEN_FRAMES_SECONDS)
        self._in_step = not self._kept  # Whether the kept bytes begin where a frame begins.
        self._listened_at = time.monotonic()

    def newest_frame(self, transport: Transport, request: Exchange, timeout_seconds: float) -> bytes:
        """The last whole frame since the previous call, or else the next to come."""
        deadline = time.monotonic() + timeout_seconds
        self._catch_up(transport, deadline)
        if not (self._in_step or self._kept):
            self._kept = transport.receive(_BETWEEN_FRAMES_SECONDS)
            self._in_step = not self._kept
        while not (frame := self._take_frames(request)):
            remaining_seconds = deadline - time.monotonic()
            if remaining_seconds <= 0:
                # Its end may be lost, and it must not be joined to the end of another.
                if self._kept:
                    self._lose_step()
                self.silences_in_a_row += 1
                raise NoReply("nothing printed")
            self._kept += transport.receive(remaining_seconds)
        self.silences_in_a_row = 0
        return frame

    def _catch_up(self, transport: Transport, deadline: float) -> None:
        is_stale = time.monotonic() - self._listened_at > _LONGEST_ABSENCE_SECONDS
        self._listened_at = time.monotonic()
        while True:
            data = transport.receive(0)
            self._kept += data
            is_stale = is_stale or len(self._kept) >= _MOST_BACKLOG_BYTES
            if is_stale:
                self._lose_step()
            if not data:
                return
            if is_stale and time.monotonic() > deadline:
                raise BadReply("the line is never quiet")

    def _take_frames(self, request: Exchange) -> bytes:
        newest = b""
        while length := request.framer(self._kept[: request.limit]):
            if self._in_step:
                newest = self._kept[:length]
            self._kept = self._kept[length:]
            self._in_step = True
        if len(self._kept) >= request.limit:
            self._lose_step()
            raise BadReply("reply too long")
        return newest

    def _lose_step(self) -> None:
        self._kept = b""
        self._in_step = False
