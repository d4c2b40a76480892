"""One seed's story, played on the real daemon, store, sender and post.

Usage: python -m firmware_tests.system.faults.simulation SEED
"""

import io
import logging
import random
import sys
import tempfile
from argparse import Namespace
from contextlib import ExitStack, redirect_stdout
from functools import partial
from pathlib import Path
from unittest.mock import patch

from agent.cli import backup, maintenance
from agent.config.station import load_station
from agent.evidence.deciding import Desk
from agent.evidence.ledger import read_evidence
from agent.station.storage import open_store
from agent.times import DAY_S, HOUR_S
from firmware_tests.system.faults import story
from firmware_tests.system.faults.invariants import Witness
from firmware_tests.system.faults.machines import Network, PostPc, StationPc
from firmware_tests.system.faults.scheduler import Scheduler
from firmware_tests.system.faults.site import (
    OPENED_PPB,
    START_S,
    STATION,
    TICK_S,
    Cable,
    make_bench,
)
from firmware_tests.system.faults.system_calls import Mounts

HEALING_TICKS = 12
_MOST_WRITES_BEFORE_DEATH = 40
_HOLDING_DOWN = ("kill", "power cut", "stop")


class Simulation:
    """Faults begin and end halfway between two ticks. A kill can then fall on any write of the next."""

    def __init__(self, seed, folder, faults):
        self._folder = folder
        self._faults = faults
        self._scheduler = Scheduler(seed, TICK_S)
        self._bench = make_bench(folder, lambda: START_S + self._scheduler.elapsed_s)
        self._station = StationPc(self._scheduler, folder)
        self._post = PostPc(self._scheduler, folder)
        self._config = load_station(self._station.file)
        self._network = Network(self._post, seed)
        self._machines = {"station": self._station, "post": self._post}
        self._witness = Witness(self._bench, self._station, self._post, self._network)
        self._cylinder_shares = {}
        for analyser in map(self._bench.analyser, story.CHANNELS):
            analyser.reading = partial(self._read, analyser)
        self._in_force = []
        self._dying = []
        self._opened = set()
        self._tick = 0

    def play(self):
        with self._stage():
            while self._tick <= story.STORY_TICKS:
                self._run_tick()
            self._station.command(partial(self._set_maintenance, "off", []))
            self._heal()
            # What the two ends check once a day gets its day.
            if self._witness.judge().failures:
                self._scheduler.elapsed_s += DAY_S + HOUR_S
                self._tick += (DAY_S + HOUR_S) // TICK_S
                self._heal()
            return self._witness.judge()

    def _stage(self):
        stack = ExitStack()
        for name, stand_in in {
            "drivers.links.wire.open_transport": partial(Cable, self._bench, self._scheduler),
            "agent.uplink.http_link.HttpLink._request": staticmethod(self._network.carry),
            "agent.post.server.serving": self._post.serving,
            "agent.post.server.build_app": self._post.take_receiver,
            "agent.station.daemon._LONGEST_SLEEP_S": TICK_S,
            "agent.station.service.notify": lambda _: None,
        }.items():
            stack.enter_context(patch(name, stand_in))
        stack.enter_context(redirect_stdout(io.StringIO()))
        stack.enter_context(Mounts([self._station.disk, self._post.disk]).mounted())
        stack.enter_context(self._scheduler.in_charge())
        stack.callback(self._station.kill)
        stack.callback(self._post.kill)
        return stack

    def _heal(self):
        for _ in range(HEALING_TICKS):
            self._run_tick()
        for machine in self._machines.values():
            machine.note_committed()

    def _run_tick(self):
        error_before_s = self._station.clock_error_s
        was_disturbed = self._is_station_disturbed()
        for fault in [each for each in self._in_force if each.tick + each.ticks <= self._tick]:
            self._in_force.remove(fault)
            self._end(fault)
        self._apply_lasting_faults()
        for fault in self._faults:
            if fault.tick == self._tick:
                self._in_force.append(fault)
                self._apply_lasting_faults()
                self._begin(fault, random.Random(fault.seed))
        is_leap = abs(self._station.clock_error_s - error_before_s) > DAY_S
        if is_leap and (was_disturbed or self._is_station_disturbed()):
            # Maintenance runs out by the clock, unless a daemon sees the step and can note it.
            self._opened.clear()
            self._apply_lasting_faults()
        for name, machine in self._machines.items():
            if not self._any(_HOLDING_DOWN, name):
                machine.keep_running()
        for fault in self._dying:
            chance = random.Random(fault.seed)
            self._machines[fault.target].disk.changes_until_cut = chance.randrange(_MOST_WRITES_BEFORE_DEATH)
        self._tick += 1
        self._scheduler.run((self._tick - 0.5) * TICK_S)
        self._witness.observe(self._tick - 1, is_calm=not self._in_force)
        while self._dying:
            self._finish_off(self._dying.pop())

    def _is_station_disturbed(self):
        return not self._station.process or self._any(
            [*_HOLDING_DOWN, "full disk", "read-only disk"], "station"
        )

    def _any(self, kinds, target):
        return any(each.kind in kinds and each.target == target for each in self._in_force)

    def _apply_lasting_faults(self):
        for name, machine in self._machines.items():
            machine.disk.is_read_only = self._any(["read-only disk"], name)
            if self._any(["full disk"], name):
                machine.disk.fill()
            else:
                machine.disk.make_room()
        self._network.troubles = {each.kind for each in self._in_force if each.target == "link"}
        steps_s = [each.target for each in self._in_force if each.kind == "clock step"]
        self._station.clock_error_s = steps_s[-1] if steps_s else 0
        for name in story.CHANNELS:
            self._bench.analyser(name).shows = OPENED_PPB if name in self._opened else None

    def _begin(self, fault, chance):
        machine = self._machines.get(fault.target, self._station)
        match fault.kind:
            case "kill" | "power cut":
                machine.note_committed()
                self._dying.append(fault)
            case "stop":
                machine.stop()
            case "damaged page":
                machine.damage_a_page(chance)
            case "restore":
                machine.command(partial(backup.run, Namespace(config=machine.file, file=self._backup(fault))))
            case "reload":
                self._reload()
            case "maintenance":
                # Nobody opens an analyser before the command has been accepted.
                if machine.command(partial(self._set_maintenance, "on", [fault.target])):
                    self._opened.add(fault.target)
                    self._apply_lasting_faults()
            case "check" | "failed check":
                self._cylinder_shares[fault.target] = 1 if fault.kind == "check" else 0.5
                machine.command(partial(self._ask_for_check, fault.target))
            case "withdrawn check":
                machine.command(partial(self._withdraw_a_check, chance))

    def _end(self, fault):
        if fault.kind == "maintenance" and not self._any(["maintenance"], fault.target):
            self._opened.discard(fault.target)
            self._station.command(partial(self._set_maintenance, "off", [fault.target]))
        elif fault.kind == "restore" and self._backup(fault).exists():
            machine = self._machines[fault.target]
            machine.disk.is_read_only = False
            machine.disk.make_room()
            machine.restore(self._backup(fault))
            if machine is self._station:
                # Whoever puts a backup in place is not at work on an analyser.
                self._opened.clear()

    def _finish_off(self, fault):
        machine, chance = self._machines[fault.target], random.Random(fault.seed)
        machine.kill()
        if fault.kind == "power cut":
            machine.disk.lose_power(chance)
        elif machine is self._station and chance.random() < 0.5:
            # A look at the store, as by `status`, folds its log away.
            machine.command(lambda: open_store(self._config).close())

    def _backup(self, fault):
        return self._folder / f"backup-{fault.seed}.sqlite"

    def _reload(self):
        text = self._station.file.read_text()
        old, new = ("fmul = -1", "fmul = -2") if "fmul = -1" in text else ("fmul = -2", "fmul = -1")
        self._station.file.write_text(text.replace(old, new))
        if self._station.service:
            self._station.service.reload()

    def _set_maintenance(self, action, channels):
        hours = 24 if action == "on" else None
        options = {"instrument": [], "note": "", "operator": "AB", "json": True, "hours": hours}
        maintenance.run(Namespace(config=self._station.file, action=action, channel=channels, **options))

    def _read(self, analyser):
        """A cylinder that runs low fails the check, and leaves the readings of the air as they are."""
        name = analyser.channel.name
        self._witness.note_reading(name)
        share = self._cylinder_shares.get(name, 1) if analyser.gas_path == "span" else 1
        return type(analyser).reading(analyser) * share

    def _ask_for_check(self, channel):
        with open_store(self._config) as store, store.transaction():
            store.requests.send("start", self._station.now_s() + 2 * TICK_S, sequence=channel)

    def _withdraw_a_check(self, chance):
        with open_store(self._config) as store:
            withdrawn = read_evidence(store, STATION).withdrawn
            runs = [
                run for run in store.documents.between(STATION, "calibration") if run.digest not in withdrawn
            ]
            if runs:
                desk = Desk(store, STATION, self._config, self._station.now_s)
                desk.enter(desk.withdrawal(chance.choice(runs).digest), "AB", "the cylinder was empty")


