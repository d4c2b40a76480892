"""Runs a simulated five-pollutant station through the real daemon and post, on a fast clock.

Leaves station.toml, post.toml and both stores in DIR, replacing an earlier demo's.
With --web it adds two neighbouring stations, one of them in trouble, and goes on in real time until Ctrl-C,
with the validator's page at the post and the technician's page at the station.

example: aqstation demo --hours 24 --dir demo --web
"""

import argparse
import os
import secrets
import shutil
import sys
import threading
import time
import tomllib
import webbrowser
from contextlib import ExitStack
from importlib import resources
from pathlib import Path

from agent.cli import demo_network
from agent.cli.demo_network import NEIGHBOURS
from agent.cli.output import command_line, plus_minus
from agent.cli.stopping import stop_signals
from agent.config.station import StationConfig, load_station
from agent.core.exact import to_float
from agent.core.record import Record
from agent.errors import OperationError
from agent.post.config import load_post
from agent.post.server import PostServer
from agent.serving import Address
from agent.station.clock import CatchUpClock, FastClock
from agent.station.daemon import Daemon
from agent.station.folder_lock import is_locked
from agent.store.database import Store
from agent.times import HOUR_S, QUARTER_S, format_time
from agent.web.server import serve_page
from agent.web.users import DECIDE, set_user
from simulator.bench import Bench
from simulator.ports import free_port
from userfiles.errors import InputError

MAX_HOURS = 24 * 31
_ZERO_CHECK_AFTER_S = 4 * HOUR_S
_DELIVERY_WAIT_S = 30
_USER = "validator"
_USERS_NAME = "users.json"
_MARK = "# Written by `aqstation demo`"
_POST_FILE = (
    _MARK
    + """.

[post]
listen = "127.0.0.1:{post_port}"
data_dir = "post-data"

[stations.DEMO01]
token_file = "post.token"
"""
)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--hours", type=float, default=6, metavar="H", help="simulated time (default: 6)")
    parser.add_argument("--dir", type=Path, default=Path("aqstation-demo"), help="default: aqstation-demo")
    parser.add_argument("--web", action="store_true", help="stay running, and open the page")


def run(arguments: argparse.Namespace) -> int:
    if not 0.25 <= arguments.hours <= MAX_HOURS:
        raise InputError("", "--hours", f"must be from 0.25 to {MAX_HOURS}")
    folder: Path = arguments.dir
    end_s = int(time.time()) // QUARTER_S * QUARTER_S
    clock = CatchUpClock(end_s - round(arguments.hours * 4) * QUARTER_S)
    _make_room(folder)
    post_port = free_port()
    wanted = {"nox": "nox.tty", "adam": "adam.tty", "plc": f"tcp://127.0.0.1:{free_port()}"}
    (folder / "post.token").write_text(secrets.token_urlsafe(32) + "\n")
    (folder / "post.toml").write_text(_POST_FILE.format(post_port=post_port))
    if arguments.web:
        _add_neighbours(folder)
    description = tomllib.loads(_write_station(folder, wanted, post_port))
    post = load_post(folder / "post.toml")
    with PostServer(post, clock.now_s), Bench(description, folder, clock.now_s) as bench:
        _write_station(folder, wanted | {name: bench.ports[name] for name in bench.substituted}, post_port)
        station = load_station(folder / "station.toml")
        with Daemon(station, clock, _show) as daemon:
            _play(daemon, bench, clock, end_s)
            print(f"\n{_compare(station, post.data_dir, bench)}")
            if arguments.web:
                _stay(daemon, post.path, post_port, end_s)
    _suggest(folder)
    return 0


def _make_room(folder: Path) -> None:
    """Removes an earlier demo's stores, and refuses to touch anything that is not a demo's."""
    files = [folder / name for name in ("station.toml", "post.toml")]
    stores = [folder / name for name in ("data", "post-data", demo_network.FOLDER)]
    if any(path.exists() for path in (*files, *stores, folder / "post.token", folder / _USERS_NAME)):
        is_a_demo = all(path.is_file() and path.read_bytes().startswith(_MARK.encode()) for path in files)
        if not is_a_demo or b'id = "DEMO01"' not in files[0].read_bytes():
            raise InputError(folder, "--dir", "holds files that are not a demo's; choose another folder")
        if is_locked(stores[0]):
            raise OperationError(f"{folder}: a station is running there; stop it, or choose another --dir")
        for store in filter(Path.exists, stores):
            shutil.rmtree(store)
    folder.mkdir(parents=True, exist_ok=True)


def _add_neighbours(folder: Path) -> None:
    with (folder / "post.toml").open("a") as post_file:
        for name in NEIGHBOURS:
            token = folder / demo_network.token_file(name)
            token.parent.mkdir(parents=True)
            token.write_text(secrets.token_urlsafe(32) + "\n")
            post_file.write(f'\n[stations.{name}]\ntoken_file = "{demo_network.token_file(name)}"\n')


