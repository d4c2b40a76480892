"""What a driver asks of its link.

A driver is built from a JSON-able dict. Its generator `poll()` yields requests, is sent each reply, and
returns {channel: Reading}. A PollError, from either side, ends the poll and loses all its readings.
"""

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable, Generator
    from typing import Any, TypeAlias, TypeVar

    from drivers.codecs.reading import Reading

    T = TypeVar("T")
    Request: TypeAlias = "Exchange | ModbusRead | ModbusWrite | HttpPut | AttributeRead | LocalCall"
    Steps: TypeAlias = Generator[Request, Any, T]


class PollError(Exception):
    """The conversation failed, and more bytes may be on their way."""


class NoReply(PollError):
    """Nothing complete came before the deadline."""


class BadReply(PollError):
    """What came is not a sound answer to the request."""


def wrong_address(answering: object, asked: object) -> str:
    """The cause for a sound reply from another unit."""
    return "reply from address " + str(answering) + ", but " + str(asked) + " was asked"


class Exchange:
    """Sends `data`; the reply is one frame of at most `limit` bytes.

    `framer(received)` gives the frame's length once it is complete, else 0. If `optional`, silence is
    answered with None instead of ending the poll. Empty `data` only listens: the reply is the newest whole
    frame since the last poll, or else the next one. `mirrored` says that the right reply is a copy of
    `data`, which the link would otherwise skip as an echo. `explain(received)` may give the cause when
    bytes came but made no frame.
    """

    def __init__(
        self,
        data: bytes,
        framer: "Callable[[bytes], int]",
        limit: int = 256,
        optional: bool = False,
        mirrored: bool = False,
        explain: "Callable[[bytes], str] | None" = None,
    ) -> None:
        self.data = data
        self.framer = framer
        self.limit = limit
        self.optional = optional
        self.mirrored = mirrored
        self.explain = explain


class ModbusRead:
    """The reply is the registers' bytes as on the wire, a list of bits, or an exception code (an int)."""

    def __init__(self, table: str, address: int, count: int) -> None:
        self.table = table
        self.address = address
        self.count = count


class ModbusWrite:
    """Sets one coil. The reply is None, or an exception code."""

    def __init__(self, address: int, is_on: bool) -> None:
        self.address = address
        self.is_on = is_on


class HttpPut:
    """Sends JSON to another TCP port of the instrument's host. The reply is the HTTP status."""

    def __init__(self, port: int, path: str, body: bytes) -> None:
        self.port = port
        self.path = path
        self.body = body


class AttributeRead:
    """Files of the IIO device with this name or label. The reply lists texts, None if absent, or errno."""

    BUSY = 16  # EBUSY on Linux.

    def __init__(self, device: str, names: "list[str]") -> None:
        self.device = device
        self.names = names


class LocalCall:
    """A method of the board's own hardware, called `after_ms` from now. The reply is its result."""

    def __init__(self, name: str, *arguments: "Any", after_ms: int = 0) -> None:
        self.name = name
        self.arguments = arguments
        self.after_ms = after_ms


class Driver:
    def poll(self) -> "Steps[dict[str, Reading]]":
        raise NotImplementedError

    def forget(self) -> None:
        """Called after a failure or a reopening: the instrument may have been changed meanwhile."""


def until_carriage_return(received: bytes) -> int:
    return received.find(b"\r") + 1
