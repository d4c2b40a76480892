"""Finds what answers on one port, with requests that only read, and prints a station-file block.

Examples:
  aqstation probe /dev/ttyUSB0
  aqstation probe /dev/ttyUSB0 --protocol modbus-rtu --baud 9600,19200 --address 1-10
  aqstation probe tcp://192.0.2.7:502 --register 10 --table input
"""

import argparse
import re
import sys
from pathlib import Path

from agent.cli.output import add_json, print_json, print_table
from agent.errors import OperationError
from agent.station.first_look import block_warnings, model_warnings
from drivers.codecs.requests import PollError
from drivers.instrument import Instrument, SerialSettings
from drivers.ports import has_serial_settings, read_port
from drivers.probe.block import link_keys, station_block
from drivers.probe.questions import QUESTIONS
from drivers.probe.registers import View, view_register
from drivers.probe.search import Answer, Attempt, plan, search
from drivers.probe.values import block_values, likely_model
from drivers.registry import known_models
from userfiles.errors import InputError
from userfiles.settings import Table

_MOST_ATTEMPTS = 2000
_PARITIES = {"N": "none", "E": "even", "O": "odd"}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    protocols = list(dict.fromkeys(question.protocol for question in QUESTIONS))
    framings = [bits + parity + stops for bits in "87" for parity in _PARITIES for stops in "12"]
    add = parser.add_argument
    add("port", metavar="PORT", help="a serial port, tcp://host:port or rfc2217://host:port")
    add("--protocol", action="append", choices=protocols, help="try only this one; may be repeated")
    add("--baud", help="speeds, as 9600,19200 (default: seven usual ones)")
    add("--framing", type=str.upper, choices=framings, default="8N1", help="data bits, parity, stop bits")
    add("--address", help="decimal addresses, as 1-10,42, or ENVEA ids (default: the usual ones)")
    add("--timeout", type=float, default=0.5, metavar="SECONDS", help="wait for a reply (default: 0.5)")
    add("--model", choices=known_models(), metavar="MODEL", help="read it once, and warn of odd levels")
    add("--register", type=int, metavar="N", help="show this Modbus register, counted from 0, in every form")
    add("--table", choices=("holding", "input"), help="the register's table (default: holding)")
    add_json(parser)


def run(arguments: argparse.Namespace) -> int:
    if arguments.register is not None:
        return _show_register(arguments)
    if arguments.table:
        raise InputError("", "--table", "needs --register")
    attempts = _plan(arguments, arguments.protocol or [])
    seconds = sum(attempt.link.timeout_seconds for attempt in attempts)
    print(f"{len(attempts)} attempts, about {seconds:.0f} s if nothing answers", file=sys.stderr)
    answers = search(
        attempts, lambda attempt, outcome: print(f"{_name(attempt)}: {outcome}", file=sys.stderr)
    )
    if arguments.json:
        print_json([_facts(a.attempt) | {"heard": a.heard, "block": station_block(a)} for a in answers])
    elif answers:
        print("\n".join(map(station_block, answers)), end="")
    for answer in answers:
        _warn_of_levels(answer, arguments.model or likely_model(answer))
    if not answers:
        untried = [f"\n  --protocol {q.protocol} ({q.hazard})" for q in QUESTIONS if q.hazard]
        hint = "" if arguments.protocol else ". Tried only when named:" + "".join(untried)
        raise OperationError(f"nothing answered; check the cable, --address, --baud and --framing{hint}")
    return 0


def _warn_of_levels(answer: Answer, model: str | None) -> None:
    keys = link_keys(answer) | {"timeout_seconds": answer.attempt.link.timeout_seconds}
    for warning in model_warnings(keys, model) if model else block_warnings(block_values(answer)):
        print(f"warning: {_name(answer.attempt)}: {warning}", file=sys.stderr)


