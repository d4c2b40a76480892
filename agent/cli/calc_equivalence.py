"""Tests a PM monitor against the reference method, from a CSV of paired daily values in ug/m3.

Exit status 1 means that the objective is not met, or that two instruments of a kind disagree.
A channel whose `equivalence` names the file of --save takes its correction and U from it.

example: aqstation calc equivalence config/calc/equivalence.csv --html equivalence.html
"""

from __future__ import annotations

import argparse
import json
from pathlib import Path
from typing import TYPE_CHECKING

from agent.cli.output import add_html, add_json, print_json, print_table, write_page
from agent.equivalence import wording
from agent.equivalence.campaign import read_campaign
from agent.equivalence.columns import SIDES
from agent.equivalence.page import equivalence_page
from agent.metrology.equivalence import (
    LIMIT_UG_M3,
    MAX_U_BETWEEN_UG_M3,
    DegenerateData,
    assess,
    days_of_candidate,
    pairs_of,
)
from userfiles.errors import InputError

if TYPE_CHECKING:
    from agent.metrology.equivalence_types import Comparison


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("file", metavar="FILE", type=Path, help="a row a day, a column an instrument")
    for side in SIDES:
        add(f"--{side}", action="append", default=[], metavar="NAME", help="a column; give it once or twice")
    add("--pollutant", type=str.upper, choices=LIMIT_UG_M3, help="default: as the file names it, or PM10")
    add("--limit", type=float, metavar="UG_M3", help="default: 50 for PM10, 30 for PM2.5")
    add("--u-reference", type=float, metavar="UG_M3", help="default: from two reference columns, or 0.67")
    add("--save", type=Path, metavar="FILE", help="write the result as JSON, for a channel's `equivalence`")
    add_html(parser, "the printable page, with the plot")
    add_json(parser)


def run(arguments: argparse.Namespace) -> int:
    _check_options(arguments)
    given = {side: getattr(arguments, side) for side in SIDES}
    campaign = read_campaign(arguments.file, given, arguments.pollutant)
    try:
        result = assess(campaign.days, campaign.pollutant, arguments.limit, arguments.u_reference)
    except DegenerateData as error:
        raise InputError(arguments.file, "", str(error)) from None
    result = {"file": arguments.file.name, "columns": campaign.columns, **result}
    result["notes"] += campaign.notes
    if arguments.html:
        alone = [pairs_of(days_of_candidate(campaign.days, at)) for at in range(len(result["candidates"]))]
        page = equivalence_page(result, pairs_of(campaign.days), alone)
        write_page(arguments.html, page)
    if arguments.save:
        write_page(arguments.save, json.dumps(result, indent=2) + "\n", "--save")
    if arguments.json:
        print_json(result)
    else:
        _print_result(result)
    return 1 if result["passed"] is False else 0


def _check_options(arguments: argparse.Namespace) -> None:
    if arguments.save and arguments.save.resolve() == arguments.file.resolve():
        raise InputError("", "--save", "would overwrite the campaign's own file")
    if arguments.limit is not None and not 1 <= arguments.limit <= 1000:
        raise InputError("", "--limit", "must be from 1 to 1000 µg/m³")
    # u(x) is subtracted, so a large one would hide the candidate's scatter.
    largest = MAX_U_BETWEEN_UG_M3["reference"]
    if arguments.u_reference is not None and not 0 <= arguments.u_reference <= largest:
        raise InputError("", "--u-reference", f"must be from 0 to {largest:g} µg/m³")


def _print_result(result: Comparison) -> None:
    print(*wording.summary(result), sep="\n")
    for heading, (header, rows) in wording.tables(result).items():
        print(f"\n{heading}")
        print_table(header, rows)
    print("", *wording.notes(result), *result["shortfalls"], wording.verdict(result), sep="\n")
