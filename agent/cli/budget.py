"""Shows a channel's uncertainty budget at one value. Touches no instrument and writes nothing.

The results of the station's stored calibrations are included.

example: aqstation budget station.toml NO2 --at 200 --no 80
"""

import argparse
import time
from typing import Any

from agent.cli.budget_table import print_budget
from agent.cli.output import add_config, add_json, plus_minus, print_json
from agent.config.budget_request import check_budget_applies
from agent.config.station import StationConfig, load_station
from agent.core.basis import MAX_VALUE_NANO, Basis
from agent.core.exact import NANO
from agent.evidence.at_station import basis_in_force
from agent.metrology.budget_at_value import budget_at
from agent.metrology.budget_notes import OUTSIDE_RULE
from agent.store.database import STORE_NAME, Store
from userfiles.errors import InputError


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_config(parser)
    parser.add_argument("channel", metavar="CHANNEL", help="a gas, particulate or stack channel")
    parser.add_argument("--at", metavar="VALUE", required=True, help="the value, in the channel's unit")
    parser.add_argument("--no", metavar="VALUE", help="for NO2: the NO beside it, in the NO channel's unit")
    add_json(parser)


def run(arguments: argparse.Namespace) -> int:
    value = _concentration("--at", arguments.at)
    no = None if arguments.no is None else _concentration("--no", arguments.no)
    station = load_station(arguments.config)
    basis = _basis_in_force(station, arguments.channel, value)
    check_budget_applies(station, basis, no, "--no")
    result = budget_at(basis, value, no)
    if arguments.json:
        print_json(result)
    else:
        _print_text(basis, result)
    return 0


def _basis_in_force(station: StationConfig, name: str, value: float) -> Basis:
    channel = station.channel(name)
    now_s = int(time.time())
    if not (station.data_dir / STORE_NAME).exists():
        return basis_in_force(None, station, channel, now_s)
    with Store(station.data_dir, create=False) as store:
        return basis_in_force(store, station, channel, now_s, value)


def _concentration(option: str, text: str) -> float:
    try:
        value = float(text)
    except ValueError:
        raise InputError("", option, f"{text!r} is not a number; write it with a decimal point") from None
    if not abs(value) <= MAX_VALUE_NANO / NANO:
        raise InputError("", option, f"{text!r} is not a possible concentration")
    return round(value, 9)


def _print_text(basis: Basis, result: dict[str, Any]) -> None:
    relative = "" if result["U_percent"] is None else f"{result['U_percent']:.1f} %, "
    model = basis.settings["model"] or "no model"
    interval = plus_minus(result["value"], result["U"])
    print(f"{basis.channel} ({model}): {interval} {basis.unit} ({relative}k = 2)")
    if result.get("outside_rule"):
        print(OUTSIDE_RULE)
    if no := result.get("no"):
        print(
            f"With NO at {no['value']:.4g} {no['unit']}" + (" (assumed; see --no)" if no["assumed"] else "")
        )
    if no2 := result.get("no2"):
        print(f"With NO2 at {no2['value']:.4g} {no2['unit']} (assumed)")
    print()
    print_budget(basis, result["u"])
