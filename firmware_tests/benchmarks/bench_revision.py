"""Invalidates a year of ten channels beside a daemon that samples every second, and kills the work twice."""

import subprocess
import sys
import tempfile
import time
from pathlib import Path

from agent.config.basis import build_basis
from agent.core.record import Record
from agent.station.clock import SystemClock
from agent.store.database import Store
from agent.store.rework import pending_rework
from agent.times import QUARTER_S, format_time
from firmware_tests.benchmarks.figures import Figure, report
from firmware_tests.stations import ozone_bank, simulated, wait_for

CHANNELS = 10
QUARTERS = 365 * 96
PROGRAM = sys.executable, "-m", "agent.cli"


def count(store, query, *values):
    return store.connection.execute(f"SELECT count(*) FROM {query}", values).fetchone()[0]


def fill_a_year(store, station, until_s):
    with store.transaction():
        for channel in station.channels.values():
            record = Record(build_basis(station, channel), 0, 400, "A", 900, 900).with_expanded()
            for record.end_s in range(until_s, until_s - QUARTERS * QUARTER_S, -QUARTER_S):
                store.records.add(station.id, record)


def samples_missed(store, from_s, to_s):
    taken = count(store, "samples WHERE time_s >= ? AND time_s < ? AND code = 'A'", from_s, to_s)
    return CHANNELS * (to_s - from_s) - taken


def main():
    description = ozone_bank(CHANNELS, sample_seconds=1)
    with (
        tempfile.TemporaryDirectory() as folder,
        simulated(Path(folder), description, SystemClock()) as (station, _, _),
        Store(station.data_dir) as store,
    ):
        until_s = int(time.time()) // QUARTER_S * QUARTER_S - QUARTER_S
        fill_a_year(store, station, until_s)
        total = CHANNELS * QUARTERS

        def wait_for_revisions(share):
            wait_for(lambda: time.sleep(0.5) or store.outbox.backlog()[0] >= share * total, 900)

        def start(*words):
            return subprocess.Popen([*PROGRAM, *words], stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)

        daemon = start("run", station.path)
        try:
            wait_for(lambda: count(store, "samples"))
            from_s = int(time.time())
            year = "--from", format_time(until_s - QUARTERS * QUARTER_S), "--to", format_time(until_s)
            command = start("invalidate", station.path, "--instrument", "plc", *year, "--reason", "benchmark")
            wait_for_revisions(0.3)
            command.kill()
            command.wait()
            wait_for_revisions(0.6)
            # The daemon commits its samples every minute, and a kill loses the rest.
            to_s = store.connection.execute("SELECT max(time_s) FROM samples").fetchone()[0]
            daemon.kill()
            daemon.wait()
            missed = samples_missed(store, from_s, to_s)
            was_unfinished = bool(pending_rework(store))
            daemon = start("run", station.path)
            again_s = int(time.time()) + 5
            wait_for(lambda: time.sleep(0.5) or not pending_rework(store), 900)
            done_s = int(time.time())
        finally:
            daemon.terminate()
            daemon.wait()
        missed += samples_missed(store, again_s, done_s)
        revised = count(store, "records WHERE end_s <= ? AND code = 'I' AND revision = 1", until_s)
        further = count(store, "records WHERE end_s <= ? AND revision > 1", until_s)
    watched_s = to_s - from_s + done_s - again_s
    assert was_unfinished, "the work was over before the daemon was killed"
    return report(
        Figure("Time to revise a year of ten channels", done_s - from_s, "s"),
        Figure("Records not revised exactly once", abs(total - revised) + further, at_most=0),
        Figure("Samples missed meanwhile", missed, at_most=0),
        Figure("Time for which samples were counted", watched_s, "s", at_least=10),
    )


if __name__ == "__main__":
    sys.exit(main())
