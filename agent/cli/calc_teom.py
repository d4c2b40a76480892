"""Works out a microbalance's concentration and budget: one hour from its frequencies, or a day from hours.

example: aqstation calc teom config/calc/teom.toml
"""

import argparse

from agent.cli.particulate_output import add_arguments as add_arguments
from agent.cli.particulate_output import calculate
from agent.metrology.particulate_files import assess_monitor


def run(arguments: argparse.Namespace) -> int:
    return calculate(
        arguments, lambda table: assess_monitor(table, table.text("method", "teom", choices=("teom", "fdms")))
    )
