"""Works out a stack analyser's budget at a limit value, and the limit values it is fit for.

Exit status 1 means that the requirement is not met.

example: aqstation calc emission config/calc/emission.toml
"""

import argparse
import math
from pathlib import Path
from typing import Any

from agent.cli.output import add_json, print_json, print_table
from agent.metrology.emission import GASES, assess, read_emission
from userfiles.settings import load_toml


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("file", metavar="FILE", type=Path, help="the analyser's figures, in TOML")
    add_json(parser)


def run(arguments: argparse.Namespace) -> int:
    table = load_toml(arguments.file)
    emission = read_emission(table, table.text("pollutant", choices=GASES))
    table.finish()
    result = assess(emission)
    if arguments.json:
        print_json(result)
    else:
        _print_result(result)
    return 1 if result["passed"] is False else 0


def _print_result(result: dict[str, Any]) -> None:
    unit = result["unit"]
    rows = [(term["name"], f"{term['u']:.4g}", term["note"]) for term in result["terms"]]
    print_table(("term", f"u, {unit}", "from"), [*rows, ("combined", f"{result['u_combined']:.4g}", "")])
    print(f"\n{result['pollutant']} at {result['value']:g} {unit}: ", end="")
    print(f"U = {result['U']:.3g} {unit} ({result['U_percent']:.2f} % of the value, k = 2)")
    if result["passed"] is None:
        return
    print(f"Required: below {result['required_percent']:g} %: {'passed' if result['passed'] else 'FAILED'}")
    if ends := result["limit_range"]:
        print(f"Met for limit values from {math.ceil(100 * ends[0]) / 100:g} to {ends[1]:g} {unit}.")
    else:
        print("Met for no limit value.")
