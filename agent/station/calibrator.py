"""Runs the daemon's sequences.

A run is noted in the store before any valve moves, and the note is removed only after recovery. A daemon
that finds a note therefore knows that calibration gas may be flowing, however the last one ended.
"""

import json
import logging
import sqlite3
from collections.abc import Callable, Collection
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import Any, cast

from agent.bodies.run import RunResult
from agent.causes import as_cause
from agent.config.station import StationConfig
from agent.core import codes, sequence
from agent.core.basis import Sample
from agent.core.interlock import interfere
from agent.core.schedule import due_day
from agent.core.sequence import NoticedRun, Run, coded_channels
from agent.errors import OperationError
from agent.evidence.at_station import record_run
from agent.evidence.ledger import Ledger
from agent.phrases import Time
from agent.station.active_run import ActiveRun, gives_way, run_context
from agent.station.calibrator_watch import CalibratorWatch
from agent.station.freshness import (
    StaleSettings,
    ask_for_reload,
    changed_file,
    check_same_file,
    settings_used,
)
from agent.station.gas_orders import GasOrder
from agent.station.maintenance import Maintenance, follow_step, under_maintenance
from agent.station.polling import Pollers
from agent.station.standing_alarms import clear_orphaned_alarms, match_alarms, update_standard_alarms
from agent.station.valve_check import FIRST_WAIT_S, VALVES_KNOWN_KEY, ValveCheck
from agent.store.alarms import clear_alarm, log_event, raise_alarm
from agent.store.database import Store
from agent.store.gas_times import GasTime, gas_times, note_gas_times
from agent.times import DAY_S, HOUR_S
from agent.wordings import station as words

log = logging.getLogger(__name__)

NOTES_KEY = "runs"
# An analyser that says for longer than this that it is on gas, with no sequence asking, was forgotten.
LONGEST_ON_GAS_S = 2 * HOUR_S
Plan = dict[str, Any]


