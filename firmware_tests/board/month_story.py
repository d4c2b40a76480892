"""Plays a seeded story of resets, power cuts and an absent post on a real bundle, and keeps the truth."""

import json
import random
import subprocess
from collections import defaultdict
from dataclasses import dataclass, field
from pathlib import Path

from agent.bundle.settings import Compiled
from agent.bundle.writer import write_bundle
from firmware_tests.board.test_bundle import DAY_S, START_S, BoardClock, post_for
from firmware_tests.stations import simulated
from simulator.channels import factor

STATION_ID = "FR04143"
SAMPLE_S, PERIOD_S, RECOVERY_S = 180, 900, 360
# For this long after the valve has returned, the line still holds gas.
LINGERING_S = 200
LINGERING_PPB = 400
CHECKS_AT_S = 2 * 3600
FLASH_BLOCKS = 212  # The 848 KiB of a Pico W.
HEAP = "192K"
RESET_S = 2
POWER_ON, WATCHDOG = "1", "3"  # As `machine.reset_cause` gives them.


@dataclass(frozen=True)
class Story:
    seed: int
    days: float
    away_days: tuple[float, float]
    free_blocks: int
    n_faults: int
    least_kept_days: float

    @property
    def end_s(self):
        return START_S + int(self.days * DAY_S)

    @property
    def away_s(self):
        return [START_S + int(day * DAY_S) for day in self.away_days]


@dataclass(frozen=True)
class Fault:
    """With `writes`, power fails in the middle of that many flash operations later."""

    time_s: int
    down_s: int
    writes: int = 0


@dataclass(frozen=True)
class Stop:
    time_s: int
    until_s: int
    is_torn: bool
    is_on_gas: bool


