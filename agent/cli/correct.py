"""Corrects the periods inside a range, with code O. Measured values are kept, and `withdraw` undoes it.

Give --from-checks to use the zero and span checks around each record. Or give a gain, an offset or both, each
with its expanded uncertainty (k = 2): the new value is the measured one × gain + offset.

example: aqstation correct station.toml --channel O3 --from 2026-01-05 --to now --from-checks --reason drift
"""

import argparse

from agent.cli.decision import add_decision_arguments, add_range_arguments, decide, on_range
from agent.evidence.deciding import Desk
from agent.store.decisions import CORRECT, Decision
from userfiles.errors import InputError


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_range_arguments(parser)
    add = parser.add_argument
    add("--from-checks", action="store_true", help="by the checks before and after each record")
    add("--gain", type=_number, metavar="G", help="multiply by this")
    add("--U-percent", dest="gain_U_percent", type=_number, metavar="P", help="the gain's uncertainty, in %%")
    add("--offset", type=_number, metavar="O", help="then add this, in the channel's unit")
    add("--U", dest="offset_U", type=_number, metavar="U", help="the offset's uncertainty, in that unit")
    add_decision_arguments(parser)


def run(arguments: argparse.Namespace) -> int:
    figures = arguments.gain, arguments.gain_U_percent, arguments.offset, arguments.offset_U
    if arguments.from_checks == any(figure is not None for figure in figures):
        raise InputError("", "--from-checks", "give either this, or --gain and/or --offset")

    def draft(desk: Desk) -> Decision:
        decision = on_range(desk, CORRECT, arguments)
        return desk.from_checks(decision) if arguments.from_checks else desk.by_figures(decision, *figures)

    return decide(arguments, draft)


def _number(text: str) -> float:
    try:
        return float(text)
    except ValueError:
        raise argparse.ArgumentTypeError(f"{text!r} is not a number; write it with a decimal point") from None
