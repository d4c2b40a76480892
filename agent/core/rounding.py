"""The Fmul rules (LCSQA 2009 recommendations, §5), and the rounding of an expanded uncertainty."""

import math

from agent.core.exact import as_ratio

RULES = ("cegelec", "iseo", "half-even")
FMUL_RANGE = (-6, 6)

# Float error must not push an exact 3.4 up to 3.5.
_CEILING_SLACK = 1e-9
# A board's single floats err far more, and in proportion to the number: up to two units of their last place.
_RELATIVE_SLACK = 2.4e-7 if float(1 << 24) + 1 == float(1 << 24) else 0.0


def round_to_steps(numerator: int, denominator: int, fmul: int, rule: str) -> int:
    """numerator/denominator as a whole number of steps of 10^fmul. The denominator is positive."""
    if rule not in RULES:
        raise ValueError("unknown rounding rule")
    step_numerator, step_denominator = as_ratio(1, fmul)
    divisor = denominator * step_numerator
    steps, remainder = divmod(abs(numerator) * step_denominator, divisor)
    first_dropped, rest = divmod(10 * remainder, divisor)
    goes_to_even = first_dropped == 5 and (rule == "iseo" or (rule == "half-even" and rest == 0))
    if goes_to_even:
        steps += steps % 2
    elif first_dropped >= 5:
        steps += 1
    return -steps if numerator < 0 else steps


def round_up_two_digits(uncertainty: float) -> tuple[int, int]:
    """(digits, exponent) with two significant digits, never below `uncertainty`."""
    if uncertainty <= 0:
        return 0, 0
    exponent = math.floor(math.log10(uncertainty)) - 1
    scaled = uncertainty / 10.0**exponent
    digits = math.ceil(scaled - max(_CEILING_SLACK, scaled * _RELATIVE_SLACK))
    if digits >= 100:
        return (digits + 9) // 10, exponent + 1
    return digits, exponent