@dataclass
class Truth:
    """What the simulator saw. It is also the air, which has another level in each period."""

    seed: int
    stops: list[Stop] = field(default_factory=list)
    gas_times_s: dict[str, list[int]] = field(default_factory=lambda: defaultdict(list))
    crossed_times_s: list[int] = field(default_factory=list)
    printed: list[str] = field(default_factory=list)
    ends_on_gas: bool = False

    def level(self, channel, end_s):
        """In µg/m³. Neighbouring periods differ by at least 5, and all are far from zero and span."""
        period = end_s // PERIOD_S
        return 40 + 35 * (period % 3) + random.Random(f"{self.seed}/{channel}/{period}").randrange(30)

    def value(self, channel, time_s):
        on_gas_s = self.gas_times_s[channel.name]
        if on_gas_s and time_s - on_gas_s[-1] < LINGERING_S:
            return LINGERING_PPB * factor(channel.pollutant, "ppb", channel.unit)
        # The level changes 5 s early, which is all the error that the board's clock is allowed.
        return self.level(channel.name, (int(time_s) + 5) // PERIOD_S * PERIOD_S + PERIOD_S)


def station_description():
    """NO has its own valve. O3 and SO2 share a zero valve, and their checks overlap. Valves latch."""

    def check(channel, instrument, at):
        steps = [
            {"gas": gas, "seconds": 2 * SAMPLE_S, "measure_seconds": SAMPLE_S} for gas in ("zero", "span")
        ]
        plan = {"instrument": instrument, "at": at, "steps": steps, "recovery_seconds": RECOVERY_S}
        return plan | {"expected": {channel: 200}}

    def relays(name):
        return {
            "relays": {"instrument": "box", "zero": ["supply", "zero"], "span": ["supply", f"{name}_span"]}
        }

    names = ("supply", "zero", "o3_span", "so2_span")
    register = {"table": "holding", "address": 0, "type": "float32", "order": "ABCD"}
    channel = {"frozen_seconds": 0, "input_unit": "ppb"}
    modbus = {"protocol": "modbus-rtu", "address": 1, "pause_seconds": 0}
    return {
        "station": {"id": STATION_ID, "sample_seconds": SAMPLE_S, "period_seconds": PERIOD_S},
        "board": {"ds3231": {"scl": 22, "sda": 21}},
        "instruments": {
            "nox": {"model": "thermo-42i", "protocol": "clink", "port": "nox.tty"},
            "o3": modbus | {"port": "o3.tty"},
            "so2": modbus | {"port": "so2.tty"},
            "box": modbus | {"port": "box.tty", "relays": {name: at for at, name in enumerate(names)}},
        },
        "channels": {
            "NO": {"instrument": "nox", "frozen_seconds": 0},
            "O3": channel | {"instrument": "o3", "model": "thermo-49i", "register": register},
            "SO2": channel | {"instrument": "so2", "model": "thermo-43i", "register": register},
        },
        "sequences": {
            "no": check("NO", "nox", "02:00"),
            "o3": check("O3", "o3", "02:00") | relays("o3"),
            "so2": check("SO2", "so2", "02:15") | relays("so2"),
        },
    }


def draw_faults(story):
    """Resets, power cuts and torn writes take turns. Every other one falls in the hour of the checks."""
    chance, faults = random.Random(story.seed), []
    for number in range(story.n_faults):
        time_s = chance.randrange(START_S + 3600, story.end_s - 4 * 3600)
        if number % 2:
            time_s += CHECKS_AT_S + chance.randrange(-60, 3000) - time_s % DAY_S
        down_s = chance.choice((20, 200, 1000, 5000)) if number % 3 else RESET_S
        faults.append(Fault(time_s, down_s, chance.randint(1, 12) if number % 3 == 2 else 0))
    return [*sorted(faults, key=lambda fault: fault.time_s), Fault(story.end_s + 60, 0)]


def play(story, folder, micropython):
    """The post's store is then in `folder`/post-data."""
    clock, truth = BoardClock(folder), Truth(story.seed)
    (folder / "flash").write_bytes(b"\xff" * 4096 * FLASH_BLOCKS)
    # A new chip: its time is wrong, and its last register says that the oscillator has stopped.
    (folder / "ds3231").write_text(json.dumps([-20 * 365 * DAY_S, [0] * 14 + [0x1C, 0x88]]))
    with (
        post_for(folder, clock) as uplink,
        simulated(folder, station_description() | uplink, clock, air=truth, ideal=True) as (
            station,
            bench,
            _,
        ),
    ):
        analysers = {name: bench.analyser(name) for name in station.channels}
        _watch(analysers, bench, clock, truth)
        write_bundle(Compiled(station, START_S), folder / "station-board")
        life = {"folder": str(folder), "bundle": str(folder / "station-board"), "sample_s": SAMPLE_S}
        life |= {"flash_blocks": FLASH_BLOCKS, "free_blocks": story.free_blocks, "away": story.away_s}
        start_s = START_S
        for fault in draw_faults(story):
            life |= {"is_first": start_s == START_S, "start_s": start_s, "writes": fault.writes}
            life["has_clock_glitch"] = bool(truth.stops) and truth.stops[-1].is_torn
            end_s, is_torn = _live(micropython, life | {"end_s": max(fault.time_s, start_s + 1)}, truth)
            start_s = end_s + fault.down_s
            (folder / "reset-cause").write_text(WATCHDOG if fault.down_s == RESET_S else POWER_ON)
            truth.ends_on_gas = any(each.gas_path != "sample" for each in analysers.values())
            truth.stops.append(Stop(end_s, start_s, is_torn, truth.ends_on_gas))
    truth.stops.pop()  # The story's end is no fault.
    return truth


def _watch(analysers, bench, clock, truth):
    """An analyser catches up before each reading, and before each change of gas."""
    for name, analyser in analysers.items():

        def catch_up(name=name, analyser=analyser):
            if analyser.gas_path != "sample":
                truth.gas_times_s[name].append(clock.now_s())
            type(analyser).catch_up(analyser)

        analyser.catch_up = catch_up

    def note_crossing(states):
        if sum(states.values()) > 2:
            truth.crossed_times_s.append(clock.now_s())

    bench.relay_module("box").listeners.append(note_crossing)


def _live(micropython, life, truth):
    """Returns when the life ended, and whether that was in the middle of a write."""
    script = Path(__file__).with_name("month_board.py")
    with subprocess.Popen(
        [micropython, "-X", f"heapsize={HEAP}", script],
        env={"TZ": "UTC", "MICROPYPATH": ".frozen", "AQSTATION_PINS": life["folder"]},
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        text=True,
    ) as board:
        try:
            print(json.dumps(life), file=board.stdin, flush=True)
            for line in board.stdout:
                if line.startswith("end "):
                    return int(line.split()[1]), line.split()[2] == "1"
                truth.printed.append(line.rstrip())
        finally:
            board.kill()
    raise AssertionError("the board stopped by itself:\n" + "\n".join(truth.printed[-20:]))
