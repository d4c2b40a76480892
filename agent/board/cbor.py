"""The part of CBOR (RFC 8949) that the wire format uses."""

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

MAX_DEPTH = 8
_NULL = 0xF6


def dumps(value: "Any") -> bytes:
    out = bytearray()
    _write(out, value)
    return bytes(out)


def text_head(length: int) -> bytes:
    """What precedes a text of so many bytes."""
    out = bytearray()
    _head(out, 3, length)
    return bytes(out)


def _write(out: bytearray, value: "Any") -> None:
    if value is None:
        out.append(_NULL)
    elif isinstance(value, int):
        _head(out, 0, value) if value >= 0 else _head(out, 1, -1 - value)
    elif isinstance(value, (bytes, str)):
        data = value.encode() if isinstance(value, str) else value
        _head(out, 3 if isinstance(value, str) else 2, len(data))
        out.extend(data)
    elif isinstance(value, dict):
        _head(out, 5, len(value))
        for key, item in value.items():
            _write(out, key)
            _write(out, item)
    else:
        _head(out, 4, len(value))
        for item in value:
            _write(out, item)


def _head(out: bytearray, major: int, argument: int) -> None:
    if argument < 24:
        out.append(major << 5 | argument)
        return
    power = 0 if argument < 1 << 8 else 1 if argument < 1 << 16 else 2 if argument < 1 << 32 else 3
    out.append(major << 5 | 24 + power)
    out.extend(argument.to_bytes(1 << power, "big"))


def loads(data: bytes) -> "Any":
    """Raises ValueError for anything else."""
    try:
        value, end = _read(data, 0, 0)
    except (IndexError, TypeError):
        raise ValueError("not CBOR") from None
    if end != len(data):
        raise ValueError("not CBOR")
    return value


def _read(data: bytes, at: int, depth: int) -> "tuple[Any, int]":
    major = data[at] >> 5
    argument = data[at] & 31
    if data[at] == _NULL:
        return None, at + 1
    if major > 5 or argument > 27 or depth > MAX_DEPTH:
        raise ValueError("not CBOR that we use")
    at += 1
    if argument >= 24:
        end = at + (1 << (argument - 24))
        argument = int.from_bytes(data[at:end], "big")
        at = end
    if major < 2:
        return -1 - argument if major else argument, at
    if argument > len(data):
        raise ValueError("CBOR cut short")
    if major < 4:
        raw = data[at : at + argument]
        return raw.decode() if major == 3 else raw, at + argument
    items = []
    for _ in range(argument * (major - 3)):
        item, at = _read(data, at, depth + 1)
        items.append(item)
    return items if major == 4 else {items[i]: items[i + 1] for i in range(0, len(items), 2)}, at
