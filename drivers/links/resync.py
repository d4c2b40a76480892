"""Finding out whether a Modbus RTU unit still owes replies to requests that timed out.

A unit answers in order. So once it has answered a read of a size that no poll uses, no earlier reply
is left to be taken for another register's.
"""

from collections.abc import Callable

from drivers.codecs.requests import BadReply, ModbusRead, PollError

# A unit may ignore or misread a read that it dislikes, and must not be lost for that.
_MOST_UNANSWERED_MARKERS = 3


class Resynchroniser:
    def __init__(self) -> None:
        self._register_counts: set[int] = set()
        self._is_in_doubt = False
        self._unanswered_markers = 0

    def read(self, request: ModbusRead, ask: Callable[[ModbusRead], object]) -> object:
        is_registers = request.table in ("holding", "input")
        self._register_counts.add(request.count if is_registers else 0)
        refusal_may_follow = False
        if self._is_in_doubt and self._unanswered_markers < _MOST_UNANSWERED_MARKERS:
            count = min(set(range(1, len(self._register_counts) + 2)) - self._register_counts)
            marker = ModbusRead(request.table if is_registers else "holding", request.address, count)
            try:
                # Refusals look alike, so this one may be an earlier marker's.
                refusal_may_follow = isinstance(ask(marker), int) and self._unanswered_markers > 0
            except PollError:
                self._unanswered_markers += 1
                raise
        self._is_in_doubt = True
        self._unanswered_markers = 0
        reply = ask(request)
        if refusal_may_follow and isinstance(reply, int):
            raise BadReply("reply to another request")
        self._is_in_doubt = False
        return reply
