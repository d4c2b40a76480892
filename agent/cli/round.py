"""Rounds a value to a step of 10^Fmul, on its exact decimal digits.

example: aqstation round 16.5892 --fmul 0 --rule iseo
"""

import argparse
import re

from agent.core.exact import as_ratio, format_decimal, parse_decimal
from agent.core.rounding import FMUL_RANGE, RULES, round_to_steps
from userfiles.errors import InputError


def add_arguments(parser: argparse.ArgumentParser) -> None:
    # argparse would take "-16,5" or "-1e-2" for an option, and offers no public way to say otherwise.
    parser._negative_number_matcher = re.compile(r"-[\d.,]")
    parser.add_argument("value", metavar="VALUE", help="with a decimal point or comma")
    parser.add_argument("--fmul", type=int, required=True, metavar="N", help="the step is 10^N")
    parser.add_argument("--rule", choices=RULES, default="cegelec", help="default: cegelec")


def run(arguments: argparse.Namespace) -> int:
    if not FMUL_RANGE[0] <= arguments.fmul <= FMUL_RANGE[1]:
        raise InputError("", "--fmul", f"must be from {FMUL_RANGE[0]} to {FMUL_RANGE[1]}")
    try:
        value = as_ratio(*parse_decimal(arguments.value.strip().replace(",", ".").replace("−", "-")))
    except ValueError:
        raise InputError("", "VALUE", f"{arguments.value!r} is not a decimal number") from None
    print(format_decimal(round_to_steps(*value, arguments.fmul, arguments.rule), arguments.fmul))
    return 0