def _write_station(folder: Path, ports: dict[str, str], post_port: int) -> str:
    template = resources.files("agent.cli").joinpath("demo_station.toml").read_text("utf-8")
    text = template.format(post_port=post_port, **ports)
    (folder / "station.toml").write_text(text, "utf-8")
    return text


def _play(daemon: Daemon, bench: Bench, clock: FastClock, end_s: int) -> None:
    station = daemon.station
    zero_check_s = clock.now_s() + _ZERO_CHECK_AFTER_S
    print("Each quarter-hour: value ± U (k = 2) and its code. A is valid, Z is zero gas.\n")
    print(_row("end", [f"{name} {channel.unit}" for name, channel in station.channels.items()]))
    # Someone switches the NOx analyser to zero air for ten minutes, at its front panel.
    for moment_s, gas_path in ((zero_check_s, "zero"), (zero_check_s + 600, "sample")):
        if moment_s < end_s:
            daemon.run(moment_s)
            bench.analyser("NO").gas_path = gas_path
    daemon.run(end_s)
    _await_delivery(station)


def _stay(daemon: Daemon, post_path: Path, post_port: int, end_s: int) -> None:
    worker = threading.Thread(target=daemon.run, name="daemon")
    page = Address("127.0.0.1", 0)
    with ExitStack() as stack:
        # First, since the post keeps time by this daemon's clock.
        worker.start()
        stack.callback(worker.join)
        stack.callback(daemon.stop.set)
        print(f"\nSimulating {' and '.join(NEIGHBOURS)} since yesterday morning.", flush=True)
        starts = [demo_network.neighbour(post_path.parent, name, post_port, end_s) for name in NEIGHBOURS]
        for station in [stack.enter_context(start) for start in starts]:
            _await_delivery(station)
        users_file = post_path.with_name(_USERS_NAME)
        password = secrets.token_urlsafe(9)
        set_user(users_file, _USER, password, DECIDE)
        wait = stack.enter_context(stop_signals())
        network = stack.enter_context(serve_page(post_path, load_post, page, users_file=users_file))
        own = stack.enter_context(serve_page(daemon.station.path, load_station, page, users_file=users_file))
        print(f"\nThe network, for the validator: {network.url}")
        print(f"To decide, sign in as {_USER} with the password {password}")
        print(f"DEMO01 goes on in real time. Its page is at {own.url} (Ctrl-C stops it)", flush=True)
        # Without a screen, a text browser would take over the terminal.
        has_screen = sys.platform != "linux" or os.environ.get("DISPLAY") or os.environ.get("WAYLAND_DISPLAY")
        if sys.stdout.isatty() and has_screen:
            webbrowser.open(network.url)
        wait()


def _show(records: list[Record]) -> None:
    print(_row(format_time(records[0].end_s), [_cell(record) for record in records]), flush=True)


def _row(first: str, cells: list[str]) -> str:
    return (f"{first:<21}" + "".join(f"{cell:<17}" for cell in cells)).rstrip()


def _cell(record: Record) -> str:
    return (
        f"{plus_minus(record.value(), to_float(*record.expanded) if record.expanded else None)} {record.code}"
    )


def _await_delivery(station: StationConfig) -> None:
    deadline_s = time.monotonic() + _DELIVERY_WAIT_S
    with Store(station.data_dir) as store:
        while store.outbox.backlog()[0]:
            if time.monotonic() > deadline_s:
                raise OperationError(f"the post had not taken every record after {_DELIVERY_WAIT_S} s")
            time.sleep(0.05)


def _compare(station: StationConfig, post_dir: Path, bench: Bench) -> str:
    """Checks the post against the station, and both against the simulator's truth."""
    delivered = valid = holding_truth = 0
    with Store(station.data_dir) as own, Store(post_dir) as post:
        for name in station.channels:
            records = list(post.records.latest(station.id, name))
            if list(map(_fields, records)) != list(map(_fields, own.records.latest(station.id, name))):
                raise OperationError(f"the post's records of {name} differ from the station's")
            delivered += len(records)
            for record in records:
                truth = bench.true_mean(name, record.end_s - QUARTER_S, record.end_s)
                value = record.value()
                if record.code == "A" and record.expanded and truth is not None and value is not None:
                    valid += 1
                    holding_truth += abs(value - truth) <= to_float(*record.expanded)
    return (
        f"The post holds the station's {delivered} records, identical.\n"
        f"Of the {valid} valid ones, {holding_truth} hold the simulator's true value within ± U."
    )


def _fields(record: Record) -> list[object]:
    return [record.basis.digest, *(getattr(record, name) for name in Record.__slots__ if name != "basis")]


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