def _plan(arguments: argparse.Namespace, protocols: list[str]) -> list[Attempt]:
    if not 0.01 <= arguments.timeout <= 60:
        raise InputError("", "--timeout", "must be from 0.01 to 60 seconds")
    try:
        port = read_port(Table({"port": arguments.port}, Path("PORT")))
    except InputError:
        raise InputError("", "PORT", f"{arguments.port!r} is no serial port or tcp://host:port") from None
    bits, parity, stops = arguments.framing
    serial = SerialSettings(data_bits=int(bits), parity=_PARITIES[parity], stop_bits=int(stops))
    link = Instrument("probe", "", None, port, None, arguments.timeout, serial)
    if bits == "7" and (not protocols or {"clink", "modbus-rtu", "modbus-tcp"} & set(protocols)):
        raise InputError("", "--framing", "C-Link and Modbus need 8 data bits; name another --protocol")
    attempts = plan(link, protocols, _bauds(arguments.baud), _addresses(arguments.address, protocols))
    if not attempts:
        raise InputError("", "--address", "holds no address that these protocols have")
    if len(attempts) > _MOST_ATTEMPTS:
        cause = f"makes {len(attempts)} attempts, over {_MOST_ATTEMPTS}; narrow it, --protocol or --baud"
        raise InputError("", "--address", cause)
    return attempts


def _bauds(text: str | None) -> list[int]:
    words = [] if text is None else [word.strip() for word in text.split(",")]
    if not all(re.fullmatch("[0-9]{2,7}", word) and 50 <= int(word) <= 4_000_000 for word in words):
        raise InputError("", "--baud", f"{text!r} is not a list of speeds from 50 to 4000000, as 9600,19200")
    return list(dict.fromkeys(map(int, words)))


def _addresses(text: str | None, protocols: list[str]) -> list[int | str]:
    addresses: dict[int | str, None] = {}
    for word in [] if text is None else map(str.strip, text.split(",")):
        span = re.fullmatch("([0-9]{1,4})(?:-([0-9]{1,4}))?", word)
        if span and (numbers := range(int(span[1]), int(span[2] or span[1]) + 1)):
            addresses.update(dict.fromkeys(numbers))
        elif "envea-mode4" in protocols and re.fullmatch("[0-9A-Za-z]{4}", word):
            addresses[word] = None
        else:
            raise InputError("", "--address", f"{word!r} is not a number or a rising range, as 1-10")
    return list(addresses)


def _facts(attempt: Attempt) -> dict[str, object]:
    baud = None if not has_serial_settings(attempt.link.port) else attempt.link.serial.baud
    return {"protocol": attempt.question.protocol, "baud": baud, "address": attempt.address}


def _name(attempt: Attempt) -> str:
    facts = [f"{key} {value}" for key, value in _facts(attempt).items() if value is not None]
    return ", ".join([*facts, *attempt.question.keys])


def _show_register(arguments: argparse.Namespace) -> int:
    if not 0 <= arguments.register <= 0xFFFF:
        raise InputError("", "--register", "must be from 0 to 65535")
    protocols = arguments.protocol or [
        "modbus-tcp" if not has_serial_settings(arguments.port) else "modbus-rtu"
    ]
    arguments.address = arguments.address or "1"
    arguments.baud = arguments.baud or "9600"
    attempt, *others = _plan(arguments, protocols)
    if others or not protocols[0].startswith("modbus-") or not isinstance(attempt.address, int):
        raise InputError("", "--register", "takes one Modbus --protocol, one --baud and one --address")
    table = arguments.table or "holding"
    print(f"{_name(attempt)}, {table} registers", file=sys.stderr)
    framing = protocols[0].removeprefix("modbus-")
    try:
        views = view_register(attempt.link, framing, attempt.address, table, arguments.register)
    except PollError as error:
        raise OperationError(f"{_name(attempt)}: {error}") from None
    if arguments.json:
        print_json([view._asdict() for view in views])
    else:
        print_table(View._fields, views)
        print("\n# Copy the row that matches the display. A plausible value can still be the wrong one.")
        print(f'# register = {{ table = "{table}", address = ?, type = "?", order = "?" }}')
    if not any(view.bytes for view in views):
        raise OperationError(f"no {table} register near {arguments.register} was read; try the other --table")
    return 0
