"""IEEE 754 bits to the shortest decimal that reads back as the same bits."""

import struct
import sys

# MicroPython neither prints nor reads floats exactly, so a board always uses integer arithmetic.
_HAS_EXACT_FLOATS = sys.implementation.name == "cpython"
_FORMATS = {4: (8, 23), 8: (11, 52)}  # Bytes: bits of exponent and of fraction.


def _fields(raw: bytes) -> "tuple[int, int]":
    exponent_bits, fraction_bits = _FORMATS[len(raw)]
    bits = int.from_bytes(raw, "big")
    return (bits >> fraction_bits) & ((1 << exponent_bits) - 1), bits & ((1 << fraction_bits) - 1)


def is_denormal(raw: bytes) -> bool:
    if raw[0] & 0x7F:  # The exponent's highest bits.
        return False
    exponent, fraction = _fields(raw)
    return exponent == 0 and fraction != 0


def float_text(raw: bytes) -> str:
    """`raw` is 4 or 8 bytes, most significant first."""
    if _HAS_EXACT_FLOATS and len(raw) == 4:
        value = struct.unpack(">f", raw)[0]
        # In this range %g writes no exponent. Trying each length is three times as fast as working it out.
        if 1e-4 <= abs(value) < 1e6:
            for layout in ("%.6g", "%.7g", "%.8g", "%.9g"):
                text: str = layout % value
                if struct.pack(">f", float(text)) == raw:
                    return text
    return _worked_out(raw)


def _worked_out(raw: bytes) -> str:
    exponent_bits, fraction_bits = _FORMATS[len(raw)]
    exponent, fraction = _fields(raw)
    sign = "-" if raw[0] & 0x80 else ""
    top = (1 << exponent_bits) - 1
    if exponent == top:
        return "nan" if fraction else sign + "inf"
    if not exponent and not fraction:
        return "0"
    mantissa = fraction | (1 << fraction_bits) if exponent else fraction
    power_of_two = max(exponent, 1) - top // 2 - fraction_bits
    digits, power_of_ten = _shortest(mantissa, power_of_two, not fraction and exponent > 1)
    return sign + _spell(str(digits), power_of_ten)


def _shortest(mantissa: int, power_of_two: int, closer_below: bool) -> "tuple[int, int]":
    """Digits and power of ten: the shortest decimal in the rounding interval, and of those the nearest."""
    # Count in quarters of the last place, starting from a decimal step well below one quarter.
    power_of_two -= 2
    power_of_ten = power_of_two * 30103 // 100000 - 1
    numerator = (1 << max(power_of_two, 0)) * 10 ** max(-power_of_ten, 0)
    denominator = (1 << max(-power_of_two, 0)) * 10 ** max(power_of_ten, 0)
    ends_excluded = mantissa & 1  # A tie reads back as the even neighbour.
    low = ((4 * mantissa - (1 if closer_below else 2)) * numerator + ends_excluded - 1) // denominator + 1
    high = ((4 * mantissa + 2) * numerator - ends_excluded) // denominator
    while (low + 9) // 10 <= high // 10:
        low = (low + 9) // 10
        high = high // 10
        denominator *= 10
        power_of_ten += 1
    nearest, rest = divmod(4 * mantissa * numerator, denominator)
    if 2 * rest + (nearest & 1) > denominator:
        nearest += 1
    return min(max(nearest, low), high), power_of_ten


def _spell(digits: str, power_of_ten: int) -> str:
    before_point = len(digits) + power_of_ten
    if not -6 < before_point <= 16:
        return digits + "E" + str(power_of_ten)
    if power_of_ten >= 0:
        return digits + "0" * power_of_ten
    if before_point > 0:
        return digits[:before_point] + "." + digits[before_point:]
    return "0." + "0" * -before_point + digits
