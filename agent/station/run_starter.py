"""Starts the runs that a request or the schedule asks for, and passes on aborts and answers."""

from __future__ import annotations

import json
from collections.abc import Callable, Set
from functools import partial
from typing import TYPE_CHECKING, Any

from agent.causes import as_cause
from agent.config.station import StationConfig
from agent.core.schedule import due_day
from agent.core.sequence import coded_channels
from agent.errors import OperationError
from agent.station.active_run import run_context
from agent.station.active_runs import ActiveRuns
from agent.station.calibrator_watch import CalibratorWatch
from agent.station.freshness import (
    StaleSettings,
    ask_for_reload,
    changed_file,
    check_same_file,
    settings_used,
)
from agent.store.alarms import log_event, raise_alarm
from agent.wordings import station as words

if TYPE_CHECKING:
    from agent.core.plan_types import Plan


class RunStarter:
    """At each tick: `serve_requests`, then `start_scheduled`."""

    def __init__(self, station: StationConfig, runs: ActiveRuns, watch: CalibratorWatch) -> None:
        self._station = station
        self._runs = runs
        self._watch = watch
        self._last_days: dict[str, int] = json.loads(runs.store.get_meta("scheduled_days", "{}"))
        self._awaits_reload = False
        # Why the time cannot be trusted, if it cannot. No run starts then.
        self.clock_problem = ""

    def serve_requests(self) -> None:
        self._awaits_reload = False
        for number, request in self._runs.store.requests.waiting():
            with self._runs.store.transaction():
                try:
                    effect = self._prepare(number, request)
                    reply = ""
                except OperationError as error:
                    effect = None
                    reply = str(error)
                if self._awaits_reload:
                    return  # Unanswered, so that the reloaded daemon finds it.
                self._runs.store.requests.set_reply(number, reply)
            if effect:
                effect()

    def start_scheduled(self, in_maintenance: Set[str]) -> None:
        due_days = {}
        for name, plan in self._station.sequences.items():
            day = due_day(plan["at_s"], plan["every_days"], self._runs.time_s, self._last_days.get(name))
            if day is not None:
                due_days[name] = day
        # All are looked at before any starts, since a running sequence would hold up the reload.
        obstacles: dict[str, OperationError] = {}
        for name, day in due_days.items():
            try:
                self._check_scheduled(name, f"{name}-{day}", in_maintenance)
            except OperationError as error:
                obstacles[name] = error
        if not self._awaits_reload:
            for name, day in due_days.items():
                self._start_or_skip(name, day, obstacles.get(name))

    def _prepare(self, number: int, request: dict[str, Any]) -> Callable[[], None] | None:
        """Does the request's writing, and returns what is to follow once that is on the disk."""
        if self._runs.time_s > request["expires_s"]:
            raise OperationError("the request has expired")
        name = request.get("to_start", request["sequence"])
        operator = request.get("operator", "")
        if request["action"] == "start":
            if changed := changed_file(self._station):
                self._await_reload(changed, f"request-{number}")
                return None
            check_same_file(self._station, request.get("file"), request.get("file_digest"))
            if name not in self._station.sequences:
                raise OperationError(f"the station file has no sequence {name!r}")
            context = run_context(f"request-{number}", "command", operator, request.get("note", ""))
            return self._prepare_start(self._station.sequences[name], context)
        active = next((each for each in self._runs.active if each.run.plan["name"] == name), None)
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
        if self._runs.store.is_in_memory:
            raise OperationError(words.NEEDS_DISK())
        if any(map(self._watch.reaches, plan["channels"])):
            raise OperationError(words.OUTSIDE_GAS())
        return self._runs.prepare_start(plan, context)

    def _await_reload(self, changed: StationConfig, run_id: str) -> None:
        """Asks for the changed file to be taken up before a run, or raises StaleSettings."""
        holding = [each.run.plan["name"] for each in self._runs.active if each.holds_up_a_reload]
        if holding:
            raise StaleSettings(
                f"the station file has changed, and the daemon cannot take it up until {holding[0]!r} "
                "has ended and recovered. Try again then"
            )
        ask_for_reload(self._runs.store, self._station, changed, run_id, self._runs.time_s)
        self._awaits_reload = True

    def _check_scheduled(self, name: str, run_id: str, in_maintenance: Set[str]) -> None:
        """With nobody there, an edit is taken up only if it concerns this sequence."""
        if not in_maintenance.isdisjoint(coded_channels(self._station.sequences[name])):
            raise OperationError(words.UNDER_MAINTENANCE())
        changed = changed_file(self._station)
        if changed and settings_used(changed, name) != settings_used(self._station, name):
            with self._runs.store.transaction():
                self._await_reload(changed, run_id)

    def _start_or_skip(self, name: str, day: int, obstacle: OperationError | None) -> None:
        start = None
        with self._runs.store.transaction():
            self._runs.store.set_meta("scheduled_days", json.dumps(self._last_days | {name: day}))
            try:
                if obstacle:
                    raise obstacle
                context = run_context(f"{name}-{day}", "schedule")
                start = self._prepare_start(self._station.sequences[name], context)
            except OperationError as error:
                text = words.SKIPPED(name=name, cause=as_cause(error))
                log_event(self._runs.store, self._station.id, self._runs.time_s, text)
                if isinstance(error, StaleSettings):
                    raise_alarm(
                        self._runs.store, self._station.id, f"settings:{name}", self._runs.time_s, text
                    )
        self._last_days[name] = day
        if start:
            start()
