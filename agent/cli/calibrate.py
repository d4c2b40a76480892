"""Runs a zero/span sequence, through the daemon if one runs. Exit status 1 if it did not pass.

Prompts are answered with Enter. Ctrl-C aborts, and returns the analyser to sample air.
A running daemon first takes up a changed station file, or refuses and says why.

example: aqstation calibrate station.toml nightly --operator AB --html report.html
"""

import argparse
import signal
import sys
import time
from typing import Any

from agent.calibration.evaluation import evaluation_of
from agent.calibration.printouts import run_report
from agent.cli.calibration_output import print_evaluation
from agent.cli.output import (
    add_config,
    add_html,
    add_json,
    add_operator,
    command_line,
    print_json,
    write_page,
)
from agent.config.station import StationConfig, load_station
from agent.core import sequence
from agent.errors import OperationError
from agent.evidence.reviser import Reviser
from agent.station import sequence_client as client
from agent.station.folder_lock import is_locked
from agent.station.storage import open_store
from agent.station.temporary_daemon import ensure_daemon
from agent.store.database import Store
from agent.store.documents import Document
from userfiles.errors import InputError, unknown

_PLAIN_PROGRESS_EVERY_S = 30


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_config(parser)
    parser.add_argument("sequence", metavar="SEQUENCE", help="the NAME of a [sequences.NAME] table")
    add_operator(parser)
    add_html(parser, "the printable report")
    other = parser.add_mutually_exclusive_group()
    other.add_argument("--abort", action="store_true", help="stop this sequence if it is running")
    other.add_argument("--answer", action="store_true", help="confirm the prompt that it is waiting at")
    add_json(parser)


def run(arguments: argparse.Namespace) -> int:
    station = load_station(arguments.config)
    name = arguments.sequence
    action = "abort" if arguments.abort else "answer" if arguments.answer else "start"
    if action == "start" and name not in station.sequences:
        raise InputError(station.path, "sequences", unknown("sequence", name, station.sequences))
    with ensure_daemon(station), open_store(station) as store:
        run_id = client.request(
            store, station, action, name, operator=arguments.operator, note=arguments.note
        )
        if action != "start":
            print(f"{name}: {'aborted' if arguments.abort else 'answered'}.", file=sys.stderr)
            return 0
        document = _Follower(store, station, run_id, arguments).follow()
        Reviser().finish(store)
    evaluation = evaluation_of(document.as_run())
    if arguments.json:
        print_json({**evaluation, "failure": document.as_run()["failure"], "id": document.digest})
    else:
        print_evaluation(document.as_run())
    if arguments.html:
        write_page(arguments.html, run_report(document))
    return 0 if evaluation["passed"] else 1


class _Follower:
    def __init__(
        self, store: Store, station: StationConfig, run_id: str, arguments: argparse.Namespace
    ) -> None:
        self._store = store
        self._station = station
        self._run_id = run_id
        self._arguments = arguments
        self._answered: list[Any] = []
        self._shown: tuple[Any, ...] = ()

    def follow(self) -> Document:
        # SIGHUP comes when a remote terminal drops.
        numbers = [getattr(signal, name) for name in ("SIGTERM", "SIGHUP") if hasattr(signal, name)]
        previous = {number: signal.signal(number, signal.default_int_handler) for number in numbers}
        try:
            return self._await_result(may_prompt=True)
        except (KeyboardInterrupt, EOFError) as error:
            self._send("abort")
            cause = ": there is no keyboard to answer the prompt" if isinstance(error, EOFError) else ""
            print(f"\nAborting{cause}.", file=sys.stderr)
            document = self._await_result(may_prompt=False)
            if self._station.sequences[self._arguments.sequence]["return_prompt"]:
                answer = command_line("calibrate", self._station.path, self._arguments.sequence, "--answer")
                print(f"Data stay coded until you confirm sample air: {answer}", file=sys.stderr)
            return document
        finally:
            for number, handler in previous.items():
                signal.signal(number, handler)

    def _await_result(self, may_prompt: bool) -> Document:
        """Ends with the run, whose steps and prompts all have time limits, or with the daemon."""
        while True:
            # The snapshot is written after the result, and must be at least as new.
            document = client.result_of(self._store, self._station, self._run_id)
            progress = next((r for r in client.running(self._station) if r["run_id"] == self._run_id), None)
            asks = may_prompt and progress is not None and progress["state"] != sequence.RETURNING
            if progress and asks and progress["prompt"] and self._answered != _place(progress):
                print(f"\n{progress['prompt']} Then press Enter.", file=sys.stderr)
                if not sys.stdin.readline():
                    raise EOFError
                self._answered = _place(progress)
                self._send("answer", prompt=self._answered)
            elif document and (progress is None or progress["is_over"]):
                print(file=sys.stderr)
                return document
            elif not is_locked(self._station.data_dir):
                raise OperationError(
                    "the daemon stopped; when it starts it returns the analyser to sample air"
                )
            elif progress:
                self._show(progress)
            time.sleep(client.LOOK_EVERY_S)

    def _send(self, action: str, **details: Any) -> None:
        arguments = self._arguments
        try:
            client.request(
                self._store,
                self._station,
                action,
                arguments.sequence,
                operator=arguments.operator,
                run_id=self._run_id,
                **details,
            )
        except OperationError as error:
            print(error, file=sys.stderr)  # The run has moved on; its result says how.

    def _show(self, progress: dict[str, Any]) -> None:
        on_terminal = sys.stderr.isatty()
        moment = (*_place(progress), progress["elapsed_s"] // (1 if on_terminal else _PLAIN_PROGRESS_EVERY_S))
        if moment == self._shown:
            return
        self._shown = moment
        values = ", ".join(
            f"{name} {'-' if value is None else f'{value:.5g}'} {unit}"
            for name, (value, unit) in progress["values"].items()
        )
        line = (
            f"step {progress['step']}/{progress['steps']} {progress['gas']}: {progress['state']}, "
            f"{progress['elapsed_s']}/{progress['limit_s']} s; {values}"
        )
        print(f"\r{line:<100}" if on_terminal else line, end="" if on_terminal else "\n", file=sys.stderr)


def _place(progress: dict[str, Any]) -> list[Any]:
    return [progress["step"], progress["state"]]