def simulate(seed, faults=None):
    """The verdict on the seed's own story, or on these faults."""
    disabled = logging.root.manager.disable
    logging.disable(logging.CRITICAL)
    try:
        with tempfile.TemporaryDirectory() as folder:
            return Simulation(seed, Path(folder), story.draw(seed) if faults is None else faults).play()
    finally:
        logging.disable(disabled)


def shrink(seed):
    """Leaves out every fault without which the story still fails alike."""
    faults = story.draw(seed)
    checks = simulate(seed).failures.keys()
    for size in (8, 3, 1):
        for start in reversed(range(0, len(faults), size)):
            fewer = faults[:start] + faults[start + size :]
            if simulate(seed, fewer).failures.keys() & checks:
                faults = fewer
    return faults


def describe(seed, verdict):
    replay = f"python -m firmware_tests.system.faults.simulation {seed}"
    return "\n  ".join([f"Seed {seed} fails. To replay it: {replay}", *verdict.findings[:4]])


def main(seed):
    if not simulate(seed).failures:
        print(f"Seed {seed} holds.")
        return 0
    faults = shrink(seed)
    print(describe(seed, simulate(seed, faults)), "These of its faults are enough:", *faults, sep="\n  ")
    return 1


if __name__ == "__main__":
    sys.exit(main(int(sys.argv[1])))
