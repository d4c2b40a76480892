"""Serves a station's simulated instruments in real time, for a daemon or a logger that runs elsewhere."""

import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

from agent.config.station import StationConfig
from simulator.air import CsvAir, SyntheticAir
from simulator.bench import Bench
from simulator.derived import with_ports, with_stable_links
from simulator.ports import free_port, locate
from simulator.scenario import Scenario
from simulator.scenario_player import ScenarioAir, ScenarioPlayer
from simulator.serial_bridge import SerialBridge
from simulator.truth import TruthFile
from userfiles.errors import InputError

_TICK_S = 0.1


@dataclass(frozen=True)
class LiveBench:
    """Instruments that are being served. Each of the `chores` must be called often, with the time."""

    bench: Bench
    start_s: float
    has_other_ports: bool  # Than those of the station file.
    chores: list[Callable[[float], None]]

    def write_truth(self, path: Path, channels: list[str], period_s: int) -> None:
        """Adds the chore of writing each period's true means to a new file."""
        self.chores.append(TruthFile(path, self.bench, channels, period_s, self.start_s).advance)


@contextmanager
def serve_live(
    config: StationConfig,
    station: dict[str, Any],
    scenario: Scenario,
    background: SyntheticAir | CsvAir,
    devices: dict[str, str],
    seed: int,
    is_ideal: bool,
) -> Iterator[LiveBench]:
    """Starts the instruments. `station` is the file as written, and `devices` names real serial ports."""
    folder = config.path.parent
    served = with_stable_links(with_ports(station, _bridged_ports(station, folder, devices)), config.path)
    start_s = time.time()
    air = ScenarioAir(scenario, start_s, background)
    with ExitStack() as stack:
        bench = stack.enter_context(Bench(served, folder, time.time, air, seed, is_ideal))
        player = ScenarioPlayer(scenario, bench, start_s)
        player.advance(time.time())
        chores: list[Callable[[float], None]] = [player.advance]
        for name, device in devices.items():
            line = asdict(config.instruments[name].serial)
            chores.append(stack.enter_context(SerialBridge(device, bench.ports[name], **line)).check)
        yield LiveBench(bench, start_s, bool(bench.substituted) or served != station, chores)


def keep_serving(duration_s: float, chores: list[Callable[[float], None]]) -> None:
    """Does the chores ten times a second until the time is over."""
    deadline_s = time.monotonic() + duration_s
    while (left_s := deadline_s - time.monotonic()) > 0:
        time.sleep(min(left_s, _TICK_S))
        for chore in chores:
            chore(time.time())


def _bridged_ports(station: dict[str, Any], folder: Path, devices: dict[str, str]) -> dict[str, str]:
    """A loopback port for each served line, with every instrument that shares it."""
    places = {name: locate(settings["port"], folder) for name, settings in station["instruments"].items()}
    lines = {places[name]: f"tcp://127.0.0.1:{free_port()}" for name in devices}
    if len(lines) < len(devices) or len(set(devices.values())) < len(devices):
        raise InputError("", "--serve", "name each device once, and one instrument of a shared line")
    for name in devices:
        if station["instruments"][name]["protocol"] in ("modbus-tcp", "iio"):
            raise InputError("", "--serve", f"{name} does not speak a serial protocol")
    return {name: lines[place] for name, place in places.items() if place in lines}
