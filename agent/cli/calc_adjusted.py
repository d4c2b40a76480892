"""Works out a TEOM's daily mean, adjusted by the FDMS − TEOM difference of reference stations.

example: aqstation calc adjusted config/calc/adjusted.toml
"""

import argparse

from agent.cli.particulate_output import add_arguments as add_arguments
from agent.cli.particulate_output import calculate
from agent.metrology.particulate_files import assess_adjusted


def run(arguments: argparse.Namespace) -> int:
    return calculate(arguments, assess_adjusted)
