"""Titrates a gas standard against a reference: acceptance tests, budget and certified value.

Exit status 1 means not accepted; there is then no value and no certificate.

example: aqstation calc transfer config/calc/transfer.toml --html certificate.html
"""

import argparse
import json
import sys
from pathlib import Path

from agent.bodies.titration import TitrationResult
from agent.calibration.certificate import transfer_certificate
from agent.cli.output import add_html, add_json, print_json, print_table, write_page
from agent.metrology.transfer import read_inputs, titrate
from userfiles.settings import load_toml


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("file", metavar="FILE", type=Path, help="the figures and readings, in TOML")
    add_outputs(parser)


def add_outputs(parser: argparse.ArgumentParser) -> None:
    add_html(parser, "the certificate, if accepted")
    add_json(parser)


def run(arguments: argparse.Namespace) -> int:
    return report(titrate(read_inputs(load_toml(arguments.file))), arguments)


def report(result: TitrationResult, arguments: argparse.Namespace) -> int:
    """Prints the result, writes the certificate and gives the exit status."""
    if arguments.json:
        print_json(result)
    else:
        _print_result(result)
    if arguments.html and result["accepted"]:
        write_page(arguments.html, transfer_certificate(result))
    elif arguments.html:
        older = f"; {arguments.html} is from an earlier titration" if arguments.html.exists() else ""
        print(f"No certificate is written{older}.", file=sys.stderr)
    return 0 if result["accepted"] else 1


def _print_result(result: TitrationResult) -> None:
    unit = result["unit"]
    print_table(
        ("test", f"difference, {unit}", "limit", ""),
        [
            (t["name"], f"{t['difference']:g}", f"{t['limit']:g}", "passed" if t["passed"] else "FAILED")
            for t in result["tests"]
        ],
    )
    if not result["accepted"]:
        print("\nNot accepted: no value is assigned. Find the cause, then start again from the adjustment.")
        return
    print()
    rows = [(term["name"], f"{term['u']:.3g}", term["note"]) for term in result["terms"]]
    print_table(("term", f"u, {unit}", "from"), [*rows, ("combined", f"{result['u_combined']:.4g}", "")])
    print(f"\nAccepted: {result['statement']} {unit} (k = 2)")
    if {"name", "pollutant"} <= result["inputs"].keys():
        print(f"\nFor the station file:\n\n{_standard_block(result)}")


def _standard_block(result: TitrationResult) -> str:
    inputs = result["inputs"]
    lines = [
        f"[standards.{toml_value(inputs['name'])}]",
        f"values = {{ {inputs['pollutant']} = {result['value']} }}",
        f"U_percent = {result['U_percent']}",
    ]
    lines += [f"{key} = {toml_value(inputs[key])}" for key in ("certificate", "expires") if key in inputs]
    return "\n".join(lines)


def toml_value(value: object) -> str:
    """Printable text, finite numbers and lists of them are spelt in TOML as in JSON."""
    return json.dumps(value, ensure_ascii=False)
