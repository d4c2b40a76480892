"""Bayern-Hessen. Polling sends only DA, which asks for data."""

from drivers.codecs.reading import Reading, alarm_cause, missing
from drivers.codecs.requests import BadReply, Driver, Exchange, PollError, wrong_address
from drivers.codecs.text import ascii_text, hex_value

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from drivers.codecs.requests import Steps

MAX_BLOCKS = 99
MASKS = (
    ("service_mask", "M", "service mode"),
    ("zero_mask", "Z", "zero gas"),
    ("span_mask", "C", "span gas"),
    ("fault_mask", "D", "alarm"),
    ("warning_mask", "W", "alarm"),
)
UNIT_BITS = 0x6000
_UNITS = {0x0000: "ug/m3", 0x2000: "mg/m3", 0x4000: "ppb", 0x6000: "ppm"}
_GAS_LETTERS = {"sample": b" M", "zero": b" N", "span": b" K"}
_HEADER_BYTES = 5
_BLOCK_BYTES = 30
_REPLY_LIMIT = 3072  # 99 blocks, their framing and an echo.


class Block:
    """`status` is the operating byte followed by the error byte."""

    def __init__(self, text: str) -> None:
        spaces = text[3] + text[12] + text[15] + text[18] + text[29]
        digits = text[:3] + text[5:9] + text[10:12]
        if spaces.strip(" ") or not digits.isdigit() or (text[4] + text[9]).strip("+-"):
            raise BadReply("unreadable block")
        self.id = int(text[:3])
        # A point is implied after the first digit: +2578+01 is 25.78.
        self.value = text[4:6].lstrip("+") + "." + text[6:9] + "E" + text[9:12]
        self.whole_value = text[4:9].lstrip("+") + "E" + text[9:12]  # With no point: 2578E+01.
        self.is_zero = text[5:9] == "0000"
        self.status = hex_value(text[13:15] + text[16:18])
        self.serial = text[19:22]


def _block_check(data: bytes) -> int:
    check = 0
    for byte in data:
        check ^= byte
    return check


def data_request(address: "int | None", framing: str) -> bytes:
    return _request(b"DA", address, b"", framing)


def gas_request(address: int, gas: str, framing: str) -> bytes:
    return _request(b"ST", address, _GAS_LETTERS[gas], framing)


def _request(command: bytes, address: "int | None", argument: bytes, framing: str) -> bytes:
    text = b"\x02" + command + (b"" if address is None else ("00" + str(address))[-3:].encode()) + argument
    if framing == "cr":
        return text + b"\r"
    return text + ("\x03{:02X}").format(_block_check(text + b"\x03")).encode()


def reply_length(received: bytes) -> int:
    """An instrument may answer in either framing, whichever was asked in."""
    start = received.find(b"MD")
    if start < 0:
        return 0
    carriage_return = received.find(b"\r", start)
    etx = received.find(b"\x03", start)
    if etx < 0 or 0 <= carriage_return < etx:
        return carriage_return + 1
    return etx + 3 if len(received) >= etx + 3 else 0


def decode_reply(frame: bytes) -> "list[Block]":
    start = frame.find(b"MD")
    if start < 1 or frame[start - 1] not in (0x02, 0x0D):  # Teledyne's TEXT mode opens with CR.
        raise BadReply("garbled reply")
    has_check = frame[-3] == 0x03
    if has_check and _block_check(frame[start - 1 : -2]) != hex_value(ascii_text(frame[-2:])):
        raise BadReply("wrong checksum")
    text = ascii_text(frame[start : -3 if has_check else -1])
    count = text[2:4]
    if text[4:5] != " " or not count.isdigit() or len(text) != _HEADER_BYTES + int(count) * _BLOCK_BYTES:
        raise BadReply("the reply's length does not fit its block count")
    return [Block(text[at : at + _BLOCK_BYTES]) for at in range(_HEADER_BYTES, len(text), _BLOCK_BYTES)]


