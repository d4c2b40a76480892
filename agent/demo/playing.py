"""Runs the demo's station and post: first the past on a fast clock, then in real time with the pages."""

import secrets
import threading
import time
import tomllib
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import NamedTuple

from agent.config.station import StationConfig, load_station
from agent.core.record import Record
from agent.demo.comparison import Comparison, compare
from agent.demo.folder import USERS_NAME, prepare, write_station
from agent.demo.neighbours import NEIGHBOURS, neighbour
from agent.errors import OperationError
from agent.post.config import PostConfig, load_post
from agent.post.server import PostServer
from agent.serving import Address
from agent.station.clock import CatchUpClock
from agent.station.daemon import Daemon
from agent.store.database import Store
from agent.times import HOUR_S, QUARTER_S
from agent.web.server import serve_page
from agent.web.users import DECIDE, set_user
from simulator.bench import Bench
from simulator.ports import free_port

_ZERO_CHECK_AFTER_S = 4 * HOUR_S
_ZERO_CHECK_S = 600
_DELIVERY_WAIT_S = 30
USER = "validator"


class Pages(NamedTuple):
    """Where the pages are served, and the password of `USER`."""

    network_url: str
    station_url: str
    password: str


@dataclass(frozen=True)
class Demo:
    """A daemon on simulated analysers, and its post. The simulated past ends at `end_s`."""

    daemon: Daemon
    bench: Bench
    clock: CatchUpClock
    post: PostConfig
    post_port: int
    end_s: int

    def play_the_past(self) -> Comparison:
        """Runs up to `end_s`, and compares the post's records once it has them all."""
        zero_check_s = self.clock.now_s() + _ZERO_CHECK_AFTER_S
        # Someone switches the NOx analyser to zero air for ten minutes, at its front panel.
        for moment_s, gas_path in ((zero_check_s, "zero"), (zero_check_s + _ZERO_CHECK_S, "sample")):
            if moment_s < self.end_s:
                self.daemon.run(moment_s)
                self.bench.analyser("NO").gas_path = gas_path
        self.daemon.run(self.end_s)
        _await_delivery(self.daemon.station)
        return compare(self.daemon.station, self.post.data_dir, self.bench)

    @contextmanager
    def live(self) -> Iterator[Pages]:
        """Goes on in real time during the block, with the neighbours and both pages."""
        folder = self.post.path.parent
        worker = threading.Thread(target=self.daemon.run, name="daemon")
        with ExitStack() as stack:
            # First, since the post keeps time by this daemon's clock.
            worker.start()
            stack.callback(worker.join)
            stack.callback(self.daemon.stop.set)
            starts = [neighbour(folder, name, self.post_port, self.end_s) for name in NEIGHBOURS]
            for station in [stack.enter_context(start) for start in starts]:
                _await_delivery(station)
            users_file = folder / USERS_NAME
            password = secrets.token_urlsafe(9)
            set_user(users_file, USER, password, DECIDE)
            serve = partial(serve_page, users_file=users_file)
            any_port = Address("127.0.0.1", 0)
            network = stack.enter_context(serve(self.post.path, load_post, any_port))
            own = stack.enter_context(serve(self.daemon.station.path, load_station, any_port))
            yield Pages(network.url, own.url, password)


@contextmanager
def start_demo(
    folder: Path, hours: float, with_neighbours: bool, on_records: Callable[[list[Record]], None]
) -> Iterator[Demo]:
    """Writes the files, and starts the post, the analysers and the daemon `hours` in the past."""
    end_s = int(time.time()) // QUARTER_S * QUARTER_S
    clock = CatchUpClock(end_s - round(hours * 4) * QUARTER_S)
    post_port = free_port()
    prepare(folder, post_port, with_neighbours)
    wanted = {"nox": "nox.tty", "adam": "adam.tty", "plc": f"tcp://127.0.0.1:{free_port()}"}
    description = tomllib.loads(write_station(folder, wanted, post_port))
    post = load_post(folder / "post.toml")
    with PostServer(post, clock.now_s), Bench(description, folder, clock.now_s) as bench:
        write_station(folder, wanted | {name: bench.ports[name] for name in bench.substituted}, post_port)
        with Daemon(load_station(folder / "station.toml"), clock, on_records) as daemon:
            yield Demo(daemon, bench, clock, post, post_port, end_s)


def _await_delivery(station: StationConfig) -> None:
    deadline_s = time.monotonic() + _DELIVERY_WAIT_S
    with Store(station.data_dir) as store:
        while store.outbox.backlog()[0]:
            if time.monotonic() > deadline_s:
                raise OperationError(f"the post had not taken every record after {_DELIVERY_WAIT_S} s")
            time.sleep(0.05)
