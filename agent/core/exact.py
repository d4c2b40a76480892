"""Decimal numbers as integers. A sample's value counts billionths of its unit ("nano")."""

NANO_PLACES = 9
NANO = 10**NANO_PLACES
MAX_DIGITS = 64
MAX_EXPONENT = 400


def parse_decimal(text: str) -> tuple[int, int]:
    """Reads "-12.5" or "5057E-1" as (digits, exponent), worth digits × 10^exponent.

    Raises ValueError for anything else, "nan" and "inf" included.
    """
    whole, _, fraction = text.partition(".")
    digits = whole + fraction
    if digits.isdigit() and len(digits) <= MAX_DIGITS:  # Most readings have no sign and no exponent.
        return int(digits), -len(fraction)
    mantissa, marker, power = text.lower().partition("e")
    whole, _, fraction = mantissa.partition(".")
    exponent = _signed_integer(power) if marker else 0
    if (fraction and not fraction.isdigit()) or abs(exponent) > MAX_EXPONENT:
        raise ValueError("not a number")
    return _signed_integer(whole + fraction), exponent - len(fraction)


def _signed_integer(text: str) -> int:
    # int() alone would also take spaces and underscores.
    digits = text[1:] if text[:1] in ("+", "-") else text
    if not digits.isdigit() or len(digits) > MAX_DIGITS:
        raise ValueError("not a number")
    return int(text)


def as_ratio(digits: int, exponent: int) -> tuple[int, int]:
    """digits × 10^exponent as (numerator, denominator)."""
    return (digits * 10**exponent, 1) if exponent >= 0 else (digits, 10**-exponent)


def divide_nearest(numerator: int, denominator: int) -> int:
    """The nearest integer, a tie going away from zero. The denominator is positive."""
    magnitude = (2 * abs(numerator) + denominator) // (2 * denominator)
    return -magnitude if numerator < 0 else magnitude


def format_decimal(digits: int, exponent: int) -> str:
    """digits × 10^exponent with all its places, such as "16.60"."""
    if exponent >= 0:
        return str(digits * 10**exponent)
    text = str(abs(digits))
    text = "0" * (1 - exponent - len(text)) + text
    return ("-" if digits < 0 else "") + text[:exponent] + "." + text[exponent:]


def format_nano(value_nano: int) -> str:
    """A sample's value without trailing zeros."""
    return format_decimal(value_nano, -NANO_PLACES).rstrip("0").rstrip(".")


def to_float(digits: int, exponent: int) -> float:
    numerator, denominator = as_ratio(digits, exponent)
    return numerator / denominator
