"""Takes back a run, a titration, a swap or a decision: records become what they would be without it.

The entry stays in the history. `aqstation history` lists the ids, and the start of one is enough.

example: aqstation withdraw station.toml 3fa9c2 --reason "the cylinder was empty"
"""

import argparse

from agent.cli.decision import add_decision_arguments, decide
from agent.cli.output import add_config


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_config(parser, "the station file or the post file")
    parser.add_argument("id", metavar="ID", help="the id of the entry, or its start")
    add_decision_arguments(parser)


def run(arguments: argparse.Namespace) -> int:
    return decide(arguments, lambda desk: desk.withdrawal(arguments.id))
