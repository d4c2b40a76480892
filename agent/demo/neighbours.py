"""The neighbours that `demo --web` adds to its post: real daemons on simulated analysers, in one air."""

import threading
import time
import tomllib
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from importlib import resources
from pathlib import Path

from agent.config.station import StationConfig, load_station
from agent.station.clock import Clock, FastClock, SystemClock
from agent.station.daemon import Daemon
from agent.times import DAY_S, HOUR_S
from simulator.air import SyntheticAir
from simulator.bench import Bench
from simulator.ports import free_port

NEIGHBOURS = ("DEMO02", "DEMO03")
IN_TROUBLE = "DEMO03"
FOLDER = "neighbours"
_CHECKED_BEFORE_S = 9 * HOUR_S
_UPLINK = '\n[uplink]\nurl = "http://127.0.0.1:{port}"\ntoken_file = "{station}.token"\n'


@dataclass(frozen=True)
class _Mishap:
    """From `time_s`, this attribute of the channel's analyser has this value."""

    time_s: int
    channel: str
    attribute: str
    value: float


def token_file(station: str) -> str:
    """From the demo's folder."""
    return f"{FOLDER}/{station}/{station}.token"


@contextmanager
def neighbour(folder: Path, name: str, post_port: int, end_s: int) -> Iterator[StationConfig]:
    """Plays all of yesterday (UTC) and the time up to `end_s`, delivers it, and goes on in real time."""
    path = folder / FOLDER / name / "station.toml"
    yesterday_s = end_s - end_s % DAY_S - DAY_S
    # Two daily checks at any hour of the day, since a correction needs one on each side.
    start_s = min(yesterday_s, end_s - _CHECKED_BEFORE_S - DAY_S - HOUR_S)
    clock: Clock = FastClock(start_s)

    def now_s() -> float:
        return clock.now_s()

    ports = {instrument: f"tcp://127.0.0.1:{free_port()}" for instrument in ("nox", "ozone")}
    description = tomllib.loads(_station_text(name, ports, end_s))
    # The air is DEMO01's. The seed gives each station's analysers their own noise and drift.
    seed = 1 + NEIGHBOURS.index(name)
    with ExitStack() as stack:
        bench = stack.enter_context(Bench(description, path.parent, now_s, SyntheticAir(0), seed))
        text = _station_text(name, bench.ports, end_s)
        # The past is played without an uplink, as the post would take it for a wrong clock.
        path.write_text(text, "utf-8")
        with Daemon(load_station(path), clock) as daemon:
            for mishap in _mishaps(yesterday_s, end_s) if name == IN_TROUBLE else ():
                daemon.run(mishap.time_s)
                setattr(bench.analyser(mishap.channel), mishap.attribute, mishap.value)
            sample_s = daemon.station.sample_seconds
            daemon.run(int(time.time()) // sample_s * sample_s)
        clock = SystemClock()
        path.write_text(text + _UPLINK.format(port=post_port, station=name), "utf-8")
        daemon = stack.enter_context(Daemon(load_station(path), clock))
        worker = threading.Thread(target=daemon.run, name=name)
        worker.start()
        stack.callback(worker.join)
        stack.callback(daemon.stop.set)
        yield daemon.station


def _station_text(name: str, ports: dict[str, str], end_s: int) -> str:
    template = resources.files("agent.demo").joinpath("neighbour.toml").read_text("utf-8")
    check_at = time.strftime("%H:%M", time.gmtime(end_s - _CHECKED_BEFORE_S))
    return template.format(station=name, check_at=check_at, **ports)


def _mishaps(yesterday_s: int, end_s: int) -> list[_Mishap]:
    check_s = end_s - _CHECKED_BEFORE_S
    # Three hours of yesterday that no check falls in, so that only a person can find the fault.
    is_checked_then = 8 * HOUR_S <= check_s % DAY_S < 12 * HOUR_S
    wrong_s = yesterday_s + (13 if is_checked_then else 9) * HOUR_S
    mishaps = [
        _Mishap(wrong_s, "O3", "offset", 45),
        _Mishap(wrong_s + 3 * HOUR_S, "O3", "offset", 0),
        # The last span check fails, and leaves an alarm.
        _Mishap(check_s - HOUR_S, "NO", "gain", 0.92),
        # The analyser is then left in its service mode for five hours.
        _Mishap(end_s - 7 * HOUR_S, "NO", "service", True),
        _Mishap(end_s - 2 * HOUR_S, "NO", "service", False),
    ]
    return sorted(mishaps, key=lambda each: each.time_s)
