"""Runs a simulated five-pollutant station through the real daemon and post, on a fast clock.

Leaves station.toml, post.toml and both stores in DIR, replacing an earlier demo's.
With --web it adds two neighbouring stations, one of them in trouble, and goes on in real time until Ctrl-C,
with the validator's page at the post and the technician's page at the station.

example: aqstation demo --hours 24 --dir demo --web
"""

import argparse
import logging
import os
import sys
import webbrowser
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from agent.cli.output import command_line, plus_minus
from agent.cli.stopping import stop_signals
from agent.core.exact import to_float
from agent.core.record import Record
from agent.demo.neighbours import NEIGHBOURS
from agent.demo.playing import USER, Demo, start_demo
from agent.times import format_time
from userfiles.errors import InputError

MAX_HOURS = 24 * 31


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--hours", type=float, default=6, metavar="H", help="simulated time (default: 6)")
    parser.add_argument("--dir", type=Path, default=Path("aqstation-demo"), help="default: aqstation-demo")
    parser.add_argument("--web", action="store_true", help="stay running, and open the page")


def run(arguments: argparse.Namespace) -> int:
    if not 0.25 <= arguments.hours <= MAX_HOURS:
        raise InputError("", "--hours", f"must be from 0.25 to {MAX_HOURS}")
    with start_demo(arguments.dir, arguments.hours, arguments.web, _show) as demo:
        channels = demo.daemon.station.channels
        print("Each quarter-hour: value ± U (k = 2) and its code. A is valid, Z is zero gas.\n")
        print(_row("end", [f"{name} {channel.unit}" for name, channel in channels.items()]))
        with _only_warnings():
            delivered, valid, holding_truth = demo.play_the_past()
        print(f"\nThe post holds the station's {delivered} records, identical.")
        print(f"Of the {valid} valid ones, {holding_truth} hold the simulator's true value within ± U.")
        if arguments.web:
            _stay(demo)
    _suggest(arguments.dir)
    return 0


@contextmanager
def _only_warnings() -> Iterator[None]:
    """The daemon's routine log lines bear the real time, and would fall between the table's rows."""
    logging.disable(logging.INFO)
    try:
        yield
    finally:
        logging.disable(logging.NOTSET)


def _stay(demo: Demo) -> None:
    print(f"\nSimulating {' and '.join(NEIGHBOURS)} since yesterday morning.", flush=True)
    with demo.live() as pages, stop_signals() as wait:
        print(f"\nThe network, for the validator: {pages.network_url}")
        print(f"To decide, sign in as {USER} with the password {pages.password}")
        print(
            f"DEMO01 goes on in real time. Its page is at {pages.station_url} (Ctrl-C stops it)", flush=True
        )
        # Without a screen, a text browser would take over the terminal.
        has_screen = sys.platform != "linux" or os.environ.get("DISPLAY") or os.environ.get("WAYLAND_DISPLAY")
        if sys.stdout.isatty() and has_screen:
            webbrowser.open(pages.network_url)
        wait()


def _show(records: list[Record]) -> None:
    print(_row(format_time(records[0].end_s), [_cell(record) for record in records]), flush=True)


def _row(first: str, cells: list[str]) -> str:
    return (f"{first:<21}" + "".join(f"{cell:<17}" for cell in cells)).rstrip()


def _cell(record: Record) -> str:
    return (
        f"{plus_minus(record.value(), to_float(*record.expanded) if record.expanded else None)} {record.code}"
    )


def _suggest(folder: Path) -> None:
    station = folder / "station.toml"
    post = folder / "post.toml"
    print("\nTry next:")
    for command in (
        f"{command_line('demo', '--web', '--dir', folder)}    # the same, live, with the technician's page",
        command_line("export", post, "--channel", "NO2"),
        command_line("budget", station, "NO2", "--at", 200),
        f"{command_line('init', 'thermo-42i', '--dir', 'my-station')}    # your own station",
    ):
        print(f"  {command}")
