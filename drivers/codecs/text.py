"""Strict checks on the text of ASCII replies."""

from drivers.codecs.requests import BadReply

_HEX_DIGITS = "0123456789abcdefABCDEF"


def ascii_text(data: bytes) -> str:
    for byte in data:
        if not 0x20 <= byte < 0x7F and byte != 0x0A:
            raise BadReply("garbled reply")
    return data.decode()


def hex_value(text: str) -> int:
    """Unlike int(), refuses signs, blanks and underscores."""
    if not text or text.strip(_HEX_DIGITS):
        raise BadReply("garbled reply")
    return int(text, 16)


def _unsigned(text: str) -> str:
    return text[1:] if text[:1] in ("+", "-") else text


def is_decimal(text: str) -> bool:
    """True for 505.7, -0.035, 5057E-1 and 4.000E+1; false for a number that stops short, such as "12."."""
    mantissa_and_exponent = text.upper().split("E", 1)
    groups = _unsigned(mantissa_and_exponent[0]).split(".", 1)
    groups += [_unsigned(exponent) for exponent in mantissa_and_exponent[1:]]
    return all(group.isdigit() for group in groups)


def scaled(text: str, places: int) -> int:
    """A decimal without an exponent, in units of its `places`-th decimal."""
    parts = text.split(".") + [""]
    return int(parts[0] + (parts[1] + "0" * places)[:places])
