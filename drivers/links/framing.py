"""Finding a reply among an adapter's echo and the noise of a line that turns round."""

import time

from drivers.codecs.requests import BadReply, Exchange, NoReply
from drivers.instrument import Instrument
from drivers.links.transport import Transport

IDLE_NOISE = b"\x00\x80\xff\r\n"  # Left by an RS-485 driver as it lets go, or after the end of a frame.
# Its reply may be a bare number: any text can pass for one, and a leading zero byte may be a lost digit.
FREE_TEXT_PROTOCOL = "line"
_BINARY_PROTOCOLS = ("modbus-rtu", "modbus-tcp", "envea-mode4")
_MODBUS_TCP_START_BYTES = 4


class Reception:
    """The bytes that follow one request."""

    def __init__(self, transport: Transport, instrument: Instrument, request: Exchange) -> None:
        self.received = b""
        self._transport = transport
        self._instrument = instrument
        self._request = request
        self._deadline = time.monotonic() + instrument.timeout_seconds

    def skip_echo(self) -> bool:
        """Drops the copy of the request that a two-wire adapter sends back. Returns whether there was one."""
        sent = self._request.data
        while len(self.received) < len(sent) and sent.startswith(self.received) and self._take_more():
            pass
        has_echo = self.received.startswith(sent)
        self.received = self._without_leading_zeros(self.received.removeprefix(sent))
        return has_echo

    def frame(self) -> tuple[bytes, bytes]:
        """The frame, and what came after it."""
        request = self._request
        is_in_time = True
        while not (length := request.framer(self.received[: request.limit])):
            if len(self.received) >= request.limit:
                raise BadReply("reply too long")
            if not is_in_time:
                if not self.received.strip(IDLE_NOISE):
                    raise NoReply("no reply")
                raise BadReply((request.explain and request.explain(self.received)) or "reply cut short")
            is_in_time = self._take_more()
        frame = self.received[:length]
        refuse_parity_error(self._instrument, frame)
        return frame, self.received[length:]

    def _take_more(self) -> bool:
        """Returns whether there was time left."""
        remaining_seconds = self._deadline - time.monotonic()
        more = self._transport.receive(remaining_seconds)
        self.received = self._without_leading_zeros(self.received + more)
        return remaining_seconds > 0

    def _without_leading_zeros(self, received: bytes) -> bytes:
        if self._instrument.protocol == FREE_TEXT_PROTOCOL:
            return received
        if not self._request.data.startswith(b"\0"):
            return received.lstrip(b"\0")
        # A Modbus TCP reply starts as its request does, here with a zero of its own.
        start = received.find(self._request.data[:_MODBUS_TCP_START_BYTES])
        return received[start:] if start > 0 and not any(received[:start]) else received


def refuse_parity_error(instrument: Instrument, frame: bytes) -> None:
    """A byte with the wrong parity arrives as zero (POSIX, INPCK). Binary frames have a checksum for it."""
    if instrument.serial.parity != "none" and instrument.protocol not in _BINARY_PROTOCOLS and 0 in frame:
        raise BadReply("parity error")


def listen(transport: Transport, seconds: float) -> bytes:
    """The first bytes other than noise to arrive within `seconds`."""
    deadline = time.monotonic() + seconds
    heard = b""
    while not heard and (remaining_seconds := deadline - time.monotonic()) > 0:
        try:
            heard = transport.receive(remaining_seconds).strip(IDLE_NOISE)
        except ConnectionError:
            break  # Some servers hang up after each reply.
    return heard
