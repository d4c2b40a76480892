"""Scheduled sequences, and switches noticed at a front panel, on a board.

As on the PC, a run is noted on flash before any valve moves, and the note stays until recovery is over.
"""

from agent.board.files import read_json, write_json
from agent.core import codes, sequence
from agent.core.basis import Sample
from agent.core.schedule import due_day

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
        self._summaries, self._root, self._state_path, self._log = summaries, root, state_path, log
        self._state = read_json(state_path, {"version": 1, "days": {}, "runs": {}})
        self._now_s = self._time_s = 0
        self.runs: dict[str, sequence.Run] = {}
        for file, (start_s, is_logged) in self._state["runs"].items():
            run = self.runs[file] = sequence.Run(self._plan(file), 0, start_s, TRACE_POINTS)
            run.abort("" if is_logged else "interrupted: the board restarted")

    def advance(self, now_s: int, time_s: int, may_start: bool) -> None:
        self._now_s, self._time_s = now_s, time_s
        for run in self.runs.values():
            run.advance(now_s, time_s if may_start else run.start_s)
        for file, at_s, every_days, channels in self._summaries if may_start else ():
            day = due_day(at_s, every_days, time_s, self._state["days"].get(file))
            if day is not None and not any(map(self._run_on, channels)):
                self._state["days"][file] = day
                self._start(file, sequence.Run(self._plan(file), now_s, time_s, TRACE_POINTS))

    def mark(self, sample: Sample) -> Sample:
        run = self._run_on(sample.basis.channel)
        if run is None and sample.code in (codes.ZERO, codes.SPAN):
            for file, at_s, _, channels in self._summaries:
                if at_s is None and sample.basis.channel in channels:
                    run = sequence.NoticedRun(
                        self._plan(file), self._now_s, self._time_s, sample, TRACE_POINTS
                    )
                    self._start(file, run)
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
            write_json(self._state_path, self._state)

    def _start(self, file: str, run: sequence.Run) -> None:
        self._state["runs"][file] = [self._time_s, False]
        # A front-panel switch must be coded even if flash fails, whereas a valve must then stay put.
        if not run.plan["valve"]:
            self.runs[file] = run
        write_json(self._state_path, self._state)
        self.runs[file] = run

    def _plan(self, file: str) -> "Any":
        return read_json(self._root + "/plans/" + file + ".json")

    def _run_on(self, channel: str) -> sequence.Run | None:
        for run in self.runs.values():
            if run.state != sequence.DONE and channel in run.plan["channels"]:
                return run
        return None
