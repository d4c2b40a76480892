"""Shows each channel's last value, code and U, each link's state, and the backlog.

On a post file it shows the network: silent stations, backlogs, clocks and alarms.

example: aqstation status station.toml
"""

import argparse
import time
from contextlib import nullcontext
from typing import Any

from agent.cli.output import add_config, add_json, code_in_words, plus_minus, print_json, print_table
from agent.post.config import PostConfig
from agent.post.status import network_status
from agent.station.status import station_status
from agent.station_or_post import load_config
from agent.store.database import STORE_NAME, Store


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_config(parser, "a station or post file")
    add_json(parser)


def run(arguments: argparse.Namespace) -> int:
    config = load_config(arguments.config)
    if isinstance(config, PostConfig):
        with Store(config.data_dir) if (config.data_dir / STORE_NAME).exists() else nullcontext() as store:
            stations = network_status(config, store, int(time.time()))
        print_json({"stations": stations}) if arguments.json else _print_network(stations)
        return 0
    status = station_status(config)
    if arguments.json:
        print_json(status)
    else:
        _print_station(status)
    return 0


def _print_network(stations: list[dict[str, Any]]) -> None:
    columns = ("last_contact", "backlog", "capture_percent")
    print_table(
        ("station", "state", "last contact", "backlog", "capture in 24 h, %"),
        [
            (s["station"], "SILENT" if s["silent"] else "heard", *(s[key] for key in columns))
            for s in stations
        ],
    )
    for station in stations:
        if station["clock_problem"]:
            print(f"CLOCK {station['station']}: {station['clock_problem']}")
        for alarm in station["alarms"]:
            print(f"ALARM {station['station']} {_alarm_text(alarm)}")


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
        print(f"ALARM {_alarm_text(alarm)}")
    if status["store_error"]:
        print(f"The store cannot be written: {status['store_error']}")


def _alarm_text(alarm: dict[str, Any]) -> str:
    text = f"since {alarm['since']}: {alarm['text']} [{alarm['key']}]"
    if seen := alarm["acknowledged"]:
        text += f"\n  acknowledged by {seen['by']} at {seen['at']}. {seen['note']}".rstrip()
    return text


def _cells(value: dict[str, Any] | None, time_key: str) -> tuple[str | None, ...]:
    if value is None:
        return None, None, None
    code = code_in_words(value["code"], value.get("cause", ""))
    return plus_minus(value["value"], value["U"]), code, value[time_key]
