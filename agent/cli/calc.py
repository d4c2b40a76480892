"""Works out one calculation from a file, with no station running.

`aqstation examples` gives a commented input of most kinds, in config/calc.

example: aqstation calc transfer config/calc/transfer.toml --json
"""

import argparse
import importlib

# Each kind is a module calc_KIND, shaped like a command.
KINDS = {
    "transfer": "titrate a transfer standard from its readings",
    "teom": "a TEOM's or FDMS's hour or day, with its budget",
    "beta": "a beta gauge's value, with its budget",
    "adjusted": "a TEOM's day, adjusted by reference stations",
    "emission": "a stack analyser's budget at a limit value",
    "plateaus": "judge a logged CSV of zero and span plateaus",
    "equivalence": "test a PM monitor against the reference method",
}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    kinds = parser.add_subparsers(dest="kind", metavar="KIND", required=True)
    for kind, summary in KINDS.items():
        module = importlib.import_module(f"agent.cli.calc_{kind}")
        kind_parser = kinds.add_parser(
            kind,
            help=summary,
            description=module.__doc__,
            formatter_class=argparse.RawDescriptionHelpFormatter,
            allow_abbrev=False,
        )
        module.add_arguments(kind_parser)
        kind_parser.set_defaults(calculate=module.run)


def run(arguments: argparse.Namespace) -> int:
    return int(arguments.calculate(arguments))
