"""Judges a logged CSV of zero and span plateaus as a sequence would be judged. Nothing is stored.

example: aqstation calc plateaus log.csv --column O3=analyser,generator --html report.html
"""

import argparse
import re
from pathlib import Path

from agent.calibration.plateau_file import GASES, MEASURE_S, Columns, find_columns, read_plateaus
from agent.calibration.printouts import run_report
from agent.cli.calibration_output import print_evaluation
from agent.cli.output import add_html, add_json, print_json, write_page
from agent.metrology.units import PPB_PER_MOLE_UNIT, UG_M3_PER_MASS_UNIT, canonical_unit, find_pollutant
from agent.store.documents import Document
from userfiles.errors import InputError, unknown
from userfiles.stamps import DATE_ORDERS

TESTS = ("check", "repeatability", "linearity")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("file", metavar="FILE", type=Path, help="time, and each gas's measured and generated level")
    add("--test", choices=TESTS, help="default: linearity and repeatability, or check if there is one span")
    add(
        "--column", action="append", default=[], metavar="GAS=MEASURED,GENERATED", help="default: X_ref,X_gen"
    )
    add("--unit", action="append", default=[], metavar="[GAS=]UNIT", help="default: ppb, for CO ppm")
    add("--date-order", choices=DATE_ORDERS, help="when the file's dates do not prove it")
    add(
        "--measure-seconds",
        type=int,
        default=MEASURE_S,
        metavar="S",
        help=f"of a plateau; default {MEASURE_S}",
    )
    add_html(parser, "the printable report")
    add_json(parser)


def run(arguments: argparse.Namespace) -> int:
    if arguments.measure_seconds < 1:
        raise InputError("", "--measure-seconds", "must be 1 or more")
    columns = _columns(arguments.column) or find_columns(arguments.file)
    units = _units(arguments.unit, list(columns))
    document = read_plateaus(
        arguments.file, columns, units, arguments.test, arguments.date_order, arguments.measure_seconds
    )
    if arguments.html:
        unstored = Document("", "", "calibration", document["end_s"], document)
        write_page(arguments.html, run_report(unstored))
    if arguments.json:
        print_json(document)
    else:
        print_evaluation(document)
    return 0 if document["evaluation"]["passed"] else 1


def _columns(options: list[str]) -> Columns:
    columns = {}
    for option in options:
        parts = re.fullmatch(r"([^=]+)=([^,]+),([^,]+)", option)
        if not parts:
            raise InputError("", "--column", f"{option!r} is not like O3=MEASURED,GENERATED")
        gas = _gas(parts[1], GASES, "--column")
        measured = parts[2].strip()
        generated = parts[3].strip()
        if gas in columns or measured.casefold() == generated.casefold():
            raise InputError("", "--column", f"{gas} needs exactly two different columns")
        columns[gas] = measured, generated
    return columns


def _units(options: list[str], gases: list[str]) -> dict[str, str]:
    units: dict[str, str] = {}
    known = [*PPB_PER_MOLE_UNIT, *UG_M3_PER_MASS_UNIT]
    for option in sorted(options, key=lambda option: "=" in option):
        gas, _, unit = option.rpartition("=")
        if canonical_unit(unit) not in known:
            raise InputError("", "--unit", unknown("unit", unit, known))
        units |= dict.fromkeys([_gas(gas, gases, "--unit")] if gas else gases, canonical_unit(unit))
    return units


def _gas(name: str, gases: list[str], place: str) -> str:
    pollutant = find_pollutant(name.strip())
    if pollutant is None or pollutant.name not in gases:
        raise InputError("", place, unknown("gas", name, gases))
    return pollutant.name
