"""The mirror's own process. As a thread of the post, its arithmetic would slow the acknowledgements."""

import os
import pickle
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import closing, contextmanager

from agent.mirror.config import read_connection
from agent.mirror.job import BEHIND, LEVEL, NOTICE, TROUBLE, Job
from agent.mirror.progress import Mark, Progress
from agent.mirror.source import Source
from agent.mirror.target import Target
from agent.store.database import Store

MAX_REPORT_CHARACTERS = 500


class Copier:
    def __init__(self, job: Job) -> None:
        self._job = job
        self._password = ""
        # Known to be of this store, which cannot be replaced while the post runs.
        self._trusted = Mark()
        self._overview_due_s = 0.0

    def run(self) -> None:
        while True:
            try:
                self._connect_and_copy()
            except Exception as error:
                self._report(TROUBLE, str(error) or repr(error))
            time.sleep(self._job.config.every_s)

    def _connect_and_copy(self) -> None:
        config = self._job.config
        parameters = read_connection(config.connection_file)
        self._password = parameters.get("password", "")
        with self._deadline():
            target = Target(parameters, config)
        with closing(target), Store(self._job.data_dir, create=False) as store:
            with self._deadline():
                target.prepare()
            while True:
                is_level = self.step(store, target)
                self._report(LEVEL if is_level else BEHIND)
                if is_level:
                    time.sleep(config.every_s)

    def step(self, store: Store, target: Target) -> bool:
        """One update. Returns whether the mirror is level with the store."""
        before = self._starting_point(store, target)
        with self._deadline():
            stale = target.stale()
        with_overview = time.monotonic() >= self._overview_due_s
        if with_overview:
            self._overview_due_s = time.monotonic() + self._job.config.every_s
        update = Source(store, self._job.calendars).read(before, stale, with_overview)
        with self._deadline():
            is_level = target.write(update, before)
        self._trusted = update.progress.seen
        return is_level

    def _starting_point(self, store: Store, target: Target) -> Progress:
        with self._deadline():
            progress = target.progress()
        if progress and (progress.seen == self._trusted or progress.seen.is_of(store)):
            self._trusted = progress.seen
            return progress
        cause = (
            "the post's store is not the one that it came from" if progress else "it is new or was emptied"
        )
        self._report(NOTICE, f"is filled from the start, because {cause}")
        with self._deadline():
            target.start_again()
        return Progress()

    @contextmanager
    def _deadline(self) -> Iterator[None]:
        """Ends the process if the block overruns; the post then starts another.

        libpq has no limit on the wait for an answer. `statement_timeout` needs a server that runs, and
        keep-alives are answered by the system of one that does not. Nor has a name look-up any limit.
        """
        timer = threading.Timer(self._job.config.timeout_s, self._give_up)
        timer.daemon = True
        timer.start()
        try:
            yield
        finally:
            timer.cancel()

    def _give_up(self) -> None:
        try:
            self._report(TROUBLE, f"PostgreSQL did not answer within {self._job.config.timeout_s:g} s")
        finally:
            os._exit(1)

    def _report(self, kind: str, text: str = "") -> None:
        if self._password:
            text = text.replace(self._password, "***")
        print(kind, " ".join(text.split())[:MAX_REPORT_CHARACTERS], flush=True)


def main() -> None:
    job = pickle.load(sys.stdin.buffer)
    threading.Thread(target=Copier(job).run, daemon=True).start()
    # The pipe closes when the post ends, even if it is killed.
    sys.stdin.buffer.read()
    os._exit(0)


if __name__ == "__main__":
    main()
