"""The runs that the daemon follows, their notes in the store, and the storing of their results.

A run is noted in the store before any valve moves, and the note is removed only after recovery. A daemon
that finds a note therefore knows that calibration gas may be flowing, however the last one ended.
"""

from __future__ import annotations

import json
import logging
import sqlite3
from collections.abc import Callable, Collection
from typing import TYPE_CHECKING, Any, cast

from agent.causes import as_cause
from agent.config.station import StationConfig
from agent.core import sequence
from agent.core.basis import Sample
from agent.core.interlock import interfere
from agent.core.sequence import NoticedRun, Run, coded_channels
from agent.errors import OperationError
from agent.evidence.at_station import record_run
from agent.evidence.ledger import Ledger
from agent.station.active_run import ActiveRun, gives_way, run_context
from agent.store.alarms import clear_alarm, raise_alarm
from agent.store.database import Store
from agent.store.gas_times import note_gas_times
from agent.wordings import station as words

if TYPE_CHECKING:
    from agent.bodies.run import RunResult
    from agent.core.plan_types import Plan

log = logging.getLogger(__name__)

NOTES_KEY = "runs"


class ActiveRuns:
    """`now_s` is the present tick on the monotonic clock, and `time_s` on the wall clock."""

    def __init__(
        self, station: StationConfig, store: Store, now_s: int, time_s: int, ledger: Ledger | None
    ) -> None:
        self.station = station
        self.store = store
        self.now_s = now_s
        self.time_s = time_s
        self.store_error: sqlite3.Error | None = None
        self._ledger = ledger
        self._noted = store.get_meta(NOTES_KEY, "[]")
        self.active = [active for note in json.loads(self._noted) if (active := self._resume(note))]

    def use(self, store: Store) -> None:
        """Goes on in another store, and takes up any run that only this one has noted."""
        self.store = store
        self.store_error = None
        noted_before = self._noted
        self._noted = store.get_meta(NOTES_KEY, "[]")
        known = {note["context"]["run_id"] for note in json.loads(noted_before)}
        known |= {active.context["run_id"] for active in self.active}
        for note in json.loads(self._noted):
            if note["context"]["run_id"] not in known and (active := self._resume(note)):
                self.active.append(active)

    def prepare_start(self, plan: Plan, context: dict[str, str]) -> Callable[[], None]:
        """Notes a new run in the caller's transaction, and returns what starts it after the commit."""
        kept = [active for active in self.active if not gives_way(active, plan)]
        for active in kept:
            if interfere(active.run.plan, plan):
                raise OperationError(words.IN_USE(name=repr(active.run.plan["name"])))
        kept.append(ActiveRun(Run(plan, self.now_s, self.time_s), context))
        notes = json.dumps([active.note() for active in kept])
        self.store.set_meta(NOTES_KEY, notes)
        clear_alarm(self.store, self.station.id, f"settings:{plan['name']}", self.time_s)

        def start() -> None:
            self.active = kept
            self._noted = notes

        return start

    def settle(self) -> bool:
        """Stores finished runs and keeps the notes true. Returns whether a result was stored."""
        if not self.active and self._noted == "[]":
            return False
        results = [active for active in self.active if active.run.is_over() and not active.is_logged]
        remaining = [active for active in self.active if active.run.state != sequence.DONE]
        notes = json.dumps([active.note() for active in remaining])
        if results or notes != self._noted:
            try:
                with self.store.transaction():
                    for active in results:
                        self._store_result(active)
                    self._update_gas_path_alarms()
                    self._note_gas_of_runs()
                    self.store.set_meta(NOTES_KEY, notes)
            except sqlite3.Error as error:
                log.debug("calibration results wait for the store: %s", error)
                self.store_error = error
                return False
        for active in results:
            active.is_logged = True
        self.active = remaining
        self._noted = notes
        return bool(results)

    def run_on(self, channels: Collection[str]) -> ActiveRun | None:
        """The newest unfinished run that codes any of these channels."""
        for active in reversed(self.active):
            coded = coded_channels(active.run.plan)
            if active.run.state != sequence.DONE and any(channel in coded for channel in channels):
                return active
        return None

    def notice(self, sample: Sample) -> ActiveRun | None:
        """Follows a run that someone has started at the analyser's front panel."""
        plan = next((plan for plan in self.station.noticed if sample.basis.channel in plan["channels"]), None)
        if plan is None:
            return None
        run = NoticedRun(plan, self.now_s, self.time_s, sample)
        self.active.append(ActiveRun(run, run_context(f"panel-{self.time_s}", "front panel")))
        return self.active[-1]

    def return_to_sample(self, plan: Plan) -> None:
        """Treats a valve that was found on gas as an interrupted run, of which nothing else is known."""
        run = Run(plan, self.now_s, self.time_s)
        run.index = max(index for index, step in enumerate(run.steps) if step["gas"] != "sample")
        run.abort("the gas path was not on sample when the daemon started")
        self.active.append(ActiveRun(run, run_context(f"found-{plan['name']}-{self.time_s}", "start")))

    def _resume(self, note: dict[str, Any]) -> ActiveRun | None:
        run = Run(note["plan"], self.now_s, note["start_s"])
        on_sample_s = note["on_sample_s"]
        run.advance(self.now_s, self.time_s)
        run.index = [step["gas"] for step in run.steps].index(note["gas"])
        if on_sample_s is None:
            run.abort("interrupted: the daemon stopped")
        elif self.time_s > on_sample_s + run.plan["recovery_s"]:
            return None
        else:
            run.recover()
        on_gas = note.get("on_gas")
        return ActiveRun(run, note["context"], note["is_logged"], on_gas=tuple(on_gas) if on_gas else None)

    def _note_gas_of_runs(self) -> None:
        ended = {each.context["run_id"]: gas for each in self.active if (gas := each.gas_time())}
        if ended and self.station.catch_up:
            note_gas_times(self.store, ended, self.time_s)

    def _store_result(self, active: ActiveRun) -> None:
        # The portable core builds the result key by key.
        result = cast("RunResult", active.run.result() | active.context)
        document = record_run(self.store, self.station, result, self._ledger)
        verdict = active.run.failure or (
            "passed" if document.as_run()["evaluation"]["passed"] else "not passed"
        )
        log.info("sequence %s: %s", active.run.plan["name"], verdict)

    def _update_gas_path_alarms(self) -> None:
        for active in self.active:
            run = active.run
            place = (self.store, self.station.id, f"gas path:{active.run.plan['name']}")
            if (prompt := run.prompt()) and run.failure:
                raise_alarm(
                    *place, self.time_s, words.GAS_PATH(name=run.plan["name"], prompt=as_cause(prompt))
                )
            elif run.state in (sequence.RECOVERING, sequence.DONE):
                clear_alarm(*place, self.time_s)
