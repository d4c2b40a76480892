"""The board's main loop."""

import gc
import json
import os
from binascii import unhexlify

from agent.board import hardware
from agent.board.clock import Clock
from agent.board.files import exists, read_json
from agent.board.flash_basis import load_bases
from agent.board.journal import Journal
from agent.board.open_period import OpenPeriod
from agent.board.port import Port
from agent.board.sequences import Sequences
from agent.board.uplink import CHUNK_BYTES, Uplink
from agent.core.averaging import Recorder
from agent.core.screening import Screen
from drivers.codecs.valves import work_valve

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Generator
    from typing import Any

SETTINGS_VERSION = 1
BUSY_SLEEP_MS = 1
IDLE_SLEEP_MS = hardware.WATCHDOG_MS // 2
# A longer silence is left as a gap, rather than push real records out of the journal.
MAX_FILLED_GAP_S = 86400
# Every exchange has a deadline far below this.
STUCK_AFTER_MS = 900_000
MAX_UNWRITTEN = 8
FAILURES_BEFORE_ALARM = 3


class Logger:
    def __init__(self, root: str) -> None:
        self._watchdog = hardware.Watchdog()
        self._watchdog.feed()
        # By an alarm's key: when the fault was last seen, and its first cause.
        self._faults: dict[str, tuple[int, str]] = {}
        settings = read_json(root + "/settings.json")
        if settings["version"] != SETTINGS_VERSION:
            raise ValueError("settings.json is of another version; copy the whole bundle again")
        local = hardware.Local()
        self._bad_pins: dict[int, str] = {}
        for pin, level in settings["pins_at_rest"]:
            try:
                local.set_pin(pin, level)
            except (ValueError, OSError) as error:
                self._bad_pins[pin] = str(error)
        data = self._data = root + "/data"
        if not exists(data):
            os.mkdir(data)
        self.journal = Journal(data + "/journal", settings["journal_bytes"], self._watchdog.feed)
        self._closed_until_s, self._seq = self.journal.issued
        self.clock = Clock(data + "/clock-unset", settings["made_s"], settings.get("ds3231"))
        self._bases = load_bases(root, settings["bases"])
        self._sample_s = settings["sample_s"]
        self._sequences = Sequences(settings["sequences"], root, data + "/sequences.json", self._log)
        for port in settings["ports"] if self._bad_pins else ():
            for member in port["instruments"]:
                relays = member["settings"]["relays"] if "off_level" in member["settings"] else {}
                if any(pin in self._bad_pins for pin in relays.values()):
                    self._sequences.doubt(member["name"])
        self._watchdog.feed()
        self._ports = [Port(port, self.clock, local) for port in settings["ports"]]
        self._watchdog.feed()
        self.uplink = Uplink(settings["station"], settings["uplink"], root, self.journal, self.clock)
        self.uplink.is_polling = self._is_polling
        self._open_period = OpenPeriod(data + "/period", str([settings["made_s"], settings["bases"]]))
        self._scratch_path = data + "/document.json"
        self._screen = Screen()
        self._moving_means = None
        if any("moving_mean" in basis.settings for basis in self._bases.values()):
            from agent.core.moving_mean import MovingMeans  # Only here, since the heap is short.

            self._moving_means = MovingMeans()
        self._recorder: Recorder | None = None
        self._unwritten: list[Any] = []
        self._n_lost = 0
        self._tasks: dict[Any, tuple[Generator[None, None, Any], int]] = {}
        self._tick_s = -1
        if exists(data + "/error"):
            with open(data + "/error") as file:
                self._note_fault("board error", file.read())
        elif hardware.reset_cause() == "watchdog":
            self._note_fault("board watchdog")

    def run(self) -> None:
        while True:
            self.turn()

    def turn(self) -> None:
        """Starts what is due, moves every task on by one step, and sleeps a little."""
        tick_s = hardware.wall_ms() // 1000 // self._sample_s * self._sample_s
        if tick_s != self._tick_s:
            self._tick(tick_s)
            if not self.clock.is_set:
                # One bad reading at the start must not stop recording for a whole outage.
                self._despite_flash(self.clock.take_kept_time)
        now_ms = self.clock.monotonic_ms()
        if self.uplink not in self._tasks and self.uplink.is_due():
            self._tasks[self.uplink] = self.uplink.deliver(), now_ms
        for owner, (task, _) in list(self._tasks.items()):
            if next(task, self) is self:
                del self._tasks[owner]
                gc.collect()  # Before the heap is full, so that it stays in few pieces.
        if all(now_ms - started_ms < STUCK_AFTER_MS for _, started_ms in self._tasks.values()):
            self._watchdog.feed()
        if self._tasks or self.uplink.is_due():
            hardware.sleep_ms(BUSY_SLEEP_MS)  # Without the wall time, whose big integers are on the heap.
        else:
            until_tick_ms = 1000 * self._sample_s - hardware.wall_ms() % (1000 * self._sample_s)
            hardware.sleep_ms(min(IDLE_SLEEP_MS, until_tick_ms))

    def _tick(self, tick_s: int) -> None:
        self._tick_s = tick_s
        late_ms = hardware.wall_ms() - 1000 * tick_s
        if self.clock.is_set:
            self._close_until(tick_s)
        # Each on its own: a failing flash must not keep a valve on gas.
        self._despite_flash(self._flush)
        self._despite_flash(self._report_losses, tick_s)
        self._despite_flash(self._sequences.settle)
        if self._recorder and not self._is_polling():
            self._despite_flash(self._open_period.save, self._recorder, tick_s)
        gc.collect()
        now_s = (self.clock.monotonic_ms() - late_ms + 500) // 1000
        self._despite_flash(self._sequences.advance, now_s, tick_s, self.clock.is_set)
        self._despite_flash(self._report_faults, tick_s)
        for port in self._ports:
            if port not in self._tasks and late_ms <= 500 * self._sample_s:
                self._tasks[port] = self._round(port, tick_s), self.clock.monotonic_ms()

    def _is_polling(self) -> bool:
        return any(port in self._tasks for port in self._ports)

    def _round(self, port: Port, tick_s: int) -> "Generator[None, None, None]":
        for member in port.members:
            for run in list(self._sequences.runs.values()):
                valve: Any = run.plan["valve"]  # A run without one gives no order.
                order = run.valve_order()
                if order and valve["instrument"] == member.name:
                    found, cause = yield from port.run(member, _valve_action(valve["relays"], order))
                    run.report_valve(order, cause or found)
            readings = (yield from port.poll(member)) if member.channels else {}
            for channel in member.channels:
                reading = readings[channel]
                if member.failures >= FAILURES_BEFORE_ALARM:
                    self._note_fault("instrument:" + member.name, reading.cause)
                sample = self._bases[channel].sample(
                    tick_s, reading.text, reading.unit, reading.code, reading.cause
                )
                self._despite_flash(self._sequences.mark, sample)
                if self._moving_means:
                    self._moving_means.hold(sample)
                if self._recorder:
                    self._recorder.add(self._screen.check(sample))

    def _close_until(self, time_s: int) -> None:
        if self._recorder is None:
            self._recorder = Recorder(list(self._bases.values()), self._closed_until_s or time_s)
            self._open_period.restore(self._recorder, time_s)
        recorder = self._recorder
        if recorder.start_s < self._closed_until_s:
            recorder.open(
                recorder.end_s
            )  # The periods have become longer, and must not overlap the last one.
        if time_s < recorder.start_s - MAX_FILLED_GAP_S:
            recorder.open(time_s)  # The clock was far ahead.
            self._closed_until_s = 0
        while recorder.end_s <= time_s:
            self._closed_until_s = recorder.end_s
            rows = []
            for record in recorder.close():
                self._seq += 1
                row = [unhexlify(record.basis.digest), record.end_s, self._seq, record.code, record.n]
                row += [record.n_expected, record.steps] + list(record.expanded or (None, None))
                rows.append(row if record.companion is None else row + [0, 0, record.companion])
            self._unwritten.append(["records", rows])
            self._despite_flash(self._flush)
            if len(self._unwritten) > MAX_UNWRITTEN:
                self._unwritten.pop(0)
                self._n_lost += 1
            self._watchdog.feed()
            if time_s - recorder.start_s > MAX_FILLED_GAP_S:
                recorder.open(time_s)

    def _note_fault(self, key: str, cause: str = "") -> None:
        self._faults[key] = self.clock.monotonic_ms() // 1000, self._faults.get(key, (0, ""))[1] or cause

    def _report_faults(self, time_s: int) -> None:
        for pin, cause in self._bad_pins.items():
            self._note_fault("board pin:" + str(pin), cause)
        for run in self._sequences.runs.values():
            if run.prompt():
                self._note_fault("gas path:" + run.plan["name"])
        if self.clock.fault:
            self._note_fault("board clock", self.clock.fault)
        if self.uplink.heap_error:
            self._note_fault("board heap", self.uplink.heap_error)
            self.uplink.heap_error = ""
        if self.clock.is_set and (self._faults or exists(self._data + "/alarms.json")):
            try:
                from agent.board.alarms import settle

                settle(self._data, self._faults, self.clock.monotonic_ms() // 1000, time_s, self._log)
            except MemoryError:
                self._note_fault("board heap", "MemoryError")  # An alarm is not worth a reset.

    def _despite_flash(self, work: "Any", *arguments: "Any") -> None:
        try:
            work(*arguments)
        except OSError as error:
            print("flash:", error)
            self._note_fault("board flash", str(error))

    def _report_losses(self, time_s: int) -> None:
        """A count is kept until its event is in the journal."""
        if self._n_lost:
            text = "The flash could not be written: " + str(self._n_lost) + " periods were lost"
            self._log_count(time_s, text, "store.periods_lost", self._n_lost)
            self._n_lost = 0
        dropped = self.journal.dropped
        if dropped:
            self._note_fault("board journal")
            text = "The journal is full: its " + str(dropped) + " oldest entries were dropped"
            self._log_count(time_s, text, "store.journal_full", dropped)
            self.journal.mark_reported(dropped)

    def _log_count(self, time_s: int, text: str, phrase: str, count: int) -> None:
        """`phrase` is a key of agent/wordings, which a board does not load."""
        body = {"text": text, "operator": "", "phrase": phrase, "parameters": {"count": count}}
        self._log("event", time_s, body)

    def _log(self, kind: str, time_s: int, body: "Any") -> None:
        """Through a file and in small parts, since the heap may have no room for it in one piece."""
        with open(self._scratch_path, "w") as draft:
            json.dump({"version": 1, "kind": kind, "time_s": time_s, "body": body}, draft)
        size = os.stat(self._scratch_path)[6]
        with open(self._scratch_path, "rb") as file:
            for at in range(0, size, CHUNK_BYTES):
                self.journal.append(["document", [at, size, file.read(CHUNK_BYTES)]])
                self._watchdog.feed()
        self.uplink.wake()

    def _flush(self) -> None:
        while self._unwritten:
            self.journal.append(self._unwritten[0])
            self._unwritten.pop(0)
            self.uplink.wake()


def _valve_action(relays: "Any", order: "Any") -> "Any":
    return lambda driver: work_valve(driver, relays, order)
