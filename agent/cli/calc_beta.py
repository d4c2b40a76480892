"""Works out a beta gauge's concentration and budget: from its two counts, or a day from hours.

example: aqstation calc beta config/calc/beta.toml
"""

import argparse

from agent.cli.particulate_output import add_arguments as add_arguments
from agent.cli.particulate_output import calculate
from agent.metrology.particulate_files import assess_monitor


def run(arguments: argparse.Namespace) -> int:
    return calculate(arguments, lambda table: assess_monitor(table, "beta"))