class Calibrator:
    """At each tick: `before_poll`, `mark` for each sample, then `after_poll`."""

    def __init__(
        self, station: StationConfig, store: Store, now_s: int, time_s: int, ledger: Ledger | None = None
    ) -> None:
        self._ledger = ledger
        self.store_error: sqlite3.Error | None = None
        self.station = station
        self.store = store
        self.clock_problem = ""
        self._now_s = now_s
        self._time_s = time_s
        self.maintenance: dict[str, Maintenance] = under_maintenance(store, time_s)
        self._is_maintenance_known = True
        # Steps of the clock that the stored ends of maintenance have yet to follow.
        self.unfollowed_step_s = 0
        self._noted = store.get_meta(NOTES_KEY, "[]")
        self._active = [active for note in json.loads(self._noted) if (active := self._resume(note))]
        self._last_days: dict[str, int] = json.loads(store.get_meta("scheduled_days", "{}"))
        self._are_valves_known = bool(store.get_meta(VALVES_KNOWN_KEY))
        self._valves = ValveCheck(station.sequences.values(), self._are_valves_known)
        self._watch = CalibratorWatch(station.sequences.values())
        self._left_on_gas: dict[str, str] | None = None
        self._noted_outside: dict[str, GasTime] | None = None
        self._awaits_reload = False
        self._alarms_made_for: tuple[Store, int] | None = None

    @property
    def is_busy(self) -> bool:
        return bool(self._active)

    @property
    def holds_a_valve(self) -> bool:
        return any(active.run.valve_order() for active in self._active)

    @property
    def holds_up_a_reload(self) -> bool:
        return any(active.holds_up_a_reload for active in self._active)

    def use(self, store: Store) -> None:
        """Goes on in another store, and takes up any run that only this one has noted."""
        self.store = store
        self.store_error = None
        self._left_on_gas = self._noted_outside = None
        self.maintenance = under_maintenance(store, self._time_s)
        noted_before = self._noted
        self._noted = store.get_meta(NOTES_KEY, "[]")
        known = {note["context"]["run_id"] for note in json.loads(noted_before)}
        known |= {active.context["run_id"] for active in self._active}
        for note in json.loads(self._noted):
            if note["context"]["run_id"] not in known and (active := self._resume(note)):
                self._active.append(active)

    def take_store_error(self) -> sqlite3.Error | None:
        """Why a result or a note could not be stored since the last call."""
        error = self.store_error
        self.store_error = None
        return error

    def check_valves(self, pollers: Pollers) -> None:
        """Before the first poll, so that a valve which answers in time costs no sample."""
        self._follow_valve_check(pollers)
        for _ in pollers.collect(FIRST_WAIT_S):
            pass
        self._follow_valve_check(pollers)

    def before_poll(self, pollers: Pollers, now_s: int, time_s: int) -> None:
        self._now_s = now_s
        self._time_s = time_s
        for active in self._active:
            if any(map(self._watch.reaches, active.run.plan["channels"])) and not active.is_noticed:
                active.run.abort("a calibrator was started outside the sequence")
            active.run.advance(now_s, time_s)
        self._is_maintenance_known = False
        try:
            self._follow_maintenance()
            self._awaits_reload = False
            self._review_alarms()
            self._report_left_on_gas()
            self._note_outside_gas()
            self._serve_requests()
            self._start_scheduled()
        except sqlite3.Error as error:
            log.debug("requests wait for the store: %s", error)
        self._follow_valve_check(pollers)
        self.work_valves(pollers)
        in_use = [each.run.plan["valve"]["instrument"] for each in self._active if each.run.valve_order()]
        self._watch.ask(pollers, in_use, now_s, time_s)

    def work_valves(self, pollers: Pollers) -> None:
        for active in self._active:
            self._take_report(active)
            if active.job is None and (order := active.run.valve_order()):
                run = active.run
                active.order = GasOrder(run.plan["valve"], order, run.steps[run.index].get("setpoint"))
                active.job = pollers.act(run.plan["valve"]["instrument"], active.order.carry_out)

    def mark(self, sample: Sample) -> Sample:
        channel = sample.basis.channel
        active = self._run_on([channel]) if self._active else None
        if sample.code in (codes.ZERO, codes.SPAN) and (active is None or active.run.is_on_sample_air()):
            if active:
                active.run.abort("an analyser was switched to calibration gas")
            active = self._notice(sample)
        if active:
            active.follow_panel(sample)
            active.run.observe(sample)
        if sample.code in codes.USABLE and self._watch.reaches(channel):
            sample.code = codes.SPAN
            sample.cause = "a calibrator was started outside a sequence"
        if sample.code in codes.USABLE and self._valves.doubts(channel):
            sample.code = codes.FAULT
            sample.cause = "the gas path is not known to be on sample"
        if sample.code in codes.USABLE and not self._is_maintenance_known:
            sample.code = codes.FAULT
            sample.cause = "it is not known whether maintenance is on"
        if channel in self.maintenance and sample.code not in (codes.ZERO, codes.SPAN):
            sample.code = codes.MAINTENANCE
            sample.cause = "maintenance"
        return sample

    def after_poll(self) -> None:
        for active in self._active:
            self._take_report(active)

    def has_results(self) -> bool:
        return any(active.run.is_over() and not active.is_logged for active in self._active)

    def settle(self) -> bool:
        """Stores finished runs and keeps the notes true. Returns whether a result was stored."""
        if not self._active and self._noted == "[]":
            return False
        results = [active for active in self._active if active.run.is_over() and not active.is_logged]
        remaining = [active for active in self._active if active.run.state != sequence.DONE]
        notes = json.dumps([active.note() for active in remaining])
        if results or notes != self._noted:
            try:
                with self.store.transaction():
                    for active in results:
                        self._log(active)
                    self._update_alarms()
                    self._note_gas_of_runs()
                    self.store.set_meta(NOTES_KEY, notes)
            except sqlite3.Error as error:
                log.debug("calibration results wait for the store: %s", error)
                self.store_error = error
                return False
        for active in results:
            active.is_logged = True
        self._active = remaining
        self._noted = notes
        return bool(results)

    def abort_all(self, cause: str) -> None:
        for active in self._active:
            active.run.abort(cause)

    def progress(self) -> list[dict[str, Any]]:
        return [
            {
                **active.context,
                "sequence": run.plan["name"],
                "channels": {
                    name: [about["unit"], about["nano_per_unit"]]
                    for name, about in run.plan["channels"].items()
                },
                "state": run.state,
                "step": run.index + 1,
                "steps": len(run.steps),
                "gas": run.steps[run.index]["gas"],
                "elapsed_s": run.elapsed_s(),
                "limit_s": run.plan["recovery_s"] if run.is_over() else run.steps[run.index]["seconds"],
                "prompt": run.prompt(),
                "failure": run.failure,
                "is_over": run.is_over(),
                "holds_up_a_reload": active.holds_up_a_reload,
            }
            for active in self._active
            if (run := active.run).state != sequence.DONE
        ]

    def traces(self) -> dict[str, dict[str, dict[str, Any]]]:
        """By run id and channel, ready for JSON."""
        if not self._active:
            return {}
        from agent.calibration.live import live_traces  # A daemon that never calibrates stays smaller.

        return {
            active.context["run_id"]: {name: vars(trace) for name, trace in live_traces(active.run).items()}
            for active in self._active
        }

    def _run_on(self, channels: Collection[str]) -> ActiveRun | None:
        for active in reversed(self._active):
            coded = coded_channels(active.run.plan)
            if active.run.state != sequence.DONE and any(channel in coded for channel in channels):
                return active
        return None

    def _resume(self, note: dict[str, Any]) -> ActiveRun | None:
        run = Run(note["plan"], self._now_s, note["start_s"])
        on_sample_s = note["on_sample_s"]
        run.advance(self._now_s, self._time_s)
        run.index = [step["gas"] for step in run.steps].index(note["gas"])
        if on_sample_s is None:
            run.abort("interrupted: the daemon stopped")
        elif self._time_s > on_sample_s + run.plan["recovery_s"]:
            return None
        else:
            run.recover()
        on_gas = note.get("on_gas")
        return ActiveRun(run, note["context"], note["is_logged"], on_gas=tuple(on_gas) if on_gas else None)

    def _follow_maintenance(self) -> None:
        if self.unfollowed_step_s:
            # Until the store takes it, what was on before the step stays on.
            follow_step(self.store, self.maintenance, self.unfollowed_step_s, self._time_s)
            self.unfollowed_step_s = 0
        self.maintenance = under_maintenance(self.store, self._time_s)
        self._is_maintenance_known = True

    def _follow_valve_check(self, pollers: Pollers) -> None:
        for active in self._active:
            self._valves.leave_to(active.run.plan)
        for plan in self._valves.take_found_on_gas():
            self._return_to_sample(plan)
        self._valves.ask(pollers, self._now_s)
        if self._valves.is_done and not self._are_valves_known and not self._active:
            with suppress(sqlite3.Error):
                with self.store.transaction():
                    self.store.set_meta(VALVES_KNOWN_KEY, 1)
                self._are_valves_known = True

    def _return_to_sample(self, plan: Plan) -> None:
        """Treats a valve that was found on gas as an interrupted run, of which nothing else is known."""
        run = Run(plan, self._now_s, self._time_s)
        run.index = max(index for index, step in enumerate(run.steps) if step["gas"] != "sample")
        run.abort("the gas path was not on sample when the daemon started")
        self._active.append(ActiveRun(run, run_context(f"found-{plan['name']}-{self._time_s}", "start")))

    def _report_left_on_gas(self) -> None:
        wanted: dict[str, str] = {}
        for active in self._active:
            if active.on_gas and self._time_s - active.on_gas[0] > LONGEST_ON_GAS_S:
                since_s, channel = active.on_gas
                wanted[f"left on gas:{channel}"] = words.ANALYSER_ON_GAS(channel=channel, since=Time(since_s))
        for name, since_s in self._watch.on_gas_since_s().items():
            if self._time_s - since_s > LONGEST_ON_GAS_S:
                wanted[f"left on gas:{name}"] = words.CALIBRATOR_ON_GAS(name=name, since=Time(since_s))
        if wanted != self._left_on_gas:
            match_alarms(self.store, self.station.id, "left on gas:", wanted, self._time_s)
            self._left_on_gas = wanted

    def _note_gas_of_runs(self) -> None:
        ended = {each.context["run_id"]: gas for each in self._active if (gas := each.gas_time())}
        if ended and self.station.catch_up:
            note_gas_times(self.store, ended, self._time_s)

    def _note_outside_gas(self) -> None:
        flowing = self._watch.flowing()
        if not self.station.catch_up or flowing == self._noted_outside:
            return
        with self.store.transaction():
            ended = {
                key: replace(each, until_s=self._time_s)
                for key, each in gas_times(self.store).items()
                if each.until_s is None
            }
            note_gas_times(self.store, ended | flowing, self._time_s)
        self._noted_outside = flowing

    def _notice(self, sample: Sample) -> ActiveRun | None:
        plan = next((plan for plan in self.station.noticed if sample.basis.channel in plan["channels"]), None)
        if plan is None:
            return None
        run = NoticedRun(plan, self._now_s, self._time_s, sample)
        self._active.append(ActiveRun(run, run_context(f"panel-{self._time_s}", "front panel")))
        return self._active[-1]

    def _review_alarms(self) -> None:
        """Once a day and with each new store, since the settings last as long as this daemon."""
        made_for = (self.store, self._time_s // DAY_S)
        if made_for == self._alarms_made_for:
            return
        update_standard_alarms(self.store, self.station, self._time_s)
        clear_orphaned_alarms(self.store, self.station, self._time_s)
        with suppress(StaleSettings):
            if changed_file(self.station) is None:
                match_alarms(self.store, self.station.id, "settings:", {}, self._time_s)
        self._alarms_made_for = made_for

    def _await_reload(self, changed: StationConfig, run_id: str) -> None:
        """Asks for the changed file to be taken up before a run, or raises StaleSettings."""
        if self.holds_up_a_reload:
            busy_with = next(each.run.plan["name"] for each in self._active if each.holds_up_a_reload)
            raise StaleSettings(
                f"the station file has changed, and the daemon cannot take it up until {busy_with!r} "
                "has ended and recovered. Try again then"
            )
        ask_for_reload(self.store, self.station, changed, run_id, self._time_s)
        self._awaits_reload = True

    def _serve_requests(self) -> None:
        for number, request in self.store.requests.waiting():
            with self.store.transaction():
                try:
                    effect = self._prepare(number, request)
                    reply = ""
                except OperationError as error:
                    effect = None
                    reply = str(error)
                if self._awaits_reload:
                    return  # Unanswered, so that the reloaded daemon finds it.
                self.store.requests.set_reply(number, reply)
            if effect:
                effect()

    def _prepare(self, number: int, request: dict[str, Any]) -> Callable[[], None] | None:
        """Does the request's writing, and returns what is to follow once that is on the disk."""
        if self._time_s > request["expires_s"]:
            raise OperationError("the request has expired")
        name = request.get("to_start", request["sequence"])
        operator = request.get("operator", "")
        if request["action"] == "start":
            if changed := changed_file(self.station):
                self._await_reload(changed, f"request-{number}")
                return None
            check_same_file(self.station, request.get("file"), request.get("file_digest"))
            if name not in self.station.sequences:
                raise OperationError(f"the station file has no sequence {name!r}")
            context = run_context(f"request-{number}", "command", operator, request.get("note", ""))
            return self._prepare_start(self.station.sequences[name], context)
        active = next((each for each in self._active if each.run.plan["name"] == name), None)
        if active is None:
            raise OperationError(f"sequence {name!r} is not running")
        run = active.run
        if request.get("run_id") not in (None, active.context["run_id"]):
            raise OperationError(f"that run is over, and {name!r} has been started again")
        if request["action"] == "abort":
            if run.failure or run.is_over():
                raise OperationError(f"sequence {name!r} has already ended")
            return partial(run.abort, f"aborted by {operator or 'the operator'}")
        # A second click, or a second technician, must not answer the next prompt unseen.
        if run.prompt() is None or request.get("prompt") not in (None, [run.index + 1, run.state]):
            raise OperationError(f"sequence {name!r} is not waiting for this answer")
        return run.answer

    def _prepare_start(self, plan: Plan, context: dict[str, str]) -> Callable[[], None]:
        if self.clock_problem:
            raise OperationError(words.NEEDS_TIME(cause=self.clock_problem))
        if self.store.is_in_memory:
            raise OperationError(words.NEEDS_DISK())
        if any(map(self._watch.reaches, plan["channels"])):
            raise OperationError(words.OUTSIDE_GAS())
        kept = [active for active in self._active if not gives_way(active, plan)]
        for active in kept:
            if interfere(active.run.plan, plan):
                raise OperationError(words.IN_USE(name=repr(active.run.plan["name"])))
        kept.append(ActiveRun(Run(plan, self._now_s, self._time_s), context))
        notes = json.dumps([active.note() for active in kept])
        self.store.set_meta(NOTES_KEY, notes)
        clear_alarm(self.store, self.station.id, f"settings:{plan['name']}", self._time_s)

        def start() -> None:
            self._active = kept
            self._noted = notes

        return start

    def _start_scheduled(self) -> None:
        due_days = {}
        for name, plan in self.station.sequences.items():
            day = due_day(plan["at_s"], plan["every_days"], self._time_s, self._last_days.get(name))
            if day is not None:
                due_days[name] = day
        # All are looked at before any starts, since a running sequence would hold up the reload.
        obstacles: dict[str, OperationError] = {}
        for name, day in due_days.items():
            try:
                self._check_scheduled(name, f"{name}-{day}")
            except OperationError as error:
                obstacles[name] = error
        if not self._awaits_reload:
            for name, day in due_days.items():
                self._start_or_skip(name, day, obstacles.get(name))

    def _check_scheduled(self, name: str, run_id: str) -> None:
        """With nobody there, an edit is taken up only if it concerns this sequence."""
        if self.maintenance.keys() & coded_channels(self.station.sequences[name]):
            raise OperationError(words.UNDER_MAINTENANCE())
        changed = changed_file(self.station)
        if changed and settings_used(changed, name) != settings_used(self.station, name):
            with self.store.transaction():
                self._await_reload(changed, run_id)

    def _start_or_skip(self, name: str, day: int, obstacle: OperationError | None) -> None:
        start = None
        with self.store.transaction():
            self.store.set_meta("scheduled_days", json.dumps(self._last_days | {name: day}))
            try:
                if obstacle:
                    raise obstacle
                context = run_context(f"{name}-{day}", "schedule")
                start = self._prepare_start(self.station.sequences[name], context)
            except OperationError as error:
                text = words.SKIPPED(name=name, cause=as_cause(error))
                log_event(self.store, self.station.id, self._time_s, text)
                if isinstance(error, StaleSettings):
                    raise_alarm(self.store, self.station.id, f"settings:{name}", self._time_s, text)
        self._last_days[name] = day
        if start:
            start()

    def _take_report(self, active: ActiveRun) -> None:
        if active.job and active.order and active.job.outcome is not None:
            active.run.report_valve(active.order.order, active.job.outcome, active.order.delivered_ppb)
            active.job = None

    def _log(self, active: ActiveRun) -> None:
        # The portable core builds the result key by key.
        result = cast(RunResult, active.run.result() | active.context)
        document = record_run(self.store, self.station, result, self._ledger)
        verdict = active.run.failure or (
            "passed" if document.as_run()["evaluation"]["passed"] else "not passed"
        )
        log.info("sequence %s: %s", active.run.plan["name"], verdict)

    def _update_alarms(self) -> None:
        for active in self._active:
            run = active.run
            place = (self.store, self.station.id, f"gas path:{active.run.plan['name']}")
            if (prompt := run.prompt()) and run.failure:
                raise_alarm(
                    *place, self._time_s, words.GAS_PATH(name=run.plan["name"], prompt=as_cause(prompt))
                )
            elif run.state in (sequence.RECOVERING, sequence.DONE):
                clear_alarm(*place, self._time_s)
