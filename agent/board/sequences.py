"""Scheduled sequences, and switches noticed at a front panel, on a board.

As on the PC, a run is noted on flash before any valve moves, and the note stays until recovery is over.
"""

from agent.board.files import read_json, write_json
from agent.core import codes, sequence
from agent.core.basis import Sample
from agent.core.interlock import interfere
from agent.core.schedule import LATEST_START_S, due_day

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any

TRACE_POINTS = 16


class Sequences:
    """`summaries` are [plan's file, at_s, every_days, channels]; a plan is in memory only while it runs."""

    def __init__(
        self, summaries: "list[Any]", root: str, state_path: str, log: "Callable[[str, int, Any], None]"
    ) -> None:
        self._summaries = summaries
        self._root = root
        self._state_path = state_path
        self._log = log
        self._state = read_json(state_path, {"version": 1, "days": {}, "runs": {}})
        self._is_saved = True
        self._missed_s: dict[str, int] = {}
        self._held_up: dict[str, tuple[int, str]] = {}
        self._doubted: list[str] = []
        self._now_s = self._time_s = 0
        self.runs: dict[str, sequence.Run] = {}
        for file, (start_s, is_logged) in self._state["runs"].items():
            run = self.runs[file] = sequence.Run(self._plan(file), 0, start_s, TRACE_POINTS)
            run.abort("" if is_logged else "interrupted: the board restarted")

    def advance(self, now_s: int, time_s: int, may_start: bool) -> None:
        self._now_s = now_s
        self._time_s = time_s
        for run in self.runs.values():
            if run.state != sequence.DONE:  # A result that waits for the flash keeps its end.
                run.advance(now_s, time_s if may_start else run.start_s)
        for file, at_s, every_days, _ in self._summaries if may_start else ():
            day = due_day(at_s, every_days, time_s, self._state["days"].get(file))
            if day is not None:
                self._start(file, day)

    def doubt(self, instrument: str) -> None:
        """One of its relays cannot be driven, so gas may reach the channels of any of its sequences."""
        for file, at_s, _, channels in self._summaries:
            if at_s is not None and self._plan(file)["valve"]["instrument"] == instrument:
                self._doubted += channels

    def mark(self, sample: Sample) -> Sample:
        if sample.code in codes.USABLE and sample.basis.channel in self._doubted:
            sample.code = codes.FAULT
            sample.cause = "the gas path is not known to be on sample"
        run = self._run_on(sample.basis.channel)
        if run is None and sample.code in (codes.ZERO, codes.SPAN):
            for file, at_s, _, channels in self._summaries:
                if at_s is None and sample.basis.channel in channels:
                    run = sequence.NoticedRun(
                        self._plan(file), self._now_s, self._time_s, sample, TRACE_POINTS
                    )
                    # It must be coded even if flash fails, so the note is saved afterwards.
                    if file in self.runs and not self._state["runs"][file][1]:
                        self._missed_s[file] = self.runs[file].start_s
                    self.runs[file] = run
                    self._state["runs"][file] = [self._time_s, False]
                    run.observe(sample)
                    self._save()
                    return sample
        if run:
            run.observe(sample)
        return sample

    def settle(self) -> None:
        for file, run in list(self.runs.items()):
            note = self._state["runs"][file]
            if run.is_over() and not note[1]:
                document = run.result()
                document["trigger"] = "schedule" if run.plan["valve"] else "front panel"
                document["operator"] = document["note"] = document["run_id"] = ""
                self._log("calibration", document["end_s"], document)
                note[1] = True
                del document
                run.forget_samples()
            elif run.state == sequence.DONE:
                del self.runs[file], self._state["runs"][file]
            else:
                continue
            self._save()
        for file, time_s in list(self._missed_s.items()):
            if abs(self._time_s - time_s) >= LATEST_START_S:
                text = "The flash could not be written: a calibration run is missing"
                body = {"text": text, "operator": "", "phrase": "store.run_lost", "parameters": {}}
                self._log("event", time_s, body)
                del self._missed_s[file]
        for file, (time_s, name) in list(self._held_up.items()):
            if abs(self._time_s - time_s) >= LATEST_START_S:
                body = {"text": "Sequence " + name + " was skipped: its gas path was in use", "operator": ""}
                body["phrase"] = "board.skipped"
                body["parameters"] = {"name": name}
                self._log("event", time_s, body)
                del self._held_up[file]
        if not self._is_saved:
            self._save()

    def _start(self, file: str, day: int) -> None:
        """If flash fails no valve moves and the state stays as it was, so the next tick tries again."""
        plan = self._plan(file)
        # The runs that a reset interrupted are among these, until they have recovered.
        if any(run.state != sequence.DONE and interfere(run.plan, plan) for run in self.runs.values()):
            self._held_up.setdefault(file, (self._time_s, plan["name"]))
            return
        self._held_up.pop(file, None)
        self._missed_s.setdefault(file, self._time_s)
        run = sequence.Run(plan, self._now_s, self._time_s, TRACE_POINTS)
        state = {"version": 1, "days": self._state["days"].copy(), "runs": self._state["runs"].copy()}
        before = self._state
        self._state = state
        self._state["days"][file] = day
        self._state["runs"][file] = [self._time_s, False]
        try:
            self._save()
        except OSError:
            self._state = before
            raise
        self.runs[file] = run
        del self._missed_s[file]

    def _save(self) -> None:
        """`settle` repeats a failed write, since a restart would believe the stale note."""
        self._is_saved = False
        write_json(self._state_path, self._state)
        self._is_saved = True

    def _plan(self, file: str) -> "Any":
        return read_json(self._root + "/plans/" + file + ".json")

    def _run_on(self, channel: str) -> sequence.Run | None:
        for run in self.runs.values():
            if run.state != sequence.DONE and channel in sequence.coded_channels(run.plan):
                return run
        return None
