"""Lifts the P or I that failed checks gave to the periods inside a range. Their wider U stays.

To disown a check altogether, or to undo `invalidate`, use `withdraw`.

example: aqstation restore station.toml --channel O3 --from 2026-01-19 --to 2026-01-20 --reason "audit passed"
"""

import argparse

from agent.cli.decision import add_decision_arguments, add_range_arguments, decide, on_range
from agent.store.decisions import RESTORE


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_range_arguments(parser)
    add_decision_arguments(parser)


def run(arguments: argparse.Namespace) -> int:
    return decide(arguments, lambda desk: on_range(desk, RESTORE, arguments))
