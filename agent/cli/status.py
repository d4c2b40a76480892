"""Shows each channel's last value, code and U, each link's state, and the backlog.

example: aqstation status station.toml
"""

import argparse
from typing import Any

from agent.cli.output import add_config, add_json, code_in_words, plus_minus, print_json, print_table
from agent.station.config import load_station
from agent.station.status import station_status


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_config(parser)
    add_json(parser)


def run(arguments: argparse.Namespace) -> int:
    status = station_status(load_station(arguments.config))
    if arguments.json:
        print_json(status)
    else:
        _print_station(status)
    return 0


def _print_station(status: dict[str, Any]) -> None:
    updated = f", last seen {status['updated']}" if status["updated"] else ""
    print(
        f"Station {status['station']}: daemon {'running' if status['running'] else 'not running'}{updated}\n"
    )
    print_table(
        ("channel", "unit", "last record", "code", "ended", "last sample", "code", "taken"),
        [
            (
                entry["channel"],
                entry["unit"],
                *_cells(entry["record"], "end"),
                *_cells(entry["sample"], "time"),
            )
            for entry in status["channels"]
        ],
    )
    links = [
        (link["instrument"], link["port"], link["state"], link["error"]) for link in status["instruments"]
    ]
    if uplink := status["uplink"]:
        note = uplink["error"] or f"last acknowledgement: {uplink['last_acknowledged'] or 'none'}"
        links.append(("uplink", uplink["url"], uplink["state"], note))
    print()
    print_table(("link", "address", "state", ""), links)
    since = f", the oldest from {status['backlog_since']}" if status["backlog"] else ""
    print(f"\nBacklog: {status['backlog']} records{since}")
    for each in status["runs"]:
        print(f"Sequence {each['sequence']}: step {each['step']} of {each['steps']}, {each['state']}")
    for name, entry in status["maintenance"].items():
        print(f"Maintenance: {name} until {entry['until']} {entry['operator']} {entry['note']}".rstrip())
    for alarm in status["alarms"]:
        print(f"ALARM since {alarm['since']}: {alarm['text']}")
    if status["store_error"]:
        print(f"The store cannot be written: {status['store_error']}")


def _cells(value: dict[str, Any] | None, time_key: str) -> tuple[str | None, ...]:
    if value is None:
        return None, None, None
    code = code_in_words(value["code"], value.get("cause", ""))
    return plus_minus(value["value"], value["U"]), code, value[time_key]
