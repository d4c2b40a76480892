"""Runs the drivers of one port.

It takes the PC's precautions against late replies: see docs/reference/instruments/wires.md.
"""

from agent.board import hardware
from agent.board.clock import Clock
from agent.board.net import Connection
from drivers.codecs.reading import missing
from drivers.codecs.requests import BadReply, Exchange, LocalCall, NoReply

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Generator
    from typing import Any

    Work = Generator[None, None, Any]

_QUIET_MS = 50
_SECOND_REPLY_MS = 300
_IDLE_NOISE = b"\x00\x80\xff\r\n"
_FAILURES_BEFORE_BACKOFF = 3
_MOST_POLLS_SKIPPED = 16
_CHUNK_BYTES = 256


class Member:
    def __init__(self, settings: "dict[str, Any]") -> None:
        self.name = settings["name"]
        self.channels = settings["channels"]
        self.timeout_ms = settings["timeout_ms"]
        self.pause_ms = settings["pause_ms"]
        module = __import__("drivers.codecs." + settings["module"], None, None, [settings["driver"]])
        self.driver = getattr(module, settings["driver"])(settings["settings"])
        if settings["framing"]:
            from drivers.codecs.modbus_frames import ModbusFrames

            self.modbus = ModbusFrames(settings["framing"], settings["address"])
        self.failures = self.polls_to_skip = 0


class Port:
    def __init__(self, settings: "dict[str, Any]", clock: Clock, local: hardware.Local) -> None:
        self.members = [Member(member) for member in settings.pop("instruments")]
        self._settings = settings
        self._clock = clock
        self._local = local
        self._stream: Any = None
        self._quiet_at_ms = 0
        self._is_wary = self._echoes = False

    def poll(self, member: Member) -> "Work":
        """Returns a reading for every channel, whatever goes wrong."""
        if member.polls_to_skip:
            member.polls_to_skip -= 1
            readings = None
            cause = "not answering"
        else:
            readings, cause = yield from self.run(member, lambda driver: driver.poll())
        return readings or {channel: missing(cause) for channel in member.channels}

    def run(self, member: Member, action: "Any") -> "Work":
        """Returns (the result of one of the driver's generators, "") or (None, the cause of its failure)."""
        try:
            if member.failures:
                member.driver.forget()
            steps = action(member.driver)
            reply = None
            while True:
                try:
                    request = steps.send(reply)
                except StopIteration as finished:
                    member.failures = 0
                    return finished.value, ""
                reply = yield from self._serve(member, request)
        except Exception as error:
            self._recover(member, error)
            return None, str(error) or "failed"

    def _recover(self, member: Member, error: Exception) -> None:
        member.failures += 1
        self._quiet_at_ms = self._clock.monotonic_ms() + member.timeout_ms
        self._is_wary = True
        all_down = all(each.failures for each in self.members)
        if not all_down and member.failures >= _FAILURES_BEFORE_BACKOFF:
            member.polls_to_skip = _MOST_POLLS_SKIPPED
        if self._stream and (all_down or isinstance(error, OSError)):
            stream = self._stream
            self._stream = None
            stream.close()

    def _serve(self, member: Member, request: "Any") -> "Work":
        if isinstance(request, LocalCall):
            yield from self._wait(request.after_ms)
            return getattr(self._local, request.name)(*request.arguments)
        if not isinstance(request, Exchange):
            return member.modbus.decode((yield from self._exchange(member, member.modbus.encode(request))))
        try:
            return (yield from self._exchange(member, request))
        except NoReply:
            if not request.optional:
                raise
            self._is_wary = True
            return None

    def _exchange(self, member: Member, request: Exchange) -> "Work":
        if self._stream is None:
            tcp = self._settings.get("tcp")
            self._stream = Connection(*tcp) if tcp else hardware.Serial(self._settings)
        yield from self._await_quiet(member)
        deadline_ms = self._clock.monotonic_ms() + member.timeout_ms
        sent = 0
        while sent < len(request.data):
            sent += self._stream.write(request.data[sent:])
            if self._clock.monotonic_ms() > deadline_ms:
                raise NoReply("cannot send")
            if sent < len(request.data):
                yield
        frame, surplus = yield from self._receive(request, deadline_ms)
        if self._is_wary:
            yield from self._wait(min(member.timeout_ms, _SECOND_REPLY_MS))
            surplus += self._stream.read(_CHUNK_BYTES)
        if surplus.strip(_IDLE_NOISE):
            raise BadReply("more than one reply")
        self._is_wary = False
        self._quiet_at_ms = self._clock.monotonic_ms() + member.pause_ms
        return frame

    def _await_quiet(self, member: Member) -> "Work":
        give_up_ms = max(self._quiet_at_ms, self._clock.monotonic_ms()) + member.timeout_ms + _QUIET_MS
        while True:
            now_ms = self._clock.monotonic_ms()
            if self._stream.read(_CHUNK_BYTES):
                self._quiet_at_ms = max(self._quiet_at_ms, now_ms + _QUIET_MS)
            elif now_ms >= self._quiet_at_ms:
                return
            if now_ms > give_up_ms:
                raise BadReply("the line is never quiet")
            yield

    def _receive(self, request: Exchange, deadline_ms: int) -> "Work":
        """Returns (the frame, what came after it), without the echo that a two-wire adapter sends."""
        received = b""
        may_be_echo = self._echoes or not request.mirrored
        while True:
            # Read once more after the deadline: another task may have held the processor until then.
            is_late = self._clock.monotonic_ms() > deadline_ms
            received += self._stream.read(_CHUNK_BYTES)
            if may_be_echo and (is_late or received == request.data or not request.data.startswith(received)):
                may_be_echo = False
                self._echoes = received.startswith(request.data)
                received = received[len(request.data) :] if self._echoes else received
            length = 0 if may_be_echo else request.framer(received[: request.limit])
            if length:
                return received[:length], received[length:]
            if len(received) >= request.limit:
                raise BadReply("reply too long")
            if is_late:
                raise BadReply("reply cut short") if received.strip(_IDLE_NOISE) else NoReply("no reply")
            yield

    def _wait(self, milliseconds: int) -> "Work":
        until_ms = self._clock.monotonic_ms() + milliseconds
        while self._clock.monotonic_ms() < until_ms:
            yield
