"""Decodes the part of CBOR (RFC 8949) that messages use, and refuses the rest before it is built."""

from collections.abc import Callable
from typing import Any

from agent.board.cbor import loads

MAX_DEPTH = 8
_BYTES = 2
_TEXT = 3
_ARRAY = 4
_MAP = 5
_TAG = 6
_NULL = 0xF6
_NOT_CBOR = "the message is cut short, or is not CBOR"


class WireError(Exception):
    """A message, or a part of one, that breaks the format. Its text is safe to log."""


def decode(data: bytes, max_bytes: int) -> Any:
    """Decodes a message of any size quickly, as the post must."""
    import cbor2  # It would add 1 MB to the daemon, which only reads short answers.

    try:
        return _decode_with(cbor2.loads, data, max_bytes)
    except cbor2.CBORError:
        raise WireError(_NOT_CBOR) from None


def decode_short(data: bytes, max_bytes: int) -> Any:
    """As `decode`, with the small and slower decoder that a board uses."""
    return _decode_with(loads, data, max_bytes)


def _decode_with(build: Callable[[bytes], Any], data: bytes, max_bytes: int) -> Any:
    if len(data) > max_bytes:
        raise WireError(f"the message is larger than {max_bytes} bytes")
    try:
        if _skip(data, 0, 1, 0) != len(data):
            raise WireError("the message is cut short, or has bytes after its end")
        return build(data)
    except (IndexError, ValueError):
        raise WireError(_NOT_CBOR) from None


def _skip(data: bytes, position: int, count: int, depth: int, is_map: bool = False) -> int:
    """The position after `count` items. cbor2 alone would also build whatever a tag asks for."""
    if depth > MAX_DEPTH:
        raise WireError("the message is nested too deeply")
    for index in range(count):
        head = data[position]
        position += 1
        major = head >> 5
        argument = head & 31
        if is_map and index % 2 == 0 and major != _TEXT:
            raise WireError("a map's keys must be text")
        if argument > 27 or (major >= _TAG and head != _NULL):
            raise WireError("only integers, text, bytes, null, arrays and maps of stated length are allowed")
        if argument >= 24:
            end = position + (1 << (argument - 24))
            argument = int.from_bytes(data[position:end])
            position = end
        if major < _BYTES:
            continue
        if major <= _TEXT:
            position += argument
        elif major <= _MAP:
            position = _skip(
                data, position, argument * (1 if major == _ARRAY else 2), depth + 1, major == _MAP
            )
    return position
