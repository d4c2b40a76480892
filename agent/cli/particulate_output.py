"""What the particulate calculations share: their arguments, and their result for the terminal."""

import argparse
from collections.abc import Callable
from pathlib import Path
from typing import Any

from agent.cli.output import add_json, print_json, print_table
from agent.metrology.budget_notes import not_evaluated_line
from agent.metrology.particulates import VOLATILE_WARNING
from userfiles.settings import Table, load_toml


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("file", metavar="FILE", type=Path, help="the readings and figures, in TOML")
    add_json(parser)


def calculate(arguments: argparse.Namespace, assess: Callable[[Table], dict[str, Any]]) -> int:
    table = load_toml(arguments.file)
    result = assess(table)
    table.finish()
    if arguments.json:
        print_json(result)
        return 0
    rows = [(term["name"], f"{term['u']:.4g}", term["source"], term["note"]) for term in result["terms"]]
    print_table(
        ("term", "u, ug/m3", "source", "figure"), [*rows, ("combined", f"{result['u_combined']:.4g}", "", "")]
    )
    relative = "" if result["U_percent"] is None else f"{result['U_percent']:.1f} %, "
    print(f"\n{not_evaluated_line(result['not_evaluated'])}")
    if result["method"] == "teom":
        print(VOLATILE_WARNING)
    print(f"{result['value']:.1f} ± {result['U']:.1f} ug/m3 ({relative}k = 2)")
    return 0
