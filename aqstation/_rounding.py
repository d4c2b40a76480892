"""Rounding as the station does it."""

from decimal import Decimal

from agent.core.exact import as_ratio, format_decimal, parse_decimal
from agent.core.rounding import FMUL_RANGE, RULES, round_to_steps
from userfiles.errors import InputError


def round_value(value: float | str | Decimal, fmul: int, rule: str = "cegelec") -> Decimal:
    """Rounds to a step of 10**fmul. A float counts as the digits that it prints, so 2.675 is a tie."""
    lowest, highest = FMUL_RANGE
    if fmul not in range(lowest, highest + 1):
        raise InputError("", "fmul", f"must be a whole number from {lowest} to {highest}, not {fmul!r}")
    if rule not in RULES:
        raise InputError("", "rule", f"must be one of {', '.join(RULES)}, not {rule!r}")
    try:
        ratio = as_ratio(*parse_decimal(str(value).strip().replace(",", ".").replace("−", "-")))
    except ValueError:
        raise InputError("", "value", f"{value!r} is not a decimal number") from None
    steps = round_to_steps(*ratio, int(fmul), rule)
    return Decimal(format_decimal(steps, int(fmul)))
