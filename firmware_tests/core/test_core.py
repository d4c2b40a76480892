import math
from decimal import ROUND_DOWN, ROUND_HALF_EVEN, ROUND_HALF_UP, Decimal, localcontext
from fractions import Fraction

import pytest
from hypothesis import given
from hypothesis import strategies as st

from agent.core.direction import direction_nano, unit_vector
from agent.core.exact import as_ratio, format_decimal, parse_decimal
from agent.core.rounding import RULES, round_to_steps, round_up_two_digits
from firmware_tests.core import portable_checks, portable_sequence_checks

CHECKS = [
    getattr(module, name) for module in (portable_checks, portable_sequence_checks) for name in module.CHECKS
]


@pytest.mark.parametrize("check", CHECKS)
def test_on_cpython(check):
    check()


@pytest.mark.parametrize("check", CHECKS)
def test_on_micropython(check, micropython):
    source = f"from {check.__module__} import {check.__name__}\n{check.__name__}()\nprint('ran')"
    assert micropython(source).strip() == "ran"


def by_the_decimal_module(value, fmul, rule):
    step = Decimal(1).scaleb(fmul)
    if rule == "iseo":
        value = value.quantize(step.scaleb(-1), ROUND_DOWN)
    return value.quantize(step, ROUND_HALF_UP if rule == "cegelec" else ROUND_HALF_EVEN)


@given(st.integers(-(10**7), 10**7), st.sampled_from([1, 5, 50]), st.integers(-6, 1), st.integers(-4, 2))
def test_rules_agree_with_the_decimal_module(digits, tie_maker, exponent, fmul):
    value = Decimal(digits * tie_maker).scaleb(exponent)
    for rule in RULES:
        steps = round_to_steps(*as_ratio(*parse_decimal(str(value))), fmul, rule)
        assert Decimal(format_decimal(steps, fmul)) == by_the_decimal_module(value, fmul, rule)


@given(st.text("0123456789+-.eE _", max_size=8))
def test_whatever_parses_has_the_value_that_decimal_reads(text):
    try:
        parsed = Fraction(*as_ratio(*parse_decimal(text)))
    except ValueError:
        return
    assert parsed == Fraction(Decimal(text))


@given(st.lists(st.decimals(-30, 3000, places=3), min_size=68, max_size=90), st.sampled_from(RULES))
def test_a_mean_is_converted_then_averaged_then_rounded_once(readings, rule):
    runs = [(1, str(reading), "A") for reading in readings]
    record = portable_checks.record_of(*runs, input_unit="ppb", rounding=rule)
    with localcontext(prec=50):
        expected = by_the_decimal_module(sum(readings) * Decimal("1.247") / len(readings), -1, rule)
    assert Decimal(record.steps).scaleb(-1) == expected


@given(st.floats(1e-6, 1e6))
def test_u_is_the_smallest_two_digit_number_not_below(uncertainty):
    digits, exponent = round_up_two_digits(uncertainty)
    assert 10 <= digits <= 99
    assert (digits - 1) * 10.0**exponent < uncertainty <= digits * 10.0**exponent * (1 + 1e-9)


@given(st.lists(st.integers(0, 3599), min_size=1, max_size=5))
def test_a_direction_agrees_with_atan2(tenths):
    east, north = (sum(part(math.radians(t / 10)) for t in tenths) for part in (math.sin, math.cos))
    found = direction_nano(*map(sum, zip(*(unit_vector(t * 10**8) for t in tenths))), len(tenths))
    if math.hypot(east, north) > 1e-6:
        assert abs((found / 1e9 - math.degrees(math.atan2(east, north)) + 180) % 360 - 180) < 1e-5