def interpret(block: Block, status_map: "dict[str, Any]", is_whole: bool = False) -> Reading:
    """A set bit that the map does not explain makes the value aberrant."""
    reading = Reading(block.whole_value if is_whole else block.value)
    shown = ", status " + hex(0x10000 | block.status)[3:].upper()
    explained = status_map["ignore_mask"]
    if status_map["unit_in_status"]:
        reading.unit = _UNITS[block.status & UNIT_BITS]
        explained |= UNIT_BITS
    for mask, code, cause in MASKS:
        explained |= status_map[mask]
        raised = block.status & status_map[mask]
        if raised and code in "DW":
            reading.mark(code, alarm_cause(raised, status_map.get("alarm_names", [])) + shown)
        elif raised:
            reading.mark(code, cause + shown)
    if block.status & ~explained:
        reading.mark("B", "unknown state" + shown)
    if block.is_zero and (status_map["zero_is_no_value"] or reading.code in "DB"):
        reading.text = None
        if reading.code in "AW":
            reading.mark("N", "zero stands for no value")
    return reading


def _blocks_of(channel: "dict[str, Any]", blocks: "list[Block]") -> "list[Block]":
    position = channel["block"]
    if position:
        return blocks[position - 1 : position]
    return [block for block in blocks if block.id == channel["block_id"]]


class BayernHessenDriver(Driver):
    """Settings: address, framing, first_id, block_ids, channels {name: {block, block_id, status_map}}.

    A channel may also have `mantissa`.
    """

    def __init__(self, settings: "dict[str, Any]") -> None:
        self._request = data_request(settings["address"], settings["framing"])
        self._settings = settings
        self._first_id = settings["first_id"]
        self._channels = settings["channels"]
        # Outlives `forget`: an instrument is most likely to have been changed while it was away.
        self._ids = settings["block_ids"]

    def set_gas(self, gas: str) -> "Steps[None]":
        settings = self._settings
        if not settings.get("switches_gas") or gas not in _GAS_LETTERS:
            raise PollError("this instrument is not set up to switch to " + gas)
        # ST has no acknowledgement; the silence after it gives the valve time to move.
        request = gas_request(settings["address"], gas, settings["framing"])
        yield Exchange(request, reply_length, _REPLY_LIMIT, optional=True)

    def read_gas(self) -> "Steps[str]":
        blocks = yield from self._read_blocks()
        paths = set()
        for channel in self._channels.values():
            found = _blocks_of(channel, blocks)
            if len(found) != 1 or found[0].status & 0xFF == 0xFF:  # FF marks an empty block.
                raise PollError("no status tells the gas path")
            masks = channel["status_map"]
            shown = [gas for gas in ("zero", "span") if found[0].status & masks[gas + "_mask"]]
            paths.update(shown or ["sample"])
        return " and ".join(sorted(paths))

    def read_serial(self) -> "Steps[str | None]":
        """None if the channels' blocks name several, as those of a logger with several analysers do."""
        blocks = yield from self._read_blocks()
        serials = {block.serial for each in self._channels.values() for block in _blocks_of(each, blocks)}
        serials.discard("000")
        return serials.pop() if len(serials) == 1 else None

    def _read_blocks(self) -> "Steps[list[Block]]":
        blocks = decode_reply((yield Exchange(self._request, reply_length, _REPLY_LIMIT)))
        if self._first_id is not None and [block.id for block in blocks[:1]] != [self._first_id]:
            raise BadReply(wrong_address(blocks[0].id if blocks else "none", self._first_id))
        return blocks

    def poll(self) -> "Steps[dict[str, Reading]]":
        blocks = yield from self._read_blocks()
        ids = [block.id for block in blocks]
        self._ids = self._ids or ids
        return {name: self._read(channel, blocks, ids) for name, channel in self._channels.items()}

    def _read(self, channel: "dict[str, Any]", blocks: "list[Block]", ids: "list[int]") -> Reading:
        position = channel["block"]
        found = _blocks_of(channel, blocks)
        if len(found) != 1:
            return missing(("several such blocks" if found else "no such block") + " in " + str(ids[:12]))
        reading = interpret(found[0], channel["status_map"], channel.get("mantissa") == "whole")
        if ids != self._ids:
            cause = "block ids changed from " + str(self._ids[:12]) + " to " + str(ids[:12])
            if position:  # It may now hold another quantity.
                return Reading(None, None, "B", cause)
            reading.mark("W", cause)
        return reading
