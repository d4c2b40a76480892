"""Runs the daemon's sequences tick by tick, and codes the samples that gas or maintenance touches."""

import logging
import sqlite3
from contextlib import suppress
from typing import Any

from agent.config.station import StationConfig
from agent.core import codes, sequence
from agent.core.basis import Sample
from agent.evidence.ledger import Ledger
from agent.station.active_run import ActiveRun
from agent.station.active_runs import ActiveRuns
from agent.station.calibrator_watch import CalibratorWatch
from agent.station.freshness import (
    StaleSettings,
    changed_file,
)
from agent.station.gas_orders import GasOrder
from agent.station.maintenance import Maintenance, follow_step, under_maintenance
from agent.station.outside_gas import OutsideGas
from agent.station.polling import Pollers
from agent.station.run_starter import RunStarter
from agent.station.standing_alarms import clear_orphaned_alarms, match_alarms, update_standard_alarms
from agent.station.valve_check import FIRST_WAIT_S, VALVES_KNOWN_KEY, ValveCheck
from agent.store.database import Store
from agent.times import DAY_S

log = logging.getLogger(__name__)


class Calibrator:
    """At each tick: `before_poll`, `mark` for each sample, then `after_poll`."""

    def __init__(
        self, station: StationConfig, store: Store, now_s: int, time_s: int, ledger: Ledger | None = None
    ) -> None:
        self.station = station
        self.store = store
        self.clock_problem = ""
        self.maintenance: dict[str, Maintenance] = under_maintenance(store, time_s)
        self._is_maintenance_known = True
        # Steps of the clock that the stored ends of maintenance have yet to follow.
        self.unfollowed_step_s = 0
        self._runs = ActiveRuns(station, store, now_s, time_s, ledger)
        self._watch = CalibratorWatch(station.sequences.values())
        self._starter = RunStarter(station, self._runs, self._watch)
        self._outside_gas = OutsideGas(station, self._runs, self._watch)
        self._are_valves_known = bool(store.get_meta(VALVES_KNOWN_KEY))
        self._valves = ValveCheck(station.sequences.values(), self._are_valves_known)
        self._alarms_made_for: tuple[Store, int] | None = None

    @property
    def is_busy(self) -> bool:
        return bool(self._runs.active)

    @property
    def holds_a_valve(self) -> bool:
        return any(active.run.valve_order() for active in self._runs.active)

    @property
    def holds_up_a_reload(self) -> bool:
        return any(active.holds_up_a_reload for active in self._runs.active)

    @property
    def store_error(self) -> sqlite3.Error | None:
        return self._runs.store_error

    def use(self, store: Store) -> None:
        """Goes on in another store, and takes up any run that only this one has noted."""
        self.store = store
        self._outside_gas = OutsideGas(self.station, self._runs, self._watch)
        self.maintenance = under_maintenance(store, self._runs.time_s)
        self._runs.use(store)

    def take_store_error(self) -> sqlite3.Error | None:
        """Why a result or a note could not be stored since the last call."""
        error = self._runs.store_error
        self._runs.store_error = None
        return error

    def check_valves(self, pollers: Pollers) -> None:
        """Before the first poll, so that a valve which answers in time costs no sample."""
        self._follow_valve_check(pollers)
        for _ in pollers.collect(FIRST_WAIT_S):
            pass
        self._follow_valve_check(pollers)

    def before_poll(self, pollers: Pollers, now_s: int, time_s: int) -> None:
        self._runs.now_s = now_s
        self._runs.time_s = time_s
        for active in self._runs.active:
            if any(map(self._watch.reaches, active.run.plan["channels"])) and not active.is_noticed:
                active.run.abort("a calibrator was started outside the sequence")
            active.run.advance(now_s, time_s)
        self._is_maintenance_known = False
        try:
            self._follow_maintenance()
            self._review_alarms()
            self._outside_gas.report_left_on()
            self._outside_gas.note_for_catch_up()
            self._starter.clock_problem = self.clock_problem
            self._starter.serve_requests()
            self._starter.start_scheduled(self.maintenance.keys())
        except sqlite3.Error as error:
            log.debug("requests wait for the store: %s", error)
        self._follow_valve_check(pollers)
        self.work_valves(pollers)
        valves = [each.run.plan["valve"] for each in self._runs.active if each.run.valve_order()]
        in_use = [valve["instrument"] for valve in valves if valve]
        self._watch.ask(pollers, in_use, now_s, time_s)

    def work_valves(self, pollers: Pollers) -> None:
        for active in self._runs.active:
            self._take_report(active)
            run = active.run
            valve = run.plan["valve"]
            if valve and active.job is None and (order := run.valve_order()):
                active.order = GasOrder(valve, order, run.steps[run.index].get("setpoint"))
                active.job = pollers.act(valve["instrument"], active.order.carry_out)

    def mark(self, sample: Sample) -> Sample:
        channel = sample.basis.channel
        active = self._runs.run_on([channel]) if self._runs.active else None
        if sample.code in (codes.ZERO, codes.SPAN) and (active is None or active.run.is_on_sample_air()):
            if active:
                active.run.abort("an analyser was switched to calibration gas")
            active = self._runs.notice(sample)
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
        for active in self._runs.active:
            self._take_report(active)

    def has_results(self) -> bool:
        return any(active.run.is_over() and not active.is_logged for active in self._runs.active)

    def settle(self) -> bool:
        """Stores finished runs and keeps the notes true. Returns whether a result was stored."""
        return self._runs.settle()

    def abort_all(self, cause: str) -> None:
        for active in self._runs.active:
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
            for active in self._runs.active
            if (run := active.run).state != sequence.DONE
        ]

    def traces(self) -> dict[str, dict[str, dict[str, Any]]]:
        """By run id and channel, ready for JSON."""
        if not self._runs.active:
            return {}
        from agent.calibration.live import live_traces  # A daemon that never calibrates stays smaller.

        return {
            active.context["run_id"]: {name: vars(trace) for name, trace in live_traces(active.run).items()}
            for active in self._runs.active
        }

    def _follow_maintenance(self) -> None:
        if self.unfollowed_step_s:
            # Until the store takes it, what was on before the step stays on.
            follow_step(self.store, self.maintenance, self.unfollowed_step_s, self._runs.time_s)
            self.unfollowed_step_s = 0
        self.maintenance = under_maintenance(self.store, self._runs.time_s)
        self._is_maintenance_known = True

    def _follow_valve_check(self, pollers: Pollers) -> None:
        for active in self._runs.active:
            self._valves.leave_to(active.run.plan)
        for plan in self._valves.take_found_on_gas():
            self._runs.return_to_sample(plan)
        self._valves.ask(pollers, self._runs.now_s)
        if self._valves.is_done and not self._are_valves_known and not self._runs.active:
            with suppress(sqlite3.Error):
                with self.store.transaction():
                    self.store.set_meta(VALVES_KNOWN_KEY, 1)
                self._are_valves_known = True

    def _review_alarms(self) -> None:
        """Once a day and with each new store, since the settings last as long as this daemon."""
        made_for = (self.store, self._runs.time_s // DAY_S)
        if made_for == self._alarms_made_for:
            return
        update_standard_alarms(self.store, self.station, self._runs.time_s)
        clear_orphaned_alarms(self.store, self.station, self._runs.time_s)
        with suppress(StaleSettings):
            if changed_file(self.station) is None:
                match_alarms(self.store, self.station.id, "settings:", {}, self._runs.time_s)
        self._alarms_made_for = made_for

    def _take_report(self, active: ActiveRun) -> None:
        if active.job and active.order and active.job.outcome is not None:
            active.run.report_valve(active.order.order, active.job.outcome, active.order.delivered_ppb)
            active.job = None
