"""One request and its reply at a time, on a port that may misbehave.

RTU and ASCII replies do not say which request they answer. So the line is drained before each request,
left alone for a while after a failure, and the first reply after that counts only if no second follows.
"""

import time

from drivers.codecs.requests import BadReply, Exchange, NoReply
from drivers.instrument import Instrument
from drivers.links.framing import FREE_TEXT_PROTOCOL, IDLE_NOISE, Reception, listen, refuse_parity_error
from drivers.links.habits import DEAF_SECONDS, Connection, Habits
from drivers.links.listening import Listener
from drivers.links.trace import Trace, TracedTransport
from drivers.links.transport import Transport, open_transport
from drivers.ports import tcp_endpoint

_QUIET_SECONDS = 0.05  # Longer than a USB adapter holds bytes back.
_SECOND_REPLY_SECONDS = 0.3
_SILENCES_BEFORE_REOPENING = 3


class NeverQuiet(BadReply):
    """The request could not be sent."""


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
        self._connection = Connection()
        self._habits = Habits()

    @property
    def is_new(self) -> bool:
        """Whether the connection's youth can explain the last failure, so that reopening would not help."""
        return self.is_open and self._connection.is_new

    def outwait_deafness(self) -> None:
        """Holds the next request back until a server that is deaf after connecting would hear it."""
        self._hold_until = max(self._hold_until, self._connection.opened_at + DEAF_SECONDS)

    @property
    def is_open(self) -> bool:
        return self._transport is not None

    @property
    def is_listening(self) -> bool:
        return self._listener is not None

    def close(self) -> None:
        self._listener = None
        transport = self._transport
        self._transport = None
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
                    self._habits.greets = self._habits.greets or not self._connection.requests
                    self._hold_until = max(self._hold_until, time.monotonic() + _QUIET_SECONDS)
                return self._transport
            except OSError:
                if self._connection.has_answered_once:
                    self._habits.note_hang_up(time.monotonic(), was_in_use=False)
                return self._open(instrument, follows_reply=self._connection.has_answered_once)
        return self._open(instrument, follows_reply=False)

    def _open(self, instrument: Instrument, follows_reply: bool) -> Transport:
        self.close()
        began = time.monotonic()
        self._transport = open_transport(instrument)
        if self._trace:
            self._transport = TracedTransport(self._transport, self._trace, instrument.name)
        self.openings += 1
        now = time.monotonic()
        self._connection = Connection(now, bool(tcp_endpoint(instrument.port)))
        if self._connection.is_tcp:
            if self._habits.greets and follows_reply:
                self._await_greeting(self._transport)
            settled_at = now + self._habits.settling_seconds(now, now - began, follows_reply)
            self._hold_until = max(self._hold_until, settled_at)
            self._wary = self._wary or instrument.protocol == FREE_TEXT_PROTOCOL
        return self._transport

    def _await_greeting(self, transport: Transport) -> None:
        """A busy server greets late. One that does not greet after all is not waited for again."""
        self._habits.greets = bool(transport.receive(DEAF_SECONDS))
        self._hold_until = max(self._hold_until, time.monotonic() + _QUIET_SECONDS)

    def expect_greetings(self) -> None:
        self._habits.greets = True

    def exchange(self, instrument: Instrument, request: Exchange, is_repeatable: bool = False) -> bytes:
        """The reply's frame. A request is sent twice only if `is_repeatable` says that it changes nothing."""
        transport = self.connect(instrument)
        if not request.data:
            return self._overhear(transport, instrument, request)
        self._listener = None
        connection = self._connection
        if not connection.has_answered_once:
            return self._ask(transport, instrument, request)
        if not self._habits.needs_new_connection(time.monotonic(), is_repeatable):
            requests_before = connection.requests
            try:
                return self._ask(transport, instrument, request)
            except ConnectionError:
                self._habits.note_hang_up(time.monotonic(), was_in_use=True)
                was_sent = connection.requests > requests_before
                if was_sent and not is_repeatable:
                    raise
                # A serial server may have passed it on, and give the reply to the next connection.
                if was_sent and instrument.protocol != "modbus-tcp":
                    self.expect_stragglers(instrument.timeout_seconds)
        return self._ask(self._open(instrument, follows_reply=True), instrument, request)

    def _ask(self, transport: Transport, instrument: Instrument, request: Exchange) -> bytes:
        self._wait_for_quiet(transport, instrument)
        if isinstance(transport, TracedTransport):
            transport.instrument = instrument.name
        connection = self._connection
        connection.requests += 1
        connection.asked_at = time.monotonic()
        reception = Reception(transport, instrument, request)
        transport.send(request.data)
        if self._echoes or not request.mirrored:
            self._echoes = reception.skip_echo()
        try:
            frame, surplus = reception.frame()
        except NoReply:
            if connection.is_tcp and connection.requests == 1:
                connection.first_ignored = instrument.name
            raise
        if connection.first_ignored == instrument.name and connection.requests == 2:
            self._habits.note_deafness(time.monotonic(), connection.asked_at - connection.opened_at)
        connection.replies += 1
        if self._wary:
            surplus += listen(transport, min(instrument.timeout_seconds, _SECOND_REPLY_SECONDS))
        if surplus.strip(IDLE_NOISE):
            raise BadReply("more than one reply")
        self._wary = False
        self._last_traffic = time.monotonic()
        return frame

    def _overhear(self, transport: Transport, instrument: Instrument, request: Exchange) -> bytes:
        self._listener = self._listener or self._begin_listening(transport)
        try:
            frame = self._listener.newest_frame(transport, request, instrument.timeout_seconds)
        except NoReply:
            # The connection may be half open. It is reopened at once, to miss nothing before the next poll.
            if self._listener.silences_in_a_row >= _SILENCES_BEFORE_REOPENING:
                self.close()
                self._listener = self._begin_listening(self.connect(instrument))
            raise
        # A late greeting may be the first line heard, so it counts like a first request.
        self._connection.requests += 1
        self._connection.asked_at = time.monotonic()
        refuse_parity_error(instrument, frame)
        return frame

    def _begin_listening(self, transport: Transport) -> Listener:
        """A server's greeting is dropped first."""
        while self._connection.is_tcp and (remaining_seconds := self._hold_until - time.monotonic()) > 0:
            transport.receive(remaining_seconds)
        return Listener(transport)

    def _wait_for_quiet(self, transport: Transport, instrument: Instrument) -> None:
        quiet_at = max(self._hold_until, self._last_traffic + instrument.pause_seconds)
        give_up_at = max(quiet_at, time.monotonic()) + max(instrument.timeout_seconds, _QUIET_SECONDS)
        while transport.receive(quiet_at - time.monotonic()):
            self._habits.greets = self._habits.greets or not self._connection.requests
            quiet_at = max(quiet_at, time.monotonic() + _QUIET_SECONDS)
            if time.monotonic() > give_up_at:
                raise NeverQuiet("the line is never quiet")
