"""Gives code I to every usable period that overlaps a range. The numbers are kept, and `withdraw` undoes it.

NO or NOx brings in the NO2 of the same analyser.

example: aqstation invalidate station.toml --channel O3 --from 2026-01-19 --to 2026-01-20 --reason roadworks
"""

import argparse

from agent.cli.decision import add_decision_arguments, add_range_arguments, decide, on_range
from agent.store.decisions import INVALIDATE


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_range_arguments(parser)
    add_decision_arguments(parser)


def run(arguments: argparse.Namespace) -> int:
    return decide(arguments, lambda desk: on_range(desk, INVALIDATE, arguments))
