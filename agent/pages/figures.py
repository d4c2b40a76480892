"""A value and its U, written to the same decimal place (JCGM 100, 7.2.6)."""

from agent.core.exact import format_decimal, parse_decimal


def same_place(value: str | None, expanded: str | None) -> tuple[str | None, str | None]:
    """Both as decimal text. The finer one is rounded, so that no digit is invented.

    A value's half goes away from zero. U is rounded up, so it never looks smaller than it is.
    """
    if value is None or not expanded:
        return value, None
    (digits, exponent) = parse_decimal(value)
    (u_digits, u_exponent) = parse_decimal(expanded)
    place = max(exponent, u_exponent)
    step = 10 ** (place - exponent)
    u_step = 10 ** (place - u_exponent)
    size = (2 * abs(digits) + step) // (2 * step)
    return format_decimal(-size if digits < 0 else size, place), format_decimal(-(-u_digits // u_step), place)
