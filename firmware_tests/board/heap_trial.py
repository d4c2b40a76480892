"""Whether a station's bundle works within a given heap, on the 32-bit interpreter and with TLS."""

import subprocess
import time
from pathlib import Path
from tempfile import TemporaryDirectory

from agent.bundle.settings import Compiled
from agent.bundle.writer import write_bundle
from agent.calibration.evaluation import evaluation_of
from agent.store.database import Store
from firmware_tests.board.test_bundle import EIGHT_CHANNELS, NIGHTLY, START_S, BoardClock, post_for
from firmware_tests.conftest import INTERPRETER_32
from firmware_tests.stations import describe, merged, simulated, stored

_STEPS = [{"gas": gas, "seconds": 300, "measure_seconds": 120} for gas in ("zero", "span")]
STATIONS = {
    "3 channels": describe(),
    "8 channels and the largest sequence": merged(
        EIGHT_CHANNELS, {"sequences": {"n": NIGHTLY | {"at": "00:10", "steps": _STEPS}}}
    ),
}
CEILINGS_KIB = {"3 channels": 132, "8 channels and the largest sequence": 160}
PERIODS = 2
# A board that lacks the heap for TLS tries again for ever.
_PATIENCE_S = 90


def shortfall(description, heap_kib):
    """What went wrong in two periods; empty if every sample was taken and everything reached the post."""
    with TemporaryDirectory() as name:
        folder = Path(name)
        clock, bundle = BoardClock(folder), folder / "bundle"
        with (
            post_for(folder, clock, has_tls=True) as uplink,
            simulated(folder, description | uplink, clock) as (station, _, _),
        ):
            write_bundle(Compiled(station, int(time.time())), bundle)
            complaint = _run(bundle, clock, heap_kib)
        return complaint or _missing(folder / "post-data", station)


def _run(bundle, clock, heap_kib):
    command = [INTERPRETER_32, "-X", f"heapsize={heap_kib}K", Path(__file__).with_name("fast_board.py")]
    command += [bundle, clock.path, START_S, START_S + PERIODS * 900, START_S]
    environment = {"TZ": "UTC", "MICROPYPATH": ".frozen", "AQSTATION_PINS": str(bundle.parent), "DRAIN": "1"}
    with subprocess.Popen(
        ["timeout", str(_PATIENCE_S), *map(str, command)],
        env=environment,
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        text=True,
    ) as board:
        for line in board.stdout:
            if not line.startswith("heap"):
                board.terminate()
                return line + board.stdout.read()
    return f"exit status {board.returncode}" if board.returncode else ""


def _missing(post_data, station):
    for channel in station.channels:
        records = stored(post_data, channel)
        if len(records) != PERIODS:
            return f"{channel} has {len(records)} records"
        # A poll that runs out of heap gives no error, only a sample without a value.
        is_calibrated = any(channel in plan["channels"] for plan in station.sequences.values())
        if not is_calibrated and any(record.n != record.n_expected for record in records):
            return f"{channel} lacks samples"
    with Store(post_data) as store:
        runs = list(store.documents.between(station.id, "calibration"))
    if [evaluation_of(run.body)["passed"] for run in runs] != [True] * len(station.sequences):
        return "a sequence failed or is missing"
    return ""
