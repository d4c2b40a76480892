"""One request and its reply at a time, on a port that may misbehave.

RTU and ASCII replies do not say which request they answer. So the line is drained before each request,
left alone for a while after a failure, and the first reply after that counts only if no second follows.
"""

import time

from drivers.codecs.requests import BadReply, Exchange, NoReply
from drivers.instrument import Instrument
from drivers.links.listening import Listener
from drivers.links.trace import Trace, TracedTransport
from drivers.links.transport import Transport, open_transport

_QUIET_SECONDS = 0.05  # Longer than a USB adapter holds bytes back.
_SECOND_REPLY_SECONDS = 0.3
_SILENCES_BEFORE_REOPENING = 3
_IDLE_NOISE = b"\x00\x80\xff\r\n"  # Left by an RS-485 driver as it lets go, or after the end of a frame.


class Wire:
    def __init__(self, trace: Trace | None = None) -> None:
        self._trace = trace
        self.openings = 0
        self._transport: Transport | None = None
        self._listener: Listener | None = None
        self._last_traffic = 0.0
        self._hold_until = 0.0
        self._wary = False
        self._echoes = False

    @property
    def is_open(self) -> bool:
        return self._transport is not None

    @property
    def is_listening(self) -> bool:
        return self._listener is not None

    def close(self) -> None:
        self._listener = None
        transport, self._transport = self._transport, None
        if transport:
            try:
                transport.close()
            except OSError:
                pass  # An unplugged adapter can fail even this.

    def expect_stragglers(self, seconds: float) -> None:
        """Whatever arrives in the next `seconds` belongs to a failed request."""
        self._hold_until = time.monotonic() + seconds
        self._wary = True

    def free_at(self, instrument: Instrument) -> float:
        """When the precautions that follow a failure will be over, on the monotonic clock."""
        wary_seconds = min(instrument.timeout_seconds, _SECOND_REPLY_SECONDS) if self._wary else 0
        return max(time.monotonic(), self._hold_until) + wary_seconds

    def connect(self, instrument: Instrument) -> Transport:
        """The open port. One that died while idle is reopened, so that the poll is not lost."""
        if self._transport:
            try:
                if not self._listener and self._transport.receive(0):
                    self._hold_until = max(self._hold_until, time.monotonic() + _QUIET_SECONDS)
                return self._transport
            except OSError:
                self.close()
        self._transport = open_transport(instrument)
        if self._trace:
            self._transport = TracedTransport(self._transport, self._trace, instrument.name)
        self.openings += 1
        return self._transport

    def exchange(self, instrument: Instrument, request: Exchange) -> bytes:
        transport = self.connect(instrument)
        if not request.data:
            return self._overhear(transport, instrument, request)
        self._listener = None
        self._wait_for_quiet(transport, instrument)
        deadline = time.monotonic() + instrument.timeout_seconds
        if isinstance(transport, TracedTransport):
            transport.instrument = instrument.name
        transport.send(request.data)
        frame, surplus = _receive_frame(
            transport, request, self._skip_echo(transport, request, deadline), deadline
        )
        if self._wary:
            surplus += _listen(transport, min(instrument.timeout_seconds, _SECOND_REPLY_SECONDS))
        if surplus.strip(_IDLE_NOISE):
            raise BadReply("more than one reply")
        self._wary = False
        self._last_traffic = time.monotonic()
        return frame

    def _overhear(self, transport: Transport, instrument: Instrument, request: Exchange) -> bytes:
        self._listener = self._listener or Listener(transport)
        try:
            return self._listener.newest_frame(transport, request, instrument.timeout_seconds)
        except NoReply:
            # The connection may be half open. It is reopened at once, to miss nothing before the next poll.
            if self._listener.silences_in_a_row >= _SILENCES_BEFORE_REOPENING:
                self.close()
                self._listener = Listener(self.connect(instrument))
            raise

    def _skip_echo(self, transport: Transport, request: Exchange, deadline: float) -> bytes:
        """The reply's first bytes, without the copy of the request that a two-wire adapter sends back."""
        if request.mirrored and not self._echoes:
            return b""
        received = b""
        while len(received) < len(request.data) and request.data.startswith(received):
            remaining_seconds = deadline - time.monotonic()
            received += transport.receive(remaining_seconds)
            if remaining_seconds <= 0:
                break
        self._echoes = received.startswith(request.data)
        return received.removeprefix(request.data)

    def _wait_for_quiet(self, transport: Transport, instrument: Instrument) -> None:
        quiet_at = max(self._hold_until, self._last_traffic + instrument.pause_seconds)
        give_up_at = max(quiet_at, time.monotonic()) + max(instrument.timeout_seconds, _QUIET_SECONDS)
        while transport.receive(quiet_at - time.monotonic()):
            quiet_at = max(quiet_at, time.monotonic() + _QUIET_SECONDS)
            if time.monotonic() > give_up_at:
                raise BadReply("the line is never quiet")


def _receive_frame(
    transport: Transport, request: Exchange, received: bytes, deadline: float
) -> tuple[bytes, bytes]:
    """The frame, and what came after it."""
    remaining_seconds = deadline - time.monotonic()
    while not (length := request.framer(received[: request.limit])):
        if len(received) >= request.limit:
            raise BadReply("reply too long")
        if remaining_seconds <= 0:
            raise BadReply("reply cut short") if received.strip(_IDLE_NOISE) else NoReply("no reply")
        remaining_seconds = deadline - time.monotonic()
        received += transport.receive(remaining_seconds)
    return received[:length], received[length:]


def _listen(transport: Transport, seconds: float) -> bytes:
    """The first bytes other than noise to arrive within `seconds`."""
    deadline = time.monotonic() + seconds
    heard = b""
    while not heard and (remaining_seconds := deadline - time.monotonic()) > 0:
        try:
            heard = transport.receive(remaining_seconds).strip(_IDLE_NOISE)
        except ConnectionError:
            break  # Some servers hang up after each reply.
    return heard
